"""One patient's monitoring, in whichever bed, and who is sending for it.

The journal stores these as JSON: add fields with defaults, and never rename one.
"""

from datetime import datetime
from typing import Literal

from msgspec import Struct, field, json

from monitor.protocol.events import Alarm, Care, Status
from monitor.settings.schema import Thresholds
from monitor.ward.slot import Slot


class OldRun(Struct):
    """A stretch of real time in which a source has sent only samples for times already passed."""

    began: float
    latest: float
    paced_since: float
    paced_from_us: int


class Unused(Struct):
    """Sums over the last packets that were not used, each weighted by its seconds."""

    began: float
    first_s: float
    seconds: float = 0.0
    samples: float = 0.0
    own_sum: float = 0.0
    held_sum: float = 0.0
    above_sum: float = 0.0
    apart_s: float = 0.0
    needs_pace: bool = False


class Source(Struct, omit_defaults=True):
    """Who is sending for a stay."""

    state: Literal["awaited", "running", "ended"] = "awaited"
    held: list[bytes] = field(default_factory=list)
    """Packets whose jump in time the next packet has yet to confirm."""
    skipped_us: tuple[int | None, int] | None = None
    """The time that its clock last leapt over."""
    arriving: list[bytes] = field(default_factory=list)
    """Packets that wait to show whether their patient has come from another bed."""
    began_us: int | None = None
    """The time of a bedside monitor's first sample."""
    also_in: str | None = None
    """Another bed with this source's patient identifier, until that has been said."""
    went_back: bool = False
    """Whether a bedside monitor's clock was set back. It may be a slow backfill instead."""
    old_run: OldRun | None = None
    unused: Unused | None = None
    contested_until_s: int = 0
    rival_mmhg: float | None = None
    """What a second sender last said, while it disagrees."""

    @property
    def is_steady(self) -> bool:
        return self.state == "running" and not self.held


class OwnLimits(Struct, omit_defaults=True, frozen=True):
    """What has been set for this patient. None where the bed's limit applies."""

    low_mmhg: int | None = None
    severe_mmhg: float | None = None
    non_pulsatile: bool = False


class Pause(Struct):
    """It ends by the wall clock or by sample time, whichever gets there first."""

    by: str
    at: datetime
    until: datetime
    until_s: float


class Discharge(Struct):
    """One that ADT has reported, and that waits for the signal to end."""

    at_us: int
    reported_s: int


class Stay(Struct, omit_defaults=True, eq=False):
    id: str
    slot: Slot
    """Its window, clock and forecast."""
    source: Source = field(default_factory=Source)
    has_samples: bool = False
    was_admitted: bool = False
    known_as: list[int] = field(default_factory=list)
    """The patient's identifiers, from bedside monitors and ADT, the newest first."""
    discharge: Discharge | None = None

    care: Literal["monitoring", "paused", "standby", "vacant"] = "monitoring"
    """`vacant` is no patient's stay: it listens to an empty bed, and makes no event."""
    pause: Pause | None = None
    own_limits: OwnLimits = OwnLimits()
    limits: Thresholds = Thresholds()
    """Those in force: its own, over its bed's."""
    actions: list[Care] = field(default_factory=list)

    status: Status | None = None
    said_s: int | None = None
    """The end of a minute that was `clear` before a crash, and that it has yet to close again."""
    last_minute: tuple[float | None, float | None] | None = None
    """Its MAP and low fraction, which a patient's alarm events carry."""
    last_map: float | None = None
    last_map_at: datetime | None = None
    risk_s: int | None = None
    """When the level was last `risk`."""

    alarms: dict[str, Alarm] = field(default_factory=dict)
    """The latest event of each open alarm, by condition."""
    called_at: dict[str, datetime] = field(default_factory=dict)
    """Since when each has been calling, by the wall clock."""
    gone_min: dict[str, int] = field(default_factory=dict)
    unusable_s: int = 0
    doubted_minutes: int = 0
    """One bit for each minute of the window that may not be the patient's own, the newest lowest."""
    acknowledged_s: int = 0
    """When its physiological alarm was last acknowledged, and at what MAP."""
    acknowledged_mmhg: float = 0.0
    call_below_mmhg: float | None = None
    """The MAP that is worse than what was acknowledged."""
    eased_s: int | None = None
    """When an acknowledged alarm gave way to `maybe`, while that lasts."""

    @property
    def is_monitored(self) -> bool:
        return self.care in ("monitoring", "paused")

    @property
    def has_signal(self) -> bool:
        lost = "signal-unusable" in self.alarms or "feed-silent" in self.alarms or "no-line" in self.alarms
        return not lost and self.source.state == "running"


# In JSON, a slot is only whether it is a patient's. Its contents are stored beside that.
encode_stay = json.Encoder(enc_hook=lambda slot: slot.number != 0).encode
