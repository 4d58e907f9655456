"""Version 1 of the HTTP API. docs/developers/api.md is its manual."""

import asyncio
import threading
from functools import partial
from typing import Any, get_origin

import msgspec
from aiohttp import web
from msgspec import Struct
from msgspec.structs import replace

from monitor.clients.connecting import KeyFile
from monitor.clients.control import Control, RawControl
from monitor.clients.subscriber import Subscriber
from monitor.dashboard import answers, shapes
from monitor.dashboard.access import API, Gate, Problem, as_json
from monitor.dashboard.asking import Asker
from monitor.dashboard.follower import Follower
from monitor.dashboard.openapi import JSON, Route, Streamed, document, event_schema
from monitor.dashboard.streaming import Streams
from monitor.errors import DaemonUnavailableError, MonitorError, OutcomeUnknownError
from monitor.protocol.conditions import CONDITIONS
from monitor.protocol.control import Action, Deadline, Strip, Window
from monitor.protocol.names import DAEMON, check_bed
from monitor.review import handover_text
from monitor.review.gathering import handovers
from monitor.review.handover import Handover, Period
from monitor.settings.endpoints import Endpoints
from monitor.settings.schema import Settings
from monitor.text import printable

FRAME_S = 0.4
_PAST = Deadline("none", 0)
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"


def _query(request: web.Request, shape: type[Struct]) -> Struct:
    hints = {field.name: getattr(field.type, "__origin__", None) for field in msgspec.structs.fields(shape)}
    given: dict[str, Any] = {}
    for name in request.query:
        values = request.query.getall(name)
        if name == "bed":
            values = [value if value == DAEMON else check_bed(value) for value in values]
        if name == "type":
            values = [part for value in values for part in value.split(",")]
        is_list = list in (hints.get(name), get_origin(hints.get(name)))
        given[name] = values if is_list or len(values) > 1 else values[0]
    return msgspec.convert(given, shape, strict=False)


async def read_input(request: web.Request, shape: type[Struct]) -> Any:
    if request.method == "POST" and request.content_type != JSON:  # which no other site's form can send
        raise web.HTTPUnsupportedMediaType(text="Send JSON.")
    try:
        if request.method == "POST":
            return msgspec.json.decode(await request.read(), type=shape)
        return _query(request, shape)
    except (msgspec.DecodeError, ValueError, RecursionError, MonitorError) as error:
        raise web.HTTPBadRequest(text=printable(str(error))) from None


async def _handle(route: Route, request: web.Request) -> web.StreamResponse:
    try:
        answer = await route.handler(request, await read_input(request, route.takes))
    except OutcomeUnknownError as error:
        return as_json(Problem(str(error), error.request_id), 504)
    except DaemonUnavailableError:
        return as_json(Problem("the daemon does not answer"), 503)
    except MonitorError as error:
        return as_json(Problem(str(error)), 409)
    return answer if isinstance(answer, web.StreamResponse) else as_json(answer)


def _is_in_bed(control: Control, bed: str, stay: str) -> bool:
    streams = [state.stream for state in control.snapshot(bed).beds]
    return stay == next((one.stay for one in streams if one and one.state != "discharged"), "")


def _perform(action: Action, stay: str | None, control: RawControl) -> shapes.Done:
    is_stale = stay is not None and not _is_in_bed(control, getattr(action, "bed", ""), stay)
    try:
        # Past its deadline an action is not done, but a repeat of one that was done gets its answer.
        events = control.act(replace(action, deadline=_PAST if is_stale else None))
    except MonitorError as error:
        if is_stale and type(error) is MonitorError:
            raise MonitorError(
                "that patient is no longer in this bed" if stay else "that bed has a patient"
            ) from None
        raise
    return shapes.Done(events, control.last_request_id, control.missed)


