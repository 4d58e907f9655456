"""Server-sent events. Each client has a subscriber and a thread of its own, and so delays no other."""

import asyncio
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from aiohttp import web

from monitor.clients.subscriber import Subscriber
from monitor.dashboard.follower import TIMEOUT_S
from monitor.dashboard.shapes import EventsQuery
from monitor.protocol.events import STORED_TYPES, Heartbeat, Link, encode, type_of
from monitor.protocol.names import check_bed

HEARTBEAT_S = 1.0
TURN_S = 0.25
REST_S = 0.05  # so that a busy ward's events go out in batches
UNREAD_S = 15.0
_HEADERS = {"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}  # or nginx would hold events back


def _frame(message: object, position: str | None) -> bytes:
    return b"id: %s\ndata: %s\n\n" % (str(position).encode(), encode(message))


class _Stream:
    def __init__(self, subscriber: Subscriber, types: set[str]) -> None:
        self._subscriber, self._types = subscriber, types
        self._link: Link | None = None
        self._beat_at = 0.0

    def _sign_of_life(self) -> Heartbeat | Link | None:
        """A heartbeat says that the events are current, so while they are not it says that again instead."""
        if self._link is None or self._link.state == "reset":
            return None
        return self._subscriber.heartbeat if self._link.state == "connected" else self._link

    def take(self) -> bytes:
        frames = []
        for message, position in self._subscriber.poll_placed(TURN_S):
            if isinstance(message, Link):
                self._link, self._beat_at = message, time.monotonic()
            if isinstance(message, Link) or type_of(message) in self._types:
                frames.append(_frame(message, position))
        if time.monotonic() - self._beat_at >= HEARTBEAT_S:
            self._beat_at, sign = time.monotonic(), self._sign_of_life()
            frames.append(_frame(sign, self._subscriber.position) if sign else b":\n\n")
        return b"".join(frames)


class Streams:
    def __init__(self, subscribe: Callable[..., Subscriber], most: int, stop: threading.Event) -> None:
        self._subscribe, self._most, self._stop, self._open = subscribe, most, stop, 0

    async def serve(self, request: web.Request, query: EventsQuery) -> web.StreamResponse:
        if self._open >= self._most:
            raise web.HTTPTooManyRequests(
                text=f"Over the limit of {self._most} event streams.", headers={"Retry-After": "5"}
            )
        beds, types = list(map(check_bed, query.bed)), set(query.type or STORED_TYPES)
        if "wave" in types and not 0 < len(beds) <= 50:
            raise web.HTTPBadRequest(text="For waves, name 1 to 50 beds.")
        position = request.headers.get("Last-Event-ID", "").strip() or query.position
        self._open += 1
        thread = ThreadPoolExecutor(1)
        opening = thread.submit(
            self._subscribe,
            *beds,
            seconds="second" in types,
            waves="wave" in types,
            timeout_s=TIMEOUT_S,
            position=position,
        )
        try:
            return await self._pump(request, _Stream(await asyncio.wrap_future(opening), types), thread)
        finally:
            self._open -= 1
            thread.submit(lambda: opening.result().close())  # after any poll that is still running
            thread.shutdown(wait=False)

    async def _pump(
        self, request: web.Request, stream: _Stream, thread: ThreadPoolExecutor
    ) -> web.StreamResponse:
        response, chunk = web.StreamResponse(headers=_HEADERS), b"retry: 1000\n\n"
        with suppress(ConnectionError, TimeoutError):
            await response.prepare(request)
            while not self._stop.is_set():
                if chunk:
                    await asyncio.wait_for(response.write(chunk), UNREAD_S)
                    await asyncio.sleep(REST_S)
                chunk = await asyncio.wrap_future(thread.submit(stream.take))
        if request.transport:
            request.transport.abort()  # closing would wait for a client that reads nothing
        return response
