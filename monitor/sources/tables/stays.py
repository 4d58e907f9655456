"""Which rows are one stay. A heading only proposes a column; how its values lie in time decides."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.layout import Table
from monitor.errors import MonitorError
from monitor.sources.tables.layout import Layout
from monitor.sources.tables.ordering import LONGEST_STEP_S
from monitor.sources.tables.scanning import Scan
from monitor.sources.tables.time_units import DAY_S
from monitor.text import printable

FAR_S, FAR_UNDER_AN_ID_S = 12 * 3600, 3 * 3600
STRAY_S, STRAY_ROWS = 7 * DAY_S, 3
NO_STAY_S = 10 * 365 * DAY_S
Spans = NDArray[np.float64]  # a row for each: its first time, its last time, and a number


class Stay(NamedTuple):
    label: str
    """Empty if the patient has only one."""
    since_s: float
    until_s: float
    warnings: list[str]


def _far_s(layout: Layout, at: int) -> float:
    return FAR_UNDER_AN_ID_S if layout.is_id(at) else FAR_S


def _in_order(spans: Spans) -> tuple[Spans, NDArray[Any]]:
    """With the time from all that came before to each but the first, which is negative where they overlap."""
    spans = spans[np.lexsort((spans[:, 1], spans[:, 0]))]
    return spans, spans[1:, 0] - np.maximum.accumulate(spans[:-1, 1])


def _bouts(pieces: Iterable[Table], step_s: float | None = None) -> Spans:
    """Stretches with no step over `step_s`, or else over the usual one; and how many rows each has."""
    found = []
    for rows in pieces:
        steps = np.diff(stamps := np.sort(rows["stamp"], kind="stable"))
        most_s = step_s or (1.5 * np.median(steps[steps > 0]) if steps.any() else 0)
        edges = np.concatenate(([0], np.flatnonzero(steps > most_s) + 1, [len(stamps)]))
        found.append(np.column_stack((stamps[edges[:-1]], stamps[edges[1:] - 1], np.diff(edges))))
    return np.concatenate(found)


def _follow_on(scan: Scan, numbers: list[int], far_s: float) -> list[float]:
    """The gaps under `far_s` between those patients' rows."""
    own = [_bouts(scan.spool.pieces(number)) for number in numbers]
    spans = np.concatenate(own)
    spans[:, 2] = np.repeat(numbers, list(map(len, own)))
    spans, gaps = _in_order(spans)
    return list(gaps[(np.diff(spans[:, 2]) != 0) & (gaps < far_s)])


def idle_columns(scan: Scan, layout: Layout) -> list[int]:
    """Those of `layout.patient` that tell nobody apart: one id among blanks, or one patient's beds."""
    keys = {key: number for key, number in scan.patients.items() if scan.spool.count(number)}
    values = [{key[place] for key in keys} for place in range(len(layout.patient))]
    is_nameless = not any(map(any, keys))
    blank = (at for at, own in zip(layout.patient, values, strict=True) if "" in own and len(own) == 2)
    idle = list(layout.patient if is_nameless and keys else blank)
    if layout.on_trial and layout.time:
        groups: dict[tuple[str, ...], list[int]] = {}
        for key, number in keys.items():
            groups.setdefault(key[: -len(layout.on_trial)], []).append(number)
        far_s = np.inf if layout.time.period_s else _far_s(layout, layout.on_trial[-1])
        gaps = [gap for own in groups.values() if len(own) > 1 for gap in _follow_on(scan, own, far_s)]
        idle += layout.on_trial if gaps and min(gaps) >= 0 else []
    return idle


def _takes_turns(rows: Table, place: int, is_id: bool) -> bool:
    """Whether a label tells apart series that run side by side."""
    values = np.fmax.reduce(rows["values"], axis=1)
    item = np.bincount(rows["item"]).argmax()
    kept = np.flatnonzero((rows["item"] == item) & np.isfinite(values))
    kept = kept[np.argsort(rows["stamp"][kept], kind="stable")]
    codes, values, ties = rows["labels"][kept, place], values[kept], np.diff(rows["stamp"][kept]) == 0
    changes, order = np.flatnonzero(np.diff(codes)) + 1, np.argsort(codes, kind="stable")
    returns = (np.diff(codes[order]) == 0) & (np.diff(order) > 1)
    now, last = order[1:][returns], order[:-1][returns]
    if len(now) < 5 or not np.ptp(codes[now]):
        return False
    own, other = (np.abs(values[now] - values[before]).sum() for before in (last, now - 1))
    runs, at_ties = np.diff(changes), ties[changes - 1].sum() > ties.sum() / 2
    if np.mean(runs <= 1 + at_ties) > 0.9:
        return bool(own < 1.25 * other)
    return bool(own < other / 2 and (at_ties or (is_id and np.mean(runs == 1) > 0.4)))


