"""The ward's beds: finding one by name, giving it a slot, and starting and closing a stay."""

from collections.abc import Callable, Iterator

from kernels.layout import Bank, open_bed
from monitor.errors import MonitorError
from monitor.protocol.events import Event
from monitor.protocol.names import DAEMON, check_bed
from monitor.settings.schema import Settings
from monitor.ward import alarms
from monitor.ward.bed import REMEMBERED_STAYS, Bed, short_hash


class Beds:
    def __init__(self, settings: Settings, bank: Bank) -> None:
        self.bank = bank
        self.by_name: dict[str, Bed] = {DAEMON: Bed(DAEMON)}
        """Discharged beds stay here, without a slot, so that their sequence numbers go on."""
        self.by_slot: dict[int, Bed] = {}
        self.slots_by_wire_name: dict[bytes, int] = {}
        self.wants_seconds: Callable[[str], bool] = lambda _: False
        self.slots_used = 0
        """No slot from here on has ever held a bed."""
        self.turned_away = False
        """Whether a bed has been refused for lack of room, and there still is none."""
        self._settings = settings
        self._free = list(reversed(range(len(bank.beds))))

    def __iter__(self) -> Iterator[Bed]:
        return iter(self.by_slot.values())

    def occupied(self, name: str) -> Bed:
        bed = self.by_name.get(name)
        if bed is None or bed.slot < 0:
            raise MonitorError(f"there is no bed named {name!r}")
        return bed

    def place(self, name: str, now: float) -> Bed:
        """The bed of that name, given a slot if it has none."""
        bed = self.by_name.get(check_bed(name)) or Bed(name)
        if bed.slot < 0:
            if not self._free:
                self.turned_away = True
                raise MonitorError(
                    f"the ward is full at {len(self.by_slot)} beds; discharge some or raise limits.max_beds"
                )
            bed.slot = self._free.pop()
            self.slots_used = max(self.slots_used, bed.slot + 1)
            self.by_name[name] = self.by_slot[bed.slot] = bed
            self.slots_by_wire_name[name.encode()] = bed.slot
            low_mmhg = self._settings.thresholds_for(name).low_mmhg
            self.bank.slots[bed.slot] = (False, self.wants_seconds(name), False, False, low_mmhg, now, 0.0)
            open_bed(self.bank, bed.slot, 0, 0, 0)
        return bed

    def release(self, bed: Bed) -> None:
        del self.by_slot[bed.slot], self.slots_by_wire_name[bed.name.encode()]
        self.bank.slots["dirty"][bed.slot] = False
        self._free.append(bed.slot)
        self.turned_away = False
        bed.slot = -1

    def sync(self, bed: Bed) -> None:
        """Take the bed's time from the kernels, and tell them whether its packets need a closer look."""
        if bed.slot >= 0:
            bed.elapsed_s = int(self.bank.beds["second"][bed.slot])
            self.bank.slots["open"][bed.slot] = bed.running and not bed.ended and not bed.held

    def is_live(self, bed: Bed, now: float) -> bool:
        patience_s = self.bank.beds["interval_s"][bed.slot] + self._settings.alarms.silent_after_s
        return bed.running and not bed.ended and now - self.bank.slots["heard"][bed.slot] <= patience_s

    def start_window(self, bed: Bed, patient: int, origin_us: int, first_us: int) -> None:
        open_bed(self.bank, bed.slot, patient, origin_us, first_us)
        bed.running, bed.patient, bed.origin_us = True, patient, origin_us
        bed.held, bed.skipped_us, bed.risk_s = [], (None, first_us), None
        state = self.bank.beds[bed.slot]
        state["pulseless_s"] = state["pulse_lost"] = "no-pulse" in bed.alarms  # or it could never clear
        self.sync(bed)

    def start_stay(self, bed: Bed, patient: int, origin_us: int, first_us: int, out: list[Event]) -> None:
        self.close_stay(bed, "A new patient is in the bed" if bed.running else "The feed has started", out)
        bed.stay = short_hash(bed.name, patient, origin_us, first_us)
        self.start_window(bed, patient, origin_us, first_us)
        out.append(bed.announce("started"))

    def close_stay(self, bed: Bed, why: str, out: list[Event]) -> None:
        for condition in list(bed.alarms):
            alarms.clear(bed, condition, why, out)
        if bed.running:
            state = self.bank.beds[bed.slot]
            stay = (bed.patient, bed.origin_us + int(state["first_s"]) * 1_000_000, int(state["until_us"]))
            bed.earlier_stays = [*bed.earlier_stays, stay][-REMEMBERED_STAYS:]
        bed.running, bed.status, bed.unusable_s, bed.held = False, None, 0, []
        self.sync(bed)
