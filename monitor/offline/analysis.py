"""Many records through the ward, each into the outputs that were asked for."""

import hashlib
import io
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import BinaryIO

import msgspec
import numpy as np
from msgspec.structs import replace

from kernels.layout import BEAT, Table
from monitor.errors import MonitorError
from monitor.offline import workers
from monitor.offline.running import course_of, offline_ward, summary_of, window_at
from monitor.offline.workers import FAILED, Task, Where
from monitor.protocol.events import Alarm, Event, Second
from monitor.protocol.measurements import MINUTE
from monitor.protocol.packets import to_us
from monitor.review.falls import find_falls
from monitor.review.lines import Lines
from monitor.review.overview import Overview, overview_of
from monitor.review.report import Section, section_of
from monitor.settings.schema import Settings
from monitor.sources.finding import PHYSIONET, Source, open_source
from monitor.sources.recording import Choices, Failure, Recording, patient_name

COPY_BYTES = 1 << 20
_RESULTS, _OUT = "results", "out"


@dataclass(frozen=True)
class Job:
    settings: Settings
    choices: Choices
    acknowledge: bool = False
    target_mmhg: int | None = None
    """For every record, while the ward's own stays as it is configured."""
    until_s: dict[tuple[str, str], float] = field(default_factory=dict)
    """By record and patient."""
    # What is wanted of each:
    text: bool = False
    json: bool = False
    seconds: bool = False
    report: bool = False
    overview: bool = False
    minutes: bool = False
    alarms: bool = False
    falls: bool = False
    beats: bool = False


class Result(msgspec.Struct):
    """Of one record, or of one patient of a table."""

    record: str
    name: str
    patient: str = ""
    subject: str = ""
    error: str | None = None
    note: str = ""
    """What was chosen, where the output has no room for it."""
    section: Section | None = None
    overview: Overview | None = None
    alarms: list[Alarm] = []
    falls: list[tuple[float, float]] = []
    origin_us: int = 0
    rate_hz: float = 0.0
    packed_minutes: bytes = b""
    packed_beats: bytes | None = None
    """None unless they were asked for, and the record is a wave."""
    printed_bytes: int = 0

    @property
    def minutes(self) -> Table:
        return np.frombuffer(self.packed_minutes, MINUTE)

    @property
    def beats(self) -> Table:
        return np.frombuffer(self.packed_beats or b"", BEAT)

    @property
    def shown_as(self) -> str:
        return patient_name(self.record, self.patient) if self.patient else self.record


def _settings_for(job: Job, bed: str) -> Settings:
    if not (target := job.target_mmhg):
        return job.settings
    usual = job.settings.thresholds
    return replace(
        job.settings, beds={bed: replace(usual, low_mmhg=target, severe_mmhg=min(usual.severe_mmhg, target))}
    )


def _analyse(
    job: Job, source: Source, recording: Recording, out: BinaryIO, progress: Callable[[float], None]
) -> Result:
    settings, encoder = _settings_for(job, recording.bed), msgspec.json.Encoder()
    lines = Lines(settings.zone, zoned=not recording.zoneless)

    def watch(events: list[Event]) -> None:
        if job.json:
            out.write(encoder.encode_lines(events))
        elif job.seconds:
            out.write(
                "".join(f"{lines.of(event)}\n" for event in events if isinstance(event, Second)).encode()
            )
        progress(events[-1].elapsed_s * recording.rate_hz / recording.length if recording.length else 0)

    until_s = job.until_s.get((source.record, recording.patient), job.until_s.get((source.record, "")))
    keeps_beats = job.beats and recording.kind == "waveform"
    ward = offline_ward(settings, job.seconds, job.acknowledge, keeps_beats)
    course = course_of(ward, recording, job.json, until_s, watch)
    result = Result(
        source.record,
        recording.bed,
        recording.patient,
        origin_us=to_us(course.clock.origin),
        rate_hz=recording.rate_hz,
        subject=recording.subject,
    )
    if job.text or job.report or job.overview:
        summary = summary_of(recording, course, job.acknowledge)
        result.section = section_of(summary, partial(window_at, recording, settings)) if job.report else None
        result.overview = overview_of(summary) if job.overview else None
        if job.text:
            out.write("".join(f"{line}\n" for line in summary.lines()).encode(errors="replace"))
    if job.json:
        is_short = not (len(course.minutes) or job.seconds)
        result.note = recording.chosen + (
            "; shorter than a minute, so it has no status: see --seconds" if is_short else ""
        )
    result.packed_minutes = course.minutes.tobytes() if job.minutes else b""
    result.packed_beats = ward.engine.beats().tobytes() if keeps_beats else None
    result.alarms = course.alarms() if job.alarms else []
    result.falls = find_falls(recording) if job.falls else []
    return result


