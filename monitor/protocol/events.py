"""The events that the daemon publishes and the offline commands print.

Names such as a level or a condition are plain strings, so that a program written today still reads
the events of a release that has added one.
"""

from datetime import datetime
from typing import Any, Literal, get_args

import msgspec

QUALITY_NAMES = ("good", "missing", "flush", "zeroing", "no-pulse", "implausible")
MethodName = Literal["histogram", "svm", "kl-nn", "control", "bhattacharyya", "bhattacharyya-kl"]
PRIORITIES = ("low", "medium", "high")
REMEMBERED_CALLS = 100  # of a stay's calls, so many in a row have ids that differ


class _Message(msgspec.Struct, tag_field="type", tag=str.lower, kw_only=True, frozen=True, gc=False):
    version: int = 1

    def to_dict(self) -> dict[str, Any]:
        """The same as its JSON: plain values, with times as text."""
        plain: dict[str, Any] = msgspec.json.decode(encode(self))
        return plain


class _BedEvent(_Message, kw_only=True, frozen=True):
    bed: str
    stay: str
    """The same for all events of one patient's stay, in whichever bed."""
    seq: int
    """Counts from 1 for each bed and type."""
    elapsed_s: int
    time: datetime
    """Sample time at `elapsed_s`."""


class Forecast(msgspec.Struct, frozen=True, gc=False):
    """What the next hour may bring. An advisory, which calls nobody."""

    probability: float
    """That an episode starts within the hour. To people, show `chance`."""
    warning: bool
    reasons: tuple[str, ...]
    in_episode: bool = False
    """If so, say that in place of the chance and the warning."""
    chance: float | None = None
    """That an episode's definition is met within the hour. None if the model file has no part for it."""


class Verdict(msgspec.Struct, frozen=True, gc=False):
    """One published method's answer to "will an episode start within the hour?"."""

    positive: bool | None
    score: float | None
    lacks: str | None = None
    """The input that is missing, where there is no verdict."""


class Status(_BedEvent, kw_only=True, frozen=True):
    """A completed minute."""

    map: float | None
    systolic: float | None
    diastolic: float | None
    low_fraction: float | None
    valid_s: int
    level: str
    quality: dict[str, int]
    """The minute's seconds by quality."""
    demo: bool
    forecast: Forecast | None
    methods: dict[str, Verdict]
    care: str = "monitoring"
    low_mmhg: int | None = None
    """The target that it was judged by."""
    resolution_s: int = 60
    """More than a minute where one numeric stands for several."""
    zoned: bool = True
    """False for a record whose times have no zone. Show those as they are written."""
    pulse: float | None = None
    """Beats a minute."""
    ppv: float | None = None
    """Pulse-pressure variation in %, if the rhythm was regular and the beats sound."""


class Alarm(_BedEvent, kw_only=True, frozen=True):
    """A change of one alarm."""

    id: str
    condition: str
    kind: str
    priority: str
    state: str
    message: str
    raised_s: int
    story: str
    """The id of the alarm that this one grew out of, or its own."""
    map: float | None = None
    low_fraction: float | None = None
    raised_at: datetime | None = None
    """Wall-clock time, for alarms that no sample caused."""
    acknowledged_by: str | None = None
    acknowledged_at: datetime | None = None
    paused: bool = False
    """It is `acknowledged` only by a pause, and is raised when that ends."""
    last_map: float | None = None
    """While the signal is gone: the last minute that was measured, and when it ended."""
    last_map_at: datetime | None = None
    waited_s: float | None = None
    """How long it had been calling, by the wall clock, when it was acknowledged."""
    call: str | None = None
    """The id of the call that it is making, or last made. A new one means: fetch someone, now."""
    called_s: int | None = None
    """When that call began, in elapsed time."""
    request_id: str | None = None
    """Of the action that acknowledged or paused it."""
    cuff_map: float | None = None
    """Where it says that the line gives no pressure: the cuff's newer MAP, and when that was taken."""
    cuff_at: datetime | None = None

    @property
    def shown(self) -> bool:
        """Whether a display should show it now."""
        return self.state in ("raised", "acknowledged")

    @property
    def calls(self) -> bool:
        """Whether it asks someone to come and acknowledge it."""
        return self.state == "raised" and self.priority != "low"


class Second(_BedEvent, kw_only=True, frozen=True):
    """One second, for live trends. Not stored; its `seq` is its `elapsed_s`."""

    map: float | None
    quality: str


class Wave(_BedEvent, kw_only=True, frozen=True):
    """One second of the arterial wave, at 125 Hz. Not stored; its `seq` is its `elapsed_s`."""

    quality: str
    samples: list[float | None]


class Stream(_BedEvent, kw_only=True, frozen=True):
    """A bed was `admitted` or `discharged`, or its feed `started`, `ended` or `resumed`."""

    state: str
    by: str | None = None
    at: datetime | None = None
    """Wall-clock time, where a person did it."""
    request_id: str | None = None
    copied: bool = False
    """A person did it on the other daemon of a pair."""
    reached: datetime | None = None
    """Where a person admitted a patient: the time of the bed's last sample before that."""


class Care(_BedEvent, kw_only=True, frozen=True):
    """Something was done for a stay. From `state` to `non_pulsatile`, it gives all that holds afterwards."""

    action: str
    by: str | None
    """None where a pause or a standby ended by itself."""
    at: datetime | None
    """Wall-clock time, unless samples caused it."""
    state: str
    paused_until: datetime | None
    low_mmhg: int | None
    """The patient's own limits. None where the bed's apply."""
    severe_mmhg: float | None
    non_pulsatile: bool
    text: str | None = None
    from_bed: str | None = None
    to_bed: str | None = None
    request_id: str | None = None
    copied: bool = False
    """It was done on the other daemon of a pair."""


class Heartbeat(_Message, kw_only=True, frozen=True):
    """The daemon is alive, and has published `position` stored events since its journal began."""

    journal: str
    run: str
    run_position: int
    """The position at which this run of the daemon began."""
    position: int
    uptime_s: float


class Link(_Message, kw_only=True, frozen=True):
    """Made by a subscriber about its own connection: `connected`, `lost` or `reset`."""

    state: str
    message: str


Stored = Status | Alarm | Stream | Care
Event = Stored | Second | Wave
STORED_TYPES = ("status", "alarm", "stream", "care")
LIVE_TYPES = ("second", "wave")
_TYPES = {kind: str(kind.__struct_config__.tag) for kind in get_args(Event | Link)}

encode = msgspec.json.Encoder().encode


def type_of(event: Event) -> str:
    return _TYPES[type(event)]


def subject_of(alarm: Alarm) -> str:
    """A bed shows one alarm on each subject: its physiological alarms are one story."""
    return alarm.kind if alarm.kind == "physiological" else alarm.condition


def latest_time(event: Stored) -> datetime:
    """Its sample time, or when a person or the clock caused it if that is later, as it is with no feed."""
    if isinstance(event, Alarm):
        wall = event.acknowledged_at or (event.raised_at if event.state == "raised" else None)
    else:
        wall = None if isinstance(event, Status) else event.at
    return max(event.time, wall or event.time)
