"""Seconds into the ring and its histogram."""

import numpy as np

from kernels.jit import helper
from kernels.layout import (
    CENTS,
    GOOD,
    MEAN,
    MINUTE,
    NO_PULSE,
    NO_VALUE,
    SECOND,
    Bank,
    Record,
    Table,
)
from kernels.minutes import close_minute
from kernels.pulse import time_pulse, time_standby
from kernels.repeats import is_frozen
from kernels.samples import u64


@helper
def _start_row(row: Record, what: int, slot: int, stay: Record, mean: float) -> None:
    row.what, row.slot, row.elapsed_s, row.map = what, slot, stay.second, mean


@helper
def turn_ring(bank: Bank, slot: int, head: int, newest: int) -> int:
    """Put a second in place of the oldest, and return where the next goes."""
    oldest = bank.rings[u64(slot), u64(head)]
    bank.histograms[u64(slot), u64(oldest)] -= 1
    bank.histograms[u64(slot), u64(newest)] += 1
    bank.rings[u64(slot), u64(head)] = newest
    return head + 1 if head + 1 < bank.rings.shape[1] else 0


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
    stay.head = turn_ring(bank, slot, stay.head, newest)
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
