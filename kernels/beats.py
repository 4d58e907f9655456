"""Beats in the trace, as its ticks come. docs/researchers/beats.md explains the method.

Nothing here is read by the rules for MAP or for a lost pulse. Times are in ticks of 8 ms, and pressures in
LEVELS to a mmHg.
"""

import math
from typing import Any

import numpy as np

from kernels.jit import helper
from kernels.layout import KEPT_TICKS, LANES, LEVELS, NO_LEVEL, WAVE_HZ, Bank, Record, Samples, Table
from kernels.rhythm import count_beat
from kernels.samples import i32, u64
from kernels.trace import copy_ticks, draw_ticks, keep_trace, level_at, recall_trace, tick_of

# Upstrokes are looked for in sums of STEP ticks. Tick by tick, that took three times as long.
STEP = 4
DELAY = 10  # the rise is two such sums less the two from 12 ticks earlier, and lags the wave by this
LEAST_RISE = STEP * LEVELS  # 0.5 mmHg
FOOT = 24  # an upstroke's foot lies at most this long before its middle
PEAK = 24  # and it is judged at most this long after its greatest rise
WINDOW = 32  # ticks that are measured at a time, as whole vectors
SHORTEST, LONGEST = 25, 375  # cycles: 300 and 20 a minute

# Whether an upstroke is a beat:
STRONG, WEAK = 0.4, 0.2  # shares of the usual rise
DUE = 0.75  # of the usual cycle
DICROTIC, DIASTOLE = 44, 56  # a dicrotic wave or a balloon pump comes by 0.35 s, and never after 0.45 s
FALLEN = 0.85  # until then, the pressure must have given back this share of the last beat
PATIENCE, HALF_LIFE = 188, 62  # with no beat for 1.5 s, the usual rise halves every 0.5 s

# Whether a beat is sound:
FASTEST = 30  # 250 a minute
NOISE = LEVELS  # of each step, 1 mmHg does not count as a climb
RINGING = 1.6  # a cycle that climbs so many times its pulse pressure
COMPRESSIONS = 47, 94  # cycles: 160 to 80 a minute
UNFILLED, EMPTY = 40 * LEVELS, 25 * LEVELS  # diastolic pressures

u16: Any = np.uint16
i64: Any = np.int64
_HAS_COME = np.repeat(np.array([0xFFFF, 0], np.uint16), [2 * WINDOW, WINDOW])  # a mask, as in kernels.samples


@helper
def _four(sheet: Record, last: int) -> int:
    return level_at(sheet, last - 3) + level_at(sheet, last - 2) + level_at(sheet, last - 1) + level_at(sheet, last)


@helper
def _measure(sheet: Record, middle: int, newest: int) -> tuple[int, int, int, int]:
    """An upstroke's foot and peak; their distance in sums of STEP; its steepest step x WINDOW + its lane."""
    foot = smooth_foot = u16(0xFFFF)
    peak, smooth_peak, steepest = u16(0), u16(0), i32(0)
    for lane in range(WINDOW):
        early, late = middle - FOOT + lane, middle + lane
        foot, smooth_foot = min(foot, sheet.levels[u64(early)]), min(smooth_foot, u16(_four(sheet, early)))
        step = level_at(sheet, early + 2) - level_at(sheet, early + 2 - STEP)
        steepest = max(steepest, i32(step * WINDOW + lane))
        has_come = _HAS_COME[u64(2 * WINDOW - (newest + 1 - middle) + lane)]
        peak = max(peak, u16(sheet.levels[u64(late)] & has_come))
        smooth_peak = max(smooth_peak, u16(u16(_four(sheet, late)) & has_come))
    return i64(foot), i64(peak), i64(smooth_peak) - i64(smooth_foot), i64(steepest)


@helper
def _usual_rise(stay: Record, since: int) -> float:
    """It fades in a pause, so that the beats are found again after a flush, or when they shrink at once."""
    overdue = since - max(PATIENCE, stay.usual_cycle)
    return float(stay.usual_rise) * (math.exp(-math.log(2) / HALF_LIFE * overdue) if overdue > 0 else 1.0)


