"""A monitor's stamps to a time that runs forwards."""

from monitor.hl7.observations import Reading
from monitor.sources.gridding import MAX_HOLD_S

SECOND = 1_000_000
MAX_INTERVAL_US = round(MAX_HOLD_S * SECOND)
JUMP_US = 5 * SECOND


def _duration_us(reading: Reading) -> int:
    return round(len(reading.samples) * SECOND / reading.rate_hz) if reading.rate_hz else 0


class Clock:
    """For one bed's waves, or its numerics.

    A stamp that breaks the sequence waits for the next. If that follows on from it, a leap ahead is a
    gap, and a leap back is the clock being set, which is undone. Otherwise it was a stray, and is dropped.
    """

    def __init__(self) -> None:
        self.offset_us = 0
        self.last: Reading | None = None
        self._held: Reading | None = None
        self.arrival = self._held_arrival = self._advanced = 0.0
        self._undone_us = 0

    @staticmethod
    def _follows(reading: Reading, before: Reading, rested_us: float = 0) -> bool:
        ahead_us = reading.stamp.us - before.stamp.us - _duration_us(before)
        if reading.rate_hz:
            return -1.5 * SECOND < ahead_us <= JUMP_US + rested_us
        return 0 <= ahead_us <= MAX_INTERVAL_US + rested_us

    def _undo_leap(self, last: Reading, held: Reading, following: Reading) -> None:
        expected_us = _duration_us(last) or min(following.stamp.us - held.stamp.us, MAX_INTERVAL_US)
        leap_us = held.stamp.us - last.stamp.us - expected_us
        if held.stamp.us < last.stamp.us + _duration_us(last):
            silent_us = round((self._held_arrival - self.arrival) * SECOND) - expected_us
            self._undone_us = -leap_us + (silent_us if silent_us > JUMP_US else 0)
            self.offset_us += self._undone_us
        elif self._undone_us and abs(leap_us - self._undone_us) <= MAX_INTERVAL_US:
            # The old clock is back, as it is when the repeated hour of a known zone is over.
            self.offset_us, self._undone_us = self.offset_us - min(leap_us, self._undone_us), 0

    def is_frozen(self, reading: Reading, now: float) -> bool:
        same = self.last is not None and reading.stamp.us == self.last.stamp.us
        return same and now - self._advanced > MAX_INTERVAL_US / SECOND

    def place(self, reading: Reading, now: float) -> list[tuple[int, Reading]]:
        """The readings that can be used now, each with its time."""
        held, self._held, last = self._held, None, self.last
        ready = [reading]
        if last and not self._follows(reading, last, (now - self.arrival) * SECOND):
            # Readings may each lie beyond a gap, so further ahead confirms a leap ahead.
            onwards = held and not reading.rate_hz and last.stamp.us < held.stamp.us < reading.stamp.us
            if not (held and (onwards or self._follows(reading, held))):
                self._held, self._held_arrival = reading, now
                return []
            self._undo_leap(last, held, reading)
            ready = [held, reading]
        if last is None or reading.stamp.us != last.stamp.us:
            self._advanced = now
        self.last, self.arrival = reading, now
        return [(one.stamp.us + self.offset_us, one) for one in ready]
