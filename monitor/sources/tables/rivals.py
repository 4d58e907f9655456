"""Of several time columns, the one of measurement: it keeps a regular step, and no entry precedes it."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from kernels.layout import MAX_PERIOD_S
from monitor.errors import MonitorError
from monitor.sources.gridding import Seconds
from monitor.sources.tables.rows import excuse, numbers_in
from monitor.sources.tables.sheet import Sheet
from monitor.sources.tables.time_units import DAY_S
from monitor.text import printable

_TIME_OF_DAY = re.compile(r"(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?")


class _Times(NamedTuple):
    at: int
    values: Seconds
    is_clock: bool
    distinct: int
    step: float
    is_regular: bool


def _times(sheet: Sheet, at: int) -> _Times:
    cells = sheet.cells[at]
    if is_clock := ":" in cells[0]:
        clocks = [found.groups("0") for found in map(_TIME_OF_DAY.search, cells) if found]
        values = np.array(clocks, float).reshape(-1, 3) @ np.array([3600, 60, 1])
    else:
        values = np.nan_to_num(numbers_in(pd.Series(cells), sheet.decimal, excuse))
    best = 0.0, np.inf
    for steps in (np.abs(np.diff(values)), np.diff(np.unique(values))):  # as written, and sorted
        if len(steps := steps[steps > 0]):
            usual = float(np.median(steps))
            # By time more than by count, or entries that are made in quick bursts would pass.
            share = steps[np.abs(steps / usual - 1) < 0.1].sum() / np.minimum(steps, 10 * usual).sum()
            best = max(best, (share * (len(steps) > 3), usual))
    return _Times(at, values, is_clock, len(set(cells)), best[1], best[0] > 0.6)


def _better(first: _Times, rival: _Times) -> _Times | None:
    """None if it is not plain."""
    count = min(len(first.values), len(rival.values))
    ours, theirs, are_clocks = first.values[:count], rival.values[:count], first.is_clock and rival.is_clock
    is_finer, is_coarser = rival.distinct > 2 * first.distinct, first.distinct > 2 * rival.distinct
    if count < max(len(first.values) / 2, 5) or not np.ptp(theirs) or is_coarser:
        return first
    if is_finer and first.is_clock and first.step > 2 * MAX_PERIOD_S and rival.is_regular:
        return rival  # the first is an event's, such as the admission
    if are_clocks:
        lags = (theirs - ours + DAY_S / 2) % DAY_S - DAY_S / 2
        lag = np.median(lags)
    elif np.ptp(ours) and np.corrcoef(ours, theirs)[0, 1] > 0.5:  # they may differ in unit
        lags = ours - np.polyval(np.polyfit(theirs - theirs[0], ours, 1), theirs - theirs[0])
        lag = np.median(theirs - ours) * (
            not rival.is_clock and ours.max() / 2 < theirs.max() < 2 * ours.max()
        )
    else:
        return first
    if np.ptp(lags) <= (2 if first.is_clock else first.step / 4):  # in step, as one clock in two zones is
        return rival if are_clocks and lag < -2 and 2 < lag % 900 < 898 else first
    if not first.is_regular:
        return (rival if lag <= 0 else None) if rival.is_regular else (first if lag >= 0 else None)
    if rival.is_regular and lag < 0 and is_finer:
        return rival  # the first stamps batches
    return None if are_clocks and rival.is_regular and rival.step > 2 * first.step else first


def time_of_measurement(sheet: Sheet, proposed: list[int]) -> int:
    """The first that is proposed, unless the first rows speak against it."""
    best = _times(sheet, proposed[0])
    for at in proposed[1:]:
        if not (better := _better(best, _times(sheet, at))):
            names = " or ".join(f"'{printable(sheet.names[one])}'" for one in (best.at, at))
            raise MonitorError(
                f"it is not plain which is the time of measurement: give --time-column {names}"
            )
        best = better
    return best.at
