"""Seeded patients that do not exist."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from monitor.protocol.packets import Kind
from monitor.sources.recording import Block, Recording

Scenario = Literal["ward", "sudden", "stable", "decline", "artefacts", "recovery", "disconnect"]
Floats = NDArray[np.float64]

RATE_HZ = 125
CYCLE_MIN = 180  # each story ends where it began, and then repeats

# Minutes, and the MAP at each.
_COURSES: dict[str, tuple[list[int], list[int]]] = {
    "decline": ([0, 10, 55, 75, 125, 150, 180], [80, 78, 60, 53, 52, 76, 80]),
    "sudden": ([0, 2, 3, 14, 20, 50, 65, 180], [82, 82, 39, 40, 53, 55, 78, 82]),
    "recovery": ([0, 35, 50, 70, 165, 180], [52, 53, 68, 80, 78, 52]),
}
_STEADY = ([0, 180], [84, 84])
_DRIFT_SHARES = [0.008, 0.012, 0.016, 0.02]
_WARD = get_args(Scenario)[1:]


def _beat(phase: Floats) -> Floats:
    """One beat: a steep upstroke, a dicrotic wave, and a run-off."""
    rise = np.minimum(phase / 0.13, 1.0)
    shape: Floats = (
        np.sin(rise * np.pi / 2) ** 2 * np.exp(-np.maximum(phase - 0.17, 0) * 3.4) * (1 - phase**6)
    )
    return (
        shape
        + 0.13 * np.exp(-(((phase - 0.47) / 0.06) ** 2))
        - 0.06 * np.exp(-(((phase - 0.38) / 0.03) ** 2))
    )


_SHAPE = _beat(np.arange(512) / 512)
_SHAPE -= _SHAPE.mean()


class _Patient:
    def __init__(self, scenario: str, seed: int, number: int) -> None:
        self._scenario = scenario
        self._random = random = np.random.default_rng([seed, number])
        self._heart_hz, self._breath_hz = random.uniform(62, 104) / 60, random.uniform(12, 22) / 60
        self._pulse_share = random.uniform(0.5, 0.7)
        self._shift_mmhg = random.uniform(-1.5, 1.5) if scenario in _COURSES else random.uniform(-8, 12)
        self._drift_hz = 1 / (np.array([11, 70, 310, 1300]) * random.uniform(0.8, 1.25, 4))
        self._drift_phase = random.uniform(0, 2 * np.pi, 4)

    def _map(self, t: Floats) -> Floats:
        course = np.interp(t / 60 % CYCLE_MIN, *_COURSES.get(self._scenario, _STEADY))
        drift = np.sin(2 * np.pi * t[:, None] * self._drift_hz + self._drift_phase) @ _DRIFT_SHARES
        result: Floats = (course + self._shift_mmhg) * (1 + drift)
        return result

    def pressures(self, t: Floats, kind: Kind) -> Floats:
        knots = np.arange(np.floor(t[0]), t[-1] + 1)
        mean = np.interp(t, knots, self._map(knots))
        values = mean + self._random.normal(0, 0.3, len(t))
        if kind == "waveform":
            breath = np.sin(2 * np.pi * self._breath_hz * t)
            phase = (self._heart_hz * t + 0.03 * breath) % 1
            shape = _SHAPE[(phase * len(_SHAPE)).astype(np.intp) % len(_SHAPE)]
            values += 1.5 * breath + self._pulse_share * mean * (1 + 0.05 * breath) * shape
        if self._scenario == "artefacts":
            at = t % 900
            is_draw = (at >= 300) & (at < 308)
            values = np.where(is_draw, np.minimum(mean + 22 * (at - 300), 300), values)
            values[((at >= 308) & (at < 312)) | ((at >= 640) & (at < 643))] = 300  # flushes
            values[(at >= 620) & (at < 640)] = 0  # zeroing
        elif self._scenario == "disconnect":
            at = t / 60 % 60
            values[(at >= 20) & (at < 23)] = 0  # the line is open to air...
            values[(at >= 23) & (at < 30)] = np.nan  # ...and then its cable is out
        return values


def simulate_bed(
    number: int, scenario: Scenario, seed: int, kind: Kind, minutes: int, start_us: int
) -> Recording:
    """Bed `number`, from 1. The same seed gives the same samples."""
    story = _WARD[(number - 1) % len(_WARD)] if scenario == "ward" else scenario
    rate_hz = RATE_HZ if kind == "waveform" else 1
    length = minutes * 60 * rate_hz

    def read(first: int) -> Iterator[Block]:
        patient = _Patient(story, seed, number)
        step = (15 + number % 16) * rate_hz  # unequal, so that many beds do not all compute at once
        for index in range(0, length, step):
            values = patient.pressures(np.arange(index, min(index + step, length)) / rate_hz, kind)
            if index + step > first:
                yield max(index, first), values[max(first - index, 0) :].astype(np.float32)

    return Recording(f"sim-{number}", kind, rate_hz, start_us, length, f"{story}, {kind}", read, demo=True)


def write_wfdb(recording: Recording, folder: Path) -> None:
    """Write it as a format 16 record, a block at a time, which wfdb's own writer cannot do."""
    folder.mkdir(parents=True, exist_ok=True)
    name, checksum, first = recording.name, 0, None
    with (folder / f"{name}.dat").open("xb") as file:
        for _, samples in recording.read(0):
            counts = np.where(np.isnan(samples), -32768, np.rint(samples * 100)).astype("<i2")
            first, checksum = counts[0] if first is None else first, checksum + int(counts.sum())
            file.write(counts.tobytes())
    signal = "ABP" if recording.kind == "waveform" else "ABPMean"
    (folder / f"{name}.hea").write_text(
        f"{name} 1 {recording.rate_hz:g} {recording.length}\n"
        f"{name}.dat 16 100(0)/mmHg 16 0 {first} {checksum % 65536} 0 {signal}\n"
        f"# Simulated: {recording.chosen}\n"
    )
