"""A lost pulse and a drained line, timed by the second."""

from kernels.jit import helper, max, min
from kernels.layout import NO_PULSE, ZEROING, Record

COLLAPSE_S = 5  # low or sinking for this long in a row is more than a stopcock being turned
SINKING_MMHG = 0.5  # in a second; a shut line is flat, or rises with the flush bag's drip
HOLDS_PRESSURE_S = 5  # a knock on an open line is shorter
DRAINS_WITHIN_S = 60
LONGEST_S = 1 << 20


@helper
def spans_two_readings(stay: Record, seconds: int) -> bool:
    """One slow numeric stands for many seconds, and is still only one reading."""
    return bool(seconds * (1 / 60 if stay.is_held else stay.expected) > 1.001)


@helper
def is_pulseless(rules: Record, stay: Record, quality: int) -> bool:
    """A line that is opened to air drops to zero at once. One that sank there is still a collapse."""
    sank_there = stay.collapse_s > 0 and stay.pulseless_mmhg < 2 * rules.valid_min_mmhg
    return bool(quality == NO_PULSE or (quality == ZEROING and sank_there))


@helper
def time_pulseless(rules: Record, stay: Record, mmhg: float) -> bool:
    """Tell the patient from the line: a shut line holds its pressure. Says whether it is sinking."""
    is_sinking = stay.pulseless_s > 0 and mmhg <= stay.pulseless_mmhg - SINKING_MMHG
    stay.collapse_s = min(stay.collapse_s + 1, LONGEST_S) if is_sinking or mmhg <= stay.low_mmhg else 0
    stay.pulseless_mmhg, stay.pulseless_s = mmhg, min(stay.pulseless_s + 1, LONGEST_S)
    has_collapsed = stay.collapse_s >= min(COLLAPSE_S, rules.no_pulse_after_s)
    patience_s = rules.no_pulse_after_s if has_collapsed else max(rules.shut_line_s, rules.no_pulse_after_s)
    if stay.pulseless_s >= patience_s and spans_two_readings(stay, stay.pulseless_s):
        # A shut line that turns into a collapse is news a second time.
        stay.pulse_lost = max(stay.pulse_lost, 2 if has_collapsed else 1)
    return bool(is_sinking)


@helper
def time_drained(rules: Record, stay: Record, reading: float) -> None:
    """A line that held a pressure and now has next to none: it is open, or the patient is bleeding."""
    stay.pressure_run_s = min(stay.pressure_run_s + 1, LONGEST_S) if reading >= rules.valid_min_mmhg else 0
    if stay.pressure_run_s >= HOLDS_PRESSURE_S:
        stay.pressure_at_s, stay.drained_s = stay.second, 0
    has_just_dropped = stay.pressure_at_s > 0 and stay.second - stay.pressure_at_s <= DRAINS_WITHIN_S
    if reading < rules.valid_min_mmhg and (stay.drained_s or has_just_dropped):
        stay.drained_s = min(stay.drained_s + 1, LONGEST_S)
        if stay.drained_s >= rules.drained_after_s and spans_two_readings(stay, stay.drained_s):
            stay.is_drained = True


@helper
def time_return(rules: Record, stay: Record) -> None:
    """A knock on a dead line can pass for a beat, so only a run of good seconds is a pulse that is back."""
    if stay.good_run_s >= rules.pulse_back_after_s:
        stay.pulseless_s = stay.pulse_lost = stay.collapse_s = stay.is_drained = 0
