"""A paper's figures on hypotension, from a case's seconds. docs/researchers/burden.md defines them."""

import math
from typing import NamedTuple

import msgspec
import numpy as np

from kernels.layout import FLUSH, IMPLAUSIBLE, NO_PULSE, QUALITIES, ZEROING, Table

HELD_S = 60
MMHG_DIGITS = 4  # all that a 32-bit sample holds. With more, 64.7 would be under 64.7
_DIGITS = 6


class Runs(NamedTuple):
    """Seconds in order, with none left out. Run i lasts from edges_s[i] to edges_s[i + 1]."""

    edges_s: Table
    mmhg: Table
    """NaN where the ward has no value."""
    quality: Table

    def within(self, start_s: float, end_s: float) -> "Runs":
        first = max(int(self.edges_s.searchsorted(start_s, "right")) - 1, 0)
        stop = max(int(self.edges_s.searchsorted(end_s)), first)
        edges_s = self.edges_s[first : stop + 1].clip(start_s, end_s)
        return Runs(edges_s, self.mmhg[first:stop], self.quality[first:stop])


class Burden(msgspec.Struct):
    """Of one case at one threshold. What is not known is None, never 0."""

    record: str
    case: str = ""
    threshold_mmhg: float | None = None
    percent_below: float | None = None
    baseline_mmhg: float | None = None
    minutes_under: float | None = None
    area_mmhg_min: float | None = None
    twa_mmhg: float | None = None
    events: int | None = None
    longest_event_min: float | None = None
    lowest_held_mmhg: float | None = None
    minutes_monitored: float | None = None
    minutes_missing: float | None = None
    minutes_flush: float | None = None
    minutes_zeroing: float | None = None
    minutes_no_pulse: float | None = None
    minutes_implausible: float | None = None
    start_s: int | None = None
    end_s: int | None = None
    read_as: str = ""
    error: str | None = None


def threshold_name(threshold_mmhg: float | None, percent_below: float | None) -> str:
    return f"{percent_below:g} % below baseline" if percent_below else f"{threshold_mmhg:g} mmHg"


def _minutes(seconds: float) -> float:
    return round(float(seconds) / 60, _DIGITS)


class _Under:
    """What lies strictly under one threshold."""

    def __init__(self, threshold_mmhg: float, event_s: float) -> None:
        self._threshold_mmhg, self._event_s = threshold_mmhg, event_s
        self.seconds = self.events = self.longest_event_s = 0
        self.area_mmhg_s = 0.0
        self._open_s = 0  # the length so far of a dip that the next runs may continue

    def add(self, runs: Runs, lengths_s: Table) -> None:
        is_under, open_s, self._open_s = runs.mmhg < self._threshold_mmhg, self._open_s, 0
        if not is_under.any():
            return
        self.area_mmhg_s += float(((self._threshold_mmhg - runs.mmhg[is_under]) * lengths_s[is_under]).sum())
        crossings_s = runs.edges_s[np.flatnonzero(np.diff(is_under, prepend=False, append=False))]
        dips_s = crossings_s[1::2] - crossings_s[::2]
        self.seconds += int(dips_s.sum())
        if is_under[0]:
            dips_s[0] += open_s
            self.events -= open_s >= self._event_s  # it is counted again below
        events_s = dips_s[dips_s >= self._event_s]
        self.events += len(events_s)
        self.longest_event_s = int(events_s.max(initial=self.longest_event_s))
        self._open_s = int(dips_s[-1]) if is_under[-1] else 0


class _LowestHeld:
    """The least of the highest values of all stretches of HELD_S seconds that have no gap."""

    def __init__(self) -> None:
        self.mmhg = math.inf
        self._starts_s, self._values = np.empty(0), np.empty(0)  # runs whose stretch has not ended yet

    def add(self, runs: Runs) -> None:
        edges_s, values = np.r_[self._starts_s, runs.edges_s], np.r_[self._values, runs.mmhg]
        whole = int(edges_s.searchsorted(edges_s[-1] - HELD_S, "right"))
        self._starts_s, self._values = edges_s[whole:-1], values[whole:]
        # Only a stretch that begins with a run, and with a lower one than the best so far, can be better.
        firsts = np.flatnonzero(values[:whole] < self.mmhg)
        if len(firsts):
            bounds = np.column_stack([firsts, edges_s.searchsorted(edges_s[firsts] + HELD_S)])
            highest = np.maximum.reduceat(np.r_[values, np.nan], bounds.ravel())[::2]
            self.mmhg = float(np.fmin.reduce(highest, initial=self.mmhg))


class Tally:
    """One case's figures. It takes a record's runs in order, in batches of any size, and keeps none."""

    def __init__(self, start_s: int, end_s: int | None, thresholds_mmhg: set[float], event_s: float) -> None:
        self._start_s, self._end_s = start_s, end_s
        self._reached_s, self._monitored_s, self._left_out_s = start_s, 0, np.zeros(QUALITIES)
        self._under = {mmhg: _Under(mmhg, event_s) for mmhg in thresholds_mmhg}
        self._lowest = _LowestHeld()

    @property
    def is_done(self) -> bool:
        return self._reached_s == self._end_s

    def add(self, runs: Runs) -> None:
        runs = runs.within(self._start_s, math.inf if self._end_s is None else self._end_s)
        if not len(runs.mmhg):
            return
        lengths_s, is_left_out = np.diff(runs.edges_s), np.isnan(runs.mmhg)
        self._reached_s = int(runs.edges_s[-1])
        self._monitored_s += int(lengths_s[~is_left_out].sum())
        self._left_out_s += np.bincount(runs.quality[is_left_out], lengths_s[is_left_out], QUALITIES)
        self._lowest.add(runs)
        for under in self._under.values():
            under.add(runs, lengths_s)

    def fill_in(self, row: Burden) -> None:
        row.start_s, row.end_s = self._start_s, self._reached_s if self._end_s is None else self._end_s
        artefacts_s = self._left_out_s[[FLUSH, ZEROING, NO_PULSE, IMPLAUSIBLE]]
        row.minutes_flush, row.minutes_zeroing, row.minutes_no_pulse, row.minutes_implausible = map(
            _minutes, artefacts_s
        )
        row.minutes_monitored = _minutes(self._monitored_s)
        # This includes what the case has before its record begins, and after it ends.
        row.minutes_missing = _minutes(row.end_s - row.start_s - self._monitored_s - artefacts_s.sum())
        row.lowest_held_mmhg = self._lowest.mmhg if math.isfinite(self._lowest.mmhg) else None
        if self._monitored_s and row.threshold_mmhg is not None:
            under = self._under[row.threshold_mmhg]
            row.minutes_under, row.area_mmhg_min = _minutes(under.seconds), _minutes(under.area_mmhg_s)
            row.twa_mmhg = round(under.area_mmhg_s / self._monitored_s, _DIGITS)
            row.events, row.longest_event_min = under.events, _minutes(under.longest_event_s)
