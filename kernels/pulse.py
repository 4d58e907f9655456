"""The timers that run second by second: a lost pulse, and a signal that is back after a standby."""

from kernels.jit import helper
from kernels.layout import GOOD, NO_PULSE, PULSE_BACK, PULSE_LOST, SECOND, SIGNAL_BACK, ZEROING, Record

COLLAPSE_S = 5  # low or sinking for this long in a row is more than a stopcock being turned
SINKING_MMHG = 0.5  # in a second; a shut line is flat, or rises with the flush bag's drip
LONGEST_S = 1 << 20
OUT_S = 10
DAMPED_S = 300  # flat numerics that keep moving for this long are a damped line, with a patient on it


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
    if stay.pulseless_s < patience_s or stay.pulseless_s * stay.expected < 1.001:
        return SECOND
    # A shut line that turns into a collapse is news a second time.
    before, stay.pulse_lost = stay.pulse_lost, max(stay.pulse_lost, 2 if collapsed else 1)
    return PULSE_LOST if stay.pulse_lost > before else SECOND


@helper
def time_standby(rules: Record, stay: Record, is_good: bool, is_flat: bool) -> int:
    """SIGNAL_BACK when a standby is over, otherwise SECOND. Flat numerics have a mean but show no pulse."""
    stay.good_run_s, stay.out_s = (stay.good_run_s + 1, 0) if is_good else (0, min(stay.out_s + 1, OUT_S))
    # The time for unplugging the line is over as soon as it is out.
    stay.standby_s = 1 if stay.out_s == OUT_S else max(stay.standby_s - 1, 1)
    if stay.standby_s > 1 or stay.good_run_s < rules.signal_back_s or stay.good_run_s * stay.expected < 1.001:
        return SECOND
    if is_flat and (stay.good_run_s < DAMPED_S or stay.still_s >= DAMPED_S // 2):
        return SECOND
    stay.standby_s = 0
    return SIGNAL_BACK
