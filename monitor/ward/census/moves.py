"""Moving a stay between beds, and keeping one that has left, in case it turns up again."""

from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from monitor.errors import MonitorError
from monitor.protocol.events import Alarm, Event
from monitor.protocol.names import DAEMON, check_bed
from monitor.ward import care
from monitor.ward.bed import Bed, Cause, Departed, Moment
from monitor.ward.book import alarms
from monitor.ward.census.beds import REMEMBERED_STAYS, Beds
from monitor.ward.source import feeds
from monitor.ward.stay import Patient, Stay, encode_stay

AWAY_US = 4 * 3600 * 1_000_000  # a patient who turns up later than this begins a new stay
MAX_DEPARTED = 50


class _Traveller(NamedTuple):
    stay: Stay
    alarms: list[Alarm]
    route: list[str]


def _route(bed: Bed, stay: Stay) -> list[str]:
    return [*(name for name in bed.came_from.get(stay.id, ()) if name != bed.name), bed.name]


class Moves:
    def __init__(self, beds: Beds) -> None:
        self._beds = beds

    def transfer(self, at: Moment, name: str, cause: Cause, now: float) -> Moment:
        """To an empty bed. Returns the stay's first moment there."""
        new = self._beds.by_name.get(check_bed(name)) or Bed(name)
        if new is at.bed:
            raise MonitorError(f"the patient is in bed {name!r} already")
        if new.stay and not new.stay.is_vacant:
            raise MonitorError(
                f"bed {name!r} is occupied. Move or discharge its patient first, "
                "also if it is this same patient, whose new monitor has begun to send"
            )
        if new.stay:
            self._beds.empty(new)
        return self._arrive(self._leave(at, name, cause), new, cause, now, at.out)

    def swap(self, one: Moment, other: Moment, cause: Cause, now: float) -> None:
        first, second = self._leave(one, other.bed.name, cause), self._leave(other, one.bed.name, cause)
        self._arrive(first, other.bed, cause, now, one.out)
        self._arrive(second, one.bed, cause, now, one.out)

    def _leave(self, at: Moment, to_bed: str, cause: Cause) -> _Traveller:
        why = f"Moved to bed {to_bed}"
        alarms.clear_feeds(at, why)
        care.note(at, "transfer", cause, from_bed=at.bed.name, to_bed=to_bed)
        open_alarms = alarms.take_along(at, why)
        at.announce("discharged", by=cause.by, at=cause.wall)
        return _Traveller(self._beds.take_out(at.bed), open_alarms, _route(at.bed, at.stay))

    def _arrive(self, who: _Traveller, bed: Bed, cause: Cause, now: float, out: list[Event]) -> Moment:
        stay = who.stay
        stay.patient = Patient(stay.patient.known_as, stay.patient.was_admitted)
        stay.measured.leave_bed()
        feeds.await_another(stay, now)
        self._beds.put(stay, bed)
        bed.came_from = dict([*bed.came_from.items(), (stay.id, who.route)][-REMEMBERED_STAYS:])
        at = bed.moment(out)
        at.announce("admitted", by=cause.by, at=cause.wall)
        care.note(at, "transfer", cause, from_bed=who.route[-1], to_bed=bed.name)
        alarms.show_again(at, who.alarms)
        return at

    def end_but_keep(self, at: Moment, cause: Cause, was_discharged: bool = False) -> None:
        """End a stay on a machine's word. That may be wrong, or the patient may be on the way to a bed."""
        stay, daemon = at.stay, self._beds.by_name[DAEMON]
        if stay.patient.known_as and (until_us := stay.slot.valid_until_us) is not None:
            stay.slot.forget_pulse()
            theirs = {name: alarm for name, alarm in stay.book.alarms.items() if alarm.kind != "technical"}
            as_it_was = encode_stay(replace(stay, book=replace(stay.book, alarms=theirs)))
            where = (until_us, stay.slot.last_valid_mmhg, _route(at.bed, stay))
            recent = [one for one in daemon.departed if abs(until_us - one.valid_until_us) <= 6 * AWAY_US]
            kept = Departed(stay.patient.known_as, *where, as_it_was, stay.slot.save(), was_discharged)
            daemon.departed = [*recent, kept][-MAX_DEPARTED:]
            self._beds.changed.add(DAEMON)
        self.end(at, cause)

    def end(self, at: Moment, cause: Cause) -> None:
        alarms.clear_all(at, cause.why or "The patient was discharged")
        at.announce("discharged", **cause.signature)
        self._beds.empty(at.bed)

    def departed(self, patient: int) -> Departed | None:
        kept = reversed(self._beds.by_name[DAEMON].departed)
        return next((one for one in kept if patient in one.known_as), None)

    def bring_back(self, kept: Departed, name: str, cause: Cause, now: float, out: list[Event]) -> Moment:
        """Into an empty bed. The alarms that were cleared for their leaving are open again."""
        bed = self._beds.listen_to(name, now)
        slot = self._beds.take_out(bed).slot
        stay = msgspec.json.decode(kept.stay, type=Stay, dec_hook=lambda *_: slot)
        slot.restore(kept.slot)
        stay.patient.known_as = kept.known_as  # which may have been rekeyed since
        self._beds.by_name[DAEMON].departed.remove(kept)
        self._beds.changed.add(DAEMON)
        return self._arrive(
            _Traveller(stay, list(stay.book.alarms.values()), kept.route), bed, cause, now, out
        )
