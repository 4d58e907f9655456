"""A line that may be damping, by the minute: the pulse fades against the patient's own, while MAP holds."""

from kernels.jit import helper
from kernels.layout import DAMPED, FADED_WITH_MAP, LEVELS, RESTORED, SINKING, Record
from kernels.rhythm import has_pulse

FADED, BACK = 0.5, 0.7  # shares of the usual pulse pressure and upstroke
NARROW_MMHG = 30.0  # a wider pulse is no damped one, whatever it was before
HOLDS_MMHG, FALLS_MMHG = 3.0, 5.0  # under the usual MAP, or that of the last minutes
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
def judge_damping(stay: Record, row: Record, lately_mmhg: float) -> int:
    """What the minute says of the line, or 0 for nothing. `lately_mmhg` is NaN where it is not known."""
    before = float(stay.usual_mmhg)
    before = lately_mmhg if lately_mmhg > before else before
    before = row.earlier if row.earlier > before else before
    is_low = row.map <= stay.low_mmhg + NEAR_TARGET_MMHG or row.deep_s > 0 or row.holds & SINKING > 0
    is_measured = has_pulse(stay) and not stay.non_pulsatile
    height, step = stay.heights / stay.sound_beats, stay.steps / stay.sound_beats
    is_narrow = height < NARROW_MMHG * LEVELS
    has_faded = is_measured and is_narrow and height < FADED * stay.usual_height
    has_faded = has_faded and step < FADED * stay.usual_step
    was_damped, found = stay.faded_min >= FADED_MIN, 0

    if stay.non_pulsatile or (is_measured and height >= BACK * stay.usual_height):
        stay.faded_min, found = 0, RESTORED
    elif (was_damped or has_faded) and (is_low or row.map < before - FALLS_MMHG):
        stay.faded_min, found = FADED_MIN - AFTER_FALL_MIN, FADED_WITH_MAP
    elif has_faded and row.map >= before - HOLDS_MMHG:
        stay.faded_min = min(stay.faded_min + 1, FADED_MIN)
        found = DAMPED if stay.faded_min == FADED_MIN else 0
    elif not was_damped:
        stay.faded_min = min(stay.faded_min, 0)
    if is_measured and row.map > 0 and stay.faded_min < FADED_MIN:  # a damped pulse never becomes the usual
        _follow(stay, row.map, height, step)
    return found
