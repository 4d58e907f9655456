"""Sending samples to the daemon."""

import time
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from monitor.clients.connecting import Daemons, KeyFile
from monitor.clients.outboxes import Outboxes
from monitor.errors import DaemonUnavailableError, FeedFullError, MonitorError
from monitor.protocol.packets import Kind, StreamHeader, patient_token, to_us


class FeedStream:
    """One bed's samples at one rate. Made by `Feed.stream`."""

    def __init__(self, feed: "Feed", header: StreamHeader) -> None:
        self._feed, self._header = feed, header
        self.index = 0
        """The index of the next sample."""

    def send(self, samples: ArrayLike, index: int | None = None) -> None:
        """Send pressures in mmHg, NaN where there is none, from `index` or from where the last ended.

        A `mean` stream also takes rows of (mean, systolic, diastolic), or of those and the pulse a minute.
        """
        try:
            values = np.atleast_1d(np.asarray(samples, np.float32))
        except (TypeError, ValueError) as error:
            raise MonitorError(f"samples must be numbers: {error}") from None
        if values.ndim > 1 and (self._header.kind != "mean" or values.shape[1:] not in ((3,), (4,))):
            raise MonitorError(
                f"samples of shape {values.shape}: give one row, or three columns of a mean stream, "
                "or four with the pulse"
            )
        index = self.index if index is None else int(index)
        if not 0 <= index < 2**62:
            raise MonitorError(f"index {index} is negative or too large")
        self._feed._put(self._header.packets(index, values), self._header.replay)
        self._feed._open.add(self)
        self.index = index + len(values)

    def end(self) -> None:
        """Say that the stream stops on purpose, so that its silence raises no alarm."""
        self._feed._put([self._header.end(self.index)], self._header.replay)
        self._feed._open.discard(self)


class Feed:
    """A connection for any number of beds. It keeps what the daemon has not stored, and sends it again.

    When `buffer_bytes` are waiting, `send` waits up to `timeout_s` for the daemon and then raises
    FeedFullError. Leaving a `with` block ends the open streams and flushes, unless by an exception.
    Given several daemons, it sends everything to each, and goes on as long as one of them does.
    """

    def __init__(
        self,
        endpoints: Daemons = None,
        *,
        key: KeyFile = None,
        buffer_bytes: int = 128_000_000,
        timeout_s: float = 30.0,
    ) -> None:
        self._outbox = Outboxes(endpoints, key, buffer_bytes)
        self._timeout_s = timeout_s
        self._open: set[FeedStream] = set()

    @property
    def duplicates(self) -> int:
        """How many samples the daemon has dropped because it had seen them."""
        return max(outbox.duplicates for outbox in self._outbox.all)

    @property
    def missed(self) -> dict[str, int]:
        """By address, each daemon that has not stored all that was sent, and how many packets it lacks."""
        with self._outbox.changed:
            counts = {outbox.address: len(outbox) + outbox.dropped for outbox in self._outbox.all}
        return {address: count for address, count in counts.items() if count}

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

    def _put(self, packets: Iterable[bytes], is_replay: bool) -> None:
        waiting, outbox = list(packets), self._outbox
        size = sum(map(len, waiting))
        with outbox.changed:
            if not self._wait(lambda: outbox.make_room(size, is_replay), self._timeout_s):
                cause = "the daemon is not keeping up" if outbox.connected else outbox.why_not_connected()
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
            self._wait(lambda: outbox.is_flushed, self._timeout_s if timeout_s is None else timeout_s)
            refusal = next(filter(None, (one.refusal for one in outbox.all)), None)
            for one in outbox.all:
                one.refusal = None
            if outbox and any(one.all_handled for one in outbox.all):
                raise MonitorError(
                    "the daemon has handled every sample but cannot store them; check its disk"
                )
            if outbox:
                raise DaemonUnavailableError(
                    f"{len(outbox)} packets are unconfirmed: {outbox.why_not_connected()}"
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
