"""What the hospital's admissions system says of a patient. It lags the bedside, so a live signal wins."""

from datetime import datetime

from monitor.protocol.events import PRIORITIES, Event
from monitor.protocol.names import DAEMON
from monitor.protocol.notices import Notice, Placement
from monitor.protocol.packets import to_us
from monitor.settings.schema import Settings
from monitor.ward.bed import Moment
from monitor.ward.beds import Beds
from monitor.ward.care_events import note_action
from monitor.ward.identity import IN_DOUBT_US, Identities
from monitor.ward.moves import Cause, Moves
from monitor.ward.stay import Stay

BY = "ADT"
REMEMBERED_NOTICES = 2000
SEEN_SINCE_US = 120_000_000  # a signal this long after a reported move shows that it is not where she is
GONE_S = 120
WAITS_S = 3600  # a discharge that the signal has outlasted for this long was a mistake


def _is_unwell(stay: Stay) -> bool:
    is_low = stay.slot.last_valid_mmhg <= stay.limits.low_mmhg
    calling = (alarm for alarm in stay.alarms.values() if PRIORITIES.index(alarm.priority))
    return is_low or any(alarm.kind == "physiological" or alarm.condition == "no-pulse" for alarm in calling)


class Adt:
    def __init__(self, settings: Settings, beds: Beds, moves: Moves, identities: Identities) -> None:
        self._beds, self._moves, self._identities = beds, moves, identities
        self._silent_after_s = settings.alarms.silent_after_s
        self._waiting: set[str] | None = None  # beds with a discharge that waits; None until they are found

    def take(self, notice: Notice, now: float, wall: datetime, out: list[Event]) -> None:
        seen = self._beds.by_name[DAEMON].notices
        if notice.id in seen:
            return  # sent again after a restart
        seen[:] = [*seen, notice.id][-REMEMBERED_NOTICES:]
        self._beds.changed.add(DAEMON)
        cause, first = Cause(BY, wall), notice.patients[0]
        match notice.event:
            case "swap":
                self._swap(notice, cause, now, out)
            case "merge":
                for at in filter(
                    None, (self._identities.find(one.patient, out) for one in notice.patients[1:])
                ):
                    self._identities.name(at, first.patient)
                    note_action(at, "identify", BY, wall, text="The patient's records were merged")
            case "discharge":
                if found := self._find(first, first.bed, notice, out):
                    self._discharge(found, notice, now, wall)
            case _:
                self._place(first, notice, cause, now, out)

    def _in_bed(self, name: str, out: list[Event]) -> Moment | None:
        bed = self._beds.by_name.get(name)
        return bed.moment(out) if bed and name != DAEMON and bed.stay and bed.stay.care != "vacant" else None

    def _find(self, who: Placement, bed: str, notice: Notice, out: list[Event]) -> Moment | None:
        """By identifier; or where the monitor names nobody, whoever was in the bed by then."""
        at = self._identities.find(who.patient, out)
        if at is None and (at := self._in_bed(bed, out)):
            if at.stay.known_as or not at.stay.has_samples or at.stay.slot.first_us > notice.at_us:
                return None
            self._identities.name(at, who.patient)
        return at

    def _is_live(self, stay: Stay, notice: Notice, now: float, wall: datetime) -> bool:
        """Whether a pressure is coming. Either clock may say so: the two systems' need not agree."""
        slot = stay.slot
        if stay.source.state != "running" or slot.overdue_s(now) > self._silent_after_s:
            return False
        if "no-pulse" in stay.alarms and stay.alarms["no-pulse"].state == "raised":
            return True
        if slot.valid_until_us is None or slot.until_us - slot.valid_until_us > GONE_S * 1_000_000:
            return False
        return min(notice.at_us, to_us(wall)) - slot.until_us <= IN_DOUBT_US + slot.interval_s * 1e6

    def _discharge(self, at: Moment, notice: Notice, now: float, wall: datetime) -> None:
        stay = at.stay
        has_outlasted = (stay.slot.valid_until_us or 0) - notice.at_us > SEEN_SINCE_US
        if self._is_live(stay, notice, now, wall) and (has_outlasted or _is_unwell(stay)):
            stay.discharge_due_s = at.elapsed_s
            self._beds_waiting().add(at.bed.name)
            note_action(at, "note", BY, wall, text="Reported as discharged. Monitored until the signal ends")
        else:
            self._moves.end_but_keep(at, Cause(BY, wall, "The patient was discharged"))

    def _beds_waiting(self) -> set[str]:
        if self._waiting is None:
            self._waiting = {bed.name for bed, stay in self._beds.stays() if stay.discharge_due_s is not None}
        return self._waiting

    def follow_up(self, now: float, wall: datetime) -> list[Event]:
        """Carry out the discharges that were waiting for a signal to end."""
        out: list[Event] = []
        for name in sorted(self._beds_waiting()):
            at = self._in_bed(name, out)
            if at is None or at.stay.discharge_due_s is None:
                self._beds_waiting().remove(name)
                continue
            stay, no_pulse = at.stay, at.stay.alarms.get("no-pulse")
            is_gone = stay.unusable_s >= GONE_S or "no-line" in stay.alarms or stay.care == "standby"
            if no_pulse and (no_pulse.state == "raised" or no_pulse.paused):
                continue  # until someone has looked
            if is_gone or stay.slot.overdue_s(now) > self._silent_after_s:
                self._moves.end_but_keep(at, Cause(BY, wall, "The patient was discharged"))
            elif at.elapsed_s - at.stay.discharge_due_s > WAITS_S:
                stay.discharge_due_s = None
                note_action(
                    at, "note", BY, wall, text="The reported discharge has lapsed: the signal goes on"
                )
        return out

    def _place(self, who: Placement, notice: Notice, cause: Cause, now: float, out: list[Event]) -> None:
        """An admission, a transfer, or the cancellation of a transfer or a discharge."""
        assert cause.wall is not None
        at, there = self._find(who, who.from_bed, notice, out), self._in_bed(who.bed, out)
        if at and at.bed.name == who.bed:
            if notice.event == "return" and at.stay.discharge_due_s is not None:
                at.stay.discharge_due_s = None
                note_action(at, "note", BY, cause.wall, text="The reported discharge was cancelled")
            return
        if at and _was_seen_since(at.stay, notice):
            return
        if there and (
            self._is_live(there.stay, notice, now, cause.wall) or _was_seen_since(there.stay, notice)
        ):
            if there.stay.known_as:
                note_action(there, "note", BY, cause.wall, text="Another patient is reported in this bed")
            else:
                self._identities.identify(there, who.patient, now, cause)
            return
        if there and there.stay.slot.valid_until_us is None and not at:
            self._identities.name(there, who.patient)  # it was waiting for its patient
            return
        if there:
            self._moves.end_but_keep(there, Cause(BY, cause.wall, "Another patient is in the bed"))
        if at:
            self._moves.transfer(at, who.bed, cause, now)
        elif notice.event != "admit" and (kept := self._moves.departed(who.patient)):
            self._moves.bring_back(kept, who.bed, cause, now, out)

    def _swap(self, notice: Notice, cause: Cause, now: float, out: list[Event]) -> None:
        one, other = notice.patients[0], notice.patients[-1]
        first, second = self._find(one, other.bed, notice, out), self._find(other, one.bed, notice, out)
        if (
            first
            and second
            and (first.bed.name, second.bed.name) == (other.bed, one.bed) != (one.bed, other.bed)
        ):
            if not (_was_seen_since(first.stay, notice) or _was_seen_since(second.stay, notice)):
                self._moves.swap(first, second, cause, now)
            return
        for who in notice.patients:
            self._place(who, notice, cause, now, out)


def _was_seen_since(stay: Stay, notice: Notice) -> bool:
    return (stay.slot.valid_until_us or 0) - notice.at_us > SEEN_SINCE_US
