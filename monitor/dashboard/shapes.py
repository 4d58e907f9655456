"""What the API takes and gives. The OpenAPI document is made from these, so they are public: only add."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self, get_args

import msgspec
from msgspec import Meta, Struct

from monitor.protocol import control
from monitor.protocol.clock import Clock
from monitor.protocol.control import MAX_BED_FILTER, MAX_PAGE
from monitor.protocol.events import Alarm, Care, Status, Stored
from monitor.review.course import Episode, Span
from monitor.review.handover import ActionEntry, Moment

_Name = Annotated[str, Meta(min_length=1, max_length=128)]
_Beds = Annotated[
    list[_Name], Meta(max_length=MAX_BED_FILTER - 1, description="Repeat it for several. Default: all.")
]
_Hours = Annotated[float, Meta(gt=0, le=24 * 31)]
_Position = Annotated[str, Meta(max_length=100)]
_GUARD = "Refuse unless this stay is in the bed. If it is empty, the bed must be."
_StoredType = Literal["status", "alarm", "care", "stream"]


class Query(Struct, forbid_unknown_fields=True):
    pass


class BedsQuery(Query):
    bed: _Beds = []
    cursor: Annotated[
        _Position, Meta(description="From the last answer: wait, and give only what has changed.")
    ] = ""


class BedQuery(Query):
    bed: _Name


class StayQuery(BedQuery):
    hours: _Hours = 24.0


class ReportQuery(BedQuery):
    hours: _Hours = 24.0 * 31


class StripQuery(Query):
    stay: _Name
    id: _Name
    elapsed_s: Annotated[int, Meta(ge=0, le=2**62)]


class HistoryQuery(Query):
    bed: _Beds = []
    type: list[_StoredType] = []
    after: Annotated[_Position, Meta(description="The `position` of the last page, or an event's id.")] = ""
    limit: Annotated[int, Meta(ge=1, le=MAX_PAGE)] = MAX_PAGE
    newest: Annotated[bool, Meta(description="The last page, not the first.")] = False


class HandoverQuery(Query):
    bed: _Beds = []
    hours: _Hours | None = None
    since: datetime | None = None
    until: datetime | None = None


class EventsQuery(Query):
    bed: _Beds = []
    type: list[Literal[_StoredType, "second", "wave"]] = []
    position: Annotated[_Position, Meta(description="For a client that cannot send Last-Event-ID.")] = ""
    access_token: Annotated[str, Meta(description="A read token, for a client that can send no header.")] = ""


class Timeline(Struct):
    """How to show a stay's elapsed times."""

    origin: datetime
    """The sample time at which `elapsed_s` is 0."""
    zone: str | None
    dated: bool
    description: str

    @classmethod
    def of(cls, clock: Clock) -> Self:
        return cls(clock.origin, str(clock.zone) if clock.zone else None, clock.is_dated, clock.describe())


class Limits(Struct):
    low_mmhg: int
    clear_fraction: float
    risk_fraction: float
    severe_mmhg: float


class Bed(Struct):
    """A bed as it stands. While `not_live` gives a reason, its numbers are not current and `map` is null."""

    bed: str
    stay: str
    urgency: int
    """Higher is more urgent. Only the order means anything."""
    elapsed_s: int
    not_live: str | None
    map: float | None
    quality: str | None
    status: Status | None
    care: Care | None
    alarms: list[Alarm]
    limits: Limits | None
    trend: list[tuple[int, float | None]] | None
    """None if it has not changed since the cursor."""
    low_now: bool = False
    """Whether its last seconds are at or under the target, although no alarm may say so yet."""
    pulse: float | None = None
    """The last minute's, in beats a minute. Unlike the status's, it is null once it may no longer be true."""
    gives_pulse: bool = False
    """Whether any of its last 120 minutes had one."""


class Ward(Struct):
    """While `trouble` gives a reason, nothing is being monitored."""

    cursor: str
    now: float
    trouble: str | None
    daemon_alarms: list[Alarm]
    order: list[str]
    absent: list[str]
    beds: list[Bed]
    vacant: list[str] = []
    """Beds that have had a patient, and are empty now."""


class AlarmEntry(Struct):
    at: Moment
    alarm: Alarm
    has_strip: bool


class Stay(Struct):
    """The patient who is in a bed, with what happened in any earlier bed."""

    stay: str
    timeline: Timeline
    statuses: list[Status]
    spans: list[Span]
    episodes: list[Episode]
    alarms: list[AlarmEntry]
    actions: list[ActionEntry]


class History(Struct):
    events: list[Stored]
    position: str
    more: bool


class Done(Struct):
    events: list[Stored]
    request_id: str
    missed: dict[str, str]
    """The daemons of a pair that did not take it, with the reason."""


class Session(Struct):
    """What a display needs to know of the caller and the unit."""

    role: str
    name: str | None
    zone: str
    plan: tuple[tuple[str, ...], ...]
    shift_hours: float
    usual_target_mmhg: int
    min_target_mmhg: int
    max_target_mmhg: int
    max_pause_min: int
    condition_names: dict[str, str]
    place_conditions: list[str]
    """The alarms that are a bed's own, and say nothing of its patient."""


def _body_of(action: type[control.Action]) -> type[Struct]:
    """An action's own fields, so that the two cannot drift apart."""
    fields: list[Any] = [
        (field.name, field.type) if field.required else (field.name, field.type, field.default)
        for field in msgspec.structs.fields(action)
        if field.name not in ("version", "deadline", "by")
    ]
    fields.append(
        ("by", Annotated[str, Meta(max_length=128, description="Needed, unless sign-on gives it.")], "")
    )
    if "bed" in action.__struct_fields__:
        fields.append(("stay", Annotated[str, Meta(description=_GUARD)] | None, None))
    return msgspec.defstruct(action.__name__, fields, kw_only=True, forbid_unknown_fields=True)


ACTIONS = {
    str(action.__struct_config__.tag): (action, _body_of(action)) for action in get_args(control.CareAction)
}
