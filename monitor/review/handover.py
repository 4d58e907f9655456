"""What happened to a patient over a shift. docs/nurses/handover.md defines each figure."""

import math
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import groupby
from statistics import median
from typing import NamedTuple, Self

import numpy as np
from msgspec import Struct

from monitor.errors import MonitorError
from monitor.protocol.clock import Clock
from monitor.protocol.conditions import condition_of
from monitor.protocol.events import Care, Stream, latest_time
from monitor.review.course import Change, Course
from monitor.review.words import action_text

LIVE_WITHIN = timedelta(days=7)
AHEAD = timedelta(minutes=5)
STATUS_LAG_S = 30
TREND_STEPS = 144


class Period(NamedTuple):
    """From `since`, or for `hours`, up to `until` or the present."""

    hours: float
    since: datetime | None = None
    until: datetime | None = None

    def start(self, now: datetime, zone: tzinfo) -> datetime:
        """By the wall clock."""
        start = self.since or (self.until or now) - timedelta(hours=min(self.hours, 1e6))
        return start.replace(tzinfo=start.tzinfo or zone)

    def checked(self, zone: tzinfo) -> Self:
        given = [
            moment.replace(tzinfo=moment.tzinfo or zone) for moment in (self.since, self.until) if moment
        ]
        if not all(1200 <= moment.year < 9000 for moment in given) or given != sorted(given):
            raise MonitorError("a span must end after it begins, and lie in the years 1200 to 8999")
        return self


class Moment(Struct):
    elapsed_s: int
    time: datetime
    text: str
    """As the unit's clock read, or the time since the start if the data has no clock."""


class EpisodeEntry(Struct):
    begin: Moment
    end: Moment
    lowest_mmhg: float
    ongoing: bool
    """Whether no minute above the target has followed it."""


class CallEntry(Struct):
    at: Moment
    condition: str
    name: str
    priority: str
    outcome: str
    by: str | None
    waited_s: float | None


class OpenAlarm(Struct):
    condition: str
    name: str
    priority: str
    calling: bool


class ActionEntry(Struct):
    at: Moment
    action: str
    by: str | None
    text: str


class Figures(Struct):
    measured_min: int
    under_target_min: int
    area_mmhg_min: float
    twa_mmhg: float | None
    """The time-weighted average under the target: the area, over the measured minutes."""
    lowest_mmhg: float | None
    lowest_at: Moment | None
    unmonitored_min: int
    standby_min: int
    """The part of the unmonitored time that was on purpose."""
    median_wait_s: float | None
    longest_wait_s: float | None


class Handover(Struct):
    bed: str
    stay: str
    state: str
    """`monitoring`, `paused`, `standby`, or `left` for a patient who is gone."""
    clock: str
    since: Moment
    until: Moment
    targets_mmhg: list[int]
    """In the order in which they applied."""
    figures: Figures
    episodes: list[EpisodeEntry]
    calls: list[CallEntry]
    actions: list[ActionEntry]
    open_alarms: list[OpenAlarm] = []
    """Those that are shown now, whatever the span."""
    last_mmhg: float | None = None
    """The MAP of the stay's last measured minute, whatever the span."""
    last_at: Moment | None = None
    trend_mmhg: list[float | None] = []
    """From `since` to `until` in up to 144 equal steps: the lowest minute of each, or null if it has none."""
    trend_systolic_mmhg: list[float | None] = []
    trend_diastolic_mmhg: list[float | None] = []
    trend_pulse: list[float | None] = []
    """These three are of the same minutes as `trend_mmhg`."""
    last_pulse: float | None = None
    """In the minute of `last_mmhg`."""


def is_live(clock: Clock, end_s: int, now: datetime) -> bool:
    """Whether its samples go by the wall clock, unlike those of a replay."""
    return clock.zoned and -AHEAD <= now - clock.time(end_s) <= LIVE_WITHIN


def bounds_s(period: Period, clock: Clock, end_s: int, now: datetime) -> tuple[float, float]:
    """The period in elapsed time. The present of a stay that is not live is its last sample."""
    present_s = max(clock.elapsed_s(now), end_s) if is_live(clock, end_s, now) else end_s
    until_s = min(clock.elapsed_s(period.until), present_s) if period.until else present_s
    return clock.elapsed_s(period.since) if period.since else until_s - 3600 * period.hours, until_s


