"""Saving beds between their events, so that feeds can be told what is safe."""

from dataclasses import dataclass

from monitor.service.ingest import Ingest, Marks
from monitor.service.journal import Journal
from monitor.ward.saving.beds import dirty_beds
from monitor.ward.ward import Ward

BEDS_A_STEP = 200  # keeps each pause in the main loop short
BEDS_A_SECOND = 1000  # the write budget: a larger ward is confirmed less often
MIN_INTERVAL_S, MAX_INTERVAL_S = 0.25, 10.0


@dataclass
class _Round:
    """One that waits for its commit."""

    ticket: int
    marks: Marks
    said_unstored: bool = False


def _merged(earlier: Marks, later: Marks) -> Marks:
    return earlier | {
        sender: (seq, duplicates + earlier.get(sender, (0, 0))[1])
        for sender, (seq, duplicates) in later.items()
    }


class Checkpoints:
    """A round notes how far each feed has got, saves every bed that had changed by then, and confirms."""

    def __init__(self, ward: Ward, journal: Journal, ingest: Ingest) -> None:
        self._ward, self._journal, self._ingest = ward, journal, ingest
        self._marks: Marks = {}
        self._left: list[str] = []
        self._rounds: list[_Round] = []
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
        if beds:
            self._journal.save_beds(beds)
        if not self._left:
            self._end_round()

    def save_all(self) -> None:
        self._marks, self._left = _merged(self._marks, self._ingest.take_marks()), []
        self._journal.save_beds(dirty_beds(self._ward))
        self._end_round()

    def _end_round(self) -> None:
        marks, self._marks = self._marks, {}
        if marks and len(self._rounds) > 1:  # the oldest keeps its ticket, so that a slow disk gets there
            marks = _merged(self._rounds.pop().marks, marks)
        if marks:
            self._rounds.append(_Round(self._journal.writer.ticket, marks))

    def confirm(self, in_trouble: bool) -> None:
        """Tell feeds what is stored, and in trouble what has at least been handled."""
        while self._rounds and self._rounds[0].ticket <= self._journal.writer.stored_ticket:
            self._ingest.confirm(self._rounds.pop(0).marks, stored=True)
            for later in self._rounds:
                later.said_unstored = False  # a feed takes the last `seq` that it hears as handled
        for waiting in self._rounds if in_trouble else ():
            if not waiting.said_unstored:
                self._ingest.confirm(waiting.marks, stored=False)
                waiting.marks = {sender: (seq, 0) for sender, (seq, _) in waiting.marks.items()}
                waiting.said_unstored = True
