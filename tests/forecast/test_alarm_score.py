"""`evaluate alarms`, and the figures that the docs give."""

import json

import numpy as np
import pytest

from monitor import Alarm, Status
from monitor.evaluation.alarm_score import course_of, find_deep_falls, score_alarms
from monitor.protocol.measurements import minutes_of
from tests.harness import ROOT, run
from tests.sources.test_wfdb import write
from tests.wards import Rig, minutes, only


@pytest.mark.parametrize(
    ("folder", "episodes", "falls"), [("challenge-train", 273, 61), ("mimic1-numerics", 5, 1)]
)
def test_the_defaults_call_seldom_and_miss_nothing(data, folder, episodes, falls):
    score = json.loads(run("evaluate", "alarms", data / folder, "--json").stdout)
    assert (score["episodes"], score["episodes_alarmed"]) == (episodes, episodes)
    assert (score["deep_falls"], score["deep_falls_alarmed"]) == (falls, falls)
    assert score["calls_per_day"] <= 5
    assert score["time_in_alarm"] <= 0.15
    row = "| {calls_per_day:.1f} | {high_calls_per_day:.1f} | {episodes_alarmed} of {episodes} "
    row += "| {deep_falls_alarmed} of {deep_falls} | {percent:.1f} % |"
    assert (
        row.format(**score, percent=100 * score["time_in_alarm"])
        in (ROOT / "docs/researchers/scoring.md").read_text()
    )


def test_the_score_counts_as_defined():
    values = minutes((100, 80), (40, 55), (10, np.nan), (100, 80), (3, 40), (117, 80))[::60]
    events = Rig(nurse=True).send(values, 1 / 60)
    score = score_alarms([course_of("r", minutes_of(only(Status, events), 60), only(Alarm, events))])
    assert score.calls_by_condition == {"risk": 1, "episode": 1, "signal-unusable": 1, "severe": 1}
    assert (score.bed_days, score.calls_per_day, score.high_calls_per_day) == (0.25, 16, 8)
    assert (score.episodes_alarmed, score.deep_falls_alarmed, score.missed) == (1, 1, [])
    # Minutes 106 to 140 and 151 to 180, and then 252 to 267.
    assert score.time_in_alarm == round((35 + 30 + 16) / 360, 4)


def test_deep_falls_are_found_as_defined():
    means = [45, 44, 20, 30, 30, 80, 40, 40, 80, np.nan, 40, 40, 40, 80, 40, 19, 40]
    assert find_deep_falls(np.array(means)) == [1]


def test_settings_that_miss_things_are_told_so_and_need_no_manifest(tmp_path):
    write(tmp_path, "r", {"MAP": minutes((60, 80), (40, 58), (30, 80), (3, 40))[::60]}, 1 / 60)
    (tmp_path / "lax.toml").write_text("[thresholds]\nlow_mmhg = 55\nsevere_mmhg = 35")
    printed = run("evaluate", "alarms", tmp_path, "--config", tmp_path / "lax.toml").stdout
    assert "episode in r at +1 h 00 min" in printed
    assert "deep fall in r at +2 h 10 min" in printed
