"""The papers' fitting procedures. Where a paper is silent, leave-one-out on the training set decides.

Candidates are listed simplest first, and the first of the best wins.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from sklearn.svm import SVC

from monitor.evaluation.cohort import folds_by_subject
from monitor.forecast import methods
from monitor.forecast.methods import Distance, Feature, Limits, LinearSvm, Method, NearestNeighbour, Templates
from monitor.forecast.model import Fitted, Tally
from monitor.forecast.statistics import STATISTICS, Floats, Minutes, histograms, window

BINS = 20
MAX_FOLDS = 30  # beyond so many subjects, several are left out at a time
MAX_SELECTED = 3
DIASTOLIC_LIMIT_MMHG = {1: 60.0, 2: 50.0}
KL_NN_FEATURES = {
    1: [Feature("mean", "systolic", 60), Feature("mean", "mean", 60)],
    2: [Feature("mean", "mean", 2.5, 12), Feature("std", "diastolic", 2.5, 12)],
}
# For the search and the control method, 3 whole minutes stand for the paper's shortest window of 2.5.
_LENGTHS_MIN = (3, 5, 10, 15, 30, 60)
_WINDOWS = [
    (length, total // length)
    for total in _LENGTHS_MIN
    for length in reversed(_LENGTHS_MIN)
    if length <= total
]


class TooFewError(Exception):
    """The records that have a method's inputs do not cover both labels."""


@dataclass
class Examples:
    minutes: Minutes
    labels: Floats
    folds: Floats
    kept: Floats
    """Which of the records may be used."""
    _cache: dict[Feature, Floats] = field(default_factory=dict)

    def table(self, features: list[Feature]) -> tuple[Floats, Floats, Floats]:
        """Features, labels and folds of the kept records that have all of these."""
        for feature in features:
            if feature not in self._cache:
                self._cache[feature] = feature.of(self.minutes)
        x = np.stack([self._cache[feature] for feature in features], axis=1)
        rows = self.kept & np.isfinite(x).all(axis=1)
        if any(len(set(self.folds[rows & (self.labels == label)])) < 2 for label in (True, False)):
            raise TooFewError
        return x[rows], self.labels[rows], self.folds[rows]


def _best(candidates: Iterator[tuple[int, Method]]) -> Method:
    return max(candidates, key=lambda candidate: candidate[0])[1]


def _scales(x: Floats) -> list[Floats]:
    """Features as they are, or standardised."""
    return [np.ones(x.shape[1]), np.maximum(x.std(axis=0), 1e-6)]


def _svm(features: list[Feature], x: Floats, y: Floats, scale: Floats) -> LinearSvm:
    centre = x.mean(axis=0)
    machine = SVC(kernel="linear", C=1.0).fit((x - centre) / scale, y)
    weights = machine.coef_[0] / scale
    return LinearSvm(features, weights.tolist(), float(machine.intercept_[0] - weights @ centre))


def _svm_candidates(
    examples: Examples, features: list[Feature], kinds: slice
) -> Iterator[tuple[int, Method]]:
    x, y, folds = examples.table(features)
    for scale in _scales(x)[kinds]:
        correct = 0
        for out in (folds == fold for fold in np.unique(folds)):
            fitted = _svm(features, x[~out], y[~out], scale)
            correct += int(((x[out] @ fitted.weights + fitted.bias > 0) == y[out]).sum())
        yield correct, _svm(features, x, y, scale)


def fit_svm(examples: Examples, event: int) -> Method:
    """With the features that the paper arrived at."""
    features = [Feature("median", "mean", 120), Feature("mad", "mean", 120), Feature("slope", "mean", 30)]
    return _best(_svm_candidates(examples, features[: event + 1], slice(None)))


def select_svm(examples: Examples) -> Method:
    """Adding, one at a time, the statistic of MAP that does most for leave-one-out accuracy."""
    pool = [
        Feature(name, "mean", length) for length in (30, 60, 120) for name in STATISTICS if name != "episode"
    ]
    pool.append(Feature("episode", "mean", 600))
    best: tuple[int, Method] | None = None
    for _ in range(MAX_SELECTED):
        chosen = best[1].features if best else []
        trials = (next(_svm_candidates(examples, [*chosen, f], slice(1, 2))) for f in pool if f not in chosen)
        step = max(trials, key=lambda trial: trial[0])
        if best and step[0] <= best[0]:
            break
        best = step
    assert best is not None
    return best[1]


