"""Upstrokes in the trace: runs of ticks in which the smoothed wave rises. Each is a candidate for a beat.

Times are in ticks of 8 ms, and pressures in LEVELS to a mmHg. The wave is looked at once in STEP ticks, as
their sum. Tick by tick, this took three times as long.
"""

from typing import Any

import numpy as np

from kernels.jit import helper, max, min
from kernels.layout import KEPT_TICKS, LEVELS, STEP, STEPS_A_SHEET, Record, Table
from kernels.samples import i32, u64
from kernels.trace import i64, level_at

DELAY = 10  # the rise is two sums less the two from 12 ticks earlier, and so lags the wave by this
LEAST_RISE = STEP * LEVELS  # 0.5 mmHg
NOISE = LEVELS  # of each step, 1 mmHg does not count as a climb
FOOT = 24  # an upstroke's foot lies at most this long before its middle
PEAK = 24  # and it is judged at most this long after its greatest rise
WINDOW = 32  # ticks that are measured at a time, as whole vectors

u16: Any = np.uint16
_EARLIER = 4  # sums that the first rise needs
_EACH_QUARTER = np.uint64(0x0001_0001_0001_0001)  # times this, a word has the sum of its quarters at the top
_HAS_COME = np.repeat(np.array([0xFFFF, 0], np.uint16), [2 * WINDOW, WINDOW])  # a mask, as in kernels.samples


@helper
def fill_steps(sheet: Record, first: int) -> None:
    """For each step from new tick `first` on: the rise; and the sum, the climb, and whether one begins."""
    begin = u64(KEPT_TICKS + first + 1 - STEP * (_EARLIER + 1))
    words = sheet.levels[begin : begin + u64(STEP * (STEPS_A_SHEET + _EARLIER))].view(np.uint64)
    for step in range(STEPS_A_SHEET):
        newest, last, before = _sum(words, step + 4), _sum(words, step + 3), _sum(words, step + 2)
        sheet.rises[step] = newest + last - _sum(words, step + 1) - _sum(words, step)
        climb = max(newest - last - STEP * NOISE, 0)
        begins = (climb > 0) & (last - before <= STEP * NOISE)
        sheet.gains[step] = newest + (climb << 24) + (i64(begins) << 48)  # one addition serves all three


@helper
def _sum(words: Table, step: int) -> int:
    return i64(u64(words[step] * _EACH_QUARTER) >> u64(48))  # type: ignore[no-any-return]


@helper
def next_upstroke(stay: Record, sheet: Record, step: int, stop: int, tick: int) -> int:
    """Go on until an upstroke ends, or has had PEAK since its greatest rise, and return that step, or `stop`.

    Step 0 ends at `tick`. The cycle's sums are kept up on the way.
    """
    best, gains, fall = i64(stay.upstroke_rise), 0, i64(stay.cycle_fall)
    if not best:
        while step < stop:
            rise = sheet.rises[u64(step)]
            if rise > LEAST_RISE:
                break
            gains, fall, step = gains + sheet.gains[u64(step)], min(fall, rise), step + 1
    due = (stay.upstroke_at + PEAK - tick) // STEP
    while step < stop:
        rise, gains = sheet.rises[u64(step)], gains + sheet.gains[u64(step)]
        best, due = max(best, rise), step + PEAK // STEP if rise > best else due
        if rise <= 0 or step == due:
            break
        step += 1
    stay.upstroke_rise, stay.upstroke_at, stay.cycle_fall = best, tick + due * STEP - PEAK, fall
    stay.cycle_sum += gains & 0xFF_FFFF
    stay.cycle_climb += gains >> 24 & 0xFF_FFFF
    stay.cycle_climbs += gains >> 48
    return step


@helper
def _four(sheet: Record, last: int) -> int:
    pair = level_at(sheet, last - 3) + level_at(sheet, last - 2)
    return u16(pair + level_at(sheet, last - 1) + level_at(sheet, last))  # type: ignore[no-any-return]


@helper
def measure(sheet: Record, middle: int, newest: int) -> tuple[int, int, int, int]:
    """An upstroke's foot and peak, as sums of STEP ticks; its steepest rise in STEP, and where that ends."""
    foot, peak, steepest = u16(0xFFFF), u16(0), i32(0)
    for lane in range(WINDOW):
        early = middle - FOOT + 1 + lane
        foot = min(foot, _four(sheet, early))
        steepest = max(
            steepest, i32((level_at(sheet, early + 1) - level_at(sheet, early - 3)) * WINDOW + lane)
        )
        has_come = _HAS_COME[u64(2 * WINDOW - (newest + 1 - middle) + lane)]
        peak = max(peak, u16(_four(sheet, middle + lane) & has_come))
    return i64(foot), i64(peak), max(i64(steepest) // WINDOW, 1), middle - FOOT + 2 + i64(steepest) % WINDOW
