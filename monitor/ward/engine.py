"""The kernels' arrays with the settings that they run under."""

import msgspec
import numpy as np
from numpy.typing import NDArray

from kernels.advance import advance, rows_needed
from kernels.layout import DONE, PACKET, ROW, RULES, Samples, Table, new_bank
from monitor.protocol.packets import DEMO, END, Batch
from monitor.settings.schema import Settings

ROWS_A_ROUND = 8192  # bounds the work between two commits, however much time a batch covers


def rules_of(settings: Settings) -> Table:
    values = msgspec.structs.asdict(settings.quality) | {
        "paper": settings.profile == "paper",
        "paper_extremes": bool(settings.forecast.methods),
        "paper_min_mmhg": settings.paper.min_mmhg,
        "paper_max_mmhg": settings.paper.max_mmhg,
        "no_pulse_after_s": settings.alarms.no_pulse_after_s,
        "pulse_back_after_s": settings.alarms.pulse_back_after_s,
        "episode_window_min": settings.episode.window_min,
        "jump_s": settings.limits.jump_s,
    }
    rules = np.zeros(1, RULES)
    for name, value in values.items():
        rules[name] = value
    return rules


def packet_table(batch: Batch, slots: NDArray[np.int64]) -> Table:
    """A batch as the kernels take it. Refused packets count as done."""
    headers = batch.headers
    table = np.zeros(len(headers), PACKET)
    for name in ("count", "index", "start_us", "patient", "rate_hz", "kind", "channels", "interval_s"):
        table[name] = headers[name]
    table["end"], table["demo"] = headers["flags"] & END, headers["flags"] & DEMO
    table["slot"], table["offset"] = np.maximum(slots, 0), batch.offsets
    if batch.refusals:
        table["verdict"][list(batch.refusals)] = DONE
    return table


class Engine:
    def __init__(self, settings: Settings, capacity: int) -> None:
        self.bank = new_bank(capacity, settings.window.length_s)
        self._rules = rules_of(settings)
        self._reserve = rows_needed(settings.window.length_s)
        self._rows = np.zeros(self._reserve + ROWS_A_ROUND, ROW)

    def run(self, table: Table, samples: Samples, now: float) -> Table:
        """One round of the kernels. The rows are valid until the next."""
        return self._rows[: advance(self._rules, self.bank, table, samples, self._rows, self._reserve, now)]
