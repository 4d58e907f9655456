"""What the hospital's admissions system says of a patient. It lags the bedside, so a live signal wins."""

from datetime import datetime

from monitor.protocol.events import PRIORITIES, Alarm, Event
from monitor.protocol.names import DAEMON
from monitor.protocol.notices import Notice, Placement
from monitor.protocol.packets import to_us
from monitor.protocol.rekeying import is_rekeying
from monitor.settings.schema import Settings
from monitor.ward import care
from monitor.ward.bed import Cause, Moment
from monitor.ward.census.beds import Beds
from monitor.ward.census.identity import IN_DOUBT_US, Identities
from monitor.ward.census.moves import Moves
from monitor.ward.stay import STANDBY, Discharge, Stay

BY = "ADT"
REMEMBERED_NOTICES = 2000
SEEN_SINCE_US = 120_000_000  # a signal this long after a reported move shows that it is not where they are
GONE_S = 120
WAITS_S = 3600  # a discharge that the signal has outlasted for this long was a mistake


def _is_unwell(stay: Stay) -> bool:
    is_low = stay.slot.last_valid_mmhg <= stay.care.limits.low_mmhg
    calling = (alarm for alarm in stay.book.alarms.values() if PRIORITIES.index(alarm.priority))
    return is_low or any(alarm.kind == "physiological" or alarm.condition == "no-pulse" for alarm in calling)


def _was_seen_since(stay: Stay, at_us: int) -> bool:
    return (stay.slot.valid_until_us or 0) - at_us > SEEN_SINCE_US


def _has_ended_by(stay: Stay, at_us: int) -> bool:
    return at_us - (stay.slot.valid_until_us or 0) > SEEN_SINCE_US


def _is_unanswered(alarm: Alarm | None) -> bool:
    return alarm is not None and (alarm.calls or alarm.paused)


def _must_stay(stay: Stay, notice: Notice) -> bool:
    """An arrest is where its monitor is, whatever has been reported."""
    return _was_seen_since(stay, notice.at_us) or _is_unanswered(stay.book.alarms.get("no-pulse"))


def _may_leave(stay: Stay, at_us: int, is_gone: bool) -> bool:
    """Whether to believe a discharge. Where the signal has belied it, a sick patient's needs a witness."""
    if _is_unanswered(stay.book.alarms.get("no-pulse")):
        return False
    if not _is_unwell(stay):
        return is_gone or not _was_seen_since(stay, at_us)
    is_witnessed = not stay.has_signal and not any(map(_is_unanswered, stay.book.alarms.values()))
    return is_gone and (is_witnessed or stay.care.state is STANDBY or not _was_seen_since(stay, at_us))


