"""A minute's beats to its pulse and its pulse-pressure variation. Times are in ticks."""

import math

import numpy as np

from kernels.jit import helper, max, min
from kernels.layout import CENTS, WAVE_HZ, Record

PULSE_NEEDS = 30 * WAVE_HZ  # of a minute's sound cycles
NUMERIC_PULSES = 10.0, 350.0  # anything else is a code for none

UNEVEN, JITTER = 8, 2  # a cycle that differs from the last by more than an eighth and so many ticks
BREATH = 15 * WAVE_HZ // 2  # holds a whole breath, from 8 a minute up
PPV_NEEDS_BREATHS = 5
PPV_NEEDS_HZ = 50  # slower samples miss each peak by a different amount
# A swing of N beats changes from beat to beat by 2 - 2 cos(2 pi / N) times its variance. This is for 3.5.
QUICKEST_SWING = 2 - 2 * math.cos(2 * math.pi / 3.5)
NO_SWING = 4.0  # a variation under this % may be noise, which has no breath to count beats in


@helper
def count_beat(stay: Record, tick: int, cycle: int, is_sound: bool, height: int, step: int) -> None:
    """`cycle` is 0 where it is not known. `height` is its pulse pressure, and `step` its steepest rise."""
    is_uneven = cycle * stay.last_cycle > 0 and abs(cycle - stay.last_cycle) > cycle // UNEVEN + JITTER
    stay.last_cycle, stay.is_irregular = cycle, stay.is_irregular | is_uneven
    if is_sound:
        stay.sound_beats, stay.sound_ticks = stay.sound_beats + 1, stay.sound_ticks + cycle
        stay.heights, stay.height_squares = stay.heights + height, stay.height_squares + height**2
        stay.height_changes += (height - stay.last_height) ** 2 if stay.breath_high else 0
        stay.steps, stay.last_height = stay.steps + step, height
    if is_uneven or not is_sound:
        stay.breath_high = 0
        return
    if not stay.breath_high:
        stay.breath_from, stay.breath_low = tick, height
    low, high = min(stay.breath_low, height), max(max(stay.breath_high, height), 1)
    if tick - stay.breath_from >= BREATH:
        stay.breaths, stay.variations = stay.breaths + 1, stay.variations + 200 * (high - low) / (high + low)
        stay.breath_from, low, high = tick, height, height
    stay.breath_low, stay.breath_high = low, high


@helper
def _variation(stay: Record) -> float:
    if stay.is_irregular or stay.breaths < PPV_NEEDS_BREATHS or stay.expected < PPV_NEEDS_HZ:
        return np.nan
    percent = stay.variations / stay.breaths
    spread = stay.height_squares - stay.heights**2 / stay.sound_beats
    has_too_few_beats = percent >= NO_SWING and stay.height_changes > QUICKEST_SWING * spread
    return np.nan if has_too_few_beats else float(percent)


@helper
def has_pulse(stay: Record) -> bool:
    return bool(stay.sound_ticks >= PULSE_NEEDS)


@helper
def close_rhythm(stay: Record, row: Record) -> None:
    """Fill in the minute's row, and begin the next."""
    pulse = stay.numeric_pulses / CENTS / stay.numeric_pulse_s if stay.numeric_pulse_s else np.nan
    if has_pulse(stay):
        pulse = 60 * WAVE_HZ * stay.sound_beats / stay.sound_ticks
    row.pulse, row.ppv = np.rint(10 * pulse) / 10, np.rint(10 * _variation(stay)) / 10
    stay.sound_beats = stay.sound_ticks = stay.steps = stay.breaths = stay.is_irregular = 0
    stay.numeric_pulses = stay.numeric_pulse_s = 0
    stay.heights = stay.height_squares = stay.height_changes = stay.variations = 0
