"""Runs of seconds in which nothing happens, with the bookkeeping done once for all of them.

Each leaves the stay as `window.push_second` would, a second at a time. None decides anything of its own.
"""

import numpy as np

from kernels.jit import helper
from kernels.layout import GOOD, MISSING, NO_VALUE, Bank, Record, Samples
from kernels.quality import beat_extremes, look
from kernels.samples import LIMIT_MMHG, STEPS, filtered_sum, summarise, u64
from kernels.window import turn_ring


@helper
def _quiet_seconds(bank: Bank, slot: int) -> int:
    """How many can pass before a row may be due: none while a timer runs, and never a minute's last."""
    stay = bank.stays[slot]
    if stay.standby_s or stay.pulseless_s or stay.repeat_s or bank.slots[slot].seconds:
        return 0
    return int(59 - stay.second % 60)


@helper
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


@helper
def run_pulses(
    rules: Record, bank: Bank, slot: int, samples: Samples, start: int, n: int, seconds: int
) -> int:
    """The same at the bedside, after a good second, for as long as each holds a whole pulse."""
    stay = bank.stays[slot]
    seconds = min(seconds, _quiet_seconds(bank, slot))
    if seconds <= 0 or stay.good_age_s or stay.settling_s or stay.last_quality != GOOD or stay.last_min <= 0:
        return 0
    head, last_mean, last_low, last_high = stay.head, stay.last_map, stay.last_min, stay.last_max
    means, systolics, diastolics = stay.minute_sum[0], stay.minute_sum[1], stay.minute_sum[2]
    taken, ahead = 0, summarise(samples, start, n)
    while taken < seconds:
        summary, at = ahead, start + taken * n
        if taken + 1 < seconds:
            ahead = summarise(samples, at + n, n)
        low, high = summary[1] / STEPS, summary[2] / STEPS
        # It may have fillers or holes, or be a repeat.
        if low <= rules.zero_mmhg or high >= LIMIT_MMHG or (low == last_low and high == last_high):
            break
        _, mean, rises, falls = look(
            rules, samples, at, n, summary, last_mean if rules.beat_context_s > 1 else np.inf
        )
        if not (rises and falls):
            break
        systolic, diastolic = beat_extremes(low, high, last_low, last_high)
        means, systolics, diastolics = means + mean, systolics + systolic, diastolics + diastolic
        head = turn_ring(bank, slot, head, int(mean + 0.5))
        taken, last_mean, last_low, last_high = taken + 1, mean, low, high
    if taken:
        stay.head, stay.second = head, stay.second + taken
        stay.minute_sum[0], stay.minute_sum[1], stay.minute_sum[2] = means, systolics, diastolics
        for channel in range(3):
            stay.minute_count[channel] += taken
        stay.minute_quality[GOOD] += taken
        stay.last_valid_s, stay.last_valid_mmhg, stay.last_map = stay.second, last_mean, last_mean
        stay.last_min, stay.last_max = last_low, last_high
        stay.extremes[0], stay.extremes[1] = last_low * STEPS, last_high * STEPS
        stay.rise_age_s = stay.fall_age_s = stay.still_s = 0
    return taken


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
    """For a slow numeric: the second just added, again. It does nothing where a timer may start."""
    stay = bank.stays[slot]
    seconds = min(seconds, _quiet_seconds(bank, slot))
    may_freeze = stay.still_s + seconds >= 60 * rules.frozen_value_min
    if seconds <= 0 or systolic == 0 or may_freeze:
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
