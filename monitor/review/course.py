"""One stay's events, in the forms that the bed view, the hand-over and the report all draw on."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from msgspec import Struct

from kernels.layout import Table
from monitor.protocol.clock import Clock
from monitor.protocol.conditions import is_of_a_place
from monitor.protocol.events import Alarm, Care, Event, Status, Stream
from monitor.protocol.measurements import CARE_STATES, minutes_of
from monitor.protocol.packets import EPOCH
from monitor.review.episodes import find_episodes
from monitor.settings.schema import Settings

Change = Alarm | Care | Stream


class Episode(Struct):
    """From the start of its first low minute to the end of its last."""

    begin_s: int
    end_s: int
    lowest_mmhg: float


class Span(Struct):
    """A time for which one physiological alarm was the one shown."""

    begin_s: int
    end_s: int
    condition: str
    priority: str


@dataclass
class Call:
    alarm: Alarm
    answer: Alarm | None = None
    """The event with which it stopped calling."""

    @property
    def outcome(self) -> Literal["calling", "acknowledged", "paused", "escalated", "ended"]:
        if self.answer is None:
            return "calling"
        if self.answer.state == "acknowledged":
            return "paused" if self.answer.paused else "acknowledged"
        return "escalated" if self.answer.state == "superseded" else "ended"

    @property
    def waited_s(self) -> float | None:
        if self.answer is None or self.outcome != "acknowledged":
            return None
        waited_s = self.answer.waited_s  # which release 1.0.0 did not record
        return self.answer.elapsed_s - self.alarm.elapsed_s if waited_s is None else waited_s


def is_of_patient(event: Event) -> bool:
    """A bed's own alarms, such as a test, carry the stay of whoever is in it, and the wall clock's time."""
    return not (isinstance(event, Alarm) and is_of_a_place(event.condition))


def is_real(alarm: Alarm) -> bool:
    """Whether it belongs among the alarms that are on now."""
    return alarm.shown and alarm.kind != "advisory" and alarm.condition != "test"


def in_order(statuses: Iterable[Status]) -> list[Status]:
    """With time running forwards, and without those of a timeline that was abandoned."""
    kept: list[Status] = []
    for status in statuses:
        while kept and kept[-1].elapsed_s >= status.elapsed_s:
            kept.pop()
        kept.append(status)
    return kept


@dataclass
class Course:
    minutes: Table
    changes: list[Change]
    clock: Clock
    end_s: int
    settings: Settings

    @classmethod
    def of(cls, events: list[Event], settings: Settings) -> Self:
        """From the events of one stay, oldest first."""
        events = list(filter(is_of_patient, events))
        statuses = in_order(event for event in events if isinstance(event, Status))
        changes = [event for event in events if isinstance(event, Change)]
        minutes = minutes_of(statuses, settings.thresholds_for(events[-1].bed if events else "").low_mmhg)
        for name in ("map", "systolic", "diastolic", "pulse", "ppv"):
            minutes[name][minutes["care"] == CARE_STATES.index("standby")] = np.nan  # they are nobody's
        if not events:
            return cls(minutes, changes, Clock(EPOCH, None), 0, settings)
        clock = Clock.of(events[-1], statuses[-1].zoned if statuses else True, settings.zone)
        return cls(
            minutes, changes, clock, max(event.elapsed_s for event in (events[-1], *statuses[-1:])), settings
        )

    def alarms(self) -> list[Alarm]:
        return [change for change in self.changes if isinstance(change, Alarm)]

    def runs(self) -> list[Table]:
        """The minutes, split wherever a long gap has left some out."""
        breaks = np.flatnonzero(np.diff(self.minutes["elapsed_s"]) != 60) + 1
        edges = [0, *breaks.tolist(), len(self.minutes)]
        return [self.minutes[first:stop] for first, stop in pairwise(edges) if first < stop]

    def episodes(self) -> list[Episode]:
        """With hindsight, and each minute by the target that it had."""
        rule = self.settings.episode
        return [
            Episode(
                int(run["elapsed_s"][first]) - 60,
                int(run["elapsed_s"][last]),
                float(np.nanmin(run["map"][first : last + 1])),
            )
            for run in self.runs()
            for first, last in find_episodes(run["map"], run["low_mmhg"], rule.window_min, rule.low_min)
        ]

    def worst_minute(self) -> int:
        """Which ends the window with the most area under the target. Many may be low throughout."""
        minutes, ends_s = self.minutes, self.minutes["elapsed_s"]
        area = np.r_[0, np.cumsum(np.nan_to_num(minutes["low_mmhg"] - minutes["map"]).clip(0))]
        areas = area[1:] - area[np.searchsorted(ends_s, ends_s - self.settings.window.length_s, side="right")]
        keys = (-ends_s, minutes["valid_s"], np.nan_to_num(minutes["low_fraction"], nan=-1), areas.round(2))
        return int(np.lexsort(keys)[-1])

    def spans(self) -> list[Span]:
        spans, running, seen = list[Span](), dict[str, Span](), set[str]()
        for alarm in self.alarms():
            if alarm.kind == "physiological" and alarm.shown and alarm.id not in running:
                # Its earlier events may be older than those that were fetched.
                begin_s = alarm.elapsed_s if alarm.id in seen else alarm.raised_s
                running[alarm.id] = Span(begin_s, self.end_s, alarm.condition, alarm.priority)
                spans.append(running[alarm.id])
            elif not alarm.shown and alarm.id in running:
                running.pop(alarm.id).end_s = alarm.elapsed_s
            seen.add(alarm.id)
        return spans

    def calls(self) -> list[Call]:
        """Each time that an alarm began to call. One that moves to another bed goes on calling."""
        calls, latest = list[Call](), dict[str, Call]()
        for alarm in self.alarms():
            last = latest.get(alarm.id)
            if last and last.answer is None:
                last.answer = None if alarm.calls else alarm
            elif (
                alarm.calls
                and last
                and last.answer
                and last.answer.bed != alarm.bed
                and last.outcome == "escalated"
            ):
                last.answer = None
            elif alarm.calls:
                latest[alarm.id] = Call(alarm)
                calls.append(latest[alarm.id])
        return calls
