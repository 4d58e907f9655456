"""The pace of one monitor's numerics, and of a gateway that sends in batches."""

import math
from collections import deque
from itertools import pairwise
from statistics import median

from kernels.layout import MAX_PERIOD_S
from monitor.hl7.stamps import SECOND
from monitor.protocol.notices import MAX_WAIT_S

USUAL_LIMIT_US = 75 * SECOND  # most numerics come at least once a minute, give or take
MAX_INTERVAL_US = MAX_PERIOD_S * SECOND
KNOWN_INTERVALS = 10
KNOWN_STAMPS = 64
SHORTEST_BATCH_S = 3.0  # a busy network makes shorter ones


def _is_alike(one_us: int, other_us: int) -> bool:
    return abs(one_us - other_us) <= one_us / 10


class Intervals:
    """How long a numeric stands for. It must never bridge a real gap."""

    def __init__(self, stated_s: float) -> None:
        self._known: deque[int] = deque(
            [round(stated_s * SECOND)] * KNOWN_INTERVALS if stated_s else (), KNOWN_INTERVALS
        )
        self._last_gap_us = 0
        self._stamps: deque[int] = deque(maxlen=KNOWN_STAMPS)
        self._wary = 0
        """For how many more readings one that is missing may yet come."""

    def __bool__(self) -> bool:
        return bool(self._known)

    @property
    def usual_us(self) -> int:
        return round(median(self._known)) if self._known else 60 * SECOND

    @property
    def longest_us(self) -> float:
        if not self._known:
            return MAX_INTERVAL_US
        limit_us = USUAL_LIMIT_US
        if len(self._known) == KNOWN_INTERVALS:
            limit_us = min(3 * max(self._known) + 5 * SECOND, USUAL_LIMIT_US)
        return min(max(limit_us, 1.25 * self.usual_us), MAX_INTERVAL_US)

    @property
    def patience_us(self) -> float:
        is_known = len(self._known) == KNOWN_INTERVALS
        return min(2 * max(self._known), self.longest_us) if is_known else self.longest_us

    def note_first(self, at_us: int) -> None:
        self._stamps.append(at_us)

    def cover_us(self, at_us: int, *after_us: int) -> int:
        """For a reading, from the stamps that it may follow on from: its sender's last, and newest."""
        since_us = [at_us - us for us in after_us]
        is_behind = bool(since_us) and since_us[-1] < 0
        is_out_of_order = is_behind and (
            since_us[0] < 0 or any(after_us[0] < us < at_us for us in self._stamps)
        )
        is_new = at_us not in self._stamps
        if is_new:
            self._stamps.append(at_us)
        if is_out_of_order and is_new:
            self._wary, self._last_gap_us = KNOWN_INTERVALS, 0
            self._learn_from_stamps()
        if is_out_of_order:
            return self.usual_us
        longest_us = min(self.longest_us, 1.5 * self.usual_us if self._wary and self._known else math.inf)
        self._wary = max(self._wary - 1, 0)
        if fitting := [us for us in since_us if 0 < us <= longest_us]:
            interval_us, self._last_gap_us = min(fitting, key=lambda us: abs(us - self.usual_us)), 0
            self._known.append(interval_us)
            return interval_us
        gap_us, before_us = since_us[0] if since_us else 0, self._last_gap_us
        self._last_gap_us = gap_us
        if 0 < gap_us <= MAX_INTERVAL_US and _is_alike(gap_us, before_us) and not self._wary:
            self._known.clear()  # two alike in a row: the monitor's pace has changed
            self._known.append(gap_us)
        return self.usual_us

    def _learn_from_stamps(self) -> None:
        """The order of arrival says nothing of the pace, so put the readings in that of time."""
        steps_us = [
            b - a for a, b in pairwise(sorted(self._stamps)) if SECOND / 2 <= b - a <= MAX_INTERVAL_US
        ]
        # One short step may be a second monitor's, with a clock that is a little behind.
        regular_us = [one for one, other in pairwise(steps_us) if _is_alike(one, other)]
        if steps_us and (regular_us or len(self._known) < KNOWN_INTERVALS):
            pace_us = min(regular_us) if regular_us else sorted(steps_us)[2 * len(steps_us) // 3]
            self._known.clear()
            self._known.extend(us for us in steps_us if _is_alike(pace_us, us))


class Batches:
    """Readings that arrive much faster than they were measured, and then a rest as long as they covered.

    A backlog after an outage is no batch: the next reading follows it at the usual pace.
    """

    def __init__(self) -> None:
        self._began = self._heard = -math.inf
        self._first_us = self._newest_us = 0

    def wait_s(self, at_us: int, step_us: int, now: float) -> float | None:
        """For a reading that stands for `step_us`. If it begins a batch: how long to wait for the next."""
        step_s, quiet_s, self._heard = step_us / SECOND, now - self._heard, now
        if quiet_s < step_s / 2:
            self._first_us, self._newest_us = min(self._first_us, at_us), max(self._newest_us, at_us)
            return None
        covered_s, rest_s = (self._newest_us - self._first_us) / SECOND + step_s, now - self._began
        self._began, self._first_us, self._newest_us = now, at_us, at_us
        is_batch = covered_s >= max(1.5 * step_s, SHORTEST_BATCH_S) and 0.6 <= rest_s / covered_s <= 1.6
        wait_s = 1.25 * max(rest_s, covered_s)
        return wait_s if is_batch and wait_s <= MAX_WAIT_S else None
