"""Closing a minute, and looking back. Minutes are kept, so that a new target applies to them too."""

import numpy as np

from kernels.damping import judge_damping
from kernels.jit import aside, helper, max, min
from kernels.layout import CENTS, GOOD, KEPT_MIN, NO_VALUE, QUALITIES, Bank, Record
from kernels.rhythm import close_rhythm
from kernels.samples import i32, take_mean, u64

USUAL_NEEDS_MIN = 120  # with fewer measured minutes, "the last few hours" would be untrue
LATELY_MIN = 30


@helper
def pass_minutes(stay: Record, count: int) -> None:
    """Make the kept minutes older by so many, which have no value."""
    count = min(count, KEPT_MIN)
    for age in range(KEPT_MIN - 1, count - 1, -1):
        stay.minutes[u64(age)] = stay.minutes[u64(age - count)]
    for age in range(count):
        stay.minutes[u64(age)] = 0


@helper
def _mean_of(stay: Record, first: int, stop: int, needed: int) -> float:
    total, count = i32(0), i32(0)
    for age in range(first, stop):
        total, count = i32(total + stay.minutes[u64(age)]), i32(count + (stay.minutes[u64(age)] > 0))
    return total / count / CENTS if count >= needed else np.nan


@helper
def _look_back(rules: Record, stay: Record, row: Record) -> None:
    # A missing minute is neither: it is not low, and no evidence of recovery.
    low = high = 0
    for age in range(rules.episode_window_min):
        cents = stay.minutes[u64(age)]
        low += rules.valid_min_mmhg * CENTS <= cents <= stay.low_mmhg * CENTS
        high += cents > stay.low_mmhg * CENTS
    row.low_minutes, row.high_minutes = low, high
    row.previous = np.nan
    for age in range(3, 0, -1):
        if stay.minutes[age]:
            row.previous = stay.minutes[age] / CENTS
    row.earlier = _mean_of(stay, 3, 8, 1)
    row.usual = _mean_of(stay, 1, KEPT_MIN, USUAL_NEEDS_MIN)

    # A flush in the middle of a fall must not start its count again.
    found = highest = 0
    for age in range(2 * rules.fall_min):
        if found < rules.fall_min and stay.minutes[u64(age)]:
            found, highest = found + 1, max(highest, stay.minutes[u64(age)])
    row.highest_lately = highest / CENTS if found == rules.fall_min and stay.minutes[0] else np.nan


@helper
def add_second(stay: Record, mean: float, systolic: float, diastolic: float, seconds: int) -> None:
    """To the minute under way. A pressure that is not above 0 is not known."""
    stay.minute_sum[0] += mean * seconds
    stay.minute_count[0] += seconds
    if systolic > 0:
        stay.minute_sum[1] += systolic * seconds
        stay.minute_count[1] += seconds
    if diastolic > 0:
        stay.minute_sum[2] += diastolic * seconds
        stay.minute_count[2] += seconds
    if stay.numeric_pulse:
        stay.numeric_pulses += stay.numeric_pulse * seconds
        stay.numeric_pulse_s += seconds


@aside
def close_minute(rules: Record, bank: Bank, slot: int, row: Record) -> None:
    """Fill in the row of the minute that has just ended, and begin the next."""
    stay = bank.stays[slot]
    # Forecasts start from the rounded means too, so that the statuses are enough to work one out again.
    row.map = np.rint(take_mean(stay.minute_sum, stay.minute_count, 0) * CENTS) / CENTS
    row.systolic = np.rint(take_mean(stay.minute_sum, stay.minute_count, 1) * CENTS) / CENTS
    row.diastolic = np.rint(take_mean(stay.minute_sum, stay.minute_count, 2) * CENTS) / CENTS
    row.run_s, row.low_mmhg = stay.second - stay.first_s, stay.low_mmhg
    row.valid_s = bank.rings.shape[1] - bank.histograms[slot, NO_VALUE]
    low_s = 0
    for mmhg in range(stay.low_mmhg + 1):
        low_s += bank.histograms[u64(slot), u64(mmhg)]
    row.low_s, row.low_fraction = low_s, low_s / max(row.valid_s, 1)
    row.good_s, row.demo, row.zoneless = stay.minute_quality[GOOD], stay.demo, stay.zoneless
    for quality in range(QUALITIES):
        row.quality[quality], stay.minute_quality[quality] = stay.minute_quality[quality], 0
    row.held_s, row.flat_s, stay.held_s, stay.flat_s = stay.held_s, stay.flat_s, 0, 0
    row.resolution_s = max(np.rint(1 / stay.expected), 60)
    row.frozen_s, row.deep_s, stay.frozen_s, stay.deep_s = stay.frozen_s, stay.deep_s, 0, 0
    pass_minutes(stay, 1)
    stay.minutes[0] = 0 if np.isnan(row.map) else np.rint(row.map * CENTS)
    _look_back(rules, stay, row)
    row.damping = judge_damping(stay, row, _mean_of(stay, 1, LATELY_MIN, 1)) if stay.usual_rise else 0
    close_rhythm(stay, row)
