"""One second of waveform to a quality and three pressures. Only earlier seconds give context."""

import numpy as np

from kernels.jit import helper, max, min
from kernels.layout import FLUSH, GOOD, IMPLAUSIBLE, MISSING, NO_PULSE, ZEROING, Record, Samples
from kernels.samples import STEPS, Summary, smooth_swings, u64

OLD_S = 1000  # ages stop counting here
# Shape, not level, so these hold for any patient. A pulse at 240 a minute walks 8 times its swing.
NOISY_PATH = 12.0
NOISE_SURVIVES = 0.4  # smoothing leaves less of the swing than this: it was noise
RAMP_FALL = 0.1  # a ramp gives back less of its rise than this...
RAMP_MEAN = 0.35  # ...and, unlike a late upstroke, has its mean well above its foot
WHOLE_BEAT = 0.7  # a second with less of two seconds' swing than this holds no whole beat


@helper
def _levels(rules: Record, mean: float, low: float, high: float, last: float, step: float) -> int:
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
    return FLUSH if step > rules.max_step_mmhg else GOOD


@helper
def _look(
    rules: Record, samples: Samples, start: int, n: int, summary: Summary, before: float
) -> tuple[int, float, bool, bool]:
    """A second by itself: its quality and mean, and whether it rises and falls as a pulse does.

    `before` is the mean of the last good second, or infinite if that is long ago.
    """
    mean, low, high, path = (
        summary[0] / (n * STEPS),
        summary[1] / STEPS,
        summary[2] / STEPS,
        summary[3] / STEPS,
    )
    first, last = float(samples[u64(start)]), float(samples[u64(start + n - 1)])
    quality = _levels(rules, mean, low, high, last, mean - before)
    if quality != GOOD:
        return quality, mean, False, False
    swing = high - low
    # The ends and extremes give lower bounds, which settle a clear pulse without a second pass.
    rise, fall = max(high - first, last - low), max(first - low, high - last)
    faint = swing < rules.inspect_swing_mmhg or mean < rules.inspect_below_mmhg
    if faint or path > NOISY_PATH * swing or min(rise, fall) < RAMP_FALL * swing:
        rise, fall = smooth_swings(samples, start, n)
        if max(rise, fall) < NOISE_SURVIVES * swing:
            if swing >= rules.inspect_swing_mmhg:
                return IMPLAUSIBLE, mean, False, False
            rise = fall = 0.0
    rises, falls = rise >= rules.min_pulse_mmhg, fall >= rules.min_pulse_mmhg
    if rises and fall < RAMP_FALL * rise and mean - low > RAMP_MEAN * swing:
        return NO_PULSE, mean, False, False
    if not (rises or falls) and mean >= rules.saturation_mmhg:
        return FLUSH, mean, False, False
    return GOOD, mean, rises, falls


@helper
def judge_second(
    rules: Record, stay: Record, samples: Samples, start: int, n: int, summary: Summary
) -> tuple[int, float]:
    """The quality and mean of n usable samples, in the light of the last few seconds."""
    settling, stay.settling_s = stay.settling_s > 0, max(stay.settling_s - 1, 0)
    stay.good_age_s = min(stay.good_age_s + 1, OLD_S)
    if stay.last_quality == MISSING:
        # With no context, a second of falling pressure may be the tail of a slow beat.
        stay.rise_age_s, stay.fall_age_s = rules.beat_context_s - 1, OLD_S
    else:
        stay.rise_age_s, stay.fall_age_s = min(stay.rise_age_s + 1, OLD_S), min(stay.fall_age_s + 1, OLD_S)
    if n == 0 or n < rules.min_coverage * stay.expected:
        stay.last_quality, stay.reading = MISSING, np.nan
        return MISSING, np.nan
    before = stay.last_map if stay.good_age_s < rules.beat_context_s else np.inf
    quality, mean, rises, falls = _look(rules, samples, start, n, summary, before)
    stay.reading = mean if mean > -rules.valid_min_mmhg else np.nan
    if rises:
        stay.rise_age_s = 0
    if falls:
        stay.fall_age_s = 0
    has_beaten = max(stay.rise_age_s, stay.fall_age_s) < rules.beat_context_s
    if quality == GOOD and not (has_beaten or stay.non_pulsatile):
        quality = NO_PULSE
    stay.last_quality = quality
    if quality == FLUSH or quality == ZEROING:  # noqa: SIM109 (a tuple is slower in Numba)
        stay.rise_age_s = stay.fall_age_s = OLD_S  # its edges are not beats
        stay.last_artefact, stay.settling_s = quality, rules.settle_s
    elif quality == GOOD and settling:
        quality = stay.last_artefact  # its last edge, or a pause in the handling of the line
    if quality != GOOD:
        return quality, np.nan
    stay.good_age_s, stay.last_map = 0, mean
    return GOOD, mean


@helper
def beat_extremes(low: float, high: float, last_low: float, last_high: float) -> tuple[float, float]:
    """Systolic and diastolic pressure: a second's extremes, or with the last one's where the beat is slow."""
    both_low, both_high = min(low, last_low), max(high, last_high)
    return (both_high, both_low) if high - low < WHOLE_BEAT * (both_high - both_low) else (high, low)