def _label_spans(pieces: Iterable[Table], place: int) -> Spans:
    """From each label's first row to its last, with its code."""
    found: dict[int, tuple[float, float]] = {}
    for rows in pieces:
        order = np.argsort(rows["labels"][:, place], kind="stable")
        codes, stamps = rows["labels"][order, place], rows["stamp"][order]
        starts = np.flatnonzero(np.diff(codes, prepend=-1))
        ends = (ufunc.reduceat(stamps, starts).tolist() for ufunc in (np.minimum, np.maximum))
        for code, first, last in zip(codes[starts].tolist(), *ends, strict=True):
            was = found.get(code, (first, last))
            found[code] = min(first, was[0]), max(last, was[1])
    return np.array([(*ends, code) for code, ends in found.items() if code]).reshape(-1, 3)


def _check_no_stray(scan: Scan, patient: int, bouts: Spans, gaps: NDArray[Any]) -> None:
    for at in np.flatnonzero(gaps > STRAY_S):
        before, after = bouts[: at + 1, 2].sum(), bouts[at + 1 :, 2].sum()
        if min(before, after) <= STRAY_ROWS or gaps[at] > NO_STAY_S:
            stamp = bouts[at, 1] if before < after else bouts[at + 1, 0]
            lines = (n for rows in scan.spool.pieces(patient) for n in rows["line"][rows["stamp"] == stamp])
            raise MonitorError(
                f"line {next(lines)}: its time lies {gaps[at] / DAY_S:,.0f} days from the other rows: mend "
                "it, or if it is another stay's, see --patient-column"
            )


def _changing(pieces: Iterable[Table]) -> list[int]:
    """The places of the labels that have more than one value."""
    ends = [end(rows["labels"], axis=0) for rows in pieces for end in (np.min, np.max)]
    return list(np.flatnonzero(np.ptp(ends, axis=0)))


def _check_one_series(rows: Table, place: int, layout: Layout) -> None:
    at, known = layout.labels[place], "".join(f"{printable(layout.name(one))}," for one in layout.patient)
    if _takes_turns(rows, place, layout.is_id(at)):
        name = printable(layout.name(at))
        raise MonitorError(
            f"its column {name} tells apart series that run side by side. If those are patients or stays, "
            f"give --patient-column '{known}{name}'; if signals, --item-column '{name}'; if neither, "
            f"--patient-column {known}none"
        )


def stays_of(scan: Scan, patient: int, layout: Layout) -> list[Stay]:
    """The patient must have rows. They are cut where they lie far apart, and a key changes just there."""
    bouts, gaps = _in_order(_bouts(scan.spool.pieces(patient), LONGEST_STEP_S))
    gap_before = dict(zip(bouts[1:, 0].tolist(), gaps.tolist(), strict=True))
    is_dated, known = bool(layout.time and not layout.time.period_s), list(map(layout.name, layout.patient))
    starts: dict[float, str] = {}
    warnings = []
    for place in _changing(scan.spool.pieces(patient)) if scan.labels else ():
        at, names = layout.labels[place], scan.labels[place].names
        column, option = printable(layout.name(at)), printable(",".join([*known, layout.name(at)]))
        spans, between = _in_order(_label_spans(scan.spool.pieces(patient), place))
        if between.min(initial=1) <= 0:
            _check_one_series(next(scan.spool.pieces(patient)), place, layout)
        if not len(between) or between.min() < 0:
            continue  # it comes back to an earlier value, as no key does
        breaks = np.array([gap_before.get(first, 0) for first in spans[1:, 0].tolist()])
        labels = [names[int(code)] for code in spans[:, 2]]
        far_s = STRAY_S if "0" in labels and not layout.is_id(at) else _far_s(layout, at)  # as a dose has
        is_key = is_dated and np.mean(breaks > LONGEST_STEP_S) >= 0.5
        cuts = np.flatnonzero(is_key & (breaks >= far_s)) + 1
        if len(cuts):
            starts = {-np.inf: labels[0]} | {spans[cut, 0]: labels[cut] for cut in cuts} | starts
        if left := [n for n in range(1, len(spans)) if spans[n, 0] not in starts]:
            warning = (
                f"its {column} changes from {printable(labels[left[0] - 1], 30)!r} to "
                f"{printable(labels[left[0]], 30)!r}, and is read as one stay; if not, give --patient-column "
                f"'{option}'"
            )
            warnings.append((spans[left[0], 0], warning))
    gaps[[first in starts for first in bouts[1:, 0].tolist()]] = 0
    _check_no_stray(scan, patient, bouts, gaps)
    for at in np.flatnonzero(gaps > DAY_S)[:1]:
        warnings.append((bouts[at + 1, 0], f"it is read as one stay over a {gaps[at] / DAY_S:.0f}-day gap"))
    edges = sorted(starts) or [-np.inf]
    return [
        Stay(starts.get(since, ""), since, until, [text for when, text in warnings if since <= when < until])
        for since, until in zip(edges, [*edges[1:], np.inf], strict=True)
    ]
