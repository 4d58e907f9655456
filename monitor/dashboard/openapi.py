"""The API's description, made from its routes and types."""

from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

import msgspec
from aiohttp import web

from monitor.dashboard.access import API, Problem
from monitor.protocol.events import Event, Heartbeat, Link

Streamed = Event | Link | Heartbeat
JSON = "application/json"
_REFUSALS = {
    "400": "The request is malformed.",
    "401": "It has no valid token.",
    "403": "This token or origin may not do that.",
    "409": "The daemon refused.",
    "429": "Too many requests or streams.",
    "503": "No daemon answers, and nothing was done.",
    "504": "An action got no answer, and may have been done.",
}


class Route(NamedTuple):
    name: str
    summary: str
    handler: Callable[[web.Request, Any], Awaitable[object]]
    takes: type[msgspec.Struct]
    """Its query, or the body of a POST."""
    gives: Any
    method: str = "GET"
    content_type: str = JSON


def event_schema() -> dict[str, Any]:
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **msgspec.json.schema(Streamed)}


def _operation(
    route: Route, takes: dict[str, Any], gives: dict[str, Any], problem: dict[str, Any]
) -> dict[str, Any]:
    responses = {"200": {"description": route.summary, "content": {route.content_type: {"schema": gives}}}}
    for status, meaning in _REFUSALS.items():
        responses[status] = {"description": meaning, "content": {JSON: {"schema": problem}}}
    operation: dict[str, Any] = {
        "operationId": route.name.replace("/", "_").replace(".", "_"),
        "summary": route.summary,
    }
    if route.method == "POST":
        operation["requestBody"] = {"required": True, "content": {JSON: {"schema": takes}}}
    else:
        (_,), queries = msgspec.json.schema_components([route.takes])
        query = queries[route.takes.__name__]
        operation["parameters"] = [
            {"name": name, "in": "query", "required": name in query["required"], "schema": schema}
            for name, schema in query["properties"].items()
        ]
    return operation | {"responses": responses}


def document(routes: list[Route]) -> dict[str, Any]:
    types = [Problem]
    for route in routes:
        types += [route.takes if route.method == "POST" else str, route.gives]  # type: ignore[list-item]
    (problem, *schemas), components = msgspec.json.schema_components(
        types, ref_template="#/components/schemas/{name}"
    )
    paths = {
        API + route.name: {route.method.lower(): _operation(route, takes, gives, problem)}
        for route, takes, gives in zip(routes, schemas[::2], schemas[1::2], strict=True)
    }
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "ahe-monitor",
            "version": "1",
            "description": "Research software, not a medical device.",
        },
        "paths": paths,
        "components": {
            "schemas": components,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
        "security": [{"token": []}],
    }
