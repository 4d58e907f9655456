"""How the listener is doing, over HTTP: /health for people and scripts, /metrics for Prometheus."""

import time
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler

import msgspec
from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from monitor.exposing import Answer, Exposed
from monitor.hl7.forwarding import Forwarder
from monitor.hl7.listener import Listener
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
        self._listener, self._forwarder, registry = listener, forwarder, CollectorRegistry()
        registry.register(self)
        ProcessCollector(registry=registry)
        self._server = Exposed(settings, port, "hl7.health_port", registry, self._answer)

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

    def _answer(self, request: BaseHTTPRequestHandler) -> Answer | None:
        if request.path == "/health":
            health = self._health()
            return Answer(503 if health.problems else 200, "application/json", msgspec.json.encode(health))
        return (
            None
            if request.path == "/metrics"
            else Answer(404, "text/plain", b"There are /health and /metrics.\n")
        )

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
        self._server.close()
