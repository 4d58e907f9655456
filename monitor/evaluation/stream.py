"""The stream score: what a ward lives with, over every minute of every stay."""

from dataclasses import replace

import numpy as np
from msgspec import Struct

from monitor.errors import MonitorError
from monitor.evaluation.chance_score import CalibrationBin, ChanceScore, calibration, score_chance
from monitor.evaluation.cohort import Stay
from monitor.evaluation.curves import RATES, Counts, Rule, count, rules, threshold_at
from monitor.evaluation.intervals import Interval, interval, resampling_weights
from monitor.evaluation.truth import Truth, chance_labels, truth_of
from monitor.forecast.forecaster import as_at_fitted_target
from monitor.forecast.model import FITTED_TARGET_MMHG
from monitor.forecast.statistics import Floats

PLAIN_THRESHOLDS = {"mean-5-held": 61.0, "low-fraction": 0.1718, "mean-30": 66.0, "mean-30-held": 66.0}
CALIBRATION_EDGES = (0, 0.005, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 1)


class Point(Struct):
    threshold: float
    recall: float
    false_per_day: float
    recall_interval: Interval | None = None


class Score(Struct, kw_only=True):
    threshold: float | None
    caught: int
    recall: float
    recall_interval: Interval
    false_per_day: float
    false_per_day_interval: Interval
    median_lead_min: float
    time_in_warning: float
    auroc: float | None = None
    auroc_interval: Interval | None = None
    average_precision: float | None = None
    at_rate: dict[int, Point] | None = None
    curve: list[Point] | None = None


class StreamScore(Struct):
    records: int
    subjects: int
    episodes: int
    scored_minutes: int
    methods: dict[str, Score]
    gain_at_3: dict[str, Interval]
    """The forecast's recall less each rule's, at three false warnings a day."""
    calibration: list[CalibrationBin]
    """Of `probability`."""
    chance: ChanceScore | None
    low_mmhg: int
    fitted_on_these: bool = False


def _operating_point(rule: Rule, threshold: float, truths: list[Truth], weights: Floats) -> Score:
    counts = count(replace(rule, thresholds=np.array([threshold])), truths)
    (recall, false), (recalls, falses) = counts.curve(np.ones(len(truths))), counts.curve(weights)
    leads = counts.lead_min[counts.lead_min > 0]
    return Score(
        threshold=None,
        caught=len(leads),
        recall=float(recall[0]),
        recall_interval=interval(recalls),
        false_per_day=float(false[0]),
        false_per_day_interval=interval(falses),
        median_lead_min=float(np.median(leads)) if len(leads) else np.nan,
        time_in_warning=float(counts.on_min.sum() / counts.minutes.sum()),
    )


def _auroc(negative: Floats, positive: Floats) -> Floats:
    """From the counts at each score, lowest first."""
    wins = (positive * (negative.cumsum(axis=-1) - negative / 2)).sum(axis=-1)
    with np.errstate(all="ignore"):
        return np.asarray(wins / positive.sum(axis=-1) / negative.sum(axis=-1))


def ranking(scores: Floats, is_positive: Floats) -> tuple[float, float]:
    """AUROC and average precision, as in scikit-learn, whose import alone would take a third of the run."""
    values, counts = np.unique(scores, return_counts=True)
    positive = np.bincount(np.searchsorted(values, scores[is_positive]), minlength=len(values))
    precision = positive[::-1].cumsum() / counts[::-1].cumsum()
    return float(_auroc(counts - positive, positive)), float(precision @ positive[::-1] / positive.sum())


