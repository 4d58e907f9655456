"""One sender's readings for a bed to packets: the wave while there is one, and else the numerics.

Packets carry the monitor's own times. The daemon decides which are new, old or stray.
"""

import math
import zlib
from collections import deque
from dataclasses import dataclass
from statistics import median

import numpy as np

from kernels.layout import MAX_PERIOD_S, Samples
from monitor.hl7.message import UnusableError
from monitor.hl7.observations import Origin, Reading
from monitor.hl7.stamps import SECOND, Stamp, Zone
from monitor.protocol.packets import Kind, StreamHeader
from monitor.sources.signals import derived_map

USUAL_LIMIT_US = 75 * SECOND  # most numerics come at least once a minute, give or take
MAX_INTERVAL_US = MAX_PERIOD_S * SECOND
KNOWN_INTERVALS = 10
REMEMBERED_BLOCKS = 16
SILENT_S = 5
NO_LINE_US = 10 * SECOND


def _has_value(reading: Reading) -> bool:
    """Whether it could be a patient's pressure, and not that of a transducer open to air."""
    values = reading.samples[np.isfinite(reading.samples)] if reading.rate_hz else _pressures(reading)[:1]
    return bool(len(values) and 10 <= values.mean() <= 250)


def _pressures(reading: Reading) -> Samples:
    mean, systolic, diastolic = reading.samples
    if np.isnan(mean):
        mean = derived_map(systolic, diastolic)
    return np.array([mean, systolic, diastolic], np.float32)


def _header(
    origin: Origin,
    lane: int,
    kind: Kind,
    rate_hz: float,
    start_us: int,
    wait_us: float,
    no_line: bool = False,
) -> StreamHeader:
    sender = zlib.crc32(f"{origin.sender}|{origin.patient}|{lane}".encode(errors="replace")) or 1
    wait_s = math.ceil(wait_us / SECOND)
    return StreamHeader(
        bed=origin.bed,
        kind=kind,
        rate_hz=rate_hz,
        start_us=start_us,
        patient=origin.patient,
        demo=origin.demo,
        interval_s=wait_s if wait_s <= 255 else 0,  # for so slow a feed, the daemon works it out
        sender=sender,
        no_line=no_line,
    )


class _LineChoice:
    """Of two arterial lines, stay with one for as long as it gives values."""

    def __init__(self) -> None:
        self.line: str | None = None
        self._seen_us = 0

    def takes(self, reading: Reading, step_us: int) -> bool:
        is_due = abs(reading.stamp.us - self._seen_us) >= 0.9 * step_us
        if self.line is None or (reading.line != self.line and is_due and _has_value(reading)):
            self.line = reading.line
        if reading.line == self.line and _has_value(reading):
            self._seen_us = reading.stamp.us
        return reading.line == self.line


class _Intervals:
    """How long a numeric stands for. It must never bridge a real gap."""

    def __init__(self, stated_s: float) -> None:
        self._known: deque[int] = deque(
            [round(stated_s * SECOND)] * KNOWN_INTERVALS if stated_s else (), KNOWN_INTERVALS
        )
        self._last_gap_us = 0

    def __bool__(self) -> bool:
        return bool(self._known)

    @property
    def usual_us(self) -> int:
        return round(median(self._known)) if self._known else 60 * SECOND

    @property
    def longest_us(self) -> float:
        if not self._known:
            return MAX_INTERVAL_US
        limit_us = (
            USUAL_LIMIT_US
            if len(self._known) < KNOWN_INTERVALS
            else min(3 * max(self._known) + 5 * SECOND, USUAL_LIMIT_US)
        )
        return min(max(limit_us, 1.25 * self.usual_us), MAX_INTERVAL_US)

    @property
    def patience_us(self) -> float:
        is_known = len(self._known) == KNOWN_INTERVALS
        return min(2 * max(self._known), self.longest_us) if is_known else self.longest_us

    def cover_us(self, *since_us: int) -> int:
        """From the times since the readings that this one may follow on from."""
        fitting = [us for us in since_us if 0 < us <= self.longest_us]
        if fitting:
            interval_us, self._last_gap_us = min(fitting, key=lambda us: abs(us - self.usual_us)), 0
            self._known.append(interval_us)
            return interval_us
        gap_us, before_us = since_us[0] if since_us else 0, self._last_gap_us
        self._last_gap_us = gap_us
        if 0 < gap_us <= MAX_INTERVAL_US and abs(gap_us - before_us) <= gap_us / 10:
            self._known.clear()  # two alike in a row: the monitor's pace has changed
            self._known.append(gap_us)
        return self.usual_us


