"""Fitting the default forecast and its chance, and cross-validating both over subjects."""

from typing import Any

import numpy as np
from msgspec import to_builtins
from scipy.optimize import minimize
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from kernels.layout import Table
from kernels.trends import FEATURES
from monitor.errors import MonitorError
from monitor.evaluation.chance_score import ChanceScore, calibration, score_chance
from monitor.evaluation.cohort import Stay, folds_by_subject
from monitor.evaluation.curves import MINUTES_A_DAY, RATES, Counts, count, outlooks, rules, threshold_at
from monitor.evaluation.intervals import resampling_weights
from monitor.evaluation.stream import CALIBRATION_EDGES
from monitor.evaluation.truth import chance_labels, truth_of
from monitor.forecast.chance import INPUTS, Chance, inputs_of
from monitor.forecast.model import Logistic
from monitor.forecast.statistics import Floats, squash

FOLDS = 5
INVERSE_PENALTY = 0.003  # strong, because a stay's minutes are far from independent


class _Regression:
    """Each fit starts from the one before, which the folds make nearly right: that halves the time."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names = names
        self._model = LogisticRegression(
            C=INVERSE_PENALTY, solver="newton-cholesky", tol=1e-8, warm_start=True
        )

    def fit(self, x: Floats, y: Floats, intercepts: Floats | None = None) -> tuple[dict[str, float], float]:
        """The weights and the bias. `intercepts` are further columns, whose weights are dropped."""
        centre, scale = x.mean(axis=0), np.maximum(x.std(axis=0), 1e-6)
        x = (x - centre) / scale
        self._model.fit(x if intercepts is None else np.hstack([x, intercepts]), y)
        weights = self._model.coef_[0, : len(self._names)] / scale
        bias = float(self._model.intercept_[0] - weights @ centre)
        return dict(zip(self._names, weights.tolist(), strict=True)), bias


def _calibrate(logit: Floats, y: Floats) -> tuple[float, float, float]:
    """The slope, shift and ceiling under which the held-out subjects' outcomes are likeliest."""

    def loss(parameters: Floats) -> float:
        p = squash(parameters[0] * logit + parameters[1], parameters[2])
        return float(-np.log(np.where(y, p, 1 - p)).mean())

    bounds = [(0.1, 5), (-10, 10), (0.05, 1)]
    best = minimize(
        loss, [1, 0.5, 0.6], method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-13, "gtol": 1e-8}
    )
    slope, shift, ceiling = best.x.round(3).tolist()
    return slope, shift, ceiling


def _held_out(counts: Counts, folds: Floats, rate: float) -> dict[str, float]:
    """Each record judged at the threshold that gives the rate on the other folds."""
    chosen = threshold_at(counts.curve((folds[:, None] != folds).astype(float))[1], rate)
    caught, false = (table[np.arange(len(folds)), chosen].sum() for table in (counts.caught, counts.false))
    return {
        "recall": round(float(caught / counts.episodes.sum()), 3),
        "false_per_day": round(float(false / counts.minutes.sum() * MINUTES_A_DAY), 2),
    }


def _fit_chance(
    stays: list[Stay], seen: list[Table], folds: Floats, forecast: Logistic, without: dict[int, Logistic]
) -> tuple[Chance | None, ChanceScore | None]:
    """The chance builds on the forecast, so each fold is judged by the forecast fitted `without` it too."""
    labels, sizes = [chance_labels(stay.map) for stay in stays], [len(stay.map) for stay in stays]
    minutes, fold_of = np.concatenate(seen), np.repeat(folds, sizes)
    y = np.concatenate([of_record.positive for of_record in labels])
    used = np.concatenate([of_record.scored for of_record in labels]) & np.isfinite(minutes["projected_mmhg"])
    if any(len(np.unique(fold_of[used & (y == label)])) < 2 for label in (True, False)):
        return None, None

    regression = _Regression(INPUTS)

    def fit(probability: Floats, rows: Floats) -> Chance:
        x = np.array(inputs_of(probability[rows], minutes["lows"][rows])).T
        return Chance(*regression.fit(x, y[rows]))

    held_out = np.full(len(y), np.nan)
    for fold in np.unique(fold_of[used]).tolist():
        probability, out = without[fold].probability(minutes["features"]), used & (fold_of == fold)
        held_out[out] = fit(probability, used & ~out).of(probability[out], minutes["lows"][out])
    weights = resampling_weights([stay.entry.subject for stay in stays])
    score = score_chance(np.split(held_out, np.cumsum(sizes)[:-1]), labels, weights)
    return fit(forecast.probability(minutes["features"]), used), score


