"""The dry run's account of what each bed sends."""

from collections import Counter
from collections.abc import Iterator

from monitor.hl7.observations import Note
from monitor.hl7.translator import Outcome
from monitor.text import printable

MAX_NOTES = 20_000


def _line(note: Note) -> str:
    return printable(f"{note.bed or '(no bed)'}  {note.observation}  ->  {note.outcome}")


class Survey:
    def __init__(self) -> None:
        self._counts = Counter[Note]()

    def add(self, outcome: Outcome) -> Iterator[str]:
        """A line for each thing that is seen for the first time."""
        whole = [Note("", "whole message", f"refused: {outcome.reason}")] if outcome.code == "AR" else []
        for bed, observation, result in outcome.notes + whole:
            note = Note(bed[:80], observation[:120], result)
            if note in self._counts:
                self._counts[note] += 1
            elif len(self._counts) < MAX_NOTES:
                self._counts[note] = 1
                yield _line(note)

    def totals(self) -> list[str]:
        return [f"{count:>8}  {_line(note)}" for note, count in sorted(self._counts.items())]
