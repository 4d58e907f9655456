"""A table as recordings, one for each patient: their signal, its units and its rate."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from kernels.layout import Table
from monitor.errors import MonitorError
from monitor.protocol.packets import MIN_WAVEFORM_HZ, snap_rate
from monitor.sources import doubts
from monitor.sources.gridding import Grid, Seconds, Stamped, find_grid, to_blocks
from monitor.sources.recording import Block, Choices, Failure, Recording, patient_name
from monitor.sources.signals import CUFF, Selection, Signal, arterial_part, check_arterial, in_mmhg, select
from monitor.sources.tables.cells import Cells
from monitor.sources.tables.layout import Layout, find_layout
from monitor.sources.tables.ordering import Pieces, in_time_order
from monitor.sources.tables.scanning import Scan
from monitor.sources.tables.stays import Stay, idle_columns, stays_of
from monitor.text import printable

SURVEYED = 20_000  # values of a column that decide its rate and whether its units are believable
COARSEST_WAVE_HZ = 4  # it is taken as numerics, but zigzags with the pulse


class _FaultOfAll(MonitorError):
    """Seen in one patient's rows, and true of the whole table."""


@dataclass
class _Column:
    """Its first values, with their times."""

    stamps: Seconds = field(default_factory=lambda: np.empty(0))
    values: Seconds = field(default_factory=lambda: np.empty(0))


def _survey(pieces: Pieces, count: int) -> tuple[Seconds, list[_Column], float]:
    """The first rows' times, each column's first values, and the time from the first row to the last."""
    rows, found, last = np.empty(0), [_Column() for _ in range(count)], 0.0
    for stamps, table in pieces():
        rows, last = np.r_[rows, stamps[: SURVEYED - len(rows)]], stamps[-1]
        for column, values in zip(found, table.T, strict=True):
            if len(column.values) < SURVEYED:
                known = np.flatnonzero(np.isfinite(values))[: SURVEYED - len(column.values)]
                column.stamps = np.r_[column.stamps, stamps[known]]
                column.values = np.r_[column.values, values[known]]
    return rows, found, float(last - rows[0])


def _grid(rows: Seconds, column: _Column, layout: Layout) -> tuple[Grid, bool]:
    """The column's grid, and whether it fills only some of the rows, as numerics do beside a wave."""
    rate_hz = layout.choices.rate_hz and float(snap_rate(layout.choices.rate_hz))
    if layout.time is None and rate_hz:
        return Grid("stamp", rate_hz, 0.0), False
    own, every = np.diff(np.unique(column.stamps)), np.diff(np.unique(rows))
    sparse = len(own) > 1 and (layout.item is not None or np.median(own) > 1.5 * np.median(every))
    return find_grid(column.stamps if sparse else rows, rate_hz), bool(sparse)


def _check_no_cuff_rows(layout: Layout) -> str | None:
    """A column that most rows fill may say how each was measured. A remark now and then gets a warning."""
    warning, most = None, len(layout.sheet.cells[layout.pressures[0]]) / 2
    for at, cells in enumerate(layout.sheet.cells):
        if at not in (layout.item, *layout.patient) and (cuffs := list(filter(CUFF.search, cells))):
            warning = (
                f"its column {printable(layout.name(at))} says {printable(cuffs[0], 30)!r}, so its MAP may "
                "be a cuff's. If that column tells the arterial rows apart, name it with --item-column and "
                "the pressure with --value-column; only if all are arterial, give --signal MAP"
            )
            if len(cells) > most and len(cuffs) > 1:
                raise MonitorError(warning)
    return warning


def _is_bare(signal: Signal) -> bool:
    """Whether its name leaves open that it is the wave."""
    return (arterial_part(signal.name) or ("", "bare"))[1] == "bare"


def _check_seconds(column: _Column, signal: Signal, kind: str, choices: Choices, span: float) -> str | None:
    """For times that are taken as seconds."""
    is_bare = _is_bare(signal)
    if signal.rate_hz > (1100 if is_bare else 260):
        raise MonitorError(
            f"its times would mean {signal.rate_hz:g} Hz if they are seconds: give --time-unit, such as h or "
            "days"
        )
    if kind == "mean" and is_bare and not choices.kind:
        doubts.check_not_a_wave(column.values, 1 / signal.rate_hz)
    return doubts.check_not_minutes(column.stamps, column.values, span) if kind == "mean" else None


