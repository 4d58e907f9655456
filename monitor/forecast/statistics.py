"""The papers' features, for many beds at once.

`Minutes` has the shape (beds, minutes, 3): mean, systolic and diastolic pressure, newest last, NaN
where there is none. A feature is NaN where its window has too little.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[Any]
Minutes = NDArray[Any]

CHANNELS = ("mean", "systolic", "diastolic")
HISTORY_MIN = 600
MIN_SHARE = 0.25  # of a window's minutes


def squash(logit: Floats, ceiling: float = 1.0) -> Floats:
    return np.asarray(ceiling / (1 + np.exp(-logit.clip(-30, 30))))


def _median(x: Floats) -> Floats:
    """Several times faster than nanmedian on many short rows."""
    ordered, count = np.sort(x, axis=1), np.isfinite(x).sum(axis=1, keepdims=True)
    return np.asarray(np.take_along_axis(ordered, np.hstack([(count - 1) // 2, count // 2]), 1).mean(axis=1))


def _mad(x: Floats) -> Floats:
    return _median(np.abs(x - _median(x)[:, None]))


def _moment(x: Floats, power: int) -> Floats:
    spread = np.maximum(np.nanstd(x, axis=1, keepdims=True), 1e-6)
    return np.asarray(np.nanmean(((x - np.nanmean(x, axis=1, keepdims=True)) / spread) ** power, axis=1))


def _robust_slope(x: Floats) -> Floats:
    """mmHg a minute, by iteratively reweighted least squares with Tukey's bisquare."""
    t, y, weights = np.arange(x.shape[1], dtype=float), np.nan_to_num(x), np.isfinite(x).astype(float)
    for _ in range(10):
        weights /= weights.sum(axis=1, keepdims=True)
        dt, dy = t - (weights * t).sum(axis=1, keepdims=True), y - (weights * y).sum(axis=1, keepdims=True)
        slope: Floats = (weights * dt * dy).sum(axis=1) / np.maximum((weights * dt * dt).sum(axis=1), 1e-9)
        residuals = np.where(np.isfinite(x), dy - slope[:, None] * dt, np.nan)
        reach = 4.685 * np.maximum(_median(np.abs(residuals)) / 0.6745, 1e-3)
        weights = np.nan_to_num(np.maximum(1 - (residuals / reach[:, None]) ** 2, 0) ** 2)
    return slope


def _had_episode(x: Floats) -> Floats:
    lows = sliding_window_view((x >= 10) & (x <= 60), min(30, x.shape[1]), axis=1).sum(axis=2)
    return np.asarray((lows >= 27).any(axis=1), float)


STATISTICS: dict[str, Callable[[Floats], Floats]] = {
    "mean": lambda x: np.nanmean(x, axis=1),
    "std": lambda x: np.nanstd(x, axis=1),
    "skewness": lambda x: _moment(x, 3),
    "kurtosis": lambda x: _moment(x, 4),
    "median": _median,
    "mad": _mad,
    "slope": _robust_slope,
    "episode": _had_episode,
}


def window(minutes: Minutes, channel: str, length_min: int) -> Floats:
    """A channel's last minutes. A bed with too few of them gets none."""
    x = minutes[:, -length_min:, CHANNELS.index(channel)].astype(float)
    x[np.isfinite(x).sum(axis=1) < MIN_SHARE * length_min] = np.nan
    return x


def statistic(minutes: Minutes, name: str, channel: str, length_min: float, parts: int = 1) -> Floats:
    """The statistic over the last `length_min`; with several such windows in a row, its lowest value."""
    x = window(minutes, channel, int(length_min * parts))
    if length_min % 1:  # a minute that two windows share gives half of itself to each
        x = x.repeat(2, axis=1)
    x = x.reshape(len(minutes) * parts, x.shape[1] // parts)
    # An empty window gives NaN.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning), np.errstate(all="ignore"):
        values = np.where(np.isfinite(x).any(axis=1), STATISTICS[name](x), np.nan)
        return np.asarray(np.nanmin(values.reshape(len(minutes), parts), axis=1))


def histograms(minutes: Minutes, length_min: int, low: float, high: float, bins: int) -> Floats:
    """Each bed's share of minutes in equal bins of MAP. The outer bins take what lies beyond them."""
    x = window(minutes, "mean", length_min)
    bed, _ = where = np.nonzero(np.isfinite(x))
    at = np.clip((x[where] - low) / (high - low) * bins, 0, bins - 1).astype(int)
    counts = np.bincount(bed * bins + at, minlength=len(x) * bins).reshape(len(x), bins)
    with np.errstate(all="ignore"):
        return np.asarray(counts / counts.sum(axis=1, keepdims=True))