def _divergence(x: Floats, y: Floats) -> float:
    """Symmetric Kullback-Leibler divergence between the two labels' distributions of a pair of features."""
    cells = np.minimum((x - x.min(axis=0)) / np.maximum(np.ptp(x, axis=0), 1e-9) * BINS, BINS - 1).astype(int)
    p, q = (np.bincount(cells[side] @ [BINS, 1], minlength=BINS**2) / side.sum() for side in (y, ~y))
    return round(float(methods.distance("kl", p, q) + methods.distance("kl", q, p)), 9)


def fit_kl_nn(examples: Examples, event: int) -> Method:
    """With the features and windows that the paper states. It mentions no scaling."""
    features = KL_NN_FEATURES[event]
    x, y, _ = examples.table(features)
    return NearestNeighbour(features, [1.0] * len(features), x[y].tolist(), x[~y].tolist())


def select_kl_nn(examples: Examples) -> Method:
    """The paper's search: for each window the most divergent pair of features, and of those the best."""

    def candidates() -> Iterator[tuple[int, Method]]:
        for length, parts in _WINDOWS:
            pool = [
                Feature(name, channel, length, parts)
                for name in ("mean", "std")
                for channel in ("systolic", "diastolic", "mean")
            ]
            all_x, y, folds = examples.table(pool)
            pair = list(max(combinations(range(len(pool)), 2), key=lambda p: _divergence(all_x[:, p], y)))
            x = all_x[:, pair]
            for scale in _scales(x):
                apart = np.linalg.norm((x[:, None] - x) / scale, axis=2)
                apart[folds[:, None] == folds] = np.inf
                fitted = NearestNeighbour(
                    [pool[at] for at in pair], scale.tolist(), x[y].tolist(), x[~y].tolist()
                )
                yield int((y[apart.argmin(axis=1)] == y).sum()), fitted

    return _best(candidates())


def fit_control(examples: Examples, event: int) -> Method:
    """The paper's window and diastolic limit. Its diagonal line, drawn by eye, is fitted here."""
    plain = Limits(_LENGTHS_MIN[0], 1, DIASTOLIC_LIMIT_MMHG[event], 0.0, None)
    x, y, folds = examples.table(plain.features)
    below = x[:, 1] < plain.diastolic_mmhg

    def line_for(heights: Floats, rows: Floats) -> float:
        ordered = np.unique(heights[rows & below])[::-1]
        lines = np.r_[np.inf, (ordered[1:] + ordered[:-1]) / 2]
        return float(lines[((below & (heights < lines[:, None])) == y)[:, rows].sum(axis=1).argmax()])

    def candidates() -> Iterator[tuple[int, Method]]:
        yield int((below == y).sum()), plain
        for slope in (1.0, 2.0, 4.0):
            heights = x[:, 0] + slope * x[:, 1]
            lines = np.array([line_for(heights, folds != fold) for fold in folds])
            if np.isfinite(line := line_for(heights, folds >= 0)):
                fitted = Limits(plain.length_min, 1, plain.diastolic_mmhg, slope, line)
                yield int(((below & (heights < lines)) == y).sum()), fitted

    return _best(candidates())


def fit_templates(examples: Examples, kind: Distance) -> Method:
    def candidates() -> Iterator[tuple[int, Method]]:
        for length in (10, 30, 60, 120, 300, 600):
            try:
                _, y, folds = examples.table([Feature("mean", "mean", length)])
            except TooFewError:
                if length == 10:
                    raise
                continue  # the records are shorter than this
            values = window(examples.minutes[examples.kept], "mean", length)
            low = float(np.nanmin(values))
            high = max(float(np.nanmax(values)), low + 1)
            p = histograms(examples.minutes[examples.kept], length, low, high, BINS)
            p = p[np.isfinite(p[:, 0])]
            others = [(folds[:, None] != folds) & side for side in (y, ~y)]
            near, far = (methods.distance(kind, p, o @ p / o.sum(axis=1, keepdims=True)) for o in others)
            fitted = Templates(
                kind, length, low, high, p[y].mean(axis=0).tolist(), p[~y].mean(axis=0).tolist()
            )
            yield int(((near < far) == y).sum()), fitted

    return _best(candidates())


def fit_and_test(
    fit: Callable[[Examples], Method], minutes: Minutes, labels: Floats, subjects: list[str]
) -> Fitted:
    """Fit on all, and score the whole procedure by leaving out one subject at a time."""
    examples = Examples(minutes, labels, folds_by_subject(subjects, MAX_FOLDS), np.ones(len(labels), bool))
    method, scores = fit(examples), np.empty(len(labels))
    for fold in np.unique(examples.folds):
        examples.kept = examples.folds != fold
        scores[~examples.kept] = fit(examples).scores(minutes[~examples.kept])
    given = np.isfinite(scores)
    return Fitted(
        method, Tally(int((given & ((scores > 0) == labels)).sum()), len(labels), int((~given).sum()))
    )
