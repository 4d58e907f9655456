"""Which upstrokes are beats, and which beats are sound. docs/researchers/beats.md explains the method.

No rule for MAP or for a lost pulse reads any of this. Times are in ticks, and pressures in LEVELS to a mmHg.
"""

import math

from kernels.jit import aside, helper, max, min
from kernels.layout import KEPT_TICKS, LEVELS, NO_LEVEL, NO_PULSE, STEP, WAVE_HZ, Record, Samples, Table
from kernels.rhythm import count_beat
from kernels.samples import u64
from kernels.trace import Clock, copy_ticks, draw_ticks, i64, keep_trace, level_at, recall_trace, tick_of, u32
from kernels.upstrokes import DELAY, FOOT, NOISE, PEAK, fill_steps, measure, next_upstroke

TICK_MS = 1000 // WAVE_HZ

# Whether an upstroke is a beat:
SHORTEST, LONGEST = 25, 375  # cycles: 300 and 20 a minute
FULL, STRONG, WEAK = 75, 50, 20  # % of the usual rise
DUE = 75  # % of the usual cycle
DICROTIC, DIASTOLE = 44, 56  # a dicrotic wave or a balloon pump comes by 0.35 s, and never after 0.45 s
FALLEN = 85  # until then, the pressure must have given back this % of the last beat
PATIENCE, HALF_LIFE = 188, 62  # with no beat for 1.5 s, the usual rise halves every 0.5 s

# Whether a beat is sound:
FASTEST = 30  # a cycle: 250 a minute
DICROTIC_CLIMB, RINGING_CLIMB = 160, 115  # % of its height that a cycle may climb, in two goes and in more
COMPRESSIONS = 47, 94  # cycles: 160 to 80 a minute
UNFILLED, EMPTY = 40 * LEVELS, 25 * LEVELS  # diastolic pressures
NO_RUN_OFF, THRUST = 85, 15 * LEVELS  # it falls at this % of its rise, and by so much


@helper
def _usual_rise(stay: Record, since: int) -> int:
    """It fades in a pause, so that the beats are found again after a flush, or when they shrink at once."""
    overdue = since - max(PATIENCE, stay.usual_cycle)
    if overdue <= 0:
        return int(stay.usual_rise)
    return int(stay.usual_rise * math.exp(-math.log(2) / HALF_LIFE * overdue))


@helper
def _is_beat(stay: Record, since: int, usual: int, foot: int, peak: int) -> bool:
    """An early beat starts from low down, as at a true 220 a minute. A weak one is due, or stands high."""
    rise, is_due = 100 * stay.upstroke_rise, 100 * since >= DUE * stay.usual_cycle
    if since >= DIASTOLE:
        return bool(rise >= STRONG * usual or is_due or 2 * peak >= stay.last_foot + stay.last_peak)
    needed = FALLEN * min(DIASTOLE - since, DIASTOLE - DICROTIC) * (stay.last_peak - stay.last_foot)
    has_fallen = 100 * (DIASTOLE - DICROTIC) * (stay.last_peak - foot + NOISE) >= needed
    return bool(has_fallen and rise >= (STRONG if is_due or since > DICROTIC else FULL) * usual)


@helper
def _is_compression(stay: Record, cycle: int, foot: int, peak: int) -> bool:
    """At the rate of chest compressions, from arteries that do not stay filled between them."""
    if foot >= UNFILLED or not COMPRESSIONS[0] <= cycle <= COMPRESSIONS[1]:
        return False
    has_no_run_off = -100 * stay.cycle_fall >= NO_RUN_OFF * stay.upstroke_rise and peak - foot >= THRUST
    return has_no_run_off or (foot < EMPTY and 2 * peak > 5 * foot)


@helper
def _is_sound(rules: Record, stay: Record, sheet: Record, cycle: int, foot: int, peak: int) -> bool:
    """By its shape, and not by its level or rhythm alone: a collapse and a fibrillation have sound beats."""
    is_flush = (
        peak - stay.last_peak > rules.max_step_mmhg * LEVELS and stay.upstroke_rise > 2 * stay.usual_rise
    )
    allowed = DICROTIC_CLIMB if stay.cycle_climbs <= 2 else RINGING_CLIMB
    rings = 100 * stay.cycle_climb > allowed * STEP * max(peak - foot, stay.last_peak - stay.last_foot)
    if cycle < FASTEST or sheet.follows_artefact or is_flush or rings:
        return False
    return not _is_compression(stay, cycle, foot, peak)


@helper
def _learn(stay: Record, tick: int, usual: int) -> None:
    """A lone weak beat teaches nothing, or a dicrotic wave that had once passed would always pass."""
    rise = stay.upstroke_rise
    if not stay.usual_rise:
        stay.usual_cycle, stay.strong_at, usual = WAVE_HZ, tick, rise
    elif 100 * rise >= STRONG * usual:
        if tick - stay.strong_at <= LONGEST:
            stay.usual_cycle = (3 * stay.usual_cycle + tick - stay.strong_at + 2) // 4
        stay.strong_at = tick
    elif stay.strong_at == stay.beat_at:
        rise = usual
    stay.usual_rise = (3 * usual + rise + max(rise - usual, 0)) // 4  # by a half upwards, a quarter downwards


