import numpy as np
import pytest

from monitor import Alarm, Status
from monitor.offline.running import feed_ward, offline_ward
from monitor.sources.simulator import simulate_bed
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
    ],
)
def test_each_scenario_tells_its_story(scenario, conditions, kind):
    recording = simulate_bed(1, scenario, 0, kind, 100, 0)
    events = [event for batch in feed_ward(offline_ward(settings(quality={})), recording) for event in batch]
    if (scenario, kind) == ("disconnect", "waveform"):  # a numeric of 0 is only no value
        conditions = conditions | {"no-pulse"}
    assert {alarm.condition for alarm in only(Alarm, events)} - {"maybe"} == conditions - {"maybe"}
    assert all(status.demo for status in only(Status, events))
    if (scenario, kind) == ("artefacts", "waveform"):
        assert {q for s in only(Status, events) for q in s.quality} >= {"flush", "zeroing", "no-pulse"}


def test_it_writes_records_that_analyze_reads_and_never_overwrites(tmp_path):
    arguments = ("simulate", "--beds", 2, "--minutes", 5, "--write", tmp_path)
    assert run(*arguments).returncode == 0
    alarms = [(event["bed"], event["condition"]) for event in analyze(tmp_path) if event["type"] == "alarm"]
    assert alarms == [("sim-1", "severe"), ("sim-1", "forecast")]
    assert "File exists" in run(*arguments).stderr
