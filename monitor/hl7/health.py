"""How the listener is doing, over HTTP: /health for people and scripts, /metrics for Prometheus."""

import threading
import time
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import msgspec
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from monitor.hl7.forwarding import Forwarder
from monitor.hl7.listener import Listener
from monitor.settings.endpoints import listening_on
from monitor.settings.schema import Metrics


class Health(msgspec.Struct):
    problems: list[str]
    connections: int
    messages: dict[str, int]
    """By the code of their acknowledgement."""
    waiting_packets: int
    monitored_beds: int
    unmonitored: dict[str, str]
    """The reason, by bed."""


class HealthServer:
    def __init__(self, settings: Metrics, port: int, listener: Listener, forwarder: Forwarder) -> None:
        settings.check_host()
        self._listener, self._forwarder, self._registry = listener, forwarder, CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)
        answer = self._answer

        class Handler(BaseHTTPRequestHandler):
            timeout = 5

            def do_GET(self) -> None:
                status, kind, body = answer(self.path)
                self.send_response(status)
                self.send_header("Content-Type", kind)
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_: object) -> None:
                pass

        with listening_on(f"{settings.host}:{port} (hl7.health_port)"):
            self._server = ThreadingHTTPServer((settings.host, port), Handler)
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def _health(self) -> Health:
        forwarder, now = self._forwarder, time.monotonic()
        return Health(
            problems=forwarder.problems(),
            connections=self._listener.connections,
            messages=dict(self._listener.answers),
            waiting_packets=forwarder.waiting,
            monitored_beds=forwarder.translator.monitored(now),
            unmonitored=forwarder.translator.unmonitored(now),
        )

    def _answer(self, path: str) -> tuple[int, str, bytes]:
        if path == "/metrics":
            return 200, CONTENT_TYPE_LATEST, generate_latest(self._registry)
        if path == "/health":
            health = self._health()
            return 503 if health.problems else 200, "application/json", msgspec.json.encode(health)
        return 404, "text/plain", b"There are /health and /metrics.\n"

    def collect(self) -> Iterator[Metric]:
        health = self._health()
        messages = CounterMetricFamily("ahe_hl7_messages", "Messages by acknowledgement", labels=["code"])
        for code, count in health.messages.items():
            messages.add_metric([code], count)
        yield messages
        for name, meaning, value in (
            ("problems", "What is wrong with the listener itself", len(health.problems)),
            ("connections", "Open connections from senders", health.connections),
            ("waiting_packets", "Accepted, and not yet stored by the daemon", health.waiting_packets),
            ("monitored_beds", "Beds that are sending arterial pressure", health.monitored_beds),
            ("unmonitored_beds", "Beds that are heard but not monitored", len(health.unmonitored)),
        ):
            yield GaugeMetricFamily(f"ahe_hl7_{name}", meaning, value)

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
