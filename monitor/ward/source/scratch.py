"""A slot of no patient, in which late samples meet the same kernels as live ones."""

from functools import cached_property

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from kernels.layout import MEAN, SECOND, Table
from monitor.protocol.packets import HEADER, Batch, decode, trusted
from monitor.settings.schema import Forecasting, Settings
from monitor.ward.engine import Engine, packet_table
from monitor.ward.slot import Slot
from monitor.ward.stay import Stay

SECOND_US = 1_000_000
HEAD_START_S = 86_400  # late data may lie before a stay's origin, and the kernels count from 0 up


class Scratch:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    @cached_property
    def _engine(self) -> Engine:
        return Engine(replace(self._settings, forecast=Forecasting()), 1)

    @cached_property
    def _slot(self) -> Slot:
        return self._engine.take_slot()

    def _begin(self, stay: Stay, first_us: int, seconds: bool) -> None:
        self._slot.wipe()
        limits = stay.care.limits
        self._slot.judge_by(limits.low_mmhg, limits.severe_mmhg, stay.care.own_limits.non_pulsatile)
        self._slot.start_window(0, stay.slot.origin_us - HEAD_START_S * SECOND_US, first_us)
        self._slot.report(seconds, wave=False)

    def _run(self, table: Table, batch: Batch) -> Table:
        table["slot"], table["vetted"], table["bedside"] = self._slot.number, True, False
        rows = self._engine.run(table, batch.samples, 0.0)
        rows["elapsed_s"] -= HEAD_START_S
        return rows

    def seconds(self, stay: Stay, frames: list[bytes]) -> dict[int, float]:
        """The MAP, or NaN, of each second that the last packet completes. The others are its context."""
        batch = trusted(frames[0]) if len(frames) == 1 else decode(frames)
        table = packet_table(batch)
        period_us = SECOND_US / table["rate_hz"]
        begins_us = table["start_us"] - stay.slot.origin_us + np.rint(table["index"] * period_us).astype(int)
        # Alone, a block of whole seconds that lies across the stay's would cover too little of either.
        is_whole = (table["count"] * period_us + 1000) % SECOND_US <= 2000
        off_us = is_whole * ((begins_us + SECOND_US // 2) % SECOND_US - SECOND_US // 2)
        table["start_us"] -= off_us
        begins_us -= off_us
        self._begin(stay, stay.slot.origin_us + int(begins_us[0]), seconds=True)
        rows = self._run(table, batch)
        ends_s = rows["elapsed_s"]
        is_its_own = (rows["what"] == SECOND) & (ends_s * SECOND_US > begins_us[-1])
        return dict(zip((ends_s[is_its_own] - 1).tolist(), rows["map"][is_its_own].tolist(), strict=True))

    def replay(self, stay: Stay, first_s: int, means: NDArray[np.float64], step_s: int) -> Table:
        """The rows that these values give, in order from that second on. They are valid until the next."""
        first_us = stay.slot.origin_us + first_s * SECOND_US
        self._begin(stay, first_us, seconds=False)
        header = np.zeros(1, HEADER)
        header["kind"], header["channels"], header["count"] = MEAN, 1, len(means)
        header["start_us"], header["rate_hz"] = first_us, 1 / step_s
        batch = Batch(header, np.zeros(1, np.int64), means.astype(np.float32), {})
        return self._run(packet_table(batch), batch)
