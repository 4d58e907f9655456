"""One sender's readings for a bed to packets: the wave while there is one, and else the numerics.

Packets carry the monitor's own times. The daemon decides which are new, old or stray.
"""

import math
import zlib
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from kernels.layout import MAX_PERIOD_S
from monitor.hl7.intervals import USUAL_LIMIT_US, Batches, Intervals
from monitor.hl7.lines import LineChoice, Parts, has_value, pressures
from monitor.hl7.message import UnusableError
from monitor.hl7.observations import Origin, Reading
from monitor.hl7.stamps import SECOND, Zone
from monitor.protocol.notices import MONITOR_BITS, Pace
from monitor.protocol.packets import Kind, StreamHeader

REMEMBERED_BLOCKS = 16
SILENT_S = 5
WARY_BLOCKS = 60
NO_LINE_US = 10 * SECOND


def _sender(origin: Origin, lane: int = 0, monitor: int = 0) -> int:
    """One monitor may come by several connections, and where it names its patient from several addresses."""
    name = origin.sender.partition("|")[2] if origin.patient else origin.sender
    whose = zlib.crc32(f"{name}|{origin.patient}|{monitor}".encode(errors="replace"))
    route = zlib.crc32(f"{origin.sender}|{lane}".encode(errors="replace"))
    return whose & MONITOR_BITS | route & ~MONITOR_BITS or 1


def _header(
    origin: Origin,
    sender: int,
    kind: Kind,
    rate_hz: float,
    start_us: int,
    wait_us: float,
    no_line: bool = False,
) -> StreamHeader:
    wait_s = math.ceil(wait_us / SECOND)
    return StreamHeader(
        bed=origin.bed,
        kind=kind,
        rate_hz=rate_hz,
        start_us=start_us,
        patient=origin.patient,
        demo=origin.demo,
        interval_s=0 if wait_s > 255 and rate_hz < 1 / 200 else min(wait_s, 255),  # 0: by the sample period
        sender=sender,
        no_line=no_line,
    )


def _nothing(
    origin: Origin, begin_us: int, seconds: int, wait_us: float, no_line: bool = False
) -> list[bytes]:
    header = _header(
        origin, _sender(origin), "mean", 1 / seconds, begin_us, max(wait_us, USUAL_LIMIT_US), no_line
    )
    header = replace(header, replay=not no_line)  # a filler's time must not make the feed late
    return list(header.packets(0, np.full(1, np.nan, np.float32)))


@dataclass
class _Lane:
    """The numerics of one patient identifier, device and connection. Two at once are two senders."""

    number: int
    connection: int
    patient: int
    device: str
    monitor: int
    """The number of this device's first lane."""
    last_us: int | None = None
    newest_us: int | None = None
    end_us: int = 0
    repeats: int = 0
    advanced: float = 0.0
    values: bytes = b""


@dataclass
class _Lineless:
    """A run of messages with nothing arterial."""

    readings: int
    since_us: int
    told_us: int
    is_usual: bool
    """Whether there was one before the last reading too."""
    is_excused: bool = False


