"""A completed minute to its status: the paper's level, and the forecast in words."""

from monitor.forecast.advisory import Outlook, Situation, advise
from monitor.protocol.events import QUALITY_NAMES, Status, Verdict
from monitor.settings.schema import Settings, Thresholds
from monitor.ward.bed import Moment
from monitor.ward.policy import Findings, Policy, is_doubtful
from monitor.ward.rows import Row, mmhg
from monitor.ward.stay import Stay

LOOK_BACK_S = 36_000


class Minutes:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._policy = settings, Policy(settings)

    def _level(self, row: Row, limits: Thresholds) -> tuple[str, float | None]:
        window = self._settings.window
        if self._settings.profile == "paper":
            judged = row.run_s >= window.length_s and row.valid_s > 0
        else:
            judged = row.valid_s >= window.min_valid_s or row.low_s > limits.risk_fraction * window.length_s
        if not judged:
            return "unknown", None
        fraction = row.low_s / row.valid_s
        if fraction > limits.risk_fraction:
            return "risk", fraction
        return "clear" if fraction < limits.clear_fraction else "maybe", fraction

    def _histogram_verdict(self, stay: Stay, row: Row, fraction: float | None) -> Verdict:
        """The paper's answer to the challenge: was any window of the last ten hours at `risk`?"""
        reach_s = LOOK_BACK_S - self._settings.window.length_s
        positive = stay.risk_s is not None and row.elapsed_s - stay.risk_s <= reach_s
        if not positive and fraction is None:
            return Verdict(None, None, "a window with enough valid seconds")
        return Verdict(positive, None)

    def _can_be_clear(self, stay: Stay, row: Row) -> bool:
        """`clear` needs a patient who is being watched, and enough of a window that can be trusted."""
        window = self._settings.window
        if row.frozen_s or "feed-conflict" in stay.alarms:
            # A value that has stood still was doubtful all along, though that shows only now.
            stay.doubted_minutes = -1 if row.frozen_s and row.held_s else stay.doubted_minutes << 1 | 1
        else:
            stay.doubted_minutes <<= 1
        stay.doubted_minutes &= (1 << min(window.length_s // 60, 62)) - 1
        is_trusted = row.valid_s - 60 * stay.doubted_minutes.bit_count() >= window.min_valid_s
        return (
            stay.care == "monitoring"
            and not is_doubtful(stay, row)
            and (is_trusted or not stay.doubted_minutes)
        )

    def _situation(self, stay: Stay, row: Row, fraction: float | None, findings: Findings) -> Situation:
        return Situation(
            map=row.map,
            previous=row.previous,
            earlier=row.earlier,
            usual=row.usual,
            low_mmhg=stay.limits.low_mmhg,
            low_fraction=fraction,
            measured_min=round(row.valid_s / 60),
            episode_holds=row.low_minutes >= self._settings.episode.low_min,
            is_doubtful=is_doubtful(stay, row),
            episode_is_open="episode" in stay.alarms and "episode" not in findings.over,
        )

    def close(self, at: Moment, row: Row, outlook: Outlook | None, methods: dict[str, Verdict]) -> None:
        """Make the minute's status, and then the alarm events that it causes."""
        stay, usable = at.stay, self._policy.is_usable(row)
        level, fraction = self._level(row, stay.limits) if stay.is_monitored else ("unknown", None)
        findings = self._policy.find(stay, row, level)
        if level == "risk":
            stay.risk_s = row.elapsed_s
        if usable or (stay.last_map is None and mmhg(row.map) is not None):
            stay.last_map, stay.last_map_at = row.map, at.time
        if "histogram" in self._settings.forecast.methods:
            methods["histogram"] = self._histogram_verdict(stay, row, fraction)
        forecast, can_be_clear = None, self._can_be_clear(stay, row)
        if outlook and usable and stay.is_monitored:
            forecast = advise(outlook, self._situation(stay, row, fraction, findings))
        stay.status = status = Status(
            **at.stamp("status"),
            map=mmhg(row.map),
            systolic=mmhg(row.systolic),
            diastolic=mmhg(row.diastolic),
            low_fraction=fraction,
            valid_s=row.valid_s,
            level="unknown" if level == "clear" and not can_be_clear else level,
            quality={name: count for name, count in zip(QUALITY_NAMES, row.quality, strict=True) if count},
            demo=stay.slot.is_demo,
            forecast=forecast,
            methods=methods,
            care=stay.care,
            resolution_s=max(round(row.period_s), 60),
            low_mmhg=stay.limits.low_mmhg,
            zoned=stay.slot.is_zoned,
        )
        at.out.append(status)
        self._policy.apply(at, row, status, findings)