@helper
def _may_be_beat(stay: Record, since: int, rise: int, usual: float) -> bool:
    """What can be told without measuring it."""
    return since >= SHORTEST and rise >= (STRONG if since < DIASTOLE else WEAK) * usual


@helper
def _is_beat(stay: Record, since: int, is_strong: bool, foot: int, peak: int) -> bool:
    """A weak beat is due, or stands high. An early one starts from low down, as at a true 220 a minute."""
    if not (is_strong or since >= DUE * stay.usual_cycle or 2 * peak >= stay.last_foot + stay.last_peak):
        return False
    early = min((DIASTOLE - since) / (DIASTOLE - DICROTIC), 1.0)
    fallen = stay.last_peak - foot + NOISE
    return bool(early <= 0 or fallen >= early * FALLEN * (stay.last_peak - stay.last_foot))


@helper
def _is_compression(cycle: int, foot: int, peak: int, rise: int, fall: int) -> bool:
    """At the rate of chest compressions, from arteries that do not stay filled between them."""
    if not COMPRESSIONS[0] <= cycle <= COMPRESSIONS[1] or foot >= UNFILLED:
        return False
    has_no_run_off = fall >= 0.85 * rise and peak - foot >= 15 * LEVELS
    return has_no_run_off or (foot < EMPTY and peak - foot > 1.5 * foot)


@helper
def _is_sound(rules: Record, stay: Record, cycle: int, foot: int, peak: int, rise: int) -> bool:
    """By its shape, and never by its level or its rhythm: a collapse and a fibrillation have sound beats."""
    is_whole = cycle >= FASTEST and stay.good_age_s == 0
    is_flush = peak - stay.last_peak > rules.max_step_mmhg * LEVELS
    rings = stay.cycle_climb > RINGING * STEP * max(peak - foot, stay.last_peak - stay.last_foot)
    return is_whole and not (is_flush or rings or _is_compression(cycle, foot, peak, rise, -stay.cycle_fall))


@helper
def _learn(stay: Record, tick: int, rise: int, usual: float) -> None:
    """Only strong beats set the usual cycle, or a dicrotic wave that had once passed would always be due."""
    if not stay.usual_rise:
        stay.usual_cycle, stay.strong_at, usual = WAVE_HZ, tick, rise
    elif rise >= STRONG * usual:
        if tick - stay.strong_at <= LONGEST:
            stay.usual_cycle += (tick - stay.strong_at - stay.usual_cycle) / 4
        stay.strong_at = tick
    stay.usual_rise = usual + (rise - usual) / (2 if rise > usual else 4)


