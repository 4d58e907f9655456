"""One arterial signal, whatever it is read from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from kernels.layout import Samples
from monitor.protocol.names import MAX_BED_BYTES
from monitor.protocol.packets import Kind, StreamHeader, patient_token

Block = tuple[int, Samples]  # the index of the first sample, and the samples in mmHg


@dataclass(frozen=True)
class Choices:
    """What the user says in place of what would be worked out."""

    signal: str | None = None
    kind: Kind | None = None
    physionet_url: str | None = None
    rate_hz: float | None = None
    time_column: str | None = None
    time_unit: Literal["s", "ms", "us", "min", "h", "days"] | None = None
    time_format: str | None = None
    units: Literal["mmHg", "kPa"] | None = None
    gain: float | None = None
    baseline: float | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    skip_rows: int | None = None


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

    @property
    def bed(self) -> str:
        """The name, made fit for a bed."""
        name = "".join(c if c.isprintable() else "?" for c in self.name)
        return name.encode()[:MAX_BED_BYTES].decode(errors="ignore").strip(" *") or "record"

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
        )