def seen_from(within: Path, source: Source) -> Source:
    """A cluster's worker may run in another folder."""
    is_file = source.record != "-" and not source.record.startswith(PHYSIONET)
    return source._replace(record=str(within / source.record)) if is_file else source


def _each_result(
    job: Job, source: Source, within: Path, out: BinaryIO, progress: Callable[[float], None]
) -> Iterator[Result]:
    for one in open_source(seen_from(within, source), job.choices):
        try:
            if isinstance(one, Failure):
                raise MonitorError(one.why)
            yield _analyse(job, source, one, out, progress)
        except MonitorError as error:
            yield Result(source.record, one.name, one.patient, error=str(error))


def _work(job: Job, source: Source, within: Path, folder: Path) -> None:
    with (folder / _OUT).open("wb") as out, (folder / _RESULTS).open("wb") as results:
        printed = 0
        for result in _each_result(job, source, within, out, lambda _: None):
            result.printed_bytes, printed = out.tell() - printed, out.tell()
            packed = msgspec.msgpack.encode(result)
            results.write(len(packed).to_bytes(8, "little") + packed)
            if result.error and not result.patient:
                (folder / FAILED).write_text(result.error, errors="replace")


def task_key(job: object, settings: Settings, source: Source) -> str:
    """It changes with the settings, the release, and the files' sizes and times."""
    from importlib.metadata import version

    files, stem = [], source.record.removesuffix(".hea")
    for path in (source.record, f"{stem}.hea", f"{stem}.dat", settings.forecast.model_file):
        with suppress(OSError):
            found = os.stat(path)
            files.append((os.path.abspath(path), found.st_size, found.st_mtime_ns))
    return hashlib.sha256(
        repr((version("ahe-monitor"), job, source, files)).encode(errors="replace")
    ).hexdigest()[:32]


def _stored_results(source: Source, folder: Path, out: BinaryIO) -> Iterator[Result]:
    if not (folder / _RESULTS).exists():
        yield Result(source.record, source.name, error=(folder / FAILED).read_text())
        return
    with (folder / _OUT).open("rb") as printed, (folder / _RESULTS).open("rb") as results:
        while size := int.from_bytes(results.read(8), "little"):
            result = msgspec.msgpack.decode(results.read(size), type=Result)
            for left in range(result.printed_bytes, 0, -COPY_BYTES):
                out.write(printed.read(min(left, COPY_BYTES)))
            yield result


def get_ready(settings: Settings, sources: list[Source], where: Where) -> bool:
    """Before a run. Says whether it is best done in this process, with no tasks."""
    has_stdin = any(source.record == "-" for source in sources)
    if has_stdin and where != Where():
        raise MonitorError("standard input cannot be resumed or sent to a cluster: give a file")
    workers.keep_freed_memory()
    if not where.scheduler:
        offline_ward(settings).warm_up()  # once, for all workers
    return where == Where() and (has_stdin or min(len(sources), workers.cores()) <= 1)


def analyse_all(
    job: Job,
    sources: list[Source],
    where: Where,
    progress: Callable[[float], None],
    out: BinaryIO | None = None,
) -> Iterator[Result]:
    """Results and output come in the sources' order, wherever the work is done. `progress` counts sources."""
    out = out or io.BytesIO()
    if get_ready(job.settings, sources, where):
        for done, source in enumerate(sources):
            yield from _each_result(job, source, Path(), out, partial(_add_to, done, progress))
        return
    tasks = [
        Task(task_key(job, job.settings, one) if where.resume else "", partial(_work, job, one, Path.cwd()))
        for one in sources
    ]
    for source, folder in zip(sources, workers.run_tasks(tasks, where, progress), strict=True):
        yield from _stored_results(source, folder, out)


def _add_to(done: int, progress: Callable[[float], None], share: float) -> None:
    progress(done + share)