class Api:
    def __init__(
        self,
        settings: Settings,
        gate: Gate,
        daemons: list[Endpoints],
        key: KeyFile,
        beds: list[str],
        stop: threading.Event,
    ) -> None:
        self._settings, self._gate, self._beds = settings, gate, beds
        self.follower = Follower(daemons, key, beds)
        self.actions, self.questions, self.reading = (
            Asker(RawControl(daemons, key=key, timeout_s=timeout_s), lambda: self.follower.endpoints)
            for timeout_s in (1.5, 1.5, 3.0)
        )
        self._streams = Streams(
            partial(Subscriber, endpoints=daemons, key=key), settings.dashboard.max_streams, stop
        )
        self._routes = [
            Route("beds", "How each bed stands", self.beds, shapes.BedsQuery, shapes.Ward),
            Route(
                "events",
                "Events as they happen",
                self._events,
                shapes.EventsQuery,
                Streamed,
                content_type="text/event-stream",
            ),
            Route("history", "A page of stored events", self._history, shapes.HistoryQuery, shapes.History),
            Route("window", "A bed's histogram and limits", self._window, shapes.BedQuery, Window),
            Route("wave", "A bed's last seconds of wave", self._wave, shapes.BedQuery, Strip),
            Route("strip", "The wave that led to an alarm", self._strip, shapes.StripQuery, Strip),
            Route("stay", "The course of a bed's patient", self._stay, shapes.StayQuery, shapes.Stay),
            Route(
                "handover",
                "A span's figures for each patient",
                self._handover,
                shapes.HandoverQuery,
                list[Handover],
            ),
            Route(
                "handover.csv",
                "The same as a table",
                self._handover_csv,
                shapes.HandoverQuery,
                str,
                content_type="text/csv",
            ),
            Route(
                "report",
                "A printable report of a bed's patient",
                self._report,
                shapes.ReportQuery,
                str,
                content_type="text/html",
            ),
            Route(
                "session",
                "The caller's rights and the unit's settings",
                self._session,
                shapes.Query,
                shapes.Session,
            ),
            Route("openapi.json", "This document", self._openapi, shapes.Query, dict),
            Route(
                "events.schema.json", "The JSON Schema of the events", self._event_schema, shapes.Query, dict
            ),
            *(
                Route(
                    f"actions/{name}",
                    f"The care action `{name}`",
                    partial(self._act, action),
                    body,
                    shapes.Done,
                    "POST",
                )
                for name, (action, body) in shapes.ACTIONS.items()
            ),
        ]

    def routes(self) -> list[web.RouteDef]:
        return [web.route(route.method, API + route.name, partial(_handle, route)) for route in self._routes]

    def close(self) -> None:
        for asker in (self.actions, self.questions, self.reading):
            asker.close()

    async def beds(self, _: web.Request, query: shapes.BedsQuery) -> shapes.Ward:
        # The wait is here because browsers slow down the timers of a tab that is not in front.
        if query.cursor:
            await asyncio.sleep(FRAME_S)
        return self.follower.ward(query.cursor, query.bed)

    async def _events(self, request: web.Request, query: shapes.EventsQuery) -> web.StreamResponse:
        query.bed = query.bed or self._beds
        return await self._streams.serve(request, query)

    async def _history(self, _: web.Request, query: shapes.HistoryQuery) -> shapes.History:
        query.bed = query.bed or self._beds
        return await self.reading.ask(lambda control: answers.history(control, query))

    async def _window(self, _: web.Request, query: shapes.BedQuery) -> Window:
        return await self.questions.ask(lambda control: control.window(query.bed))

    async def _wave(self, _: web.Request, query: shapes.BedQuery) -> Strip:
        return await self.questions.ask(lambda control: control.wave(query.bed))

    async def _strip(self, _: web.Request, query: shapes.StripQuery) -> Strip:
        return await self.questions.ask(lambda control: control.strip(query.stay, query.id, query.elapsed_s))

    async def _stay(self, _: web.Request, query: shapes.StayQuery) -> shapes.Stay:
        return await self.reading.ask(lambda control: answers.stay(control, query, self._settings))

    async def _handover(self, _: web.Request, query: shapes.HandoverQuery) -> list[Handover]:
        settings = self._settings
        period = Period(query.hours or settings.dashboard.shift_hours, query.since, query.until).checked(
            settings.zone
        )

        def ask(control: Control) -> list[Handover]:
            own = [state.bed for state in control.snapshot(*self._beds).beds] if self._beds else []
            return (
                handovers(control, query.bed or own, period, settings)
                if query.bed or own or not self._beds
                else []
            )

        return await self.reading.ask(ask)

    async def _handover_csv(self, request: web.Request, query: shapes.HandoverQuery) -> web.Response:
        body = handover_text.table(await self._handover(request, query))
        headers = {"Content-Disposition": 'attachment; filename="handover.csv"'}
        return web.Response(body=body, content_type="text/csv", charset="utf-8", headers=headers)

    async def _report(self, _: web.Request, query: shapes.ReportQuery) -> web.Response:
        body = await self.reading.ask(lambda control: answers.report(control, query, self._settings))
        return web.Response(
            body=body, content_type="text/html", headers={"Content-Security-Policy": _REPORT_POLICY}
        )

    async def _session(self, request: web.Request, _: shapes.Query) -> shapes.Session:
        caller, settings = self._gate.caller(request), self._settings
        return shapes.Session(
            role=caller.role,
            name=caller.name and printable(caller.name),
            zone=str(settings.zone),
            plan=settings.dashboard.plan,
            shift_hours=settings.dashboard.shift_hours,
            usual_target_mmhg=settings.thresholds.low_mmhg,
            min_target_mmhg=settings.care.min_target_mmhg,
            max_target_mmhg=settings.care.max_target_mmhg,
            max_pause_min=settings.care.max_pause_min,
            condition_names={name: condition.name for name, condition in CONDITIONS.items()},
            place_conditions=[name for name, condition in CONDITIONS.items() if condition.of_a_place],
        )

    async def _openapi(self, *_: object) -> dict[str, Any]:
        return document(self._routes)

    async def _event_schema(self, *_: object) -> dict[str, Any]:
        return event_schema()

    def name_of(self, request: web.Request, given: str) -> str:
        if name := self._gate.caller(request).name or given.strip():
            return name
        raise web.HTTPBadRequest(text="Every action needs a name: give `by`.")

    async def _act(self, kind: type[Action], request: web.Request, body: Struct) -> shapes.Done:
        fields = msgspec.structs.asdict(body)
        stay, fields["by"] = fields.pop("stay", None), self.name_of(request, fields["by"])
        return await self.actions.ask(partial(_perform, kind(**fields), stay))
