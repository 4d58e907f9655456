"""Seconds into the ring and its histogram."""

import numpy as np

from kernels.jit import helper
from kernels.layout import (
    CENTS,
    GOOD,
    MEAN,
    MINUTE,
    MISSING,
    NO_PULSE,
    NO_VALUE,
    SECOND,
    Bank,
    Record,
    Samples,
    Table,
)
from kernels.minutes import close_minute
from kernels.pulse import time_pulse, time_standby
from kernels.repeats import is_frozen
from kernels.samples import filtered_sum, u64


@helper
def _start_row(row: Record, what: int, slot: int, stay: Record, mean: float) -> None:
    row.what, row.slot, row.elapsed_s, row.map = what, slot, stay.second, mean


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
    rules: Record,
    bank: Bank,
    slot: int,
    quality: int,
    mean: float,
    systolic: float,
    diastolic: float,
    rows: Table,
    used: int,
) -> int:
    """Add one second and drop the oldest. Writes up to three rows and returns the new number used."""
    at = u64(slot)
    stay = bank.stays[at]
    is_flat = False
    if stay.standby_s and stay.kind == MEAN and not stay.non_pulsatile:
        is_flat = stay.flat or systolic - diastolic < rules.min_pulse_mmhg
    if is_flat and mean < rules.inspect_below_mmhg:
        quality, mean = NO_PULSE, np.nan  # the line is known to be out, so its low mean is no pressure
    frozen = quality == GOOD and is_frozen(rules, stay)
    newest = NO_VALUE
    if quality == GOOD:
        stay.frozen_s += frozen
        if systolic != 0:
            stay.first_valid_s = stay.first_valid_s or stay.second + 1
            stay.last_valid_s, stay.last_valid_mmhg = stay.second + 1, mean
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
        _start_row(rows[used], SECOND, slot, stay, np.rint(mean * CENTS) / CENTS)
        rows[used].quality[0] = quality
        used += 1
    change = SECOND
    if stay.standby_s:
        change = time_standby(rules, stay, quality == GOOD and not frozen, is_flat)
    elif not stay.non_pulsatile:
        change = time_pulse(rules, stay, NO_PULSE if systolic == 0 else quality)
    if change != SECOND:
        _start_row(rows[used], change, slot, stay, mean)
        used += 1
    if u64(stay.second) % u64(60) == 0:
        _start_row(rows[used], MINUTE, slot, stay, mean)
        close_minute(rules, bank, slot, rows[used])
        used += 1
    return used


@helper
def repeat_second(
    rules: Record,
    bank: Bank,
    slot: int,
    quality: int,
    mean: float,
    systolic: float,
    diastolic: float,
    seconds: int,
) -> None:
    """A short cut for a slow numeric: the second just added, again, short of the minute's last.

    It does nothing where a timer is running or may start, and those seconds then take the long way.
    """
    stay = bank.stays[slot]
    seconds = min(seconds, 59 - stay.second % 60)
    is_timed = stay.standby_s or stay.pulseless_s or stay.repeat_s or systolic == 0
    may_freeze = stay.still_s + seconds >= 60 * rules.frozen_value_min
    if seconds <= 0 or is_timed or may_freeze or bank.slots[slot].seconds:
        return
    newest, head = NO_VALUE, stay.head
    if quality == GOOD:
        newest, stay.last_valid_s = int(mean + 0.5), stay.second + seconds
        stay.held_s += seconds
        stay.still_s += 0 if rules.paper else seconds
        stay.flat_s += seconds if stay.flat and not stay.non_pulsatile else 0
        for channel, value in enumerate((mean, systolic, diastolic)):
            if value > 0:
                stay.minute_sum[channel] += value * seconds
                stay.minute_count[channel] += seconds
    ring, histogram = bank.rings[slot], bank.histograms[slot]
    oldest, alike = ring[u64(head)], 0  # counted up first, as each change to a bin waits for the last
    for _ in range(seconds):
        if ring[u64(head)] != oldest:
            histogram[u64(oldest)] -= alike
            oldest, alike = ring[u64(head)], 0
        ring[u64(head)], alike = newest, alike + 1
        head = head + 1 if head + 1 < len(ring) else 0
    histogram[u64(oldest)] -= alike
    histogram[u64(newest)] += seconds
    stay.minute_quality[u64(quality)] += seconds
    stay.head, stay.second = head, stay.second + seconds
