"""A pressure under the severe limit, timed by the second. A low reading counts whatever its quality."""

import numpy as np

from kernels.jit import helper, min
from kernels.layout import MEAN, Record
from kernels.pulse import LONGEST_S, spans_two_readings

PAUSES_WITHIN_S = 150  # pauses in the pulse that lie closer together than this add up
HELD_S = 50


@helper
def is_deep(rules: Record, stay: Record, reading: float) -> bool:
    return bool(rules.valid_min_mmhg <= reading < stay.severe_mmhg)


@helper
def is_near(rules: Record, stay: Record, reading: float) -> bool:
    """Up to here, a fall under the severe limit is no real change."""
    return bool(reading < stay.severe_mmhg + rules.worse_mmhg)


@helper
def has_seconds(rules: Record, stay: Record) -> bool:
    """Whether the feed is quick enough to be judged before the minute is over."""
    return spans_two_readings(stay, rules.collapse_s)


@helper
def _is_one_reading(rules: Record, stay: Record, reading: float) -> bool:
    """Some gateways repeat a minute's number each second. Only a very low one is too urgent to doubt."""
    return bool(stay.kind == MEAN and stay.stood_s >= HELD_S and reading >= rules.inspect_below_mmhg)


@helper
def _count_below(rules: Record, stay: Record, mmhg: float) -> int:
    count = 0
    for at in range(rules.collapse_window_s):
        count += stay.recent[at] < mmhg
    return count


@helper
def nth_lowest(rules: Record, stay: Record, nth: int) -> float:
    """Of the recent readings, counting from 1. NaN if there are fewer."""
    found, is_enough = -np.inf, stay.watch_s > 0 and _count_below(rules, stay, np.inf) >= nth
    for at in range(rules.collapse_window_s):
        if stay.recent[at] > found and _count_below(rules, stay, stay.recent[at]) < nth:
            found = stay.recent[at]
    return found if is_enough else np.nan


@helper
def recent_mmhg(rules: Record, stay: Record) -> float:
    """The median of the recent readings; in a collapse, of those that are part of it."""
    count = _count_below(rules, stay, stay.severe_mmhg if stay.is_deep else np.inf)
    return nth_lowest(rules, stay, (count + 1) // 2) if stay.is_deep or count >= rules.collapse_s else np.nan


@helper
def has_sunk(stay: Record, is_sinking: bool) -> bool:
    """For a low second with no pulse: whether it is a patient's, and not where a line was shut."""
    if is_sinking or (stay.counted_at_s and stay.second - stay.counted_at_s <= PAUSES_WITHIN_S):
        stay.counted_at_s = stay.second
    return bool(stay.counted_at_s == stay.second)


@helper
def time_pauses(stay: Record) -> None:
    """For a second that is pulseless, and sinking or under the severe limit."""
    is_same_spell = stay.second - stay.sunk_at_s <= PAUSES_WITHIN_S
    stay.sunk_s, stay.sunk_at_s = min(stay.sunk_s + 1, LONGEST_S) if is_same_spell else 1, stay.second


@helper
def time_depth(rules: Record, stay: Record, reading: float, is_good: bool) -> None:
    """From a reading near the limit until a run of good ones above it, keep the last few."""
    is_low = reading >= rules.valid_min_mmhg and is_near(rules, stay, reading)
    if not has_seconds(rules, stay):
        stay.watch_s = 0
    elif stay.watch_s:
        stay.watch_s = stay.watch_s - 1 if is_good and not is_low else rules.collapse_window_s + 1
    elif is_low and not _is_one_reading(rules, stay, reading):
        stay.watch_s = rules.collapse_window_s + 1
        for at in range(len(stay.recent)):
            stay.recent[at] = np.nan
    stay.is_deep = False
    if stay.watch_s:
        counts = is_good or is_deep(rules, stay, reading)  # a doubtful one is no sign of recovery
        stay.recent[stay.second % rules.collapse_window_s] = reading if counts else np.nan
        keeps_pausing = stay.sunk_at_s == stay.second and stay.sunk_s >= rules.collapse_s
        stays_deep = _count_below(rules, stay, stay.severe_mmhg) >= rules.collapse_s
        stay.is_deep = stays_deep or (keeps_pausing and is_deep(rules, stay, reading))
        stay.deep_s += stay.is_deep and is_deep(rules, stay, reading)
