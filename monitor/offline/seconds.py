"""A recording's seconds as arrays, each judged by the ward's own kernels. No alarm is worked out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from kernels.advance import SLACK
from kernels.layout import MISSING, NO_PULSE, SECOND, WAITING, Samples, Table
from monitor.errors import MonitorError
from monitor.protocol.packets import StreamHeader, decode
from monitor.review.burden import MMHG_DIGITS, Runs
from monitor.settings.loading import with_changes
from monitor.settings.schema import Settings
from monitor.sources.recording import Block, Recording
from monitor.ward.engine import Engine, packet_table

NARROW_MMHG = 5.0
ROUNDING_MMHG = 0.0075  # the kernels give hundredths, of a sum of samples in steps of 1/256


def settings_for_seconds(settings: Settings, drop_narrow_pulse: bool) -> Settings:
    """In a wave, a narrow pulse is found by the ward's own rule for no pulse."""
    if settings.profile == "paper":
        raise MonitorError("the paper profile drops every pressure under its filter: use the bedside profile")
    if drop_narrow_pulse and settings.quality.min_pulse_mmhg < NARROW_MMHG:
        return with_changes(settings, {"min_pulse_mmhg": NARROW_MMHG})
    return settings


class _Judge:
    """The kernels, for one stream whose samples come in order."""

    def __init__(self, settings: Settings, header: StreamHeader) -> None:
        self._engine, self._header = Engine(settings, 1), header
        self._slot, limits = self._engine.take_slot(), settings.thresholds_for(header.bed)
        self._slot.start_window(header.patient, header.start_us, header.start_us)
        self._slot.judge_by(limits.low_mmhg, limits.severe_mmhg, non_pulsatile=False)
        self._slot.report(seconds=True, wave=False)

    def seconds(self, index: int, samples: Samples) -> Runs:
        """Those that these samples complete. The last second reported of a long gap stands for the rest."""
        batch = decode(list(self._header.packets(index, samples)))
        for reason in batch.refusals.values():
            raise MonitorError(reason)
        table, rounds = packet_table(batch), []
        table["slot"], table["vetted"] = self._slot.number, True
        while (table["verdict"] == WAITING).any():
            rows = self._engine.run(table, batch.samples, 0.0)
            kept = rows["what"] == SECOND
            rounds.append((rows["elapsed_s"][kept], rows["map"][kept], rows["quality"][:, 0][kept]))
        ends_s, mmhg, quality = map(np.concatenate, zip(*rounds, strict=True))
        return Runs(np.r_[ends_s - 1, self._slot.elapsed_s], mmhg, quality)


def _unrounded(judged_mmhg: Table, plain_mmhg: Table) -> Table:
    """The samples' own mean, wherever that is what the kernels have rounded: not in a second with holes."""
    plain_mmhg = plain_mmhg.astype(np.float64).round(MMHG_DIGITS)
    return np.where(np.abs(plain_mmhg - judged_mmhg) <= ROUNDING_MMHG, plain_mmhg, judged_mmhg)


def _means(samples: Samples) -> Samples:
    return samples if samples.ndim == 1 else samples[:, 0]


def _is_narrow(numerics: Samples) -> Table:
    """0/0 is a monitor's word for no pulse. One 0 alone, or a negative code, says that it is not known."""
    systolic, diastolic = numerics[:, 1:].T.astype(np.float64)
    is_known = ((systolic > 0) & (diastolic > 0)) | ((systolic == 0) & (diastolic == 0))
    return np.asarray(is_known & ((systolic - diastolic).round(MMHG_DIGITS) < NARROW_MMHG))


def _drop(runs: Runs, is_narrow: Table) -> None:
    is_dropped = is_narrow & ~np.isnan(runs.mmhg)
    runs.mmhg[is_dropped], runs.quality[is_dropped] = np.nan, NO_PULSE


def _of_samples(judge: _Judge, block: Block, rate_hz: float, drop_narrow_pulse: bool) -> Runs:
    """More than one a second."""
    index, samples = block
    runs = judge.seconds(index, samples)
    places = (np.ceil(runs.edges_s * rate_hz - SLACK).astype(np.int64) - index).clip(0, len(samples))
    if places[-1]:
        firsts, samples = places[:-1].clip(max=places[-1] - 1), samples[: places[-1]]
        sums = np.add.reduceat(_means(samples), firsts)
        runs = runs._replace(mmhg=_unrounded(runs.mmhg, sums / np.diff(places).clip(1)))
        if drop_narrow_pulse and samples.ndim == 2:
            _drop(runs, np.logical_or.reduceat(_is_narrow(samples), firsts) & (np.diff(places) > 0))
    if drop_narrow_pulse:
        _drop(runs, runs.quality == NO_PULSE)  # the ward keeps those of a collapse
    return runs


def _of_readings(judge: _Judge, block: Block, rate_hz: float, drop_narrow_pulse: bool, judged: int) -> Runs:
    """One a second or fewer. Each is judged by itself, so the kernels see it once, however long it stands."""
    index, samples = block
    bits = np.ascontiguousarray(samples, np.float32).view(np.uint32)  # by which NaN is the same as NaN
    differs = bits[1:] != bits[:-1]
    changes = np.flatnonzero(np.r_[True, differs if samples.ndim == 1 else np.any(list(differs.T), 0), True])
    readings = samples[changes[:-1]]
    _, mmhg, quality = judge.seconds(judged, readings)
    edges_s = np.floor((index + changes + SLACK) / rate_hz).astype(np.int64)
    runs = Runs(edges_s, _unrounded(mmhg, _means(readings)), quality)
    if drop_narrow_pulse and readings.ndim == 2:
        _drop(runs, _is_narrow(readings))
    return runs


def runs_of(recording: Recording, settings: Settings, drop_narrow_pulse: bool) -> Iterator[Runs]:
    """From the record's start to its last whole second. `settings` come from `settings_for_seconds`."""
    header = recording.header()
    rate_hz, is_slow = header.rate_hz, header.rate_hz <= 1
    judge = _Judge(settings, replace(header, rate_hz=1.0) if is_slow else header)
    reached_s, judged, is_empty = 0, 0, True
    for block in recording.read(0):
        if not len(block[1]):
            continue
        with np.errstate(invalid="ignore", over="ignore"):  # a sample may be infinite
            if is_slow:
                runs = _of_readings(judge, block, rate_hz, drop_narrow_pulse, judged)
            else:
                runs = _of_samples(judge, block, rate_hz, drop_narrow_pulse)
        if runs.edges_s[0] > reached_s:
            yield Runs(np.array([reached_s, runs.edges_s[0]]), np.array([np.nan]), np.array([MISSING]))
        yield runs
        reached_s, judged, is_empty = runs.edges_s[-1], judged + len(runs.mmhg), False
    if is_empty:
        raise MonitorError("it holds no samples")
