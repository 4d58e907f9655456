"""A bed's latest cuff reading, for the daemon to have while the arterial line gives no pressure."""

from typing import Literal

from monitor.hl7.intervals import MAX_INTERVAL_US
from monitor.hl7.observations import CuffReading, Origin
from monitor.protocol.notices import Cuff

REPEATS_WITHIN_US = 1.25 * MAX_INTERVAL_US


class LatestCuff:
    def __init__(self) -> None:
        self.line: Literal["in use", "unusable", "gone"] = "in use"
        self._reading: CuffReading | None = None
        self._at_us = 0
        self._told_while: str | None = None

    def take(self, reading: CuffReading) -> None:
        last, self._reading = self._reading, reading
        if last is None or not _repeats(reading, last):
            self._at_us, self._told_while = min(reading.measured_us or reading.sent_us, reading.sent_us), None

    def packets(self, origin: Origin) -> list[bytes]:
        """After a message from this origin: once for each reading, and again when `line` changes."""
        reading = self._reading
        if reading is None or self.line == "in use":
            self._told_while = None
            return []
        own = reading.origin
        if self._told_while == self.line or (own.patient and origin.patient not in (0, own.patient)):
            return []
        self._told_while = self.line
        cuff = Cuff(bed=own.bed, patient=own.patient, at_us=self._at_us, map_mmhg=reading.mmhg, demo=own.demo)
        return [cuff.packet()]


def _repeats(reading: CuffReading, last: CuffReading) -> bool:
    """Monitors put their last reading in every message. With no time of its own, only its values tell."""
    is_same = (reading.values, reading.measured_us) == (last.values, last.measured_us)
    return is_same and bool(reading.measured_us or abs(reading.sent_us - last.sent_us) <= REPEATS_WITHIN_US)
