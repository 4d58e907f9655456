"""A wave of any rate to an even trace of WAVE_HZ ticks a second, in which beats are looked for.

A tick is the mean of its samples, and is complete when a later one has a sample. Ticks without one lie on a
straight line. Neither depends on where the packets were cut.
"""

import math
from typing import Any

import numpy as np

from kernels.jit import aside, bits_of, copy_bytes, helper, max
from kernels.layout import KEPT_TICKS, LANES, LEVELS, WAVE_HZ, Record, Samples
from kernels.samples import IN_USE, u64

LONGEST_BRIDGE = 16  # ticks: one lost sample at 20 Hz is bridged, and a whole upstroke is not
SLACK = 1e-3  # of a tick: a stamp's rounding must not move a sample that lies on an edge
# Below this lie fillers and open lines, whose return to the pressure is no upstroke.
LOWEST, HIGHEST = 5 * LEVELS, 500 * LEVELS

Clock = tuple[int, float, float]  # the stay's second that has sample 0, how far into it, and ticks a sample

i64: Any = np.int64
u32: Any = np.uint32
_SHIFT = np.float32(1.5 * 2**23 / LEVELS)  # as in kernels.samples
_SHIFT_BITS = int(_SHIFT.view(np.int32))


@helper
def tick_of(index: int, clock: Clock) -> int:
    whole, shift, ticks_a_sample = clock
    return whole * WAVE_HZ + math.floor(index * ticks_a_sample + (shift * WAVE_HZ + SLACK))


@helper
def _level(mmhg: float) -> int:
    """Anything that is no pressure comes out far beyond the usable range."""
    return i64(bits_of(mmhg + _SHIFT)) - _SHIFT_BITS  # type: ignore[no-any-return]


@helper
def level_at(sheet: Record, at: int) -> int:
    return i64(sheet.levels[u64(at)])  # type: ignore[no-any-return]


@helper
def recall_trace(stay: Record, sheet: Record) -> None:
    copy_bytes(sheet.levels, stay.trace, 0)


@helper
def keep_trace(stay: Record, sheet: Record, count: int) -> None:
    copy_bytes(stay.trace, sheet.levels, count)
    stay.next_tick += count


@helper
def copy_ticks(stay: Record, sheet: Record, samples: Samples, start: int, n: int, tick: int) -> bool:
    """The usual case of `draw_ticks`, for WAVE_HZ: n usable samples that follow on give n ticks."""
    follows_on = stay.tick_count == 1 and stay.open_tick == stay.next_tick == tick - 1
    if not (follows_on and stay.trace[KEPT_TICKS - 1] and n < LANES and start + LANES <= len(samples)):
        return False
    highest = u32(0)  # what is too low wraps round
    for lane in range(LANES):
        level = _level(samples[u64(start + lane)])
        sheet.levels[KEPT_TICKS + 1 + lane] = level & 0xFFFF
        highest = max(highest, u32((level - LOWEST) & IN_USE[u64(LANES - n + lane)] & 0xFFFFFFFF))
    if highest > HIGHEST - LOWEST:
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
    stay: Record,
    sheet: Record,
    samples: Samples,
    start: int,
    n: int,
    index: int,
    clock: Clock,
) -> tuple[int, int]:
    """Take up to n samples, and stop at a gap or a full sheet. Returns how many, and how many ticks."""
    count, taken = 0, n
    open_tick, total, held = stay.open_tick, i64(stay.tick_sum), i64(stay.tick_count)
    for at in range(n):
        own, tick = _level(samples[u64(start + at)]), tick_of(index + at, clock)
        if not LOWEST <= own <= HIGHEST:
            continue
        if held and not open_tick - LONGEST_BRIDGE <= tick <= open_tick:
            level, last = i64(u64(total) // u64(held)), level_at(sheet, KEPT_TICKS + count - 1)
            missing = open_tick - stay.next_tick - count
            is_gap = not (last and 0 <= missing <= LONGEST_BRIDGE)
            if count and (is_gap or count + missing >= LANES):
                taken = at
                break
            if is_gap:
                stay.open_tick, missing = open_tick, 0
                _start_trace(stay, sheet, level)
            for step in range(1, missing + 1):
                sheet.levels[u64(KEPT_TICKS + count + step - 1)] = last + (level - last) * step // (
                    missing + 1
                )
            sheet.levels[u64(KEPT_TICKS + count + missing)] = level
            count, total, held = count + missing + 1, 0, 0
        open_tick = open_tick if held else tick
        total, held = total + own, held + 1
    stay.open_tick, stay.tick_sum, stay.tick_count = open_tick, total, held
    return taken, count
