"""Beats in `monitor.analyze`, in a CSV and in WFDB annotations; and their score on real waves."""

import numpy as np
import pandas as pd
import pytest
import wfdb

import monitor
from benchmarks import beat_score
from tests.harness import ROOT, run
from tests.pulses import onsets, pulsing

COLUMNS = ["bed", "onset_s", "systolic", "diastolic", "mean", "steepest_rise", "sound"]


def write(folder, name, samples, rate_hz, signal="ABP"):
    options = {"fmt": ["16"], "adc_gain": [100], "baseline": [0], "write_dir": str(folder)}
    wfdb.wrsamp(name, rate_hz, ["mmHg"], [signal], np.float64(samples)[:, None], **options)
    return folder / name


def test_onsets_count_from_the_records_start_across_gaps():
    samples = pulsing(2100, 60, rate_hz=50)
    samples[: 50 * 10] = samples[50 * 20 : 50 * 2080] = np.nan
    beats = monitor.analyze(samples, rate_hz=50, start="2030-01-01 12:00:07.3").beats
    true_s = onsets(2100, 60)
    true_s = true_s[((true_s > 10) & (true_s < 19.8)) | ((true_s > 2080) & (true_s < 2099.8))]
    assert list(beats) == COLUMNS
    assert beats.onset_s.to_numpy() == pytest.approx(true_s, abs=0.04)
    assert beats["mean"].isna().sum() == 2  # the first beat after each gap has no whole cycle


def test_numerics_have_the_same_columns_and_no_rows():
    wave, numerics = monitor.analyze(pulsing(60), rate_hz=125), monitor.analyze([80, 81], rate_hz=1 / 60)
    assert numerics.beats.empty
    assert numerics.beats.dtypes.equals(wave.beats.dtypes)
    assert wave.minutes[["pulse", "ppv"]].to_numpy()[0] == pytest.approx([75, 1], abs=1)


def test_the_pages_example(capsys):
    exec((ROOT / "docs/researchers/beats.md").read_text().split("```python")[1].partition("```")[0], {})
    assert capsys.readouterr().out == "150 [75.0, 75.0]\n"


def test_the_command_writes_each_records_beats(tmp_path):
    records = [
        write(tmp_path, "a", pulsing(70), 125),
        write(tmp_path, "b", pulsing(30, 120, rate_hz=360), 360),
        write(tmp_path, "flat", np.full(1000, 80), 125),
        write(tmp_path, "numerics", np.full(100, 80), 1, "ABPMean"),
    ]
    out, table = tmp_path / "out", tmp_path / "beats.csv"
    run("analyze", *records, "--beats", table, "--annotations", out, check=True)
    beats = monitor.analyze(records).beats
    pd.testing.assert_frame_equal(pd.read_csv(table), beats, check_dtype=False)
    assert beats.bed.value_counts().to_dict() == {"a": 87, "b": 59}
    assert sorted(path.stem for path in out.glob("*.beat")) == ["a", "b", "flat"]
    for name, rate_hz in (("a", 125), ("b", 360), ("flat", 125)):
        marks, own = wfdb.rdann(str(out / name), "beat"), beats[beats.bed == name]
        assert marks.sample / rate_hz == pytest.approx(own.onset_s.to_numpy(), abs=0.51 / rate_hz)
        assert marks.symbol == ["N" if is_sound else "Q" for is_sound in own.sound]


@pytest.mark.parametrize("folder", beat_score.TARGETS)
def test_the_score_against_the_reference_marks(data, folder):
    headers = (data / "beats" / folder).glob("*.hea")
    score = beat_score.f1([beat_score.counts(header, beat_score.own_onsets) for header in headers])
    assert score >= beat_score.TARGETS[folder]
