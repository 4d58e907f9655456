"""Seconds of wave, kept for people to look at. Nothing is judged by these."""

import numpy as np

from kernels.jit import helper
from kernels.layout import MISSING, NO_SAMPLE, WAVE_HZ, Bank, Record, Samples
from kernels.samples import f32, i32, u64


@helper
def tape_second(bank: Bank, slot: int, quality: int, samples: Samples, start: int, n: int) -> None:
    """Add the second that is being closed to the round's tape, at WAVE_HZ and in tenths of a mmHg."""
    stay: Record = bank.stays[slot]
    entry = bank.tape[bank.taped[0]]
    bank.taped[0] += 1
    entry.slot, entry.elapsed_s, entry.quality = slot, stay.second + 1, quality
    tenths = entry.tenths
    if n == WAVE_HZ and quality != MISSING:  # the usual case, in a loop that vectorises
        for at in range(WAVE_HZ):
            tenths[at] = i32(np.rint(samples[u64(start + at)] * f32(10)))
        return
    # Stretching a few samples over the second would draw a wave that never was.
    width = max(int(stay.expected), n) if quality == MISSING else n
    for at in range(WAVE_HZ):
        source = at * width // WAVE_HZ
        tenths[at] = i32(np.rint(samples[u64(start + source)] * f32(10))) if source < n else NO_SAMPLE
