"""The patient's pressure: `maybe`, `fall`, `risk`, `episode` and `severe`."""

import math
from collections.abc import Iterable

from monitor.protocol.conditions import CONDITIONS
from monitor.settings.schema import Settings, Thresholds
from monitor.ward.rows import Row
from monitor.ward.rules.findings import FOR_EVER_MIN, Minute, Rule, Story
from monitor.ward.stay import Stay

ONE_READING_S = 57  # numerics that stand still for this much of a minute are a single reading


def _has_severe_rival(stay: Stay) -> bool:
    """Either sender may be the patient."""
    return stay.source.rival_mmhg is not None and stay.source.rival_mmhg < stay.care.limits.severe_mmhg


def _is_severe(stay: Stay, minute: Minute) -> bool:
    row = minute.row
    if not minute.signs.under_severe:
        return False
    if row.previous < stay.care.limits.severe_mmhg:
        return True  # however doubtful, twice is not a stray
    is_first = row.run_s <= 60
    is_sudden = not (is_first or row.previous - row.map <= minute.settings.alarms.wild_drop_mmhg)
    looks_like_the_line = row.flat_s > 0 or (is_sudden and row.held_s >= ONE_READING_S)
    return bool(minute.signs.usable) and not looks_like_the_line


def judge(stay: Stay, minute: Minute) -> Story:
    """A condition is over once it has been gone for a run of minutes that can be trusted."""
    signs, level, gone_min = minute.signs, minute.level, stay.counters.gone_min
    is_trusted = signs.usable and not minute.is_doubtful
    is_severe = _has_severe_rival(stay) or _is_severe(stay, minute)
    story = {}
    # Whether each holds, and whether there is evidence that it is gone. Missing data is neither.
    for condition, holds, is_gone in (
        ("severe", is_severe, not (signs.under_severe or signs.collapsed)),
        ("episode", signs.episode, signs.episode_gone),
        ("risk", level == "risk", level in ("clear", "maybe")),
        ("fall", signs.fallen, signs.above_fall),
        ("maybe", level == "maybe", level == "clear"),
    ):
        if holds and not (condition == "maybe" and "risk" in gone_min):  # the way down is no news
            story[condition], gone_min[condition] = True, 0
        elif condition in gone_min:
            gone_min[condition] = gone_min[condition] + 1 if is_gone and is_trusted else 0
            is_low_again = signs.low and condition not in ("fall", "severe")
            if gone_min[condition] >= minute.settings.alarms.clear_after_min and not is_low_again:
                story[condition] = False
                del gone_min[condition]
    return story


def collapse(stay: Stay) -> Story:
    """The seconds have been under the severe limit: see `kernels/depth.py`."""
    stay.counters.gone_min["severe"] = 0
    return {"severe": True}


def hold(stay: Stay, conditions: Iterable[str]) -> Story:
    """Late data has shown these. The evidence that they are gone counts from now."""
    story = {condition: True for condition in conditions if condition not in stay.counters.gone_min}
    stay.counters.gone_min |= dict.fromkeys(story, 0)
    return story


def is_high(stay: Stay) -> bool:
    return any(CONDITIONS[condition].priority == "high" for condition in stay.counters.gone_min)


def describe_collapse(condition: str, stay: Stay, row: Row, settings: Settings) -> str:
    limit_mmhg, seconds = stay.care.limits.severe_mmhg, settings.alarms.collapse_s
    if row.highest_lately < limit_mmhg:
        return f"MAP is {row.recent_mmhg:.0f} mmHg, and has been below {limit_mmhg:g} for {seconds} seconds"
    return f"The pulse stops, and MAP falls to {row.map:.0f} mmHg, below {limit_mmhg:g}"


def describe(condition: str, stay: Stay, minute: Minute) -> str:
    row, limits, rules = minute.row, stay.care.limits, minute.settings.alarms
    low = f"MAP at or below {limits.low_mmhg} mmHg"
    if stay.counters.gone_min.get(condition) != 0 and row.map > limits.low_mmhg:
        return f"Recovering: MAP is {row.map:.0f} mmHg, after a time at or below {limits.low_mmhg}"
    if condition == "episode":
        return f"{low} in {row.low_minutes} of the last {minute.settings.episode.window_min} minutes"
    if condition in ("maybe", "risk"):
        return f"{low} for {row.low_fraction:.1%} of the last {row.valid_s / 60:.0f} measured minutes"
    if condition == "severe" and minute.signs.under_severe:
        return f"MAP was {row.map:.1f} mmHg for a minute, below {limits.severe_mmhg:g}"
    if condition == "severe" and minute.signs.collapsed:
        return f"MAP has been below {limits.severe_mmhg:g} mmHg within the last minute"
    if condition == "severe" and _has_severe_rival(stay):
        rival_mmhg = stay.source.rival_mmhg
        return f"A second sender for this bed gives MAP {rival_mmhg:.0f} mmHg, below {limits.severe_mmhg:g}"
    if condition == "fall" and minute.signs.fallen:
        return (
            f"MAP at or below {math.ceil(row.highest_lately)} mmHg for {rules.fall_min} minutes, "
            f"with a target of {limits.low_mmhg}"
        )
    return f"MAP is {row.map:.0f} mmHg, after a fall far below the target of {limits.low_mmhg}"


def follow_limits(stay: Stay, before: Thresholds, settings: Settings) -> None:
    """What a wider limit would not have raised needs one minute of evidence, not the usual run."""
    limits, gone_min = stay.care.limits, stay.counters.gone_min
    has_lower_target = limits.low_mmhg < before.low_mmhg
    widened = {
        "maybe": has_lower_target or limits.clear_fraction > before.clear_fraction,
        "risk": has_lower_target or limits.risk_fraction > before.risk_fraction,
        "severe": limits.severe_mmhg < before.severe_mmhg,
    }
    for condition in gone_min:
        if widened.get(condition, has_lower_target):
            gone_min[condition] = settings.alarms.clear_after_min - 1


def heeds_rare_signs(stay: Stay, settings: Settings) -> bool:
    gone_min = stay.counters.gone_min
    is_held_open = max(gone_min.values(), default=0) >= settings.alarms.clear_after_min
    return is_held_open or "fall" in gone_min


def _quiet_for(stay: Stay, minute: Minute) -> int:
    gone_min, due_min = stay.counters.gone_min, minute.settings.alarms.clear_after_min
    if minute.signs.under_severe and "severe" not in gone_min:
        return 0
    return min((due_min - 1 - gone for gone in gone_min.values() if 0 < gone < due_min), default=FOR_EVER_MIN)


def _pass_over(stay: Stay, minutes: int, lost_s: int) -> None:
    for condition, gone in stay.counters.gone_min.items():
        stay.counters.gone_min[condition] = gone and gone + minutes


RULES = (Rule(judge, _quiet_for, _pass_over),)
