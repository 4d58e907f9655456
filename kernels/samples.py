"""The loops that touch every sample of a waveform.

Each takes LANES samples at a time and masks those past the end, because LLVM turns the remainder of
an ordinary loop into scalar code, which at 125 samples is half of them. Sums are int32 so that they
vectorise without fastmath and come out the same on every processor.
"""

from typing import Any

import numpy as np

from kernels.jit import helper
from kernels.layout import LANES, Samples

STEPS = 256  # fixed-point steps in one mmHg
LIMIT_MMHG = 2000  # beyond this a value is a marker, not a pressure; it also keeps sums within int32
BLOCKS = 16

i32: Any = np.int32
f32: Any = np.float32
u64: Any = np.uint64  # an unsigned index spares the check for negative ones


@helper
def filtered_sum(samples: Samples, start: int, n: int, low: float, high: float) -> tuple[int, int]:
    """The paper's filter: the sum of the rounded samples within low..high, and their number."""
    total = count = 0
    for base in range(0, n, LANES):
        left = i32(n - base)
        both = i32(0)  # the count rides in the upper half, which saves a second reduction
        for lane in range(LANES):
            x = samples[u64(start + base + lane)]
            keep = (x >= low) & (x <= high) & (i32(lane) < left)
            rounded = i32(i32((x if keep else low) + f32(0.5)) + i32(65536))
            both = i32(both + (rounded if keep else i32(0)))
        total += both & 0xFFFF
        count += both >> 16
    return total, count


@helper
def summarise(samples: Samples, start: int, n: int) -> tuple[int, int, int, int, int]:
    """Count, sum, minimum, maximum and path length of the usable samples, the last four in STEPS."""
    count, total, path = i32(0), i32(0), i32(0)
    low, high = i32(LIMIT_MMHG * STEPS), i32(-LIMIT_MMHG * STEPS)
    for base in range(0, n, LANES):
        left = i32(n - base)
        for lane in range(LANES):
            x = samples[u64(start + base + lane)]
            step = abs(samples[u64(start + base + lane + 1)] - x)
            keep = (abs(x) < f32(LIMIT_MMHG)) & (i32(lane) < left)
            fixed = i32(np.rint((x if keep else f32(0.0)) * f32(STEPS)))
            count = i32(count + i32(keep))
            total = i32(total + fixed)
            low = i32(min(low, fixed if keep else i32(LIMIT_MMHG * STEPS)))
            high = i32(max(high, fixed if keep else i32(-LIMIT_MMHG * STEPS)))
            walked = (step < f32(LIMIT_MMHG)) & (i32(lane + 1) < left)
            path = i32(path + i32((step if walked else f32(0.0)) * f32(STEPS)))
    return count, total, low, high, path


@helper
def keep_usable(samples: Samples, start: int, n: int, out: Samples, at: int, room: int) -> int:
    """Copy up to `room` usable samples to out[at:], and return how many."""
    kept = 0
    for i in range(start, start + n):
        x = samples[u64(i)]
        if abs(x) < LIMIT_MMHG and kept < room:
            out[u64(at + kept)] = x
            kept += 1
    return kept


@helper
def smooth_swings(samples: Samples, start: int, n: int) -> tuple[float, float]:
    """The largest rise and the largest fall of a second, once noise is averaged out in BLOCKS parts."""
    blocks = min(BLOCKS, n)
    low, high, rise, fall = np.inf, -np.inf, 0.0, 0.0
    first = 0
    for block in range(1, blocks + 1):
        last = block * n // blocks
        total = 0.0
        for i in range(start + first, start + last):
            total += samples[u64(i)]
        mean = total / (last - first)
        low, high = min(low, mean), max(high, mean)
        rise, fall = max(rise, mean - low), max(fall, high - mean)
        first = last
    return rise, fall
