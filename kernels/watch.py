"""What cannot wait for a minute's end. Each second runs the timers, and the ward is told what holds."""

import numpy as np

from kernels.depth import (
    has_seconds,
    has_sunk,
    is_deep,
    is_near,
    nth_lowest,
    recent_mmhg,
    time_depth,
    time_pauses,
)
from kernels.jit import aside, helper, max, min
from kernels.layout import AWAITED, DEEP, DRAINED, GOOD, NO_PULSE, PULSE_LOST, SINKING, WATCHED, Record
from kernels.pulse import (
    COLLAPSE_S,
    HOLDS_PRESSURE_S,
    LONGEST_S,
    is_pulseless,
    spans_two_readings,
    time_drained,
    time_pulseless,
    time_return,
)

REPORT_S = 4  # how often the ward is told of a pressure that is near the severe limit, or under it
OUT_S = 10
DAMPED_S = 300  # flat numerics that keep moving for this long are a damped line, with a patient on it


@helper
def holds(stay: Record) -> int:
    of_pressure = DEEP * (stay.is_deep > 0) | WATCHED * (stay.watch_s > 0)
    of_pulse = (
        PULSE_LOST * (stay.pulse_lost > 0) | SINKING * (stay.pulse_lost > 1) | DRAINED * stay.is_drained
    )
    return int(of_pressure | of_pulse | AWAITED * (stay.standby_s > 0))


@helper
def is_uneventful(rules: Record, stay: Record, quality: int) -> bool:
    """Whether no timer is running, and this second would start none."""
    return bool(stay.is_calm and quality == GOOD and not is_near(rules, stay, stay.reading))


@helper
def is_due(rules: Record, stay: Record) -> bool:
    is_low = stay.watch_s > 0 or stay.collapsed_at_s == stay.second
    is_heard = not (stay.standby_s or np.isnan(stay.reading))
    return bool(is_low and is_heard and stay.second % REPORT_S == 0 and has_seconds(rules, stay))


@aside
def report(rules: Record, stay: Record, row: Record, before: int) -> None:
    row.holds = holds(stay)
    row.changed = row.holds ^ before
    row.collapsed_s = stay.collapsed_s if stay.collapsed_at_s == stay.second else 0
    row.recent_mmhg = row.highest_lately = np.nan
    if stay.watch_s:
        row.recent_mmhg, row.highest_lately = (
            recent_mmhg(rules, stay),
            nth_lowest(rules, stay, rules.collapse_s),
        )


@helper
def _time_collapse(rules: Record, stay: Record, is_collapse: bool, is_good: bool) -> None:
    """Its seconds add up until there is a recovery, so that a flush does not start the count again."""
    stay.recovered_s = min(stay.recovered_s + 1, LONGEST_S) if is_good and not is_collapse else 0
    if is_collapse:
        stay.collapsed_s, stay.collapsed_at_s = min(stay.collapsed_s + 1, LONGEST_S), stay.second
    elif stay.recovered_s >= rules.collapse_s:
        stay.collapsed_s = 0


@helper
def _is_back(rules: Record, stay: Record, is_flat: bool) -> bool:
    """Whether a good signal ends a standby. Flat numerics have a mean but show no pulse."""
    if stay.out_s < OUT_S:  # the time for unplugging the line is over as soon as it has been out
        stay.out_s = 0 if stay.good_run_s else stay.out_s + 1
    if stay.standby_s > 1 and stay.out_s < OUT_S:
        return False
    if is_flat and (stay.good_run_s < DAMPED_S or stay.still_s >= DAMPED_S // 2):
        return False
    return bool(stay.good_run_s >= rules.signal_back_s and spans_two_readings(stay, stay.good_run_s))


@helper
def _has_collapsed(rules: Record, stay: Record, reading: float, is_flat: bool) -> bool:
    """Whether a collapse ends a standby: on a line that had a pulse, and has not been unplugged since."""
    if stay.unplugged_s < OUT_S or (stay.good_run_s >= rules.pulse_back_after_s and not is_flat):
        stay.unplugged_s = 0 if reading >= rules.valid_min_mmhg else stay.unplugged_s + 1
    if stay.unplugged_s >= OUT_S:
        stay.collapsed_s = 0
    had_pulse = stay.pulse_at_s > max(stay.standby_from_s - rules.pulse_back_after_s, 0)
    has_lasted = stay.collapsed_s >= rules.collapse_s and spans_two_readings(stay, stay.collapsed_s)
    return bool(stay.standby_s == 1 and had_pulse and has_lasted and stay.collapsed_at_s == stay.second)


@aside
def watch_second(rules: Record, stay: Record, quality: int, is_flat: bool, is_frozen: bool) -> bool:
    """Run the timers. Says whether the second is pulseless and has sunk, and so counts as low."""
    reading = np.nan if rules.paper else stay.reading
    is_good = quality == GOOD and not (stay.standby_s and is_frozen)
    stay.good_run_s = min(stay.good_run_s + 1, LONGEST_S) if is_good else 0
    is_collapse, counts = is_deep(rules, stay, reading), False
    if not stay.standby_s:
        if is_pulseless(rules, stay, quality):
            is_sinking = time_pulseless(rules, stay, reading if quality == NO_PULSE else 0.0)
            if quality == NO_PULSE and (is_collapse or (is_sinking and reading <= stay.low_mmhg)):
                time_pauses(stay)
                counts = has_sunk(stay, is_sinking)
            is_collapse = is_collapse or stay.collapse_s >= COLLAPSE_S
        if quality == NO_PULSE or not is_collapse or reading >= rules.valid_min_mmhg:
            time_drained(rules, stay, reading)
        time_return(rules, stay)
    time_depth(rules, stay, reading, is_good)
    _time_collapse(rules, stay, is_collapse, is_good)
    if stay.standby_s:
        stay.standby_s = max(stay.standby_s - 1, 1)
        if _is_back(rules, stay, is_flat) | _has_collapsed(rules, stay, reading, is_flat):
            stay.standby_s = 0
    is_timing = stay.standby_s or stay.pulseless_s or stay.is_drained or stay.watch_s or stay.collapsed_s
    stay.is_calm = not is_timing and stay.good_run_s >= HOLDS_PRESSURE_S
    return counts
