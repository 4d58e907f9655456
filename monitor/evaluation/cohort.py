"""A folder's records run through the ward, as tables with a row a minute."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kernels.layout import Table
from monitor.errors import MonitorError
from monitor.evaluation.manifest import Entry
from monitor.forecast.model import Source
from monitor.forecast.statistics import HISTORY_MIN, Floats, Minutes
from monitor.offline.analysis import Job, Result, analyse_all
from monitor.offline.workers import Where
from monitor.protocol.measurements import METHODS
from monitor.sources.finding import sources_of, split_patient
from monitor.sources.recording import patient_name

MAX_MINUTES = 1_000_000  # in one record, gaps included


@dataclass
class Stay:
    entry: Entry
    pressures: Floats
    """Mean, systolic and diastolic."""
    probability: Floats
    chance: Floats
    verdicts: dict[str, Floats]
    """1, 0 or NaN from each method that is on, and from the default `forecast`."""

    @property
    def map(self) -> Floats:
        return self.pressures[:, 0]

    @property
    def t0_min(self) -> int:
        """How many minutes were complete at T0. With no T0, all."""
        return len(self.pressures) if self.entry.t0_s is None else int(self.entry.t0_s // 60)

    def before_t0(self) -> Minutes:
        padded = np.vstack([np.full((HISTORY_MIN, 3), np.nan), self.pressures[: self.t0_min]])
        return padded[-HISTORY_MIN:].astype(np.float32)


def every_minute(minutes: Table, *columns: Floats) -> Floats:
    """The columns side by side, with NaN for the minutes that a long gap has left out."""
    places = minutes["elapsed_s"] // 60 - 1
    table = np.full((places.max(initial=-1) + 1, len(columns)), np.nan)
    table[places] = np.stack(columns, axis=1)
    return table


def results_of(
    folder: Path,
    entries: list[Entry],
    job: Job,
    where: Where,
    progress: Callable[[float], None],
    stop_at_t0: bool = False,
) -> Iterator[tuple[Entry, Result]]:
    """All or nothing: a score over fewer records than were listed would mislead. `progress` gets a share."""
    places = {entry.record: split_patient(str(folder / entry.record)) for entry in entries}
    listed = {(places[entry.record][0], places[entry.record][1] or ""): entry for entry in entries}
    if stop_at_t0:
        job = replace(
            job, until_s={place: entry.t0_s for place, entry in listed.items() if entry.t0_s is not None}
        )
    sources, problems = sources_of(str(folder / entry.record) for entry in entries), []
    for result in analyse_all(job, sources, where, lambda done: progress(done / len(sources))):
        entry, error = listed.get((result.record, result.patient)), result.error
        if entry is None:  # one of the patients of a table that is listed as a whole
            whole = listed.get((result.record, ""), entries[0])
            record = patient_name(whole.record, result.patient)
            entry = replace(whole, record=record, subject=result.subject)
            if whole.label is not None and result.patient:
                error = (
                    f"it holds several patients: give each a row of its own in the manifest, such as {record}"
                )
        if not error and result.minutes["elapsed_s"].max(initial=0) > 60 * MAX_MINUTES:
            error = f"it covers more than the limit of {MAX_MINUTES:,} minutes"
        if error:
            problems.append(f"{result.shown_as}: {error}")
            if where.resume is None:
                break  # otherwise the others' work is kept, for when this one is mended
        else:
            yield entry, result
    if problems:
        raise MonitorError(problems[0] + (f" (and {len(problems) - 1} more)" if problems[1:] else ""))


def stay_of(entry: Entry, minutes: Table, methods: tuple[str, ...], stop_at_t0: bool) -> Stay:
    names = sorted(set(methods))
    codes = [minutes["verdicts"][:, METHODS.index(name)] for name in names]
    warning = np.where(np.isnan(minutes["probability"]), np.nan, minutes["warning"])
    measured = (minutes[name] for name in ("map", "systolic", "diastolic", "probability", "chance"))
    table = every_minute(minutes, *measured, warning, *(np.where(code < 0, np.nan, code) for code in codes))
    verdicts = dict(zip(("forecast", *names), table[:, 5:].T, strict=True))
    stay = Stay(entry, table[:, :3], probability=table[:, 3], chance=table[:, 4], verdicts=verdicts)
    if not len(table):
        raise MonitorError(f"{entry.record}: it must cover 1 to {MAX_MINUTES:,} minutes")
    if stop_at_t0 and not 0 < stay.t0_min <= len(table):
        raise MonitorError(
            f"{entry.record}: t0_s is {entry.t0_s:g}, outside the record's {len(table) * 60} s"
        )
    return stay


def describe(folder: Path, stays: list[Stay]) -> Source:
    digest = hashlib.sha256(
        b"".join(np.nan_to_num(stay.map * 10).round().astype("<i4").tobytes() for stay in stays)
    )
    subjects, minutes = len({stay.entry.subject for stay in stays}), sum(len(stay.map) for stay in stays)
    return Source(folder.resolve().name, len(stays), subjects, minutes, digest.hexdigest()[:16])


def folds_by_subject(subjects: list[str], count: int) -> Floats:
    """A fold for each record, the same for all of a subject's and in every run."""
    shuffled = sorted(set(subjects), key=lambda subject: hashlib.sha256(subject.encode()).digest())
    fold_of = {subject: at % count for at, subject in enumerate(shuffled)}
    return np.array([fold_of[subject] for subject in subjects])
