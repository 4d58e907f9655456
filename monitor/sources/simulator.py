"""Seeded patients that do not exist."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from monitor.protocol.packets import Kind
from monitor.sources.recording import Block, Recording

Scenario = Literal["ward", "sudden", "stable", "decline", "artefacts", "recovery", "disconnect", "damping"]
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
_WARD = ("sudden", "stable", "decline", "artefacts", "recovery", "disconnect")

# A patient's strain goes from 0 to 1 as their course falls from one MAP to the other. At 1:
_STRAINED_MMHG = (80, 40)
_FASTER_HZ = 40 / 60
_NARROWER_SHARE = 0.3
_BREATH_SHARES = (0.04, 0.12)  # how far a breath moves the pulse pressure each way, at 0 and at 1
_DAMPING = ([0, 30, 50, 85, 85.02, 90], [0, 0, 1, 1, 0, 0])  # minutes, and how far; a flush ends it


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
# Through a clot, which is a low-pass filter.
_DAMPED = np.fft.irfft(np.fft.rfft(_SHAPE) / (1 + 3j * np.arange(len(_SHAPE) // 2 + 1)))
_BREATH = np.sin(2 * np.pi * np.arange(len(_SHAPE)) / len(_SHAPE))


def _places(turns: Floats) -> NDArray[np.intp]:
    """In those tables, whose length is a power of two. A mask is quicker than a remainder."""
    return (turns * len(_SHAPE)).astype(np.intp) & (len(_SHAPE) - 1)


@cache
def _strain(scenario: str) -> tuple[Floats, Floats]:
    """In each second of a cycle, and its sum before each and after the last."""
    course = np.interp(np.arange(CYCLE_MIN * 60) / 60, *_COURSES.get(scenario, _STEADY))
    well, worst = _STRAINED_MMHG
    strain = np.clip((well - course) / (well - worst), 0, 1)
    return strain, np.r_[0, np.cumsum(strain)]


class _Patient:
    def __init__(self, scenario: str, seed: int, number: int) -> None:
        self._scenario = scenario
        self._random = random = np.random.default_rng([seed, number])
        self._heart_hz, self._breath_hz = random.uniform(62, 104) / 60, random.uniform(12, 17) / 60
        self._pulse_share = random.uniform(0.5, 0.7)
        self._shift_mmhg = random.uniform(-1.5, 1.5) if scenario in _COURSES else random.uniform(-8, 12)
        self._drift_hz = 1 / (np.array([11, 70, 310, 1300]) * random.uniform(0.8, 1.25, 4))
        self._drift_phase = random.uniform(0, 2 * np.pi, 4)

    def _map(self, t: Floats) -> Floats:
        course = np.interp(t / 60 % CYCLE_MIN, *_COURSES.get(self._scenario, _STEADY))
        drift = np.sin(2 * np.pi * t[:, None] * self._drift_hz + self._drift_phase) @ _DRIFT_SHARES
        result: Floats = (course + self._shift_mmhg) * (1 + drift)
        return result

    def _pulse(self, t: Floats, knots: Floats, maps: Floats) -> Floats:
        """The wave about its mean. It depends on the time alone, and so not on where a block begins."""
        strains, sums = _strain(self._scenario)
        cycles, second = np.divmod(knots.astype(np.intp), len(strains))
        strain = strains[second]
        beats = self._heart_hz * knots + _FASTER_HZ * (cycles * sums[-1] + sums[second])
        height = self._pulse_share * maps * (1 - _NARROWER_SHARE * strain)
        swing = height * np.interp(strain, (0, 1), _BREATH_SHARES)
        breath = _BREATH[_places(self._breath_hz * t)]
        at = _places(np.interp(t, knots, beats) + 0.03 * breath)
        shape = _SHAPE[at]
        if self._scenario == "damping":
            shape += np.interp(t / 60 % _DAMPING[0][-1], *_DAMPING) * (_DAMPED[at] - shape)
        wave: Floats = (np.interp(t, knots, height) + np.interp(t, knots, swing) * breath) * shape
        return wave + 1.5 * breath

    def pressures(self, t: Floats, kind: Kind) -> Floats:
        knots = np.arange(np.floor(t[0]), t[-1] + 1)
        maps = self._map(knots)
        mean = np.interp(t, knots, maps)
        values = mean + self._random.normal(0, 0.3, len(t))
        if kind == "waveform":
            values += self._pulse(t, knots, maps)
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
        elif self._scenario == "damping":
            at = t - 60 * _DAMPING[0][3]
            values[at % (60 * _DAMPING[0][-1]) < 3] = 300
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
