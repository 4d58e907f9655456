"""Which seconds of a waveform count."""

import csv
from collections import Counter

import numpy as np
import pytest
import wfdb

from tests.wards import Rig, story, wave


def judge(samples, rate_hz=125):
    rig = Rig(seconds=True)
    rig.send(samples, rate_hz, "waveform")
    return rig


@pytest.mark.parametrize("rate_hz", [62.5, 125, 500])
@pytest.mark.parametrize(
    ("mean", "pulse", "heart_rate"),
    [
        (80, 40, 75),
        (25, 12, 120),
        (33, 20, 60),
        (60, 6, 110),
        (70, 60, 30),
        (45, 10, 30),
        (90, 25, 190),
        (150, 110, 70),
    ],
)
def test_real_pressure_stays_valid_however_low_narrow_or_slow(mean, pulse, heart_rate, rate_hz):
    rig = judge(wave(120, mean, pulse, heart_rate, rate_hz), rate_hz)
    assert {second.quality for second in rig.seconds[2:]} == {"good"}
    assert rig.statuses[1].map == pytest.approx(mean, abs=0.5)


@pytest.mark.parametrize(("heart_rate", "tolerance"), [(75, 1), (30, 6)])
def test_systolic_and_diastolic_are_measured(heart_rate, tolerance):
    samples = wave(120, 80, 50, heart_rate, noise=0)
    status = judge(samples).statuses[1]
    assert (status.systolic, status.diastolic) == pytest.approx((samples.max(), samples.min()), abs=tolerance)


NOISE = np.random.default_rng(0).normal(size=2500)


@pytest.mark.parametrize(
    ("artefact", "quality"),
    [
        (np.full(2500, np.nan), "missing"),
        (np.full(2500, 300), "flush"),
        (np.full(2500, 180), "flush"),
        (NOISE * 0.3, "zeroing"),
        (50 + NOISE * 0.3, "no-pulse"),
        (50 + NOISE * 1.5, "no-pulse"),
        (np.linspace(80, 145, 2500) + NOISE * 0.1, "no-pulse"),
        (np.full(2500, -40), "implausible"),
        (70 + NOISE * 15, "implausible"),
    ],
)
def test_each_artefact_is_named_and_the_pulse_is_found_again(artefact, quality):
    seconds = judge(np.concatenate([wave(20), artefact, wave(20)])).seconds
    assert Counter(s.quality for s in seconds[22:40]).most_common(1)[0][0] == quality
    assert [s.map for s in seconds[22:40]] == [None] * 18
    assert {s.quality for s in seconds[43:]} == {"good"}


def test_a_line_with_no_pulse_raises_within_15_seconds_and_a_knock_does_not_clear_it():
    rig = judge(np.concatenate([wave(20), np.full(2500, 30), wave(1, 30), np.full(2500, 30)]))
    assert [(e.condition, e.priority, e.elapsed_s <= 35) for e in rig.events if hasattr(e, "id")] == [
        ("severe", "high", True),
        ("no-pulse", "high", True),
    ]
    assert story(rig.send(wave(10), 125, "waveform")) == [(1, "no-pulse", "cleared")]


def test_the_labelled_spans_of_real_records(data):
    kept, total = Counter(), Counter()
    with (data / "waveforms/spans.csv").open() as file:
        for span in csv.DictReader(file):
            samples = wfdb.rdrecord(data / "waveforms" / span["record"]).p_signal[:, 0]
            first, last = int(span["start_s"]), int(span["end_s"])
            means = [s.map for s in judge(samples, 250).seconds[first:last] if s.map is not None]
            kept[span["quality"]] += len(means)
            total[span["quality"]] += last - first
            if span["quality"] == "good":
                assert np.mean(means) == pytest.approx(np.nanmean(samples[first * 250 : last * 250]), abs=1)
    print(kept, total)
    assert kept["good"] >= 0.97 * total["good"]
    assert kept["artefact"] <= 0.05 * total["artefact"]
