"""`burden` of many records: a row for each case and threshold, whatever goes wrong with some."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from monitor.errors import MonitorError
from monitor.offline import workers
from monitor.offline.analysis import get_ready, seen_from, task_key
from monitor.offline.cases import BASELINE_MMHG, Case, Cases, share_out, span_s
from monitor.offline.seconds import runs_of
from monitor.offline.workers import FAILED, Task, Where
from monitor.review.burden import MMHG_DIGITS, Burden, Tally
from monitor.settings.schema import Settings
from monitor.sources.finding import Source, open_source
from monitor.sources.recording import Choices, Failure, Recording, patient_name

if TYPE_CHECKING:
    from monitor.sources.tables.cells import Cells

USUAL_MMHG = 65.0
MAX_THRESHOLDS = 200
_ROWS = "rows"

CaseOf = Callable[[Recording], Case]


def _check(what: str, values: Iterable[float], low: float, high: float, unit: str) -> None:
    for value in values:
        if not low <= value <= high:
            raise MonitorError(f"{what} must be from {low:,} to {high:,} {unit}, not {value:g}")


@dataclass(frozen=True)
class Study:
    settings: Settings
    """From `settings_for_seconds`."""
    choices: Choices
    under_mmhg: tuple[float, ...]
    percent_below: tuple[float, ...]
    event_s: float
    drop_narrow_pulse: bool
    baseline_mmhg: float | None
    """For the cases that have none of their own."""
    columns: dict[str, str] = field(default_factory=dict)
    """Those of the table's own that give start, end or baseline."""

    def __post_init__(self) -> None:
        _check("a threshold", self.under_mmhg, 10, 200, "mmHg")
        _check("a fall below the baseline", self.percent_below, 1, 90, "%")
        _check("an event's least length", [self.event_s], 1, 86_400, "seconds")
        _check(
            "the baseline", [] if self.baseline_mmhg is None else [self.baseline_mmhg], *BASELINE_MMHG, "mmHg"
        )
        if len(self.under_mmhg) + len(self.percent_below) > MAX_THRESHOLDS:
            raise MonitorError(f"there are more thresholds than the limit of {MAX_THRESHOLDS}")

    def empty_rows(self, record: str, case: Case, error: str | None = None) -> list[Burden]:
        baseline = case.baseline_mmhg or self.baseline_mmhg
        row = partial(Burden, record, case.name, baseline_mmhg=baseline, error=error)
        under_mmhg = self.under_mmhg if self.under_mmhg or self.percent_below else (USUAL_MMHG,)
        rows = [row(mmhg) for mmhg in dict.fromkeys(under_mmhg)]
        for percent in dict.fromkeys(self.percent_below):
            if baseline:
                rows.append(row(round(baseline * (1 - percent / 100), MMHG_DIGITS), percent))
            else:
                rows.append(row(None, percent, error=error or "it has no baseline"))
        return rows


def _measure(study: Study, recording: Recording, cases: list[Case]) -> list[Burden]:
    """All of a record's cases in one pass."""
    found, tallies = list[Burden](), list[tuple[Tally, list[Burden]]]()
    for case in cases:
        try:
            start_s, end_s = span_s(case, recording)
        except MonitorError as error:
            found += study.empty_rows(recording.name, case, str(error))
            continue
        found += (rows := study.empty_rows(recording.name, case))
        thresholds_mmhg = {row.threshold_mmhg for row in rows if row.threshold_mmhg}
        tallies.append((Tally(start_s, end_s, thresholds_mmhg, study.event_s), rows))
    for runs in runs_of(recording, study.settings, study.drop_narrow_pulse):
        for tally, _ in tallies:
            tally.add(runs)
        if all(tally.is_done for tally, _ in tallies):
            break
    for tally, rows in tallies:
        for row in rows:
            row.read_as = recording.chosen
            tally.fill_in(row)
    return found


def _from_columns(study: Study, cells: "Callable[[], Cells]") -> CaseOf:
    @cache
    def read() -> CaseOf | str:
        from monitor.offline.case_columns import CaseColumns  # only now, as pandas is slow to load

        try:
            return CaseColumns(cells(), study.choices, study.columns).case_of
        except MonitorError as error:
            return str(error)

    def case_of(recording: Recording) -> Case:
        if not study.columns:
            return Case()
        if recording.layout is None:
            raise MonitorError("it is no table, so it has no column for a start, an end or a baseline")
        found = read()
        if isinstance(found, str):
            raise MonitorError(found)
        return found(recording)

    return case_of


