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


def traces(samples, rate):
    """Each unbroken stretch at 125 Hz, in 1/32 mmHg: its first tick, and its levels."""
    with np.errstate(all="ignore"):
        levels = np.rint(samples.astype(np.float64) * 32)
    kept = np.flatnonzero((levels >= 5 * 32) & (levels <= 500 * 32))
    rate = Fraction(rate)
    own_ticks = (kept * 125_000 * rate.denominator + rate.numerator) // (1000 * rate.numerator)
    ticks, places, counts = np.unique(own_ticks, return_inverse=True, return_counts=True)
    means = np.bincount(places, levels[kept]).astype(int) // counts
    stretches = []
    for tick, mean in zip(ticks[:-1].tolist(), means[:-1].tolist(), strict=True):  # the last is still open
        ahead = tick - stretches[-1][0] - len(stretches[-1][1]) + 1 if stretches else math.inf
        if ahead > 17:
            stretches.append((tick, [mean]))
        else:
            last = stretches[-1][1][-1]
            stretches[-1][1].extend(last + (mean - last) * step // ahead for step in range(1, ahead + 1))
    return stretches


def upstrokes(first, levels):
    """When each of a stretch's upstrokes is judged, its middle and greatest rise; and the wave by tick."""
    level = dict(enumerate([levels[0]] * 70 + levels, first - 70))
    four = {
        t: level[t] + level[t - 1] + level[t - 2] + level[t - 3] for t in range(first - 67, max(level) + 1)
    }
    rises = {
        t: four[t] + four[t - 4] - four[t - 12] - four[t - 16] for t in four if t >= first and t % 4 == 0
    }
    run = []
    for now, rise in rises.items():
        if run or rise > 128:
            run.append(now)
            best = max(run, key=rises.get)
            if now - best == 24 or (rise <= 0 and now - best < 24):
                yield now, best - 10, rises[best], level, four, rises
            run = run if rise > 0 else []


def beats(samples, rate):
    """Each beat as the kernels keep it, but sound by its shape alone; and when it was found, in s."""
    found, last, strong_at, usual_rise, usual_cycle = [], None, None, 0, 125
    for first, levels in traces(samples, rate):
        for now, middle, rise, level, four, rises in upstrokes(first, levels):
            since = middle - last["middle"] if last else math.inf
            usual = last and int(usual_rise * 0.5 ** (max(since - max(188, usual_cycle), 0) / 62))
            foot_sum = min(four[t] for t in range(middle - 23, middle + 9))
            foot, peak = foot_sum // 4, max(four[t] for t in range(middle, min(middle + 31, now) + 1)) // 4
            share, is_due = Fraction(rise, usual) if usual else math.inf, since >= 0.75 * usual_cycle
            if since < 25 or share < Fraction(1, 5) or peak - foot < 3 * 32:
                continue
            if since < 56:
                needed = Fraction(85, 100) * min(Fraction(56 - since, 12), 1) * (last["peak"] - last["foot"])
                if last["peak"] - foot + 32 < needed or share < (0.5 if is_due or since > 44 else 0.75):
                    continue
            elif share < 0.5 and not is_due and 2 * peak < last["foot"] + last["peak"]:
                continue

            steepest, at = max((level[t] - level[t - 4], t) for t in range(middle - 22, middle + 10))
            steepest = max(steepest, 1)
            onset_ms = 8 * at - 8 * max(4 * level[at] - foot_sum, 0) // steepest
            onset_ms = min(max(onset_ms, 8 * (middle - 24)), 8 * middle)
            is_whole = since <= 375 and last["middle"] - 24 >= first
            cycle, mean, is_sound = onset_ms // 8 - last["onset_ms"] // 8 if is_whole else 0, -1, False
            if cycle >= 30:
                total = sum(level[t] for t in range(last["now"] + 1, now + 1))
                mean = (total - (now - last["now"] - cycle) * level[now]) // cycle
                steps = range(last["now"] + 4, now + 1, 4)
                is_sound = _is_sound(cycle, foot, peak, rise, usual_rise, last, steps, four, rises)
            if middle - 24 >= first:
                systolic = max(level[t] for t in range(middle, now + 1))
                diastolic = min(level[t] for t in range(middle - 24, middle + 1))
                found.append((onset_ms / 1000, systolic, diastolic, mean, steepest, is_sound, now / 125))

            if not usual_rise:
                strong_at, usual, usual_cycle = middle, rise, 125
            elif share >= 0.5:
                if middle - strong_at <= 375:
                    usual_cycle = (3 * usual_cycle + middle - strong_at + 2) // 4
                strong_at = middle
            elif strong_at == last["middle"]:
                rise = usual
            usual_rise = (usual + rise) // 2 if rise > usual else (3 * usual + rise) // 4
            last = {"middle": middle, "now": now, "onset_ms": onset_ms, "foot": foot, "peak": peak}
    return found


def _is_sound(cycle, foot, peak, rise, usual_rise, last, steps, four, rises):
    climbs = [max(four[t] - four[t - 4] - 128, 0) for t in (steps[0] - 4, *steps)]
    goes = sum(now > 0 and not before for before, now in itertools.pairwise(climbs))
    height = 4 * max(peak - foot, last["peak"] - last["foot"])
    rings = 100 * sum(climbs[1:]) > (160 if goes <= 2 else 115) * height
    is_flush = peak - last["peak"] > 50 * 32 and rise > 2 * usual_rise
    falls_fast = -100 * min(rises[t] for t in steps) >= 85 * rise and peak - foot >= 15 * 32
    is_empty = foot < 25 * 32 and peak > 2.5 * foot
    is_compression = 47 <= cycle <= 94 and foot < 40 * 32 and (falls_fast or is_empty)
    return not (rings or is_flush or is_compression)