def _relabelled(pieces: Pieces, signals: list[Signal]) -> list[list[int]]:
    """Columns that hold the same part of a line in turn, as ABPm and ARTm do after a new label."""
    alike: dict[tuple[str, str], list[int]] = {}
    for place, signal in enumerate(signals):
        if (found := arterial_part(signal.name)) and found[0] != "MAP":  # which may be a cuff's
            alike.setdefault((found[1], signal.units), []).append(place)

    def is_relay(places: list[int]) -> bool:
        seen, rows, changes = set[int](), 0, 0
        for _, table in pieces():
            at, owners = np.nonzero(table[:, places] > 0)
            if (np.diff(at) == 0).any():
                return False
            seen.update(np.unique(owners).tolist())
            rows, changes = rows + len(at), changes + int(np.count_nonzero(np.diff(owners)))
        return len(seen) > 1 and changes <= max(rows / 20, 1)

    return [places for places in alike.values() if len(places) > 1 and is_relay(places)]


def _joined(pieces: Pieces, groups: list[list[int]]) -> Iterator[tuple[Seconds, Seconds]]:
    for stamps, table in pieces():
        joined = table.copy()
        for places in groups:
            joined[:, places] = np.nan
            joined[:, places[0]] = np.fmax.reduce(table[:, places], axis=1)
        yield stamps, joined


def _blocks(
    pieces: Pieces,
    columns: list[int],
    selection: Selection,
    choices: Choices,
    grid: Grid,
    sparse: bool,
    start_s: float,
    first: int,
) -> Iterator[Block]:
    def stamped() -> Iterator[Stamped]:
        for stamps, table in pieces():
            kept: Any = np.isfinite(table[:, columns[0]]) if sparse else slice(None)
            pairs = zip(columns, selection.signals, strict=True)
            samples = selection.combine([in_mmhg(table[kept, at], signal, choices) for at, signal in pairs])
            yield stamps[kept], samples

    return to_blocks(stamped(), grid, start_s, first)


