"""A wave of any rate to an even trace of WAVE_HZ ticks a second, in which beats are looked for.

A tick is the mean of its samples, and is complete when a later one has a sample. Ticks without one lie on a
straight line. Neither depends on where the packets were cut.
"""

import math

import numpy as np

from kernels.jit import aside, helper
from kernels.layout import KEPT_TICKS, LANES, LEVELS, WAVE_HZ, Record, Samples
from kernels.samples import IN_USE, f32, i32, u64

LONGEST_BRIDGE = 16  # ticks: one lost sample at 20 Hz is bridged, and a whole upstroke is not
SLACK = 1e-3  # of a tick: a stamp's rounding must not move a sample that lies on an edge


@helper
def tick_of(index: int, whole: int, shift: float, ticks_a_sample: float) -> int:
    """For a stream whose sample 0 lies `shift` into the stay's second `whole`."""
    return whole * WAVE_HZ + math.floor(index * ticks_a_sample + (shift * WAVE_HZ + SLACK))


@helper
def _level(mmhg: float) -> int:
    return i32(np.rint(mmhg * f32(LEVELS)))  # type: ignore[no-any-return]


@helper
def _usable_range(rules: Record) -> tuple[float, float]:
    """Below it lie fillers and open lines, whose return to the pressure is no upstroke."""
    return f32(max(rules.zero_mmhg, 1.0)), f32(min(rules.sample_max_mmhg, 32767 // LEVELS))


@helper
def recall_trace(stay: Record, sheet: Record) -> None:
    for at in range(KEPT_TICKS):
        sheet.levels[at] = stay.trace[at]


@helper
def keep_trace(stay: Record, sheet: Record, count: int) -> None:
    for at in range(KEPT_TICKS):
        stay.trace[at] = sheet.levels[u64(count + at)]
    stay.next_tick += count


@helper
def copy_ticks(
    rules: Record, stay: Record, sheet: Record, samples: Samples, start: int, n: int, tick: int
) -> bool:
    """The usual case of `draw_ticks`, for WAVE_HZ: n usable samples that follow on give n ticks."""
    follows_on = stay.tick_count == 1 and stay.open_tick == stay.next_tick == tick - 1
    if not (follows_on and stay.trace[KEPT_TICKS - 1] and n < LANES and start + LANES <= len(samples)):
        return False
    (low, high), strays = _usable_range(rules), i32(0)
    for lane in range(LANES):
        mmhg = samples[u64(start + lane)]
        is_usable = (mmhg >= low) & (mmhg <= high)
        sheet.levels[KEPT_TICKS + 1 + lane] = _level(mmhg if is_usable else low)
        strays = i32(strays | (i32(0) if is_usable else IN_USE[u64(LANES - n + lane)]))
    if strays:
        return False
    sheet.levels[KEPT_TICKS] = stay.tick_sum
    stay.tick_sum, stay.open_tick = sheet.levels[u64(KEPT_TICKS + n)], stay.open_tick + n
    return True


@helper
def _start_trace(stay: Record, sheet: Record, level: int) -> None:
    """After a gap. The pressure is taken to have stood still, so that the gap's edge is no upstroke."""
    for at in range(KEPT_TICKS):
        sheet.levels[at] = level
    stay.next_tick = stay.traced_from = stay.open_tick
    stay.upstroke_rise = 0


@aside
def draw_ticks(
    rules: Record,
    stay: Record,
    sheet: Record,
    samples: Samples,
    start: int,
    n: int,
    index: int,
    clock: tuple[int, float, float],
) -> tuple[int, int]:
    """Take up to n samples, and stop at a gap or a full sheet. Returns how many, and how many ticks."""
    (low, high), count, taken = _usable_range(rules), 0, n
    open_tick, total, held = stay.open_tick, np.int64(stay.tick_sum), np.int64(stay.tick_count)
    for at in range(n):
        mmhg, tick = samples[u64(start + at)], tick_of(index + at, clock[0], clock[1], clock[2])
        if not low <= mmhg <= high:
            continue
        if held and not open_tick - LONGEST_BRIDGE <= tick <= open_tick:
            level, last = np.int64(u64(total) // u64(held)), sheet.levels[u64(KEPT_TICKS + count - 1)]
            missing = open_tick - stay.next_tick - count
            is_gap = not (last and 0 <= missing <= LONGEST_BRIDGE)
            if count and (is_gap or count + missing >= LANES):
                taken = at
                break
            if is_gap:
                stay.open_tick, missing = open_tick, 0
                _start_trace(stay, sheet, level)
            for step in range(1, missing + 1):
                sheet.levels[u64(KEPT_TICKS + count + step - 1)] = last + (level - last) * step // (missing + 1)
            sheet.levels[u64(KEPT_TICKS + count + missing)] = level
            count, total, held = count + missing + 1, 0, 0
        open_tick = open_tick if held else tick
        total, held = total + _level(mmhg), held + 1
    stay.open_tick, stay.tick_sum, stay.tick_count = open_tick, total, held
    return taken, count
