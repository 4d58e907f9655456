"""The daemon's health in Prometheus form. No label names a patient, and none a bed unless asked to."""

import time
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from monitor.exposing import Exposed
from monitor.protocol.conditions import CONDITIONS
from monitor.protocol.control import Health, Receipts
from monitor.settings.schema import Metrics
from monitor.ward.views import Reading


def _bed_metrics(readings: list[Reading]) -> list[Metric]:
    """A value that is not current is left out, so that no graph draws it on."""

    def family(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
        families.append(made := GaugeMetricFamily(f"ahe_bed_{name}", meaning, labels=["bed", *labels]))
        return made

    families: list[Metric] = []
    care = family("care", "1 for the bed's care state", "state")
    sample_time = family("sample_time_seconds", "The time of the newest sample")
    target = family("target_mmhg", "A MAP at or below this is low")
    level = family("level", "1 for the bed's level", "level")
    pressure = family("map_mmhg", "The last minute's MAP")
    low_fraction = family("low_fraction", "The share of the window that was low")
    alarms = family("alarm", "1 for each alarm being shown", "condition", "priority", "state")
    calls = family("call", "1 for a call being made, 0 once it is answered", "condition", "priority", "call")
    for reading in readings:
        bed, status = reading.bed, reading.status
        care.add_metric([bed, reading.care], 1)
        for alarm in reading.alarms:
            alarms.add_metric(
                [bed, alarm.condition, alarm.priority, "paused" if alarm.paused else alarm.state], 1
            )
            if alarm.call and (alarm.calls or alarm.state == "acknowledged"):
                calls.add_metric([bed, alarm.condition, alarm.priority, alarm.call], alarm.calls)
        if reading.target_mmhg is None:
            continue
        sample_time.add_metric([bed], reading.sample_time_s)
        target.add_metric([bed], reading.target_mmhg)
        level.add_metric([bed, status.level if status else "unknown"], 1)
        if status and status.map is not None:
            pressure.add_metric([bed], status.map)
        if status and status.low_fraction is not None:
            low_fraction.add_metric([bed], status.low_fraction)
    return families


class MetricsServer:
    """Serves the last health that the main loop gave it, and how old that is."""

    def __init__(self, settings: Metrics, health: Health, readings: list[Reading]) -> None:
        self._scraped: list[Reading] | None = None
        self.update(health, readings)
        registry = CollectorRegistry()
        registry.register(self)
        ProcessCollector(registry=registry)
        self._server = Exposed(settings, settings.port, "metrics.port", registry, self._note_scrape)

    def _note_scrape(self, request: BaseHTTPRequestHandler) -> None:
        if "X-Prometheus-Scrape-Timeout-Seconds" in request.headers:  # a person's look proves nothing
            self._scraped = self._readings

    def add_receipt(self, call: str, receipts: Receipts) -> None:
        """Prometheus is a route once it has been here."""
        if (scraped := self._scraped) is not None:
            receipts.routes.append("prometheus")
            if any(alarm.call == call and alarm.calls for bed in scraped for alarm in bed.alarms):
                receipts.taken_by.append("prometheus")

    def update(self, health: Health, readings: list[Reading]) -> None:
        self._health, self._readings, self._updated = health, readings, time.monotonic()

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
        for name, condition in CONDITIONS.items():
            if name != "daemon-lost":  # which no daemon could say of itself
                alarms.add_metric([name, condition.priority], health.alarms.get(name, 0))
        yield alarms
        for name, meaning in (
            ("packets", "Packets received"),
            ("refused_packets", "Packets refused"),
            ("duplicate_samples", "Samples dropped as already seen"),
            ("wild_packets", "Packets dropped for a wild timestamp"),
            ("events", "Events published, apart from seconds"),
        ):
            yield CounterMetricFamily(f"ahe_{name}", meaning, getattr(health, name))
        if self._readings:
            yield from _bed_metrics(self._readings)

    def close(self) -> None:
        self._server.close()
