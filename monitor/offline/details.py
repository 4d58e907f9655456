"""Everything about a record that a report draws."""

from collections import deque
from itertools import pairwise

import numpy as np

from monitor.forecast.statistics import Floats
from monitor.offline.episodes import HORIZON_MIN, WINDOW_MIN, find_episodes
from monitor.offline.summary import AlarmSpan, Summary
from monitor.protocol.events import Alarm, Event, Second, Status
from monitor.settings.schema import Settings


class Details:
    """Needs `second` events, for the worst window's histogram."""

    def __init__(self, summary: Summary, settings: Settings) -> None:
        self.summary, self.settings, self.limits = summary, settings, settings.thresholds_for(summary.name)
        self.statuses: list[Status] = []
        self.changes: list[Alarm] = []
        self.worst: Status | None = None
        self.worst_seconds: list[float] = []
        self._seconds: deque[float | None] = deque(maxlen=settings.window.length_s)

    def add(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Second):
                self._seconds.append(event.map)
            elif isinstance(event, Alarm):
                self.changes.append(event)
            elif isinstance(event, Status):
                self.statuses.append(event)
                if self.worst is None or _badness(event) > _badness(self.worst):
                    self.worst, self.worst_seconds = (
                        event,
                        [value for value in self._seconds if value is not None],
                    )

    def runs(self) -> list[list[Status]]:
        """The statuses, split wherever a long gap has left minutes out."""
        breaks = np.flatnonzero(np.diff([status.elapsed_s for status in self.statuses]) != 60) + 1
        edges = [0, *breaks.tolist(), len(self.statuses)]
        return [self.statuses[first:stop] for first, stop in pairwise(edges) if first < stop]

    def episodes(self) -> list[tuple[int, int, float]]:
        """Each episode's start and end in seconds, and its lowest minute."""
        found, rule = [], self.settings.episode
        for run in self.runs():
            means: Floats = np.array([status.map for status in run], float)
            for first, last in find_episodes(means, self.limits.low_mmhg, rule.window_min, rule.low_min):
                found.append(
                    (
                        run[first].elapsed_s - 60,
                        run[last].elapsed_s,
                        float(np.nanmin(means[first : last + 1])),
                    )
                )
        return found

    def shown_spans(self) -> list[tuple[Alarm, int, int]]:
        """When each physiological alarm was the one shown."""
        spans, since = [], dict[str, Alarm]()
        for alarm in self.changes:
            if alarm.kind == "physiological" and alarm.shown:
                since.setdefault(alarm.id, alarm)
            elif began := since.pop(alarm.id, None):
                spans.append((began, began.elapsed_s, alarm.elapsed_s))
        return spans + [(alarm, alarm.elapsed_s, self.summary.elapsed_s) for alarm in since.values()]


def _badness(status: Status) -> tuple[float, int]:
    return -1 if status.low_fraction is None else status.low_fraction, status.valid_s


def lead_time(span: AlarmSpan, episodes: list[tuple[int, int, float]], length_s: int) -> str:
    """How a physiological alarm stands to the episodes."""
    raised_s = span.first.raised_s
    for onset_s, end_s, _ in episodes:
        if onset_s < raised_s <= end_s:
            return f"{(raised_s - onset_s) // 60} min after onset"
        still_open = span.cleared_s is None or span.cleared_s >= onset_s
        if raised_s <= onset_s and (still_open or onset_s - raised_s <= HORIZON_MIN * 60):
            return f"{(onset_s - raised_s) // 60} min before onset"
    if span.cleared_s is None or length_s - raised_s < (HORIZON_MIN + WINDOW_MIN) * 60:
        return "not known: the record ends first"
    return "no episode followed"
