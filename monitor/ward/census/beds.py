"""The ward's beds: finding one, and putting a stay into it or taking it out."""

from collections.abc import Callable, Collection, Iterator
from datetime import datetime

from monitor.errors import MonitorError
from monitor.protocol.events import Event
from monitor.protocol.names import DAEMON, check_bed
from monitor.settings.schema import Settings
from monitor.ward import care
from monitor.ward.bed import Bed, EarlierStay, Moment
from monitor.ward.book import alarms
from monitor.ward.engine import Engine
from monitor.ward.stay import VACANT, CarePlan, Patient, Stay

REMEMBERED_STAYS = 8


def _with_keyed(known_as: list[int], unkeyed: int, keyed: int) -> list[int]:
    """The old token stays, for a listener that has yet to be given the key."""
    at = known_as.index(unkeyed)
    return known_as if keyed in known_as else [*known_as[:at], keyed, *known_as[at:]]


class Beds:
    def __init__(self, settings: Settings, engine: Engine) -> None:
        self.by_name: dict[str, Bed] = {DAEMON: Bed(DAEMON, Stay("", engine.nobody))}
        """Empty beds stay here, so that their sequence numbers go on."""
        self.by_slot: dict[int, Bed] = {}
        self.slots_by_wire_name: dict[bytes, int] = {}
        self.moves = 0
        """Counts each change to those two."""
        self.changed: set[str] = set()
        """Beds to be saved with the next events, although they have made none."""
        self._by_patient: dict[int, set[str]] = {}
        self.quiet: set[str] = {DAEMON}
        """Beds that may have a pause or an acknowledgement whose time will be up."""
        self.turned_away = False
        """Whether a bed has been refused for lack of room, and there still is none."""
        self._settings, self._engine = settings, engine
        self._is_wanted: Callable[[str, str], bool] = lambda *_: False

    def stays(self) -> Iterator[tuple[Bed, Stay]]:
        """Each patient, with the bed that they are in."""
        return ((bed, bed.stay) for bed in self.by_slot.values() if bed.stay and not bed.stay.is_vacant)

    def occupied(self, name: str, out: list[Event]) -> Moment:
        """The present moment of the patient in that bed."""
        bed = self.by_name.get(name)
        if bed is None or name == DAEMON:
            raise MonitorError(f"there is no bed named {name!r}")
        if bed.stay is None or bed.stay.is_vacant:
            raise MonitorError(f"there is no bed named {name!r} with a patient in it")
        return bed.moment(out)

    def known_as(self, patient: int) -> list[Bed]:
        beds = filter(None, map(self.by_name.get, sorted(self._by_patient.get(patient, ()))))
        return [
            bed
            for bed in beds
            if bed.stay and not bed.stay.is_vacant and patient in bed.stay.patient.known_as
        ]

    def index(self, bed: Bed) -> None:
        """Its stay has a new identifier."""
        self.changed.add(bed.name)
        for patient in bed.stay.patient.known_as if bed.stay else ():
            self._by_patient.setdefault(patient, set()).add(bed.name)

    def _unindex(self, stay: Stay, bed: Bed) -> None:
        for patient in stay.patient.known_as:
            self._by_patient.get(patient, set()).discard(bed.name)
            if not self._by_patient.get(patient):
                self._by_patient.pop(patient, None)

    def forget_identifiers(self, bed: Bed) -> None:
        if bed.stay:
            self._unindex(bed.stay, bed)
            bed.stay.patient.known_as = []

    def rekey(self, unkeyed: int, keyed: int) -> None:
        """Whatever is known by the one token is known by the other. Nothing has happened to the patient."""
        for bed in self.by_name.values():
            stay = bed.stay
            if stay and unkeyed in stay.patient.known_as:
                if stay.slot.patient == unkeyed and stay.slot.sender:  # other feeds have no key
                    stay.slot.name_patient(keyed)
                stay.patient.known_as = _with_keyed(stay.patient.known_as, unkeyed, keyed)
                self.index(bed)
            for at, earlier in enumerate(bed.earlier_stays):
                if earlier.known_as and unkeyed in (earlier.patient, earlier.known_as):
                    patient, known_as = (
                        keyed if one == unkeyed else one for one in (earlier.patient, earlier.known_as)
                    )
                    bed.earlier_stays[at] = earlier._replace(patient=patient, known_as=known_as)
                    self.changed.add(bed.name)
            for departed in bed.departed:
                if unkeyed in departed.known_as:
                    departed.known_as = _with_keyed(departed.known_as, unkeyed, keyed)
                    self.changed.add(bed.name)

    def daemon(self, wall: datetime, out: list[Event]) -> Moment:
        """The daemon's own alarms are those of a bed with no samples, so their time is the clock's."""
        at = self.by_name[DAEMON].moment(out)
        at.time = wall
        return at

    def want(self, is_wanted: Callable[[str, str], bool]) -> None:
        """Say, by type and bed, which `second` and `wave` events to make, now and as beds open."""
        self._is_wanted = is_wanted
        for bed in self.by_slot.values():
            if bed.stay:
                self._apply_wants(bed.stay, bed.name)

    def _apply_wants(self, stay: Stay, name: str) -> None:
        stay.slot.report(self._is_wanted("second", name), self._is_wanted("wave", name))

    def listen_to(self, name: str, now: float, in_use: Collection[int] = ()) -> Bed:
        """The bed of that name, with a vacant stay if it has none. The slots `in_use` are left alone."""
        bed = self.by_name.get(check_bed(name)) or Bed(name)
        if bed.stay is None:
            if self._engine.is_full:
                self._make_room(bed, now, in_use)
            stay = Stay("", self._engine.take_slot(), care=CarePlan(VACANT))
            stay.slot.wipe()
            stay.slot.await_feed(now)
            self.put(stay, bed)
        return bed

    def _make_room(self, wanting: Bed, now: float, in_use: Collection[int]) -> None:
        for number, bed in self.by_slot.items():
            if bed.stay and bed.stay.is_vacant and number not in in_use:
                # Two empty beds that took a slot from each other in turn would never hear a patient.
                heard_lately = bed.stay.source.has_samples and bed.stay.slot.overdue_s(now) <= 0
                if not (heard_lately and wanting.earlier_stays):
                    self.empty(bed)
                    return
        self.turned_away = True
        raise MonitorError(
            f"the ward is full at {len(self.by_slot)} beds; discharge some or raise limits.max_beds"
        )

    def put(self, stay: Stay, bed: Bed) -> None:
        bed.stay, number = stay, stay.slot.number
        self.by_name[bed.name] = self.by_slot[number] = bed
        self.slots_by_wire_name[bed.name.encode()] = number
        self.moves += 1
        if stay.patient.known_as:
            self.index(bed)
        self.quiet.add(bed.name)
        care.apply_limits(stay, bed.name, self._settings)
        self._apply_wants(stay, bed.name)

    def take_out(self, bed: Bed) -> Stay:
        stay, bed.stay = bed.stay, None
        assert stay is not None
        del self.by_slot[stay.slot.number], self.slots_by_wire_name[bed.name.encode()]
        self.moves += 1
        self._unindex(stay, bed)
        if stay.source.has_samples and not stay.is_vacant:
            earlier = EarlierStay(
                stay.slot.patient, stay.slot.first_us, stay.slot.until_us, *stay.patient.known_as[:1]
            )
            bed.earlier_stays = [*bed.earlier_stays, earlier][-REMEMBERED_STAYS:]
        return stay

    def extend_last_stay(self, name: str, until_us: int) -> None:
        """It went on past our newest sample. If the rest still come, they are not the next patient's."""
        if earlier := self.by_name[name].earlier_stays:
            last = earlier.pop()
            earlier.append(last._replace(until_us=max(last.until_us, until_us)))

    def empty(self, bed: Bed) -> None:
        self._engine.free_slot(self.take_out(bed).slot)
        self.turned_away = False
        if not bed.seqs:
            del self.by_name[bed.name]

    def replace_stay(self, at: Moment, stay_id: str, why: str, patient: Patient, origin_us: int = 0) -> Stay:
        """End the bed's stay, and begin another in the same slot, where a batch's packets expect it."""
        alarms.clear_all(at, why)
        stay = Stay(stay_id, self.take_out(at.bed).slot, patient=patient)
        stay.slot.wipe(origin_us)
        self.put(stay, at.bed)
        return stay
