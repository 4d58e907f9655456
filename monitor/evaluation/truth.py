"""Which of a record's minutes and episodes a warning is judged on."""

from dataclasses import dataclass

import numpy as np

from monitor.forecast.statistics import Floats
from monitor.review.episodes import HORIZON_MIN, WINDOW_MIN, find_episodes

LEAD_MIN = 5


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
