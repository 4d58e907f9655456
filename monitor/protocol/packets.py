"""The sample packet: writing one, and reading and checking many at once."""

import hashlib
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kernels.layout import (
    MAX_PACKET_S,
    MAX_PERIOD_S,
    MAX_RATE_HZ,
    MEAN,
    NOTICE,
    WAVEFORM,
    Record,
    Samples,
    Table,
)
from monitor.errors import MonitorError
from monitor.protocol.names import MAX_BED_BYTES, check_bed

Kind = Literal["waveform", "mean"]

MAGIC, VERSION = b"AHE", 1
END, DEMO, REPLAY, BEDSIDE, NO_LINE, ZONELESS, HELD = 1, 2, 4, 8, 16, 32, 64
MAX_VALUES = 16_384
MIN_WAVEFORM_HZ = 20
TAKES_PULSE = "this daemon takes a pulse"

HEADER = np.dtype(
    [
        ("magic", "S3"),
        ("version", "u1"),
        ("kind", "u1"),
        ("channels", "u1"),
        ("flags", "u1"),
        ("interval_s", "u1"),
        ("seq", "<u8"),
        ("start_us", "<i8"),
        ("index", "<i8"),
        ("rate_hz", "<f8"),
        ("patient", "<u8"),
        ("count", "<u4"),
        ("sender", "<u4"),
        ("bed", f"S{MAX_BED_BYTES}"),
    ]
)
_HEADER = struct.Struct(f"<3s5BQqqdQII{MAX_BED_BYTES}s")
_SIZE = _HEADER.size
_KINDS = {"waveform": WAVEFORM, "mean": MEAN}

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_us(moment: datetime) -> int:
    """Microseconds since 1970. A time with no zone is taken as it is written, as if it were UTC."""
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - EPOCH) // timedelta(microseconds=1)


def from_us(microseconds: int) -> datetime:
    return EPOCH + timedelta(0, 0, microseconds)


_EARLIEST_US, _LATEST_US = to_us(datetime(1000, 1, 1)), to_us(datetime(9000, 1, 1))


def patient_token(identifier: str) -> int:
    """The number that stands for a patient on the wire, so that no identifier leaves the sender."""
    if identifier in ("", None):
        return 0
    digest = hashlib.sha256(str(identifier).encode(errors="backslashreplace")).digest()
    return int.from_bytes(digest[:8], "little") or 1


def snap_rate(rate_hz: ArrayLike) -> NDArray[np.float64]:
    """Headers write one a minute as 0.0166667 Hz: take a nearly whole period for a whole one."""
    with np.errstate(all="ignore"):
        rate = np.asarray(rate_hz, np.float64)
        period = np.rint(1 / rate)
        return np.where(np.abs(period * rate - 1) < 1e-4, 1 / period, rate)


