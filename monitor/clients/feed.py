"""Sending samples to the daemon."""

import time
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from monitor.clients.connecting import Dialler, KeyFile
from monitor.clients.outbox import Outbox
from monitor.errors import DaemonUnavailableError, FeedFullError, MonitorError
from monitor.protocol.packets import Kind, StreamHeader, patient_token, to_us
from monitor.settings.endpoints import Endpoints


class FeedStream:
    """One bed's samples at one rate. Made by `Feed.stream`."""

    def __init__(self, feed: "Feed", header: StreamHeader) -> None:
        self._feed, self._header = feed, header
        self.index = 0
        """The index of the next sample."""

    def send(self, samples: ArrayLike, index: int | None = None) -> None:
        """Send pressures in mmHg, NaN where there is none, from `index` or from where the last ended.

        A `mean` stream also takes rows of (mean, systolic, diastolic).
        """
        try:
            values = np.atleast_1d(np.asarray(samples, np.float32))
        except (TypeError, ValueError) as error:
            raise MonitorError(f"samples must be numbers: {error}") from None
        if values.ndim > 1 and (self._header.kind != "mean" or values.shape[1:] != (3,)):
            raise MonitorError(
                f"samples of shape {values.shape}: give one row, or three columns of a mean stream"
            )
        index = self.index if index is None else int(index)
        if not 0 <= index < 2**62:
            raise MonitorError(f"index {index} is negative or too large")
        self._feed._put(self._header.packets(index, values))
        self._feed._open.add(self)
        self.index = index + len(values)

    def end(self) -> None:
        """Say that the stream stops on purpose, so that its silence raises no alarm."""
        self._feed._put([self._header.end(self.index)])
        self._feed._open.discard(self)


class Feed:
    """A connection for any number of beds. It keeps what the daemon has not stored, and sends it again.

    When `buffer_bytes` are waiting, `send` waits up to `timeout_s` for the daemon and then raises
    FeedFullError. Leaving a `with` block ends the open streams and flushes, unless by an exception.
    """

    def __init__(
        self,
        endpoints: Endpoints | None = None,
        *,
        key: KeyFile = None,
        buffer_bytes: int = 128_000_000,
        timeout_s: float = 30.0,
    ) -> None:
        self._outbox = Outbox(Dialler((endpoints or Endpoints()).ingest, key), buffer_bytes)
        self._timeout_s = timeout_s
        self._open: set[FeedStream] = set()

    @property
    def duplicates(self) -> int:
        """How many samples the daemon has dropped because it had seen them."""
        return self._outbox.duplicates

    def stream(
        self,
        bed: str,
        rate_hz: float,
        *,
        kind: Kind = "waveform",
        start: datetime | None = None,
        patient: str = "",
        demo: bool = False,
        interval_s: int = 0,
    ) -> FeedStream:
        """A stream whose sample 0 is at `start` (default: now).

        A change of `patient` starts a new window; only a hash of it is sent. `interval_s` is the longest
        normal wait between packets, where that is not the time that one packet covers.
        """
        start_us = to_us(start or datetime.now(UTC))
        return FeedStream(
            self, StreamHeader(bed, kind, rate_hz, start_us, patient_token(patient), demo, interval_s)
        )

    def _wait(self, condition: Callable[[], bool], timeout_s: float) -> bool:
        """Wait as long as the daemon makes progress, and `timeout_s` beyond."""
        began, outbox = time.monotonic(), self._outbox
        while not condition():
            if not timeout_s or time.monotonic() - max(began, outbox.progressed) >= timeout_s:
                return False
            outbox.changed.wait(0.1)
        return True

    def _put(self, packets: Iterable[bytes]) -> None:
        waiting, outbox = list(packets), self._outbox
        size = sum(map(len, waiting))
        with outbox.changed:
            if not (outbox.make_room(size) or self._wait(lambda: outbox.make_room(size), self._timeout_s)):
                cause = (
                    "the daemon is not keeping up" if outbox.connected else self._outbox.why_not_connected()
                )
                raise FeedFullError(f"the feed's buffer is full with {len(outbox)} packets: {cause}")
            for packet in waiting:
                outbox.put(packet)

    def wait_for_daemon(self, timeout_s: float) -> None:
        """Return once connected. Sending does not need this: samples wait in the buffer."""
        with self._outbox.changed:
            if not self._wait(lambda: self._outbox.connected, timeout_s):
                raise DaemonUnavailableError(self._outbox.why_not_connected())

    def flush(self, timeout_s: float | None = None) -> None:
        """Return once the daemon has stored everything sent so far. Raises if it refused any of it."""
        outbox = self._outbox
        with outbox.changed:
            self._wait(lambda: not outbox, self._timeout_s if timeout_s is None else timeout_s)
            refusal, outbox.refusal = outbox.refusal, None
            if outbox and outbox.all_handled:
                raise MonitorError(
                    "the daemon has handled every sample but cannot store them; check its disk"
                )
            if outbox:
                raise DaemonUnavailableError(
                    f"{len(outbox)} packets are unconfirmed: {self._outbox.why_not_connected()}"
                )
        if refusal:
            raise MonitorError(f"the daemon refused a packet: {refusal}")

    def close(self) -> None:
        """Let go at once, without ending streams or waiting for the daemon."""
        self._outbox.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        try:
            if error is None:
                for stream in sorted(self._open, key=lambda stream: stream._header.bed):
                    stream.end()
                self.flush()
        finally:
            self.close()
