"""Samples to one value a second, in both profiles and for both kinds of stream."""

import numpy as np

from kernels.jit import aside, helper, max, min
from kernels.layout import CENTS, GOOD, IMPLAUSIBLE, LANES, MISSING, PENDING, Bank, Record, Samples
from kernels.quality import beat_extremes, judge_second
from kernels.repeats import follow_repeats, follow_stillness
from kernels.rhythm import NUMERIC_PULSES
from kernels.samples import LIMIT_MMHG, STEPS, drop_fillers, filtered_sum, keep_usable, summarise, take_mean
from kernels.tape import tape_second

Second = tuple[int, float, float, float]  # quality, mean, systolic, diastolic


@helper
def collect_wave(stay: Record, samples: Samples, start: int, n: int, pending: Samples, base: int) -> None:
    """Keep part of a second, so that it is judged whole wherever the packets were cut."""
    stay.pending += keep_usable(
        samples, start, n, pending, base + stay.pending, PENDING - LANES - stay.pending
    )


@helper
def close_wave(rules: Record, bank: Bank, slot: int, samples: Samples, start: int, n: int) -> Second:
    """Finish a second of waveform with its last n samples."""
    stay, pending, base = bank.stays[slot], bank.pending, slot * PENDING
    in_place = stay.pending == 0 and start + n + LANES < len(samples)
    wants_summary = not rules.paper or rules.paper_extremes or rules.keep_wave
    summary = (0, 0, 0, 0)
    is_ours = False
    has_looked = rules.paper  # for fillers, which the paper's filter drops anyway
    while True:
        if not in_place:
            collect_wave(stay, samples, start, n, pending, base)
            samples, start, n, stay.pending, in_place = pending, base, stay.pending, 0, True
            is_ours = True
        if not (wants_summary and n):
            break
        summary = summarise(samples, start, n)
        low, high = summary[1:3]
        all_usable = is_ours or max(-low, high) < LIMIT_MMHG * STEPS
        if all_usable and (has_looked or low >= rules.zero_mmhg * STEPS):
            break
        if is_ours:
            n, has_looked = drop_fillers(samples, start, n, rules.zero_mmhg, rules.filler_step_mmhg), True
        else:
            in_place = False  # close up its holes in a copy, so that NaN, a filler and a gap read alike

    low, high = summary[1:3]
    if rules.paper:
        total, kept = filtered_sum(samples, start, n, rules.paper_min_mmhg, rules.paper_max_mmhg)
        follows_good = stay.last_quality == GOOD
        quality, mean = (GOOD, total / kept) if kept else (MISSING, np.nan)
        stay.last_quality = quality
    else:
        follows_good = stay.good_age_s == 0
        before = stay.last_map
        quality, mean = judge_second(rules, stay, samples, start, n, summary)
        if n:
            follow_repeats(rules, stay, samples, start, n, low, high)
        if quality == GOOD:
            follow_stillness(stay, low == high and mean == before)
    if rules.keep_wave and n:
        tape_second(bank, slot, quality, samples, start, n)
    if quality != GOOD or (rules.paper and not rules.paper_extremes):
        return quality, mean, np.nan, np.nan
    systolic, diastolic = high / STEPS, low / STEPS
    if follows_good:
        systolic, diastolic = beat_extremes(diastolic, systolic, stay.last_min, stay.last_max)
    stay.last_min, stay.last_max = low / STEPS, high / STEPS
    return quality, mean, systolic, diastolic


@aside
def collect_means(rules: Record, stay: Record, samples: Samples, start: int, n: int, channels: int) -> None:
    """Add n values of MAP, each followed by systolic, diastolic and pulse, as far as there are channels."""
    for at in range(start, start + n * channels, channels):
        mean = float(samples[at])
        if rules.paper:
            if rules.paper_min_mmhg <= mean <= rules.paper_max_mmhg:
                stay.second_sum[0] += np.floor(mean + 0.5)
                stay.second_count[0] += 1
        elif np.isfinite(mean) and mean < rules.zero_mmhg:
            stay.fillers += 1  # averaged in, it would pass for a lower pressure
            stay.reading = mean if mean > 0 else np.nan  # 0 and less are codes for no value
        elif np.isfinite(mean):
            stay.second_sum[0] += mean
            stay.second_count[0] += 1
        stay.flat = channels >= 3 and samples[at + 1] == 0 and samples[at + 2] == 0
        # The rate may be the ECG's, which goes on when the pulse has stopped.
        pulse = float(samples[at + 3]) if channels > 3 and not (stay.flat or rules.paper) else 0.0
        stay.numeric_pulse = np.rint(pulse * CENTS) if NUMERIC_PULSES[0] <= pulse <= NUMERIC_PULSES[1] else 0
        for channel in range(1, min(channels, 3)):
            value = float(samples[at + channel])
            if rules.zero_mmhg <= value <= rules.sample_max_mmhg:
                stay.second_sum[channel] += value
                stay.second_count[channel] += 1


@helper
def close_means(rules: Record, stay: Record) -> Second:
    """Finish a second of a `mean` stream."""
    mean, systolic, diastolic = (
        take_mean(stay.second_sum, stay.second_count, 0),
        take_mean(stay.second_sum, stay.second_count, 1),
        take_mean(stay.second_sum, stay.second_count, 2),
    )
    had_fillers, stay.fillers = stay.fillers > 0, 0
    if rules.paper or not (had_fillers and np.isnan(mean)):
        stay.reading = mean if mean <= rules.valid_max_mmhg else np.nan
    if np.isnan(mean):
        return IMPLAUSIBLE if had_fillers else MISSING, np.nan, np.nan, np.nan
    if not rules.paper and not rules.valid_min_mmhg <= mean <= rules.valid_max_mmhg:
        return IMPLAUSIBLE, np.nan, np.nan, np.nan
    # A second's sum rounds differently with the number of values in it.
    is_same = abs(mean - stay.last_map) < 1e-9
    stay.held_s, stay.stood_s = stay.held_s + is_same, stay.stood_s if is_same else stay.still_s
    follow_stillness(stay, is_same and not rules.paper)
    stay.last_map = mean
    if stay.flat and not stay.non_pulsatile:
        stay.flat_s += 1
        if mean < rules.inspect_below_mmhg:
            return GOOD, mean, 0.0, 0.0  # still low, but the monitor sees no pulse
    return GOOD, mean, systolic, diastolic
