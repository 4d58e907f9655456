"""Seconds into the ring and its histogram."""

import numpy as np

from kernels.jit import helper
from kernels.layout import CENTS, CHANGE, GOOD, MEAN, MINUTE, NO_PULSE, NO_VALUE, SECOND, Bank, Record, Table
from kernels.minutes import add_second, close_minute
from kernels.repeats import is_frozen
from kernels.samples import u64
from kernels.watch import holds, is_due, is_uneventful, report, watch_second


@helper
def _start_row(row: Record, what: int, slot: int, stay: Record, quality: int, mean: float) -> None:
    row.what, row.slot, row.elapsed_s = what, slot, stay.second
    row.quality[0], row.map = quality, np.rint(mean * CENTS) / CENTS


@helper
def turn_ring(bank: Bank, slot: int, head: int, newest: int) -> int:
    """Put a second in place of the oldest, and return where the next goes."""
    oldest = bank.rings[u64(slot), u64(head)]
    bank.histograms[u64(slot), u64(oldest)] -= 1
    bank.histograms[u64(slot), u64(newest)] += 1
    bank.rings[u64(slot), u64(head)] = newest
    return head + 1 if head + 1 < bank.rings.shape[1] else 0


@helper
def note_good(rules: Record, stay: Record, mean: float, systolic: float, diastolic: float) -> None:
    """The second that has just ended had a pressure, unless its monitor said 0/0."""
    if systolic != 0:
        stay.first_valid_s = stay.first_valid_s or stay.second
        stay.last_valid_s, stay.last_valid_mmhg = stay.second, mean
    if systolic - diastolic >= rules.min_pulse_mmhg:
        stay.pulse_at_s = stay.second
    if stay.is_calm:
        stay.pressure_at_s = stay.second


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
    stay.second += 1
    frozen = quality == GOOD and is_frozen(rules, stay)
    as_timed, before, has_news = NO_PULSE if systolic == 0 else quality, 0, False
    if not is_uneventful(rules, stay, as_timed):
        before = holds(stay)
        if watch_second(rules, stay, as_timed, is_flat, frozen):
            mean = stay.reading
        has_news = holds(stay) != before or is_due(rules, stay)
    if quality == GOOD:
        stay.frozen_s += frozen
        note_good(rules, stay, mean, systolic, diastolic)
    newest = NO_VALUE
    if not np.isnan(mean):
        newest = int(mean + 0.5)
        add_second(stay, mean, systolic, diastolic, 1)
    stay.minute_quality[u64(quality)] += 1
    stay.head = turn_ring(bank, slot, stay.head, newest)

    if bank.slots[at].seconds:
        _start_row(rows[used], SECOND, slot, stay, quality, mean)
        used += 1
    if has_news:
        _start_row(rows[used], CHANGE, slot, stay, quality, mean)
        report(rules, stay, rows[used], before)
        used += 1
    if u64(stay.second) % u64(60) == 0:
        _start_row(rows[used], MINUTE, slot, stay, quality, mean)
        report(rules, stay, rows[used], holds(stay))
        close_minute(rules, bank, slot, rows[used])
        used += 1
    return used
