"""A table as a recording: its pressure column, units and rate."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.errors import MonitorError
from monitor.protocol.packets import snap_rate
from monitor.sources.gridding import Grid, Seconds, Stamped, find_grid, to_blocks
from monitor.sources.recording import Block, Choices, Recording
from monitor.sources.signals import (
    Selection,
    Signal,
    arterial_part,
    in_mmhg,
    names_other_signal,
    select,
)
from monitor.sources.tables import doubts
from monitor.sources.tables.layout import Layout, find_layout, is_value
from monitor.sources.tables.rows import complain, numbers_in, pieces
from monitor.sources.tables.times import TimeColumn, find_time_columns, looks_like_time

SURVEYED = 20_000  # values of a column that decide its rate and whether its units are believable
_PLAIN_NAME = re.compile(r"|values?|pressure|signal|data|bp", re.IGNORECASE)
Values = NDArray[np.float64]


@dataclass
class _Column:
    stamps: Seconds = field(default_factory=lambda: np.empty(0))
    values: Values = field(default_factory=lambda: np.empty(0))


class _Table:
    def __init__(self, path: Path, choices: Choices) -> None:
        self.path, self.choices, self.layout = path, choices, find_layout(path, choices)
        columns = find_time_columns(self.layout, choices.time_column)
        self.time = (
            TimeColumn(self.layout, columns, choices, partial(pieces, path, self.layout, []))
            if columns
            else None
        )
        if self.time and self.time.is_counter:
            if not choices.rate_hz:
                raise MonitorError(
                    "its first column could be sample numbers or seconds: give --rate or --time-unit"
                )
            self.time = None
        if not (self.time or choices.rate_hz):
            raise MonitorError("it has no time column: give --rate, or name one with --time-column")

    def read(self, positions: list[int]) -> Iterator[tuple[Seconds, list[Values]]]:
        """Each piece's times and those columns, as they are written."""
        time, count = self.time, 0
        read_times = time.reader() if time else None
        for piece in pieces(
            self.path,
            self.layout,
            [*positions, *(time.columns if time else ())],
            time.text_columns if time else [],
        ):
            columns = [numbers_in(piece[at], self.layout.decimal) for at in positions]
            if read_times is None:
                stamps, count = (
                    (count + np.arange(len(piece))) / (self.choices.rate_hz or 1),
                    count + len(piece),
                )
            else:
                stamps = read_times(piece)
            timed = np.isfinite(stamps)
            for at, values in zip(positions, columns, strict=True):
                complain(piece[at], ~timed & np.isfinite(values), "beside any time")
            yield stamps[timed], [values[timed] for values in columns]

    def survey(self, positions: list[int]) -> tuple[Seconds, dict[int, _Column]]:
        """The first rows' times, and each column's first values with theirs."""
        rows, found = np.empty(0), {at: _Column() for at in positions}
        for stamps, columns in self.read(positions):
            rows = np.r_[rows, stamps[: SURVEYED - len(rows)]]
            for column, values in zip(found.values(), columns, strict=True):
                known = np.flatnonzero(np.isfinite(values))[: SURVEYED - len(column.values)]
                column.stamps, column.values = (
                    np.r_[column.stamps, stamps[known]],
                    np.r_[column.values, values[known]],
                )
            if all(len(column.values) >= SURVEYED / 10 for column in found.values()):
                break
        if not len(rows):
            raise MonitorError("it holds no samples")
        return rows, found

    def grid(self, rows: Seconds, column: _Column) -> tuple[Grid, bool]:
        """The column's grid, and whether it fills only some of the rows, as numerics do beside a wave."""
        rate_hz = self.choices.rate_hz and float(snap_rate(self.choices.rate_hz))
        if self.time is None and rate_hz:
            return Grid("stamp", rate_hz, 0.0), False
        own, every = np.diff(np.unique(column.stamps)), np.diff(np.unique(rows))
        sparse = len(own) > 1 and np.median(own) > 1.5 * np.median(every)
        return find_grid(column.stamps if sparse else rows, rate_hz), bool(sparse)


