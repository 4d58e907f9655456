"""The dry run's account of what each bed sends, and a profile to start from."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from monitor.hl7.observations import Note
from monitor.hl7.outcomes import Outcome
from monitor.settings.schema import Hl7Sender
from monitor.text import printable

MAX_NOTES = 20_000
MAX_SENDERS, MAX_HINTS = 50, 40


def _line(note: Note) -> str:
    return printable(f"{note.bed or '(no bed)'}  {note.observation}  ->  {note.outcome}")


def _quoted(text: str) -> str:
    return json.dumps(printable(text, 100), ensure_ascii=False)


@dataclass
class _Sender:
    address: str
    hints: dict[str, None] = field(default_factory=dict)
    """Lines of a profile, commented out: only a person can say that they are true."""


def _hints(outcome: Outcome) -> Iterator[str]:
    message, reasons = outcome.message, " ".join(note.outcome for note in outcome.notes)
    if "PV1-3 must name" in reasons:
        yield 'bed = "ICU-1"  # its messages name no bed'
    if "no sample rate" in reasons or any(part == "wave" for _, part in outcome.candidates):
        yield "wave_rate_hz = 125  # only if its messages give no rate"
    if not any(sign in message.header.text(7) for sign in "+-Z"):
        yield 'timezone = "Europe/Paris"  # if its times give none'
    if not message.header.raw(18) and message.encoding != "utf-8":
        yield 'encoding = "cp1252"  # it is not UTF-8, and does not say what it is'
    patient = message.first("PID")
    for parts in patient.repetitions(3) if patient and len(patient.repetitions(3)) > 1 else ():
        for key, text in zip(("patient_authority", "patient_type"), parts[3:5], strict=False):
            if text:
                yield f"{key} = {_quoted(text.split('&')[0])}"
    for row, part in outcome.candidates:
        first = 1 if row.text(3) else 4
        fields = {
            "code": row.text(3, first),
            "system": row.text(3, first + 2),
            "sub_id": row.raw(4),
            "site": row.text(20),
        }
        said = "".join(f"{key} = {_quoted(text)}, " for key, text in fields.items() if text)
        yield f'  {{{said}part = "{part}"}},  # {printable(row.text(3, 2), 40)}'.removesuffix("  # ")


class Survey:
    def __init__(self) -> None:
        self.matched: list[Hl7Sender] = []
        self._counts = Counter[Note]()
        self._senders: dict[tuple[str, str], _Sender] = {}

    def add(self, outcome: Outcome) -> Iterator[str]:
        """A line for each thing that is seen for the first time."""
        for part in outcome.each:
            yield from self._add_message(part)

    def _add_message(self, outcome: Outcome) -> Iterator[str]:
        self._learn(outcome)
        if outcome.profile and outcome.profile.settings not in self.matched:
            self.matched.append(outcome.profile.settings)
        whole = [Note("", "whole message", f"refused: {outcome.reason}")] if outcome.code == "AR" else []
        for bed, observation, result in outcome.notes + whole:
            note = Note(bed[:80], observation[:120], result)
            if note in self._counts:
                self._counts[note] += 1
            elif len(self._counts) < MAX_NOTES:
                self._counts[note] = 1
                yield _line(note)

    def _learn(self, outcome: Outcome) -> None:
        key = (outcome.message.header.text(3)[:100], outcome.message.header.text(4)[:100])
        if outcome.code != "AR" and (key in self._senders or len(self._senders) < MAX_SENDERS):
            hints = self._senders.setdefault(key, _Sender(outcome.address)).hints
            for hint in _hints(outcome):
                if len(hints) < MAX_HINTS:
                    hints[hint] = None

    def totals(self) -> list[str]:
        return [f"{count:>8}  {_line(note)}" for note, count in sorted(self._counts.items())]

    def profiles(self) -> Iterator[str]:
        """As TOML. Those that name their sender come first, since the first that matches is used."""
        for (application, facility), sender in sorted(self._senders.items(), reverse=True):
            yield "[[hl7.senders]]"
            yield f"name = {_quoted(application or 'gateway')}"
            fields = {"address": sender.address, "application": application, "facility": facility}
            yield from (f"{key} = {_quoted(text)}" for key, text in fields.items() if text)
            yield from (f"# {hint}" for hint in sender.hints if hint[0] != " ")
            if codes := [f"# {hint}" for hint in sender.hints if hint[0] == " "]:
                yield "codes = [  # keep the rows that are arterial, and check each `part`"
                yield from codes
                yield "]"
            yield ""
