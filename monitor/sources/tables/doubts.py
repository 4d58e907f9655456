"""Values that are probably not what a table's silence would have us assume."""

import numpy as np
from numpy.typing import NDArray

from monitor.errors import MonitorError

Values = NDArray[np.float64]


def check_not_counts(values: Values) -> None:
    values = values[np.abs(values) < 32_000]  # beyond that are markers
    positive = values[values > 0]
    if (len(positive) and np.median(positive) > 250) or (len(values) and np.quantile(values, 0.75) < -5):
        raise MonitorError(
            f"values around {np.median(values):g} look like ADC counts, not mmHg: give --gain and "
            "--baseline, or --units mmHg if they are pressures"
        )


def check_not_kpa(values: Values) -> None:
    positive = values[values > 0]
    if len(positive) and 4 < np.median(positive) < 20 and np.quantile(positive, 0.99) < 35:
        raise MonitorError(f"values around {np.median(positive):g} could be kPa: give --units kPa or mmHg")


def check_not_a_wave(values: Values) -> None:
    """A wave stamped in milliseconds would pass for hours of wildly swinging MAP."""
    head = values[:500]
    if len(head) > 200:
        swing = np.ptp(np.quantile(head, [0.05, 0.95]))
        crossings = np.count_nonzero(np.diff(head > head.mean()))
        if swing > 10 and 4 <= crossings <= 60 and np.median(np.abs(np.diff(head))) < swing / 20:
            raise MonitorError(
                "it looks like a pulse wave, but not if its times are seconds: give --time-unit"
            )
