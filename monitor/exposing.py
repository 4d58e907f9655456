"""The small HTTP server behind a metrics port. It has no login, so it minds whom it is asked as."""

import ipaddress
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import urlsplit

from prometheus_client import CollectorRegistry, MetricsHandler

from monitor.settings.endpoints import listening_on
from monitor.settings.schema import Metrics


class Answer(NamedTuple):
    status: int
    content_type: str
    body: bytes


_NOT_OURS = Answer(421, "text/plain", b"Ask by this machine's address, or add that name to metrics.names.\n")


def is_our_name(settings: Metrics, header: str) -> bool:
    """A web page can point a name of its own at this port, and read it through a browser on this network."""
    if settings.allow_remote and not settings.names:
        return True  # a Prometheus that asks by name must not be shut out by an upgrade
    try:
        name = (urlsplit(f"//{header}").hostname or "").removesuffix(".")
    except ValueError:
        return False
    with suppress(ValueError):
        return bool(ipaddress.ip_address(name))
    ours = ("", "localhost", socket.gethostname(), settings.host, *settings.names)
    return name in (one.lower().removesuffix(".") for one in ours)


class Exposed:
    """`answer` is given each request, and returns None for the metrics."""

    def __init__(
        self,
        settings: Metrics,
        port: int,
        setting: str,
        metrics: CollectorRegistry,
        answer: Callable[[BaseHTTPRequestHandler], Answer | None],
    ) -> None:
        class Handler(MetricsHandler):
            registry, timeout = metrics, 5

            def do_GET(self) -> None:
                own = answer(self) if is_our_name(settings, self.headers.get("Host", "")) else _NOT_OURS
                if own is None:
                    super().do_GET()
                    return
                self.send_response(own.status)
                self.send_header("Content-Type", own.content_type)
                self.end_headers()
                self.wfile.write(own.body)

        class Server(ThreadingHTTPServer):
            address_family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET

            def handle_error(self, *_: object) -> None:
                """A client that hangs up is no news."""

        settings.check_host()
        with listening_on(f"{settings.host}:{port} ({setting})"):
            self._server = Server((settings.host.strip("[]"), port), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.1,), daemon=True).start()

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
