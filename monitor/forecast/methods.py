"""The published classifiers, as fitted. A score above 0 means an episode; NaN means no verdict."""

from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct

from monitor.forecast.statistics import HISTORY_MIN, STATISTICS, Floats, Minutes, histograms, statistic

SMOOTHING = 1e-6  # keeps the logarithm of an empty bin finite

_Length = Annotated[int, Meta(ge=1, le=HISTORY_MIN)]
Distance = Literal["bhattacharyya", "kl"]


class Feature(Struct, frozen=True):
    statistic: str
    channel: Literal["mean", "systolic", "diastolic"]
    length_min: Annotated[float, Meta(ge=1, le=HISTORY_MIN, multiple_of=0.5)]
    parts: _Length = 1

    def __post_init__(self) -> None:
        known = ("mean", "std") if self.length_min % 1 else STATISTICS
        if self.statistic not in known or not self.length_min * self.parts == self.span_min <= HISTORY_MIN:
            raise ValueError(
                f"no such feature: {self.statistic} over {self.parts} x {self.length_min:g} minutes"
            )

    @property
    def span_min(self) -> int:
        return int(self.length_min * self.parts)

    def of(self, minutes: Minutes) -> Floats:
        return statistic(minutes, self.statistic, self.channel, self.length_min, self.parts)


def feature_matrix(features: list[Feature], minutes: Minutes) -> Floats:
    return np.stack([feature.of(minutes) for feature in features], axis=1)


class LinearSvm(Struct, tag_field="form", tag="linear"):
    features: list[Feature]
    weights: list[float]
    bias: float

    def scores(self, minutes: Minutes) -> Floats:
        return np.asarray((feature_matrix(self.features, minutes) * self.weights).sum(axis=1) + self.bias)


class NearestNeighbour(Struct, tag_field="form", tag="nearest"):
    features: list[Feature]
    scales: list[float]
    positives: list[list[float]]
    negatives: list[list[float]]

    def scores(self, minutes: Minutes) -> Floats:
        """How much nearer the nearest positive is than the nearest negative."""
        x = feature_matrix(self.features, minutes)[:, None, :]
        to_positive, to_negative = (
            np.linalg.norm((x - points) / self.scales, axis=2).min(axis=1)
            for points in (self.positives, self.negatives)
        )
        return np.asarray(to_negative - to_positive)


class Limits(Struct, tag_field="form", tag="limits"):
    """Diastolic pressure below a limit, and systolic + slope x diastolic below a line."""

    length_min: _Length
    parts: _Length
    diastolic_mmhg: float
    slope: float
    line_mmhg: float | None

    @property
    def features(self) -> list[Feature]:
        return [Feature("mean", name, self.length_min, self.parts) for name in ("systolic", "diastolic")]

    def scores(self, minutes: Minutes) -> Floats:
        systolic, diastolic = feature_matrix(self.features, minutes).T
        line_mmhg = np.inf if self.line_mmhg is None else self.line_mmhg
        return np.asarray(
            np.minimum(self.diastolic_mmhg - diastolic, line_mmhg - systolic - self.slope * diastolic)
        )


def distance(kind: Distance, p: Floats, q: Floats) -> Floats:
    """Between distributions along the last axis."""
    if kind == "kl":
        return np.asarray((p * np.log((p + SMOOTHING) / (q + SMOOTHING))).sum(axis=-1))
    return np.asarray(-np.log(np.sqrt(p * q).sum(axis=-1) + SMOOTHING))


class Templates(Struct, tag_field="form", tag="templates"):
    distance: Distance
    length_min: _Length
    low_mmhg: float
    high_mmhg: float
    positive: list[float]
    negative: list[float]

    @property
    def features(self) -> list[Feature]:
        return [Feature("mean", "mean", self.length_min)]

    def scores(self, minutes: Minutes) -> Floats:
        p = histograms(minutes, self.length_min, self.low_mmhg, self.high_mmhg, len(self.positive))
        to_positive, to_negative = (
            distance(self.distance, p, np.array(q)) for q in (self.positive, self.negative)
        )
        return np.asarray(to_negative - to_positive)


Method = LinearSvm | NearestNeighbour | Limits | Templates
