"""Clients of the HTTP API, as plain as an integrator's."""

import http.client
import json
import socket
import threading
import time
from contextlib import closing, suppress
from typing import NamedTuple


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


def call(port, path, body=None, method=None, **headers):
    """Headers are keywords, with underscores for dashes. An event stream's body is left unread."""
    headers = {"Content-Type": "application/json"} | {k.replace("_", "-"): v for k, v in headers.items()}
    body = json.dumps(body) if isinstance(body, dict) else body
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        connection.request(
            method or ("POST" if body else "GET"),
            path if path[0] == "/" else f"/api/v1/{path}",
            body,
            headers,
        )
        with connection.getresponse() as response:
            is_stream = response.getheader("Content-Type") == "text/event-stream"
            return Answer(response.status, response.headers, b"" if is_stream else response.read())


class EventSource:
    """As a browser's: it reconnects with the id of the last whole event."""

    def __init__(self, port, query="", last_id=None):
        self.events, self.last_id = [], last_id
        self._port, self._query, self._socket, self._is_closed = port, query, None, False
        threading.Thread(target=self._work, daemon=True).start()

    def of_type(self, *kinds):
        return [event for event in self.events if event["type"] in kinds]

    def links(self):
        return [link["state"] for link in self.of_type("link")]

    def cut(self):
        with suppress(OSError, AttributeError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def close(self):
        self._is_closed = True
        self.cut()

    def _read(self, connection):
        headers = {"Last-Event-ID": self.last_id} if self.last_id else {}
        connection.request("GET", f"/api/v1/events?{self._query}", headers=headers)
        self._socket, fields = connection.sock, {}
        for line in connection.getresponse():
            if self._is_closed:
                return
            if line != b"\n":
                name, _, value = line.decode().rstrip("\n").partition(": ")
                fields[name] = value
            elif "data" in fields:
                self.events.append(json.loads(fields["data"]))
                self.last_id, fields = fields["id"], {}

    def _work(self):
        while not self._is_closed:
            with (
                suppress(OSError, http.client.HTTPException),
                closing(http.client.HTTPConnection("127.0.0.1", self._port)) as connection,
            ):
                self._read(connection)
            time.sleep(0.05)
