"""One record through the ward, into each of the files that were asked for."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from monitor.errors import MonitorError
from monitor.offline.details import Details
from monitor.offline.exports import MinuteTable, annotation_path, write_annotations
from monitor.offline.running import feed_ward, offline_ward
from monitor.offline.summary import Summary
from monitor.protocol.events import Alarm, Event, Second
from monitor.settings.schema import Settings
from monitor.sources.recording import Recording


class Analysis(ExitStack):
    """The report is written when the `with` block is left."""

    def __init__(
        self,
        settings: Settings,
        seconds: bool,
        report: Path | None,
        table: Path | None,
        annotations: Path | None,
    ) -> None:
        super().__init__()
        self._settings, self._seconds, self._annotations = settings, seconds, annotations
        self._report, self._table, self._annotated = None, None, set[Path]()
        if annotations:
            annotations.mkdir(parents=True, exist_ok=True)
        if table:
            file = self.enter_context(table.open("w", encoding="utf-8", newline=""))
            self._table = MinuteTable(file, settings.forecast.methods)
        if report:
            from monitor.offline.report import Report  # matplotlib is slow to load

            self._report = Report(settings.profile)
            self.callback(self._report.write, report)

    def run(self, recording: Recording, summary: Summary) -> Iterator[list[Event]]:
        details, alarms = Details(summary, self._settings), []
        for events in feed_ward(offline_ward(self._settings, self._seconds or bool(self._report)), recording):
            if self._report:
                details.add(events)
                events = events if self._seconds else [e for e in events if not isinstance(e, Second)]
            summary.add(events)
            if self._table:
                self._table.add(events)
            if self._annotations:
                alarms += [event for event in events if isinstance(event, Alarm)]
            yield events
        if not summary.levels:
            again = (
                event
                for events in feed_ward(offline_ward(self._settings, True), recording)
                for event in events
            )
            summary.short_maps = [e.map for e in again if isinstance(e, Second) and e.map is not None]
        if self._annotations:
            path = annotation_path(self._annotations, recording.bed)
            if path in self._annotated:
                raise MonitorError(f"another record of this name has been written to {path}")
            self._annotated.add(path)
            write_annotations(path, alarms, recording.rate_hz)
        if self._report:
            self._report.add(details)

    def note_failure(self, record: str, why: str) -> None:
        if self._report:
            self._report.add_failure(record, why)
