"""A completed minute: its level and its status, and then its way through the rules to the alarm book."""

import math
from functools import partial
from typing import Any

from msgspec import Struct

from kernels.layout import DEEP
from monitor.protocol.events import QUALITY_NAMES, Status, Verdict
from monitor.protocol.measurements import PLAIN
from monitor.settings.schema import Settings
from monitor.ward.bed import Moment
from monitor.ward.book import alarms, recalls, story
from monitor.ward.rows import Row, or_none
from monitor.ward.rules import forecast, line, pressure
from monitor.ward.rules.findings import Minute
from monitor.ward.signs import level_of, signs_of
from monitor.ward.stay import MONITORING, Stay

RULES = (*line.RULES, *pressure.RULES, *forecast.RULES)
"""A minute's alarm events come in this order."""
LOOK_BACK_S = 36_000
MAX_DOUBTED_MIN = 62  # bits


class Judgement(Struct, frozen=True, gc=False):
    """What a minute's status says beyond the kernels' row."""

    minute: Minute
    level: str
    care: str
    has_forecast: bool
    in_episode: bool
    verdicts: dict[str, Verdict]


def _is_doubtful(stay: Stay, row: Row) -> bool:
    source = stay.source
    may_be_backfill = source.went_back and source.is_late
    return row.frozen_s > 0 or source.is_contested or may_be_backfill


def _count_doubt(stay: Stay, minute: Minute) -> int:
    """How many of the window's minutes may not be the patient's own."""
    measured, row = stay.measured, minute.row
    whole_window = (1 << min(minute.settings.window.length_s // 60, MAX_DOUBTED_MIN)) - 1
    if row.frozen_s and row.held_s:  # a value that has stood still was doubtful all along
        measured.doubted_minutes = whole_window
    else:
        is_doubted = row.frozen_s > 0 or stay.source.is_contested
        measured.doubted_minutes = (measured.doubted_minutes << 1 | is_doubted) & whole_window
    return measured.doubted_minutes.bit_count()


def _level(stay: Stay, minute: Minute) -> str:
    """`clear` needs a patient who is watched and has no high alarm, and enough window that can be trusted."""
    doubted_min = _count_doubt(stay, minute)
    is_trusted = (
        not doubted_min or minute.row.valid_s - 60 * doubted_min >= minute.settings.window.min_valid_s
    )
    can_be_clear = stay.care.state is MONITORING and is_trusted and not minute.is_doubtful
    if minute.level == "clear" and (not can_be_clear or stay.book.shows_high or pressure.is_high(stay)):
        return "unknown"
    return minute.level


def _histogram_verdict(stay: Stay, minute: Minute) -> Verdict:
    """The paper's answer to the challenge: was any window of the last ten hours at `risk`?"""
    risk_s, reach_s = stay.measured.risk_s, LOOK_BACK_S - minute.settings.window.length_s
    positive = risk_s is not None and minute.row.elapsed_s - risk_s <= reach_s
    if not positive and minute.level == "unknown":
        return Verdict(None, None, "a window with enough valid seconds")
    return Verdict(positive, None)


def remember(at: Moment, row: Row, minute: Minute) -> None:
    """Keep what later events will say of this row, which is the minute's own or has the same signs."""
    measured = at.stay.measured
    measured.last_minute = (or_none(row.map), None if minute.level == "unknown" else row.low_fraction)
    if minute.level == "risk":
        measured.risk_s = row.elapsed_s
    if minute.signs.usable or (measured.last_map is None and not math.isnan(row.map)):
        measured.last_map, measured.last_map_at = row.map, at.time
    remember_collapse(at, row)


def remember_collapse(at: Moment, row: Row) -> None:
    """Its seconds say more than the last minute's mean does."""
    measured = at.stay.measured
    measured.is_collapsed = bool(row.holds & DEEP) and at.stay.care.is_monitored
    if measured.is_collapsed:
        mmhg = round(row.recent_mmhg, 2)
        measured.last_minute = (mmhg, measured.last_minute[1] if measured.last_minute else None)
        measured.last_map, measured.last_map_at = mmhg, at.time


def _say_status(at: Moment, judged: Judgement) -> None:
    measured, minute, row = at.stay.measured, judged.minute, judged.minute.row
    if measured.status and measured.status.elapsed_s == at.elapsed_s and judged.level == "clear":
        return  # release 1.1.0 could store such a status ahead of its samples
    plain: dict[str, Any] = {name: or_none(getattr(row, name)) for name in PLAIN}
    measured.status = Status(
        **at.stamp("status"),
        **plain,
        low_fraction=None if minute.level == "unknown" else row.low_fraction,
        level=judged.level,
        quality={"good": 60} if row.good_s == 60 else _named(row.quality),
        demo=row.demo,
        forecast=forecast.advise(at.stay, minute) if judged.has_forecast else None,
        methods=judged.verdicts,
        care=judged.care,
        zoned=not row.zoneless,
    )
    at.out.append(measured.status)


def _named(quality: list[int]) -> dict[str, int]:
    return {name: int(count) for name, count in zip(QUALITY_NAMES, quality, strict=True) if count}


class Minutes:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.makes_statuses = True
        self.latest: Judgement | None = None

    def close(self, at: Moment, row: Row, verdicts: dict[str, Verdict]) -> None:
        """Make the minute's status, and then the alarm events that it causes."""
        stay, settings, is_monitored = at.stay, self._settings, at.stay.care.is_monitored
        signs = signs_of(row, stay.care.limits, settings)
        level = level_of(signs) if is_monitored else "unknown"
        minute = Minute(row, signs, settings, level, _is_doubtful(stay, row), stay.counters.unusable_s)
        remember(at, row, minute)
        findings = [rule.judge(stay, minute) for rule in RULES] if is_monitored else []
        if "histogram" in settings.forecast.methods:
            verdicts["histogram"] = _histogram_verdict(stay, minute)
        self.latest = Judgement(
            minute,
            level=_level(stay, minute),
            care=str(stay.care.state),
            has_forecast=forecast.has_forecast(stay, minute),
            in_episode=forecast.in_episode(stay),
            verdicts=verdicts,
        )
        if self.makes_statuses:
            _say_status(at, self.latest)
        for found in findings:
            if isinstance(found, dict):
                story.enter(at, found, partial(pressure.describe, stay=stay, minute=minute), settings)
                recalls.follow_minute(at, minute)
            elif found and found.condition == "signal-unusable":
                story.enter_signal(at, minute, found)
            elif found:
                alarms.enter(at, found)


def quiet_for(stay: Stay, minute: Minute) -> int:
    """After a minute that caused nothing: how many more with the same signs are sure to cause nothing."""
    source = stay.source
    is_troubled = source.is_silent or source.is_late or source.is_contested or source.lacks_line
    if is_troubled or stay.care.state is not MONITORING or stay.measured.doubted_minutes:
        return 0
    if minute.settings.forecast.methods or recalls.may_call_again(stay, minute):
        return 0
    return min([rule.quiet_for(stay, minute) for rule in RULES])
