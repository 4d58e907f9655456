"""`monitor.analyze`, and the command line's tables."""

import csv
import re
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor import MonitorError
from tests.dashboard.scenes import read
from tests.harness import ROOT, analyze, run
from tests.wards import wave

FIGURES = ["elapsed_s", "map", "low_fraction", "level"]


def test_its_tables_hold_what_the_events_do(data):
    record = data / "challenge-test-a/104"
    events, found = analyze(record, "--acknowledge"), monitor.analyze(record, acknowledge=True)
    for kind, frame in (("status", found.minutes), ("alarm", found.alarms)):
        due = pd.DataFrame(
            [event | (event.get("forecast") or {}) for event in events if event["type"] == kind]
        )
        shared = [name for name in frame if name in due and name != "time"]
        assert len(shared) >= 12
        assert (
            frame[shared].astype(object).fillna(-1).to_numpy().tolist()
            == due[shared].fillna(-1).to_numpy().tolist()
        )
        assert frame.time.tolist() == pd.to_datetime(due.time).tolist()
    (row,) = found.handover.itertuples()
    assert row.area_mmhg_min == pytest.approx((60 - found.minutes["map"]).clip(lower=0).sum(), abs=0.05)
    assert (row.calls, row.episodes) == (found.alarms.calls.sum(), len(found.episodes))


def test_an_array_a_series_and_a_frame_read_like_the_record(data):
    samples, due = read(data / "long-waves/055"), monitor.analyze(data / "long-waves/055").minutes[FIGURES]
    times = pd.date_range("2030-01-01", periods=len(samples), freq="8ms", tz="CET")
    for source, options in (
        (samples, {"rate_hz": 125, "kind": "waveform"}),
        (samples.tolist(), {"rate_hz": np.int64(125)}),
        (pd.Series(samples), {"rate_hz": 125}),
        (pd.Series(samples, times, name="line 2"), {}),
        (pd.Series(samples, np.arange(len(samples)) / 125), {}),
        (pd.DataFrame({"HR": 60, "ABP": samples}, times - times[0]), {}),
        (pd.DataFrame({"t": times, "ABP": pd.array(samples, "Float32")}), {}),
    ):
        pd.testing.assert_frame_equal(monitor.analyze(source, **options).minutes[FIGURES], due)
    start = datetime(2030, 1, 1, tzinfo=UTC)
    assert monitor.analyze(samples, rate_hz=125, start=start).minutes.time[0] == start.replace(minute=1)


def test_settings_are_keywords_and_columns_keep_their_types_with_no_rows():
    values = np.tile([63.0, 64.0], 30)
    usual, strict = (
        monitor.analyze(values, rate_hz=1 / 60, **more)
        for more in ({}, {"low_mmhg": np.int64(65), "episode": {"low_min": 20}, "methods": ["histogram"]})
    )
    assert (
        len(usual.episodes),
        strict.episodes.duration_min.tolist(),
        strict.minutes.histogram.iloc[-1],
    ) == (0, [60], True)
    short = monitor.analyze(wave(10), rate_hz=125)
    assert (len(short.minutes), len(short.alarms)) == (0, 0)
    for name in ("minutes", "alarms", "episodes", "handover"):
        empty, full = getattr(short, name), getattr(strict, name)
        assert empty.dtypes.equals(full.dtypes[empty.columns])
        assert object not in full.dtypes.tolist()


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        ([70.0] * 99, {}, "give rate_hz="),
        ([70.0] * 99, {"rate_hz": 1, "low_mmgh": 65}, "is it `low_mmhg`"),
        ([70.0] * 99, {"rate_hz": 1, "low_mmhg": 6}, "low_mmhg"),
        ([70.0] * 99, {"rate_hz": 0}, "rate_hz"),
        ([9.0] * 99, {"rate_hz": 1}, "give units= kPa"),
        ([[120, 60, 80]] * 99, {"rate_hz": 1}, "in the order mean"),
        (np.ones((9, 9)), {"rate_hz": 1}, "shape"),
        ({"MAP": 1}, {}, "give a path, a DataFrame"),
        ([], {"rate_hz": 1}, "no samples"),
        (pd.DataFrame(), {}, "no samples"),
        (pd.Series([55.0] * 99, name="HR"), {"rate_hz": 1}, "no arterial pressure"),
        ("absent", {}, "no such record"),
    ],
)
def test_a_mistake_is_named_in_the_notebooks_terms(source, options, cause):
    with pytest.raises(MonitorError, match=cause):
        monitor.analyze(source, **options)


