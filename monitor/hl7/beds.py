"""One bed's readings to packets: the wave while there is one, else the numerics, and no second twice."""

import math
from collections import deque
from statistics import median

import numpy as np

from kernels.layout import Samples
from monitor.hl7.clock import MAX_INTERVAL_US, SECOND, Clock
from monitor.hl7.message import UnusableError
from monitor.hl7.observations import Reading
from monitor.protocol.packets import StreamHeader, patient_token
from monitor.sources.signals import derived_map

REMEMBERED = 1024
KNOWN_INTERVALS = 10
SILENT_S = 5
ZONE_STEP_US = 900 * SECOND


def _has_value(reading: Reading) -> bool:
    """Whether it could be a patient's pressure, and not that of a transducer open to air."""
    values = reading.samples[np.isfinite(reading.samples)] if reading.rate_hz else _pressures(reading)[:1]
    return bool(len(values) and 10 <= values.mean() <= 250)


def _pressures(reading: Reading) -> Samples:
    mean, systolic, diastolic = reading.samples
    if np.isnan(mean):
        mean = derived_map(systolic, diastolic)
    return np.array([mean, systolic, diastolic], np.float32)


class _Source:
    """A bed's waves, or its numerics."""

    def __init__(self) -> None:
        self.clock = Clock()
        self.line: str | None = None
        self.valid_until_us = -math.inf
        self.line_seen_us = 0

    def takes(self, reading: Reading, patience_us: int) -> bool:
        """Stay with one line for as long as it gives values."""
        lapsed = abs(reading.stamp.us - self.line_seen_us) > patience_us
        if self.line is None or (reading.line != self.line and lapsed and _has_value(reading)):
            self.line = reading.line
        if reading.line == self.line and _has_value(reading):
            self.line_seen_us = reading.stamp.us
        return reading.line == self.line


