"""The files that `analyze` writes, each filled as the results come."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np

from kernels.layout import Table
from monitor.errors import MonitorError
from monitor.offline.analysis import Result
from monitor.protocol.measurements import MINUTE
from monitor.review.exports import (
    annotation_path,
    as_csv,
    beat_header,
    beat_rows,
    is_dated,
    minute_header,
    minute_rows,
    write_annotations,
    write_beat_annotations,
)
from monitor.review.overview import Overview
from monitor.review.report import Section, failed_section, report_page
from monitor.settings.schema import Settings
from monitor.sources.extras import load_extra


class Outputs(NamedTuple):
    report: Path | None
    csv: Path | None
    parquet: Path | None
    summary: Path | None
    annotations: Path | None
    beats: Path | None = None


class _MinuteParquet:
    def __init__(self, path: Path, methods: tuple[str, ...], cleanup: ExitStack) -> None:
        self._arrow, self._methods = load_extra("pyarrow", "parquet", "Parquet"), methods
        schema = self._table("", 0, np.empty(0, MINUTE)).schema
        self._writer = cleanup.enter_context(
            load_extra("pyarrow.parquet", "parquet", "Parquet").ParquetWriter(path, schema)
        )

    def _table(self, bed: str, origin_us: int, minutes: Table) -> Any:
        from monitor.review.frames import minute_frame

        frame = minute_frame(bed, origin_us, minutes, self._methods)
        if not is_dated(origin_us):
            frame.loc[:, "time"] = None
        return self._arrow.Table.from_pandas(frame, preserve_index=False)

    def add(self, result: Result) -> None:
        if len(result.minutes):
            self._writer.write_table(self._table(result.name, result.origin_us, result.minutes))


class Writer:
    def __init__(self, outputs: Outputs, settings: Settings, cleanup: ExitStack) -> None:
        self._outputs, self._profile, self._methods = outputs, settings.profile, settings.forecast.methods
        if outputs.summary and outputs.summary.suffix.lower() == ".parquet":
            load_extra("pyarrow", "parquet", "Parquet")  # before the long work
        self._parquet = outputs.parquet and _MinuteParquet(outputs.parquet, self._methods, cleanup)
        self._csv = outputs.csv and cleanup.enter_context(outputs.csv.open("wb"))
        if self._csv:
            self._csv.write(minute_header(self._methods))
        self._beats = outputs.beats and cleanup.enter_context(outputs.beats.open("wb"))
        if self._beats:
            self._beats.write(beat_header())
        self._sections, self._overviews, self._annotated = list[Section](), list[Overview](), set[Path]()

    def add(self, result: Result) -> None:
        if self._outputs.report:
            self._sections.append(result.section or failed_section(result.shown_as, result.error or ""))
        if self._outputs.summary:
            self._overviews.append(result.overview or Overview(result.name, error=result.error))
        if self._csv:
            self._csv.write(minute_rows(result.name, result.origin_us, result.minutes, self._methods))
        if self._beats:
            self._beats.writelines(beat_rows(result.name, result.beats))
        if self._parquet:
            self._parquet.add(result)
        if self._outputs.annotations and not result.error:
            path = annotation_path(self._outputs.annotations, result.name)
            if path in self._annotated:
                raise MonitorError(f"two records of one name would both be written to {path}")
            self._annotated.add(path)
            write_annotations(path, result.alarms, result.rate_hz)
            if result.packed_beats is not None:
                write_beat_annotations(path, result.beats, result.rate_hz)

    def finish(self) -> None:
        """Only now, as these would look complete after an interrupted run."""
        report, summary = self._outputs.report, self._outputs.summary
        if report:
            report.write_bytes(report_page(self._profile, self._sections))
        if summary and summary.suffix.lower() == ".csv":
            summary.write_bytes(
                as_csv([Overview.__struct_fields__, *map(msgspec.structs.astuple, self._overviews)])
            )
        elif summary:
            from monitor.review.frames import overview_frame

            overview_frame(self._overviews).to_parquet(summary)