def moment(clock: Clock, elapsed_s: float) -> Moment:
    return Moment(int(elapsed_s), clock.time(int(elapsed_s)).astimezone(UTC), clock.text(elapsed_s))


def happened_s(course: Course, change: Change, now: datetime) -> float:
    """Sample time stands still with no feed, so the wall clock places what a person did to a live stay."""
    if not is_live(course.clock, course.end_s, now):
        return change.elapsed_s
    return change.elapsed_s + (latest_time(change) - change.time).total_seconds()


def _actions_of(course: Course) -> list[Care | Stream]:
    """What was done, each once: a transfer has events in both beds, and a standby ends the stream."""
    done = [change for change in course.changes if isinstance(change, Care | Stream)]
    moves = {change.at for change in done if isinstance(change, Care) and change.action == "transfer"}
    return [
        change
        for change in done
        if (
            change.bed != change.from_bed
            if isinstance(change, Care)
            else change.state in ("admitted", "discharged") and change.at not in moves
        )
    ]


def action_entries(course: Course, now: datetime) -> list[ActionEntry]:
    return [
        ActionEntry(
            moment(course.clock, happened_s(course, done, now)),
            done.action if isinstance(done, Care) else done.state,
            done.by,
            action_text(done),
        )
        for done in _actions_of(course)
    ]


def _standby_s(course: Course, since_s: float, until_s: float, now: datetime) -> float:
    """Samples may have stopped before it began, and may not be back when it ends."""
    spans, began = list[tuple[float, float]](), None
    for care in (change for change in course.changes if isinstance(change, Care)):
        if care.state == "standby":
            began = began or care
        elif began:
            by_the_clock_s = (care.at - began.at).total_seconds() if care.at and began.at else 0
            spans.append((began.elapsed_s, max(care.elapsed_s, began.elapsed_s + by_the_clock_s)))
            began = None
    if began:
        spans.append(
            (began.elapsed_s if course.end_s > began.elapsed_s else happened_s(course, began, now), until_s)
        )
    return sum(max(min(end_s, until_s) - max(begin_s, since_s), 0) for begin_s, end_s in spans)


