"""The four routes of release 1.0.0, in its shapes, for the programs that came to rely on them."""

from collections.abc import Awaitable
from functools import partial

import msgspec
from aiohttp import web

from monitor.clients.control import Control
from monitor.dashboard import answers, shapes
from monitor.dashboard.access import as_json
from monitor.dashboard.api import Api, read_input
from monitor.errors import MonitorError
from monitor.settings.schema import Settings


class _Ack(msgspec.Struct):
    id: str
    by: str


async def _wrapped(answer: Awaitable[object]) -> web.Response:
    try:
        return as_json({"result": await answer})
    except MonitorError as error:
        return as_json({"error": str(error)})


def _history(bed: str, settings: Settings, control: Control) -> object:
    stay = answers.stay(control, shapes.StayQuery(bed, hours=34), settings)
    return {"statuses": stay.statuses, "alarms": [entry.alarm for entry in stay.alarms]}


def routes(api: Api, settings: Settings) -> list[web.RouteDef]:
    async def ward(request: web.Request) -> web.Response:
        now = await api.beds(request, shapes.BedsQuery(cursor=request.query.get("cursor", "")))
        return as_json(msgspec.structs.asdict(now) | {"beds": now.order, "tiles": now.beds})

    async def window(request: web.Request) -> web.Response:
        return await _wrapped(api.questions.ask(lambda control: control.window(request.query.get("bed", ""))))

    async def history(request: web.Request) -> web.Response:
        return await _wrapped(api.reading.ask(partial(_history, request.query.get("bed", ""), settings)))

    async def ack(request: web.Request) -> web.Response:
        body = await read_input(request, _Ack)
        by = api.name_of(request, body.by)
        return await _wrapped(api.actions.ask(lambda control: control.ack(body.id, by)))

    questions = (web.get(f"/api/{handler.__name__}", handler) for handler in (ward, window, history))
    return [*questions, web.post("/api/ack", ack)]
