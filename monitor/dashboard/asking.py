"""Requests to the daemon from the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from aiohttp import web

from monitor.clients.control import RawControl
from monitor.settings.endpoints import Endpoints

T = TypeVar("T")
MAX_WAITING = 64


class Asker:
    """A queue with its own thread and connection, so that a long report keeps no acknowledgement waiting."""

    def __init__(self, control: RawControl, followed: Callable[[], Endpoints]) -> None:
        self._control, self._followed = control, followed
        self._thread, self._waiting = ThreadPoolExecutor(1), 0

    def _run(self, question: Callable[[RawControl], T]) -> T:
        self._control.prefer(self._followed())
        return question(self._control)

    async def ask(self, question: Callable[[RawControl], T]) -> T:
        if self._waiting >= MAX_WAITING:
            raise web.HTTPTooManyRequests(text="The dashboard is busy.", headers={"Retry-After": "1"})
        self._waiting += 1
        try:
            return await asyncio.wrap_future(self._thread.submit(self._run, question))
        finally:
            self._waiting -= 1

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)
