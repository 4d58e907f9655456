"""Which of a record's minutes and episodes a warning and a chance are judged on."""

from dataclasses import dataclass

import numpy as np

from monitor.forecast.statistics import Floats
from monitor.review.episodes import HORIZON_MIN, LOW_MIN, WINDOW_MIN, find_episodes

LEAD_MIN = 5


@dataclass
class Labels:
    positive: Floats
    scored: Floats


@dataclass
class Truth(Labels):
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


def _count_in_last(marks: Floats, length_min: int) -> Floats:
    return np.convolve(marks, np.ones(length_min))[: len(marks)]


def chance_labels(means: Floats) -> Labels:
    """Positive where the definition is met within the hour, even by an episode that has begun already."""
    is_valid = (means >= 10) & (means <= 200)
    is_met = _count_in_last(is_valid & (means <= 60), WINDOW_MIN) >= LOW_MIN
    scored = is_valid & (_count_in_last(is_met, WINDOW_MIN) == 0)
    scored[:WINDOW_MIN] = scored[-HORIZON_MIN:] = False
    from_now_on = _count_in_last(is_met[::-1], 1 + HORIZON_MIN)[::-1]
    return Labels(from_now_on - is_met > 0, scored)
