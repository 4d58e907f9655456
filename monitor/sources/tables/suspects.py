"""Columns that may name patients, although their headings do not say so. Each check only asks."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.errors import MonitorError
from monitor.sources.tables.layout import Layout
from monitor.text import printable

BREAK_S = 600


class Suspects:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._labels = layout, list(layout.labels)
        self._last = pd.DataFrame()
        self._changes: dict[int, tuple[str, str]] = {}

    def _ask(self, at: int, first: str, other: str) -> MonitorError:
        name = printable(self._layout.name(at))
        together = printable(",".join(map(self._layout.name, [at, *self._layout.patient])))
        alone = printable(",".join(map(self._layout.name, self._layout.patient))) or "none"
        return MonitorError(
            f"its column {name} has {printable(first, 30)!r} and {printable(other, 30)!r}. If those are "
            f"patients, give --patient-column '{together}'; if signals, --item-column '{name}'; if neither, "
            f"--patient-column {alone}"
        )

    def check(self, piece: pd.DataFrame, stamps: NDArray[np.float64], patients: NDArray[Any]) -> None:
        for at in self._layout.suspects:
            first = self._layout.sheet.cells[at][0]
            seen = (str(cell).strip(" '") for cell in piece[at].dropna().unique())
            if other := next((cell for cell in seen if cell not in (first, "")), None):
                raise self._ask(at, first, other)
        if self._labels:
            rows = piece[self._labels].assign(stamp=stamps, patient=patients).dropna(subset="stamp")
            self._follow_labels(pd.concat([self._last, rows]) if len(self._last) else rows)

    def _follow_labels(self, rows: pd.DataFrame) -> None:
        """A label that changes while time runs on is about one patient."""
        time, self._last = self._layout.time, rows.tail(1)
        steps = np.abs(np.diff(rows["stamp"]))
        if time and time.period_s:
            steps = np.minimum(steps, np.abs(time.period_s - steps))
        is_same_patient = np.diff(rows["patient"]) == 0
        for at in list(self._labels):
            cells = rows[at].fillna("").to_numpy(object)
            changes = np.flatnonzero((cells[1:] != cells[:-1]) & is_same_patient)
            if (steps[changes] < BREAK_S).any():
                self._labels.remove(at)
            elif len(changes):
                self._changes.setdefault(at, (str(cells[changes[0]]), str(cells[changes[0] + 1])))

    def finish(self) -> None:
        """One that has changed only at breaks in time may be the patient."""
        for at in self._labels:
            if at in self._changes:
                raise self._ask(at, *self._changes[at])
