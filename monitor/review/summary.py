"""A record's events boiled down to what a reader wants to know first."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import tzinfo
from statistics import fmean

from monitor.protocol.clock import Clock, duration
from monitor.protocol.events import Alarm, Event, Status

MAX_LISTED = 20


@dataclass
class AlarmSpan:
    first: Alarm
    cleared_s: int | None = None


@dataclass
class Summary:
    name: str
    chosen: str
    acknowledged: bool = False
    calls: int = 0
    elapsed_s: int = 0
    levels: Counter[str] = field(default_factory=Counter)
    quality: Counter[str] = field(default_factory=Counter)
    alarms: dict[str, AlarmSpan] = field(default_factory=dict)
    peak: Status | None = None
    last: Event | None = None
    zoned: bool = True
    lowest: float | None = None
    warning_min: int = 0
    short_maps: list[float] = field(default_factory=list)
    """The valid seconds of a record that has no whole minute."""
    _map_sum: float = 0.0

    def add(self, events: list[Event]) -> None:
        for event in events:
            self.elapsed_s, self.last = event.elapsed_s, event
            if isinstance(event, Status):
                self._add_status(event)
            elif isinstance(event, Alarm) and event.kind != "advisory":
                self.calls += event.calls
                span = self.alarms.setdefault(event.id, AlarmSpan(event))
                if event.state == "cleared":
                    span.cleared_s = event.elapsed_s

    def _add_status(self, status: Status) -> None:
        self.levels[status.level] += 1
        self.zoned = status.zoned
        for name, seconds in status.quality.items():
            self.quality[name] += seconds
        self.warning_min += bool(
            status.forecast and status.forecast.warning and not status.forecast.in_episode
        )
        if status.map is not None:
            self._map_sum += status.map * status.quality["good"]
            self.lowest = status.map if self.lowest is None else min(self.lowest, status.map)
        if status.low_fraction is not None and (
            self.peak is None or status.low_fraction > (self.peak.low_fraction or 0)
        ):
            self.peak = status

    @property
    def mean_map(self) -> float | None:
        return self._map_sum / self.quality["good"] if self.quality["good"] else None

    @property
    def verdict(self) -> str:
        """The worst level, which must not reassure about a record that was hardly judged."""
        worst = next((level for level in ("risk", "maybe", "clear") if self.levels[level]), "unknown")
        unjudged = 1 - (self.levels.total() - self.levels["unknown"]) * 60 / max(self.elapsed_s, 1)
        return (
            f"{worst}, but {unjudged:.0%} unknown"
            if worst in ("maybe", "clear") and unjudged > 0.25
            else worst
        )

    def facts(self, when: Callable[[float], str]) -> list[tuple[str, str]]:
        if not self.levels:
            valid = self.short_maps
            return [
                ("Length", f"{duration(self.elapsed_s)}: shorter than a minute, so not judged"),
                (
                    "MAP",
                    f"mean {fmean(valid):.1f} mmHg over {len(valid)} valid seconds"
                    if valid
                    else "no valid second",
                ),
            ]
        total_s = self.quality.total()
        facts = [
            ("Length", duration(self.elapsed_s)),
            ("Signal", ", ".join(f"{name} {n / total_s:.1%}" for name, n in self.quality.most_common())),
            ("Levels", ", ".join(f"{level} {n} min" for level, n in self.levels.most_common())),
        ]
        if self.mean_map is not None:
            facts.append(("MAP", f"mean {self.mean_map:.1f} mmHg, lowest minute {self.lowest:.1f}"))
        if self.peak and self.peak.low_fraction:
            facts.append(
                ("Low fraction", f"peak {self.peak.low_fraction:.2%} at {when(self.peak.elapsed_s)}")
            )
        if self.warning_min:
            facts.append(("Forecast", f"warning for {self.warning_min} min"))
        if self.acknowledged:
            facts.append(("Calls", f"{self.calls}, each acknowledged at once"))
        return facts

    def lines(self, zone: tzinfo) -> list[str]:
        when = Clock.of(self.last, self.zoned, zone).text if self.last else duration
        lines = [f"{self.name}: {self.verdict}  ({self.chosen})"]
        lines += [f"  {label:<13}{text}" for label, text in self.facts(when)]
        lines.append(f"  {'Alarms':<13}{len(self.alarms) or 'none'}")
        for span in list(self.alarms.values())[:MAX_LISTED]:
            end = "the end" if span.cleared_s is None else when(span.cleared_s)
            alarm = span.first
            lines.append(f"    {when(alarm.raised_s):>13} to {end:<13} {alarm.condition:<16}{alarm.message}")
        if len(self.alarms) > MAX_LISTED:
            lines.append(f"    and {len(self.alarms) - MAX_LISTED} more (see --json)")
        return lines