def two_patients():
    times = pd.date_range("2030-01-01", periods=60, freq="min")
    rows = [
        pd.DataFrame({"patient": name, "time": times[:count], "MAP": 50.0 + np.arange(count) % 2})
        for name, count in (("=<b>", 60), ("one row", 1))
    ]
    return pd.concat(rows)


def test_a_patient_who_cannot_be_read_is_warned_of_and_shown_and_names_stay_text():
    with pytest.warns(UserWarning, match="1 of 2 records were not analysed"):
        found = monitor.analyze(two_patients())
    assert found.handover.error.isna().tolist() == [True, False]
    assert "record#one row: NOT ANALYSED" in repr(found)
    assert ("1 not analysed" in found._repr_html_(), "=<b>" in found._repr_html_()) == (True, False)
    assert found.plot()._repr_svg_().startswith("<svg")
    assert "<svg" in monitor.analyze(two_patients().head(60))._repr_html_()


def test_the_command_line_writes_the_same_tables(tmp_path):
    two_patients().to_csv(path := tmp_path / "=t.csv", index=False)
    with pytest.warns(UserWarning, match="not analysed"):
        found = monitor.analyze(path)
    run("analyze", path, "--parquet", tmp_path / "minutes.parquet", "--summary", tmp_path / "rows.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "minutes.parquet"), found.minutes)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "rows.parquet"), found.handover)
    assert run("analyze", path, "--summary", tmp_path / "rows.csv").returncode == 1
    rows = list(csv.DictReader((tmp_path / "rows.csv").read_text().splitlines()))
    assert [(row["bed"], row["episodes"], bool(row["error"])) for row in rows] == [
        ("'=t#=<b>", "1", False),
        ("'=t#one row", "", True),
    ]


@pytest.mark.parametrize("is_real", [False, True])
def test_the_tutorial(tmp_path, monkeypatch, request, is_real):
    stand_in, *steps = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/researchers/tutorial.md").read_text(), re.DOTALL
    )
    monkeypatch.chdir(tmp_path)
    if is_real:
        records = sorted((request.getfixturevalue("data") / "challenge-train").glob("*.hea"))[:12]
        minutes = monitor.analyze(records).minutes
        pd.DataFrame(
            {"patient_id": minutes.bed, "time": minutes.elapsed_s // 60, "ABPm": minutes["map"]}
        ).to_csv("export.csv", index=False)
    else:
        exec(stand_in, {})
    with pytest.raises(MonitorError, match="give time_unit= s, min or h"):
        exec(steps[0], names := {})
    for step in steps[1:]:
        exec(step, names)
    trials, chosen = names["trials"], names["chosen"]
    print(trials, names["check"])
    assert trials.calls_per_day.iloc[0] > trials.calls_per_day.iloc[-1]
    assert trials.alarmed[chosen] == trials.alarmed.max()
    assert f"risk_fraction = {chosen}" in (tmp_path / "unit.toml").read_text()
    assert (
        run("evaluate", "alarms", "export.csv", "--time-unit", "min", "--config", "unit.toml").returncode == 0
    )


def test_an_index_is_read_for_what_it_is():
    times = pd.date_range("2024-03-14 08:00", periods=60, freq="min")
    low = pd.Series(52.0 + np.arange(60) % 2)
    for index in (times.to_period(), times.time, times.astype(str)):
        assert monitor.analyze(low.set_axis(index)).handover.measured_min.tolist() == [60]
    with pytest.raises(monitor.MonitorError, match="skips rows"):
        monitor.analyze(low.drop(range(20, 40)), rate_hz=1 / 60)
    two = pd.concat({"A": low.set_axis(times), "B": low.set_axis(times + pd.Timedelta("2h")) + 30})
    with pytest.raises(monitor.MonitorError, match="level_0"):
        monitor.analyze(two)
    assert monitor.analyze(two, patient_column="level_0").handover.mean_mmhg.tolist() == [52.5, 82.5]
    dated = monitor.analyze(low.to_numpy(), rate_hz=1 / 60, start="2020-01-01 08:00")
    assert dated.minutes.time[0] == pd.Timestamp("2020-01-01 08:01Z")
