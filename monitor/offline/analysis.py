"""Records through the ward, on every core, into each of the outputs that were asked for."""

import ctypes
import io
import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

import msgspec

from monitor.errors import MonitorError
from monitor.offline.running import feed_ward, offline_ward
from monitor.protocol.events import Alarm, Second
from monitor.review.details import Details
from monitor.review.exports import annotation_path, minute_rows, write_annotations
from monitor.review.lines import Lines
from monitor.review.report import Section, section_of
from monitor.review.summary import Summary
from monitor.settings.schema import Settings
from monitor.sources.finding import open_recording
from monitor.sources.recording import Choices, Recording

MAX_WORKERS = 8
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


@dataclass(frozen=True)
class Job:
    settings: Settings
    choices: Choices
    seconds: bool
    acknowledge: bool
    json: bool
    report: bool
    table: bool
    annotations: Path | None


@dataclass
class Result:
    error: str | None = None
    note: str = ""
    """What was chosen, where the output has no room for it."""
    section: Section | None = None


def _run(
    job: Job, recording: Recording, out: BinaryIO, table: BinaryIO, progress: Callable[[float], None]
) -> Result:
    summary, alarms, encoder = (
        Summary(recording.bed, recording.chosen, job.acknowledge),
        [],
        msgspec.json.Encoder(),
    )
    zone = job.settings.zone
    details, lines = Details(summary, job.settings), Lines(zone, zoned=not recording.zoneless)
    for events in feed_ward(
        offline_ward(job.settings, job.seconds or job.report, job.acknowledge), recording
    ):
        if job.report:
            details.add(events)
            events = events if job.seconds else [e for e in events if not isinstance(e, Second)]
        summary.add(events)
        if job.json:
            out.write(encoder.encode_lines(events))
        elif job.seconds:
            out.write("".join(f"{lines.of(e)}\n" for e in events if isinstance(e, Second)).encode())
        if job.table:
            table.write(minute_rows(events, job.settings.forecast.methods))
        if job.annotations:
            alarms += [event for event in events if isinstance(event, Alarm)]
        progress(summary.elapsed_s * recording.rate_hz / recording.length if recording.length else 0)
    if not summary.levels:
        again = (
            event for events in feed_ward(offline_ward(job.settings, True), recording) for event in events
        )
        summary.short_maps = [e.map for e in again if isinstance(e, Second) and e.map is not None]
    if not job.json:
        out.write("".join(f"{line}\n" for line in summary.lines(zone)).encode(errors="replace"))
    if job.annotations:
        write_annotations(annotation_path(job.annotations, recording.bed), alarms, recording.rate_hz)
    note = recording.chosen
    if not summary.levels and not job.seconds:
        note += "; shorter than a minute, so it has no status: see --seconds"
    return Result(None, note if job.json else "", section_of(details) if job.report else None)


def _analyse(
    job: Job, record: str, out: BinaryIO, table: BinaryIO, progress: Callable[[float], None]
) -> Result:
    try:
        return _run(job, open_recording(record, job.choices), out, table, progress)
    except MonitorError as error:
        return Result(str(error))


def _analyse_to_files(job: Job, record: str, spool: Path) -> Result:
    with spool.open("wb") as out, spool.with_suffix(".csv").open("wb") as table:
        return _analyse(job, record, out, table, lambda _: None)


def _keep_freed_memory() -> None:
    """glibc would hand each piece's arrays back to the system and fault them in again: 15 % of a run."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 32_000_000)
        mallopt(_M_TRIM_THRESHOLD, 64_000_000)


def analyse_all(
    job: Job, records: list[str], out: BinaryIO, table: BinaryIO | None, progress: Callable[[float], None]
) -> Iterator[Result]:
    """Results and output come in the records' order. `progress` gets the number of records done."""
    table = table or io.BytesIO()
    _keep_freed_memory()
    offline_ward(job.settings).warm_up()  # once, for all workers
    workers = min(len(os.sched_getaffinity(0)), len(records), MAX_WORKERS) if sys.platform == "linux" else 1
    if workers == 1 or "-" in records:
        for done, record in enumerate(records):
            yield _analyse(job, record, out, table, lambda share, done=done: progress(done + share))  # type: ignore[misc]
        return
    # Forking spares each worker the imports. Nothing here has a socket, which would not survive it.
    die_quietly = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), die_quietly)
    with tempfile.TemporaryDirectory(prefix="ahe-") as folder:
        spools = [Path(folder, str(number)) for number in range(len(records))]
        try:
            for done, result in enumerate(pool.map(partial(_analyse_to_files, job), records, spools)):
                for path, target in ((spools[done], out), (spools[done].with_suffix(".csv"), table)):
                    with path.open("rb") as file:
                        shutil.copyfileobj(file, target)
                    path.unlink()
                progress(done + 1)
                yield result
        finally:
            pool.shutdown(cancel_futures=True)
