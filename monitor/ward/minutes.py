"""A completed minute to its level, its status and its alarm events."""

import math

from msgspec import Struct

from monitor.forecast.advisory import Situation, advise
from monitor.protocol.events import QUALITY_NAMES, Forecast, Status, Verdict
from monitor.settings.schema import Settings
from monitor.ward.bed import Moment
from monitor.ward.policy import Policy, follow_forecast, forecast_would_change, is_doubtful
from monitor.ward.rows import Row, mmhg
from monitor.ward.signs import Signs, level_of, signs_of
from monitor.ward.stay import Stay

LOOK_BACK_S = 36_000


class Judgement(Struct, frozen=True, gc=False):
    """What a minute's status says beyond the kernels' row."""

    signs: Signs
    level: str
    care: str
    has_fraction: bool
    has_forecast: bool
    in_episode: bool
    verdicts: dict[str, Verdict]


class Minutes:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._policy = settings, Policy(settings)
        self.makes_statuses = True
        self.latest: Judgement | None = None

    def _histogram_verdict(self, stay: Stay, row: Row, has_fraction: bool) -> Verdict:
        """The paper's answer to the challenge: was any window of the last ten hours at `risk`?"""
        reach_s = LOOK_BACK_S - self._settings.window.length_s
        positive = stay.risk_s is not None and row.elapsed_s - stay.risk_s <= reach_s
        if not positive and not has_fraction:
            return Verdict(None, None, "a window with enough valid seconds")
        return Verdict(positive, None)

    def _can_be_clear(self, stay: Stay, row: Row, doubtful: bool) -> bool:
        """`clear` needs a patient who is being watched, and enough of a window that can be trusted."""
        if not (doubtful or stay.doubted_minutes):
            return stay.care == "monitoring"
        window = self._settings.window
        if row.frozen_s or "feed-conflict" in stay.alarms:
            # A value that has stood still was doubtful all along, though that shows only now.
            stay.doubted_minutes = -1 if row.frozen_s and row.held_s else stay.doubted_minutes << 1 | 1
        else:
            stay.doubted_minutes <<= 1
        stay.doubted_minutes &= (1 << min(window.length_s // 60, 62)) - 1
        is_trusted = row.valid_s - 60 * stay.doubted_minutes.bit_count() >= window.min_valid_s
        return stay.care == "monitoring" and not doubtful and (is_trusted or not stay.doubted_minutes)

    def _forecast(self, stay: Stay, row: Row, judged: Judgement, doubtful: bool) -> Forecast:
        situation = Situation(
            probability=row.probability,
            warning=row.warning,
            held=row.warning_held,
            episode_age_min=row.episode_age_min,
            map=row.map,
            previous=row.previous,
            earlier=row.earlier,
            usual=row.usual,
            low_mmhg=stay.limits.low_mmhg,
            low_fraction=row.low_fraction if judged.has_fraction else None,
            measured_min=round(row.valid_s / 60),
            episode_holds=judged.signs.episode,
            in_episode=judged.in_episode,
            is_doubtful=doubtful,
        )
        return advise(situation)

    def _status(self, at: Moment, row: Row, judged: Judgement, forecast: Forecast | None) -> Status:
        stay = at.stay
        return Status(
            **at.stamp("status"),
            map=mmhg(row.map),
            systolic=mmhg(row.systolic),
            diastolic=mmhg(row.diastolic),
            low_fraction=row.low_fraction if judged.has_fraction else None,
            valid_s=row.valid_s,
            level=judged.level,
            quality={"good": 60} if row.good_s == 60 else _named(row.quality),
            demo=row.demo,
            forecast=forecast,
            methods=judged.verdicts,
            care=stay.care,
            resolution_s=row.resolution_s,
            low_mmhg=stay.limits.low_mmhg,
            zoned=not row.zoneless,
        )

    def remember(self, at: Moment, row: Row, judged: Judgement) -> None:
        """Keep what later events will say of this minute."""
        stay, signs = at.stay, judged.signs
        stay.last_minute = (mmhg(row.map), row.low_fraction if judged.has_fraction else None)
        if judged.level == "risk":
            stay.risk_s = row.elapsed_s
        if signs.usable or (stay.last_map is None and not math.isnan(row.map)):
            stay.last_map, stay.last_map_at = row.map, at.time

    def close(self, at: Moment, row: Row, verdicts: dict[str, Verdict]) -> None:
        """Make the minute's status, and then the alarm events that it causes."""
        stay, is_monitored = at.stay, at.stay.is_monitored
        signs, doubtful = signs_of(row, stay.limits, self._settings), is_doubtful(stay, row)
        level = level_of(signs) if is_monitored else "unknown"
        findings = self._policy.find(stay, row, signs, level)
        can_be_clear = self._can_be_clear(stay, row, doubtful)
        in_episode = signs.episode or ("episode" in stay.alarms and "episode" not in findings.over)
        # Doubtful data may warn, but not reassure.
        has_forecast = (
            signs.has_forecast
            and signs.usable
            and is_monitored
            and (not doubtful or signs.warning or in_episode)
        )
        said = "unknown" if level == "clear" and not can_be_clear else level
        self.latest = judged = Judgement(
            signs, said, stay.care, level != "unknown", has_forecast, in_episode, verdicts
        )
        self.remember(at, row, judged)
        if "histogram" in self._settings.forecast.methods:
            verdicts["histogram"] = self._histogram_verdict(stay, row, judged.has_fraction)
        moves_forecast = has_forecast and forecast_would_change(stay, signs.warning, in_episode)
        is_needed = has_forecast and (self.makes_statuses or moves_forecast)
        forecast = self._forecast(stay, row, judged, doubtful) if is_needed else None
        was_said, stay.said_s = stay.said_s == at.elapsed_s and said == "clear", None
        if self.makes_statuses and not was_said:
            stay.status = self._status(at, row, judged, forecast)
            at.out.append(stay.status)
        if is_monitored:
            self._policy.apply(at, row, signs, findings)
        if forecast and moves_forecast:
            follow_forecast(at, forecast)

    def quiet_for(self, stay: Stay, signs: Signs) -> int:
        return (
            0
            if stay.doubted_minutes or self._settings.forecast.methods
            else self._policy.quiet_for(stay, signs)
        )


def _named(quality: list[int]) -> dict[str, int]:
    return {name: int(count) for name, count in zip(QUALITY_NAMES, quality, strict=True) if count}
