"""A recording through the ward, as the daemon would take it."""

import math
from collections.abc import Iterator
from functools import partial

from monitor.errors import MonitorError
from monitor.offline import nurse
from monitor.protocol.events import Event
from monitor.protocol.packets import decode
from monitor.settings.schema import Settings
from monitor.sources.recording import Recording
from monitor.ward.ward import Ward


def feed_ward(ward: Ward, recording: Recording, until_s: float | None = None) -> Iterator[list[Event]]:
    """The recording's events, a batch at a time."""
    header, end = recording.header(), 0
    stop = None if until_s is None else math.ceil(until_s * recording.rate_hz - 1e-6)
    for index, samples in recording.read(0):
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


def offline_ward(settings: Settings, seconds: bool = False, acknowledge: bool = False) -> Ward:
    ward = Ward(settings, 1)
    ward.beds.want(lambda kind, _: seconds and kind == "second")
    if acknowledge:
        ward.attend = partial(nurse.attend, settings)
    return ward
