"""A line that may be damping, by the minute: the pulse fades against the patient's own, while MAP holds."""

import numpy as np

from kernels.jit import helper, min
from kernels.layout import DAMPED, FADED_WITH_MAP, LEVELS, MEAN, RESTORED, SINKING, Record
from kernels.rhythm import has_pulse

FADED, BACK = 0.5, 0.7  # shares of the usual pulse pressure and upstroke
NARROW_MMHG, WIDE_MMHG = 30.0, 40.0  # whatever it was before: only the one has faded, and the other is back
HOLDS, FALLS = 0.05, 0.08  # shares by which MAP is under the usual, or under that of the last minutes
NEAR_TARGET_MMHG = 5.0
FADED_MIN = 2  # so that a MAP which follows the pulse down has had time to
AFTER_FALL_MIN = 15
WIDENS_MIN, NARROWS_MIN = 5, 240  # how quickly the usual follows: a fade over hours must still show


@helper
def _follow(stay: Record, mmhg: float, height: float, step: float) -> None:
    """All three with one weight, so that the usual MAP is the one at which the pulse was as usual."""
    minutes = 1 if not stay.usual_height else WIDENS_MIN if height > stay.usual_height else NARROWS_MIN
    stay.usual_height += (height - stay.usual_height) / minutes
    stay.usual_step += (step - stay.usual_step) / minutes
    stay.usual_mmhg += (mmhg - stay.usual_mmhg) / minutes


@helper
def _has_faded(stay: Record, height: float, step: float) -> bool:
    return bool(
        height < min(FADED * stay.usual_height, NARROW_MMHG * LEVELS) and step < FADED * stay.usual_step
    )


@helper
def _is_back(stay: Record, row: Record, height: float) -> bool:
    if stay.kind == MEAN:  # numerics have taken the wave's place
        height = (row.systolic - row.diastolic) * LEVELS
    return bool(stay.non_pulsatile or height >= min(BACK * stay.usual_height, WIDE_MMHG * LEVELS))


@helper
def judge_damping(stay: Record, row: Record, lately_mmhg: float) -> int:
    """What the minute says of the line, or 0 for nothing. A comparison with NaN, for not known, is false."""
    height = step = np.nan
    if has_pulse(stay) and not stay.non_pulsatile:
        height, step = stay.heights / stay.sound_beats, stay.steps / stay.sound_beats
    was_damped, found = stay.faded_min >= FADED_MIN, 0
    if np.isnan(lately_mmhg) and not was_damped:
        stay.usual_height = 0  # after so long a gap, or with the window emptied, nothing is usual
    fallen = 1 - row.map / np.fmax(np.fmax(lately_mmhg, row.earlier), stay.usual_mmhg)
    is_low = row.map <= stay.low_mmhg + NEAR_TARGET_MMHG or row.deep_s > 0 or row.holds & SINKING > 0
    has_faded = _has_faded(stay, height, step)

    if _is_back(stay, row, height):
        stay.faded_min, found = 0, RESTORED
    elif (was_damped or has_faded) and (is_low or fallen > FALLS):
        stay.faded_min, found = FADED_MIN - AFTER_FALL_MIN, FADED_WITH_MAP
    elif has_faded and fallen <= HOLDS:
        stay.faded_min = min(stay.faded_min + 1, FADED_MIN)
        found = DAMPED if stay.faded_min == FADED_MIN else 0
    elif not was_damped:
        stay.faded_min = min(stay.faded_min, 0)
    if height > 0 and row.map > 0 and stay.faded_min < FADED_MIN:  # a damped pulse never becomes the usual
        _follow(stay, row.map, height, step)
    return found
