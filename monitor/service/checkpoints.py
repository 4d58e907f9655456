"""Saving beds between their events, so that feeds can be told what is safe."""

from monitor.service.ingest import Ingest, Marks
from monitor.service.journal import Journal
from monitor.ward.saving import dirty_beds
from monitor.ward.ward import Ward

BEDS_A_STEP = 200  # keeps each pause in the main loop short
BEDS_A_SECOND = 1000  # the write budget: a larger ward is confirmed less often
MIN_INTERVAL_S, MAX_INTERVAL_S = 0.25, 10.0


class Checkpoints:
    """A round notes how far each feed has got, saves every bed that had changed by then, and confirms."""

    def __init__(self, ward: Ward, journal: Journal, ingest: Ingest) -> None:
        self._ward, self._journal, self._ingest = ward, journal, ingest
        self._marks: Marks = {}
        self._left: list[str] = []
        self._next = 0.0

    @property
    def busy(self) -> bool:
        return bool(self._left)

    def step(self, now: float) -> None:
        if not self._left:
            if now < self._next:
                return
            self._marks, self._left = self._ingest.take_marks(), dirty_beds(self._ward)
            self._next = now + min(max(len(self._left) / BEDS_A_SECOND, MIN_INTERVAL_S), MAX_INTERVAL_S)
        beds, self._left = self._left[:BEDS_A_STEP], self._left[BEDS_A_STEP:]
        if beds or self._journal.failure:
            self._journal.write((), beds)
        if not self._left:
            self._ingest.confirm(self._marks, stored=self._journal.failure is None)

    def finish(self) -> None:
        """Save and confirm everything now."""
        marks = (self._marks if self._left else {}) | self._ingest.take_marks()
        self._journal.write((), dirty_beds(self._ward))
        self._ingest.confirm(marks, stored=self._journal.failure is None)