def _figures(
    course: Course, since_s: float, until_s: float, calls: list[CallEntry], now: datetime
) -> Figures:
    ends_s = course.minutes["elapsed_s"]
    measured = course.minutes[(ends_s > since_s) & (ends_s <= until_s) & ~np.isnan(course.minutes["map"])]
    under_mmhg = measured["low_mmhg"] - measured["map"]
    area = float(under_mmhg[under_mmhg > 0].sum())
    lowest = measured[measured["map"].argmin()] if len(measured) else None
    # The minute that has only just ended is not missing.
    due_s = until_s if until_s <= course.end_s else max(until_s - STATUS_LAG_S, course.end_s)
    unmonitored_min = max(int(due_s // 60 - since_s // 60) - len(measured), 0)
    waits = [call.waited_s for call in calls if call.waited_s is not None]
    return Figures(
        measured_min=len(measured),
        under_target_min=int((under_mmhg >= 0).sum()),
        area_mmhg_min=round(area, 1),
        twa_mmhg=round(area / len(measured), 2) if len(measured) else None,
        lowest_mmhg=None if lowest is None else float(lowest["map"]),
        lowest_at=None if lowest is None else moment(course.clock, lowest["elapsed_s"]),
        unmonitored_min=unmonitored_min,
        standby_min=min(round(_standby_s(course, since_s, until_s, now) / 60), unmonitored_min),
        median_wait_s=median(waits) if waits else None,
        longest_wait_s=max(waits, default=None),
    )


def _first_s(course: Course) -> float:
    """Where the stay began, or the earliest that is known of it."""
    starts = [c.elapsed_s for c in course.changes if isinstance(c, Stream) and c.state == "started"]
    known = [*(course.minutes["elapsed_s"][:1] - 60), *starts[:1]]
    return float(min(known, default=course.changes[0].elapsed_s if course.changes else 0))


def _targets(course: Course, bed: str, since_s: float, until_s: float) -> list[int]:
    """The last may have been set since the last minute."""
    ends_s = course.minutes["elapsed_s"]
    targets = course.minutes["low_mmhg"][(ends_s > since_s) & (ends_s <= until_s)].tolist()
    for care in (change for change in course.changes if isinstance(change, Care)):
        if care.action == "limits" and ends_s.max(initial=0) <= care.elapsed_s <= until_s:
            targets.append(care.low_mmhg or course.settings.thresholds_for(bed).low_mmhg)
    return [mmhg for mmhg, _ in groupby(targets)]


def _trend(course: Course, since_s: float, until_s: float, name: str) -> list[float | None]:
    """Of each step's minute with the lowest MAP, so that a short collapse still shows over a long span."""
    ends_s = course.minutes["elapsed_s"]
    within = course.minutes[(ends_s > since_s) & (ends_s <= until_s)]
    first, count = int(since_s // 60) + 1, int(until_s // 60 - since_s // 60)
    step_min = max(math.ceil(count / TREND_STEPS), 1)
    lowest_first = np.argsort(within["map"], kind="stable")  # and those with none last
    steps, at = np.unique((within["elapsed_s"][lowest_first] // 60 - first) // step_min, return_index=True)
    values = np.full(math.ceil(count / step_min), np.nan)
    values[steps] = within[name][lowest_first[at]]
    return [None if math.isnan(value) else round(value, 1) for value in values.tolist()]


def hand_over(course: Course, bed: str, stay: str, state: str, period: Period, now: datetime) -> Handover:
    clock, ends_s = course.clock, course.minutes["elapsed_s"]
    since_s, until_s = bounds_s(period, clock, course.end_s, now)

    def within(change: Change) -> Moment | None:
        at_s = happened_s(course, change, now)
        return moment(clock, at_s) if since_s <= at_s <= until_s else None

    calls = [
        CallEntry(
            at,
            call.alarm.condition,
            condition_of(call.alarm.condition).name,
            call.alarm.priority,
            call.outcome,
            call.answer.acknowledged_by if call.answer else None,
            call.waited_s,
        )
        for call in course.calls()
        if (at := within(call.alarm))
    ]
    actions = [one for one in action_entries(course, now) if since_s - 1 < one.at.elapsed_s <= until_s]
    if state == "left" and course.changes:
        until_s = min(until_s, max(happened_s(course, course.changes[-1], now), course.end_s))
    since_s = min(max(since_s, _first_s(course)), until_s)
    recovered_s = int(ends_s[course.minutes["map"] > course.minutes["low_mmhg"]].max(initial=0))
    measured = np.flatnonzero(~np.isnan(course.minutes["map"]))
    last = course.minutes[measured[-1]] if len(measured) else None
    return Handover(
        bed=bed,
        stay=stay,
        state=state,
        clock=clock.describe(),
        since=moment(clock, since_s),
        until=moment(clock, until_s),
        targets_mmhg=_targets(course, bed, since_s, until_s),
        figures=_figures(course, since_s, until_s, calls, now),
        episodes=[
            EpisodeEntry(
                moment(clock, episode.begin_s),
                moment(clock, episode.end_s),
                episode.lowest_mmhg,
                state != "left" and episode.end_s > recovered_s,
            )
            for episode in course.episodes()
            if episode.end_s > since_s and episode.begin_s < until_s
        ],
        calls=calls,
        actions=actions,
        last_mmhg=None if last is None else float(last["map"]),
        last_at=None if last is None else moment(clock, last["elapsed_s"]),
        trend_mmhg=_trend(course, since_s, until_s, "map"),
        trend_systolic_mmhg=_trend(course, since_s, until_s, "systolic"),
        trend_diastolic_mmhg=_trend(course, since_s, until_s, "diastolic"),
        trend_pulse=_trend(course, since_s, until_s, "pulse"),
        last_pulse=None if last is None or math.isnan(last["pulse"]) else float(last["pulse"]),
    )


def whole_stay(course: Course, bed: str) -> Handover:
    return hand_over(course, bed, "", "left", Period(math.inf), datetime.now(UTC))
