"""Warnings as a score and a threshold, and what each threshold would catch and cost."""

from dataclasses import dataclass

import numpy as np

from kernels.layout import Table
from kernels.scoring import FALSE, ON, count_warnings
from kernels.trends import TREND
from monitor.evaluation.truth import Truth
from monitor.forecast.forecaster import outlooks_of
from monitor.forecast.statistics import Floats
from monitor.review.episodes import WINDOW_MIN

RATES = (1, 2, 3, 4)  # false warnings a day
MINUTES_A_DAY = 1440


@dataclass
class Rule:
    """On where `sign` x value is above `sign` x threshold, and then for `hold_min` minutes."""

    values: list[Floats]
    sign: int
    thresholds: Floats
    """From the strictest to the most lenient."""
    hold_min: int = 1


def outlooks(means: Floats) -> Table:
    """The live kernel on one whole record."""
    minutes = np.arange(1, len(means) + 1)
    return outlooks_of(np.zeros(1, TREND), 0 * minutes, 60 * minutes, means, 0, 1)


def _over_valid_minutes(values: Floats, means: Floats, length_min: int = WINDOW_MIN) -> Floats:
    valid, ones = (means >= 10) & (means <= 200), np.ones(length_min)
    total, count = (np.convolve(x, ones)[: len(means)] for x in (np.where(valid, values, 0), valid))
    return np.asarray((total / np.where(count, count, np.nan)).round(9))


def rules(all_means: list[Floats], hold_min: int) -> dict[str, Rule]:
    """The plain rule that is hardest to beat, the default warning, and the other plain rules."""
    mmhg = np.arange(450, 851) / 10
    mean_30 = [_over_valid_minutes(means, means) for means in all_means]
    return {
        "mean-5-held": Rule([_over_valid_minutes(m, m, 5) for m in all_means], -1, mmhg, hold_min),
        "forecast": Rule([outlooks(means)["projected_mmhg"] for means in all_means], -1, mmhg, hold_min),
        "low-fraction": Rule(
            [_over_valid_minutes(m <= 60, m) for m in all_means], 1, np.arange(99, -1, -1) / 100
        ),
        "mean-30": Rule(mean_30, -1, mmhg),
        "mean-30-held": Rule(mean_30, -1, mmhg, hold_min),
    }


@dataclass
class Counts:
    """A row for each record, and where there are two axes a column for each threshold."""

    episodes: Floats
    minutes: Floats
    caught: Floats
    false: Floats
    on_min: Floats
    lead_min: Floats
    """A row for each threshold and a column for each episode; 0 where it was missed."""

    def curve(self, weights: Floats) -> tuple[Floats, Floats]:
        """Recall and false warnings a day at each threshold, with each record counted so many times."""
        with np.errstate(all="ignore"):
            recall = weights @ self.caught / (weights @ self.episodes)[..., None]
            return recall, weights @ self.false / (weights @ self.minutes)[..., None] * MINUTES_A_DAY


def count(rule: Rule, truths: list[Truth]) -> Counts:
    states = np.zeros((len(truths), 4, len(rule.thresholds)), np.int32)
    leads = [np.zeros((len(truth.onsets), len(rule.thresholds)), np.int64) for truth in truths]
    for values, truth, state, lead in zip(rule.values, truths, states, leads, strict=True):
        # No value passes none, as NaN sorts last.
        passed = np.searchsorted(-rule.sign * rule.thresholds, -rule.sign * values, side="right")
        count_warnings(passed, rule.hold_min, truth.scored, truth.positive, truth.onsets, state, lead)
    return Counts(
        np.array([len(truth.onsets) for truth in truths]),
        np.array([truth.scored.sum() for truth in truths]),
        np.array([(lead > 0).sum(axis=0) for lead in leads]),
        states[:, FALSE],
        states[:, ON],
        np.vstack(leads).T,
    )


def threshold_at(false_per_day: Floats, rate: float) -> Floats:
    """The position of the last threshold before the rate is first exceeded."""
    within = np.maximum.accumulate(false_per_day, axis=-1) <= rate
    return np.asarray(np.maximum(within.sum(axis=-1) - 1, 0))
