"""The model file: plain JSON, never a pickle."""

from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta, Struct

from kernels.trends import FEATURES
from monitor.errors import MonitorError
from monitor.forecast.chance import Chance
from monitor.forecast.methods import Method
from monitor.forecast.statistics import HISTORY_MIN, Floats, squash
from monitor.text import read_text

SHIPPED = Path(__file__).with_name("model.json")
FITTED_TARGET_MMHG = 60
MAX_BYTES = 10_000_000


class Tally(Struct):
    correct: int
    total: int
    no_verdict: int


class Fitted(Struct):
    method: Method
    leave_one_out: Tally
    """With every choice that fitting makes repeated for each subject left out."""


class Logistic(Struct):
    weights: dict[str, float]
    bias: float
    warn_below_mmhg: Annotated[float, Meta(ge=0, le=250)]
    ceiling: Annotated[float, Meta(gt=0, le=1)] = 1.0
    """However bad the signs, most hours pass without an episode: the probability levels off here."""

    def __post_init__(self) -> None:
        if set(self.weights) != set(FEATURES):
            raise ValueError(f"the weights must be those of {', '.join(FEATURES)}")

    def logit(self, features: Floats) -> Floats:
        # Not a matrix product, whose rounding may depend on how many rows there are.
        return np.asarray((features * [self.weights[name] for name in FEATURES]).sum(axis=1) + self.bias)

    def probability(self, features: Floats) -> Floats:
        return squash(self.logit(features), self.ceiling)


class Source(Struct):
    folder: str
    records: int
    subjects: int
    minutes: int
    digest: str
    """Of the records' minute means, to recognise them under any name."""


class Model(Struct, kw_only=True):
    version: Literal[1] = 1
    fitted_on: list[Source]
    profile: str
    forecast: Logistic
    chance: Chance | None = None
    cross_validation: dict[str, Any]
    events: dict[int, dict[str, Fitted]]


def _decode(path: Path) -> Model:
    try:
        model = msgspec.json.decode(read_text(path, MAX_BYTES), type=Model)
        for methods in model.events.values():
            for fitted in methods.values():
                fitted.method.scores(np.full((1, HISTORY_MIN, 3), 80.0))  # do its shapes agree?
    except (msgspec.DecodeError, ValueError) as error:
        raise MonitorError(f"{path} is not a model file that this release reads: {error}") from None
    return model


_shipped = cache(_decode)


def load_model(path: str) -> Model:
    """The model at a path, or with none the one in the package."""
    return _decode(Path(path)) if path else _shipped(SHIPPED)
