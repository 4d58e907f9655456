"""The timers that run second by second: a lost pulse, and a signal that is back after a standby."""

from kernels.jit import helper
from kernels.layout import GOOD, NO_PULSE, PULSE_BACK, PULSE_LOST, SECOND, SIGNAL_BACK, ZEROING, Record

COLLAPSE_S = 5  # low or sinking for this long in a row is more than a stopcock being turned
SINKING_MMHG = 0.5  # in a second; a shut line is flat, or rises with the flush bag's drip
LONGEST_S = 1 << 20


@helper
def note_pulseless(stay: Record, mean: float) -> None:
    """Tell the patient from the line. A shut line holds its pressure; a stopped heart does not."""
    sinking = stay.pulseless_s > 0 and mean <= stay.pulseless_mmhg - SINKING_MMHG
    stay.collapse_s = min(stay.collapse_s + 1, LONGEST_S) if sinking or mean <= stay.low_mmhg else 0
    stay.pulseless_mmhg = mean


@helper
def time_pulse(rules: Record, stay: Record, quality: int) -> int:
    """PULSE_LOST or PULSE_BACK when this second changes the answer, otherwise SECOND."""
    if quality == GOOD:
        if stay.pulseless_s:
            # A knock on a dead line can pass for a beat, so only a run of good seconds resets the count.
            stay.good_run_s += 1
            if stay.good_run_s >= rules.pulse_back_after_s:
                stay.pulseless_s = stay.pulse_lost = stay.collapse_s = 0
                return PULSE_BACK
        return SECOND
    stay.good_run_s = 0
    # A line that is opened to air drops to zero at once. One that sank there is still a collapse.
    if quality == ZEROING and stay.collapse_s and stay.pulseless_mmhg < 2 * rules.valid_min_mmhg:
        note_pulseless(stay, 0.0)
    elif quality != NO_PULSE:
        return SECOND
    stay.pulseless_s = min(stay.pulseless_s + 1, LONGEST_S)
    collapsed = stay.collapse_s >= min(COLLAPSE_S, rules.no_pulse_after_s)
    patience_s = rules.no_pulse_after_s if collapsed else max(rules.shut_line_s, rules.no_pulse_after_s)
    # One slow numeric stands for many seconds, and is still only one reading.
    if stay.pulse_lost or stay.pulseless_s < patience_s or stay.pulseless_s * stay.expected < 1.001:
        return SECOND
    stay.pulse_lost = True
    return PULSE_LOST


@helper
def time_standby(rules: Record, stay: Record, quality: int) -> int:
    """SIGNAL_BACK once the standby's time has run out on a run of good seconds, otherwise SECOND."""
    stay.standby_s -= 1
    if quality != GOOD:
        stay.standby_s = max(stay.standby_s, rules.signal_back_s)
    return SECOND if stay.standby_s else SIGNAL_BACK
