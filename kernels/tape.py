"""Seconds of wave, kept for people to look at. Nothing is judged by these."""

import numpy as np

from kernels.jit import helper, kernel, max
from kernels.layout import MISSING, NO_SAMPLE, WAVE_HZ, Bank, Record, Samples, Table
from kernels.samples import f32, i32, u64

HALF = 64  # two overlapping halves are whole vectors, where 125 samples leave a scalar remainder


@helper
def _tenths(mmhg: float) -> int:
    return i32(np.rint(mmhg * f32(10)))  # type: ignore[no-any-return]


@helper
def tape_second(bank: Bank, slot: int, quality: int, samples: Samples, start: int, n: int) -> None:
    """Add the second that is being closed to the round's tape, at WAVE_HZ and in tenths of a mmHg."""
    stay: Record = bank.stays[slot]
    entry = bank.tape[u64(bank.taped[0])]
    bank.taped[0] += 1
    entry.slot, entry.elapsed_s, entry.quality = slot, stay.second + 1, quality
    tenths = entry.tenths
    if n == WAVE_HZ and quality != MISSING:  # the usual case, in a loop that vectorises
        for first in (0, WAVE_HZ - HALF):
            for at in range(HALF):
                tenths[u64(first + at)] = _tenths(samples[u64(start + first + at)])
        return
    # Stretching a few samples over the second would draw a wave that never was.
    width = max(int(stay.expected), n) if quality == MISSING else n
    for at in range(WAVE_HZ):
        source = at * width // WAVE_HZ
        tenths[at] = _tenths(samples[u64(start + source)]) if source < n else NO_SAMPLE


@kernel
def wind_tape(tape: Table, rings: Table) -> None:
    """Copy each second to its place in its slot's ring."""
    for at in range(len(tape)):
        rings[u64(tape[at].slot), u64(tape[at].elapsed_s) % u64(rings.shape[1])] = tape[at]
