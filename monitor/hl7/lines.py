"""What a reading is worth, and which of a bed's arterial lines to use."""

from dataclasses import replace

import numpy as np

from kernels.layout import Samples
from monitor.hl7.observations import TOGETHER_US, Reading
from monitor.hl7.stamps import SECOND
from monitor.sources.signals import derived_map

PULSE_MMHG = 5


def has_value(reading: Reading) -> bool:
    """Whether it could be a patient's pressure, and not that of a transducer open to air."""
    values = reading.samples[np.isfinite(reading.samples)] if reading.rate_hz else pressures(reading)[:1]
    return bool(len(values) and 10 <= float(np.add.reduce(values)) / len(values) <= 250)


def pressures(reading: Reading) -> Samples:
    mean, systolic, diastolic = reading.samples
    if np.isnan(mean):
        mean = derived_map(systolic, diastolic)
    return np.array([mean, systolic, diastolic], np.float32)


def _worth(reading: Reading) -> int:
    """2 for a pressure with a pulse, 1 for one without, and 0 for none."""
    if not has_value(reading):
        return 0
    samples = reading.samples
    swing = np.fmax.reduce(samples) - np.fmin.reduce(samples) if reading.rate_hz else samples[1] - samples[2]
    return 1 if swing < PULSE_MMHG else 2


class LineChoice:
    """Of two arterial lines, stay with one for as long as it is worth as much as the other."""

    def __init__(self) -> None:
        self.line: str | None = None
        self._seen_us = [0, 0, 0]  # when it was last worth so much

    def takes(self, reading: Reading, step_us: int) -> bool:
        worth, at_us = _worth(reading), reading.stamp.us
        is_better = worth and abs(at_us - self._seen_us[worth]) >= 0.9 * step_us
        if self.line is None or is_better:
            self.line = reading.line
        if reading.line == self.line:
            self._seen_us[: worth + 1] = [at_us] * (worth + 1)
        return reading.line == self.line


class Parts:
    """Joins a systolic and a diastolic that each have a message of their own."""

    def __init__(self) -> None:
        self._held: Reading | None = None
        self._has_means = False

    def add(self, reading: Reading) -> Reading | None:
        held, is_part = self._held, len(reading.parts) == 1 and "mean" not in reading.parts
        if held and held.line == reading.line and abs(held.stamp.us - reading.stamp.us) <= TOGETHER_US:
            samples = np.where(np.isnan(reading.samples), held.samples, reading.samples)
            reading = replace(reading, samples=samples, parts=reading.parts | held.parts)
        self._has_means |= "mean" in reading.parts
        self._held = reading if is_part and (self._has_means or len(reading.parts) == 1) else None
        return None if self._held else reading


def preference(reading: Reading, is_current: bool) -> tuple[int, bool, int, bool, str]:
    """By time; at one time waves first, then the better lines, then the line in use."""
    return (
        reading.stamp.us // SECOND,
        reading.rate_hz is None,
        -_worth(reading),
        not is_current,
        reading.line,
    )
