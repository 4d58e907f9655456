"""The challenge score: one verdict for each record, from the data before its T0 alone."""

import numpy as np
from msgspec import Struct

from monitor.evaluation.cohort import Stay
from monitor.evaluation.manifest import Entry
from monitor.forecast.model import Model, Tally

# Each paper's own result: event 1 on test set A, event 2 on test set B.
PUBLISHED = {
    1: {"histogram": "10/10", "svm": "10/10", "kl-nn": "9/10", "control": "10/10", "bhattacharyya": "9/10"},
    2: {"svm": "30/40", "kl-nn": "32/40", "control": "35/40", "bhattacharyya": "37/40"},
}


class Result(Struct):
    correct: int
    total: int
    """A record with no verdict counts as wrong."""
    true_positive: int
    false_negative: int
    false_positive: int
    true_negative: int
    no_verdict: int
    published: str | None
    leave_one_out: Tally | None
    wrong: list[str]


class ChallengeScore(Struct):
    event: int
    methods: dict[str, Result]


def entries_for(entries: list[Entry], event: int) -> list[Entry]:
    """The labelled records, but for those in the other event's groups."""
    return [e for e in entries if e.label is not None and e.group not in (f"H{3 - event}", f"C{3 - event}")]


def score_challenge(stays: list[Stay], model: Model, event: int) -> ChallengeScore:
    labels, methods = np.array([stay.entry.label for stay in stays], bool), {}
    for name in stays[0].verdicts:
        said = np.array([stay.verdicts[name][stay.t0_min - 1] for stay in stays])
        tp, fn, fp, tn = (
            int(((labels == label) & (said == v)).sum()) for label in (True, False) for v in (1, 0)
        )
        fitted = model.events.get(event, {}).get(name)
        methods[name] = Result(
            tp + tn,
            len(stays),
            tp,
            fn,
            fp,
            tn,
            int(np.isnan(said).sum()),
            PUBLISHED[event].get(name),
            fitted.leave_one_out if fitted else None,
            [stay.entry.record for stay, wrong in zip(stays, said != labels, strict=True) if wrong],
        )
    return ChallengeScore(event, methods)
