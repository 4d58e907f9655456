"""A pulse rate that a record has beside its numerics. It is an extra: no fault of it refuses the record."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from monitor.errors import MonitorError
from monitor.sources.recording import Block, Choices, Recording
from monitor.sources.signals import Selection, Signal, compact
from monitor.text import printable

NAMES = ("HR", "HEARTRATE", "PULSE", "PULSERATE")  # the best first: PULSE is 0 while the oximeter is off
AS_THEY_ARE = Choices(units="mmHg")  # no factor, gain or baseline

Blocks = Callable[[Choices, Selection, int], Iterator[Block]]


def _while_readable(blocks: Blocks, selection: Selection, first: int) -> Iterator[Block]:
    with suppress(MonitorError):
        yield from blocks(AS_THEY_ARE, selection, first)


def with_pulse(recording: Recording, signals: Sequence[Signal], blocks: Blocks) -> Recording:
    """The first of the signals with such a name that has values, at the rate of the numerics."""
    names = [compact(signal.name) if signal.rate_hz == recording.rate_hz else "" for signal in signals]
    for at in (names.index(name) for name in NAMES if name in names and recording.kind == "mean"):
        read = partial(_while_readable, blocks, Selection("mean", (at,), (signals[at],)))
        if any((values > 0).any() for _, values in read(0)):
            chosen = f"{recording.chosen}; pulse from {printable(signals[at].name)}"
            return replace(recording, read_pulse=read, chosen=chosen)
    return recording
