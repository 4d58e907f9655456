"""A record's episodes, and which of its minutes a warning is judged on."""

from dataclasses import dataclass

import numpy as np

from monitor.forecast.statistics import Floats

WINDOW_MIN, LOW_MIN, HORIZON_MIN, LEAD_MIN = 30, 27, 60, 5


def find_episodes(
    means: Floats, low_mmhg: float = 60, window_min: int = WINDOW_MIN, low_min: int = LOW_MIN
) -> list[tuple[int, int]]:
    """The first and last low minute of each union of qualifying windows."""
    low = (means >= 10) & (means <= low_mmhg)
    if len(low) < window_min:
        return []
    qualifies = np.convolve(low, np.ones(window_min, int), "valid") >= low_min
    covered = np.convolve(qualifies, np.ones(window_min, int)) > 0
    edges = np.flatnonzero(np.diff(covered, prepend=False, append=False)).reshape(-1, 2)
    lows = (first + np.flatnonzero(low[first:stop]) for first, stop in edges)
    return [(int(minutes[0]), int(minutes[-1])) for minutes in lows]


@dataclass
class Truth:
    positive: Floats
    scored: Floats
    onsets: Floats
    """Of the episodes that count: those with enough scored minutes before them."""


def truth_of(means: Floats) -> Truth:
    episodes = find_episodes(means)
    positive, scored = np.zeros(len(means), bool), (means >= 10) & (means <= 200)
    scored[:WINDOW_MIN] = False
    for onset, end in episodes:
        positive[max(onset - HORIZON_MIN, 0) : onset] = True
        scored[onset : end + WINDOW_MIN + 1] = False
    # An episode that began within the hour could not have been confirmed before the record's end.
    scored[-(HORIZON_MIN + WINDOW_MIN) :] &= positive[-(HORIZON_MIN + WINDOW_MIN) :]
    before = {
        onset: scored[max(onset - HORIZON_MIN, 0) : max(onset - LEAD_MIN + 1, 0)] for onset, _ in episodes
    }
    return Truth(
        positive, scored, np.array([onset for onset, s in before.items() if s.sum() >= 10], np.int64)
    )
