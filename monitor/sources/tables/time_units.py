"""What one step of a time column of plain numbers is."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from monitor.errors import MonitorError
from monitor.sources.tables.layout import Layout
from monitor.sources.tables.rows import numbers_in

DAY_S = 86_400
ASSUMED = "taken as seconds"
_UNITS = {
    "s": (1.0, r"s|se[ck]\w*"),
    "ms": (1e-3, r"ms|msec\w*|millis\w*"),
    "us": (1e-6, r"[uµ]s|micros\w*"),
    "min": (60.0, r"mins?|minut\w*"),
    "h": (3600.0, r"h|hrs?|hours?|stunden|heures|horas"),
    "days": (float(DAY_S), r"d|days?"),
}


def counts_by_one(cells: list[str]) -> bool:
    head = cells[:50]
    return all(map(str.isdecimal, head)) and all(int(b) == int(a) + 1 for a, b in pairwise(head))


def find_unit(layout: Layout, at: int, given: str | None) -> tuple[float, str]:
    """The unit in seconds, and in words."""
    stated, cells = layout.units[at].lower(), layout.cells[at]
    if not given and (interval := re.fullmatch(r"(\d+\.?\d*) ?sec", stated)) and float(interval[1]):
        return float(interval[1]), f"steps of {stated}"  # as rdsamp -pS writes it
    words = re.findall(r"[^\W\d_]+", f"{stated} {layout.names[at].lower()}")
    named = (unit for word in words for unit, (_, names) in _UNITS.items() if re.fullmatch(names, word))
    if unit := given or next(named, None):
        return _UNITS[unit][0], unit
    lines = range(layout.first_line + 1, layout.first_line + 1 + len(cells))
    values = numbers_in(pd.Series(cells, index=lines), layout.decimal)
    first, steps = abs(values[0]), np.diff(values)
    if 1e8 < first < 1e20:
        thousands = int(np.log10(first / 1e8) // 3)
        return 1000.0**-thousands, f"{('seconds', 'ms', 'us', 'ns')[thousands]} since 1970"
    if 20_000 < first < 80_000 and (steps > 0).any() and np.median(steps[steps > 0]) < 7.5e-4:
        return DAY_S, "a spreadsheet's days"  # as seconds it would be above 1,300 Hz
    if stated:
        raise MonitorError(f"its time is in {layout.units[at]!r}, which is no known unit: give --time-unit")
    if first >= 100 and (values % 100 < 60).all() and (steps > 40).any() and np.median(steps) < 40:
        raise MonitorError("its times look like HHMMSS: give --time-format %H%M%S, or --time-unit")
    return 1.0, ASSUMED
