"""Doing here what someone did on the partner.

Where this ward's samples have reached the same point, it is done as it was there. Later than that, it may
quiet only what they saw. And where both sides acted apart, whichever monitors more holds.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

from monitor.errors import MonitorError
from monitor.protocol.conditions import CONDITIONS, OF_A_PATIENT, STORY
from monitor.protocol.control import BedState
from monitor.protocol.events import Alarm, Care, Stream, subject_of
from monitor.settings.schema import Settings
from monitor.ward import care
from monitor.ward.bed import Cause, Deed, Moment
from monitor.ward.book import alarms
from monitor.ward.sharing.deeds import ALIKE_WITHIN, CARE_STATES, action_of
from monitor.ward.sharing.matching import patient_in
from monitor.ward.stay import MONITORING, STANDBY, OwnLimits, Stay
from monitor.ward.ward import Ward

ON_TIME_S = 5  # two daemons take a request a packet or two apart
OUTRANKED = "what was set here monitors more"


class SetAsideError(MonitorError):
    """The deed is not done, for this reason."""


@dataclass
class Case:
    """One deed, and what is known round it."""

    at: Moment
    late_s: int
    """How far this ward's samples have gone past it."""
    theirs: BedState | None
    """How its stay stands on the partner now, if it is still there."""
    ours: list[Care | Stream]
    """What was done here for the stay, and the partner did not know of."""
    now: float
    wall: datetime
    was_done: bool = False
    """Its request came here too."""

    @property
    def is_late(self) -> bool:
        return self.late_s > ON_TIME_S

    def has_acted(self, *actions: str) -> bool:
        return any(action_of(deed) in actions for deed in self.ours)

    def _age_s(self, alarm: Alarm) -> int:
        """Of its latest call."""
        return self.at.elapsed_s - max(alarm.raised_s, alarm.called_s or 0)

    def began_since(self, alarm: Alarm) -> bool:
        return self._age_s(alarm) < self.late_s - ON_TIME_S

    @property
    def is_sick_since(self) -> bool:
        """Whether the patient has called after the deed, or has an alarm both here and on the partner."""
        own = [one for one in self.at.stay.book.alarms.values() if one.condition in OF_A_PATIENT]
        is_sick_there = self.theirs and any(one.condition in OF_A_PATIENT for one in self.theirs.alarms)
        return self.is_late and any(is_sick_there or self.began_since(one) for one in own)

    def partner_has_judged(self, alarm: Alarm) -> bool:
        """Whether it has had the samples that made this call. Release 1.1.0 does not say."""
        began = self.at.time - timedelta(seconds=self._age_s(alarm))
        return bool(self.theirs and self.theirs.time and self.theirs.time >= began)


def cause_of(deed: Care | Stream) -> Cause:
    return Cause(
        deed.by, deed.at, deed.text if isinstance(deed, Care) else None, deed.request_id, copied=True
    )


def _refuse_to_hide(case: Case, trusts_partner: bool = False) -> None:
    for alarm in case.at.stay.book.alarms.values():
        is_judged = trusts_partner and case.partner_has_judged(alarm)
        if CONDITIONS[alarm.condition].is_collapse and case.began_since(alarm) and not is_judged:
            raise SetAsideError("the pressure has collapsed since")


def _standing_answer(case: Case, answer: Alarm) -> Alarm | None:
    """The partner's alarm, if this acknowledgement still holds there."""
    shown = (one for one in (case.theirs.alarms if case.theirs else ()) if one.shown)
    return next((one for one in shown if one.acknowledged_at == answer.acknowledged_at), None)


def _answered(case: Case, answer: Alarm) -> Alarm | None:
    """The alarm here that they saw: it is no worse, and it had begun, or the partner finds no news in it."""
    standing = _standing_answer(case, answer)
    for alarm in case.at.stay.book.alarms.values():
        if not (alarm.shown and subject_of(alarm) == subject_of(answer)):
            continue
        if alarm.kind == "physiological" and STORY.index(alarm.condition) > STORY.index(answer.condition):
            return None
        is_first_call = standing and standing.condition == alarm.condition and alarm.call in (alarm.id, None)
        is_covered = is_first_call and case.partner_has_judged(alarm)
        return alarm if is_covered or not (case.was_done or case.began_since(alarm)) else None
    return None


def awaits_alarm(case: Case, answer: Alarm) -> bool:
    """Whether what it answered may yet be raised here, as by a ward that has had fewer samples."""
    own = (one for one in case.at.stay.book.alarms.values() if one.condition == answer.condition)
    is_settled = any(one.state == "acknowledged" and not one.paused for one in own)
    return bool(_standing_answer(case, answer)) and not (is_settled or _answered(case, answer))


def acknowledge(case: Case, answer: Alarm) -> None:
    """An alarm that they did not see goes on calling, and that says enough."""
    if not (alarm := _answered(case, answer)):
        return
    assert answer.acknowledged_at
    if alarm.acknowledged_at and not alarm.paused:
        is_alike = alarm.acknowledged_by == answer.acknowledged_by and alarm.request_id == answer.request_id
        if answer.acknowledged_at <= alarm.acknowledged_at + (ALIKE_WITHIN if is_alike else timedelta()):
            return
    their_alarms = case.theirs.alarms if case.theirs else ()
    their_calls = (one for one in their_alarms if one.calls and subject_of(one) == subject_of(answer))
    if any(one.time <= case.at.time for one in their_calls):
        return  # it has called again there
    cause = Cause(answer.acknowledged_by, answer.acknowledged_at, request_id=answer.request_id)
    alarms.acknowledge(case.at, alarm, cause)
    if case.late_s and alarm.kind == "physiological":
        alarms.backdate(case.at, case.late_s, answer.last_map or answer.map)


