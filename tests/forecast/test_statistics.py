import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import average_precision_score, roc_auc_score

from monitor.evaluation.stream import ranking
from monitor.forecast.methods import distance
from monitor.forecast.statistics import statistic


def beds(*series):
    return np.repeat(np.array(series, float)[:, :, None], 3, axis=2)


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("mean", np.mean),
        ("std", np.std),
        ("skewness", stats.skew),
        ("kurtosis", lambda x: stats.kurtosis(x, fisher=False)),
        ("median", np.median),
        ("mad", stats.median_abs_deviation),
    ],
)
def test_statistics_equal_scipys_over_the_valid_minutes(name, reference):
    series = np.random.default_rng(0).gamma(9, 8, (3, 100))
    series[0, -7], series[1, -30:-10], series[2, -58:] = np.nan, np.nan, np.nan
    expected = [reference(x[np.isfinite(x)]) for x in series[:2, -60:]]
    np.testing.assert_allclose(statistic(beds(*series), name, "mean", 60), [*expected, np.nan])


def test_the_slope_ignores_a_flush():
    series = 80 - 0.5 * np.arange(30) + np.random.default_rng(0).normal(0, 0.2, 30)
    series[27], series[3] = 190, np.nan
    assert statistic(beds(series), "slope", "mean", 30) == pytest.approx([-0.5], abs=0.02)


def test_several_windows_give_their_lowest_and_an_earlier_episode_is_seen():
    series = [50] * 27 + [80] * 23 + [70] * 5 + [90] * 5
    assert statistic(beds(series), "mean", "mean", 5, 3) == [70]
    assert statistic(beds(series, [80, *series[1:]]), "episode", "mean", 60).tolist() == [1, 0]


def test_windows_of_two_and_a_half_minutes_share_the_minute_between_them():
    series = beds([0, 80, 70, 60, 90, 100], [0, 100, 100, 60, 70, 70], [0, np.nan, np.nan, np.nan, 70, 80])
    assert statistic(series, "mean", "mean", 2.5, 2).tolist() == [72, 68, 75]
    assert statistic(series, "std", "mean", 2.5, 2) == pytest.approx([np.std([80, 80, 70, 70, 60]), 4, 5])


def test_the_distances_are_the_textbook_ones():
    p, q = np.array([0.5, 0.5, 0]), np.array([0.25, 0.25, 0.5])
    assert distance("kl", p, q) == pytest.approx(stats.entropy(p, q), abs=1e-4)
    assert distance("bhattacharyya", p, q) == pytest.approx(np.log(2) / 2, abs=1e-4)


@pytest.mark.parametrize("digits", [0, 1, 9])
def test_ranking_equals_scikit_learns_with_and_without_ties(digits):
    dice = np.random.default_rng(digits)
    is_positive = dice.random(2000) < 0.1
    scores = (dice.normal(size=2000) + is_positive).round(digits)
    due = roc_auc_score(is_positive, scores), average_precision_score(is_positive, scores)
    assert ranking(scores, is_positive) == pytest.approx(due, abs=1e-12)
