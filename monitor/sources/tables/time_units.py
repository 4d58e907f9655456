"""What one step of a time column of plain numbers is."""

import re
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.errors import MonitorError
from monitor.sources.tables.rows import excuse, numbers_in
from monitor.sources.tables.sheet import Sheet

DAY_S = 86_400
ASSUMED = "taken as seconds"
_UNITS = {
    "s": (1.0, r"s|se[ck]\w*"),
    "ms": (1e-3, r"ms|msec\w*|millis\w*"),
    "us": (1e-6, r"[uµ]s|micros\w*"),
    "ns": (1e-9, r"ns|nanos\w*"),
    "min": (60.0, r"mins?|minut\w*"),
    "h": (3600.0, r"h|hrs?|hours?|stunden|heures|horas"),
    "days": (float(DAY_S), r"d|days?"),
}


_EICU_OFFSET = re.compile(r"(?:observation|nursingchart|chart)offset", re.IGNORECASE)


def counts_by_one(cells: list[str]) -> bool:
    head = cells[:50]
    return all(map(str.isdecimal, head)) and all(int(b) == int(a) + 1 for a, b in pairwise(head))


class Unit(NamedTuple):
    seconds: float
    words: str
    name: Any = None
    """As --time-unit takes it, if it does."""


def _known(name: str, words: str = "") -> Unit:
    return Unit(_UNITS[name][0], words or name, name)


def _may_be_a_clock(cells: list[str], values: NDArray[Any], steps: NDArray[Any]) -> bool:
    """Such as 0805 or 080500, whose minutes and seconds never reach 60."""
    if not (len(steps) and all(map(str.isdecimal, cells)) and max(map(len, cells)) in (3, 4, 5, 6)):
        return False
    usual = np.median(steps)
    is_odd = ((steps > 40).any() and usual < 40) or (usual % 100 == 0 and values[0] >= 10_000)
    is_padded = len(cells[0]) in (4, 6) and cells[0].startswith("0")
    fits = (values % 100 < 60).all() and (values % 10_000 < 6000).all()
    return bool(fits and (is_padded or (is_odd and values[0] >= 100)))


def _may_be_a_dotted_clock(cells: list[str], values: NDArray[Any]) -> bool:
    """Such as 23.59, which a whole hour follows."""
    is_dotted = all(re.fullmatch(r"[0-2]?\d\.[0-5]\d", cell) for cell in cells)
    return is_dotted and len(cells) > 12 and len(set(values // 1)) > 1


def find_unit(sheet: Sheet, at: int, given: str | None) -> Unit:
    stated, cells, name = sheet.units[at].lower(), sheet.cells[at], sheet.names[at]
    if not given and (interval := re.fullmatch(r"(\d+\.?\d*) ?sec", stated)) and float(interval[1]):
        return Unit(float(interval[1]), f"steps of {stated}")  # as rdsamp -pS writes it
    words = re.findall(r"[^\W\d_]+", f"{stated} {re.sub('(?<=[a-z])(?=[A-Z])', ' ', name).lower()}")
    named = (unit for word in words for unit, (_, names) in _UNITS.items() if re.fullmatch(names, word))
    if unit := given or next(named, None):
        return _known(unit)
    if _EICU_OFFSET.fullmatch(name):
        return _known("min", "minutes, as eICU's offsets are")
    values = numbers_in(pd.Series(cells), sheet.decimal, excuse)
    if not len(values := values[np.isfinite(values)]):
        raise MonitorError(
            f"its time {cells[0][:60]!r} is in no known form: see --time-column and --time-format"
        )
    first, steps = abs(values[0]), np.diff(np.unique(values))
    if 1e8 < first < 1e20:
        unit = ("s", "ms", "us", "ns")[int(np.log10(first / 1e8) // 3)]
        return _known(unit, f"{unit} since 1970")
    usual = np.median(steps) if len(steps) else 1
    if (
        20_000 < first < 80_000
        and usual < 4e-3
        and (usual < 7.5e-4 or abs(usual * 1440 - round(usual * 1440)) < 1e-3)
    ):
        return _known("days", "a spreadsheet's days")  # as seconds it would be hundreds of Hz
    if stated or "offset" in name.lower():
        what = f"in {sheet.units[at]!r}, which is no known unit" if stated else "an offset with no unit"
        raise MonitorError(f"its time is {what}: give --time-unit")
    if 950 < usual < 1100:
        return _known("ms", "taken as ms, a value a second")  # MIMIC-IV's counter ticks, among others
    if _may_be_a_clock(cells, values, steps):
        form = "%H%M" if max(map(len, cells)) <= 4 else "%H%M%S"
        raise MonitorError(f"its times look like a clock's digits: give --time-format {form}, or --time-unit")
    if _may_be_a_dotted_clock(cells, values):
        raise MonitorError("its times look like a clock with a dot: give --time-format %H.%M, or --time-unit")
    return _known("s", ASSUMED)
