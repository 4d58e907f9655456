"""A monitor's stamps to a time that runs forwards."""

from monitor.hl7.observations import Reading

SECOND = 1_000_000
MAX_INTERVAL_US = 75 * SECOND  # numerics come at least once a minute, give or take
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
        self._arrival = 0.0

    @staticmethod
    def _follows(reading: Reading, before: Reading, rested_us: float = 0) -> bool:
        ahead_us = reading.stamp.us - before.stamp.us - _duration_us(before)
        if reading.rate_hz:
            return -1.5 * SECOND < ahead_us <= JUMP_US + rested_us
        return 0 <= ahead_us <= MAX_INTERVAL_US + rested_us

    def place(self, reading: Reading, now: float) -> list[tuple[int, Reading]]:
        """The readings that can be used now, each with its time."""
        held, self._held, last = self._held, None, self.last
        ready = [reading]
        if last and not self._follows(reading, last, (now - self._arrival) * SECOND):
            # Readings may each lie beyond a gap, so further ahead confirms a leap ahead.
            onwards = held and not reading.rate_hz and last.stamp.us < held.stamp.us < reading.stamp.us
            if not (held and (onwards or self._follows(reading, held))):
                self._held = reading
                return []
            if held.stamp.us < last.stamp.us + _duration_us(last):
                step_us = _duration_us(last) or min(reading.stamp.us - held.stamp.us, MAX_INTERVAL_US)
                self.offset_us += last.stamp.us + step_us - held.stamp.us
            ready = [held, reading]
        self.last, self._arrival = reading, now
        return [(one.stamp.us + self.offset_us, one) for one in ready]