@aside
def _describe(stay: Record, sheet: Record, beat: Record, middle: int, newest: int, cycle: int) -> None:
    """Its pressures, from single ticks."""
    beat.systolic = beat.diastolic = level_at(sheet, middle)
    for at in range(middle - FOOT, middle):
        beat.diastolic = min(beat.diastolic, level_at(sheet, at))
    for at in range(middle, newest + 1):
        beat.systolic = max(beat.systolic, level_at(sheet, at))
    # The sum runs from the last verdict to this one, which may be a few ticks more or less than a cycle.
    surplus = (stay.next_tick + newest - KEPT_TICKS - stay.cycle_from - cycle) * level_at(sheet, newest)
    beat.mean = (stay.cycle_sum - surplus) // cycle if cycle >= FASTEST else NO_LEVEL


@helper
def _judge(rules: Record, stay: Record, sheet: Record, beats: Table, now: int) -> None:
    """The upstroke that has just ended."""
    tick, to_sheet = stay.upstroke_at - DELAY, KEPT_TICKS - stay.next_tick
    since = tick - stay.beat_at if stay.usual_rise else LONGEST + 1
    usual = _usual_rise(stay, since)
    if since < SHORTEST or 100 * stay.upstroke_rise < (STRONG if since < DIASTOLE else WEAK) * usual:
        return  # most dicrotic waves, before the cost of measuring them
    foot_sum, peak_sum, steepest, steepest_at = measure(sheet, tick + to_sheet, now + to_sheet)
    foot, peak = foot_sum // STEP, peak_sum // STEP
    if peak - foot < rules.min_pulse_mmhg * LEVELS or not _is_beat(stay, since, usual, foot, peak):
        return

    # The onset is where the tangent at the steepest rise meets the level of the foot.
    above = max(STEP * level_at(sheet, steepest_at) - foot_sum, 0)
    onset_ms = TICK_MS * (steepest_at - to_sheet) - i64(u32(u32(TICK_MS * above) // u32(steepest)))
    onset_ms = min(max(onset_ms, TICK_MS * (tick - FOOT)), TICK_MS * tick)
    is_whole = since <= LONGEST and stay.beat_at - FOOT >= stay.traced_from
    cycle = onset_ms // TICK_MS - stay.last_onset if is_whole else 0
    is_sound = _is_sound(rules, stay, sheet, cycle, foot, peak)
    count_beat(stay, tick, cycle, is_sound, peak - foot, steepest)
    if len(beats) and tick - FOOT >= stay.traced_from:  # or its foot was not seen
        beat, sheet.found = beats[u64(sheet.found)], sheet.found + 1
        beat.onset_s, beat.steepest, beat.sound = onset_ms / 1000, steepest, is_sound
        _describe(stay, sheet, beat, tick + to_sheet, now + to_sheet, cycle)
    _learn(stay, tick, usual)
    stay.beat_at, stay.last_onset, stay.last_foot, stay.last_peak = tick, onset_ms // TICK_MS, foot, peak
    stay.cycle_from = now
    stay.cycle_sum = stay.cycle_climb = stay.cycle_climbs = stay.cycle_fall = 0


@aside
def find_beats(rules: Record, stay: Record, sheet: Record, beats: Table, count: int) -> None:
    """In the sheet's new ticks. Steps end at multiples of STEP, wherever the sheet begins."""
    first = -stay.next_tick % STEP
    fill_steps(sheet, first)
    stop, tick = (count - first + STEP - 1) // STEP, stay.next_tick + first
    step = -1
    while True:
        step = next_upstroke(stay, sheet, step + 1, stop, tick)
        if step >= stop:
            break
        if tick + step * STEP - stay.upstroke_at <= PEAK:  # or it was judged then, and has only risen on
            _judge(rules, stay, sheet, beats, tick + step * STEP)
        if sheet.rises[u64(step)] <= 0:
            stay.upstroke_rise = 0
    keep_trace(stay, sheet, count)


@helper
def trace_wave(
    rules: Record,
    stay: Record,
    sheet: Record,
    beats: Table,
    samples: Samples,
    start: int,
    n: int,
    index: int,
    clock: Clock,
) -> int:
    """Take n samples of one second, from the stream's `index` on. Returns the ticks left for `find_beats`."""
    # Of the last whole second. One of a slow, faint pulse may have shown none, which is no artefact.
    sheet.follows_artefact = stay.settling_s > 0 or (stay.good_age_s > 0 and stay.last_quality != NO_PULSE)
    recall_trace(stay, sheet)
    if clock[2] == 1 and copy_ticks(stay, sheet, samples, start, n, tick_of(index, clock)):
        return n
    while n > 0:
        taken, count = draw_ticks(stay, sheet, samples, start, n, index, clock)
        find_beats(rules, stay, sheet, beats, count)
        recall_trace(stay, sheet)
        start, index, n = start + taken, index + taken, n - taken
    return 0
