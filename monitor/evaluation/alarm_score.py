"""The alarm score: what the alarms cost a nurse who acknowledges each at once, and what they catch."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import Struct

from kernels.layout import Table
from monitor.errors import MonitorError
from monitor.evaluation.cohort import every_minute
from monitor.evaluation.curves import MINUTES_A_DAY
from monitor.forecast.statistics import Floats
from monitor.protocol.events import Alarm
from monitor.review.episodes import find_episodes

EPISODE_WITHIN_MIN = 10
CALL_BEFORE_S, CALL_AFTER_S = 12, 60  # a call this near a fall is for that fall


class Missed(Struct):
    record: str
    what: str
    elapsed_s: int


class Silence(Struct):
    record: str
    elapsed_s: int
    length_min: int


class Fall(Struct):
    record: str
    elapsed_s: int
    length_s: int
    delay_s: float | None
    """Until the first high call, if there was one."""
    was_shown: bool
    """Whether a high alarm was on show already."""


class AlarmScore(Struct, kw_only=True):
    records: int
    bed_days: float
    calls: int
    calls_per_day: float
    high_calls_per_day: float
    calls_by_condition: dict[str, int]
    episodes: int
    episodes_alarmed: int
    deep_falls: int
    deep_falls_alarmed: int
    time_in_alarm: float
    missed: list[Missed]
    longest_silence_min: int
    longest_silence: Silence | None
    falls: list[Fall]


@dataclass
class Course:
    """One record, as it stood at the end of each minute."""

    name: str
    means: Floats
    in_alarm: Floats
    """Whether a physiological alarm of medium or high priority was shown."""
    high: Floats
    """Whether any alarm of high priority was shown."""
    calls: list[Alarm]
    falls: Sequence[tuple[float, float]]


def course_of(
    name: str, minutes: Table, changes: list[Alarm], falls: Sequence[tuple[float, float]] = ()
) -> Course:
    means = every_minute(minutes, minutes["map"])[:, 0]
    length, calls = len(means), [alarm for alarm in changes if alarm.calls]
    course = Course(name, means, np.zeros(length, bool), np.zeros(length, bool), calls, falls)

    # What a change leaves on show is there at the end of each minute up to the next change.
    edges = [max(-(-alarm.elapsed_s // 60) - 1, 0) for alarm in changes] + [length]
    shown: dict[str, Alarm] = {}
    for at, alarm in enumerate(changes):
        shown.pop(alarm.id, None)
        if alarm.shown and alarm.priority != "low":
            shown[alarm.id] = alarm
        span = slice(edges[at], edges[at + 1])
        course.in_alarm[span] = any(one.kind == "physiological" for one in shown.values())
        course.high[span] = any(one.priority == "high" for one in shown.values())
    return course


def find_deep_falls(means: Floats) -> list[int]:
    """The first of three or more minutes from 20 to under 45, straight after one in 45..200."""
    deep, before = (means >= 20) & (means < 45), (means >= 45) & (means <= 200)
    return list((np.flatnonzero(before[:-3] & deep[1:-2] & deep[2:-1] & deep[3:]) + 1).tolist())


def longest_silence(course: Course) -> Silence:
    """The longest run of minutes from 10 to under 45 with no high call, whatever is on show."""
    is_silent = (course.means >= 10) & (course.means < 45)
    called = [-(-alarm.elapsed_s // 60) - 1 for alarm in course.calls if alarm.priority == "high"]
    is_silent[[minute for minute in called if 0 <= minute < len(is_silent)]] = False
    breaks = np.flatnonzero(np.r_[True, ~is_silent, True])
    longest = np.diff(breaks).argmax()
    return Silence(course.name, 60 * int(breaks[longest]), int(np.diff(breaks)[longest]) - 1)


def timed_falls(course: Course) -> list[Fall]:
    calls_s, falls = [alarm.elapsed_s for alarm in course.calls if alarm.priority == "high"], []
    for begin_s, end_s in course.falls:
        near = (at_s for at_s in calls_s if begin_s - CALL_BEFORE_S <= at_s <= end_s + CALL_AFTER_S)
        delay_s = next((round(max(at_s - begin_s, 0.0), 1) for at_s in near), None)
        was_shown = bool(course.high[: int(begin_s // 60)][-1:].any())
        falls.append(Fall(course.name, round(begin_s), round(end_s - begin_s), delay_s, was_shown))
    return falls


def score_alarms(courses: Iterable[Course]) -> AlarmScore:
    found, calls, missed = Counter[str](), Counter[str](), list[Missed]()
    records = minutes = in_alarm = high_calls = 0
    silences, falls = list[Silence](), list[Fall]()
    for course in courses:
        silences.append(longest_silence(course))
        falls += timed_falls(course)
        measured = (course.means >= 10) & (course.means <= 200)
        records += 1
        minutes += int(measured.sum())
        in_alarm += int(course.in_alarm[measured].sum())
        calls.update(alarm.condition for alarm in course.calls)
        high_calls += sum(alarm.priority == "high" for alarm in course.calls)
        episodes = [first for first, _ in find_episodes(course.means)]
        for what, onsets, shown, within_min in (
            ("episode", episodes, course.in_alarm, EPISODE_WITHIN_MIN),
            ("deep fall", find_deep_falls(course.means), course.high, 1),
        ):
            found[what] += len(onsets)
            missed += [
                Missed(course.name, what, 60 * at)
                for at in onsets
                if not shown[at : at + within_min + 1].any()
            ]
    if not minutes:
        raise MonitorError("no record has a minute with a MAP, so there is nothing to score")
    days, alarmed = minutes / MINUTES_A_DAY, found - Counter(one.what for one in missed)
    silence = max(silences, key=lambda one: one.length_min)
    return AlarmScore(
        records=records,
        bed_days=round(days, 5),
        calls=calls.total(),
        calls_per_day=round(calls.total() / days, 3),
        high_calls_per_day=round(high_calls / days, 3),
        calls_by_condition=dict(calls.most_common()),
        episodes=found["episode"],
        episodes_alarmed=alarmed["episode"],
        deep_falls=found["deep fall"],
        deep_falls_alarmed=alarmed["deep fall"],
        time_in_alarm=round(in_alarm / minutes, 4),
        missed=missed,
        longest_silence_min=silence.length_min,
        longest_silence=silence if silence.length_min else None,
        falls=falls,
    )
