"""Columns that may name patients, although their headings do not say so. Each check only asks."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.errors import MonitorError
from monitor.sources.tables.layout import Layout
from monitor.text import printable

BREAK_S = 600
MAX_VALUES = 10_000  # of a label, remembered to see whether one comes back


@dataclass
class _Changes:
    """Of one column's value, from a row to the next."""

    count: int = 0
    at_breaks: int = 0
    example: tuple[str, str] = ("", "")
    left: set[str] = field(default_factory=set)
    has_returned: bool = False

    def add(self, cells: NDArray[Any], changes: NDArray[Any], steps: NDArray[Any]) -> None:
        self.count += len(changes)
        self.at_breaks += int((steps[changes] >= BREAK_S).sum())
        for at in changes[:MAX_VALUES].tolist() if not self.has_returned else ():
            self.example = self.example if self.left else (str(cells[at]), str(cells[at + 1]))
            self.left.add(str(cells[at]))
            self.has_returned |= str(cells[at + 1]) in self.left or len(self.left) > MAX_VALUES

    @property
    def may_be_patients(self) -> bool:
        """A label that changes while time runs on is about one patient. But a handover may be quick."""
        needed = self.count if self.has_returned else self.count / 2
        return self.at_breaks >= needed > 0


class Suspects:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._last = layout, pd.DataFrame()
        self._labels, self._beds = {at: _Changes() for at in layout.labels}, _Changes()

    def _ask(self, at: int, first: str, other: str) -> MonitorError:
        name = printable(self._layout.name(at))
        together = printable(",".join(map(self._layout.name, [at, *self._layout.patient])))
        return MonitorError(
            f"its column {name} has {printable(first, 30)!r} and {printable(other, 30)!r}. If those are "
            f"patients, give --patient-column '{together}'; if signals, --item-column '{name}'; if neither, "
            f"--patient-column {self._known_columns() or 'none'}"
        )

    def _known_columns(self) -> str:
        return printable(",".join(map(self._layout.name, self._layout.patient)))

    def check(self, piece: pd.DataFrame, stamps: NDArray[np.float64], patients: NDArray[Any]) -> None:
        for at in self._layout.suspects:
            first = self._layout.sheet.cells[at][0]
            seen = (str(cell).strip(" '") for cell in piece[at].dropna().unique())
            if other := next((cell for cell in seen if cell not in (first, "")), None):
                raise self._ask(at, first, other)
        if self._labels or self._layout.by_bed:
            rows = piece[list(self._labels)].assign(stamp=stamps, patient=patients).dropna(subset="stamp")
            self._follow(pd.concat([self._last, rows]) if len(self._last) else rows)

    def _follow(self, rows: pd.DataFrame) -> None:
        time, self._last, patients = self._layout.time, rows.tail(1), rows["patient"].to_numpy()
        forward = np.diff(rows["stamp"])
        steps = np.abs(forward)
        if time and time.period_s:
            steps = np.minimum(steps, np.abs(time.period_s - steps))
        is_same_patient = np.diff(patients) == 0
        self._beds.add(patients, np.flatnonzero(~is_same_patient), np.where(forward > 0, forward, np.inf))
        for at, changes in self._labels.items():
            cells = rows[at].fillna("").to_numpy(object)
            changes.add(cells, np.flatnonzero((cells[1:] != cells[:-1]) & is_same_patient), steps)

    def finish(self) -> None:
        for at, changes in self._labels.items():
            if changes.may_be_patients:
                raise self._ask(at, *changes.example)
        if self._layout.by_bed and self._beds.count and not (self._beds.at_breaks or self._beds.has_returned):
            raise MonitorError(
                "each bed's rows begin just as the last one's end. If one patient was moved, give "
                "--patient-column none; if they are different patients, --patient-column "
                f"'{self._known_columns()}'"
            )