def rows_of(
    study: Study,
    name: str,
    found: Iterable[Recording | Failure],
    cells: "Callable[[], Cells]",
    listed: Cases | None,
) -> Iterator[list[Burden]]:
    """Of one source, a recording at a time. `listed` is its share of a manifest, by patient."""
    waiting, case_of = dict(listed or {}), _from_columns(study, cells)
    why_not = "there is no such record or patient (name a table's patient as TABLE#PATIENT)"
    for one in found:
        if isinstance(one, Failure) and not one.patient and listed is not None:
            why_not = one.why
        elif cases := [Case()] if listed is None else waiting.pop(one.patient, []):
            try:
                if isinstance(one, Failure):
                    raise MonitorError(one.why)
                yield _measure(study, one, [case.filled_from(case_of(one)) for case in cases])
            except MonitorError as error:
                yield [row for case in cases for row in study.empty_rows(one.name, case, str(error))]
    for patient, cases in waiting.items():
        record = patient_name(name, patient) if patient else name
        yield [row for case in cases for row in study.empty_rows(record, case, why_not)]


def _file_cells(record: str, choices: Choices) -> "Cells":
    from monitor.sources.tables.cells import file_cells

    if record == "-":
        raise MonitorError("standard input cannot be read again for a case's columns: give a file")
    return file_cells(Path(record), choices)


def _of_source(study: Study, source: Source, listed: Cases | None) -> Iterator[list[Burden]]:
    if listed and "" not in listed and not source.patients:
        source = source._replace(patients=tuple(listed))
    cells = partial(_file_cells, source.record, study.choices)
    return rows_of(study, source.name, open_source(source, study.choices), cells, listed)


def _work(study: Study, source: Source, listed: Cases | None, folder: Path) -> None:
    with (folder / _ROWS).open("wb") as file:
        for rows in _of_source(study, source, listed):
            file.write(msgspec.json.encode(rows) + b"\n")
            if all(row.error for row in rows):
                (folder / FAILED).write_text(str(rows[0].error), errors="replace")


def _stored(study: Study, source: Source, listed: Cases | None, folder: Path) -> Iterator[list[Burden]]:
    if (folder / _ROWS).exists():
        with (folder / _ROWS).open("rb") as file:
            yield from map(msgspec.json.Decoder(list[Burden]).decode, file)
    else:
        failure = Failure(source.name, (folder / FAILED).read_text())
        yield from rows_of(study, source.name, [failure], partial(_file_cells, "", study.choices), listed)


def check_baselines(study: Study, cases: Cases | None) -> None:
    is_listed = any(case.baseline_mmhg for listed in (cases or {}).values() for case in listed)
    if study.percent_below and not (study.baseline_mmhg or "baseline" in study.columns or is_listed):
        raise MonitorError("a threshold below the baseline needs one: from a manifest, a column, or for all")


def study_all(
    study: Study,
    sources: list[Source],
    cases: Cases | None,
    where: Where | None,
    progress: Callable[[float], None],
    warn: Callable[[str], None],
) -> Iterator[list[Burden]]:
    """In the sources' order. With no `where`, all is done in this process. `progress` counts sources."""
    shares, strays = share_out(cases or {}, sources)
    unlisted = [source.name for source in sources if cases and source.record not in shares]
    if unlisted:
        warn(f"{len(unlisted)} record(s) are not in the manifest and are left out, such as {unlisted[0]}")
    due = [(source, shares.get(source.record)) for source in sources if not cases or source.record in shares]
    if where is None or get_ready(study.settings, [source for source, _ in due], where):
        for done, (source, listed) in enumerate(due, len(unlisted)):
            progress(done)
            yield from _of_source(study, source, listed)
    else:
        tasks = [
            Task(
                task_key((study, listed), study.settings, source) if where.resume else "",
                partial(_work, study, seen_from(Path.cwd(), source), listed),
            )
            for source, listed in due
        ]
        folders = workers.run_tasks(tasks, where, lambda done: progress(len(unlisted) + done))
        for (source, listed), folder in zip(due, folders, strict=True):
            yield from _stored(study, source, listed, folder)
    for record, unmet in strays.items():
        why = "it is in the manifest, but is none of the records given"
        yield [row for case in unmet for row in study.empty_rows(record, case, why)]


def complaints(rows: list[Burden]) -> list[str]:
    """A line for each case that has an error."""
    names = (f"{row.record}, case {row.case}" if row.case else row.record for row in rows)
    lines = (f"{name}: {row.error}" for name, row in zip(names, rows, strict=True) if row.error)
    return list(dict.fromkeys(lines))
