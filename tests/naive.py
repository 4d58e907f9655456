"""The kernels' batch twins: the method written the plain way, on a whole record, with exact time."""

import itertools
import math
from fractions import Fraction

import numpy as np


def split_seconds(samples, rate):
    """The samples of each whole second. A slow value stands for each second that ends in its period."""
    rate = Fraction(rate)
    for k in range(math.floor(len(samples) / rate) + 1):
        first, last = math.ceil(k * rate), math.ceil((k + 1) * rate)
        if (last if rate >= 1 else (k + 1) * rate) <= len(samples):
            yield samples[first if rate >= 1 else last - 1 : last].astype(np.float64)


def paper_seconds(samples, rate):
    kept = (x[(x >= 35) & (x <= 140)] for x in split_seconds(samples, rate))
    return [np.floor(x + 0.5).mean() if len(x) else None for x in kept]


def mean_seconds(samples, rate):
    kept = (x[np.isfinite(x)] for x in split_seconds(samples, rate))
    means = (sum(x.tolist()) / len(x) if len(x) else math.nan for x in (x[x >= 5] for x in kept))
    return [mean if 10 <= mean <= 200 else None for mean in means]


def _swings(x, mean, low, high):
    """Largest rise and fall, or None for loud noise."""
    swing = high - low
    rise, fall = max(high - x[0], x[-1] - low), max(x[0] - low, high - x[-1])
    path = np.floor(np.abs(np.diff(x.astype(np.float32))) * 256).sum() / 256
    if swing >= 20 and mean >= 35 and path <= 12 * swing and min(rise, fall) >= 0.1 * swing:
        return rise, fall
    blocks = min(16, len(x))
    smooth = np.array([x[b * len(x) // blocks : (b + 1) * len(x) // blocks].mean() for b in range(blocks)])
    rise = (smooth - np.minimum.accumulate(smooth)).max()
    fall = (np.maximum.accumulate(smooth) - smooth).max()
    if max(rise, fall) < 0.4 * swing:
        return None if swing >= 20 else (0, 0)
    return rise, fall


def without_fillers(x):
    if not len(x) or x.min() >= 5:
        return x
    runs = [list(run) for _, run in itertools.groupby(x)]

    def is_filler(at):
        value, neighbours = runs[at][0], [runs[n][0] for n in (at - 1, at + 1) if 0 <= n < len(runs)]
        return value < 5 and (len(runs[at]) > 1 or value == 0) and neighbours and min(neighbours) >= value + 8

    return np.array([value for at, run in enumerate(runs) if not is_filler(at) for value in run])


def wave_readings(samples, rate):
    """(quality, mean whatever the quality) of each second in the bedside profile."""
    result, previous, rose, fell, artefact = [], "missing", -99, -99, (-99, "")
    for k, x in enumerate(split_seconds(samples, rate)):
        x = without_fillers(x[np.abs(x) < 2000])
        if previous == "missing":
            rose, fell = k - 2, -99
        if len(x) < 0.75 * np.float32(rate):
            result.append((previous := "missing", None))
            continue
        fixed = np.rint(x * 256) / 256
        mean, low, high = fixed.mean(), fixed.min(), fixed.max()
        recent = [m for shown, m in result[-2:] if shown == "good"]
        if mean > 200 or high > 300 or high - low > 200:
            quality = "flush"
        elif mean < 10:
            quality = "zeroing" if mean > -10 else "implausible"
        elif low < -10:
            quality = "implausible"
        elif x[-1] < 5:
            quality = "zeroing"
        elif recent and mean - recent[-1] > 50:
            quality = "flush"
        elif (swings := _swings(x, mean, low, high)) is None:
            quality = "implausible"
        elif swings[0] >= 3 and swings[1] < 0.1 * swings[0] and mean - low > 0.35 * (high - low):
            quality = "no-pulse"
        else:
            rose, fell = k if swings[0] >= 3 else rose, k if swings[1] >= 3 else fell
            flat_and_high = max(swings) < 3 and mean >= 150
            quality = "flush" if flat_and_high else "good" if k - min(rose, fell) < 3 else "no-pulse"
        if quality in ("flush", "zeroing"):
            rose, fell, artefact = -99, -99, (k, quality)
        shown = artefact[1] if quality == "good" and k - artefact[0] <= 2 else quality
        previous = quality
        result.append((shown, mean))
    return result


def wave_seconds(samples, rate):
    """(quality, value) of each second. One with no pulse has a value only if it has sunk."""
    result, pulseless_mmhg, good_run = [], None, 0
    sunk_at = -np.inf
    for quality, mean in wave_readings(samples, rate):
        good_run, has_sunk = good_run + 1 if quality == "good" else 0, False
        if quality == "no-pulse":
            is_sinking = pulseless_mmhg is not None and mean <= pulseless_mmhg - 0.5
            has_sunk = (is_sinking and mean <= 60) or (mean < 45 and len(result) - sunk_at <= 150)
            sunk_at = len(result) if has_sunk else sunk_at
            pulseless_mmhg = mean
        elif quality == "zeroing" and pulseless_mmhg is not None and pulseless_mmhg < 20:
            pulseless_mmhg = 0
        elif good_run >= 5:
            pulseless_mmhg = None
        result.append((quality, mean if quality == "good" or has_sunk else None))
    return result


def first_collapse_s(readings):
    """When 10 of the last 12 seconds were first under the severe limit, whatever their quality."""
    is_deep = [mean is not None and 10 <= mean < 45 for mean in readings]
    ends = range(1, len(readings) + 1)
    return next((end for end in ends if sum(is_deep[max(end - 12, 0) : end]) >= 10), None)


def statuses(seconds, profile, window_s=1800, min_valid_s=900):
    """(elapsed_s, minute mean, low fraction, valid seconds, level, episode) for each whole minute."""
    result, means = [], []
    for end in range(60, len(seconds) + 1, 60):
        minute = [v for v in seconds[end - 60 : end] if v is not None]
        means.append(sum(minute) / len(minute) if minute else None)
        valid = [v for v in seconds[max(end - window_s, 0) : end] if v is not None]
        low = sum(math.floor(v + 0.5) <= 60 for v in valid)
        if profile == "paper":
            judged = end >= window_s and valid
        else:
            judged = len(valid) >= min_valid_s or low > 0.1718 * window_s
        fraction = low / len(valid) if judged else None
        level = (
            "risk" if judged and fraction > 0.1718 else "clear" if judged and fraction < 0.0188 else "maybe"
        )
        episode = sum(m is not None and 10 <= m <= 60 for m in means[-30:]) >= 27
        result.append((end, means[-1], fraction, len(valid), level if judged else "unknown", episode))
    return result


def chance_inputs(means):
    """For each minute: the low minutes in a row, and how many more would meet an episode's definition."""
    low = [False] * 30 + [10 <= mean <= 60 for mean in means]
    for now in range(31, len(low) + 1):
        window = low[now - 30 : now]
        run = len(list(itertools.takewhile(bool, reversed(window))))
        yield run, next(more for more in range(1, 31) if sum(window[more:]) + more >= 27)


def chance_labels(means):
    """For each minute: whether it is positive, and whether it is scored."""
    low = [10 <= mean <= 60 for mean in means]
    met = [sum(low[max(at - 29, 0) : at + 1]) >= 27 for at in range(len(low))]
    for at, mean in enumerate(means):
        is_inside = 30 <= at < len(means) - 60
        yield any(met[at + 1 : at + 61]), is_inside and 10 <= mean <= 200 and not any(met[at - 29 : at + 1])
