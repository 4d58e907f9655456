"""Playing recordings into a feed as live streams."""

import math
import time
from collections.abc import Callable

from monitor.clients.feed import Feed, FeedStream
from monitor.errors import MonitorError
from monitor.sources.recording import Block, Recording

MAX_STEP_S = 600


class Track:
    """A recording on its way to one bed."""

    def __init__(
        self, recording: Recording, bed: str | None = None, offset_s: float = 0, patient: str = ""
    ) -> None:
        self.recording, self.bed, self.patient = recording, bed or recording.bed, patient
        self.first = math.ceil(offset_s * recording.rate_hz - 1e-6)
        if recording.length is not None and self.first >= recording.length:
            raise MonitorError(f"it ends at {recording.length / recording.rate_hz:g} s, with nothing to play")
        self.sent = 0
        self._blocks = recording.stream(self.first)
        self._block: Block | None = None

    def next_s(self) -> float | None:
        """When the next sample is due, from the first. None at the end."""
        while self._block is None or not len(self._block[1]):
            self._block = next(self._blocks, None)
            if self._block is None:
                return None
        return (self._block[0] - self.first) / self.recording.rate_hz

    def take(self, until_s: float) -> Block | None:
        """The next samples, if any have been completed by then."""
        if self.next_s() is None or self._block is None:
            return None
        index, samples = self._block
        count = min(self.first + math.floor(until_s * self.recording.rate_hz + 1e-6) - index, len(samples))
        if count <= 0:
            return None
        self._block, self.sent = (index + count, samples[count:]), self.sent + count
        return index, samples[:count]


def _send_due(track: Track, stream: FeedStream, until_s: float) -> float | MonitorError | None:
    """Send what is due. Returns when more will be, None at the end, or what is wrong with the file."""
    while True:
        try:
            block = track.take(until_s)
            if block is None:
                return track.next_s()
        except MonitorError as error:
            return error
        stream.send(block[1], block[0])


def play(
    feed: Feed,
    tracks: list[Track],
    speed: float,
    report: Callable[[Track, MonitorError], None],
    ago_s: float = 0,
) -> None:
    """Play all tracks side by side and wait until the daemon has them. `speed` may be infinite.

    The first `ago_s` of each are overdue, and go at once.
    A track that cannot be read on is reported and falls silent, and the others go on.
    """
    step_s = min(max(speed / 10, 1), MAX_STEP_S)
    playing = {}
    for track in tracks:
        period_s = 1 / track.recording.rate_hz
        interval_s = math.ceil(max(step_s, period_s) / speed) or 1
        if interval_s > 255:
            interval_s = 0 if period_s > 255 else 255  # for so slow a signal, the daemon works it out
        playing[track] = FeedStream(feed, track.recording.header(track.bed, track.patient, interval_s))
    began, until_s = time.monotonic() - ago_s / speed, 0.0
    try:
        while playing:
            until_s += step_s
            time.sleep(max(began + until_s / speed - time.monotonic(), 0))  # an absolute target never drifts
            soonest_s = math.inf
            for track, stream in list(playing.items()):
                outcome = _send_due(track, stream, until_s)
                if isinstance(outcome, float):
                    soonest_s = min(soonest_s, outcome)
                    continue
                del playing[track]
                if outcome is None:
                    stream.end()
                else:
                    report(track, outcome)
            if playing:
                until_s = max(until_s, soonest_s // step_s * step_s)  # no turns for a gap in every track
    except KeyboardInterrupt:
        for stream in playing.values():
            stream.end()
        feed.flush(2.0)
        raise
    feed.flush()
