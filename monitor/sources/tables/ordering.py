"""One patient's rows in time order. Rows that could be two patients' are never sorted into one."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kernels.layout import Table
from monitor.errors import MonitorError
from monitor.sources.gridding import Seconds
from monitor.sources.tables.layout import Layout
from monitor.sources.tables.time_units import DAY_S
from monitor.sources.tables.times import TimeColumn

Values = NDArray[Any]  # a column for each signal
Rows = Callable[[], Iterator[Table]]
Pieces = Callable[[], Iterator[tuple[Seconds, Values]]]

MAX_UNSORTED_ROWS = 5_000_000  # of one patient; these are sorted in memory
JITTER_S = 0.5  # between the stamps of a wave's blocks
LONGEST_STEP_S = 330
COUNTER_S = 2**32 / 1e6  # microseconds in 32 bits
CLASHING_SHARE = 0.05


def _corrections(stamps: Seconds, steps: Seconds, time: TimeColumn) -> Seconds:
    """What to add from each row on, where a clock has gone back and time has not."""
    added = np.zeros(len(steps))
    if time.is_clock:
        added[(steps >= -COUNTER_S - 1) & (steps <= -COUNTER_S + 75)] = COUNTER_S
    if time.is_zoneless:
        is_night = stamps % DAY_S < 3.2 * 3600
        added[(steps >= -3601) & (steps <= -3600 + LONGEST_STEP_S) & is_night] = 3600  # summer time ends
    if time.period_s:
        added[(steps < -time.period_s / 2) & (stamps - steps < time.period_s)] = time.period_s
    return added


def _unwrapped(
    pieces: Iterator[tuple[Seconds, Values]], time: TimeColumn
) -> Iterator[tuple[Seconds, Values]]:
    last, offset_s = None, 0.0
    for stamps, values in pieces:
        steps, last = np.diff(stamps, prepend=stamps[0] if last is None else last), stamps[-1]
        if steps.min() < 0:
            offsets = offset_s + np.cumsum(_corrections(stamps, steps, time))
            yield stamps + offsets, values
            offset_s = offsets[-1]
        else:
            yield stamps + offset_s, values


def _runs_forwards(pieces: Iterator[tuple[Seconds, Values]]) -> bool:
    last = -np.inf
    for stamps, _ in pieces:
        steps, last = np.diff(stamps, prepend=last), stamps[-1]
        if steps.min() < (-JITTER_S if np.mean(steps == 0) > 0.5 else 0):
            return False
    return True


def _check_not_stacked(stamps: Seconds, order: NDArray[Any]) -> None:
    """Long runs that cover the same time are more likely several patients than one."""
    backs = np.flatnonzero(np.diff(stamps) < 0)
    runs = np.searchsorted(backs, order)
    if len(backs) < len(stamps) / 5 and np.count_nonzero(np.diff(runs)) > 4 * len(backs) + 2:
        back_s = stamps[backs[0]] - stamps[backs[0] + 1]
        raise MonitorError(
            f"time goes back by {back_s:g} s after {backs[0] + 1} rows, and covers the same span again. If "
            "those are patients, name their column with --patient-column; if it is all one, give "
            "--patient-column none"
        )


def _one_for_each_time(stamps: Seconds, values: Values, knows_patients: bool) -> tuple[Seconds, Values]:
    """Of a few values that were charted twice, the lower counts."""
    firsts = np.flatnonzero(np.diff(stamps, prepend=-np.inf))
    pressures = np.where(values > 0, values, np.nan)
    low, high = (ufunc.reduceat(pressures, firsts) for ufunc in (np.fmin, np.fmax))
    clashes = np.count_nonzero((high > low).any(axis=1))
    if clashes > (max(CLASHING_SHARE * len(firsts), 1) if knows_patients else 0):
        raise MonitorError(
            f"time goes back or repeats, and {clashes} of its times have more than one value. If they are of "
            "different patients or signals, name their column with --patient-column or --item-column"
            + ("" if knows_patients else "; if it is all one, give --patient-column none")
        )
    return stamps[firsts], np.where(np.isnan(low), np.fmax.reduceat(values, firsts), low)


def _sorted(stamps: Seconds, values: Values, layout: Layout, time: TimeColumn) -> tuple[Seconds, Values]:
    if time.period_s and stamps.max() < time.period_s and np.ptp(stamps) > time.period_s / 2:
        raise MonitorError(
            "its rows are out of order and its times have no date, so midnight cannot be placed"
        )
    order = np.argsort(stamps, kind="stable")
    if not layout.knows_patients:
        _check_not_stacked(stamps, order)
    return _one_for_each_time(stamps[order], values[order], layout.knows_patients)


def _whole(rows: Rows) -> Table:
    if sum(map(len, rows())) > MAX_UNSORTED_ROWS:
        raise MonitorError(
            f"its rows are out of time order or in long form, and over the limit of {MAX_UNSORTED_ROWS:,} "
            "for that"
        )
    return np.concatenate(list(rows()))


def _put_in_order(
    stamps: Seconds, values: Values, layout: Layout, time: TimeColumn
) -> tuple[Seconds, Values]:
    for direction in (1, -1):
        (piece,) = _unwrapped(iter([(stamps[::direction], values[::direction])]), time)
        if _runs_forwards(iter([piece])):
            return piece
    return _sorted(stamps, values, layout, time)


def _pivoted(rows: Table, count: int, layout: Layout, time: TimeColumn) -> tuple[Seconds, Values]:
    series = {}
    for item in np.unique(rows["item"]).tolist():
        own = rows[rows["item"] == item]
        series[item] = _one_for_each_time(
            *_put_in_order(own["stamp"], own["values"], layout, time), layout.knows_patients
        )
    stamps = np.unique(np.concatenate([own for own, _ in series.values()]))
    table = np.full((len(stamps), count), np.nan)
    for item, (own, values) in series.items():
        table[np.searchsorted(stamps, own), item] = values[:, 0]
    return stamps, table


def in_time_order(stay: Rows, layout: Layout, items: int) -> Pieces:
    """There must be rows. If they are in order already, they are read in pieces, however many."""
    time = layout.time

    def as_written() -> Iterator[tuple[Seconds, Values]]:
        count = 0
        for rows in stay():
            numbers, count = count + np.arange(len(rows)), count + len(rows)
            yield rows["stamp"] if time else numbers / (layout.choices.rate_hz or 1), rows["values"]

    if time is None:
        return as_written
    if not items and _runs_forwards(_unwrapped(as_written(), time)):
        return lambda: _unwrapped(as_written(), time)
    rows = _whole(stay)
    if items:
        piece = _pivoted(rows, items, layout, time)
    else:
        piece = _put_in_order(rows["stamp"], rows["values"], layout, time)
    return lambda: iter([piece])