@dataclass
class _Lane:
    """The numerics of one patient identifier on one connection. Two at once are two senders."""

    number: int
    connection: int
    patient: int
    last_us: int | None = None
    newest_us: int | None = None
    end_us: int = 0
    advanced: float = 0.0
    values: bytes = b""


class BedFeed:
    MAX_LANES = 4

    def __init__(self, interval_s: float) -> None:
        self.waiting: Reading | None = None
        """The first numeric, until a second shows how long each stands for."""
        self._intervals, self._lanes = _Intervals(interval_s), list[_Lane]()
        self._wave_line, self._numeric_line = _LineChoice(), _LineChoice()
        self._wave_zone, self._numeric_zone = Zone(), Zone()
        self._wave: StreamHeader | None = None
        self._blocks: deque[int] = deque(maxlen=REMEMBERED_BLOCKS)
        self._index = self._block_us = self._wave_until_us = 0
        self._wave_valid_until_us = self._numerics_valid_us = self._wave_valid_at = -math.inf
        self._withheld: deque[tuple[int, int, Reading]] = deque(maxlen=32)
        # The bed's count of readings, since when it has stood, and until when the daemon has been told.
        self._lineless: tuple[int, int, int] | None = None

    @property
    def pace_us(self) -> float:
        """The longest that its arterial rows are ever apart."""
        return max(self._intervals.patience_us if self._intervals or self.waiting else 0, 2 * self._block_us)

    def prefers(self, reading: Reading) -> bool:
        return reading.line == (self._wave_line if reading.rate_hz else self._numeric_line).line

    def take(
        self, reading: Reading, connection: int, open_connections: set[int], now: float, out: list[bytes]
    ) -> str:
        """Append the reading's packets, and say what became of it."""
        if reading.rate_hz:
            if not self._wave_line.takes(reading, self._block_us):
                return "not used: another arterial line is in use"
            return self._take_wave(reading, reading.rate_hz, now, out)
        if not self._numeric_line.takes(reading, self._intervals.usual_us if self._intervals else SECOND):
            return "not used: another arterial line is in use"
        return self._take_numerics(
            reading, self._lane(reading.origin.patient, connection, open_connections), now, out
        )

    def _lane(self, patient: int, connection: int, open_connections: set[int]) -> _Lane:
        theirs = [lane for lane in self._lanes if lane.patient == patient]
        free = (lane for lane in theirs if lane.connection not in open_connections)
        lane = next((lane for lane in theirs if lane.connection == connection), None) or next(free, None)
        if lane is None:
            lane = _Lane(
                min(set(range(len(theirs) + 1)) - {other.number for other in theirs}), connection, patient
            )
            self._lanes = [*self._lanes, lane][-self.MAX_LANES :]
        lane.connection = connection
        return lane

    def _take_wave(self, reading: Reading, rate_hz: float, now: float, out: list[bytes]) -> str:
        samples, block = reading.samples, hash((reading.stamp.us, reading.samples.tobytes()))
        if block in self._blocks:
            return "not used: sent before"  # so soon that it would pass for jitter
        self._blocks.append(block)
        at_us = self._wave_zone.place(reading.stamp, self._block_us, self._numeric_zone)
        self._block_us = round(len(samples) * SECOND / rate_hz)
        if _has_value(reading):
            self._wave_valid_until_us, self._wave_valid_at = at_us + self._block_us, now
        elif at_us - self._numerics_valid_us < self._intervals.longest_us and (
            np.isnan(samples).all()
            or at_us - self._wave_valid_until_us > USUAL_LIMIT_US  # more than a zeroing
        ):
            return "not used: no values, so the numerics stand in"
        # Stamps cut to whole seconds can be a second out with nothing missing.
        jitter_us = 0.75 * SECOND if reading.stamp.fine else 1.25 * SECOND
        wave, ahead_us = self._wave, at_us - self._wave_until_us
        if not (wave and wave.rate_hz == rate_hz and -2 * jitter_us <= ahead_us <= jitter_us):
            self._index, start_us = 0, at_us
        else:
            start_us = wave.start_us
        self._wave = _header(
            reading.origin, 0, "waveform", rate_hz, start_us, min(self._block_us, 255 * SECOND)
        )
        out += self._wave.packets(self._index, samples)
        self._index += len(samples)
        self._wave_until_us = start_us + round(self._index * SECOND / rate_hz)
        return "used"

    def _take_numerics(self, reading: Reading, lane: _Lane, now: float, out: list[bytes]) -> str:
        """A monitor's numeric describes the time before it, so it can be sent at once."""
        intervals = self._intervals
        at_us = self._numeric_zone.place(reading.stamp, intervals.usual_us, self._wave_zone)
        is_repeat = reading.samples.tobytes() == lane.values
        if at_us != lane.last_us:
            lane.advanced, lane.values = now, reading.samples.tobytes()
        elif now - lane.advanced > (intervals.longest_us if is_repeat else USUAL_LIMIT_US) / SECOND:
            raise UnusableError("the time in OBX-14 or OBR-7 does not advance")
        if _has_value(reading):
            self._numerics_valid_us = at_us
        if not intervals and self.waiting is None:
            self.waiting, lane.last_us, lane.newest_us = _at(reading, at_us), at_us, at_us
            return "waiting: the next one shows how long it stands for"
        first = self.waiting
        if first and lane.last_us is None:
            lane.last_us = lane.newest_us = first.stamp.us
        if first and abs(at_us - first.stamp.us) < SECOND / 2:
            return "not used: its time is covered"
        since_us = [at_us - us for us in (lane.last_us, lane.newest_us) if us is not None]
        cover_us = intervals.cover_us(*since_us)
        if first:
            self.waiting, lane.end_us = None, first.stamp.us
            self._withheld.append(
                (first.stamp.us - max(round(cover_us / SECOND), 1) * SECOND, first.stamp.us, first)
            )
        # In whole seconds, and joined to the last, so that a stamp's jitter leaves no minute unfinished.
        begin_us = lane.end_us if abs(at_us - cover_us - lane.end_us) <= SECOND else at_us - cover_us
        lane.end_us = begin_us + max(round((at_us - begin_us) / SECOND), 0) * SECOND
        lane.last_us, lane.newest_us = at_us, max(at_us, lane.newest_us or at_us)
        self._withheld.append((begin_us, lane.end_us, reading))
        is_silent = now - self._wave_valid_at > self._block_us / SECOND + SILENT_S
        if at_us <= self._wave_valid_until_us + 1.5 * self._block_us + 2 * SECOND and not is_silent:
            return "not used: the wave is in use"
        return self._send_withheld(lane, at_us, out)

    def _send_withheld(self, lane: _Lane, at_us: int, out: list[bytes]) -> str:
        """From where the wave stopped. Numerics whose clock is behind the wave's are for the daemon."""
        outcome, spans = "not used: its time is covered", list(self._withheld)
        self._withheld.clear()
        is_behind = at_us <= self._wave_until_us
        for begin_us, end_us, reading in spans[-1:] if is_behind else spans:
            if self._wave and not is_behind:
                begin_us = max(begin_us, self._wave_until_us)
            if (seconds := round((end_us - begin_us) / SECOND)) > 0:
                rate_hz = 1 / min(seconds, MAX_PERIOD_S)
                header = _header(
                    reading.origin, lane.number, "mean", rate_hz, begin_us, self._intervals.patience_us
                )
                out += header.packets(0, _pressures(reading)[None])
                outcome = "used"
        return outcome

    def miss_the_line(
        self, origin: Origin, stamp: Stamp, readings: int, pace_us: float, out: list[bytes]
    ) -> bool:
        """For a message with nothing arterial. Whether the bed's count of readings has stood too long."""
        count, since_us, told_us = self._lineless or (-1, 0, 0)
        if count != readings or stamp.us < since_us:
            since_us = told_us = stamp.us
        is_gone = stamp.us - since_us >= max(pace_us, NO_LINE_US)
        if is_gone and (seconds := min((stamp.us - told_us) // SECOND, MAX_PERIOD_S)) >= SILENT_S:
            begin_us, told_us = stamp.us - seconds * SECOND, stamp.us
            wait_us = max(USUAL_LIMIT_US, 1.25 * seconds * SECOND)
            header = _header(origin, 0, "mean", 1 / seconds, begin_us, wait_us, no_line=True)
            out += header.packets(0, np.full(1, np.nan, np.float32))
        self._lineless = (readings, since_us, told_us)
        return is_gone


def _at(reading: Reading, at_us: int) -> Reading:
    return Reading(reading.origin, reading.line, reading.stamp._replace(us=at_us), reading.samples)


def preference(reading: Reading, is_current: bool) -> tuple[int, bool, bool, bool, str]:
    """By time; at one time waves first, then lines that have a value, then the line in use."""
    return (
        reading.stamp.us // SECOND,
        reading.rate_hz is None,
        not _has_value(reading),
        not is_current,
        reading.line,
    )
