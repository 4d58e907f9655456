"""One arterial signal, whatever it is read from."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple

import numpy as np
from msgspec import Meta

from kernels.layout import Samples
from monitor.protocol.names import MAX_BED_BYTES
from monitor.protocol.packets import Kind, StreamHeader, patient_token

Block = tuple[int, Samples]  # the index of the first sample, and the samples in mmHg
PIECE_VALUES = 1 << 19  # read at a time


@dataclass(frozen=True)
class Choices:
    """What the user says in place of what would be worked out."""

    signal: str | None = None
    kind: Kind | None = None
    physionet_url: str | None = None
    rate_hz: Annotated[float, Meta(ge=0.003, le=2000)] | None = None
    patient_column: str | None = None
    item_column: str | None = None
    value_column: str | None = None
    sheet: str | None = None
    time_column: str | None = None
    time_unit: Literal["s", "ms", "us", "ns", "min", "h", "days"] | None = None
    time_format: str | None = None
    units: Literal["mmHg", "kPa"] | None = None
    gain: Annotated[float, Meta(ge=1e-6, le=1e12)] | None = None
    baseline: Annotated[float, Meta(ge=-1e12, le=1e12)] | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    skip_rows: Annotated[int, Meta(ge=0, le=300)] | None = None


class Failure(NamedTuple):
    """A record, or one patient of a table, that cannot be read."""

    name: str
    why: str
    patient: str = ""


def _joined(pressures: Iterator[Block], pulses: Iterator[Block]) -> Iterator[Block]:
    """The two may be cut differently."""
    ahead = next(pulses, None)
    for index, samples in pressures:
        rows, stop = np.full((len(samples), 4), np.nan, np.float32), index + len(samples)
        rows[:, : 1 if samples.ndim == 1 else 3] = samples[:, None] if samples.ndim == 1 else samples
        while ahead and ahead[0] < stop:
            at, values = ahead
            shared = values[max(index - at, 0) : stop - at]
            rows[max(at - index, 0) :, 3][: len(shared)] = shared
            if at + len(values) > stop:
                break
            ahead = next(pulses, None)
        yield index, rows


def patient_name(table: str, patient: str) -> str:
    return f"{table}#{patient}"


@dataclass(frozen=True)
class Recording:
    name: str
    kind: Kind
    rate_hz: float
    start_us: int
    length: int | None
    chosen: str
    """What was read and how, in words."""
    read: Callable[[int], Iterator[Block]]
    """Blocks of bounded size, in order, from a sample index on."""
    demo: bool = False
    zoneless: bool = False
    """Whether its times are the readings of a clock whose zone is not given."""
    held: bool = False
    """Whether its seconds only repeat slow numerics."""
    patient: str = ""
    """Their id, where a table has several."""
    subject: str = ""
    """The same for all of one person's stays in that table."""
    warnings: tuple[str, ...] = ()
    """What was assumed and may be wrong. `chosen` ends in these too."""
    layout: Choices | None = None
    """For a table: the options that would have it read in this way, with nothing worked out."""
    read_pulse: Callable[[int], Iterator[Block]] | None = None
    """As `read`, for a pulse rate that comes with numerics."""

    def stream(self, first: int) -> Iterator[Block]:
        """What the ward is sent: `read`, with the pulse as a fourth channel where there is one."""
        return _joined(self.read(first), self.read_pulse(first)) if self.read_pulse else self.read(first)

    def warned(self, *warnings: str) -> "Recording":
        chosen = "; warning: ".join([self.chosen, *warnings])
        return replace(self, chosen=chosen, warnings=(*self.warnings, *warnings))

    @property
    def bed(self) -> str:
        """The name, made fit for a bed."""
        name = "".join(c if c.isprintable() else "?" for c in self.name)
        raw = name.encode()
        if len(raw) > MAX_BED_BYTES and ("/" in name or self.patient):  # its end tells it from the others
            raw = hashlib.sha256(raw).hexdigest()[:8].encode() + b"~" + raw[9 - MAX_BED_BYTES :]
        return raw[:MAX_BED_BYTES].decode(errors="ignore").strip(" *") or "record"

    def header(self, bed: str | None = None, patient: str = "", interval_s: int = 0) -> StreamHeader:
        token = patient_token(self.bed + patient)
        return StreamHeader(
            bed or self.bed,
            self.kind,
            self.rate_hz,
            self.start_us,
            token,
            self.demo,
            interval_s,
            replay=True,
            zoneless=self.zoneless,
            held=self.held,
        )
