"""One second of waveform to a quality and three pressures. Only earlier seconds give context."""

import numpy as np

from kernels.jit import helper
from kernels.layout import FLUSH, GOOD, IMPLAUSIBLE, MISSING, NO_PULSE, ZEROING, Record, Samples
from kernels.pulse import note_pulseless
from kernels.samples import STEPS, smooth_swings

OLD_S = 1000  # ages stop counting here
# Shape, not level, so these hold for any patient. A pulse at 240 a minute walks 8 times its swing.
NOISY_PATH = 12.0
NOISE_SURVIVES = 0.4  # smoothing leaves less of the swing than this: it was noise
RAMP_FALL = 0.1  # a ramp gives back less of its rise than this...
RAMP_MEAN = 0.35  # ...and, unlike a late upstroke, has its mean well above its foot
WHOLE_BEAT = 0.7  # a second with less of two seconds' swing than this holds no whole beat


@helper
def _artefact(rules: Record, stay: Record, mean: float, low: float, high: float, last: float) -> int:
    """What the levels alone say."""
    swing = high - low
    if mean > rules.valid_max_mmhg or high > rules.sample_max_mmhg or swing > rules.max_swing_mmhg:
        return FLUSH
    if mean < rules.valid_min_mmhg:
        return ZEROING if mean > -rules.valid_min_mmhg else IMPLAUSIBLE
    if low < rules.sample_min_mmhg:
        return IMPLAUSIBLE
    if last < rules.zero_mmhg:
        return ZEROING
    # Only a step up is doubted: a sudden fall may be the patient.
    if stay.good_age_s < rules.beat_context_s and mean - stay.last_map > rules.max_step_mmhg:
        return FLUSH
    return GOOD


@helper
def _pulse(
    rules: Record,
    stay: Record,
    samples: Samples,
    start: int,
    n: int,
    mean: float,
    low: float,
    high: float,
    path: float,
) -> int:
    """Whether the pressure has both risen and fallen like a pulse within the last few seconds."""
    swing = high - low
    # The ends and extremes give lower bounds, which settle a clear pulse without a second pass.
    first, last = float(samples[start]), float(samples[start + n - 1])
    rise, fall = max(high - first, last - low), max(first - low, high - last)
    faint = swing < rules.inspect_swing_mmhg or mean < rules.inspect_below_mmhg
    if faint or path > NOISY_PATH * swing or min(rise, fall) < RAMP_FALL * swing:
        rise, fall = smooth_swings(samples, start, n)
        if max(rise, fall) < NOISE_SURVIVES * swing:
            if swing >= rules.inspect_swing_mmhg:
                return IMPLAUSIBLE
            rise = fall = 0.0
    if rise >= rules.min_pulse_mmhg:
        if fall < RAMP_FALL * rise and mean - low > RAMP_MEAN * swing:
            return NO_PULSE
        stay.rise_age_s = 0
    if fall >= rules.min_pulse_mmhg:
        stay.fall_age_s = 0
    if max(rise, fall) < rules.min_pulse_mmhg and mean >= rules.saturation_mmhg:
        return FLUSH
    has_beaten = max(stay.rise_age_s, stay.fall_age_s) < rules.beat_context_s
    return GOOD if has_beaten or stay.non_pulsatile else NO_PULSE


@helper
def judge_second(
    rules: Record,
    stay: Record,
    samples: Samples,
    start: int,
    n: int,
    total: int,
    low_steps: int,
    high_steps: int,
    path_steps: int,
) -> tuple[int, float]:
    """The quality and mean of n usable samples, given their summary."""
    settling, stay.settling_s = stay.settling_s > 0, max(stay.settling_s - 1, 0)
    stay.good_age_s = min(stay.good_age_s + 1, OLD_S)
    if stay.last_quality == MISSING:
        # With no context, a second of falling pressure may be the tail of a slow beat.
        stay.rise_age_s, stay.fall_age_s = rules.beat_context_s - 1, OLD_S
    else:
        stay.rise_age_s, stay.fall_age_s = min(stay.rise_age_s + 1, OLD_S), min(stay.fall_age_s + 1, OLD_S)
    if n == 0 or n < rules.min_coverage * stay.expected:
        stay.last_quality = MISSING
        return MISSING, np.nan
    mean, low, high = total / (n * STEPS), low_steps / STEPS, high_steps / STEPS
    quality = _artefact(rules, stay, mean, low, high, float(samples[start + n - 1]))
    if quality == GOOD:
        quality = _pulse(rules, stay, samples, start, n, mean, low, high, path_steps / STEPS)
    stay.last_quality = quality
    if quality == FLUSH or quality == ZEROING:  # noqa: SIM109 (a tuple is slower in Numba)
        stay.rise_age_s = stay.fall_age_s = OLD_S  # its edges are not beats
        stay.last_artefact, stay.settling_s = quality, rules.settle_s
    elif quality == GOOD and settling:
        quality = stay.last_artefact  # its last edge, or a pause in the handling of the line
    elif quality == NO_PULSE:
        note_pulseless(stay, mean)
    if quality != GOOD:
        return quality, np.nan
    stay.good_age_s, stay.last_map = 0, mean
    return GOOD, mean


@helper
def beat_extremes(stay: Record, low: float, high: float, follows_good: bool) -> tuple[float, float]:
    """Systolic and diastolic pressure: a second's extremes, or two seconds' where the beat is slow."""
    both_low, both_high = min(low, stay.last_min), max(high, stay.last_max)
    stay.last_min, stay.last_max = low, high
    if follows_good and high - low < WHOLE_BEAT * (both_high - both_low):
        return both_high, both_low
    return high, low