def _unnamed_column(table: _Table, path: Path) -> str | None:
    """The one column of values, where the file has no better name for it."""
    layout = table.layout
    filled = [at for at, cells in enumerate(layout.cells) if not (table.time and at in table.time.columns)]
    filled = [
        at for at in filled if layout.has_header or (layout.cells[at] and is_value(layout.cells[at][0]))
    ]
    if len(filled) > 1:
        filled = [at for at in filled if not looks_like_time(layout, at)]
    if len(filled) == 1 and _PLAIN_NAME.fullmatch(layout.names[filled[0]]):
        if names_other_signal(path.stem):
            raise MonitorError(
                "its name says that it is no arterial pressure, and its column has no name of its own"
            )
        return f"#{filled[0] + 1}"
    if not layout.has_header:
        raise MonitorError("it has no header and several columns: choose the pressure with --signal '#N'")
    return None


def _check_believable(values: Values, signal: Signal, table: _Table, kind: str) -> None:
    choices, is_bare = table.choices, (arterial_part(signal.name) or ("", "bare"))[1] == "bare"
    if not (choices.gain or choices.units):
        doubts.check_not_counts(values)
    if not (choices.gain or signal.units):
        if table.layout.headings[0] == "sample #" and (values % 1 == 0).all():
            raise MonitorError("rdsamp without -p writes ADC counts, not mmHg: give --gain and --baseline")
        doubts.check_not_kpa(values)
    if (
        table.time
        and table.time.unit_assumed
        and not choices.rate_hz
        and signal.rate_hz > (1100 if is_bare else 260)
    ):
        raise MonitorError(
            f"its times would mean {signal.rate_hz:g} Hz if they are seconds: give --time-unit"
        )
    if table.time and table.time.unit_assumed and is_bare and kind == "mean" and not choices.kind:
        doubts.check_not_a_wave(values)


def _blocks(
    table: _Table, selection: Selection, grid: Grid, sparse: bool, start_s: float, first: int
) -> Iterator[Block]:
    gain, baseline = table.choices.gain or 1.0, table.choices.baseline or 0.0

    def stamped() -> Iterator[Stamped]:
        for stamps, columns in table.read(list(selection.positions)):
            kept: Any = np.isfinite(columns[0]) if sparse else slice(None)
            scaled = zip(columns, selection.signals, strict=True)
            yield (
                stamps[kept],
                selection.combine([in_mmhg((c[kept] - baseline) / gain, s) for c, s in scaled]),
            )

    return to_blocks(stamped(), grid, start_s, first)


def _candidates(layout: Layout, wanted: str | None) -> list[int]:
    plain = re.sub(r"[\W_]", "", wanted or "").lower()
    return [
        at
        for at, name in enumerate(layout.names)
        if arterial_part(name)
        or wanted == f"#{at + 1}"
        or (plain and re.sub(r"[\W_]", "", name).lower().endswith(plain))
    ]


def open_table(path: Path, name: str, choices: Choices) -> Recording:
    table = _Table(path, choices)
    layout = table.layout
    if choices.signal and layout.headings.count(choices.signal) == 1:  # with its units, as it is written
        choices = replace(choices, signal=f"#{layout.headings.index(choices.signal) + 1}")
    if choices.signal is None and not _candidates(layout, None):
        choices = replace(choices, signal=_unnamed_column(table, path))
    signals = [
        Signal(name or f"column {at + 1}", choices.units or layout.units[at], 0.0)
        for at, name in enumerate(layout.names)
    ]
    candidates = _candidates(layout, choices.signal)
    rows, columns = table.survey(candidates) if candidates else (np.empty(0), {})
    grids = {at: table.grid(rows, column) for at, column in columns.items()}
    for at, (grid, _) in grids.items():
        signals[at] = signals[at]._replace(
            rate_hz=float(f"{grid.source_hz:.3g}") if grid.way == "hold" else grid.source_hz
        )
    selection = select(signals, choices, lambda at: bool((columns[at].values > 0).any()))
    at = selection.positions[0]
    is_plain_map = arterial_part(signals[at].name) == ("MAP", "mean")
    if (
        is_plain_map
        and not choices.signal
        and (names_other_signal(path.stem) or names_other_signal(layout.title))
    ):
        raise MonitorError("its name or title says that its MAP may not be arterial; if it is, give --signal")
    _check_believable(columns[at].values, signals[at], table, selection.kind)
    grid, sparse = grids[at]
    start_s = float(columns[at].stamps[0] if sparse else rows[0])
    chosen = "; ".join(
        filter(None, (selection.describe(), layout.describe(), table.time.description if table.time else ""))
    )
    read = partial(_blocks, table, selection, grid, sparse, start_s)
    return Recording(
        name,
        selection.kind,
        grid.rate_hz,
        round(start_s * 1e6),
        None,
        chosen,
        read,
        zoneless=bool(table.time and table.time.is_zoneless),
    )
