"""The loops that touch every sample of a waveform.

Each takes LANES samples at a time and masks those past the end, because LLVM turns the remainder of
an ordinary loop into scalar code, which at 125 samples is half of them. Sums are int32 so that they
vectorise without fastmath and come out the same on every processor.
"""

from typing import Any

import numpy as np

from kernels.jit import aside, bits_of, helper, max, min, prefetch_at
from kernels.layout import LANES, Samples, Table

STEPS = 256  # fixed-point steps in one mmHg
LIMIT_MMHG = 2000  # beyond this a value is a marker, not a pressure; it also keeps sums within int32
BLOCKS = 16

Summary = tuple[int, int, int, int]  # sum, minimum, maximum and path length, in STEPS

i32: Any = np.int32
f32: Any = np.float32
u64: Any = np.uint64  # an unsigned index spares the check for negative ones

# With this added, a pressure's float32 counts STEPS in its last bits: one instruction, and safe with NaN.
_SHIFT = np.float32(1.5 * 2**23 / STEPS)
_SHIFT_BITS: Any = np.int64(_SHIFT.view(np.int32))

# All bits set for the lanes in use, when read from LANES - n. Comparing lane numbers instead is done
# in 64 bits, and took a third of the loop's time.
IN_USE = np.repeat(np.array([-1, 0], np.int32), [LANES, LANES + 1])
# Loading those masks costs as much as the samples do. At 125 Hz only the last lanes need one.
_USUALLY_IN_USE = LANES - 16


@helper
def prefetch(samples: Samples, start: int) -> None:
    """Ask for the samples of some passes ahead, so that memory works while a second is judged."""
    for line in range(0, LANES, 16):
        prefetch_at(samples, start + 8 * LANES + line)


@helper
def _is_one_pass(n: int) -> bool:
    return _USUALLY_IN_USE < n <= LANES


@helper
def _mask(lane: int, n: int, sure: int) -> int:
    """For the first n lanes, of which there are `sure` at least. That must be a constant."""
    return i32(i32(-(lane < sure)) | IN_USE[u64(LANES - n + lane)])  # type: ignore[no-any-return]


@helper
def _filter_lanes(
    samples: Samples, start: int, n: int, sure: int, low: float, high: float
) -> tuple[int, int]:
    both = i32(0)  # the count rides in the upper half, which saves a second reduction
    for lane in range(LANES):
        x = samples[u64(start + lane)]
        rounded = i32(i32(x + f32(0.5)) + i32(65536)) if (x >= low) & (x <= high) else i32(0)
        both = i32(both + (rounded & _mask(lane, n, sure)))
    prefetch(samples, start)
    return both & 0xFFFF, both >> 16


@helper
def filtered_sum(samples: Samples, start: int, n: int, low: float, high: float) -> tuple[int, int]:
    """The paper's filter: the sum of the rounded samples within low..high, and their number."""
    if _is_one_pass(n):
        return _filter_lanes(samples, start, n, _USUALLY_IN_USE, low, high)
    total = count = 0
    while n > 0:
        lanes_total, lanes_count = _filter_lanes(samples, start, min(n, LANES), 0, low, high)
        total, count = total + lanes_total, count + lanes_count
        start, n = start + LANES, n - LANES
    return total, count


@helper
def _summarise_lanes(samples: Samples, start: int, n: int, sure: int, first: int, so_far: Summary) -> Summary:
    total, low, high, path = so_far
    for lane in range(LANES):
        own = bits_of(samples[u64(start + lane)] + _SHIFT)
        step = i32(abs(i32(bits_of(samples[u64(start + lane + 1)] + _SHIFT) - own)))
        own = own if _mask(lane, min(n, LANES), sure) else first
        total, low, high = i32(total + i32(own - first)), i32(min(low, own)), i32(max(high, own))
        path = i32(path + (step & _mask(lane, min(n - 1, LANES), sure)))
    prefetch(samples, start)
    return total, low, high, path


@helper
def summarise(samples: Samples, start: int, n: int) -> Summary:
    """An unusable sample puts an extreme past the limit."""
    first = bits_of(samples[u64(start)] + _SHIFT)
    so_far = (i32(0), first, first, i32(0))
    if _is_one_pass(n):
        so_far = _summarise_lanes(samples, start, n, _USUALLY_IN_USE, first, so_far)
    else:
        for done in range(0, n, LANES):
            so_far = _summarise_lanes(samples, start + done, n - done, 0, first, so_far)
    total, low, high, path = so_far
    return total + n * (first - _SHIFT_BITS), low - _SHIFT_BITS, high - _SHIFT_BITS, np.int64(path)  # type: ignore[return-value]


@aside
def keep_usable(samples: Samples, start: int, n: int, out: Samples, at: int, room: int) -> int:
    """Copy up to `room` usable samples to out[at:], and return how many."""
    kept = 0
    for i in range(start, start + n):
        x = samples[u64(i)]
        if abs(x) < LIMIT_MMHG and kept < room:
            out[u64(at + kept)] = x
            kept += 1
    return kept


@aside
def smooth_swings(samples: Samples, start: int, n: int) -> tuple[float, float]:
    """The largest rise and the largest fall of a second, once noise is averaged out in BLOCKS parts."""
    low, high, rise, fall = np.inf, -np.inf, 0.0, 0.0
    first = 0
    for block in range(1, BLOCKS + 1):
        last = block * n // BLOCKS
        if last == first:
            continue
        total = np.float64(0)
        for i in range(start + first, start + last):
            total += samples[u64(i)]
        mean = total / (last - first)
        low, high = min(low, mean), max(high, mean)
        rise, fall = max(rise, mean - low), max(fall, high - mean)
        first = last
    return rise, fall


@helper
def take_mean(sums: Table, counts: Table, channel: int) -> float:
    """A channel's mean, or NaN. Its sum starts again."""
    total, count = sums[channel], counts[channel]
    sums[channel], counts[channel] = 0.0, 0
    return float(total / count) if count else np.nan


@aside
def drop_fillers(samples: Samples, start: int, n: int, below: float, step: float) -> int:
    """Close up, in place, the runs of one low value that are entered and left at a step. Returns the new n.

    Drivers fill gaps so. No artery does it, and a line that is really open to air is noisy.
    """
    kept = first = 0
    before = np.nan
    while first < n:
        value, stop = samples[u64(start + first)], first + 1
        while stop < n and samples[u64(start + stop)] == value:
            stop += 1
        after = samples[u64(start + stop)] if stop < n else np.nan
        is_run = value < below and stop - first < n and (stop - first > 1 or value == 0)
        if not is_run or before < value + step or after < value + step:
            for _ in range(first, stop):
                samples[u64(start + kept)] = value
                kept += 1
        before, first = value, stop
    return kept
