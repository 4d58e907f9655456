"""The answers that are put together from the daemon's journal."""

from datetime import UTC, datetime
from itertools import islice

from monitor.clients.control import Control, RawControl
from monitor.clients.requests import events_of
from monitor.clients.subscription import parse_position
from monitor.dashboard import shapes
from monitor.errors import MonitorError
from monitor.protocol.control import MAX_PAGE, GetHistory
from monitor.protocol.events import Status, Stored, type_of
from monitor.review.course import Course, in_order
from monitor.review.gathering import present_stay
from monitor.review.handover import Period, action_entries, happened_s, moment
from monitor.settings.schema import Settings

MAX_PAGES_SEARCHED = 25


def stay(control: Control, query: shapes.StayQuery, settings: Settings) -> shapes.Stay:
    found = present_stay(control, query.bed, Period(query.hours), settings)
    course, now = Course.of(found.events, settings), datetime.now(UTC)
    strips = {(strip.id, strip.elapsed_s) for strip in control.strips(found.stay)}
    statuses = in_order(event for event in found.events if isinstance(event, Status))
    alarms = []
    for alarm in course.alarms():
        at, key = moment(course.clock, happened_s(course, alarm, now)), (alarm.id, alarm.elapsed_s)
        alarms.append(shapes.AlarmEntry(at, alarm, key in strips))
        strips.discard(key)  # an acknowledgement may come in the same second
    return shapes.Stay(
        stay=found.stay,
        timeline=shapes.Timeline.of(course.clock),
        statuses=[status for status in statuses if status.elapsed_s > course.end_s - 3600 * query.hours],
        spans=course.spans(),
        episodes=course.episodes(),
        alarms=alarms,
        actions=action_entries(course, now),
    )


def _position_in(journal: str, text: str) -> int:
    found = parse_position(text)
    if found is None or found.journal != journal:
        raise MonitorError("that position is not one of this journal; ask again without `after`")
    return found.number


def history(control: RawControl, query: shapes.HistoryQuery) -> shapes.History:
    """The daemon's pages hold every type, so it may take several to fill one of ours."""
    journal = control.health().journal or ""
    after = _position_in(journal, query.after) if query.after else 0
    size, found = MAX_PAGE if query.type else query.limit, list[tuple[int, Stored]]()
    request = GetHistory(beds=tuple(query.bed), after=after, limit=size, newest=query.newest)
    position = 0
    for page in islice(control.pages(request), MAX_PAGES_SEARCHED):
        if query.after and page.first > (after if query.newest else max(after, position)) + 1:
            raise MonitorError("the journal no longer holds the events after that position")
        wanted = [one for one in events_of(page) if not query.type or type_of(one[1]) in query.type]
        found = [*wanted, *found] if query.newest else [*found, *wanted]
        position = max(position, page.position)
        if len(found) >= query.limit:
            break
    kept = found[-query.limit :] if query.newest else found[: query.limit]
    if len(kept) < len(found) and not query.newest:
        position = kept[-1][0]
    more = page.more or len(kept) < len(found)
    return shapes.History([event for _, event in kept], f"{journal}:{page.run}:{position}", more)


def report(control: Control, query: shapes.ReportQuery, settings: Settings) -> bytes:
    from monitor.review.report import live_section, report_page

    events = present_stay(control, query.bed, Period(query.hours), settings).events
    return report_page(control.health().profile, [live_section(query.bed, events, settings)])
