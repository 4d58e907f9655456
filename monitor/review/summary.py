"""A stay boiled down to what a reader wants to know first."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from monitor.protocol.clock import duration
from monitor.protocol.conditions import condition_of
from monitor.protocol.events import QUALITY_NAMES, Alarm
from monitor.protocol.measurements import LEVELS
from monitor.review.course import Course

MAX_LISTED = 20


@dataclass
class AlarmSpan:
    first: Alarm
    cleared_s: int | None = None


def _alarm_spans(alarms: list[Alarm]) -> list[AlarmSpan]:
    spans: dict[str, AlarmSpan] = {}
    for alarm in alarms:
        span = spans.setdefault(alarm.id, AlarmSpan(alarm))
        if alarm.state == "cleared":
            span.cleared_s = alarm.elapsed_s
    return list(spans.values())


class Summary:
    """`short_maps` are the valid seconds of a record that has no whole minute."""

    def __init__(
        self,
        name: str,
        chosen: str,
        course: Course,
        acknowledged: bool = False,
        short_maps: Sequence[float] = (),
    ) -> None:
        self.name, self.chosen, self.course = name, chosen, course
        self._acknowledged, self._short_maps = acknowledged, short_maps
        minutes, alarms = course.minutes, [alarm for alarm in course.alarms() if alarm.kind != "advisory"]
        self.alarms, self.calls = _alarm_spans(alarms), sum(alarm.calls for alarm in alarms)
        self.episodes = course.episodes()
        self.levels = +Counter(
            dict(zip(LEVELS, np.bincount(minutes["level"], minlength=len(LEVELS)).tolist(), strict=True))
        )
        self.quality = +Counter(
            dict(zip(QUALITY_NAMES, minutes["quality"].sum(axis=0).tolist(), strict=True))
        )
        measured = ~np.isnan(minutes["map"])
        maps, good_s = minutes["map"][measured], minutes["quality"][measured, 0]
        self.mean_map = float(np.average(maps, weights=good_s.clip(1))) if len(maps) else None
        self._lowest = maps.min(initial=np.inf)
        fractions = np.nan_to_num(minutes["low_fraction"], nan=-1)
        self.peak = minutes[fractions.argmax()] if (fractions >= 0).any() else None

    @property
    def verdict(self) -> str:
        """The worst level, which must not reassure after a high alarm, or where little was judged."""
        worst = next((level for level in ("risk", "maybe", "clear") if self.levels[level]), "unknown")
        high = [span.first.condition for span in self.alarms if span.first.priority == "high"]
        if high and worst != "risk":
            names = (condition_of(condition).name for condition in dict.fromkeys(high))
            return ", ".join(name[0].lower() + name[1:] for name in names)
        ends_s = self.course.minutes["elapsed_s"]
        length_s = self.course.end_s - (ends_s[0] - 60 if len(ends_s) else 0)
        unjudged = 1 - (self.levels.total() - self.levels["unknown"]) * 60 / max(length_s, 1)
        if worst in ("maybe", "clear") and unjudged > 0.25:
            return f"{worst}, but {unjudged:.0%} unknown"
        return worst

    def facts(self) -> list[tuple[str, str]]:
        course, length = self.course, duration(self.course.end_s)
        if not self.levels:
            mean = "no valid second"
            if valid := self._short_maps:
                mean = f"mean {fmean(valid):.1f} mmHg over {len(valid)} valid seconds"
            return [("Length", f"{length}: shorter than a minute, so not judged"), ("MAP", mean)]
        total_s = self.quality.total()
        facts = [
            ("Length", length),
            ("Signal", ", ".join(f"{name} {n / total_s:.1%}" for name, n in self.quality.most_common())),
            ("Levels", ", ".join(f"{level} {n} min" for level, n in self.levels.most_common())),
        ]
        if self.mean_map is not None:
            facts.append(("MAP", f"mean {self.mean_map:.1f} mmHg, lowest minute {self._lowest:.1f}"))
        if self.peak is not None and self.peak["low_fraction"]:
            peak = f"peak {self.peak['low_fraction']:.2%} at {course.clock.text(self.peak['elapsed_s'])}"
            facts.append(("Low fraction", peak))
        if self.episodes:
            in_all = duration(sum(episode.end_s - episode.begin_s for episode in self.episodes))
            facts.append(("Episodes", f"{len(self.episodes)}, for {in_all} in all"))
        if warning_min := np.count_nonzero(course.minutes["warning"] & ~course.minutes["in_episode"]):
            facts.append(("Forecast", f"warning for {warning_min} min"))
        if self._acknowledged:
            facts.append(("Calls", f"{self.calls}, each acknowledged at once"))
        return facts

    def lines(self) -> list[str]:
        when, lines = self.course.clock.text, [f"{self.name}: {self.verdict}  ({self.chosen})"]
        lines += [f"  {label:<13}{text}" for label, text in self.facts()]
        lines.append(f"  {'Alarms':<13}{len(self.alarms) or 'none'}")
        for span in self.alarms[:MAX_LISTED]:
            alarm, end = span.first, "the end" if span.cleared_s is None else when(span.cleared_s)
            lines.append(f"    {when(alarm.raised_s):>13} to {end:<13} {alarm.condition:<16}{alarm.message}")
        if len(self.alarms) > MAX_LISTED:
            lines.append(f"    and {len(self.alarms) - MAX_LISTED} more (see --json)")
        return lines