def fit_forecast(
    folders: list[list[Stay]], false_per_day: float, hold_min: int
) -> tuple[Logistic, Chance | None, dict[str, Any]]:
    """The first folder alone sets the threshold, the calibration and the chance, and is cross-validated."""
    stays, first = [stay for folder in folders for stay in folder], len(folders[0])
    truths, seen = [truth_of(stay.map) for stay in stays], [outlooks(stay.map) for stay in stays]
    folds = folds_by_subject([stay.entry.subject for stay in stays], FOLDS)
    if len({fold for fold, truth in zip(folds[:first], truths, strict=False) if len(truth.onsets)}) < 2:
        raise MonitorError("the first folder has too few subjects with an episode that can be scored")
    used = [truth.scored & np.isfinite(o["projected_mmhg"]) for truth, o in zip(truths, seen, strict=True)]
    x = np.vstack([o["features"][rows] for o, rows in zip(seen, used, strict=True)])
    y = np.concatenate([truth.positive[rows] for truth, rows in zip(truths, used, strict=True)])
    sizes = [rows.sum() for rows in used]
    folder_of = np.repeat(np.repeat(np.arange(len(folders)), [len(folder) for folder in folders]), sizes)
    fold_of = np.repeat(folds, sizes)
    # Later folders get an intercept of their own, so that how they were selected sets no prevalence.
    intercepts = 10.0 * (folder_of[:, None] == np.arange(1, len(folders)))

    warnings = rules([stay.map for stay in folders[0]], hold_min)
    counts = {name: count(rule, truths[:first]) for name, rule in warnings.items()}
    rates = counts["forecast"].curve(np.ones(first))[1]
    chosen = threshold_at(rates, false_per_day)
    if rates[chosen] > false_per_day:
        raise MonitorError(
            f"even the strictest warning gives {rates[0]:.1f} false a day; raise --false-per-day"
        )
    warn_mmhg = float(warnings["forecast"].thresholds[chosen])

    logit, without, regression = np.empty(len(y)), {}, _Regression(FEATURES)
    for fold in np.unique(folds).tolist():
        out = fold_of == fold
        without[fold] = Logistic(*regression.fit(x[~out], y[~out], intercepts[~out]), warn_mmhg)
        logit[out] = without[fold].logit(x[out])
    own = folder_of == 0
    slope, shift, ceiling = _calibrate(logit[own], y[own])
    probability = squash(slope * logit + shift, ceiling)

    def calibrated(raw: Logistic) -> Logistic:
        weights = {name: slope * weight for name, weight in raw.weights.items()}
        return Logistic(weights, slope * raw.bias + shift, warn_mmhg, ceiling)

    forecast = calibrated(Logistic(*regression.fit(x, y, intercepts), warn_mmhg))
    without = {fold: calibrated(raw) for fold, raw in without.items()}
    chance, chance_score = _fit_chance(folders[0], seen[:first], folds[:first], forecast, without)
    report = {
        "folds": FOLDS,
        "hold_min": hold_min,
        "auroc": round(float(roc_auc_score(y[own], probability[own])), 3),
        "at_rate": {name: {r: _held_out(c, folds[:first], r) for r in RATES} for name, c in counts.items()},
        "calibration": calibration(probability[own], y[own], CALIBRATION_EDGES),
        "chance": to_builtins(chance_score),
    }
    return forecast, chance, report
