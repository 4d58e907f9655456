"""Counting caught episodes and false warnings, at many thresholds."""

from kernels.jit import kernel
from kernels.layout import Table
from kernels.trends import hold

WARNING_PERIOD_MIN = 60  # a warning that stays on counts once in this time


@kernel
def count_warnings(
    scores: Table, thresholds: Table, hold_min: int, scored: Table, positive: Table, onsets: Table,
    warning: Table, false: Table, on_min: Table, lead_min: Table,
) -> None:  # fmt: skip
    """For one record, with the warning set by a score above each threshold.

    lead_min[t, e] is how long before its onset episode e was first warned of, or 0. `warning` is scratch.
    """
    for t in range(len(thresholds)):
        left_min, counted_at = 0, -WARNING_PERIOD_MIN
        false[t] = on_min[t] = 0
        for minute in range(len(scores)):
            left_min = hold(left_min, 1, scores[minute] > thresholds[t], hold_min)
            warning[minute] = left_min > 0 and scored[minute]
            if warning[minute]:
                on_min[t] += 1
                if minute - counted_at >= WARNING_PERIOD_MIN:
                    counted_at = minute
                    false[t] += not positive[minute]
        for e in range(len(onsets)):
            lead_min[t, e] = 0
            for lead in range(5, min(60, onsets[e]) + 1):
                if warning[onsets[e] - lead]:
                    lead_min[t, e] = lead
