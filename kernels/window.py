"""Seconds into the ring and its histogram, minute means, the episode rule and the no-pulse timer."""

from kernels.jit import helper
from kernels.layout import (
    GOOD,
    MINUTE,
    MISSING,
    NO_PULSE,
    NO_VALUE,
    PULSE_BACK,
    PULSE_LOST,
    QUALITIES,
    SECOND,
    Bank,
    Record,
    Samples,
    Table,
)
from kernels.samples import filtered_sum, take_mean, u64


@helper
def _start_row(row: Record, what: int, slot: int, stay: Record, mean: float) -> None:
    row.what, row.slot, row.elapsed_s, row.map = what, slot, stay.second, mean


@helper
def count_ones(bits: int) -> int:
    count = 0
    while bits:
        bits &= bits - 1
        count += 1
    return count


@helper
def _close_minute(rules: Record, bank: Bank, slot: int, row: Record) -> None:
    stay, low_mmhg = bank.stays[slot], bank.slots[slot].low_mmhg
    mean = take_mean(stay.minute_sum, stay.minute_count, 0)
    _start_row(row, MINUTE, slot, stay, mean)
    row.systolic, row.diastolic = (
        take_mean(stay.minute_sum, stay.minute_count, 1),
        take_mean(stay.minute_sum, stay.minute_count, 2),
    )
    row.run_s = stay.second - stay.first_s
    row.valid_s = bank.rings.shape[1] - bank.histograms[slot, NO_VALUE]
    low_s = 0
    for mmhg in range(low_mmhg + 1):
        low_s += bank.histograms[u64(slot), u64(mmhg)]
    row.low_s = low_s
    for quality in range(QUALITIES):
        row.quality[quality], stay.minute_quality[quality] = stay.minute_quality[quality], 0
    # A missing minute is in neither set: it is not low, and no evidence of recovery.
    window = (1 << rules.episode_window_min) - 1
    stay.low_minutes = (stay.low_minutes << 1 | (rules.valid_min_mmhg <= mean <= low_mmhg)) & window
    stay.high_minutes = (stay.high_minutes << 1 | (mean > low_mmhg)) & window
    row.low_minutes, row.high_minutes = count_ones(stay.low_minutes), count_ones(stay.high_minutes)


@helper
def _time_pulse(rules: Record, stay: Record, quality: int) -> int:
    """PULSE_LOST or PULSE_BACK when this second changes the answer, otherwise SECOND."""
    if quality != GOOD:
        stay.good_run_s = 0
        if quality == NO_PULSE:
            stay.pulseless_s = min(stay.pulseless_s + 1, rules.no_pulse_after_s)
            if stay.pulseless_s == rules.no_pulse_after_s and not stay.pulse_lost:
                stay.pulse_lost = True
                return PULSE_LOST
    elif stay.pulseless_s:
        # A knock on a dead line can pass for a beat, so only a run of good seconds resets the count.
        stay.good_run_s += 1
        if stay.good_run_s >= rules.pulse_back_after_s:
            stay.pulseless_s = stay.pulse_lost = 0
            return PULSE_BACK
    return SECOND


@helper
def _turn_ring(bank: Bank, slot: int, head: int, newest: int) -> int:
    """Put a second in place of the oldest, and return where the next goes."""
    oldest = bank.rings[u64(slot), u64(head)]
    bank.histograms[u64(slot), u64(oldest)] -= 1
    bank.histograms[u64(slot), u64(newest)] += 1
    bank.rings[u64(slot), u64(head)] = newest
    return head + 1 if head + 1 < bank.rings.shape[1] else 0


@helper
def run_paper(
    rules: Record, bank: Bank, slot: int, samples: Samples, start: int, per_second: int, seconds: int
) -> int:
    """A short cut for whole seconds in the paper's profile, up to but not including a minute's last.

    It keeps the stay's sums in registers, which takes a third off the time. Returns the seconds taken.
    """
    stay = bank.stays[slot]
    seconds = max(min(seconds, 59 - stay.second % 60), 0)
    low, high, head, minute_sum, good = (
        rules.paper_min_mmhg,
        rules.paper_max_mmhg,
        stay.head,
        stay.minute_sum[0],
        0,
    )
    for second in range(seconds):
        total, kept = filtered_sum(samples, start + second * per_second, per_second, low, high)
        newest = NO_VALUE
        if kept:
            newest, minute_sum, good = int(total / kept + 0.5), minute_sum + total / kept, good + 1
        head = _turn_ring(bank, slot, head, newest)
    stay.head, stay.minute_sum[0], stay.second = head, minute_sum, stay.second + seconds
    stay.minute_count[0] += good
    stay.minute_quality[GOOD] += good
    stay.minute_quality[MISSING] += seconds - good
    return seconds


@helper
def push_second(
    rules: Record, bank: Bank, slot: int, quality: int, mean: float, systolic: float, diastolic: float,
    rows: Table, used: int,
) -> int:  # fmt: skip
    """Add one second and drop the oldest. Writes up to three rows and returns the new number used."""
    at = u64(slot)
    stay = bank.stays[at]
    newest = NO_VALUE
    if quality == GOOD:
        newest = int(mean + 0.5)
        stay.minute_sum[0] += mean
        stay.minute_count[0] += 1
        if systolic > 0:
            stay.minute_sum[1] += systolic
            stay.minute_count[1] += 1
        if diastolic > 0:
            stay.minute_sum[2] += diastolic
            stay.minute_count[2] += 1
    stay.minute_quality[u64(quality)] += 1
    stay.head = _turn_ring(bank, slot, stay.head, newest)
    stay.second += 1

    if bank.slots[at].seconds:
        _start_row(rows[used], SECOND, slot, stay, mean)
        rows[used].quality[0] = quality
        used += 1
    change = _time_pulse(rules, stay, NO_PULSE if systolic == 0 else quality)
    if change != SECOND:
        _start_row(rows[used], change, slot, stay, mean)
        used += 1
    if u64(stay.second) % u64(60) == 0:
        _close_minute(rules, bank, slot, rows[used])
        used += 1
    return used
