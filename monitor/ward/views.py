"""How the ward stands, for those who ask."""

from typing import NamedTuple

from msgspec.structs import replace

from monitor.protocol.control import BedState, Strip, Window
from monitor.protocol.events import PRIORITIES, Alarm, Status
from monitor.protocol.names import DAEMON
from monitor.protocol.waves import KeptStrip, unpack_strip
from monitor.ward import places
from monitor.ward.bed import Bed
from monitor.ward.book.alarms import as_it_stands
from monitor.ward.stay import MONITORING, Stay
from monitor.ward.ward import Ward


def _status(stay: Stay) -> Status | None:
    """The last minute's. It is not `clear` if it is late, or after a high alarm, a pause or a standby."""
    status = stay.measured.status
    if status is None or (
        stay.care.state is MONITORING and not (stay.source.is_late or stay.book.shows_high)
    ):
        return status
    keeps_level = stay.care.is_monitored and status.level != "clear"
    return replace(status, care=str(stay.care.state), level=status.level if keeps_level else "unknown")


def _state(bed: Bed, of_place: list[Alarm]) -> BedState:
    if bed.stay is None:
        return BedState(bed.name, bed.seqs, bed.stream, None, of_place, [], bed.came_from)
    stay = bed.stay
    open_alarms = [as_it_stands(stay, alarm) for alarm in stay.book.alarms.values()]
    open_alarms.sort(key=lambda alarm: (not alarm.shown, -PRIORITIES.index(alarm.priority)))
    open_alarms += of_place
    time = bed.moment([]).time if stay.source.has_samples else None
    return BedState(
        bed.name, bed.seqs, bed.stream, _status(stay), open_alarms, stay.care.actions, bed.came_from, time
    )


def states(ward: Ward, names: tuple[str, ...]) -> list[BedState]:
    known = ward.beds.by_name
    return [
        _state(known[name], places.open_alarms(ward.beds, name))
        for name in dict.fromkeys(names or known)
        if name in known
    ]


def window(ward: Ward, name: str) -> Window:
    at = ward.beds.occupied(name, [])
    limits = at.stay.care.limits
    return Window(
        bed=name,
        elapsed_s=at.elapsed_s,
        window_s=ward.settings.window.length_s,
        histogram=at.stay.slot.histogram(),
        low_mmhg=limits.low_mmhg,
        severe_mmhg=limits.severe_mmhg,
        clear_fraction=limits.clear_fraction,
        risk_fraction=limits.risk_fraction,
        non_pulsatile=at.stay.care.own_limits.non_pulsatile,
    )


def wave(ward: Ward, name: str) -> Strip:
    at = ward.beds.occupied(name, [])
    return unpack_strip(KeptStrip(at.stay.id, "", at.elapsed_s, at.stay.slot.strip(at.elapsed_s) or b""))


def _current_status(stay: Stay) -> Status | None:
    is_live = stay.source.phase == "running" and not stay.source.is_silent
    return _status(stay) if is_live else None


class Reading(NamedTuple):
    """A bed as the metrics give it."""

    bed: str
    care: str
    sample_time_s: float = 0.0
    target_mmhg: int | None = None
    status: Status | None = None
    """None unless it is current."""
    alarms: tuple[Alarm, ...] = ()


def _reading(bed: Bed, of_place: list[Alarm]) -> Reading:
    stay = bed.stay
    if stay is None or stay.is_vacant:
        return Reading(bed.name, "empty", alarms=tuple(of_place))
    status = _current_status(stay) if stay.care.is_monitored else None
    shown = tuple(alarm for alarm in (*stay.book.alarms.values(), *of_place) if alarm.shown)
    time_s = stay.slot.until_us / 1e6 if stay.source.has_samples else 0.0
    return Reading(bed.name, str(stay.care.state), time_s, stay.care.limits.low_mmhg, status, shown)


def readings(ward: Ward) -> list[Reading]:
    return [
        _reading(bed, places.open_alarms(ward.beds, name))
        for name, bed in ward.beds.by_name.items()
        if name != DAEMON
    ]


def shown_alarms(ward: Ward) -> list[Alarm]:
    daemon, beds = ward.beds.by_name[DAEMON], ward.beds.by_name.values()
    books = [*(bed.stay.book for bed in beds if bed.stay), *(place.book for place in daemon.places.values())]
    return [alarm for book in books for alarm in book.alarms.values() if alarm.shown]


def levels(ward: Ward) -> dict[str, int]:
    """How many patients are at each level. One whose numbers are not current is `unknown`."""
    counts = dict.fromkeys(("clear", "maybe", "risk", "unknown"), 0)
    for _, stay in ward.beds.stays():
        status = _current_status(stay)
        counts[status.level if status else "unknown"] += 1
    return counts
