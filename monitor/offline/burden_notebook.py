"""`monitor.burden`, its plot, and the seconds that it counts."""

import os
import warnings
from collections.abc import Iterable
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from monitor.errors import MonitorError
from monitor.offline.cases import Cases, read_cases, share_out
from monitor.offline.cohort import Study, check_baselines, complaints, rows_of, study_all
from monitor.offline.manifests import MAX_BYTES
from monitor.offline.notebook import read_keywords
from monitor.offline.seconds import runs_of, settings_for_seconds
from monitor.offline.workers import Where
from monitor.review.burden_frames import burden_frame, cohort_figure, seconds_frame
from monitor.sources.finding import Source, expand, open_source, sources_of
from monitor.sources.in_memory import open_in_memory, with_index
from monitor.sources.layouts import as_keywords
from monitor.sources.recording import Choices, Failure
from monitor.sources.tables.cells import Cells, frame_cells
from monitor.text import read_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_SECONDS = 100_000_000  # three years, and some gigabytes

File = str | os.PathLike[str]


def _files(source: object) -> list[Source] | None:
    listed: Any = source if isinstance(source, list | tuple) and source else [source]
    if all(isinstance(one, str | os.PathLike) for one in listed):
        return sources_of(expand(os.path.expanduser(path) for path in listed))
    return None


def _numbers(name: str, given: Any) -> tuple[float, ...]:
    try:
        return tuple(map(float, given if np.iterable(given) and not isinstance(given, str) else [given]))
    except (TypeError, ValueError):
        raise MonitorError(f"{name} takes numbers, not {given!r}") from None


def _number(name: str, given: Any) -> float:
    return _numbers(name, [given])[0]


def _cases(manifest: File | pd.DataFrame) -> Cases:
    if isinstance(manifest, pd.DataFrame):
        text = manifest.convert_dtypes().to_csv(index=any(manifest.index.names), float_format="%.6f")
        return read_cases(text, "the manifest")
    return read_cases(read_text(Path(manifest).expanduser(), MAX_BYTES), str(manifest))


def _cells(source: Any, choices: Choices) -> Cells:
    return frame_cells(with_index(pd.DataFrame(source), choices))


def _complain(problems: list[str], has_results: bool, advice: str) -> None:
    if problems and not has_results:
        raise MonitorError(as_keywords(problems[0]))
    if problems:
        warnings.warn(f"{len(problems)} {advice}. {as_keywords(problems[0])}", stacklevel=3)


def burden(
    source: object,
    under: float | Iterable[float] = (),
    *,
    percent_below: float | Iterable[float] = (),
    baseline_mmhg: float | None = None,
    event_s: int = 60,
    drop_narrow_pulse: bool = False,
    manifest: File | pd.DataFrame | None = None,
    start_column: str | None = None,
    end_column: str | None = None,
    baseline_column: str | None = None,
    scheduler: str | None = None,
    config: File | None = None,
    layout: File | None = None,
    name: str = "record",
    start: datetime | str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The time, area and events under thresholds of mean pressure: a row for each case and threshold.

    `under` is in mmHg, and is 65 if no threshold is given. `percent_below` is from each case's baseline.
    A `manifest`, or columns of the source, give each case its start, end and baseline. `scheduler` is a Dask
    cluster's address. The source and all other keywords are those of `analyze`.
    """
    settings, choices, start = read_keywords(config, layout, start, options)
    columns = {"start": start_column, "end": end_column, "baseline": baseline_column}
    study = Study(
        settings_for_seconds(settings, drop_narrow_pulse),
        choices,
        _numbers("under", under),
        _numbers("percent_below", percent_below),
        _number("event_s", event_s),
        drop_narrow_pulse,
        None if baseline_mmhg is None else _number("baseline_mmhg", baseline_mmhg),
        {field: str(column) for field, column in columns.items() if column is not None},
    )
    cases, notes = None if manifest is None else _cases(manifest), list[str]()
    check_baselines(study, cases)
    if sources := _files(source):
        where = Where(scheduler) if scheduler else None
        found = study_all(study, sources, cases, where, lambda _: None, notes.append)
    elif scheduler:
        raise MonitorError("data in memory cannot be sent to a cluster: give files")
    else:
        shares, strays = share_out(cases or {}, [Source(name, name)])
        listed = strays | shares[name] if cases else None
        recordings = open_in_memory(source, name, start, choices)
        found = rows_of(study, name, recordings, partial(_cells, source, choices), listed)
    rows = [row for some in found for row in some]
    for note in notes:
        warnings.warn(note, stacklevel=2)
    _complain(complaints(rows), not all(row.error for row in rows), "case(s) lack figures (see `error`)")
    for row in rows:
        row.error = row.error and as_keywords(row.error)
    return burden_frame(rows)


def plot_burden(table: pd.DataFrame) -> "Figure":
    """How a table from `burden` is spread over its cases, as a Matplotlib figure."""
    return cohort_figure(table)


def seconds(
    source: object,
    *,
    drop_narrow_pulse: bool = False,
    config: File | None = None,
    layout: File | None = None,
    name: str = "record",
    start: datetime | str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The seconds that `burden` counts, with their `quality`. `map` is NaN in those that it leaves out."""
    settings, choices, start = read_keywords(config, layout, start, options)
    settings = settings_for_seconds(settings, drop_narrow_pulse)
    sources, frames, problems = _files(source), list[pd.DataFrame](), list[str]()
    of_files = (one for file in sources or () for one in open_source(file, choices))
    room = MAX_SECONDS
    for one in of_files if sources else open_in_memory(source, name, start, choices):
        try:
            if isinstance(one, Failure):
                raise MonitorError(one.why)
            batches = list(runs_of(one, settings, drop_narrow_pulse))
        except MonitorError as error:
            problems.append(f"{one.name}: {error}")
            continue
        if (room := room - batches[-1].edges_s[-1]) < 0:
            raise MonitorError(
                f"there are more seconds than the limit of {MAX_SECONDS:,}: give fewer records"
            )
        frames.append(seconds_frame(one.name, batches))
    _complain(problems, bool(frames), "record(s) were not read")
    return pd.concat(frames, ignore_index=True)
