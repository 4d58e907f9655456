import numpy as np
import pytest
from scipy.signal import find_peaks

from monitor import Alarm, Status
from monitor.offline.running import feed_ward, offline_ward
from monitor.sources.simulator import RATE_HZ, _Patient, simulate_bed
from tests.harness import analyze, run
from tests.wards import only, settings


def samples(seed, number=1):
    return np.concatenate(
        [block for _, block in simulate_bed(number, "stable", seed, "waveform", 2, 0).read(0)]
    )


def test_the_seed_and_the_bed_decide_the_samples():
    assert np.array_equal(samples(1), samples(1))
    assert not np.array_equal(samples(1), samples(2))
    assert not np.array_equal(samples(1), samples(1, number=2))


def beats_in(scenario, minute):
    """That minute's mean, its rate, and its beats' pulse pressures."""
    wave = _Patient(scenario, 0, 1).pressures(60 * minute + np.arange(60 * RATE_HZ) / RATE_HZ, "waveform")
    peaks, _ = find_peaks(wave, distance=0.3 * RATE_HZ, prominence=0.4 * np.ptp(wave))
    return wave.mean(), len(peaks), np.array([np.ptp(beat) for beat in np.split(wave, peaks[1:] - 20)[1:-1]])


def test_as_the_pressure_falls_the_pulse_gets_faster_and_narrower_and_varies_more():
    (_, rate, heights), (mean, low_rate, low_heights) = beats_in("sudden", 1), beats_in("sudden", 10)
    assert low_rate > rate + 30
    assert low_heights.mean() < 0.8 * heights.mean() * mean / 82
    assert np.ptp(low_heights) / low_heights.mean() > 1.5 * np.ptp(heights) / heights.mean()


def test_a_line_damps_while_its_mean_and_rate_hold_until_it_is_flushed():
    before, damped, after = (beats_in("damping", minute) for minute in (20, 60, 87))
    assert damped[:2] == pytest.approx(before[:2], rel=0.06)
    assert damped[2].mean() < 0.35 * min(before[2].mean(), after[2].mean())


@pytest.mark.parametrize("minute", [2, 179, 182])  # in a fall, as the story begins again, and in its next
def test_the_wave_is_the_same_however_it_is_cut_and_never_jumps(minute):
    t = 60 * minute + np.arange(120 * RATE_HZ) / RATE_HZ
    patient, whole = _Patient("sudden", 0, 1), _Patient("sudden", 0, 1).pressures(t, "waveform")
    parts = [patient.pressures(part, "waveform") for part in np.array_split(t, 37)]
    np.testing.assert_allclose(np.concatenate(parts), whole)
    peaks, _ = find_peaks(whole, distance=0.3 * RATE_HZ, prominence=10)
    assert np.abs(np.diff(peaks, 2)).max() < 0.08 * RATE_HZ


@pytest.mark.parametrize("kind", ["waveform", "mean"])
@pytest.mark.parametrize(
    ("scenario", "conditions"),
    [
        ("stable", set()),
        ("artefacts", set()),
        ("decline", {"forecast", "risk", "episode"}),
        ("sudden", {"forecast", "fall", "severe", "risk", "episode"}),
        ("recovery", {"forecast", "risk", "episode"}),
        ("disconnect", {"signal-unusable"}),
        ("damping", set()),
    ],
)
def test_each_scenario_tells_its_story(scenario, conditions, kind):
    recording = simulate_bed(1, scenario, 0, kind, 100, 0)
    events = [event for batch in feed_ward(offline_ward(settings(quality={})), recording) for event in batch]
    if (scenario, kind) == ("disconnect", "waveform"):  # a numeric of 0 is only no value
        conditions = conditions | {"no-pulse"}
    if (scenario, kind) == ("damping", "waveform"):  # nor does a numeric show damping
        conditions = {"damping"}
    assert {alarm.condition for alarm in only(Alarm, events)} - {"maybe"} == conditions
    assert all(status.demo for status in only(Status, events))
    if (scenario, kind) == ("artefacts", "waveform"):
        assert {q for s in only(Status, events) for q in s.quality} >= {"flush", "zeroing", "no-pulse"}


def test_it_writes_records_that_analyze_reads_and_never_overwrites(tmp_path):
    arguments = ("simulate", "--beds", 2, "--minutes", 5, "--write", tmp_path)
    assert run(*arguments).returncode == 0
    alarms = [(event["bed"], event["condition"]) for event in analyze(tmp_path) if event["type"] == "alarm"]
    assert alarms == [("sim-1", "severe"), ("sim-1", "forecast")]
    assert "File exists" in run(*arguments).stderr
