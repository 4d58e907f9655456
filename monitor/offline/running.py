"""A recording through the ward, as the daemon would take it."""

import math
from collections.abc import Callable, Iterator
from functools import partial

from monitor.errors import MonitorError
from monitor.offline import nurse
from monitor.protocol.clock import Clock
from monitor.protocol.events import Event, Second
from monitor.protocol.packets import decode
from monitor.review.course import Change, Course
from monitor.review.summary import Summary
from monitor.settings.schema import Settings
from monitor.sources.recording import Recording
from monitor.ward.ward import Ward


def feed_ward(ward: Ward, recording: Recording, until_s: float | None = None) -> Iterator[list[Event]]:
    """The recording's events, a batch at a time."""
    header, end = recording.header(), 0
    stop = None if until_s is None else math.ceil(until_s * recording.rate_hz - 1e-6)
    for index, samples in recording.stream(0):
        if stop is not None:
            if index >= stop:
                break
            samples = samples[: stop - index]
        if len(samples):
            end = index + len(samples)
            batch = decode(list(header.packets(index, samples)))
            yield from ward.take(batch)
            for reason in batch.refusals.values():
                raise MonitorError(reason)
    if not end:
        raise MonitorError("it holds no samples")
    yield from ward.take(decode([header.end(end)]))


def offline_ward(
    settings: Settings, seconds: bool = False, acknowledge: bool = False, beats: bool = False
) -> Ward:
    ward = Ward(settings, 1)
    if beats:
        ward.engine.keep_beats()
    ward.beds.want(lambda kind, _: seconds and kind == "second")
    if acknowledge:
        ward.attend = partial(nurse.attend, settings)
    return ward


def course_of(
    ward: Ward,
    recording: Recording,
    statuses: bool = False,
    until_s: float | None = None,
    watch: Callable[[list[Event]], None] | None = None,
) -> Course:
    """`watch` gets the events as they come, with no statuses among them unless those are asked for."""
    columns, changes = ward.tabulate(statuses), list[Change]()
    for events in feed_ward(ward, recording, until_s):
        changes += [event for event in events if isinstance(event, Change)]
        if watch:
            watch(events)
    clock = Clock.of(changes[-1], not recording.zoneless, ward.settings.zone)
    return Course(columns.table(), changes, clock, changes[-1].elapsed_s, ward.settings)


def summary_of(recording: Recording, course: Course, acknowledged: bool) -> Summary:
    maps: list[float] = []
    if not len(course.minutes):
        events = (
            event for batch in feed_ward(offline_ward(course.settings, True), recording) for event in batch
        )
        maps = [event.map for event in events if isinstance(event, Second) and event.map is not None]
    return Summary(recording.bed, recording.chosen, course, acknowledged, maps)


def window_at(recording: Recording, settings: Settings, elapsed_s: int) -> list[int]:
    """The histogram as it stood then. Running the record again is far quicker than keeping its seconds."""
    course_of(ward := offline_ward(settings), recording, until_s=elapsed_s)
    return ward.beds.occupied(recording.bed, []).stay.slot.histogram()
