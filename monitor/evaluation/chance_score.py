"""The chance score: can `forecast.chance` be believed?"""

import numpy as np
from msgspec import Struct

from monitor.evaluation.intervals import Interval, interval
from monitor.evaluation.truth import Labels
from monitor.forecast.statistics import Floats

EDGES = (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)


class CalibrationBin(Struct):
    minutes: int
    predicted: float
    observed: float


class ChanceScore(Struct):
    scored_minutes: int
    positive_share: float
    brier_skill: float
    brier_skill_interval: Interval
    calibration: list[CalibrationBin]


def calibration(predicted: Floats, positive: Floats, edges: tuple[float, ...]) -> list[CalibrationBin]:
    bins = np.where(np.isnan(predicted), -1, np.digitize(predicted, edges))
    members = [bins == at for at in np.unique(bins[bins >= 0])]
    return [
        CalibrationBin(
            int(m.sum()), round(float(predicted[m].mean()), 4), round(float(positive[m].mean()), 4)
        )
        for m in members
    ]


def _skill(totals: Floats) -> Floats:
    minutes, positives, squared_error = totals.T
    spread = positives * (minutes - positives)
    return np.asarray(1 - squared_error * minutes / np.where(spread, spread, np.nan))


def score_chance(chances: list[Floats], labels: list[Labels], weights: Floats) -> ChanceScore | None:
    """Of each record's minutes. One with no chance counts as 0, which is how silence is taken."""
    said = [chance[of_record.scored] for chance, of_record in zip(chances, labels, strict=True)]
    followed = [of_record.positive[of_record.scored] for of_record in labels]
    chance, positive = np.concatenate(said), np.concatenate(followed)
    if np.isnan(chance).all():
        return None
    totals = np.array(
        [(len(y), y.sum(), ((np.nan_to_num(p) - y) ** 2).sum()) for p, y in zip(said, followed, strict=True)]
    )
    return ChanceScore(
        scored_minutes=len(positive),
        positive_share=round(float(positive.mean()), 4),
        brier_skill=round(float(_skill(totals.sum(axis=0))), 4),
        brier_skill_interval=interval(_skill(weights @ totals)),
        calibration=calibration(chance, positive, EDGES),
    )
