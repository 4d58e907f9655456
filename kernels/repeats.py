"""Signals that only look alive: a block of wave that repeats, or a value that stands still."""

import numpy as np

from kernels.jit import aside, helper, max, min
from kernels.layout import Record, Samples
from kernels.samples import STEPS, u64

LONGEST_S = 1 << 30
MIN_CHANGES = 4  # a stretch with fewer could recur by chance on a coarse, quiet line
_BASE = np.uint64(0x9E3779B97F4A7C15)


@helper
def _code(samples: Samples, at: int) -> int:
    return u64(np.int64(samples[u64(at)] * STEPS))  # type: ignore[no-any-return]


@aside
def _fingerprint(samples: Samples, start: int, length: int) -> int:
    """A rolling hash of a stretch, or 0 if it is too plain to tell anything."""
    mark, changes = u64(0), 0
    for at in range(start, start + length):
        mark = mark * _BASE + _code(samples, at)
        changes += at > start and samples[u64(at)] != samples[u64(at - 1)]
    return mark if changes >= MIN_CHANGES else u64(0)  # type: ignore[no-any-return]


@aside
def _recurs(stay: Record, samples: Samples, start: int, n: int) -> bool:
    """Whether either middle quarter of the last second lies anywhere in this one."""
    length, mark, oldest = stay.mark_length, u64(0), u64(1)
    for at in range(n):
        mark = mark * _BASE + _code(samples, start + at)
        if at < length:
            oldest *= _BASE
        else:
            mark -= oldest * _code(samples, start + at - length)
        if at + 1 >= length and mark and (mark == stay.marks[0] or mark == stay.marks[1]):
            return True
    return False


@helper
def follow_repeats(
    rules: Record, stay: Record, samples: Samples, start: int, n: int, low: int, high: int
) -> None:
    """Count the seconds that repeat the one before, whatever the block's length and phase.

    Every second holds all of such a block, and so has the same extremes. A live wave is spared the search.
    """
    same = low == stay.extremes[0] and high == stay.extremes[1]
    stay.extremes[0], stay.extremes[1] = low, high
    if not (same or stay.repeat_s):
        return
    # A miss only sets the count back: a sender's jitter cuts a few samples out of some seconds.
    repeats = same and _recurs(stay, samples, start, n)
    stay.repeat_s = min(stay.repeat_s + 1, rules.frozen_wave_s + 5) if repeats else max(stay.repeat_s - 2, 0)
    stay.mark_length = quarter = n // 4
    for part in range(2):
        stay.marks[part] = _fingerprint(samples, start + (part + 1) * quarter, quarter)


@helper
def follow_stillness(stay: Record, is_same: bool) -> None:
    """Count the valid seconds for which a value has stood. A gap does not refresh it."""
    stay.still_s = min(stay.still_s + 1, LONGEST_S) if is_same else 0


@helper
def is_frozen(rules: Record, stay: Record) -> bool:
    # Numerics that are slower than one a minute get as many readings.
    stands = (
        stay.still_s >= 60 * rules.frozen_value_min
        and stay.still_s * stay.expected > rules.frozen_value_min - 0.5
    )
    return bool(stands or stay.repeat_s >= rules.frozen_wave_s)