@dataclass(frozen=True)
class StreamHeader:
    """What every packet of one stream has in common."""

    bed: str
    kind: Kind
    rate_hz: float
    start_us: int
    patient: int = 0
    demo: bool = False
    interval_s: int = 0
    replay: bool = False
    sender: int = 0
    """Not 0 for a bedside monitor's feed, and different for each that sends for one bed."""
    no_line: bool = False
    zoneless: bool = False
    held: bool = False
    """Its numbers were measured up to a minute apart, and each is repeated until the next."""

    def __post_init__(self) -> None:
        check_bed(self.bed)
        if self.kind not in _KINDS:
            raise MonitorError(f"kind must be 'waveform' or 'mean', not {self.kind!r}")
        if not 0 <= self.interval_s <= 255:
            raise MonitorError(f"interval_s must be 0 to 255, not {self.interval_s}")
        if self.sender:
            return  # the listener makes one for each reading, and has checked its rate and time
        batch = decode([self.end(0)])
        if batch.refusals:
            raise MonitorError(batch.refusals[0])
        object.__setattr__(self, "rate_hz", float(batch.headers["rate_hz"][0]))

    def _pack(self, flags: int, channels: int, index: int, count: int) -> bytes:
        flags |= (DEMO if self.demo else 0) | (REPLAY if self.replay else 0)
        flags |= (BEDSIDE if self.sender else 0) | (NO_LINE if self.no_line else 0)
        flags |= (ZONELESS if self.zoneless else 0) | (HELD if self.held else 0)
        return _HEADER.pack(
            MAGIC,
            VERSION,
            _KINDS[self.kind],
            channels,
            flags,
            self.interval_s,
            0,
            self.start_us,
            index,
            self.rate_hz,
            self.patient,
            count,
            self.sender,
            self.bed.encode(),
        )

    def packets(self, index: int, samples: Samples) -> Iterator[bytes]:
        """Samples from `index` on, in as many packets as the limits need."""
        channels = 1 if samples.ndim == 1 else samples.shape[1]
        step = min(MAX_VALUES // channels, int(MAX_PACKET_S * self.rate_hz))
        for at in range(0, len(samples), step):
            part = np.ascontiguousarray(samples[at : at + step], "<f4")
            yield self._pack(0, channels, index + at, len(part)) + part.data

    def end(self, index: int) -> bytes:
        """The packet that says that the stream stops, on purpose, before sample `index`."""
        return self._pack(END, 1, index, 0)


def notice_packet(body: bytes) -> bytes:
    """A notice's JSON takes the place of samples."""
    body += b" " * (-len(body) % 4)
    return (
        _HEADER.pack(MAGIC, VERSION, NOTICE, 1, 0, 0, 0, 0, 0, MAX_RATE_HZ, 0, len(body) // 4, 0, b"") + body
    )


PULSE_QUESTION = _HEADER.pack(MAGIC, VERSION, MEAN, 4, 0, 0, 0, 0, 0, 1.0, 0, 0, 0, b"")
"""Four channels and no samples. Every release refuses it at once, and one that takes a pulse says so."""


def has_pulse(packet: bytes) -> bool:
    return packet[4:6] == PULSE_QUESTION[4:6]


def without_pulse(packet: bytes) -> bytes:
    """For a daemon that would refuse the packet, and its pressures with it."""
    pressures = np.frombuffer(packet, "<f4", offset=_SIZE).reshape(-1, 4)[:, :3]
    return b"".join((packet[:5], b"\3", packet[6:_SIZE], pressures.tobytes()))


def header_of(packet: bytes) -> Record:
    """The header of a packet that is known to be valid."""
    header = np.frombuffer(packet, HEADER, 1).copy()
    header["rate_hz"] = snap_rate(header["rate_hz"])
    return header[0]


def numbered(packet: bytes, seq: int) -> bytes:
    """The packet with the number by which the daemon confirms it."""
    return b"".join((packet[:8], seq.to_bytes(8, "little"), packet[16:]))


@dataclass
class Batch:
    """Packets read together. Each has a row in `headers`, and its values in `samples` from its offset on."""

    headers: Table
    offsets: NDArray[np.int64]
    samples: Samples
    refusals: dict[int, str]
    duplicates: NDArray[np.int64] = field(init=False)

    def __post_init__(self) -> None:
        self.duplicates = np.zeros(len(self.headers), np.int64)

    @contextmanager
    def part(self, first: int, stop: int) -> Iterator["Batch"]:
        """Some of its packets. What becomes of them is written back."""
        refusals = {at - first: why for at, why in self.refusals.items() if first <= at < stop}
        yield (part := Batch(self.headers[first:stop], self.offsets[first:stop], self.samples, refusals))
        self.refusals |= {at + first: why for at, why in part.refusals.items()}
        self.duplicates[first:stop] = part.duplicates

    def frame(self, at: int) -> bytes:
        """A packet that was not refused, as it came."""
        offset, header = self.offsets[at], self.headers[at]
        return self.samples[
            offset - _SIZE // 4 : offset + int(header["count"]) * int(header["channels"])
        ].tobytes()


def ends_us(headers: Table) -> NDArray[np.float64]:
    """Where each packet ends in sample time."""
    samples = headers["index"] + 1.0 * headers["count"]
    return np.asarray(headers["start_us"] + samples / headers["rate_hz"] * 1e6)


def _faults(headers: Table, sizes: NDArray[np.int64]) -> list[tuple[NDArray[np.bool_], str]]:
    kind, channels, flags, rate_hz = (headers[name] for name in ("kind", "channels", "flags", "rate_hz"))
    count, start_us = headers["count"].astype(np.int64), headers["start_us"]
    wave, end, values = kind == WAVEFORM, flags & END != 0, count * channels
    end_us = ends_us(headers)
    return [
        (sizes < _SIZE, f"the packet has {{size}} bytes, fewer than the header's {_SIZE}"),
        (headers["magic"] != MAGIC, "the packet does not start with 'AHE'"),
        (
            headers["version"] != VERSION,
            f"packet version {{version}} is unknown; this daemon reads {VERSION}",
        ),
        (
            ~wave & (kind != MEAN) & (kind != NOTICE),
            "kind {kind} is unknown; 1 is waveform, 2 mean and 3 a notice",
        ),
        (
            (channels != 1) & (wave | ((channels != 3) & (channels != 4))),
            "{channels} channels; a waveform has 1, a mean 1, 3 or 4",
        ),
        ((channels == 4) & (count == 0) & ~end, TAKES_PULSE),
        (
            (flags >= 2 * HELD) | ((headers["sender"] != 0) != (flags & BEDSIDE != 0)),
            "unknown flags are set; or `sender`, which is reserved for a bedside feed, does not go with them",
        ),
        (values > MAX_VALUES, f"{{count}} samples are over the limit of {MAX_VALUES} values a packet"),
        (sizes != _SIZE + 4 * values, "{size} bytes do not fit {count} samples in {channels} channel(s)"),
        (end != (count == 0), "an end packet has no samples, and any other has at least one"),
        (
            ~((rate_hz >= 1 / MAX_PERIOD_S) & (rate_hz <= MAX_RATE_HZ)),
            f"a rate of {{rate_hz:g}} Hz is outside one in five minutes to {MAX_RATE_HZ} Hz",
        ),
        (
            wave & (rate_hz < MIN_WAVEFORM_HZ),
            f"a waveform needs at least {MIN_WAVEFORM_HZ} Hz, not {{rate_hz:g}}; is this a 'mean' stream?",
        ),
        (count / rate_hz > MAX_PACKET_S + 1, f"the packet covers more than {MAX_PACKET_S} s"),
        (headers["index"] < 0, "index {index} is negative"),
        ((start_us < _EARLIEST_US) | (end_us > _LATEST_US), "its time is outside the years 1000 to 8999"),
    ]


def trusted(frame: bytes) -> Batch:
    """A batch of one packet that has passed `decode` before, and need not be checked again."""
    samples = np.frombuffer(bytearray(frame), "<f4")
    return Batch(np.array([header_of(frame)]), np.array([_SIZE // 4]), samples, {})


def decode(frames: list[bytes]) -> Batch:
    """Read any frames at all. Those that are no valid packet are named in `refusals`."""
    sizes = np.fromiter(map(len, frames), np.int64, len(frames))
    whole, lengths = frames, sizes
    if ((sizes < _SIZE) | (sizes % 4 != 0)).any():
        # A ragged frame would shift the samples of all that follow it.
        whole = [f if len(f) >= _SIZE and len(f) % 4 == 0 else f[:_SIZE].ljust(_SIZE, b"\0") for f in frames]
        lengths = np.fromiter(map(len, whole), np.int64, len(whole))
    return decode_in_place(
        np.frombuffer(bytearray().join(whole), np.uint8), np.cumsum(lengths) - lengths, sizes
    )


def decode_in_place(buffer: NDArray[np.uint8], starts: NDArray[np.int64], sizes: NDArray[np.int64]) -> Batch:
    """The same for frames in one buffer. Each must start on a word, and have a header's room at least."""
    samples, starts = buffer.view("<f4"), starts // 4
    at_each_word: Table = np.ndarray(max(len(samples) - _SIZE // 4 + 1, 0), f"V{_SIZE}", buffer, strides=(4,))
    headers = at_each_word[starts].view(HEADER)
    headers["rate_hz"] = snap_rate(headers["rate_hz"])
    headers["seq"][(sizes < _SIZE) | (headers["magic"] != MAGIC)] = 0

    refusals: dict[int, str] = {}
    with np.errstate(all="ignore"):
        faults = _faults(headers, sizes)
    failed = np.array([where for where, _ in faults])
    names: Any = HEADER.names
    for at in np.flatnonzero(failed.any(axis=0)).tolist():
        fields = dict(zip(names, headers[at].item(), strict=True))
        refusals[at] = faults[failed[:, at].argmax()][1].format(size=sizes[at], **fields)
    return Batch(headers, starts + _SIZE // 4, samples, refusals)
