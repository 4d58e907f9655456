"""One patient's monitoring, in whichever bed: an id, and parts that each have one owner.

Anyone may read a part, but only its owner writes it. The journal stores these as JSON: add fields with
defaults, and rename one only with a migration.
"""

from datetime import datetime
from enum import StrEnum
from typing import Literal, NamedTuple

from msgspec import Struct, field, json

from monitor.protocol.conditions import CONDITIONS, STORY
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


class Gap(NamedTuple):
    """Elapsed seconds for which no packet has come."""

    begin_s: int
    end_s: int
    sender: int
    """Who was sending before it."""
    is_sure: bool = True
    """Whether data for it is surely a backlog, and not from a clock that was set back."""


class Filled(Struct, array_like=True):
    """A minute that has had late data, and what it was without."""

    live_mmhg: float | None
    live_s: int
    late_sum: float = 0.0
    late: bytes = bytes(60)
    """Each late second's mmHg; 0 for the others."""


class Batches(NamedTuple):
    wait_s: float
    until_s: int
    """Unless it is told again by then, the ward waits as usual."""


class CuffValue(NamedTuple):
    mmhg: float
    at_s: int


class Source(Struct, omit_defaults=True):
    """Who is sending for the stay. Its owner is `source/`."""

    phase: Literal["awaited", "running", "ended"] = "awaited"
    has_samples: bool = False
    """Whether this source or an earlier one has sent any."""
    is_silent: bool = False
    is_late: bool = False
    is_contested: bool = False
    lacks_line: bool = False
    held: list[bytes] = field(default_factory=list)
    """Packets whose jump in time the next packet has yet to confirm."""
    skipped_us: tuple[int | None, int] | None = None
    """The time that its clock last leapt over."""
    began_us: int | None = None
    """The time of a bedside monitor's first sample."""
    went_back: bool = False
    """Whether a bedside monitor's clock was set back. It may be a slow backfill instead."""
    old_run: OldRun | None = None
    unused: Unused | None = None
    contested_until_s: int = 0
    rival_mmhg: float | None = None
    """What a second sender last said, while it disagrees."""
    gaps: list[Gap] = field(default_factory=list)
    filled: dict[int, Filled] = field(default_factory=dict)
    """By the minute's number."""
    lead_in: list[bytes] = field(default_factory=list)
    """The last late packets of wave, as context for the next."""
    batches: Batches | None = None
    cuff: CuffValue | None = None
    """The newest, until the line has measured again."""


class Discharge(Struct):
    """One that ADT has reported, and that waits for the signal to end."""

    at_us: int
    reported_s: int


class Patient(Struct, omit_defaults=True):
    """Who it is. Its owner is `census/`."""

    known_as: list[int] = field(default_factory=list)
    """The identifiers, from bedside monitors and ADT, the newest first."""
    was_admitted: bool = False
    discharge: Discharge | None = None
    arriving: list[bytes] = field(default_factory=list)
    """Packets that wait to show whether their patient has come from another bed."""
    also_in: str | None = None
    """Another bed with this identifier, until that has been said."""


class CareState(StrEnum):
    MONITORING = "monitoring"
    PAUSED = "paused"
    STANDBY = "standby"
    VACANT = "vacant"
    """No patient's stay: it listens to an empty bed, and makes no event."""


MONITORING, PAUSED, STANDBY, VACANT = CareState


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
    request_id: str | None = None


class CarePlan(Struct, omit_defaults=True):
    """What people have set. Its owner is `care.py`."""

    state: CareState = MONITORING
    pause: Pause | None = None
    own_limits: OwnLimits = OwnLimits()
    limits: Thresholds = Thresholds()
    """Those in force: its own, over its bed's."""
    actions: list[Care] = field(default_factory=list)

    @property
    def is_monitored(self) -> bool:
        return self.state in (MONITORING, PAUSED)


class Measured(Struct, omit_defaults=True):
    """What later events say of earlier minutes. Its owner is `minutes.py`."""

    status: Status | None = None
    last_minute: tuple[float | None, float | None] | None = None
    """Its MAP and low fraction, which a patient's alarm events carry."""
    last_map: float | None = None
    last_map_at: datetime | None = None
    is_collapsed: bool = False
    """If so, those come from the last seconds, however poor their signal."""
    risk_s: int | None = None
    """When the level was last `risk`."""
    doubted_minutes: int = 0
    """One bit for each minute of the window that may not be the patient's own, the newest lowest."""

    def leave_bed(self) -> None:
        self.status = self.last_minute = None

    def note_late(self, mmhg: float, at: datetime) -> None:
        """Late data may be newer than the last minute that was measured. It cannot make that look better."""
        if self.last_map is None or (self.last_map_at and at >= self.last_map_at and mmhg <= self.last_map):
            self.last_map, self.last_map_at = mmhg, at

    def start_window(self) -> None:
        self.risk_s = None


class Counters(Struct, omit_defaults=True):
    """What the rules remember. Their owner is `rules/`."""

    gone_min: dict[str, int] = field(default_factory=dict)
    """For each condition of the pressure that is not over: for how long it has been gone."""
    unusable_s: int = 0


class CuffTold(Struct):
    """What an alarm has said of the cuff."""

    alarm: str
    highest_mmhg: float | None = None
    """The highest value since it last called for a low one."""
    calling_s: int = 0
    """When it was last seen to be calling."""


class Book(Struct, omit_defaults=True):
    """Its alarms. Their owner is `book/`."""

    alarms: dict[str, Alarm] = field(default_factory=dict)
    """The latest event of each open alarm, by condition."""
    calls: list[str] = field(default_factory=list)
    """The ids of the latest calls."""
    called_at: dict[str, datetime] = field(default_factory=dict)
    """Since when each has been calling, by the wall clock."""
    acknowledged_s: int = 0
    """When its physiological alarm was last acknowledged, and at what MAP it was last seen."""
    acknowledged_mmhg: float = 0.0
    call_below_mmhg: float | None = None
    """The MAP that is worse than what was acknowledged."""
    eased_s: int | None = None
    """When an acknowledged alarm gave way to `maybe`, while that lasts."""
    unseen_s: int | None = None
    """When a collapse began or worsened in this pause."""
    cuff_told: CuffTold | None = None

    @property
    def shows_high(self) -> bool:
        # A high alarm is hidden only by another.
        return any(alarm.priority == "high" for alarm in self.alarms.values())

    def shown_story(self) -> Alarm | None:
        """The worst of the physiological alarms."""
        for condition in reversed(STORY) if self.alarms else ():
            if condition in self.alarms:
                return self.alarms[condition]
        return None


class Stay(Struct, omit_defaults=True, eq=False):
    id: str
    slot: Slot
    """Its window, clock and forecast, in the kernels' arrays."""
    source: Source = field(default_factory=Source)
    patient: Patient = field(default_factory=Patient)
    care: CarePlan = field(default_factory=CarePlan)
    measured: Measured = field(default_factory=Measured)
    counters: Counters = field(default_factory=Counters)
    book: Book = field(default_factory=Book)

    @property
    def is_vacant(self) -> bool:
        return self.care.state is VACANT

    @property
    def has_signal(self) -> bool:
        hiding = {condition for condition in self.book.alarms if CONDITIONS[condition].hides_signal}
        if self.measured.is_collapsed:
            hiding.discard("signal-unusable")
        return self.source.phase == "running" and not hiding

    def judge_afresh(self) -> None:
        self.counters = Counters()


# In JSON, a slot is only whether it is a patient's. Its contents are stored beside that.
encode_stay = json.Encoder(enc_hook=lambda slot: slot.number != 0).encode
