"""The dashboard process: the page's files, the API, and the thread that follows the daemon."""

import asyncio
import threading
from collections.abc import Callable
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from monitor.clients.connecting import KeyFile
from monitor.clients.reporter import reporting
from monitor.dashboard import release_1
from monitor.dashboard.access import Gate
from monitor.dashboard.api import Api
from monitor.settings.endpoints import Endpoints, listening_on
from monitor.settings.schema import Settings

STATIC = Path(__file__).with_name("static")
MAX_BODY_BYTES = 4096


def _page(name: str) -> Handler:
    async def handle(_: web.Request) -> web.FileResponse:
        return web.FileResponse(STATIC / name)

    return handle


async def serve(
    settings: Settings,
    daemons: list[Endpoints],
    key: KeyFile,
    beds: list[str],
    stop: threading.Event,
    announce: Callable[[str], None],
) -> None:
    own, gate = settings.dashboard, Gate(settings.dashboard)
    api = Api(settings, gate, daemons, key, beds, stop)
    app = web.Application(middlewares=[gate.guard], client_max_size=MAX_BODY_BYTES)
    app.on_response_prepare.append(gate.add_headers)
    app.add_routes(
        [
            web.get("/", _page("index.html")),
            web.get("/login", _page("login.html")),
            web.post("/login", gate.log_in),
            web.static("/static", STATIC),
            *api.routes(),
            *release_1.routes(api, settings),
        ]
    )
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        with listening_on(f"{own.host}:{own.port}"):
            await web.TCPSite(runner, own.host, own.port, ssl_context=gate.tls).start()
        scheme, host = "https" if gate.tls else "http", f"[{own.host}]" if ":" in own.host else own.host
        announce(own.url or f"{scheme}://{host}:{runner.addresses[0][1]}/")
        async with reporting(daemons, key, api.follower.report):
            await asyncio.to_thread(api.follower.follow, stop)
    finally:
        await runner.cleanup()
        api.close()
