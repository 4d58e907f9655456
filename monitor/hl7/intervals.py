"""The pace of one monitor's numerics."""

from collections import deque
from statistics import median

from kernels.layout import MAX_PERIOD_S
from monitor.hl7.stamps import SECOND

USUAL_LIMIT_US = 75 * SECOND  # most numerics come at least once a minute, give or take
MAX_INTERVAL_US = MAX_PERIOD_S * SECOND
KNOWN_INTERVALS = 10


class Intervals:
    """How long a numeric stands for. It must never bridge a real gap."""

    def __init__(self, stated_s: float) -> None:
        self._known: deque[int] = deque(
            [round(stated_s * SECOND)] * KNOWN_INTERVALS if stated_s else (), KNOWN_INTERVALS
        )
        self._last_gap_us = 0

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

    def cover_us(self, *since_us: int) -> int:
        """From the times since the readings that this one may follow on from."""
        fitting = [us for us in since_us if 0 < us <= self.longest_us]
        if fitting:
            interval_us, self._last_gap_us = min(fitting, key=lambda us: abs(us - self.usual_us)), 0
            self._known.append(interval_us)
            return interval_us
        gap_us, before_us = since_us[0] if since_us else 0, self._last_gap_us
        self._last_gap_us = gap_us
        if 0 < gap_us <= MAX_INTERVAL_US and abs(gap_us - before_us) <= gap_us / 10:
            self._known.clear()  # two alike in a row: the monitor's pace has changed
            self._known.append(gap_us)
        return self.usual_us
