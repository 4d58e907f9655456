"""`evaluate alarms`, and the figures that the docs give."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb

import monitor
from monitor import Alarm, Status
from monitor.evaluation.alarm_score import course_of, find_deep_falls, score_alarms
from monitor.protocol.measurements import minutes_of
from tests.harness import ROOT, analyze, run
from tests.sources.test_wfdb import write
from tests.wards import Rig, minutes, only, wave


@pytest.mark.parametrize(
    ("folder", "most_calls", "episodes", "falls"),
    [("challenge-train", 5, 273, 61), ("mimic1-numerics", 4.5, 5, 1)],
)
def test_the_defaults_call_seldom_and_miss_nothing(data, folder, most_calls, episodes, falls):
    score = json.loads(run("evaluate", "alarms", data / folder, "--json").stdout)
    assert (score["episodes"], score["episodes_alarmed"]) == (episodes, episodes)
    assert (score["deep_falls"], score["deep_falls_alarmed"]) == (falls, falls)
    assert score["calls_per_day"] <= most_calls
    assert score["longest_silence_min"] <= 30
    assert all(fall["delay_s"] <= 15 for fall in score["falls"])
    assert score["time_in_alarm"] <= 0.15
    row = "| {calls_per_day:.1f} | {high_calls_per_day:.1f} | {episodes_alarmed} of {episodes} "
    row += "| {deep_falls_alarmed} of {deep_falls} | {percent:.1f} % | {longest_silence_min} min |"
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


def test_a_silence_ends_with_a_high_call_and_not_with_an_alarm_that_is_shown():
    def silence(**rules):
        events = Rig(nurse=True, alarms=rules).feed((10, 80), (70, 40), (10, 80))
        course = course_of("r", minutes_of(only(Status, events), 60), only(Alarm, events))
        return score_alarms([course]).longest_silence

    assert (silence().elapsed_s, silence().length_min) == (12 * 60, 29)
    assert silence(remind_severe_min=0).length_min == 68


def test_each_fall_is_timed_to_its_call_where_the_record_has_seconds(tmp_path):
    runs = [(100, 80), (9, 30), (100, 80), (20, 44), (100, 46), (30, 44), (40, 46), (10, 44), (99, 46)]
    values = minutes(*[(seconds / 60, mmhg) for seconds, mmhg in runs])
    write(tmp_path, "r", {"MAP": values + np.arange(len(values)) % 2 / 10}, 1)
    falls = json.loads(run("evaluate", "alarms", tmp_path, "--json").stdout)["falls"]
    assert [tuple(fall.values()) for fall in falls] == [("r", 209, 20, 10, False), ("r", 329, 80, None, True)]
    (tmp_path / "lax.toml").write_text("[thresholds]\nsevere_mmhg = 25")
    printed = run("evaluate", "alarms", tmp_path, "--config", tmp_path / "lax.toml").stdout
    assert re.search(r"Falls that called +0 of 2\n +MISSED +20 s in r at \+3 min", printed)


@pytest.mark.parametrize(("record", "by_s"), [("arrests/v564s", 224 + 15), ("waveforms/f545l", 34)])
def test_a_real_arrest_calls_in_time_wherever_the_minute_begins(data, record, by_s):
    samples = wfdb.rdrecord(data / record).p_signal[:, 0]
    for first_s in range(0, 60, 3):
        events = Rig().send(samples, 250, "waveform", index=250 * first_s)
        first = next(alarm for alarm in only(Alarm, events) if alarm.calls)
        assert (first.priority, by_s - 15 < first.elapsed_s - first_s <= by_s) == ("high", True)


def test_no_verdict_reassures_after_a_high_alarm():
    samples = np.concatenate([wave(2400), np.zeros(125 * 40), wave(1200)])
    assert monitor.analyze(samples, rate_hz=125).handover["verdict"].tolist() == ["no pulse"]


def test_the_calls_on_real_waves_are_those_that_were_looked_at(data):
    labelled = pd.read_csv(Path(__file__).with_name("model_labelled_calls.csv"), dtype={"label": str})
    records = [path for name in ("waveforms", "long-waves", "beats") for path in (data / name).rglob("*.hea")]
    calls = {
        (event["bed"], event["elapsed_s"], event["condition"])
        for event in analyze(*records, "--acknowledge")
        if event["type"] == "alarm" and event["state"] == "raised" and event["priority"] != "low"
    }
    assert {tuple(row[:3]) for row in labelled.itertuples(index=False)} <= calls
    assert not {bed for bed, *_ in calls} & {path.stem for path in (data / "long-waves").glob("*.hea")}
    counts = labelled["label"].value_counts()
    row = f"| {len(calls)} | {len(labelled)} | {counts['patient']} | {counts['line']} | {counts['false']} |"
    assert row in (ROOT / "docs/researchers/scoring.md").read_text()
