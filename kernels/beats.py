"""Beats in the trace, as its ticks come. docs/researchers/beats.md explains the method.

Nothing here is read by the rules for MAP or for a lost pulse. Times are in ticks of 8 ms, and pressures in
LEVELS to a mmHg.
"""

import math

import numpy as np

from kernels.jit import aside, helper
from kernels.layout import KEPT_TICKS, LANES, LEVELS, NO_LEVEL, WAVE_HZ, Bank, Record, Samples, Table
from kernels.rhythm import count_beat
from kernels.samples import i32, u64
from kernels.trace import copy_ticks, draw_ticks, keep_trace, recall_trace, tick_of

# The rise is the sum of the newest SMOOTHED ticks, less that of those APART ticks earlier.
SMOOTHED, APART = 9, 12
DELAY = (SMOOTHED + APART) // 2  # by which it lags the wave
LEAST_RISE = SMOOTHED * LEVELS // 2  # 0.5 mmHg
STEP = 4  # the steepest rise is taken over so many ticks
FOOT = 24  # an upstroke's foot lies at most this long before its middle
PEAK = 32  # and its peak is awaited for at most this long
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


@helper
def _filter(sheet: Record) -> None:
    """The rise and the climb at each new tick."""
    for lane in range(LANES + 32):
        at = KEPT_TICKS - 32 + lane
        sheet.threes[lane] = i32(sheet.levels[at] + sheet.levels[at - 1] + sheet.levels[at - 2])
    for lane in range(LANES):
        at, then = 32 + lane, 32 + lane - APART
        newest = sheet.threes[at] + sheet.threes[at - 3] + sheet.threes[at - 6]
        sheet.rises[lane] = i32(newest - sheet.threes[then] - sheet.threes[then - 3] - sheet.threes[then - 6])
        step = i32(sheet.levels[KEPT_TICKS + lane] - sheet.levels[KEPT_TICKS + lane - STEP] - NOISE)
        sheet.climbs[lane] = max(step, i32(0))


@helper
def _extremes(sheet: Record, middle: int, newest: int) -> tuple[int, int, int, int]:
    """An upstroke's foot and peak; the same, smoothed, as a height; and its steepest step, with its place."""
    foot = smooth_foot = i32(1 << 30)
    peak = smooth_peak = steepest = i32(0)
    for at in range(middle - FOOT + 1, middle + 1):
        foot = min(foot, sheet.levels[u64(at)])
        smooth_foot = min(smooth_foot, _five(sheet, at))
    for at in range(middle, newest - 1):
        peak = max(peak, sheet.levels[u64(at)])
        smooth_peak = max(smooth_peak, _five(sheet, at))
    for lane in range(16):
        at = middle - 6 + lane
        step = i32(sheet.levels[u64(at)] - sheet.levels[u64(at - STEP)])
        steepest = max(steepest, i32(step * 16 + lane))
    return foot, peak, smooth_peak - smooth_foot, steepest


@helper
def _five(sheet: Record, at: int) -> int:
    levels = sheet.levels
    inner = levels[u64(at - 1)] + levels[u64(at)] + levels[u64(at + 1)]
    return i32(levels[u64(at - 2)] + inner + levels[u64(at + 2)])  # type: ignore[no-any-return]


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


@aside
def _judge(rules: Record, stay: Record, sheet: Record, beats: Table, lane: int, rise: int, tick: int) -> bool:
    """An upstroke whose middle was at `tick` has ended at this lane. Says whether it was a beat."""
    since = tick - stay.beat_at if stay.usual_rise else LONGEST + 1
    usual, middle = _usual_rise(stay, since), KEPT_TICKS + tick - stay.next_tick
    if not _may_be_beat(stay, since, rise, usual):
        return False
    foot, peak, height, steepest = _extremes(sheet, middle, KEPT_TICKS + lane)
    is_high_enough = peak - foot >= rules.min_pulse_mmhg * LEVELS
    if not (is_high_enough and _is_beat(stay, since, rise >= STRONG * usual, foot, peak)):
        return False

    now, step = stay.next_tick + lane, max(steepest >> 4, 1)
    cycle = since if since <= LONGEST and stay.beat_at - FOOT >= stay.traced_from else 0
    is_sound = _is_sound(rules, stay, cycle, foot, peak, rise)
    count_beat(stay, tick, cycle, is_sound, height / 5, step)
    if len(beats) and tick - FOOT >= stay.traced_from:  # or its foot was not seen
        beat, at = beats[u64(sheet.found)], middle - 6 + (steepest & 15)
        sheet.found += 1
        # Where the tangent at the steepest step meets the level of the foot.
        onset = at - middle - STEP * (sheet.levels[u64(at)] - foot) / step
        beat.onset_s = (tick + min(max(onset, -FOOT), 0)) / WAVE_HZ
        beat.systolic, beat.diastolic, beat.step, beat.sound = peak, foot, step, is_sound
        beat.mean = stay.cycle_sum // (now - stay.cycle_from) if cycle else NO_LEVEL
    _learn(stay, tick, rise, usual)
    stay.beat_at, stay.cycle_from, stay.last_foot, stay.last_peak = tick, now, foot, peak
    return True


@helper
def _scan(rules: Record, stay: Record, sheet: Record, beats: Table, count: int) -> None:
    """An upstroke lasts while the wave rises, and is judged at its end, or PEAK after its greatest rise."""
    best, best_at = max(np.int64(stay.upstroke_rise), LEAST_RISE), stay.upstroke_at - stay.next_tick
    total, climb, fall = stay.cycle_sum, stay.cycle_climb, np.int64(stay.cycle_fall)
    for lane in range(count):
        rise = np.int64(sheet.rises[u64(lane)])
        total, climb = total + sheet.levels[u64(KEPT_TICKS + lane)], climb + sheet.climbs[u64(lane)]
        fall = min(fall, rise)
        if rise > best:
            best, best_at = rise, lane
        elif best > LEAST_RISE and (rise <= 0 or lane - best_at == PEAK):
            stay.cycle_sum, stay.cycle_climb, stay.cycle_fall = total, climb, fall
            tick = stay.next_tick + best_at - DELAY
            if lane - best_at <= PEAK and _judge(rules, stay, sheet, beats, lane, best, tick):
                total = climb = fall = 0
            best = best if rise > 0 else LEAST_RISE
    stay.upstroke_rise, stay.upstroke_at = best, stay.next_tick + best_at
    stay.cycle_sum, stay.cycle_climb, stay.cycle_fall = total, climb, fall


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
        if not (clock[2] == 1 and copy_ticks(rules, stay, sheet, samples, start, n, tick)):
            taken, count = draw_ticks(rules, stay, sheet, samples, start, n, index, clock)
        _filter(sheet)
        _scan(rules, stay, sheet, bank.beats, count)
        keep_trace(stay, sheet, count)
        start, index, n = start + taken, index + taken, n - taken
