"""Counting caught episodes and false warnings, at many thresholds."""

from kernels.jit import kernel, max
from kernels.layout import Table
from kernels.samples import i32, u64

WARNING_PERIOD_MIN = 60  # a warning that stays on counts once in this time
LEADS_MIN = (5, 60)
LEFT, COUNTED_AT, FALSE, ON = range(4)


@kernel
def count_warnings(
    passed: Table, hold_min: int, scored: Table, positive: Table, onsets: Table, state: Table, lead_min: Table
) -> None:
    """For one record. In each minute, the warning is set at every threshold from number `passed[minute]` on.

    `state` starts at zero, has a column for each threshold, and ends with the counts in rows FALSE and ON.
    lead_min[e, t] is how long before its onset episode e was first warned of, or 0. The thresholds are the
    inner loop, which then vectorises.
    """
    left, counted_at, false, on = state[LEFT], state[COUNTED_AT], state[FALSE], state[ON]
    counted_at[:] = -WARNING_PERIOD_MIN
    hold, episode = i32(hold_min), 0
    for minute in range(len(passed)):
        first, counts, is_false, now = (
            i32(passed[minute]),
            i32(scored[minute]),
            i32(not positive[minute]),
            i32(minute),
        )
        for t in range(len(left)):
            rest = max(i32(left[u64(t)] - 1), i32(0))  # as kernels.trends.hold
            rest = hold if (rest == 0) & (i32(t) >= first) else rest
            warns = counts if rest > 0 else i32(0)
            is_new = (warns > 0) & (i32(now - counted_at[u64(t)]) >= WARNING_PERIOD_MIN)
            left[u64(t)] = rest
            on[u64(t)] += warns
            false[u64(t)] += is_false if is_new else i32(0)
            counted_at[u64(t)] = now if is_new else counted_at[u64(t)]
        while episode < len(onsets) and onsets[episode] - minute < LEADS_MIN[0]:
            episode += 1
        for ahead in range(episode, len(onsets) if counts else 0):
            if onsets[ahead] - minute > LEADS_MIN[1]:
                break
            for t in range(len(left)):
                if left[t] > 0 and lead_min[ahead, t] == 0:
                    lead_min[ahead, t] = onsets[ahead] - minute
