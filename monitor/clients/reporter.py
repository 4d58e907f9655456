"""How a part of the unit tells the daemons that it is running."""

import asyncio
import logging
import secrets
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from functools import partial

from msgspec import Raw
from msgspec.structs import replace

from monitor.clients.connecting import KeyFile
from monitor.clients.requests import Requester
from monitor.errors import DaemonUnavailableError, MonitorError
from monitor.protocol.control import PartReport
from monitor.settings.endpoints import Endpoints

EVERY_S, TIMEOUT_S = 1.0, 2.0
AFTER_REFUSAL_S = 20.0  # a daemon of an earlier release refuses each report, and logs that

log = logging.getLogger(__name__)


class Reporter:
    """The first daemon is this host's own."""

    def __init__(self, daemons: list[Endpoints], key: KeyFile) -> None:
        self._daemons = [Requester(daemon.control, key, TIMEOUT_S) for daemon in daemons]
        self._run, self._threads = secrets.token_hex(6), ThreadPoolExecutor(len(daemons))
        self._refused_at: dict[Requester, float] = {}

    def _tell(self, report: PartReport, daemon: Requester) -> None:
        if daemon in self._refused_at and time.monotonic() - self._refused_at[daemon] < AFTER_REFUSAL_S:
            return
        try:
            daemon.ask(replace(report, run=self._run, is_own=daemon is self._daemons[0]), Raw)
        except DaemonUnavailableError:
            pass  # each part has its own way of saying that
        except MonitorError as error:
            if daemon not in self._refused_at:
                log.warning("the daemon at %s takes no report: %s", daemon.address, error)
            self._refused_at[daemon] = time.monotonic()

    def send(self, report: PartReport) -> None:
        list(self._threads.map(partial(self._tell, report), self._daemons))

    def close(self) -> None:
        self._threads.shutdown()
        for daemon in self._daemons:
            daemon.close()


@asynccontextmanager
async def reporting(
    daemons: list[Endpoints], key: KeyFile, make: Callable[[], PartReport | None]
) -> AsyncIterator[None]:
    """From the caller's own loop, so that the reports stop if that does."""

    async def keep_on() -> None:
        while True:
            if report := make():
                await asyncio.to_thread(reporter.send, report)
            await asyncio.sleep(EVERY_S)

    reporter = Reporter(daemons, key)
    task = asyncio.create_task(keep_on())
    try:
        yield
    finally:
        task.cancel()
        reporter.close()