class BedFeed:
    def __init__(self, bed: str, patient: str, demo: bool) -> None:
        self.token, self.heard = patient_token(patient), 0.0
        self._bed, self._demo = bed, demo
        self._waves, self._numerics = _Source(), _Source()
        self._seen: dict[int, None] = {}
        self._until_us: int | None = None  # everything before this has been sent
        self._wave: StreamHeader | None = None
        self._index = self._block_us = 0
        self._after_gap = False
        self._previous: tuple[int, Reading] | None = None
        self._intervals: deque[int] = deque(maxlen=KNOWN_INTERVALS)
        self._spans: deque[tuple[int, int, Samples]] = deque(maxlen=32)

    def take(self, reading: Reading, control_id: str, now: float, out: list[bytes]) -> str:
        """Append the reading's packets, and say what became of it."""
        source, self.heard = self._waves if reading.rate_hz else self._numerics, now
        if not reading.rate_hz and source.clock.is_frozen(reading, now):
            raise UnusableError("the time in OBX-14 or OBR-7 does not advance")
        content = (reading.line, reading.stamp.us, reading.samples.tobytes())
        key, last = hash((control_id, content)), source.clock.last
        if key in self._seen or (last and content == (last.line, last.stamp.us, last.samples.tobytes())):
            return "not used: sent before"
        self._seen[key] = None
        if len(self._seen) > REMEMBERED:
            del self._seen[next(iter(self._seen))]
        if not source.takes(reading, self._block_us + 2 * SECOND if reading.rate_hz else MAX_INTERVAL_US):
            return "not used: another arterial line is in use"
        self._align(source, reading, now)
        outcome = "waiting: its time breaks the sequence"
        for at_us, ready in source.clock.place(reading, now):
            outcome = (
                self._take_wave(at_us, ready, out)
                if ready.rate_hz
                else self._take_numerics(at_us, ready, out)
            )
        return outcome

    def _align(self, source: _Source, reading: Reading, now: float) -> None:
        """Keep the wave's and the numerics' clocks from blinding each other."""
        own, other = source.clock, (self._numerics if source is self._waves else self._waves).clock
        if other.last is None:
            return
        apart_us = other.last.stamp.us + other.offset_us - reading.stamp.us
        if own.last is None:
            # Where only one gives its zone, the other may be whole hours off.
            zones_differ = other.last.stamp.zoned != reading.stamp.zoned
            own.offset_us = round(apart_us / ZONE_STEP_US) * ZONE_STEP_US if zones_differ else other.offset_us
            return
        waited_s, silent_s = now - own.arrival, now - other.arrival
        is_live = 0 < reading.stamp.us - own.last.stamp.us <= 2 * waited_s * SECOND
        if is_live and apart_us > own.offset_us and silent_s > self._block_us / SECOND + SILENT_S:
            own.offset_us = apart_us + round(silent_s * SECOND)  # the other has stopped, and this one lags

    def _take_wave(self, at_us: int, reading: Reading, out: list[bytes]) -> str:
        samples, rate_hz = reading.samples, reading.rate_hz or 1.0
        self._block_us = round(len(samples) * SECOND / rate_hz)
        if _has_value(reading):
            self._waves.valid_until_us = at_us + self._block_us
        elif at_us - self._numerics.valid_until_us < MAX_INTERVAL_US and (
            np.isnan(samples).all()
            or at_us - self._waves.valid_until_us > MAX_INTERVAL_US  # more than a zeroing
        ):
            return "not used: no values, so the numerics stand in"
        # Stamps cut to whole seconds can be a second out with nothing missing.
        jitter_us = 0.75 * SECOND if reading.stamp.fine else 1.25 * SECOND
        ahead_us = 0 if self._until_us is None else at_us - self._until_us
        if self._wave is None or self._wave.rate_hz != rate_hz or ahead_us > jitter_us:
            covered = math.ceil(max(-ahead_us, 0) * rate_hz / SECOND)
            if covered >= len(samples):
                return "not used: the numerics have covered its time"
            interval_s = min(math.ceil(self._block_us / SECOND), 255)
            self._wave = StreamHeader(
                self._bed, "waveform", rate_hz, at_us, self.token, self._demo, interval_s
            )
            self._index, samples = covered, samples[covered:]
        elif ahead_us < -2 * jitter_us:
            # More samples than time: the monitor's clock is slow, or was nudged back.
            self._waves.clock.offset_us -= ahead_us
        out += self._wave.packets(self._index, samples)
        self._index += len(samples)
        self._until_us = self._wave.start_us + round(self._index * SECOND / rate_hz)
        return "used"

    def _covered_us(self, interval_us: int) -> int:
        """How far back a value stands: to the one before it, unless that would bridge a real gap."""
        known, limit_us = self._intervals, MAX_INTERVAL_US
        if len(known) == KNOWN_INTERVALS:
            limit_us = min(limit_us, 3 * max(known) + 5 * SECOND)
        covered_us = interval_us if interval_us <= limit_us else round(median(known or [SECOND]))
        # A gap teaches nothing, unless the next interval is one too: then the monitor's pace has changed.
        if 0 < interval_us <= (MAX_INTERVAL_US if self._after_gap else limit_us):
            known.append(interval_us)
        self._after_gap = interval_us > limit_us
        return covered_us

    def _take_numerics(self, at_us: int, reading: Reading, out: list[bytes]) -> str:
        """A monitor's numeric describes the seconds before it, so it can be sent at once."""
        previous, self._previous = self._previous, (at_us, reading)
        if _has_value(reading):
            self._numerics.valid_until_us = at_us
        if previous is None:
            return "waiting: the next one shows how long it stands for"
        first, covered_us = not self._intervals, self._covered_us(at_us - previous[0])
        if first:
            self._spans.append((previous[0] - covered_us, previous[0], _pressures(previous[1])))
        self._spans.append((at_us - covered_us, at_us, _pressures(reading)))
        if at_us <= self._waves.valid_until_us + 1.5 * self._block_us + 2 * SECOND:
            return "not used: the wave is in use"
        known = len(self._intervals) == KNOWN_INTERVALS
        patience_us = min(2 * max(self._intervals), MAX_INTERVAL_US) if known else MAX_INTERVAL_US
        outcome = "not used: its time is covered"
        while self._spans:
            begin_us, end_us, values = self._spans.popleft()
            begin_us = begin_us if self._until_us is None else max(begin_us, self._until_us)
            if (seconds := round((end_us - begin_us) / SECOND)) > 0:
                interval_s = math.ceil(patience_us / SECOND)
                header = StreamHeader(self._bed, "mean", 1, begin_us, self.token, self._demo, interval_s)
                out += header.packets(0, np.tile(values, (seconds, 1)))
                self._wave, self._until_us, outcome = None, begin_us + seconds * SECOND, "used"
        return outcome


def in_preferred_order(readings: list[Reading]) -> list[Reading]:
    """By time; at one time waves first, and lines that have a value before those that have none."""
    return sorted(readings, key=lambda r: (r.stamp.us, r.rate_hz is None, not _has_value(r), r.line))
