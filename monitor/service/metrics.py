"""The daemon's health in Prometheus form. No label names a bed or a patient."""

import time
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from monitor.errors import MonitorError
from monitor.protocol.control import Health
from monitor.settings.endpoints import is_loopback
from monitor.settings.schema import Metrics
from monitor.ward.alarms import PRIORITY


class MetricsServer:
    """Serves the last health that the main loop gave it, and how old that is."""

    def __init__(self, settings: Metrics, health: Health) -> None:
        if not (is_loopback(settings.host) or settings.allow_remote):
            raise MonitorError("metrics.host is not loopback: set metrics.allow_remote = true to allow that")
        self.update(health)
        registry = CollectorRegistry()
        registry.register(self)
        ProcessCollector(registry=registry)
        try:
            self._server, _ = start_http_server(settings.port, settings.host, registry)
        except OSError as error:
            raise MonitorError(
                f"cannot listen on {settings.host}:{settings.port} (metrics.port): {error.strerror}"
            ) from None

    def update(self, health: Health) -> None:
        self._health, self._updated = health, time.monotonic()

    def collect(self) -> Iterator[Metric]:
        health = self._health
        yield GaugeMetricFamily(
            "ahe_loop_age_seconds", "Since the main loop ran", time.monotonic() - self._updated
        )
        yield GaugeMetricFamily("ahe_journal_bytes", "Size of the journal", health.journal_bytes)
        beds = GaugeMetricFamily("ahe_beds", "Beds by level", labels=["level"])
        for level, count in health.levels.items():
            beds.add_metric([level], count)
        yield beds
        alarms = GaugeMetricFamily("ahe_alarms", "Alarms being shown", labels=["condition", "priority"])
        for condition, priority in PRIORITY.items():
            alarms.add_metric([condition, priority], health.alarms.get(condition, 0))
        yield alarms
        for name, meaning in (
            ("packets", "Packets received"),
            ("refused_packets", "Packets refused"),
            ("duplicate_samples", "Samples dropped as already seen"),
            ("wild_packets", "Packets dropped for a wild timestamp"),
            ("events", "Events published, apart from seconds"),
        ):
            yield CounterMetricFamily(f"ahe_{name}", meaning, getattr(health, name))

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