@helper
def _judge(rules: Record, stay: Record, sheet: Record, beats: Table, lane: int, rise: int, tick: int) -> bool:
    """An upstroke whose middle was at `tick` has ended at this lane. Says whether it was a beat."""
    since = tick - stay.beat_at if stay.usual_rise else LONGEST + 1
    usual, middle = _usual_rise(stay, since), KEPT_TICKS + tick - stay.next_tick
    if not _may_be_beat(stay, since, rise, usual):
        return False
    foot, peak, height, steepest = _measure(sheet, middle, KEPT_TICKS + lane)
    is_high_enough = peak - foot >= rules.min_pulse_mmhg * LEVELS
    if not (is_high_enough and _is_beat(stay, since, rise >= STRONG * usual, foot, peak)):
        return False

    # The onset is where the tangent at the steepest step meets the level of the foot.
    step, at = max(steepest // WINDOW, 1), steepest % WINDOW + 2 - FOOT
    lead = at - STEP * (level_at(sheet, middle + at) - foot) / step
    now, onset = stay.next_tick + lane, tick + min(max(lead, -FOOT), 0.0)
    is_whole = since <= LONGEST and stay.beat_at - FOOT >= stay.traced_from
    cycle = int(onset) - stay.last_onset if is_whole else 0
    is_sound = _is_sound(rules, stay, cycle, foot, peak, rise)
    count_beat(stay, tick, cycle, is_sound, height / STEP, step)
    if len(beats) and tick - FOOT >= stay.traced_from:  # or its foot was not seen
        beat, sheet.found = beats[u64(sheet.found)], sheet.found + 1
        beat.onset_s, beat.sound = onset / WAVE_HZ, is_sound
        beat.systolic, beat.diastolic, beat.step = peak, foot, step
        # The sum runs from the last verdict to this one, which may be a few ticks more than a cycle.
        surplus = (now - stay.cycle_from - cycle) * level_at(sheet, KEPT_TICKS + lane)
        beat.mean = (stay.cycle_sum - surplus) // cycle if cycle >= FASTEST else NO_LEVEL
    _learn(stay, tick, rise, usual)
    stay.beat_at, stay.last_onset, stay.cycle_from = tick, int(onset), now
    stay.last_foot, stay.last_peak = foot, peak
    return True


@helper
def _next_upstroke(stay: Record, sheet: Record, at: int, stop: int) -> tuple[int, int]:
    """Go on until an upstroke ends, or has had PEAK since its greatest rise. Returns where, and the rise."""
    best, due = max(i64(stay.upstroke_rise), LEAST_RISE), stay.upstroke_at - stay.next_tick + KEPT_TICKS + PEAK
    total, climb, fall, rise = 0, 0, i64(stay.cycle_fall), 0
    one, two = _four(sheet, at - STEP), _four(sheet, at - 2 * STEP)  # sums ago
    three, four = _four(sheet, at - 3 * STEP), _four(sheet, at - 4 * STEP)
    while at < stop:
        newest = _four(sheet, at)
        rise = newest + one - three - four
        total, climb, fall = total + newest, climb + max(newest - one - STEP * NOISE, 0), min(fall, rise)
        one, two, three, four = newest, one, two, three
        if rise > best:
            best, due = rise, at + PEAK
        elif best > LEAST_RISE and (rise <= 0 or at == due):
            break
        at += STEP
    stay.upstroke_rise, stay.upstroke_at = best, due - PEAK - KEPT_TICKS + stay.next_tick
    stay.cycle_sum, stay.cycle_climb, stay.cycle_fall = stay.cycle_sum + total, stay.cycle_climb + climb, fall
    return at, rise


@helper
def _scan(rules: Record, stay: Record, sheet: Record, beats: Table, count: int) -> None:
    at, stop = KEPT_TICKS + -stay.next_tick % STEP, KEPT_TICKS + count
    while True:
        at, rise = _next_upstroke(stay, sheet, at, stop)
        if at >= stop:
            return
        is_unjudged = stay.next_tick + at - KEPT_TICKS - stay.upstroke_at <= PEAK
        if is_unjudged and _judge(rules, stay, sheet, beats, at - KEPT_TICKS, stay.upstroke_rise, stay.upstroke_at - DELAY):
            stay.cycle_sum = stay.cycle_climb = stay.cycle_fall = 0
        if rise <= 0:
            stay.upstroke_rise = 0
        at += STEP


@helper
def follow_beats(
    rules: Record,
    bank: Bank,
    slot: int,
    samples: Samples,
    start: int,
    n: int,
    index: int,
    clock: tuple[int, float, float],
) -> None:
    """Take n samples of one second, from the stream's `index` on. `clock` is for `trace.tick_of`."""
    stay, sheet = bank.stays[slot], bank.sheet[0]
    while n > 0:
        recall_trace(stay, sheet)
        tick, taken, count = tick_of(index, clock[0], clock[1], clock[2]), n, n
        if not (clock[2] == 1 and copy_ticks(stay, sheet, samples, start, n, tick)):
            taken, count = draw_ticks(stay, sheet, samples, start, n, index, clock)
        _scan(rules, stay, sheet, bank.beats, count)
        keep_trace(stay, sheet, count)
        start, index, n = start + taken, index + taken, n - taken
