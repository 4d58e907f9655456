"""A strip of wave as the journal stores it: each second's quality, and then all samples in tenths."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.layout import NO_SAMPLE, WAVE_HZ
from monitor.protocol.control import Strip
from monitor.protocol.events import QUALITY_NAMES

STRIP_S = 20


class KeptStrip(NamedTuple):
    stay: str
    alarm: str
    elapsed_s: int
    packed: bytes


def pack_strip(quality: NDArray[Any], tenths: NDArray[Any]) -> bytes:
    return quality.astype("u1").tobytes() + tenths.astype("<i2").tobytes()


def samples_of(tenths: NDArray[Any]) -> list[float | None]:
    return [None if value == NO_SAMPLE else value / 10 for value in tenths.tolist()]


def unpack_strip(kept: KeptStrip) -> Strip:
    """One with no bytes is an entry of a list, and has no samples."""
    seconds = len(kept.packed) // (1 + 2 * WAVE_HZ)
    quality = [QUALITY_NAMES[code] for code in kept.packed[:seconds]]
    return Strip(kept.alarm, kept.elapsed_s, quality, samples_of(np.frombuffer(kept.packed[seconds:], "<i2")))
