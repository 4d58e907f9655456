"""What a completed minute means: its level, and which alarm conditions hold."""

import math
from typing import NamedTuple

from kernels.layout import GOOD
from monitor.protocol.events import QUALITY_NAMES, Forecast, Status, Verdict
from monitor.settings.schema import Settings, Thresholds
from monitor.ward import alarms
from monitor.ward.bed import Moment
from monitor.ward.stay import Stay

LOOK_BACK_S = 36_000


class Row(NamedTuple):
    """A row of kernels.layout.ROW."""

    what: int
    slot: int
    elapsed_s: int
    map: float
    systolic: float
    diastolic: float
    run_s: int
    valid_s: int
    low_s: int
    low_minutes: int
    high_minutes: int
    quality: list[int]


def mmhg(value: float) -> float | None:
    return None if math.isnan(value) else value


def _level(row: Row, settings: Settings, limits: Thresholds) -> tuple[str, float | None]:
    window = settings.window
    if settings.profile == "paper":
        judged = row.run_s >= window.length_s and row.valid_s > 0
    else:
        judged = row.valid_s >= window.min_valid_s or row.low_s > limits.risk_fraction * window.length_s
    if not judged:
        return "unknown", None
    fraction = row.low_s / row.valid_s
    if fraction > limits.risk_fraction:
        return "risk", fraction
    return "clear" if fraction < limits.clear_fraction else "maybe", fraction


def _histogram_verdict(stay: Stay, row: Row, fraction: float | None, settings: Settings) -> Verdict:
    """The paper's answer to the challenge: was any window of the last ten hours at `risk`?"""
    positive = (
        stay.risk_s is not None and row.elapsed_s - stay.risk_s <= LOOK_BACK_S - settings.window.length_s
    )
    if not positive and fraction is None:
        return Verdict(None, None, "a window with enough valid seconds")
    return Verdict(positive, None)


def _describe(condition: str, row: Row, settings: Settings, limits: Thresholds) -> str:
    if condition == "severe":
        return f"MAP was {row.map:.1f} mmHg for a minute, below {limits.severe_mmhg:g}"
    low = f"MAP at or below {limits.low_mmhg} mmHg"
    if condition == "episode":
        return f"{low} in {row.low_minutes} of the last {settings.episode.window_min} minutes"
    return f"{low} for {row.low_s / row.valid_s:.1%} of the last {row.valid_s / 60:.0f} measured minutes"


def _follow_story(
    at: Moment, row: Row, level: str, usable: bool, settings: Settings, limits: Thresholds
) -> None:
    episode, clear_after_min = settings.episode, settings.alarms.clear_after_min
    # A dead line reads very low too. `no-pulse` is as urgent, and says what is known.
    pulseless = "no-pulse" in at.stay.alarms and mmhg(row.systolic) is None
    # Whether each holds, and whether there is evidence that it is gone. Missing data is neither.
    findings = {
        "maybe": (level == "maybe", level == "clear"),
        "risk": (level == "risk", level in ("clear", "maybe")),
        "episode": (
            row.low_minutes >= episode.low_min,
            row.high_minutes > episode.window_min - episode.low_min,
        ),
        "severe": (usable and not pulseless and row.map < limits.severe_mmhg, row.map >= limits.severe_mmhg),
    }
    begun, over = set(), {}
    for condition, (holds, gone) in findings.items():
        if condition in at.stay.alarms:
            at.stay.gone_min[condition] = at.stay.gone_min.get(condition, 0) + 1 if gone and usable else 0
            if at.stay.gone_min[condition] >= clear_after_min:
                over[condition] = f"Gone for {clear_after_min} minutes"
        elif holds:
            begun.add(condition)
    if "risk" in at.stay.alarms and "risk" not in over:
        begun.discard("maybe")  # the way down from `risk` is no news
    if begun or over:
        alarms.move_story(at, begun, over, lambda condition: _describe(condition, row, settings, limits))


def _follow_signal(at: Moment, status: Status, good_s: int, usable: bool, after_s: int) -> None:
    if usable:
        at.stay.unusable_s = 0
        alarms.clear(at, "signal-unusable", "The signal is usable again")
        return
    at.stay.unusable_s += sum(status.quality.values()) - good_s
    if at.stay.unusable_s >= after_s:
        cause = max(status.quality, key=lambda name: status.quality[name] * (name != "good"))
        alarms.raise_technical(at, "signal-unusable", f"Pressure cannot be judged (signal: {cause})")


def close_minute(
    at: Moment,
    row: Row,
    settings: Settings,
    forecast: Forecast | None,
    methods: dict[str, Verdict],
) -> None:
    """Append the minute's status, and the alarms that it changes."""
    limits = settings.thresholds_for(at.bed.name)
    level, fraction = _level(row, settings, limits)
    usable = row.quality[GOOD] >= settings.alarms.minute_min_valid_s
    if level == "risk":
        at.stay.risk_s = row.elapsed_s
    if "histogram" in settings.forecast.methods:
        methods["histogram"] = _histogram_verdict(at.stay, row, fraction, settings)
    at.stay.status = status = Status(
        **at.stamp("status"),
        map=mmhg(row.map),
        systolic=mmhg(row.systolic),
        diastolic=mmhg(row.diastolic),
        low_fraction=fraction,
        valid_s=row.valid_s,
        level=level,
        quality={name: count for name, count in zip(QUALITY_NAMES, row.quality, strict=True) if count},
        demo=at.stay.slot.is_demo,
        forecast=forecast if usable else None,
        methods=methods,
    )
    at.out.append(status)
    if not at.stay.contested:
        alarms.clear(at, "feed-conflict", "One feed is left")
    at.stay.contested = False
    if at.stay.alarms or level in ("maybe", "risk") or row.low_minutes:
        _follow_story(at, row, level, usable, settings, limits)
    _follow_signal(at, status, row.quality[GOOD], usable, settings.alarms.unusable_after_s)
