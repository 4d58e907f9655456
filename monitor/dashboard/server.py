"""The dashboard's routes. They serve its own page and are not a public API."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import msgspec
from aiohttp import web

from monitor import (
    Alarm,
    Control,
    DaemonUnavailableError,
    Endpoints,
    MonitorError,
    OutcomeUnknownError,
    Status,
)
from monitor.clients.connecting import KeyFile
from monitor.dashboard.access import Gate, add_headers
from monitor.dashboard.follower import Follower, in_order
from monitor.protocol.control import MAX_PAGE
from monitor.settings.schema import Dashboard

STATIC = Path(__file__).with_name("static")
FRAME_S = 0.4
MAX_WAITING = 64  # questions to the daemon at once


class _Ack(msgspec.Struct):
    id: str
    by: str


class _History(msgspec.Struct):
    statuses: list[Status]
    alarms: list[Alarm]


def _json(value: object) -> web.Response:
    return web.Response(body=msgspec.json.encode(value), content_type="application/json")


def _history(control: Control, bed: str) -> _History:
    states, events = control.snapshot(bed).beds, control.recent(bed, MAX_PAGE)
    stay = events[-1].stay if events else ""
    alarms = {(e.bed, e.seq): e for e in events if isinstance(e, Alarm) and e.stay == stay}
    older = [alarm for state in states for alarm in state.alarms if (alarm.bed, alarm.seq) not in alarms]
    statuses = in_order((event for event in events if isinstance(event, Status)), stay)
    return _History(statuses, sorted([*older, *alarms.values()], key=lambda alarm: alarm.elapsed_s))


class _Routes:
    def __init__(self, follower: Follower, control: Control) -> None:
        self._follower, self._control = follower, control
        self._asker = ThreadPoolExecutor(1)  # a control socket belongs to one thread
        self._waiting = 0

    async def _ask(self, question: Callable[..., object], *arguments: Any) -> web.Response:
        if self._waiting >= MAX_WAITING:
            raise web.HTTPTooManyRequests(text="The dashboard is busy.")
        self._waiting += 1
        try:
            answer = await asyncio.get_running_loop().run_in_executor(
                self._asker, question, self._control, *arguments
            )
        except OutcomeUnknownError as error:
            return _json({"error": str(error)})
        except DaemonUnavailableError:
            return _json({"error": "the daemon does not answer"})
        except MonitorError as error:
            return _json({"error": str(error)})
        finally:
            self._waiting -= 1
        return _json({"result": answer})

    async def ward(self, request: web.Request) -> web.Response:
        # The wait is here because browsers slow down the timers of a tab that is not in front.
        if cursor := request.query.get("cursor", ""):
            await asyncio.sleep(FRAME_S)
        return _json(self._follower.frame(cursor))

    async def window(self, request: web.Request) -> web.Response:
        return await self._ask(Control.window, request.query.get("bed", ""))

    async def history(self, request: web.Request) -> web.Response:
        return await self._ask(_history, request.query.get("bed", ""))

    async def ack(self, request: web.Request) -> web.Response:
        if request.content_type != "application/json":  # which no other site's form can send
            raise web.HTTPUnsupportedMediaType(text="Send JSON.")
        try:
            ack = msgspec.json.decode(await request.read(), type=_Ack)
        except (msgspec.DecodeError, ValueError, RecursionError) as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        return await self._ask(Control.ack, ack.id, ack.by)


def _page(name: str) -> Callable[[web.Request], Any]:
    async def handle(_: web.Request) -> web.FileResponse:
        return web.FileResponse(STATIC / name)

    return handle


async def serve(
    settings: Dashboard,
    endpoints: Endpoints,
    key: KeyFile,
    beds: list[str],
    stop: threading.Event,
    announce: Callable[[str], None],
) -> None:
    gate, follower = Gate(settings), Follower(endpoints, key, beds)
    routes = _Routes(follower, Control(endpoints, key=key, timeout_s=1.5))
    app = web.Application(middlewares=[gate.guard], client_max_size=4096)
    app.on_response_prepare.append(add_headers)
    app.add_routes(
        [
            web.get("/", _page("index.html")),
            web.get("/login", _page("login.html")),
            web.post("/login", gate.log_in),
            web.get("/api/ward", routes.ward),
            web.get("/api/window", routes.window),
            web.get("/api/history", routes.history),
            web.post("/api/ack", routes.ack),
            web.static("/static", STATIC),
        ]
    )
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, settings.host, settings.port, ssl_context=gate.tls).start()
        except OSError as error:
            raise MonitorError(
                f"cannot listen on {settings.host}:{settings.port}: {error.strerror}"
            ) from None
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        announce(settings.url or f"http{'s' * bool(gate.tls)}://{host}:{runner.addresses[0][1]}/")
        await asyncio.to_thread(follower.follow, stop)
    finally:
        await runner.cleanup()
