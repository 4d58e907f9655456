"""How sure a score is, from resampling subjects."""

import numpy as np

from monitor.forecast.statistics import Floats

RESAMPLES = 1000

# 95 %. What cannot be measured is NaN, in JSON null.
Interval = tuple[float, float]


def interval(values: Floats) -> Interval:
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [0.025, 0.975]) if len(finite) else (np.nan, np.nan)
    return round(float(low), 4), round(float(high), 4)


def resampling_weights(subjects: list[str]) -> Floats:
    """How often each record occurs in each resample of the subjects."""
    names, of_record = np.unique(subjects, return_inverse=True)
    draws = np.random.default_rng(0).multinomial(len(names), np.full(len(names), 1 / len(names)), RESAMPLES)
    return draws[:, of_record].astype(float)
