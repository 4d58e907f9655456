"""Samples to one value a second, in both profiles and for both kinds of stream."""

import numpy as np

from kernels.jit import helper
from kernels.layout import GOOD, IMPLAUSIBLE, LANES, MISSING, PENDING, Record, Samples
from kernels.pulse import note_pulseless
from kernels.quality import beat_extremes, judge_second
from kernels.samples import STEPS, filtered_sum, keep_usable, summarise, take_mean

Second = tuple[int, float, float, float]  # quality, mean, systolic, diastolic


@helper
def collect_wave(stay: Record, samples: Samples, start: int, n: int, pending: Samples, base: int) -> None:
    """Keep part of a second, so that it is judged whole wherever the packets were cut."""
    stay.pending += keep_usable(
        samples, start, n, pending, base + stay.pending, PENDING - LANES - stay.pending
    )


@helper
def close_wave(
    rules: Record, stay: Record, samples: Samples, start: int, n: int, pending: Samples, base: int
) -> Second:
    """Finish a second of waveform with its last n samples."""
    in_place = stay.pending == 0 and start + n + LANES < len(samples)
    wants_summary = not rules.paper or rules.paper_extremes
    count = total = low = high = path = 0
    while True:
        if not in_place:
            collect_wave(stay, samples, start, n, pending, base)
            samples, start, n, stay.pending = pending, base, stay.pending, 0
        if wants_summary:
            count, total, low, high, path = summarise(samples, start, n)
        if count == n or not (in_place and wants_summary):
            break
        in_place = False  # it has holes: close them up, so that NaN and a gap read alike

    if rules.paper:
        total, kept = filtered_sum(samples, start, n, rules.paper_min_mmhg, rules.paper_max_mmhg)
        follows_good = stay.last_quality == GOOD
        quality, mean = (GOOD, total / kept) if kept else (MISSING, np.nan)
        stay.last_quality = quality
    else:
        follows_good = stay.good_age_s == 0
        quality, mean = judge_second(rules, stay, samples, start, n, total, low, high, path)
    if quality != GOOD or not wants_summary:
        return quality, mean, np.nan, np.nan
    systolic, diastolic = beat_extremes(stay, low / STEPS, high / STEPS, follows_good)
    return quality, mean, systolic, diastolic


@helper
def collect_means(rules: Record, stay: Record, samples: Samples, start: int, n: int, channels: int) -> None:
    """Add n values of MAP, each followed by systolic and diastolic where there are three channels."""
    for at in range(start, start + n * channels, channels):
        mean = float(samples[at])
        if rules.paper:
            if rules.paper_min_mmhg <= mean <= rules.paper_max_mmhg:
                stay.second_sum[0] += np.floor(mean + 0.5)
                stay.second_count[0] += 1
        elif np.isfinite(mean):
            stay.second_sum[0] += mean
            stay.second_count[0] += 1
        stay.flat = channels == 3 and samples[at + 1] == 0 and samples[at + 2] == 0
        for channel in range(1, channels):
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
    if np.isnan(mean):
        return MISSING, np.nan, np.nan, np.nan
    if not rules.paper and not rules.valid_min_mmhg <= mean <= rules.valid_max_mmhg:
        return IMPLAUSIBLE, np.nan, np.nan, np.nan
    stay.held_s += mean == stay.last_map
    stay.last_map = mean
    if stay.flat and not stay.non_pulsatile:
        stay.flat_s += 1
        if mean < rules.inspect_below_mmhg:
            note_pulseless(stay, mean)
            return GOOD, mean, 0.0, 0.0  # still low, but the monitor sees no pulse
    return GOOD, mean, systolic, diastolic
