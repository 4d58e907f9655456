"""The one pass over a whole table, which checks its layout against every row and groups them by patient."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.errors import MonitorError
from monitor.sources.tables.cells import Cells
from monitor.sources.tables.items import Items
from monitor.sources.tables.layout import Layout
from monitor.sources.tables.rows import complain, numbers_in
from monitor.sources.tables.spool import Spool
from monitor.sources.tables.suspects import Suspects

MAX_ROWS = 2_000_000_000
MAX_PATIENTS = 500_000
MAX_ID = 100


@dataclass
class Scan:
    spool: Spool
    items: Items | None
    patients: dict[tuple[str, ...], int] = field(default_factory=dict)
    """In the order in which they first appear."""


def _number_patients(
    piece: pd.DataFrame, columns: list[int], known: dict[tuple[str, ...], int]
) -> NDArray[Any]:
    """Each row's patient, or -1 where it names none."""
    if not columns:
        return np.full(len(piece), known.setdefault(("",), 0))
    factors = [pd.factorize(piece[at].fillna("")) for at in columns]
    sizes = [len(names) for _, names in factors]
    codes, combinations = pd.factorize(np.ravel_multi_index([codes for codes, _ in factors], sizes))
    parts = [
        [str(name).strip().removesuffix(".0") for name in np.asarray(names, object)[which]]
        for (_, names), which in zip(factors, np.unravel_index(combinations, sizes), strict=True)
    ]
    if max(len(name) for names in parts for name in names) > MAX_ID:
        raise MonitorError(f"a patient's id is over the limit of {MAX_ID} characters (see --patient-column)")
    numbers = [known.setdefault(key, len(known)) if any(key) else -1 for key in zip(*parts, strict=True)]
    if len(known) > MAX_PATIENTS:
        raise MonitorError(f"it has more than the limit of {MAX_PATIENTS:,} patients")
    return np.array(numbers)[codes]


def _add(
    scan: Scan, piece: pd.DataFrame, stamps: NDArray[np.float64], patients: NDArray[Any], layout: Layout
) -> None:
    places: Any = 0
    factors: Any = 1.0
    if scan.items and layout.item is not None:
        units = None if layout.unit is None else piece[layout.unit]
        places, factors = scan.items.sort_out(piece[layout.item], units)
        kept = places >= 0
        piece, stamps, patients = piece[kept], stamps[kept], patients[kept]
        places, factors = places[kept], factors[kept]
    rows = np.zeros(len(piece), scan.spool.row)
    rows["stamp"] = stamps
    rows["patient"] = np.maximum(patients, 0)
    rows["item"] = places
    for column, at in enumerate(layout.pressures):
        rows["values"][:, column] = values = numbers_in(piece[at], layout.sheet.decimal) * factors
        complain(piece[at], np.isfinite(values) & ~np.isfinite(stamps), "beside any time")
        complain(
            piece[at],
            np.isfinite(values) & (patients < 0),
            "beside any patient: give every row its id, or see --patient-column",
        )
    scan.spool.add(rows[np.isfinite(stamps) & (patients >= 0)])


def _items_of(layout: Layout) -> Items | None:
    if layout.item is None:
        return None
    wanted = layout.choices.signal
    names_the_values = wanted in (layout.sheet.headings[layout.pressures[0]], f"#{layout.pressures[0] + 1}")
    heading = layout.sheet.names[layout.item]
    return Items(heading, None if names_the_values else wanted, names_the_values, layout.choices.units)


def scan_table(cells: Cells, layout: Layout) -> Scan:
    scan, time, count = Scan(Spool(len(layout.pressures)), _items_of(layout)), layout.time, 0
    suspects, texts = Suspects(layout), [*layout.patient, *layout.suspects, *layout.labels]
    texts += [at for at in (layout.item, layout.unit) if at is not None]
    for piece in cells.pieces(
        [*layout.pressures, *(time.columns if time else ())], texts + (time.text_columns if time else [])
    ):
        if count + len(piece) > MAX_ROWS:
            raise MonitorError(f"it has more than the limit of {MAX_ROWS:,} rows")
        if len(piece):
            stamps = time.read(piece, count) if time else np.zeros(len(piece))
            patients = _number_patients(piece, layout.patient, scan.patients)
            suspects.check(piece, stamps, patients)
            _add(scan, piece, stamps, patients, layout)
        count += len(piece)
    suspects.finish()
    scan.spool.finish()
    return scan
