"""A record's falls under the severe limit, from its samples alone: the ward is judged against these."""

import numpy as np

from monitor.sources.recording import Recording

DEEP_MMHG = (10, 45)
SHORTEST_S, APART_S = 10, 60
SLOWEST_HZ = 0.5


def _deep_cells(recording: Recording, size: int) -> list[int]:
    """Which groups of `size` samples have a mean in that range."""
    deep = set[int]()
    for index, samples in recording.read(0):
        values = samples if samples.ndim == 1 else samples[:, 0]
        known = np.flatnonzero(np.isfinite(values))
        cells = (index % size + known) // size
        means = np.bincount(cells, values[known]) / np.bincount(cells).clip(1)
        deep.update(
            (index // size + np.flatnonzero((means >= DEEP_MMHG[0]) & (means < DEEP_MMHG[1]))).tolist()
        )
    return sorted(deep)


def find_falls(recording: Recording) -> list[tuple[float, float]]:
    """When each begins and ends, in seconds. A record that has no seconds has none."""
    size = max(round(recording.rate_hz), 1)
    if recording.rate_hz < SLOWEST_HZ or not (cells := _deep_cells(recording, size)):
        return []
    falls: list[tuple[float, float]] = []
    for run in np.split(cells, np.flatnonzero(np.diff(cells) > 1) + 1):
        begin_s, end_s = (float(cell * size / recording.rate_hz) for cell in (run[0], run[-1] + 1))
        if round(end_s - begin_s) < SHORTEST_S:
            continue
        if falls and begin_s - falls[-1][1] <= APART_S:
            begin_s, _ = falls.pop()
        falls.append((begin_s, end_s))
    return falls
