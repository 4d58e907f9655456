"""A short cut for the commonest WFDB record: one local segment in one format 16 file.

Importing wfdb takes longer than analysing ten such records. Any header that is not exactly of this kind
is left to it.
"""

import re
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

import numpy as np

from kernels.layout import Samples
from monitor.errors import MonitorError

_NUMBER = r"\d+(?:\.\d+)?"
_RECORD = re.compile(
    rf"[\w-]+ (\d+) ({_NUMBER}) (\d+)(?: +(\d\d?:\d\d:\d\d(?:\.\d{{1,6}})?)(?: (\d\d/\d\d/\d{{4}}))?)?"
)
_SIGNAL = re.compile(
    rf"([\w-]+\.dat) 16 ({_NUMBER})(?:\((-?\d+)\))?/([\w%?]+) \d+ (-?\d+) -?\d+ -?\d+ 0 (\S[^\t]*)"
)
_INVALID = -32768


@dataclass
class PlainHeader:
    """With the names that wfdb gives these fields."""

    fs: float
    sig_len: int
    base_time: time | None
    base_date: date | None
    sig_name: list[str]
    units: list[str]
    samps_per_frame: list[int]
    fmt: list[str]
    adc_gain: list[float]
    baseline: list[int]
    file: Path

    def read(self, channels: list[int], sampfrom: int, sampto: int) -> list[Samples]:
        width, frames = len(self.sig_name), sampto - sampfrom
        counts = np.fromfile(self.file, "<i2", frames * width, offset=2 * width * sampfrom)
        if len(counts) < frames * width:
            raise MonitorError(f"its signal file {self.file.name} is cut short")
        columns = []
        for channel in channels:
            column, gain, baseline = counts[channel::width], self.adc_gain[channel], self.baseline[channel]
            # With operands that float32 holds exactly, it gives the same quotient at twice the speed.
            exact = float(np.float32(gain)) == gain and abs(baseline) < 1 << 23
            physical: Any = column.astype(np.float32 if exact else np.float64)
            physical -= baseline
            physical /= gain
            if column.min() == _INVALID:
                physical[column == _INVALID] = np.nan
            columns.append(physical.astype(np.float32, copy=False))
        return columns


def plain_header(path: Path) -> PlainHeader | None:
    try:
        with path.open(encoding="ascii") as file:
            lines = [line.strip() for line in file if line.strip() and not line.lstrip().startswith("#")]
        record, signals = _RECORD.fullmatch(lines[0]), [m for m in map(_SIGNAL.fullmatch, lines[1:]) if m]
        if not record or not int(record[3]) or not 0 < int(record[1]) == len(signals) == len(lines) - 1:
            return None
        if len({signal[1] for signal in signals}) > 1 or not all(float(signal[2]) for signal in signals):
            return None
        clock = record[4] and datetime.strptime(record[4], "%H:%M:%S.%f" if "." in record[4] else "%H:%M:%S")
        day = record[5] and datetime.strptime(record[5], "%d/%m/%Y")
    except (ValueError, IndexError):
        return None
    return PlainHeader(
        float(record[2]),
        int(record[3]),
        clock.time() if clock else None,
        day.date() if day else None,
        [s[6] for s in signals],
        [s[4] for s in signals],
        [1] * len(signals),
        ["16"] * len(signals),
        [float(s[2]) for s in signals],
        [int(s[3] or s[5]) for s in signals],
        path.with_name(signals[0][1]),
    )
