"""Stamped values to evenly spaced samples. Gaps stay gaps."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from kernels.layout import MAX_PERIOD_S, Samples
from monitor.errors import MonitorError
from monitor.protocol.packets import MIN_WAVEFORM_HZ
from monitor.sources.recording import Block

Seconds = NDArray[np.float64]
Stamped = tuple[Seconds, Samples]

MAX_HOLD_S = 75.0  # for numerics that come at least once a minute, give or take
SLOW_HZ = 0.101
FILL_S = 3600  # a longer gap is left out instead of being written as NaN
MIN_BLOCK = 16_384  # samples; the ward takes a week of slow values nearly as fast as an hour
_USUAL_HZ = np.array([1, 2, 4, 5, 10, 50, 62.5, 100, 125, 128, 200, 240, 250, 256, 300, 360, 500, 512, 1000])


@dataclass(frozen=True)
class Grid:
    """`stamp`: each value goes where its stamp says. `count`: values follow each other, and the stamps only
    show gaps. `hold`: each stands until the next, as seconds."""

    way: Literal["stamp", "count", "hold"]
    source_hz: float
    tolerance_s: float

    @property
    def rate_hz(self) -> float:
        return 1.0 if self.way == "hold" else self.source_hz

    @property
    def is_held(self) -> bool:
        """Whether a collapse of seconds could be one wild number."""
        return self.way == "hold" and self.source_hz < SLOW_HZ


def _slow_grid(stamps: Seconds, usual_s: float) -> Grid:
    """At its own rate if it keeps to one, so that the ward knows how few readings there are."""
    if usual_s > MAX_PERIOD_S:
        raise MonitorError(
            f"it has a value every {usual_s:g} s, and at least one in five minutes is needed. "
            "If its times are not in seconds, give --time-unit"
        )
    period_s = round(usual_s)
    places = (stamps - stamps[0]) / period_s
    is_even = np.abs(places - np.rint(places)).max() < 0.1
    return Grid("stamp" if is_even else "hold", 1 / period_s, 1.5 * period_s)


def find_grid(stamps: Seconds, rate_hz: float | None = None) -> Grid:
    """From the first stamps of a signal."""
    changes = np.flatnonzero(np.diff(stamps) != 0) + 1
    steps, counts = np.diff(stamps[np.r_[0, changes]]), np.diff(np.r_[0, changes])
    if len(steps) > 2 and np.median(counts) > 1:
        steps, counts = steps[1:], counts[1:]  # the first block may be a part of one
    steps, counts = steps[steps > 0], counts[steps > 0]
    if not len(steps):
        if rate_hz:
            return Grid("count", rate_hz, np.inf)
        raise MonitorError("its times do not advance; give --rate")
    usual, long = np.quantile(steps, [0.5, 0.9])
    regular, blocks = np.mean(np.abs(steps / usual - 1) < 0.3) > 0.8, counts.mean() > 1.2
    near = steps <= (1.5 * usual if regular else min(3 * long, max(usual, MAX_HOLD_S)))
    measured = float(counts[near].sum() / steps[near].sum())
    if not blocks and (rate_hz or measured) < 1.1:
        if usual > MAX_HOLD_S:
            return _slow_grid(stamps, float(usual))
        source_hz = rate_hz or max(measured, 1 / 60)
        return Grid("hold", source_hz, min(1.5 / source_hz if regular else 3 * float(long) + 5, MAX_HOLD_S))
    exact = regular and not blocks
    if not rate_hz and 0.98 < measured / MIN_WAVEFORM_HZ < 1:  # a hair too slow, it would pass for numerics
        exact, rate_hz = exact and measured / MIN_WAVEFORM_HZ > 1 - 2e-4, float(MIN_WAVEFORM_HZ)
    nearest = float(_USUAL_HZ[np.abs(_USUAL_HZ - measured).argmin()])
    rate_hz = rate_hz or (
        nearest if abs(nearest / measured - 1) < (2e-4 if exact else 0.02) else round(measured, 4)
    )
    if exact:
        return Grid("stamp", rate_hz, 0.0)
    return Grid("count", rate_hz, max(min(2 * float(long), long + 1), 0.5))


def _from_start(pieces: Iterable[Stamped], start_s: float) -> Iterator[Stamped]:
    for stamps, values in pieces:
        if len(stamps) and not stamps[-1] - start_s < 1e11:
            raise MonitorError("its times span thousands of years (see --time-unit)")
        if len(stamps):
            yield stamps - start_s, values


def _by_stamp(pieces: Iterable[Stamped], grid: Grid) -> Iterator[tuple[NDArray[Any], Samples]]:
    for elapsed, values in pieces:
        yield np.rint(elapsed * grid.rate_hz).astype(np.int64), values


def _by_count(pieces: Iterable[Stamped], grid: Grid) -> Iterator[tuple[NDArray[Any], Samples]]:
    index = 0
    for elapsed, values in pieces:
        indices, at = index + np.arange(len(values)), 0
        while len(late := np.flatnonzero(elapsed[at:] - indices[at:] / grid.rate_hz > grid.tolerance_s)):
            at += int(late[0])
            indices[at:] += round(elapsed[at] * grid.rate_hz) - indices[at]
        if (indices / grid.rate_hz - elapsed).max() > 2 * grid.tolerance_s + 0.03 * elapsed[-1] + 5:
            raise MonitorError(f"it has more values than {grid.rate_hz:g} Hz allows; give --rate")
        index = int(indices[-1]) + 1
        yield indices, values


def _by_holding(pieces: Iterable[Stamped], grid: Grid) -> Iterator[tuple[NDArray[Any], Samples]]:
    def spread(elapsed: Seconds, following: Seconds, values: Samples) -> tuple[NDArray[Any], Samples]:
        steps = following - elapsed
        # A longer step is no gap where it repeats: the monitor's interval has changed.
        alike = np.abs(np.diff(steps)) < 0.1 * steps[1:]
        repeats = (np.r_[False, alike] | np.r_[alike, False]) & (steps <= MAX_HOLD_S)
        for at in np.flatnonzero(alike[:-2] & alike[1:-1] & alike[2:] & (steps[3:] > MAX_HOLD_S)):
            repeats[at : at + 4] = steps[at] <= MAX_PERIOD_S  # a slow interval needs more proof
        ends = np.where((steps <= grid.tolerance_s) | repeats, following, elapsed + 1 / grid.source_hz)
        first = np.rint(elapsed).astype(np.int64)
        seconds = np.maximum(np.rint(ends).astype(np.int64) - first, 0)
        shifts = np.repeat(first + seconds - np.cumsum(seconds), seconds)
        return shifts + np.arange(len(shifts)), np.repeat(values, seconds, axis=0)

    held: Stamped | None = None
    for elapsed, values in pieces:
        if held:
            elapsed, values = np.r_[held[0], elapsed], np.concatenate([held[1], values])
        held = elapsed[-1:], values[-1:]
        for at in range(0, len(values) - 1, 10_000):  # a row may become a minute of samples
            following = elapsed[at + 1 : at + 10_001]
            yield spread(elapsed[at : at + len(following)], following, values[at : at + len(following)])
    if held:
        yield spread(held[0], np.array([np.inf]), held[1])


def _as_blocks(indices: NDArray[Any], values: Samples, reached: int, fill: int) -> list[Block]:
    """From sample `reached` on. Where two values fall on one sample, a number wins over NaN."""
    blocks, steps = [], np.diff(indices)
    if len(indices) and (indices[0] < reached or (steps < 0).any()):
        kept = np.flatnonzero(indices >= reached)
        kept = kept[np.argsort(indices[kept], kind="stable")]
        indices, values, steps = indices[kept], values[kept], np.diff(indices[kept])
    # Also cut at even lengths, so that a block's size does not depend on the gaps in it.
    cuts = np.flatnonzero((steps > fill) | (np.diff(indices // max(fill, MIN_BLOCK)) > 0)) + 1
    for at, part in zip(np.split(indices, cuts), np.split(values, cuts), strict=True):
        if len(at):
            begin = reached if at[0] - reached <= fill else int(at[0])
            block = np.full((at[-1] + 1 - begin, *part.shape[1:]), np.nan, np.float32)
            known = np.isfinite(part if part.ndim == 1 else part[:, 0])
            block[at[known] - begin] = part[known]
            reached = begin + len(block)
            blocks.append((begin, block))
    return blocks


def to_blocks(pieces: Iterable[Stamped], grid: Grid, start_s: float, first: int) -> Iterator[Block]:
    """Blocks from sample `first` on."""
    place = {"stamp": _by_stamp, "count": _by_count, "hold": _by_holding}[grid.way]
    reached, fill = first, int(FILL_S * grid.rate_hz)
    for placed in place(_from_start(pieces, start_s), grid):
        blocks = _as_blocks(*placed, reached, fill)
        del placed  # a replay keeps this waiting for each of its patients
        for begin, block in blocks:
            reached = begin + len(block)
            yield begin, block
