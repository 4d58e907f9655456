"""Beats against the reference marks of Challenge 2014, beside NeuroKit2's where that is installed."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
import wfdb

import monitor
from benchmarks.measuring import report
from benchmarks.neurokit import HOW_TO_GET, neurokit_peaks
from tests.harness import ROOT

TARGETS = {"plain": 99.9, "hard": 98.9}
BLOCK_S, NEAR_S = 10, 0.15

Detector = Callable[[np.ndarray, float], np.ndarray]  # samples and their rate, to times in s


def own_onsets(samples: np.ndarray, rate_hz: float) -> np.ndarray:
    return monitor.analyze(samples, rate_hz=rate_hz, units="mmHg").beats["onset_s"].to_numpy()


def _in_live_blocks(times_s: np.ndarray, samples: np.ndarray, rate_hz: int) -> np.ndarray:
    blocks = samples[: len(samples) - len(samples) % (BLOCK_S * rate_hz)].reshape(-1, BLOCK_S, rate_hz)
    mean, low, high = (of(blocks, axis=(1, 2)) for of in (np.mean, np.min, np.max))
    is_live = (mean > 30) & (mean < 200) & (low > 10) & (high < 260) & ((np.ptp(blocks, 2) < 8).sum(1) <= 2)
    return times_s[np.isin(times_s // BLOCK_S, np.flatnonzero(is_live))]


def _matched(marks_s: np.ndarray, beats_s: np.ndarray) -> int:
    apart_s = np.abs(marks_s[:, None] - beats_s)
    return len(set(apart_s.argmin(1)[apart_s.min(1) <= NEAR_S])) if apart_s.size else 0


def counts(header: Path, detector: Detector) -> tuple[int, int]:
    """A record's matches, at the delay that gives the most; and its marks and beats together."""
    name = str(header.with_suffix(""))
    record = wfdb.rdrecord(name)
    samples, rate_hz = record.p_signal[:, 0], round(record.fs)
    marks_s = _in_live_blocks(wfdb.rdann(name, "atr").sample / rate_hz, samples, rate_hz)
    beats_s = _in_live_blocks(detector(samples, rate_hz), samples, rate_hz)
    return max(_matched(marks_s + delay / 50, beats_s) for delay in range(31)), len(marks_s) + len(beats_s)


def f1(records: list[tuple[int, int]]) -> float:
    matched, both = np.sum(records, axis=0)
    return 200 * matched / both


def run() -> None:
    data = Path(os.environ.get("AHE_DATA", ROOT.parent / "shared/data"))
    if not data.is_dir():
        report("not measured", "", "set AHE_DATA to the folder of real records")
        return
    peer = neurokit_peaks()
    if not peer:
        report("NeuroKit2 is not measured", "", HOW_TO_GET)
    for folder, target in TARGETS.items():
        for name, detector in {"ours": own_onsets, **({"NeuroKit2": peer} if peer else {})}.items():
            records = [
                counts(header, detector) for header in sorted(Path(data, "beats", folder).glob("*.hea"))
            ]
            halves = f"tuning half {f1(records[::2]):.2f}, other half {f1(records[1::2]):.2f}"
            met = f1(records) >= target if name == "ours" else None
            report(f"F1 on {folder}, {name}", f"{f1(records):.2f}", halves, f"{target} or more", met)