class _Table:
    def __init__(self, cells: Cells, name: str, choices: Choices) -> None:
        self._file_name, sheet = name.rpartition("/")[2], cells.sheet
        self.layout = layout = find_layout(cells, self._file_name, choices)
        self._choices, self._kept = layout.choices, layout.pressures
        self._signals = [
            Signal(name, choices.units or unit, 0.0)
            for name, unit in zip(sheet.names, sheet.units, strict=True)
        ]
        if layout.item is None:  # before a long read, if the names alone fail
            select(self._signals, self._choices, lambda _: False)
        self.scan = Scan(cells, layout)
        if idle := idle_columns(self.scan, layout):
            self.layout = layout.without(idle)
            self.scan = Scan(cells, self.layout)
        if items := self.scan.items:
            self._signals, self._kept = items.signals(), list(range(len(items.kept)))
            self._choices = replace(self._choices, signal=items.wanted)
            select(self._signals, self._choices, lambda _: False)

    def stays(self, patient: int) -> list[Stay]:
        if patient in self.scan.faults:
            raise MonitorError(self.scan.faults[patient])
        if not self.scan.spool.count(patient):
            raise MonitorError("it holds no samples of an arterial pressure")
        return stays_of(self.scan, patient, self.layout)

    def _rows(self, patient: int, stay: Stay) -> Iterator[Table]:
        for rows in self.scan.spool.pieces(patient):
            is_own = (rows["stamp"] >= stay.since_s) & (rows["stamp"] < stay.until_s)
            if is_own.any():
                yield rows if is_own.all() else rows[is_own]

    def recording(self, patient: int, stay: Stay, name: str, is_typical: bool) -> Recording:
        """What holds for the whole file is judged on its `typical` stay."""
        layout, choices, warnings = self.layout, self._choices, list[str | None](stay.warnings)
        pieces = in_time_order(
            partial(self._rows, patient, stay), layout, len(self._kept) * bool(self.scan.items)
        )
        groups = [] if choices.signal else _relabelled(pieces, [self._signals[at] for at in self._kept])
        pieces = partial(_joined, pieces, groups) if groups else pieces
        rows, found, span = _survey(pieces, len(self._kept))
        columns, signals = dict(zip(self._kept, found, strict=True)), list(self._signals)
        grids: dict[int, tuple[Grid, bool] | MonitorError] = {}
        for at, column in columns.items():
            try:
                grid, _ = grids[at] = _grid(rows, column, layout)
            except MonitorError as error:  # which matters only if this column is chosen
                grids[at] = error
            else:
                signals[at] = signals[at]._replace(rate_hz=grid.source_hz)
        selection = select(
            signals, choices, lambda at: at in columns and bool((columns[at].values > 0).any())
        )
        at = selection.positions[0]
        column, signal, outcome = columns[at], signals[at], grids[at]
        if isinstance(outcome, MonitorError):
            raise outcome
        try:
            if not choices.signal and arterial_part(signal.name) == ("MAP", "mean") and is_typical:
                check_arterial(signals, signal, column.values, self._file_name, layout.sheet.title)
                warnings.append(_check_no_cuff_rows(layout))
            if layout.time and layout.time.unit_assumed and not choices.rate_hz:
                warnings.append(_check_seconds(column, signal, selection.kind, choices, span))
        except MonitorError as error:
            if is_typical:
                raise _FaultOfAll(str(error)) from None
            warnings.append(str(error))
        may_be_a_wave = signal.rate_hz >= (COARSEST_WAVE_HZ if _is_bare(signal) else MIN_WAVEFORM_HZ)
        if selection.kind == "mean" and not (layout.is_final or may_be_a_wave):
            doubts.check_one_series(column.stamps, column.values)
        if layout.time and layout.time.period_s and not layout.knows_patients:
            doubts.check_no_step_back(rows, layout.time.period_s)
        warnings.append(doubts.check_units(column.values, signal.units, choices))
        is_raw = layout.sheet.headings[0] == "sample #" and not (choices.gain or signal.units)
        if is_raw and (column.values % 1 == 0).all():
            raise MonitorError("rdsamp without -p writes ADC counts, not mmHg: give --gain and --baseline")
        grid, sparse = outcome
        start_s = float(column.stamps[0] if sparse else rows[0])
        positions = [self._kept.index(at) for at in selection.positions]
        pinned = layout.as_choices()
        if layout.item is None and len(positions) != 2 and not groups:
            pinned = replace(pinned, signal=layout.name(at), kind=selection.kind)
        names = (" and ".join(printable(signals[self._kept[at]].name) for at in one) for one in groups)
        return Recording(
            name=name,
            kind=selection.kind,
            rate_hz=grid.rate_hz,
            start_us=round(start_s * 1e6),
            length=None,
            chosen="; ".join([selection.describe(), *(f"{one} joined" for one in names), layout.describe()]),
            read=partial(_blocks, pieces, positions, selection, choices, grid, sparse, start_s),
            zoneless=bool(layout.time and layout.time.is_zoneless),
            held=grid.is_held,
            layout=pinned,
        ).warned(*filter(None, warnings))

    def typical(self, name: str) -> Recording:
        """Of the patient with the most rows who can be read. If none can, the first one's fault is raised."""
        first = None
        for patient in sorted(self.scan.patients.values(), key=self.scan.spool.count, reverse=True):
            try:
                stay = max(self.stays(patient), key=lambda one: sum(map(len, self._rows(patient, one))))
                return self.recording(patient, stay, name, is_typical=True)
            except _FaultOfAll:
                raise
            except MonitorError as error:
                first = first or error
        raise first or MonitorError("it holds no samples of an arterial pressure")

    def results(self, key: tuple[str, ...], name: str) -> Iterator[Recording | Failure]:
        patient = self.scan.patients[key]
        try:
            stays = self.stays(patient)
        except MonitorError as error:
            yield Failure(patient_name(name, _id(key) or "?"), str(error), _id(key) or "?")
            return
        for stay in stays:
            own = _id((*key, stay.label))
            try:
                recording = self.recording(patient, stay, patient_name(name, own), is_typical=False)
                yield replace(recording, patient=own, subject=key[0] if key else own)
            except MonitorError as error:
                hint = f" (for these rows alone, read FILE#{printable(own)})" * ("give --" in str(error))
                yield Failure(patient_name(name, own), f"{error}{hint}", own)


def _id(key: tuple[str, ...]) -> str:
    return "-".join(filter(None, key))


def open_table(
    cells: Cells, name: str, choices: Choices, only: Collection[str] = ()
) -> Iterator[Recording | Failure]:
    """A fault of the whole file is raised, and one of a single patient's rows is a Failure among the rest."""
    table = _Table(cells, name, choices)
    scan = table.scan
    keys = [key for key, number in scan.patients.items() if any(key) or not key or number in scan.faults]
    by_id = {_id(key): key for key in keys}
    if len(by_id) < len(keys):
        raise MonitorError("two of its patients would get the same name: give one --patient-column")
    typical = table.typical(name)
    if len(keys) == 1 and not only and len(table.stays(scan.patients[keys[0]])) == 1:
        yield typical
        return
    for wanted in only or by_id:
        if wanted in by_id:
            yield from table.results(by_id[wanted], name)
            continue
        # It may be one of a patient's stays.
        owners = (wanted[:at] for at, mark in enumerate(wanted) if mark == "-")
        found = (one for own in ("", *owners) if own in by_id for one in table.results(by_id[own], name))
        missing = Failure(patient_name(name, wanted), "the table has no such patient", wanted)
        yield next((one for one in found if one.patient == wanted), missing)
