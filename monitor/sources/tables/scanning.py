"""The pass over a whole table, which checks its layout against every row and groups them by patient."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.errors import MonitorError
from monitor.sources.tables.cells import Cells
from monitor.sources.tables.items import Items
from monitor.sources.tables.layout import Layout
from monitor.sources.tables.rows import EXTRA, complain, fault_at, numbers_in
from monitor.sources.tables.spool import Spool

MAX_ROWS = 2_000_000_000
MAX_PATIENTS = 500_000
MAX_ID = 100


def _spelt(cell: object) -> str:
    return str(cell).strip(" '").removesuffix(".0")


class Labels:
    """A code for each value of a column, and 0 for none."""

    def __init__(self, most: int) -> None:
        self.names, self._codes, self._most = [""], {"": 0}, most

    def codes(self, column: "pd.Series[Any]") -> NDArray[Any]:
        if len(self.names) > self._most:
            return np.zeros(len(column), int)
        places, cells = pd.factorize(column)
        names = [_spelt(cell)[:MAX_ID] for cell in cells]
        for name in names:
            if self._codes.setdefault(name, len(self.names)) == len(self.names):
                self.names.append(name)
        return np.array([*map(self._codes.get, names), 0])[places]


class Scan:
    def __init__(self, cells: Cells, layout: Layout) -> None:
        self._layout, time = layout, layout.time
        self.spool, self.items = Spool(len(layout.pressures), len(layout.labels)), _items_of(layout)
        self.labels = [Labels(MAX_PATIENTS // (place + 1)) for place in range(len(layout.labels))]
        self.patients: dict[tuple[str, ...], int] = {}
        """In the order in which they first appear."""
        self.faults: dict[int, str] = {}
        """The first in each patient's rows."""
        self._written_once: dict[int, object] = {}
        texts = [*layout.patient, *(at for at in (layout.item, layout.unit) if at is not None)]
        texts += [*(time.text_columns if time else ()), *filter(layout.is_text, layout.labels)]
        count = 0
        for piece in cells.pieces(
            [*layout.pressures, *layout.labels, *(time.columns if time else ())], texts
        ):
            if count + len(piece) > MAX_ROWS:
                raise MonitorError(f"it has more than the limit of {MAX_ROWS:,} rows")
            if len(piece):
                self._add(piece, count)
            count += len(piece)
        self.spool.finish()

    def _ids(self, column: "pd.Series[Any]", at: int, is_first: bool) -> "pd.Series[Any]":
        """An id that is written only once, as in merged cells, stands for the rows below it."""
        is_sparse = is_first and pd.notna(column.iloc[0]) and column.hasnans
        if is_sparse and (column.dropna().is_unique or column.count() < len(column) / 10):
            self._written_once[at] = ""
        if at in self._written_once:
            column = column.ffill().fillna(str(self._written_once[at]))
            self._written_once[at] = column.iloc[-1]
        return column.fillna("")

    def _number_patients(self, piece: pd.DataFrame, is_first: bool) -> NDArray[Any]:
        known = self.patients
        if not self._layout.patient:
            return np.full(len(piece), known.setdefault((), 0))
        factors = [pd.factorize(self._ids(piece[at], at, is_first)) for at in self._layout.patient]
        sizes = [len(names) for _, names in factors]
        codes, combinations = pd.factorize(np.ravel_multi_index([codes for codes, _ in factors], sizes))
        parts = [
            list(map(_spelt, np.asarray(names, object)[which]))
            for (_, names), which in zip(factors, np.unravel_index(combinations, sizes), strict=True)
        ]
        if max(len(name) for names in parts for name in names) > MAX_ID:
            raise MonitorError(
                f"a patient's id is over the limit of {MAX_ID} characters (see --patient-column)"
            )
        numbers = [known.setdefault(key, len(known)) for key in zip(*parts, strict=True)]
        if len(known) > MAX_PATIENTS:
            raise MonitorError(f"it has more than the limit of {MAX_PATIENTS:,} patients")
        return np.array(numbers)[codes]

    def _add(self, piece: pd.DataFrame, rows_before: int) -> None:
        layout, rows = self._layout, np.zeros(len(piece), self.spool.row)
        rows["patient"], rows["line"] = self._number_patients(piece, not rows_before), piece.index

        def blame(column: "pd.Series[Any]", where: NDArray[np.bool_], what: str) -> None:
            """A bad cell costs only its own patient."""
            if not layout.patient:
                complain(column, where, what)
            elif where.any():
                for patient, at in zip(*np.unique(rows["patient"][where], return_index=True), strict=True):
                    self.faults.setdefault(int(patient), fault_at(column, np.flatnonzero(where)[at], what))

        if EXTRA in piece:
            blame(
                piece[EXTRA], piece[EXTRA].notna().to_numpy(), "under any heading: the row has too many cells"
            )
        factors: Any = 1.0
        if layout.time:
            rows["stamp"] = layout.time.read(piece, rows_before, blame)
        if self.items and layout.item is not None:
            units = None if layout.unit is None else piece[layout.unit]
            places, factors = self.items.sort_out(piece[layout.item], units)
            kept = places >= 0
            piece, rows, factors = piece[kept], rows[kept], factors[kept]
            rows["item"] = places[kept]
        for place, at in enumerate(layout.labels):
            rows["labels"][:, place] = self.labels[place].codes(piece[at])
        is_timed = np.isfinite(rows["stamp"])
        for place, at in enumerate(layout.pressures):
            rows["values"][:, place] = values = numbers_in(piece[at], layout.sheet.decimal, blame) * factors
            blame(piece[at], np.isfinite(values) & ~is_timed, "beside any time")
            if layout.patient and (nobody := self.patients.get(("",) * len(layout.patient))) is not None:
                advice = "beside any patient: give every row its id, or see --patient-column"
                blame(piece[at], np.isfinite(values) & (rows["patient"] == nobody), advice)
        self.spool.add(rows if is_timed.all() else rows[is_timed])


def _items_of(layout: Layout) -> Items | None:
    if layout.item is None:
        return None
    wanted = layout.choices.signal
    names_the_values = wanted in (layout.sheet.headings[layout.pressures[0]], f"#{layout.pressures[0] + 1}")
    heading = layout.sheet.names[layout.item]
    return Items(heading, None if names_the_values else wanted, names_the_values, layout.choices.units)
