"""The kernels with their arrays and settings. Only this, `slot` and `waves` know what is in those arrays."""

import math
from datetime import UTC
from functools import partial

import msgspec
import numpy as np

from kernels.advance import advance, rows_needed
from kernels.layout import (
    BEAT,
    DONE,
    PACKET,
    PACKET_BEATS,
    ROW,
    RULES,
    Samples,
    Table,
    new_bank,
    new_sheet,
)
from monitor.forecast.forecaster import Forecaster
from monitor.protocol.packets import BEDSIDE, DEMO, END, HELD, NO_LINE, REPLAY, ZONELESS, Batch
from monitor.settings.schema import Settings
from monitor.ward.slot import Slot
from monitor.ward.waves import Waves

ROWS_A_ROUND = 8192  # bounds the work between two commits, however much time a batch covers


def _rules_of(settings: Settings, keep_wave: bool) -> Table:
    """Most go by their setting's name."""
    sections = (settings.quality, settings.alarms, settings.care, settings.limits)
    values = {name: value for section in sections for name, value in msgspec.structs.asdict(section).items()}
    values |= {
        "paper": settings.profile == "paper",
        "paper_extremes": bool(settings.forecast.methods),
        "paper_min_mmhg": settings.paper.min_mmhg,
        "paper_max_mmhg": settings.paper.max_mmhg,
        "episode_window_min": settings.episode.window_min,
        "keep_wave": keep_wave,
    }
    return np.array([tuple(values[name] for name in RULES.names or ())], RULES)


def packet_table(batch: Batch) -> Table:
    """A batch as the kernels take it, but for its slots. Refused packets count as done."""
    headers = batch.headers
    table = np.zeros(len(headers), PACKET)
    for name in (
        "count",
        "index",
        "start_us",
        "patient",
        "rate_hz",
        "kind",
        "channels",
        "interval_s",
        "sender",
    ):
        table[name] = headers[name]
    if (flags := headers["flags"]).any():
        for name, bit in (
            ("end", END),
            ("demo", DEMO),
            ("replay", REPLAY),
            ("bedside", BEDSIDE),
            ("no_line", NO_LINE),
            ("zoneless", ZONELESS),
            ("held", HELD),
        ):
            table[name] = flags & bit
    table["offset"] = batch.offsets
    if batch.refusals:
        table["verdict"][list(batch.refusals)] = DONE
    return table


class Engine:
    def __init__(self, settings: Settings, capacity: int, keep_wave: bool = False) -> None:
        self.forecaster = Forecaster(settings, capacity + 1)
        self._bank = new_bank(capacity + 1, settings.window.length_s)
        self._rules = _rules_of(settings, keep_wave)
        self.waves = Waves(self._bank) if keep_wave else None
        self._sheet, self._new_beats, self._beats = new_sheet(), np.zeros(0, BEAT), list[Table]()
        self._reserve = rows_needed(settings.window.length_s)
        self._rows = np.zeros(self._reserve + ROWS_A_ROUND, ROW)
        self._free = list(range(capacity, 0, -1))
        self._used = 1  # no slot from here on has ever been taken
        # Not this machine's zone, on which no event may depend.
        zone = settings.zone if settings.timezone else UTC
        self._slot = partial(Slot, self._rules, self._bank, self.forecaster, self.waves, zone)
        self.nobody = self._slot(0)
        """The slot of no patient. Refused packets and the daemon's own alarms point at it."""

    @property
    def is_full(self) -> bool:
        return not self._free

    def take_slot(self) -> Slot:
        slot = self._slot(self._free.pop())
        self._used = max(self._used, slot.number + 1)
        return slot

    def free_slot(self, slot: Slot) -> None:
        self._bank.slots["dirty"][slot.number] = False
        slot.forget_pace()
        self._free.append(slot.number)

    def run(self, table: Table, samples: Samples, now: float, wall_s: float = math.nan) -> Table:
        """One round of the kernels. The rows are valid until the next."""
        clocks = float(now), float(wall_s)  # for an int, Numba would stop to compile it all again
        arrays = self._rules, self._bank, self._sheet, self._new_beats
        used = advance(*arrays, table, samples, self._rows, self._reserve, *clocks)
        if len(self._new_beats) and (found := self._sheet["found"][0]):
            self._beats.append(self._new_beats[:found].copy())
            self._sheet["found"] = 0
        return self._rows[:used]

    def keep_beats(self) -> None:
        """For a ward of one bed. Otherwise each beat is only counted in its minute."""
        self._new_beats = np.zeros(4 * PACKET_BEATS, BEAT)

    def beats(self) -> Table:
        """All that have been kept."""
        return np.concatenate([np.empty(0, BEAT), *self._beats])

    def overdue_slots(self, now: float, patience_s: float) -> list[int]:
        """Those whose next packet is this late. Free slots may be among them."""
        used = slice(self._used)
        late_s = now - self._bank.slots["heard"][used] - self._bank.stays["interval_s"][used]
        return list(np.flatnonzero(late_s > patience_s).tolist())

    def late_slots(self, since: float) -> list[int]:
        """Those whose source has been too late ever since then."""
        return list(np.flatnonzero(self._bank.slots["late_since"][1 : self._used] <= since) + 1)

    def unsaved_slots(self) -> list[int]:
        return list(np.flatnonzero(self._bank.slots["dirty"][: self._used]).tolist())
