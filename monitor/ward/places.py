"""Alarms of a bed itself, whoever is in it: a test, and values that are refused.

Each such bed has a book apart from its patient's, so no stay is touched, and an empty bed can call.
"""

from collections.abc import Iterator
from datetime import datetime, timedelta

from monitor.errors import MonitorError
from monitor.protocol.control import MAX_TEST_S
from monitor.protocol.events import Alarm, Event
from monitor.protocol.names import DAEMON
from monitor.settings.schema import Settings
from monitor.ward.bed import Bed, Cause, Moment, Place
from monitor.ward.book import alarms
from monitor.ward.census.beds import Beds
from monitor.ward.rules.findings import Finding
from monitor.ward.stay import STANDBY, Stay

UNLISTED = timedelta(minutes=6)  # a listener that has just started has heard every monitor by then


def _stay_id(bed: Bed) -> str:
    return bed.stay.id if bed.stay and not bed.stay.is_vacant else ""


def _moment(beds: Beds, name: str, wall: datetime, out: list[Event]) -> Moment:
    daemon = beds.by_name[DAEMON]
    assert daemon.stay
    bed, place = beds.by_name.setdefault(name, Bed(name)), daemon.places.setdefault(name, Place())
    # To a display, an event of another stay would mean that the patient has left.
    stand_in = Stay(_stay_id(bed), daemon.stay.slot, book=place.book)
    return Moment(bed, stand_in, bed.stay.slot.elapsed_s if bed.stay else 0, wall, out)


def moments(beds: Beds, wall: datetime, out: list[Event]) -> Iterator[tuple[Moment, Place]]:
    """Of each bed that has such an alarm."""
    places = beds.by_name[DAEMON].places
    for name, place in list(places.items()):
        before = len(out)
        yield _moment(beds, name, wall, out), place
        if not place.book.alarms:
            del places[name]
        if len(out) > before or name not in places:
            beds.changed.add(DAEMON)


def open_alarms(beds: Beds, name: str) -> list[Alarm]:
    place = beds.by_name[DAEMON].places.get(name)
    return (
        [alarms.of_stay(one, _stay_id(beds.by_name[name])) for one in place.book.alarms.values()]
        if place
        else []
    )


def _is_known(beds: Beds, settings: Settings, name: str) -> bool:
    planned = (bed for row in settings.dashboard.plan for bed in row)
    return name in {*beds.by_name, *settings.beds, *settings.hl7_out.locations, *planned} - {DAEMON}


def start_test(beds: Beds, settings: Settings, name: str, seconds: float, cause: Cause) -> list[Event]:
    """It calls in a pause and in standby too: it tests the routes, and not the patient's settings."""
    assert cause.wall
    if not _is_known(beds, settings, name):
        raise MonitorError(
            f"there is no bed named {name!r}: name one as its monitor does, or list it in dashboard.plan"
        )
    at = _moment(beds, name, cause.wall, [])
    alarms.enter(at, Finding("test", holds=False, message="Another test takes its place"))
    message = f"This is a test by {cause.by}, and not about a patient. It ends by itself"
    alarms.begin(at, "test", message, known_by=cause.request_id, raised_at=cause.wall)
    beds.by_name[DAEMON].places[name].test_until = cause.wall + timedelta(seconds=seconds)
    beds.changed.add(DAEMON)
    return at.out


def follow_clock(beds: Beds, timeout_s: float, wall: datetime) -> list[Event]:
    out: list[Event] = []
    for at, place in moments(beds, wall, out):
        # A clock that was set back must not prolong it.
        if place.test_until and not 0 < (place.test_until - wall).total_seconds() <= MAX_TEST_S:
            alarms.enter(at, Finding("test", holds=False, message="The test is over"))
        alarms.time_out(at, timeout_s, wall)
    return out


def _why_no_matter(bed: Bed | None) -> str | None:
    stay = bed.stay if bed else None
    if stay and stay.care.state is STANDBY:
        return "The bed is in standby"
    is_monitored = stay and stay.has_signal and not (stay.is_vacant or stay.source.is_late)
    return "The bed is monitored" if is_monitored else None


def _begin_refused(at: Moment, why: str) -> None:
    whose = "Some beds are" if at.bed.name == DAEMON else f"Bed {at.bed.name} is"
    message = f"{whose} not monitored, because the arterial values are refused: {why}"
    minute = f"{at.time:%FT%R}"  # so that both daemons of a pair give it one id
    alarms.begin(at, "refused", message, known_by=minute, raised_at=at.time)


def follow_refusals(beds: Beds, refused: dict[str, str], wall: datetime) -> list[Event]:
    """With what the listeners now refuse: the reason, by bed. Not to be called while none is heard."""
    out: list[Event] = []
    places = beds.by_name[DAEMON].places
    for name, why in refused.items():
        bed, place = beds.by_name.get(name), places.get(name)
        is_paused = bed and bed.stay and bed.stay.care.pause
        if not (place and "refused" in place.book.alarms) and not (is_paused or _why_no_matter(bed)):
            _begin_refused(_moment(beds, name, wall, out), why)
            beds.changed.add(DAEMON)
    for at, place in moments(beds, wall, out):
        if at.bed.name in refused:
            place.refused_at = wall
        is_unlisted = place.refused_at and abs(wall - place.refused_at) > UNLISTED
        if why_over := _why_no_matter(at.bed) or (is_unlisted and "Nothing is refused any more"):
            alarms.enter(at, Finding("refused", holds=False, message=why_over))
    return out