def _add_ranking(score: Score, values: list[Floats], truths: list[Truth], weights: Floats) -> None:
    kept = [v[truth.scored] for v, truth in zip(values, truths, strict=True)]
    x, y = np.concatenate(kept), np.concatenate([truth.positive[truth.scored] for truth in truths])
    if y.all() or not y.any():
        return
    score.auroc, score.average_precision = ranking(x, y)
    # Resampling works on each record's histogram of scores, which is as good and far quicker.
    edges = np.unique(np.quantile(x, np.linspace(0, 1, 500)))
    shape, record = (2, len(kept), len(edges)), np.repeat(np.arange(len(kept)), [len(k) for k in kept])
    cells = np.ravel_multi_index((y.astype(int), record, np.searchsorted(edges, x)), shape)
    table = np.bincount(cells, minlength=np.prod(shape)).reshape(shape).astype(float)
    score.auroc_interval = interval(_auroc(*weights @ table))


def _recalls_at(counts: Counts, weights: Floats, rate: float) -> Floats:
    recalls, falses = counts.curve(weights)
    return np.asarray(np.take_along_axis(recalls, threshold_at(falses, rate)[:, None], 1)[:, 0])


def _add_curve(score: Score, thresholds: Floats, counts: Counts, weights: Floats) -> None:
    recall, false = counts.curve(np.ones(len(counts.minutes)))
    points = zip(thresholds.round(2).tolist(), recall.round(4).tolist(), false.round(3).tolist(), strict=True)
    curve = [Point(*point) for point in points]
    score.curve, score.at_rate = curve[: threshold_at(false, 8) + 1], {}
    for rate in RATES:
        point = curve[threshold_at(false, rate)]
        spread = interval(_recalls_at(counts, weights, rate))
        reached = point.recall if point.false_per_day <= rate else np.nan
        score.at_rate[rate] = Point(point.threshold, reached, point.false_per_day, spread)


def score_stream(stays: list[Stay], low_mmhg: int, warn_mmhg: float, hold_min: int) -> StreamScore:
    """Episodes and rules all move with the target, so everything is worked out as if it were 60."""
    all_means = [as_at_fitted_target(stay.map, low_mmhg) for stay in stays]
    truths, subjects = [truth_of(means) for means in all_means], [stay.entry.subject for stay in stays]
    scored = np.concatenate([truth.scored for truth in truths])
    if not scored.any():
        raise MonitorError(
            "no minute can be scored: that needs records of more than two hours with valid MAP"
        )
    weights, methods, at_3 = resampling_weights(subjects), {}, {}
    # What the ward itself said, minute by minute. No verdict is no warning.
    said = {
        name: _operating_point(
            Rule([stay.verdicts[name] for stay in stays], 1, np.empty(0)), 0.5, truths, weights
        )
        for name in stays[0].verdicts
    }
    for name, rule in rules(all_means, hold_min).items():
        if name == "forecast":
            threshold, ranked = warn_mmhg, [np.nan_to_num(stay.probability) for stay in stays]
            score = said[name]
        else:
            threshold, ranked = PLAIN_THRESHOLDS[name], [rule.sign * values for values in rule.values]
            score = _operating_point(rule, threshold, truths, weights)
        shift = 0 if name == "low-fraction" else low_mmhg - FITTED_TARGET_MMHG
        score.threshold, counts = round(threshold + shift, 4), count(rule, truths)
        _add_ranking(score, ranked, truths, weights)
        _add_curve(score, rule.thresholds + shift, counts, weights)
        methods[name], at_3[name] = score, _recalls_at(counts, weights, 3)
    probability = np.concatenate([stay.probability for stay in stays])[scored]
    positive = np.concatenate([truth.positive for truth in truths])[scored]
    return StreamScore(
        records=len(stays),
        subjects=len(set(subjects)),
        episodes=sum(len(truth.onsets) for truth in truths),
        scored_minutes=int(scored.sum()),
        methods=methods | said,
        gain_at_3={name: interval(at_3["forecast"] - at_3[name]) for name in PLAIN_THRESHOLDS},
        calibration=calibration(probability, positive, CALIBRATION_EDGES),
        chance=score_chance([stay.chance for stay in stays], [*map(chance_labels, all_means)], weights),
        low_mmhg=low_mmhg,
    )
