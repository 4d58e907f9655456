"""One patient's monitoring, in whichever bed, and who is sending for it.

The journal stores these as JSON: add fields with defaults, and never rename one.
"""

from typing import Literal

from msgspec import Struct, field

from monitor.protocol.events import Alarm, Status
from monitor.ward.slot import Slot


class OldRun(Struct):
    """A stretch of real time in which a source has sent only samples for times already passed."""

    began: float
    latest: float
    paced_since: float
    paced_from_us: int


class Source(Struct, omit_defaults=True):
    """Who is sending for a stay. `timeline` alone changes this."""

    state: Literal["awaited", "running", "ended"] = "awaited"
    held: list[bytes] = field(default_factory=list)
    """Packets whose jump in time the next packet has yet to confirm."""
    skipped_us: tuple[int | None, int] | None = None
    """The time that its clock last leapt over."""
    old_run: OldRun | None = None

    @property
    def is_steady(self) -> bool:
        return self.state == "running" and not self.held


class Stay(Struct, omit_defaults=True, eq=False):
    id: str
    slot: Slot
    """Its window, clock and forecast."""
    source: Source = field(default_factory=Source)
    care: Literal["monitoring", "vacant"] = "monitoring"
    """`vacant` is no patient's stay: it listens to an empty bed, and makes no event."""
    has_samples: bool = False
    status: Status | None = None
    alarms: dict[str, Alarm] = field(default_factory=dict)
    """The latest event of each open alarm, by condition."""
    gone_min: dict[str, int] = field(default_factory=dict)
    unusable_s: int = 0
    risk_s: int | None = None
    """When the level was last `risk`."""
    contested: bool = False
    """Whether another patient's samples came during this minute."""
