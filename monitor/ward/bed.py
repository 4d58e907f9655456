"""A place on the ward, and the stamping of its events."""

import hashlib
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple, TypedDict

from msgspec import Struct, field

from monitor.protocol.events import Alarm, Care, Event, Stream
from monitor.ward.slot import SavedSlot
from monitor.ward.stay import Book, Stay


def short_hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


class EarlierStay(NamedTuple):
    patient: int
    first_us: int
    until_us: int
    known_as: int = 0
    """Its identifier, also where the monitor gave none."""


class Done(Struct):
    """An action that was done under a request's id, and the events that it caused."""

    digest: str
    events: list[Event]


class Departed(Struct):
    """A stay that ended on a machine's word, as it was then."""

    known_as: list[int]
    valid_until_us: int
    last_mmhg: float
    route: list[str]
    stay: bytes
    slot: SavedSlot
    was_discharged: bool


Deed = Care | Stream | Alarm
"""The event that records an action."""


class Bookmark(NamedTuple):
    """How far the partner's journal has been read."""

    journal: str
    run: str
    position: int


class Own(Struct):
    deed: Care | Stream
    since: float


class Waiting(Struct):
    deed: Deed
    since: float
    not_before: float
    is_parked: bool = False
    """It is for a patient or an alarm that this ward does not have yet."""


class Shared(Struct):
    """Its owner is `sharing/`."""

    bookmark: Bookmark | None = None
    waiting: list[Waiting] = field(default_factory=list)
    """The partner's deeds, read and not yet done."""
    own: list[Own] = field(default_factory=list)
    """What was done here, until the partner is known to have it."""
    forgotten_until: datetime | None = None
    """Of the partner's older deeds, nothing tells whether they were done here."""


class Place(Struct):
    """A bed's own alarms. Its owner is `places.py`."""

    book: Book = field(default_factory=Book)
    test_until: datetime | None = None
    refused_at: datetime | None = None


class Bed(Struct, omit_defaults=True, eq=False):
    """The journal stores this as JSON: add fields with defaults, and never rename one."""

    name: str
    stay: Stay | None = None
    seqs: dict[str, int] = field(default_factory=dict)
    stream: Stream | None = None
    earlier_stays: list[EarlierStay] = field(default_factory=list)
    """To tell a resend from a readmission."""
    came_from: dict[str, list[str]] = field(default_factory=dict)
    """For each recent stay that was transferred here, the beds that it was in before."""

    # Only in the daemon's own bed:
    done: dict[str, Done] = field(default_factory=dict)
    """The latest actions, by request id."""
    notices: list[str] = field(default_factory=list)
    departed: list[Departed] = field(default_factory=list)
    shared: Shared | None = None
    places: dict[str, Place] = field(default_factory=dict)

    def moment(self, out: list[Event], elapsed_s: int | None = None) -> "Moment":
        """A moment of the stay in it: by default, that of the newest whole second."""
        stay = self.stay
        assert stay is not None
        elapsed_s = stay.slot.elapsed_s if elapsed_s is None else elapsed_s
        return Moment(self, stay, elapsed_s, stay.slot.time_at(elapsed_s), out)


class Cause(NamedTuple):
    """Who did something, and when. Where the samples showed it, `why` says so instead."""

    by: str | None = None
    wall: datetime | None = None
    why: str | None = None
    request_id: str | None = None
    copied: bool = False

    @property
    def signature(self) -> dict[str, Any]:
        """As the event that records it has it."""
        return {"by": self.by, "at": self.wall, "request_id": self.request_id, "copied": self.copied}


class Stamp(TypedDict):
    bed: str
    stay: str
    seq: int
    elapsed_s: int
    time: datetime


@dataclass(slots=True)
class Moment:
    """Where, to whom and when something is happening, and the list that takes its events."""

    bed: Bed
    stay: Stay
    elapsed_s: int
    time: datetime
    out: list[Event]

    def stamp(self, kind: str) -> Stamp:
        """The common fields of the bed's next event of this type."""
        seq = self.bed.seqs[kind] = self.bed.seqs.get(kind, 0) + 1
        return self._stamp(seq)

    def live_stamp(self) -> Stamp:
        """Those of an event that is not stored."""
        return self._stamp(self.elapsed_s)

    def _stamp(self, seq: int) -> Stamp:
        return {
            "bed": self.bed.name,
            "stay": self.stay.id,
            "seq": seq,
            "elapsed_s": self.elapsed_s,
            "time": self.time,
        }

    def announce(self, state: str, **details: Any) -> None:
        if not self.stay.is_vacant:
            self.bed.stream = Stream(**self.stamp("stream"), state=state, **details)
            self.out.append(self.bed.stream)
