"""The chance that an episode's definition is met within the hour.

The forecast's probability says how likely an episode is to start. What it lacks is how far one has come
already, and that is read here from which of the last 30 minutes were low.
"""

import numpy as np
from msgspec import Struct

from kernels.layout import Table
from kernels.trends import LOW_MIN, WINDOW_MIN
from monitor.forecast.statistics import Floats, squash

# A model's weights belong to these definitions.
INPUTS = (
    "probability",  # its log
    "run",  # log of 1 + the low minutes in a row
    "needed",  # log of the further low minutes that would meet the definition
)
_LOG = np.log(np.maximum(np.arange(WINDOW_MIN + 2), 1))


def _run_and_one(lows: Table) -> Table:
    """Adding 1 flips the lowest bits that are set in a row, and the next."""
    return np.asarray(np.bitwise_count(lows ^ (lows + 1)))


def inputs_of(probability: Floats, lows: Table) -> tuple[Floats, ...]:
    """`lows` has a bit for each minute of the window, with the newest lowest."""
    lows = forgiven = lows.astype(np.uint64)
    for _ in range(WINDOW_MIN - LOW_MIN):
        forgiven = forgiven | (forgiven + 1)  # the newest minute that was not low
    needed_min = WINDOW_MIN + 1 - np.minimum(_run_and_one(forgiven), WINDOW_MIN)
    return np.log(probability), _LOG[_run_and_one(lows)], _LOG[needed_min]


class Chance(Struct):
    weights: dict[str, float]
    bias: float

    def __post_init__(self) -> None:
        if set(self.weights) != set(INPUTS):
            raise ValueError(f"the chance's weights must be those of {', '.join(INPUTS)}")

    def of(self, probability: Floats, lows: Table) -> Floats:
        terms = zip(INPUTS, inputs_of(probability, lows), strict=True)
        return squash(np.asarray(sum((self.weights[name] * x for name, x in terms), self.bias)))