class BedFeed:
    MAX_LANES = 4

    def __init__(self, interval_s: float) -> None:
        self.waiting: Reading | None = None
        """The first numeric, until a second shows how long each stands for."""
        self._intervals, self._lanes = Intervals(interval_s), list[_Lane]()
        self._wave_line, self._numeric_line = LineChoice(), LineChoice()
        self._wave_zone, self._numeric_zone = Zone(), Zone()
        self._wave_batches, self._numeric_batches = Batches(), Batches()
        self._parts = Parts()
        self._wave: StreamHeader | None = None
        self._blocks: deque[int] = deque(maxlen=REMEMBERED_BLOCKS)
        self._index = self._block_us = self._wave_until_us = self._wary = 0
        self._wave_valid_until_us = self._numerics_valid_us = self._wave_valid_at = -math.inf
        self._withheld: deque[tuple[int, int, Reading]] = deque(maxlen=32)
        self._lineless: _Lineless | None = None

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
        if (whole := self._parts.add(reading)) is None:
            return "waiting: for the mean of this time"
        reading = whole
        if not self._numeric_line.takes(reading, self._intervals.usual_us if self._intervals else SECOND):
            return "not used: another arterial line is in use"
        return self._take_numerics(reading, self._lane(reading, connection, open_connections), now, out)

    def _lane(self, reading: Reading, connection: int, open_connections: set[int]) -> _Lane:
        patient, device = reading.origin.patient, reading.device
        theirs = [lane for lane in self._lanes if (lane.patient, lane.device) == (patient, device)]
        free = (lane for lane in theirs if lane.connection not in open_connections)
        lane = next((lane for lane in theirs if lane.connection == connection), None) or next(free, None)
        if lane is None:
            taken = {other.number for other in self._lanes if other.patient == patient}
            number = min(set(range(len(taken) + 1)) - taken)
            lane = _Lane(number, connection, patient, device, theirs[0].monitor if theirs else number)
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
        if has_value(reading):
            self._wave_valid_until_us, self._wave_valid_at = at_us + self._block_us, now
        elif at_us - self._numerics_valid_us < self._intervals.longest_us and (
            np.isnan(samples).all()
            or at_us - self._wave_valid_until_us > USUAL_LIMIT_US  # more than a zeroing
        ):
            return "not used: no values, so the numerics stand in"
        if self._wave and self._joins(self._wave, reading, at_us - self._wave_until_us):
            start_us = self._wave.start_us
        else:
            self._index, start_us = 0, at_us
        self._wave = _header(
            reading.origin,
            _sender(reading.origin),
            "waveform",
            rate_hz,
            start_us,
            min(self._block_us, 255 * SECOND),
        )
        out += self._wave.packets(self._index, samples)
        self._index += len(samples)
        self._wave_until_us = start_us + round(self._index * SECOND / rate_hz)
        if wait_s := self._wave_batches.wait_s(at_us, self._block_us, now):
            out.append(Pace(bed=reading.origin.bed, sender=self._wave.sender, wait_s=wait_s).packet())
        return "used"

    def _joins(self, wave: StreamHeader, reading: Reading, ahead_us: int) -> bool:
        """Whether the block follows straight on, whatever the jitter of its stamp."""
        # Stamps cut to whole seconds can be a second out with nothing missing.
        jitter_us = 0.75 * SECOND if reading.stamp.fine else 1.25 * SECOND
        # Two monitors that pass for one keep running ahead of their stamps. Joined up, they would be mixed.
        least_us = 0.4 * self._block_us if self._wary else 2 * jitter_us
        can_place = reading.stamp.fine or self._block_us >= 0.9 * SECOND
        is_crowded = can_place and least_us < -ahead_us < 5 * self._block_us + 2 * jitter_us
        self._wary = WARY_BLOCKS if is_crowded else max(self._wary - 1, 0)
        is_same = (wave.rate_hz, wave.patient) == (reading.rate_hz, reading.origin.patient)
        return is_same and not self._wary and -2 * jitter_us <= ahead_us <= jitter_us

    def _take_numerics(self, reading: Reading, lane: _Lane, now: float, out: list[bytes]) -> str:
        """A monitor's numeric describes the time before it, so it can be sent at once."""
        intervals = self._intervals
        at_us = self._numeric_zone.place(reading.stamp, intervals.usual_us, self._wave_zone)
        is_repeat = reading.samples.tobytes() == lane.values
        lane.repeats = lane.repeats + 1 if at_us == lane.last_us else 0
        if lane.repeats <= 1:  # once may be a resend
            lane.advanced, lane.values = now, reading.samples.tobytes()
        elif now - lane.advanced > (intervals.longest_us if is_repeat else USUAL_LIMIT_US) / SECOND:
            raise UnusableError("the time in OBX-14 or OBR-7 does not advance")
        if has_value(reading):
            self._numerics_valid_us = at_us
        if not intervals and self.waiting is None:
            self.waiting = replace(reading, stamp=reading.stamp._replace(us=at_us))
            lane.last_us = lane.newest_us = at_us
            intervals.note_first(at_us)
            self._numeric_batches.wait_s(at_us, intervals.usual_us, now)
            return "waiting: the next one shows how long it stands for"
        first = self.waiting
        if first and lane.last_us is None:
            lane.last_us = lane.newest_us = first.stamp.us
        if first and abs(at_us - first.stamp.us) < SECOND / 2:
            return "not used: its time is covered"
        cover_us = intervals.cover_us(at_us, *(us for us in (lane.last_us, lane.newest_us) if us is not None))
        wait_s = self._numeric_batches.wait_s(at_us, intervals.usual_us, now)
        if first:
            self.waiting, lane.end_us = None, first.stamp.us
            self._withheld.append(
                (first.stamp.us - max(round(cover_us / SECOND), 1) * SECOND, first.stamp.us, first)
            )
        # In whole seconds, and joined to the last, so that a stamp's jitter leaves no minute unfinished.
        begin_us = lane.end_us if abs(at_us - cover_us - lane.end_us) <= SECOND else at_us - cover_us
        lane.end_us = begin_us + max(round((at_us - begin_us) / SECOND), 0) * SECOND
        lane.last_us, lane.newest_us = at_us, max(at_us, lane.newest_us or at_us)
        if at_us < min(self._wave_until_us, max(other.newest_us or 0 for other in self._lanes)):
            return self._send(
                lane, begin_us, lane.end_us, reading, out
            )  # late: the wave may have a gap there
        self._withheld.append((begin_us, lane.end_us, reading))
        is_silent = now - self._wave_valid_at > self._block_us / SECOND + SILENT_S
        if at_us <= self._wave_valid_until_us + 1.5 * self._block_us + 2 * SECOND and not is_silent:
            return "not used: the wave is in use"
        outcome = self._send_withheld(lane, at_us, out)
        if wait_s:
            sender = _sender(reading.origin, lane.number, lane.monitor)
            out.append(Pace(bed=reading.origin.bed, sender=sender, wait_s=wait_s).packet())
        return outcome

    def _send_withheld(self, lane: _Lane, at_us: int, out: list[bytes]) -> str:
        """From where the wave stopped. Numerics whose clock is behind the wave's are for the daemon."""
        spans, is_behind = list(self._withheld), at_us <= self._wave_until_us
        self._withheld.clear()
        from_us = self._wave_until_us if self._wave and not is_behind else -math.inf
        outcomes = [
            self._send(lane, round(max(begin_us, from_us)), end_us, reading, out)
            for begin_us, end_us, reading in (spans[-1:] if is_behind else spans)
        ]
        return "used" if "used" in outcomes else outcomes[-1]

    def _send(self, lane: _Lane, begin_us: int, end_us: int, reading: Reading, out: list[bytes]) -> str:
        if (seconds := round((end_us - begin_us) / SECOND)) <= 0:
            return "not used: its time is covered"
        sender, rate_hz = _sender(reading.origin, lane.number, lane.monitor), 1 / min(seconds, MAX_PERIOD_S)
        header = _header(reading.origin, sender, "mean", rate_hz, begin_us, self._intervals.patience_us)
        values = pressures(reading) if math.isnan(reading.pulse) else np.r_[pressures(reading), reading.pulse]
        out += header.packets(0, values[None])
        return "used"

    def miss_the_line(
        self, origin: Origin, at_us: int, readings: int, pace_us: float, out: list[bytes]
    ) -> bool:
        """For a message with nothing arterial. Whether the bed's count of readings has stood too long."""
        lineless = self._lineless
        if lineless is None or lineless.readings != readings or at_us < lineless.since_us:
            is_usual = lineless is not None and readings - lineless.readings <= 1
            lineless = self._lineless = _Lineless(readings, at_us, at_us, is_usual)
        is_gone = at_us - lineless.since_us >= max(pace_us, NO_LINE_US)
        if is_gone and (seconds := min((at_us - lineless.told_us) // SECOND, MAX_PERIOD_S)) >= SILENT_S:
            out += _nothing(origin, at_us - seconds * SECOND, seconds, 1.25 * seconds * SECOND, no_line=True)
            lineless.told_us = at_us
        elif not lineless.is_excused and (until_us := self._missing_since(at_us, lineless.is_usual)):
            # One empty second keeps the feed from looking dead, and costs little if the line was only late.
            out += _nothing(origin, until_us, 1, 2 * pace_us)
            lineless.is_excused = True
        return is_gone

    def _missing_since(self, at_us: int, may_follow: bool) -> int | None:
        """The end of its last reading, if another should have come by this time."""
        numerics_until_us = max((lane.end_us for lane in self._lanes), default=0)
        if self._wave_until_us > numerics_until_us:
            until_us, due_us = self._wave_until_us, max(self._block_us, 2.0 * SECOND)
        else:
            until_us, due_us = numerics_until_us, self._intervals.usual_us * (1.1 if may_follow else 0.9)
        return until_us if until_us and due_us <= at_us - until_us <= 3 * due_us else None
