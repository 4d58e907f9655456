"""`monitor.analyze`: the offline ward for a notebook."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import fields
from datetime import datetime
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from kernels.layout import Table
from monitor.errors import MonitorError
from monitor.offline.running import course_of, offline_ward, summary_of
from monitor.review import frames
from monitor.review.overview import Overview, overview_of
from monitor.review.summary import Summary
from monitor.settings.loading import load_settings, with_changes
from monitor.settings.schema import Settings
from monitor.sources.finding import expand, open_source, sources_of
from monitor.sources.in_memory import open_in_memory
from monitor.sources.layouts import as_keywords, choices_from
from monitor.sources.recording import Choices, Failure, Recording

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_SHOWN = 10
_FOOT = (
    "See .minutes, .beats, .alarms, .episodes, .handover and .plot(). "
    "Research software, not a medical device."
)


class Analysis:
    """What `analyze` found. Each table has a `bed` column, which names the record or the patient."""

    def __init__(self, found: list[Summary | Failure], beats: list[tuple[str, Table]]) -> None:
        self._found, self._beats = found, beats
        self._summaries = [one for one in found if isinstance(one, Summary)]
        self._courses = [(summary.name, summary.course) for summary in self._summaries]

    @cached_property
    def minutes(self) -> pd.DataFrame:
        """A row for each minute, with the fields of its status."""
        return frames.minutes_frame(self._courses)

    @cached_property
    def beats(self) -> pd.DataFrame:
        """A row for each beat of a wave, sound or not. `onset_s` counts from the record's start."""
        return frames.beats_frame(self._beats)

    @cached_property
    def alarms(self) -> pd.DataFrame:
        """A row for each change of an alarm. `calls` marks those that would call a nurse."""
        return frames.alarms_frame(self._courses)

    @cached_property
    def episodes(self) -> pd.DataFrame:
        """A row for each episode, found with hindsight."""
        return frames.episodes_frame(self._courses)

    @cached_property
    def handover(self) -> pd.DataFrame:
        """A row for each record, with the hand-over's figures, how it was read, or its `error`."""
        return frames.overview_frame(
            overview_of(one) if isinstance(one, Summary) else Overview(one.name, error=one.why)
            for one in self._found
        )

    def _chosen(self, bed: str | None) -> Summary:
        names = [summary.name for summary in self._summaries]
        if bed not in names and (bed is not None or len(names) > 1):
            raise MonitorError(f"name one bed of: {', '.join(names[:50])}")
        return self._summaries[names.index(bed) if bed else 0]

    def plot(self, bed: str | None = None) -> "Figure":
        """One record's pressure, alarms, episodes and forecast, as a Matplotlib figure."""
        from monitor.review import figures

        summary = self._chosen(bed)
        if not len(summary.course.minutes):
            raise MonitorError(f"{summary.name} is shorter than a minute, and has nothing to plot")
        return figures.trends(summary.course, summary.course.settings.thresholds_for(summary.name))

    def __repr__(self) -> str:
        lines = [
            f"{one.name}: {one.verdict}, {len(one.episodes)} episode(s), {one.calls} call(s)  ({one.chosen})"
            if isinstance(one, Summary)
            else f"{one.name}: NOT ANALYSED: {one.why}"
            for one in self._found[:MAX_SHOWN]
        ]
        more = len(self._found) - MAX_SHOWN
        return "\n".join([*lines, f"and {more} more: see .handover"] if more > 0 else lines)

    def _repr_html_(self) -> str:
        from monitor.review import figures

        table, failed = self.handover, len(self._found) - len(self._summaries)
        shown = table.drop(columns=["read_as"] if failed else ["read_as", "error"])
        not_analysed = f", {failed} not analysed" if failed else ""
        html = f"<p><b>{len(table)} record(s){not_analysed}.</b> "
        html += f"{escape(self._summaries[0].name)} was read as: {escape(self._summaries[0].chosen)}</p>"
        html += shown.to_html(index=False, max_rows=2 * MAX_SHOWN, na_rep="")
        if len(self._found) == 1 and len(self._summaries[0].course.minutes):
            html += f'<div style="background: white; max-width: 970px">{figures.as_svg(self.plot())}</div>'
        return f"{html}<p>{_FOOT}</p>"


def _recordings(
    source: object, name: str, start: datetime | None, choices: Choices
) -> Iterator[Recording | Failure]:
    listed: Any = source if isinstance(source, list | tuple) and source else [source]
    if not all(isinstance(one, str | os.PathLike) for one in listed):
        yield from open_in_memory(source, name, start, choices)
        return
    for one in sources_of(expand(os.path.expanduser(path) for path in listed)):
        yield from open_source(one, choices)


def _study(
    one: Recording | Failure, settings: Settings, acknowledge: bool, beats: list[tuple[str, Table]]
) -> Summary | Failure:
    """Its beats are added to `beats`, packed: a table on standard input cannot be run again for them."""
    if isinstance(one, Failure):
        return one
    ward = offline_ward(settings, acknowledge=acknowledge, beats=one.kind == "waveform")
    try:
        summary = summary_of(one, course_of(ward, one), acknowledge)
    except MonitorError as error:
        return Failure(one.name, str(error))
    beats.append((summary.name, ward.engine.beats()))
    return summary


def read_keywords(
    config: str | os.PathLike[str] | None,
    layout: str | os.PathLike[str] | None,
    start: datetime | str | None,
    options: dict[str, Any],
) -> tuple[Settings, Choices, datetime | None]:
    reading = {field.name for field in fields(Choices)}
    if isinstance(options.get("signal"), int):  # an item's id
        options["signal"] = str(options["signal"])
    try:
        start = None if start is None else pd.Timestamp(start).to_pydatetime(warn=False)
    except (TypeError, ValueError):
        raise MonitorError(f"start must be a date and time, not {start!r}") from None
    choices = choices_from(
        Path(layout) if layout else None, {k: v for k, v in options.items() if k in reading}
    )
    settings = with_changes(
        load_settings(Path(config) if config else None),
        {k: v for k, v in options.items() if k not in reading},
    )
    return settings, choices, start


def analyze(
    source: object,
    *,
    acknowledge: bool = False,
    config: str | os.PathLike[str] | None = None,
    layout: str | os.PathLike[str] | None = None,
    name: str = "record",
    start: datetime | str | None = None,
    **options: Any,
) -> Analysis:
    """Run arterial pressure through the daemon's own ward.

    `source` is a path or a list of paths, a DataFrame, a Series, or an array with `rate_hz`. `options` are
    settings, such as `low_mmhg=65`, and ways to read the source, such as `time_unit="min"`. With
    `acknowledge`, a nurse acknowledges each call at once. `name` and `start` are for data in memory.
    """
    settings, choices, start = read_keywords(config, layout, start, options)
    beats = list[tuple[str, Table]]()
    found = [_study(one, settings, acknowledge, beats) for one in _recordings(source, name, start, choices)]
    failures = [one._replace(why=as_keywords(one.why)) for one in found if isinstance(one, Failure)]
    if failures:
        first = f"{failures[0].name}: {failures[0].why}"
        if len(failures) == len(found):
            raise MonitorError(first)
        warning = f"{len(failures)} of {len(found)} records were not analysed (see .handover). {first}"
        warnings.warn(warning, stacklevel=2)
    return Analysis(found, beats)
