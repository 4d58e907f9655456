"""Runs of seconds in which nothing happens, with the bookkeeping done once for all of them.

Each leaves the stay as `window.push_second` would, a second at a time. None decides anything of its own.
"""

import numpy as np

from kernels.jit import aside, helper, max, min
from kernels.layout import GOOD, MISSING, NO_VALUE, Bank, Record, Samples
from kernels.minutes import add_second
from kernels.samples import filtered_sum, u64
from kernels.window import note_good, turn_ring


@helper
def _quiet_seconds(bank: Bank, slot: int) -> int:
    """How many can pass before a row may be due: none while a timer runs, and never a minute's last."""
    stay = bank.stays[slot]
    if stay.standby_s or stay.pulseless_s or stay.watch_s or stay.repeat_s or bank.slots[slot].seconds:
        return 0
    return int(59 - stay.second % 60)


@aside
def run_paper(
    rules: Record, bank: Bank, slot: int, samples: Samples, start: int, n: int, seconds: int
) -> int:
    """Up to so many whole seconds of n samples, in the paper's profile. Returns how many it took."""
    stay = bank.stays[slot]
    seconds = max(min(seconds, _quiet_seconds(bank, slot)), 0)
    low, high = rules.paper_min_mmhg, rules.paper_max_mmhg
    head, minute_sum, good = stay.head, stay.minute_sum[0], 0
    ahead = (0, 0)  # one second, so that the processor sums the next while it is busy with this one
    for second in range(seconds + 1):
        total, kept = ahead
        if second < seconds:
            ahead = filtered_sum(samples, start + second * n, n, low, high)
        newest = NO_VALUE
        if kept:
            newest, minute_sum, good = int(total / kept + 0.5), minute_sum + total / kept, good + 1
        if second:
            head = turn_ring(bank, slot, head, newest)
    stay.head, stay.minute_sum[0], stay.second = head, minute_sum, stay.second + seconds
    stay.minute_count[0] += good
    stay.minute_quality[GOOD] += good
    stay.minute_quality[MISSING] += seconds - good
    return seconds


@aside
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
    """For a slow numeric: the second just added, again. It does nothing where a timer may start."""
    stay = bank.stays[slot]
    seconds = min(seconds, _quiet_seconds(bank, slot))
    may_freeze = stay.still_s + seconds >= 60 * rules.frozen_value_min
    is_idle = stay.is_calm or np.isnan(stay.reading)
    if seconds <= 0 or may_freeze or not is_idle:
        return
    newest, head, stay.second = NO_VALUE, stay.head, stay.second + seconds
    if quality == GOOD:
        newest = int(mean + 0.5)
        stay.held_s += seconds
        stay.still_s += 0 if rules.paper else seconds
        stay.flat_s += seconds if stay.flat and not stay.non_pulsatile else 0
        note_good(rules, stay, mean, systolic, diastolic)
        add_second(stay, mean, systolic, diastolic, seconds)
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
    stay.head = head
