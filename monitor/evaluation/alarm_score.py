"""The alarm score: what the alarms cost a nurse who acknowledges each at once, and what they catch."""

from collections import Counter
from collections.abc import Iterable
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


class Missed(Struct):
    record: str
    what: str
    elapsed_s: int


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


def course_of(name: str, minutes: Table, changes: list[Alarm]) -> Course:
    means = every_minute(minutes, minutes["map"])[:, 0]
    length, calls = len(means), [alarm for alarm in changes if alarm.calls]
    course = Course(name, means, np.zeros(length, bool), np.zeros(length, bool), calls)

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


def score_alarms(courses: Iterable[Course]) -> AlarmScore:
    found, calls, missed = Counter[str](), Counter[str](), list[Missed]()
    records = minutes = in_alarm = high_calls = 0
    for course in courses:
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
    )