def _stricter(ours: OwnLimits, theirs: OwnLimits, bed: str, settings: Settings) -> OwnLimits:
    usual = settings.thresholds_for(bed)
    return OwnLimits(
        max(ours.low_mmhg, theirs.low_mmhg, key=lambda mmhg: (mmhg or usual.low_mmhg, bool(mmhg))),
        max(ours.severe_mmhg, theirs.severe_mmhg, key=lambda mmhg: (mmhg or usual.severe_mmhg, bool(mmhg))),
        ours.non_pulsatile and theirs.non_pulsatile,
    )


def _set_limits(case: Case, deed: Care, settings: Settings) -> None:
    at, is_contested = case.at, case.has_acted("limits")
    latest = case.theirs.care[-1] if is_contested and case.theirs and case.theirs.care else deed
    limits = OwnLimits(latest.low_mmhg, latest.severe_mmhg, latest.non_pulsatile)
    if is_contested:
        limits = _stricter(at.stay.care.own_limits, limits, at.bed.name, settings)
        if limits == at.stay.care.own_limits:
            raise SetAsideError(OUTRANKED)
    care.set_limits(at, limits, cause_of(deed), settings)


def _standing_state(theirs: BedState | None) -> Care | None:
    return next((one for one in theirs.care if one.action in CARE_STATES), None) if theirs else None


def _monitors_more(deed: Care, stay: Stay) -> bool:
    if deed.paused_until and stay.care.pause:
        return deed.paused_until < stay.care.pause.until
    return stay.care.state is not MONITORING and deed.state != STANDBY


def _pause(case: Case, deed: Care) -> None:
    assert deed.at and deed.paused_until
    _refuse_to_hide(case)
    if case.at.stay.care.state is STANDBY:
        care.end_quiet(case.at, cause_of(deed))
    # A clock that is ahead of ours must not prolong it.
    cause = cause_of(deed)._replace(wall=min(deed.at, case.wall))
    care.pause(case.at, deed.paused_until - deed.at, cause, case.late_s)


def _stand_by(case: Case, deed: Care, settings: Settings) -> None:
    latest = _standing_state(case.theirs)
    if case.is_late and not (latest and latest.action == "standby"):
        raise SetAsideError("it is over")
    _refuse_to_hide(case, trusts_partner=True)  # an unplugged line looks like one
    care.stand_by(case.at, cause_of(deed), settings)


def _change_state(case: Case, deed: Care, settings: Settings) -> None:
    if case.has_acted(*CARE_STATES):
        if not deed.by:
            return  # what ended there by itself is not what has been set here
        deed = _standing_state(case.theirs) or deed
        if not _monitors_more(deed, case.at.stay):
            raise SetAsideError(OUTRANKED)
    if deed.action == "pause":
        _pause(case, deed)
    elif deed.action == "standby":
        _stand_by(case, deed, settings)
    elif deed.by or case.at.stay.care.state is not MONITORING:
        care.end_quiet(case.at, cause_of(deed))


def _transfer(case: Case, deed: Care, ward: Ward) -> None:
    at, to_bed = case.at, str(deed.to_bed)
    if at.bed.name == to_bed:
        return
    if at.bed.name != deed.from_bed:
        raise SetAsideError("the patient has been moved elsewhere")
    if new := patient_in(ward.beds, to_bed):
        # Their new monitor has opened a stay here, unless a person has put someone else there.
        has_alarm = any(
            one.kind == "physiological" or one.priority == "high" for one in new.stay.book.alarms.values()
        )
        if has_alarm or new.stay.patient.was_admitted or new.stay.care.actions:
            raise SetAsideError(f"bed {to_bed} is being monitored already")
        ward.moves.end(new.bed.moment(at.out), Cause(why="This is a patient from another bed"))
    ward.moves.transfer(at, to_bed, cause_of(deed), case.now)


def _discharge(case: Case, deed: Stream, ward: Ward) -> None:
    if case.has_acted("admit", "limits", "transfer", "pause", "resume"):
        raise SetAsideError("the patient has been cared for here meanwhile")
    if case.is_sick_since:
        raise SetAsideError("an alarm has begun since")
    ward.moves.end(case.at, cause_of(deed))


def copy(case: Case, deed: Deed, ward: Ward) -> None:
    """Any deed but an admission, which needs no stay."""
    ward.beds.quiet.add(case.at.bed.name)
    match deed:
        case Alarm():
            acknowledge(case, deed)
        case Stream():
            _discharge(case, deed, ward)
        case Care(action="limits"):
            _set_limits(case, deed, ward.settings)
        case Care(action="pause" | "standby" | "resume"):
            _change_state(case, deed, ward.settings)
        case Care(action="transfer"):
            _transfer(case, deed, ward)
        case Care(action="note"):
            care.note(case.at, "note", cause_of(deed))
