"""Everything about a stay that a report draws."""

from collections import deque
from functools import cached_property

import numpy as np

from kernels.layout import Table
from monitor.protocol.events import Event, Second, Status
from monitor.review.course import Course, Episode
from monitor.review.episodes import HORIZON_MIN, WINDOW_MIN
from monitor.review.summary import AlarmSpan, Summary
from monitor.settings.schema import Settings


class Details:
    """With `second` events, the worst window's histogram is of seconds, and otherwise of minutes."""

    def __init__(self, summary: Summary, settings: Settings) -> None:
        self.summary, self.settings, self.limits = summary, settings, settings.thresholds_for(summary.name)
        self.worst: Status | None = None
        self._events: list[Event] = []
        self._seconds: deque[float | None] = deque(maxlen=settings.window.length_s)
        self._window: deque[Status] = deque(maxlen=settings.window.length_s // 60)
        self._worst_values: tuple[list[float | None], int] = ([], 1)
        self._badness = (-1.0, 0.0, 0)

    def add(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Second):
                self._seconds.append(event.map)
                continue
            self._events.append(event)
            if isinstance(event, Status):
                self._judge_window(event)

    def _judge_window(self, status: Status) -> None:
        """By its area under the target: a long stay has many windows that are low throughout."""
        self._window.append(status)
        since_s = status.elapsed_s - self.settings.window.length_s
        window = [one for one in self._window if one.elapsed_s > since_s and one.care != "standby"]
        area = sum(max((one.low_mmhg or self.limits.low_mmhg) - one.map, 0) for one in window if one.map)
        badness = (round(area, 2), -1 if status.low_fraction is None else status.low_fraction, status.valid_s)
        if badness > self._badness:
            self.worst, self._badness = status, badness
            self._worst_values = (
                (list(self._seconds), 1) if self._seconds else ([one.map for one in window], 60)
            )

    def worst_histogram(self) -> tuple[Table, Table]:
        """Pressures in whole mmHg, and the seconds at each."""
        values, each_s = self._worst_values
        bins, counts = np.unique(np.floor([value + 0.5 for value in values if value]), return_counts=True)
        return bins, counts * each_s

    @cached_property
    def course(self) -> Course:
        """Once all events have been added."""
        return Course.of(self._events, self.settings)


def lead_time(span: AlarmSpan, episodes: list[Episode], length_s: int) -> str:
    """How a physiological alarm stands to the episodes."""
    raised_s = span.first.raised_s
    for episode in episodes:
        onset_s = episode.begin_s
        if onset_s < raised_s <= episode.end_s:
            return f"{(raised_s - onset_s) // 60} min after onset"
        still_open = span.cleared_s is None or span.cleared_s >= onset_s
        if raised_s <= onset_s and (still_open or onset_s - raised_s <= HORIZON_MIN * 60):
            return f"{(onset_s - raised_s) // 60} min before onset"
    if span.cleared_s is None or length_s - raised_s < (HORIZON_MIN + WINDOW_MIN) * 60:
        return "not known: the record ends first"
    return "no episode followed"
