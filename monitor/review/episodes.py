"""Episodes with hindsight, as a whole record shows them."""

import numpy as np

from kernels.layout import Table

WINDOW_MIN, LOW_MIN, HORIZON_MIN = 30, 27, 60


def find_episodes(
    means: Table, low_mmhg: float | Table = 60, window_min: int = WINDOW_MIN, low_min: int = LOW_MIN
) -> list[tuple[int, int]]:
    """The first and last low minute of each union of qualifying windows."""
    low = (means >= 10) & (means <= low_mmhg)
    if len(low) < window_min:
        return []
    qualifies = np.convolve(low, np.ones(window_min), "valid") >= low_min
    covered = np.convolve(qualifies, np.ones(window_min)) > 0
    edges = np.flatnonzero(np.diff(covered, prepend=False, append=False)).reshape(-1, 2)
    lows = (first + np.flatnonzero(low[first:stop]) for first, stop in edges)
    return [(int(minutes[0]), int(minutes[-1])) for minutes in lows]
