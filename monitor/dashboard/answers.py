"""The answers that are put together from the daemon's journal."""

from datetime import UTC, datetime

from monitor.clients.control import Control
from monitor.clients.requests import events_of
from monitor.dashboard import shapes
from monitor.errors import MonitorError
from monitor.protocol.control import GetHistory
from monitor.protocol.events import Status, type_of
from monitor.review.course import Course, in_order
from monitor.review.gathering import present_stay
from monitor.review.handover import Period, action_entries, happened_s, moment
from monitor.settings.schema import Settings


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


def history(control: Control, query: shapes.HistoryQuery) -> shapes.History:
    ask, journal, after = control._pages(), control.health().journal, query.after.rpartition(":")[2]
    if query.after and not (
        query.after.startswith(f"{journal}:") and after.isascii() and after.isdecimal() and len(after) < 19
    ):
        raise MonitorError("that position is not one of this journal; ask again without `after`")
    page = ask(
        GetHistory(beds=tuple(query.bed), after=int(after or 0), limit=query.limit, newest=query.newest)
    )
    if query.after and page.first > int(after) + 1:
        raise MonitorError("the journal no longer holds the events after that position")
    events = [event for _, event in events_of(page) if not query.type or type_of(event) in query.type]
    return shapes.History(events, f"{journal}:{page.run}:{page.position}", page.more)


def report(control: Control, query: shapes.ReportQuery, settings: Settings) -> bytes:
    from monitor.review.report import live_section, report_page

    events = present_stay(control, query.bed, Period(query.hours), settings).events
    return report_page(control.health().profile, [live_section(query.bed, events, settings)])