class Adt:
    def __init__(self, settings: Settings, beds: Beds, moves: Moves, identities: Identities) -> None:
        self._beds, self._moves, self._identities = beds, moves, identities
        self._silent_after_s = settings.alarms.silent_after_s
        self._waiting: set[str] | None = None  # beds with a discharge that waits; None until they are found

    def take(self, notice: Notice, now: float, wall: datetime, out: list[Event]) -> None:
        if is_rekeying(notice):
            self._beds.rekey(notice.patients[1].patient, notice.patients[0].patient)
            return
        seen = self._beds.by_name[DAEMON].notices
        if notice.id in seen:
            return  # sent again after a restart
        seen[:] = [*seen, notice.id][-REMEMBERED_NOTICES:]
        self._beds.changed.add(DAEMON)
        first = notice.patients[0]
        match notice.event:
            case "swap":
                self._swap(notice, now, wall, out)
            case "merge":
                retired = (self._identities.find(one.patient, out) for one in notice.patients[1:])
                for at in filter(None, retired):
                    self._merge(at, first.patient, wall)
            case "discharge":
                if found := self._find(first, first.bed, notice, out):
                    self._discharge(found, notice, now, wall)
            case _:
                self._place(first, notice, now, wall, out)

    def _merge(self, at: Moment, survivor: int, wall: datetime) -> None:
        if self._identities.was_measured_beside(at, survivor):
            why = "A merge of records was not followed: the other patient was measured in another bed"
            care.note(at, "note", Cause(BY, wall, why))
        else:
            self._identities.name(at, survivor)
            care.note(at, "identify", Cause(BY, wall, "The patient's records were merged"))

    def _in_bed(self, name: str, out: list[Event]) -> Moment | None:
        bed = self._beds.by_name.get(name)
        return bed.moment(out) if bed and bed.stay and not bed.stay.is_vacant else None

    def _find(self, who: Placement, bed: str, notice: Notice, out: list[Event]) -> Moment | None:
        """By identifier; or where the monitor names nobody, whoever was in the bed by then."""
        at = self._identities.find(who.patient, out)
        if at is None and (at := self._in_bed(bed, out)):
            if (
                at.stay.patient.known_as
                or not at.stay.source.has_samples
                or at.stay.slot.first_us > notice.at_us
                or self._identities.began_before_they_left(at, who.patient)
            ):
                return None
            self._identities.name(at, who.patient)
        return at

    def _is_live(self, stay: Stay, notice: Notice, now: float, wall: datetime) -> bool:
        """Whether a pressure is coming. Either clock may say so: the two systems' need not agree."""
        slot = stay.slot
        if stay.source.phase != "running" or slot.overdue_s(now) > self._silent_after_s:
            return False
        if slot.valid_until_us is None or slot.until_us - slot.valid_until_us > GONE_S * 1_000_000:
            return False
        return min(notice.at_us, to_us(wall)) - slot.until_us <= IN_DOUBT_US + slot.interval_s * 1e6

    def _discharge(self, at: Moment, notice: Notice, now: float, wall: datetime) -> None:
        stay = at.stay
        if stay.source.has_samples and stay.slot.first_us - notice.at_us > SEEN_SINCE_US:
            return  # of an earlier visit
        if _may_leave(stay, notice.at_us, is_gone=not self._is_live(stay, notice, now, wall)):
            self._carry_out_discharge(at, wall)
        else:
            stay.patient.discharge = Discharge(notice.at_us, at.elapsed_s)
            self._beds_waiting().add(at.bed.name)
            care.note(at, "note", Cause(BY, wall, "Reported as discharged. Monitored until the signal ends"))

    def _carry_out_discharge(self, at: Moment, wall: datetime) -> None:
        self._moves.end_but_keep(at, Cause(BY, wall), was_discharged=True)

    def _beds_waiting(self) -> set[str]:
        if self._waiting is None:
            self._waiting = {bed.name for bed, stay in self._beds.stays() if stay.patient.discharge}
        return self._waiting

    def follow_up(self, now: float, wall: datetime) -> list[Event]:
        """Carry out the discharges that were waiting for a signal to end."""
        out: list[Event] = []
        for name in sorted(self._beds_waiting()):
            at = self._in_bed(name, out)
            if at is None or (discharge := at.stay.patient.discharge) is None:
                self._beds_waiting().remove(name)
                continue
            stay = at.stay
            is_off = (
                stay.counters.unusable_s >= GONE_S or stay.source.lacks_line or stay.care.state is STANDBY
            )
            is_gone = is_off or stay.slot.overdue_s(now) > self._silent_after_s
            if is_gone and _may_leave(stay, discharge.at_us, is_gone):
                self._carry_out_discharge(at, wall)
            elif not is_gone and at.elapsed_s - discharge.reported_s > WAITS_S:
                stay.patient.discharge = None
                care.note(
                    at, "note", Cause(BY, wall, "The reported discharge has lapsed: the signal goes on")
                )
        return out

    def _place(self, who: Placement, notice: Notice, now: float, wall: datetime, out: list[Event]) -> None:
        """An admission, a transfer, or the cancellation of a transfer or a discharge."""
        at, there = self._find(who, who.from_bed, notice, out), self._in_bed(who.bed, out)
        if at and at.bed.name == who.bed:
            if notice.event == "return" and at.stay.patient.discharge:
                at.stay.patient.discharge = None
                care.note(at, "note", Cause(BY, wall, "The reported discharge was cancelled"))
            return
        if at and _must_stay(at.stay, notice):
            return
        if there and self._is_occupied(there.stay, notice, now, wall):
            self._report_in(there, who.patient, notice, now, wall)
            return
        if there and there.stay.slot.valid_until_us is None and not at:
            self._identities.name(there, who.patient)  # it was waiting for its patient
            return
        if there:
            self._moves.end_but_keep(there, Cause(BY, wall, "Another patient is in the bed"))
        if at and at.stay.source.lacks_line and at.stay.care.is_monitored:  # so no feed is to be expected
            self._moves.end_but_keep(at, Cause(BY, wall, f"Moved to bed {who.bed}, with no arterial line"))
        elif at:
            self._moves.transfer(at, who.bed, Cause(BY, wall), now)
        elif notice.event != "admit" and (kept := self._moves.departed(who.patient)):
            self._moves.bring_back(kept, who.bed, Cause(BY, wall), now, out)

    def _is_occupied(self, stay: Stay, notice: Notice, now: float, wall: datetime) -> bool:
        has_just_stopped = stay.source.phase == "running" and stay.slot.overdue_s(now) < GONE_S
        if has_just_stopped and _is_unwell(stay) and not _has_ended_by(stay, notice.at_us):
            return True
        return self._is_live(stay, notice, now, wall) or _must_stay(stay, notice)

    def _report_in(self, there: Moment, patient: int, notice: Notice, now: float, wall: datetime) -> None:
        """The patient is said to be in a bed where someone is being measured."""
        stay, discharge = there.stay, there.stay.patient.discharge
        changed_us = max(notice.at_us, discharge.at_us) if discharge else None
        is_elsewhere = self._identities.is_still_elsewhere(there, patient, now)
        may_be_named = not is_elsewhere and not self._identities.began_before_they_left(there, patient)
        if may_be_named and not stay.patient.known_as and not _has_ended_by(stay, notice.at_us):
            self._identities.identify(there, patient, now, Cause(BY, wall))
        elif not is_elsewhere and changed_us is not None and _was_seen_since(stay, changed_us):
            stay.patient.discharge, theirs_s = None, (stay.slot.until_us - changed_us) // 1_000_000
            named = patient if may_be_named else 0
            self._identities.keep_in_doubt(there, named, "ADT reports a change of patient", theirs_s)
        else:
            care.note(there, "note", Cause(BY, wall, "Another patient is reported in this bed"))

    def _swap(self, notice: Notice, now: float, wall: datetime, out: list[Event]) -> None:
        one, other = notice.patients[0], notice.patients[-1]
        first, second = self._find(one, other.bed, notice, out), self._find(other, one.bed, notice, out)
        places = [at.bed.name for at in (first, second) if at]
        if not (first and second and places == [other.bed, one.bed] and one.bed != other.bed):
            for who in notice.patients:
                self._place(who, notice, now, wall, out)
        elif not (_must_stay(first.stay, notice) or _must_stay(second.stay, notice)):
            self._moves.swap(first, second, Cause(BY, wall), now)
