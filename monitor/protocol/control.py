"""Requests on the control socket with their replies, and the daemon's replies to feeds."""

from datetime import datetime
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from monitor.errors import MonitorError
from monitor.protocol.events import Alarm, Care, Status, Stream
from monitor.protocol.names import check_bed

MAX_REQUEST_BYTES = 65_536
MAX_PAGE = 2000
MAX_BED_FILTER = 500
MAX_NOTE = 280
MAX_REFUSED, MAX_TESTS = 50, 20  # in one report
TEST_S, MAX_TEST_S = 30.0, 600.0

_Position = Annotated[int, Meta(ge=0, le=2**62)]
_Name = Annotated[str, Meta(min_length=1, max_length=128)]
_Beds = Annotated[tuple[_Name, ...], Meta(max_length=MAX_BED_FILTER)]


class _Request(Struct, tag_field="request", kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    version: Literal[1] = 1


class GetHealth(_Request, tag="health"):
    pass


class GetSnapshot(_Request, tag="snapshot"):
    beds: _Beds = ()


class GetHistory(_Request, tag="history"):
    beds: _Beds = ()
    after: _Position = 0
    until: _Position | None = None
    limit: Annotated[int, Meta(ge=1, le=MAX_PAGE)] = MAX_PAGE
    newest: bool = False


class GetWindow(_Request, tag="window"):
    bed: _Name


class GetWave(_Request, tag="wave"):
    bed: _Name


class GetStrips(_Request, tag="strips"):
    """A stay's strips without their samples, or with `id` and `elapsed_s` one of them in full."""

    stay: _Name
    id: _Name | None = None
    elapsed_s: _Position = 0


class GetReceipts(_Request, tag="receipts"):
    call: _Name


class Deadline(Struct, forbid_unknown_fields=True):
    """By the daemon's own clock, as a snapshot gives it, so that no two machines need agree on the time."""

    run: _Name
    uptime_s: float


class _Action(_Request, kw_only=True):
    request_id: _Name | None = None
    """An action that has been done under this id is not done again."""
    deadline: Deadline | None = None


class Acknowledge(_Action, tag="ack"):
    id: _Name
    by: _Name


class Admit(_Action, tag="admit"):
    bed: _Name
    by: _Name | None = None


class Discharge(_Action, tag="discharge"):
    bed: _Name
    by: _Name | None = None


class SetLimits(_Action, tag="limits"):
    """What is left out stays as it is, or with `reset` goes back to the bed's."""

    bed: _Name
    by: _Name
    low_mmhg: int | None = None
    severe_mmhg: float | None = None
    non_pulsatile: bool | None = None
    reset: bool = False


class Pause(_Action, tag="pause"):
    bed: _Name
    by: _Name
    minutes: float


class StandBy(_Action, tag="standby"):
    bed: _Name
    by: _Name


class Resume(_Action, tag="resume"):
    bed: _Name
    by: _Name


class Transfer(_Action, tag="transfer"):
    bed: _Name
    by: _Name
    to_bed: _Name


class AddNote(_Action, tag="note"):
    bed: _Name
    by: _Name
    text: str


class StartTest(_Action, tag="test"):
    bed: _Name
    by: _Name
    seconds: Annotated[float, Meta(gt=0, le=MAX_TEST_S)] = TEST_S


class PartReport(_Request, tag="part"):
    """A part of the unit says each second that it is running."""

    part: Literal["hl7", "dashboard", "hl7-out"]
    run: Annotated[str, Meta(max_length=32)] = ""
    """Changes when it is started again."""
    is_own: bool = True
    """False to the daemon of the other host."""
    refused: Annotated[dict[str, Annotated[str, Meta(max_length=200)]], Meta(max_length=MAX_REFUSED)] = {}
    """Why a bed's arterial values are not used. Under "" for those that have no usable name."""
    took: Annotated[tuple[_Name, ...], Meta(max_length=MAX_TESTS)] = ()
    """The latest test calls that it has passed on, and those that a screen has fetched."""
    showed: Annotated[tuple[_Name, ...], Meta(max_length=MAX_TESTS)] = ()

    def __post_init__(self) -> None:
        try:
            for bed in filter(None, self.refused):
                check_bed(bed)
        except MonitorError as error:
            raise ValueError(str(error)) from None


class Report(_Action, tag="report"):
    """From a program that sends alarms on. A problem is an alarm, and so is no report `within_s`."""

    name: _Name
    within_s: Annotated[float, Meta(ge=1, le=3600)]
    problem: Annotated[str, Meta(max_length=300)] | None = None
    replaces: _Name | None = None
    """The name that it reported under before."""


Question = GetHealth | GetSnapshot | GetHistory | GetWindow | GetWave | GetStrips | GetReceipts
CareAction = Acknowledge | Admit | Discharge | SetLimits | Pause | StandBy | Resume | Transfer | AddNote
Action = CareAction | StartTest
Request = Question | Action | Report | PartReport


class Reply(Struct):
    """Either `error` says why not, or `result` holds the answer."""

    error: str | None
    result: msgspec.Raw
    version: int = 1


class Health(Struct):
    release: str
    profile: str
    uptime_s: float
    beds: int
    levels: dict[str, int]
    alarms: dict[str, int]
    """Alarms being shown, by condition."""
    problems: list[str]
    """What is wrong with the daemon itself."""
    packets: int
    refused_packets: int
    duplicate_samples: int
    wild_packets: int
    events: int
    journal_bytes: int
    journal: str = ""
    heard: int = 0
    """The beds whose samples are arriving, and in time."""
    pair: str | None = None
    """`in-step` if it has its partner's actions and samples, `alone` if that was then lost, else `behind`."""
    differences: int = 0
    """How many things it and its partner have disagreed on for more than a moment."""
    parts: dict[str, str | None] = {}
    """What is wrong with each part that is expected or running beside it."""


class Receipts(Struct):
    """What has become of a test call."""

    routes: list[str]
    """Those that are expected or in use."""
    taken_by: list[str]
    on_screen: bool = False


class BedState(Struct):
    bed: str
    seqs: dict[str, int]
    stream: Stream | None
    status: Status | None
    alarms: list[Alarm]
    care: list[Care] = []
    """The stay's latest action of each kind and its latest notes, oldest first."""
    came_from: dict[str, list[str]] = {}
    """For each recent stay that was transferred here, the beds that it was in before."""
    time: datetime | None = None
    """How far its samples have got."""


class Snapshot(Struct):
    run: str
    position: int
    beds: list[BedState]
    uptime_s: float | None = None
    earlier_runs: dict[str, int] | None = None
    """The last position that each earlier run of this journal stored."""


class Page(Struct):
    """Stored events in order. To go on, ask again with `after` set to `position`."""

    events: list[msgspec.Raw]
    position: int
    more: bool
    run: str = ""
    positions: list[int] = []
    """Of each event."""
    first: int = 0
    """The journal has deleted the events before this one."""


class Strip(Struct):
    """The seconds of wave up to `elapsed_s`, at 125 Hz."""

    id: str
    """The alarm that they led to."""
    elapsed_s: int
    quality: list[str]
    samples: list[float | None]


class Window(Struct):
    """A bed's histogram as it stands, and the limits that it is judged by."""

    bed: str
    elapsed_s: int
    window_s: int
    histogram: list[int]
    """Valid seconds at 0, 1, 2... mmHg."""
    low_mmhg: int
    severe_mmhg: float
    clear_fraction: float
    risk_fraction: float
    non_pulsatile: bool = False


class Confirmed(Struct, tag_field="type", tag="confirmed"):
    """This connection's packets up to `seq` have been handled and, if `stored`, are safe on disk."""

    seq: int
    stored: bool
    duplicates: int
    version: int = 1


class Refused(Struct, tag_field="type", tag="refused"):
    seq: int
    reason: str
    version: int = 1
