"""What the ward remembers about a bed beyond the kernels' arrays."""

import hashlib
from datetime import datetime

import msgspec
from msgspec import field

from monitor.protocol.events import Alarm, Status, Stream
from monitor.protocol.packets import from_us

REMEMBERED_STAYS = 8


def short_hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


class Bed(msgspec.Struct, omit_defaults=True, eq=False):
    """The journal stores this as JSON: add fields with defaults, and never rename one."""

    name: str
    slot: int = -1
    stay: str = ""
    patient: int = 0
    running: bool = False
    """Whether the kernels hold a window for it."""
    origin_us: int = 0
    elapsed_s: int = 0
    """At the event being made."""
    seqs: dict[str, int] = field(default_factory=dict)
    stream: Stream | None = None
    status: Status | None = None
    alarms: dict[str, Alarm] = field(default_factory=dict)
    """The latest event of each open alarm, by condition."""
    gone_min: dict[str, int] = field(default_factory=dict)
    unusable_s: int = 0
    risk_s: int | None = None
    """When the level was last `risk`."""
    contested: bool = False
    """Whether another patient's samples came during this minute."""
    earlier_stays: list[tuple[int, int, int]] = field(default_factory=list)
    """Patient token, first and last sample time: to know a resend from a readmission."""
    held: list[bytes] = field(default_factory=list)
    """Packets whose jump in time the next packet has yet to confirm."""
    skipped_us: tuple[int | None, int] | None = None
    """The time that the current timeline leapt over when it began."""

    @property
    def ended(self) -> bool:
        return self.stream is not None and self.stream.state in ("ended", "discharged")

    @property
    def time(self) -> datetime:
        return from_us(self.origin_us + self.elapsed_s * 1_000_000)

    def next_seq(self, kind: str) -> int:
        seq = self.seqs[kind] = self.seqs.get(kind, 0) + 1
        return seq

    def announce(self, state: str) -> Stream:
        self.stream = Stream(
            bed=self.name, stay=self.stay, seq=self.next_seq("stream"), elapsed_s=self.elapsed_s,
            time=self.time, state=state,
        )  # fmt: skip
        return self.stream
