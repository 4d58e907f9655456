"""Minute means to the forecast's inputs: fading averages, so that a stay needs no history."""

import math

import numpy as np

from kernels.jit import helper, kernel, max, min
from kernels.layout import Record, Table

# A model's weights belong to these definitions, so none of them is configuration.
FEATURES = (
    "level_5",  # log MAP, averaged with a time constant of so many minutes
    "level_15",
    "level_150",
    "near_5",  # how close to low: a soft step at 65 mmHg
    "low_60",  # root of the share of low minutes
    "low_1000",
    "rough_400",  # log of the change from minute to minute
    "spread_400",  # log of the standard deviation
    "onsets_3000",  # root of the number of earlier episodes
)
_FADE = np.exp(-1 / np.array([5.0, 15, 150, 5, 60, 1000, 400, 400, 400]))
_ROUGH = 6
LOOK_AHEAD = 0.3  # of the gap between the 5 and 15 minute levels: about three minutes
MIN_MINUTES = 5
WINDOW_MIN, LOW_MIN = 30, 27  # the standard episode
NEW_WINDOW = 1 << 20  # as `step_min`: nothing before this minute counts

# The journal stores this record with its field names, so a field can be added freely, but not renamed.
TREND = np.dtype(
    [
        ("sums", "<f8", len(_FADE)),
        ("weights", "<f8", len(_FADE)),
        ("previous", "<f8"),
        ("onsets", "<f8"),
        ("run_s", "<i8"),
        ("lows", "<i8"),
        ("valid_min", "<i8"),
        ("episode_age_min", "<i8"),  # 0 during an episode, -1 before the first
        ("hold_left_min", "<i8"),
    ],
    align=True,
)

OUTLOOK = np.dtype(
    [
        ("features", "f8", len(FEATURES)),
        ("projected_mmhg", "f8"),  # NaN where there is no forecast
        ("lows", "i8"),  # a bit for each minute of the window, with the newest lowest
        ("hold_left_min", "i8"),
        ("episode_age_min", "i8"),
        ("step_min", "i8"),  # since the stay's last minute
    ],
    align=True,
)


@helper
def hold(left_min: int, step_min: int, triggered: bool, hold_min: int) -> int:
    """Minutes of warning left, this one included. Only once it has run out can it be set again."""
    left_min = max(left_min - step_min, 0)
    return hold_min if triggered and left_min == 0 else left_min


@helper
def _pass_time(trend: Record, step_min: int) -> None:
    for at in range(len(_FADE)):
        fade = _FADE[at] if step_min == 1 else _FADE[at] ** float(step_min)
        trend.sums[at] *= fade
        trend.weights[at] *= fade
    trend.onsets *= math.exp(-step_min / 3000)
    trend.lows = trend.lows << min(step_min, WINDOW_MIN) & (1 << WINDOW_MIN) - 1
    if step_min == NEW_WINDOW:
        trend.onsets, trend.valid_min, trend.episode_age_min = 0.0, 0, -1
    elif trend.episode_age_min >= 0:
        trend.episode_age_min += step_min
    if step_min > 1:
        trend.previous = np.nan


@helper
def _count_ones(bits: int) -> int:
    count = 0
    while bits:
        bits &= bits - 1
        count += 1
    return count


@helper
def _follow_episodes(trend: Record, low: bool) -> None:
    trend.lows |= low
    if _count_ones(trend.lows) >= LOW_MIN:
        trend.onsets += trend.episode_age_min != 1
        trend.episode_age_min = 0


@helper
def _add(trend: Record, at: int, value: float) -> float:
    trend.sums[at] += value
    trend.weights[at] += 1
    return float(trend.sums[at] / trend.weights[at])


@helper
def _measure(trend: Record, mean: float, out: Table) -> None:
    level = math.log(min(max(mean, 45.0), 110.0))  # one flush must not move it far
    for at in range(3):
        out[at] = _add(trend, at, level)
    out[3] = _add(trend, 3, 1 / (1 + math.exp((mean - 65) / 3)))
    for at in range(4, 6):
        out[at] = math.sqrt(_add(trend, at, 1.0 if mean <= 60 else 0.0))
    if not np.isnan(trend.previous):
        _add(trend, _ROUGH, min(abs(level - trend.previous), 0.15))
    trend.previous = level
    # Ten minutes' worth of typical variability stands in until the patient's own is known.
    out[6] = math.log((trend.sums[_ROUGH] + 0.25) / (trend.weights[_ROUGH] + 10) + 0.003)
    variance = max(_add(trend, 8, level * level) - _add(trend, 7, level) ** 2, 0.0)
    out[7] = math.log(math.sqrt((variance * trend.weights[7] + 0.1) / (trend.weights[7] + 10)) + 0.01)
    out[8] = math.sqrt(trend.onsets)


@kernel
def follow_trends(
    trends: Table, slots: Table, run_s: Table, means: Table, warn_mmhg: float, hold_min: int, out: Table
) -> None:
    """Take completed minutes in order, each with its stay's slot and its window's age."""
    for at in range(len(means)):
        trend, outlook, mean = trends[slots[at]], out[at], means[at]
        is_new = run_s[at] <= 60 or run_s[at] <= trend.run_s or trend.run_s == 0
        step_min = NEW_WINDOW if is_new else min((run_s[at] - trend.run_s) // 60, NEW_WINDOW - 1)
        trend.run_s = run_s[at]
        _pass_time(trend, step_min)
        _follow_episodes(trend, 10 <= mean <= 60)
        projected = np.nan
        if 10 <= mean <= 200:
            _measure(trend, mean, outlook.features)
            trend.valid_min += 1
            if trend.valid_min >= MIN_MINUTES:
                quick, slow = outlook.features[0], outlook.features[1]
                projected = math.exp(quick + LOOK_AHEAD * (quick - slow))
        else:
            trend.previous = np.nan
        trend.hold_left_min = hold(trend.hold_left_min, step_min, projected < warn_mmhg, hold_min)
        outlook.projected_mmhg = projected
        outlook.hold_left_min, outlook.episode_age_min = trend.hold_left_min, trend.episode_age_min
        outlook.step_min, outlook.lows = step_min, trend.lows
