"""A table as recordings, one for each patient: their signal, its units and its rate."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from monitor.errors import MonitorError
from monitor.protocol.packets import MIN_WAVEFORM_HZ, snap_rate
from monitor.sources import doubts
from monitor.sources.gridding import Grid, Seconds, Stamped, find_grid, to_blocks
from monitor.sources.recording import Block, Choices, Failure, Recording, patient_name
from monitor.sources.signals import Selection, Signal, arterial_part, in_mmhg, names_other_signal, select
from monitor.sources.tables.cells import Cells
from monitor.sources.tables.layout import Layout, find_layout
from monitor.sources.tables.ordering import Pieces, in_time_order
from monitor.sources.tables.scanning import Scan, scan_table
from monitor.text import printable

SURVEYED = 20_000  # values of a column that decide its rate and whether its units are believable
COARSEST_WAVE_HZ = 4  # it is taken as numerics, but zigzags with the pulse
_CUFF = re.compile(r"(?<!MEA)NI?BP|CUFF|NON.?INV|OSCILLO|MANSCHETTE|BRASSARD", re.IGNORECASE)
_VENTILATOR = re.compile(r"\b(?:PEEP|PIP|PPLAT|PPEAK|FIO2|VTE?|TIDAL)", re.IGNORECASE)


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


def _check_arterial(
    signals: list[Signal], chosen: Signal, values: Seconds, file_name: str, title: str
) -> None:
    """Plain MAP is also what cuffs and ventilators call their means."""
    names = [signal.name for signal in signals if signal.name != chosen.name]
    if any(map(arterial_part, names)):
        return
    cuffs = [name for name in names if _CUFF.search(name)]
    if cuffs and not any(re.search(r"MEAN|MAP|MBP|BP\W?M|_M$", name.upper()) for name in cuffs):
        cause = f"beside {cuffs[0]}, its MAP may be the cuff's"
    elif any(map(_VENTILATOR.search, names)) and not chosen.units and len(values) and np.median(values) < 40:
        cause = "beside a ventilator's values, its MAP may be the airway's"
    elif names_other_signal(file_name) or names_other_signal(title):
        cause = "its name or title says that its MAP may not be arterial"
    else:
        return
    raise MonitorError(f"{cause}; only if it is from an arterial line, give --signal '{chosen.name}'")


def _check_no_cuff_rows(layout: Layout) -> None:
    for at, cells in enumerate(layout.sheet.cells):
        if at not in (layout.item, *layout.patient) and (cuff := next(filter(_CUFF.search, cells), None)):
            raise MonitorError(
                f"its column {printable(layout.name(at))} says {printable(cuff, 30)!r}, so its MAP may be a "
                "cuff's. If that column tells the arterial rows apart, name it with --item-column and the "
                "pressure with --value-column; only if all are arterial, give --signal MAP"
            )


def _is_bare(signal: Signal) -> bool:
    """Whether its name leaves open that it is the wave."""
    return (arterial_part(signal.name) or ("", "bare"))[1] == "bare"


def _may_be_a_wave(signal: Signal) -> bool:
    return signal.rate_hz >= (COARSEST_WAVE_HZ if _is_bare(signal) else MIN_WAVEFORM_HZ)


def _check_rate(column: _Column, signal: Signal, kind: str, choices: Choices) -> None:
    """For times that are taken as seconds."""
    is_bare = _is_bare(signal)
    if signal.rate_hz > (1100 if is_bare else 260):
        raise MonitorError(
            f"its times would mean {signal.rate_hz:g} Hz if they are seconds: give --time-unit, such as h or "
            "days"
        )
    if kind == "mean" and is_bare and not choices.kind:
        doubts.check_not_a_wave(column.values, 1 / signal.rate_hz)


def _check_units(values: Seconds, signal: Signal, layout: Layout) -> None:
    choices = layout.choices
    if not (choices.gain or choices.units):
        doubts.check_not_counts(values)
    if not (choices.gain or signal.units):
        if layout.sheet.headings[0] == "sample #" and (values % 1 == 0).all():
            raise MonitorError("rdsamp without -p writes ADC counts, not mmHg: give --gain and --baseline")
        doubts.check_not_kpa(values)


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
        self.scan: Scan = scan_table(cells, layout)
        if items := self.scan.items:
            self._signals, self._kept = items.signals(), list(range(len(items.kept)))
            self._choices = replace(self._choices, signal=items.wanted)
            select(self._signals, self._choices, lambda _: False)

    def recording(self, patient: int, name: str, is_typical: bool) -> Recording:
        """What holds for the whole file is judged on its `typical` patient, who has the most rows."""
        if not self.scan.spool.count(patient):
            raise MonitorError("it holds no samples of an arterial pressure")
        layout, choices, pieces = self.layout, self._choices, in_time_order(self.scan, patient, self.layout)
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
        if is_typical and not choices.signal and arterial_part(signal.name) == ("MAP", "mean"):
            _check_arterial(signals, signal, column.values, self._file_name, layout.sheet.title)
            _check_no_cuff_rows(layout)
        is_assumed = is_typical and layout.time and layout.time.unit_assumed and not choices.rate_hz
        if is_assumed:
            _check_rate(column, signal, selection.kind, choices)
        if selection.kind == "mean" and choices.patient_column != "none" and not _may_be_a_wave(signal):
            doubts.check_one_series(column.stamps, column.values)
        if layout.time and layout.time.period_s and not layout.knows_patients:
            doubts.check_no_step_back(rows, layout.time.period_s)
        if is_typical:
            _check_units(column.values, signal, layout)
        if is_assumed and selection.kind == "mean":
            doubts.check_not_minutes(column.stamps, column.values, span)
        grid, sparse = outcome
        start_s = float(column.stamps[0] if sparse else rows[0])
        positions = [self._kept.index(at) for at in selection.positions]
        pinned = layout.as_choices()
        if layout.item is None and len(positions) != 2:
            pinned = replace(pinned, signal=layout.name(at), kind=selection.kind)
        return Recording(
            name=name,
            kind=selection.kind,
            rate_hz=grid.rate_hz,
            start_us=round(start_s * 1e6),
            length=None,
            chosen=f"{selection.describe()}; {layout.describe()}",
            read=partial(_blocks, pieces, positions, selection, choices, grid, sparse, start_s),
            zoneless=bool(layout.time and layout.time.is_zoneless),
            held=grid.is_held,
            layout=pinned,
        )


def open_table(
    cells: Cells, name: str, choices: Choices, only: Collection[str] = ()
) -> Iterator[Recording | Failure]:
    """A fault of the whole file is raised, and one of a single patient's rows is a Failure among the rest."""
    table = _Table(cells, name, choices)
    patients = {"-".join(filter(None, key)): number for key, number in table.scan.patients.items()}
    subjects = {"-".join(filter(None, key)): key[0] for key in table.scan.patients}
    if len(patients) < len(table.scan.patients):
        raise MonitorError("two of its patients would get the same name: give one --patient-column")
    typical = table.recording(table.scan.spool.longest(), name, is_typical=True)
    if len(patients) == 1 and not only:
        yield typical
        return
    for patient in only or patients:
        own_name = patient_name(name, patient)
        try:
            if patient not in patients:
                raise MonitorError("the table has no such patient")
            recording = table.recording(patients[patient], own_name, is_typical=False)
            yield replace(recording, patient=patient, subject=subjects[patient])
        except MonitorError as error:
            yield Failure(own_name, str(error), patient)
