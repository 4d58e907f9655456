"""`burden`, against a plain calculation, and as a researcher uses it."""

import csv
import io
import re
import tracemalloc
from itertools import groupby

import numpy as np
import pandas as pd
import pytest
import wfdb
from numpy.lib.stride_tricks import sliding_window_view

import monitor
from monitor import MonitorError
from monitor.offline.cases import Case, read_cases
from monitor.offline.cohort import Study, _measure
from monitor.offline.running import feed_ward, offline_ward
from monitor.offline.seconds import runs_of
from monitor.review.burden import Burden, Runs, Tally
from monitor.review.burden_frames import seconds_frame
from monitor.settings.loading import load_settings
from monitor.sources.recording import Choices, Recording
from tests import naive
from tests.harness import ROOT, run
from tests.wards import wave

FIGURES = ["minutes_under", "area_mmhg_min", "twa_mmhg", "events", "longest_event_min", "lowest_held_mmhg"]
LEFT_OUT = [f"minutes_{why}" for why in ("missing", "flush", "zeroing", "no_pulse", "implausible")]
SETTINGS, NAN = load_settings(None), np.nan


def plain_figures(seconds, threshold, event_s=60):
    """From one value a second, NaN for none."""
    low, monitored = seconds[seconds < threshold], np.isfinite(seconds).sum()
    dips = [len(list(dip)) for is_low, dip in groupby((seconds < threshold).tolist()) if is_low]
    events, area = [dip for dip in dips if dip >= event_s], (threshold - low).sum()
    held = np.fmin.reduce(sliding_window_view(np.r_[seconds, [NAN] * 60], 60).max(axis=1))
    return [len(low) / 60, area / 60, area / monitored, len(events), max(events, default=0) / 60, held]


def cells(table, *columns):
    return table[list(columns)].astype(object).where(table.notna(), None).to_numpy().tolist()


def steps(*runs):
    """From (seconds, mmHg)."""
    return np.concatenate([np.full(seconds, mmhg, float) for seconds, mmhg in runs])


def assert_plain(record, seconds, table):
    rows = table[table.record == record]
    assert rows.minutes_monitored.tolist() == pytest.approx([np.isfinite(seconds).sum() / 60] * 3)
    assert rows[LEFT_OUT].sum(axis=1).tolist() == pytest.approx([np.isnan(seconds).sum() / 60] * 3, abs=1e-5)
    # A second with holes, or one read in two pieces, is rounded: each may move the area by 0.005 / 60.
    for threshold, *figures in cells(rows, "threshold_mmhg", *FIGURES):
        assert figures == pytest.approx(plain_figures(seconds, threshold), abs=2e-4), (record, threshold)


def test_real_numerics_give_what_a_plain_calculation_does(data):
    table = monitor.burden(data / "mimic1-numerics", under=[65, 55, 70.3])
    headers = sorted((data / "mimic1-numerics").glob("*.hea"))
    assert (len(headers), len(table), table.events.sum() > 100) == (19, 57, True)
    for header in headers:
        readings = wfdb.rdrecord(header.with_suffix(""), channel_names=["ABPMean"]).p_signal[:, 0]
        ends_ms = np.arange(1000, len(readings) * 1024 + 1, 1000)
        seconds = readings[(ends_ms - 1) // 1024]
        assert_plain(header.stem, np.where((seconds >= 10) & (seconds <= 200), seconds, NAN), table)


@pytest.mark.parametrize("name", ["055", "237"])
def test_real_waves_give_what_a_plain_calculation_does(data, name):
    samples = wfdb.rdrecord(data / "long-waves" / name).p_signal[:, 0]
    qualities, values = zip(*naive.wave_seconds(samples, 125), strict=True)
    is_kept = np.array([value is not None for value in values])
    table = monitor.burden(data / "long-waves" / name, under=[65, 55, 100])
    means = [naive.without_fillers(second).mean() for second in samples.reshape(-1, 125)]
    assert_plain(name, np.where(is_kept, means, NAN), table)
    reasons = [f"minutes_{quality.replace('-', '_')}" for quality in np.array(qualities)[~is_kept]]
    assert (60 * table.loc[0, LEFT_OUT]).astype(float).round().tolist() == list(map(reasons.count, LEFT_OUT))


def in_blocks(kind, rate_hz, blocks):
    return Recording("r", kind, rate_hz, 0, None, "", lambda _: iter(blocks))


@pytest.mark.parametrize("rate_hz", [1 / 300, 1 / 60, 1 / 1.024, 1, 2.5, 124.945, 125])
def test_its_seconds_are_those_of_the_wards_events(rate_hz):
    """Over gaps, artefacts, collapses and values that stand still."""
    dice, count = np.random.default_rng(0), max(round(25 * rate_hz), 3)
    if rate_hz > 20:
        kinds = [(80, 40), (55, 30), (30, 0), (58, 0), (0, 0), (250, 0), (NAN, 0)]
        parts = [wave(25, *kinds[at], rate_hz=rate_hz) for at in dice.permutation(21) % 7]
    else:
        kinds = [
            (80, 120, 60),
            (55.55, 80, 40),
            (30, 0, 0),
            (7, 7, 7),
            (0, 0, 0),
            (250, 260, 240),
            (NAN,) * 3,
        ]
        parts = [np.tile(np.float32(kinds[at]), (count, 1)) for at in dice.permutation(21) % 7]
    first, second, third, fourth = np.array_split(np.concatenate(parts), 4)
    places = np.cumsum([0, len(first), len(second) + count, len(third) + round(4000 * rate_hz)]).tolist()
    blocks = list(zip(places, (first, second, third, fourth), strict=True))
    recording = in_blocks("waveform" if rate_hz > 20 else "mean", rate_hz, blocks)
    events = [event for batch in feed_ward(offline_ward(SETTINGS, True), recording) for event in batch]
    due = {one.elapsed_s: (one.quality, one.map) for one in events if isinstance(one, monitor.Second)}
    found = seconds_frame("r", list(runs_of(recording, SETTINGS, False)))
    qualities, maps = zip(*(due.get(at, ("missing", None)) for at in range(1, max(due) + 1)), strict=True)
    assert found.quality.tolist() == list(qualities)
    assert len(set(qualities)) >= 3
    np.testing.assert_allclose(found["map"], np.array(maps, float), atol=0.0075)


@pytest.mark.parametrize("seed", range(30))
def test_the_figures_do_not_depend_on_how_the_seconds_are_cut(seed):
    dice = np.random.default_rng(seed)
    edges_s = np.r_[0, np.cumsum(dice.choice([1, 2, 29, 30, 59, 60, 61], 60))]
    mmhg = dice.choice([NAN, 50, 60, 64, 65, 80], 60) - dice.choice([0, 0, 1.5], 60)
    start_s, end_s, event_s = dice.integers(0, 200), dice.integers(1000, 3000), dice.choice([1, 60, 120])
    tally, cuts = Tally(start_s, end_s, {65}, event_s), np.unique([0, *dice.integers(0, 60, seed * 2), 60])
    for first, stop in sliding_window_view(cuts, 2):
        tally.add(Runs(edges_s[first : stop + 1], mmhg[first:stop], np.ones(stop - first, int)))
    tally.fill_in(row := Burden("r", threshold_mmhg=65))
    due = plain_figures(np.repeat(mmhg, np.diff(edges_s))[start_s:end_s], 65, event_s)
    assert [getattr(row, name) for name in FIGURES] == pytest.approx(due, abs=1e-6)
    assert row.minutes_monitored + row.minutes_missing == pytest.approx((end_s - start_s) / 60)


def test_under_is_strict_and_values_are_not_rounded():
    numerics = steps((60, 65), (60, 64.999), (60, 64.7))
    assert monitor.burden(numerics, [65, 64.7], rate_hz=1).minutes_under.tolist() == [2, 0]
    assert monitor.burden(wave(120, 64.997, heart_rate=60, noise=0), rate_hz=125).minutes_under[0] == 2


def test_a_gap_ends_an_event_and_a_slow_reading_stands_for_its_period():
    broken = monitor.burden(steps((59, 50), (1, NAN), (60, 55), (1, 0), (59, 50)), rate_hz=1)
    assert cells(broken, "events", "longest_event_min", "lowest_held_mmhg") == [[1, 1, 55]]
    slow = monitor.burden(np.array([80, 60, 80, NAN]), rate_hz=1 / 300)
    assert cells(slow, *FIGURES, "minutes_missing") == [[5, 25, pytest.approx(25 / 15), 1, 5, 60, 5]]


def test_a_record_with_no_values_has_empty_figures():
    for nothing in (np.full(120, NAN), np.zeros(120)):
        table = monitor.burden(nothing, rate_hz=1, units="mmHg")
        assert cells(table, *FIGURES, "minutes_monitored") == [[None] * 6 + [0]]
        assert table[LEFT_OUT].sum(axis=1)[0] == 2


@pytest.mark.parametrize("rate_hz", [1, 4])
def test_a_narrow_pulse_in_numerics_is_dropped_only_on_request(rate_hz):
    readings = [(50, 53, 48.1), (50, 0, 0), (50, 53.1, 48.1), (50, NAN, NAN), (50, 0, 45), (50, -1, -1)]
    numerics = np.repeat(readings, 60 * rate_hz, axis=0)
    kept, dropped = (
        monitor.burden(numerics, rate_hz=rate_hz, drop_narrow_pulse=drop) for drop in (False, True)
    )
    assert cells(pd.concat([kept, dropped], ignore_index=True), "minutes_under", "minutes_no_pulse") == [
        [6, 0],
        [4, 2],
    ]


@pytest.mark.parametrize(
    ("mean", "pulse", "minutes"), [(55, 4, 1), (np.linspace(50, 14, 7500), 0, 1), (55, 7, 2)]
)
def test_a_narrow_pulse_in_a_wave_is_dropped_only_on_request(mean, pulse, minutes):
    samples = np.r_[wave(60, 55, 30), wave(60, mean, pulse, noise=0.05)]
    assert monitor.burden(samples, rate_hz=125).minutes_under[0] == pytest.approx(2, abs=0.05)
    dropped = monitor.burden(samples, rate_hz=125, drop_narrow_pulse=True)
    assert cells(dropped, "minutes_under", "minutes_no_pulse")[0] == pytest.approx(
        [minutes, 2 - minutes], abs=0.06
    )


def test_memory_does_not_grow_with_a_record():
    day = (60 + np.arange(86_400) % 11).astype(np.float32)
    study, peaks = Study(SETTINGS, Choices(), (65,), (), 60, False, None), []
    for days in (2, 12):
        recording = in_blocks("mean", 1, [(at * len(day), day) for at in range(days)])
        tracemalloc.start()
        (row,) = _measure(study, recording, [Case()])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert row.minutes_monitored == days * 1440
    assert peaks[1] < 1.05 * peaks[0]


@pytest.fixture
def export():
    """Two patients, each with 10 minutes at 80 mmHg, 10 at 60 and 10 at 70, from 08:00."""
    times = pd.date_range("2030-01-31 08:00", periods=30, freq="min")
    one = pd.DataFrame({"time": times, "ABPm": steps((10, 80), (10, 60), (10, 70))})
    return pd.concat([one.assign(patient_id=patient) for patient in (7, 8)], ignore_index=True)


def test_a_manifest_gives_each_case_its_span_and_baseline(export):
    manifest = pd.DataFrame(
        [
            (7, "early", None, "900", 90.125),
            (7, "late", "2030-01-31 08:18", "2030-01-31 08:40", None),
            (8, "back", "600", "60", 90),
            (8, "zoned", "2030-01-31 08:18+01:00", None, 90),
            (9, "", None, None, 90),
        ],
        columns=["record", "case", "start", "end", "baseline_mmhg"],
    )
    with pytest.warns(UserWarning, match="4 case.*record#7, case late: it has no baseline"):
        table = monitor.burden(export, 65, percent_below=20, manifest=manifest)
    assert cells(table[:4], "case", "threshold_mmhg", "minutes_under", "minutes_missing", "end_s") == [
        ["early", 65, 5, 0, 900],
        ["early", 72.1, 5, 0, 900],
        ["late", 65, 2, 10, 2400],
        ["late", None, None, 10, 2400],
    ]
    causes = ("not after its start", "have no zone", "no such record or patient")
    assert [cause in error for cause, error in zip(causes, table.error[4::2], strict=True)] == [True] * 3
    assert table[FIGURES][4:].isna().all(axis=None)


def test_a_manifest_from_r_or_pandas_reads_alike():
    assert read_cases('"","record","end_s","baseline"\n"1",7.0,60.0,NA', "") == {"7": [Case("", None, 60)]}


@pytest.mark.parametrize("is_clock", [False, True])
def test_columns_give_each_patient_their_span_and_baseline(export, tmp_path, is_clock):
    if not is_clock:
        export["time"] = np.tile(np.arange(100, 130), 2)
    export["incision"] = export.time[[15] * 30 + [0] * 30].to_numpy()
    export.loc[[0, 40], "clinic"] = 100, 80
    export = pd.concat([export, export[:30].assign(patient_id=9, clinic=np.arange(70, 100))])
    export.to_csv(tmp_path / "record.csv", index=False)
    asked = {
        "start_column": "incision",
        "baseline_column": "clinic",
        "time_unit": None if is_clock else "min",
    }
    alone = monitor.burden(export[export.patient_id == 7], percent_below=20, **asked)
    assert cells(alone, "start_s", "baseline_mmhg") == [[900, 100]]
    for source in (export, tmp_path / "record.csv"):
        with pytest.warns(UserWarning, match="record#9: its baseline column holds both"):
            table = monitor.burden(source, percent_below=20, **asked)
        assert cells(table, "start_s", "threshold_mmhg", "minutes_under") == [
            [900, 80, 15],
            [0, 64, 10],
            [None] * 3,
        ]


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"under": [NAN]}, "from 10 to 200 mmHg"),
        ({"under": "low"}, "under takes numbers"),
        ({"percent_below": 0.2, "baseline_mmhg": 90}, "from 1 to 90 %"),
        ({"percent_below": 20}, "needs one"),
        ({"event_s": 0}, "least length"),
        ({"profile": "paper"}, "use the bedside profile"),
        ({"start_column": "absent"}, "the start column 'absent' is none of"),
        ({"scheduler": "tcp://127.0.0.1:1"}, "give files"),
        ({"manifest": "record,start_min\n7,5"}, "it has start_min"),
        ({"manifest": "record,start\n7,08:15"}, "line 2: start '08:15' is neither"),
        ({"manifest": "record,baseline\n7,12"}, "line 2: baseline '12' is not"),
        ({"manifest": "record,end_s\n7,60\n7,90"}, "line 3: record 7 is listed twice"),
        ({"manifest": "record,start\n7,47514.34375"}, "may be a spreadsheet's date"),
        ({"manifest": "id,end_s\n7,60"}, "no header with record"),
    ],
)
def test_a_mistake_is_named(export, tmp_path, asked, cause):
    if "manifest" in asked:
        (tmp_path / "cases.csv").write_text(asked["manifest"])
        asked = {"manifest": tmp_path / "cases.csv"}
    with pytest.raises(MonitorError, match=cause):
        monitor.burden(export, **asked)


def test_the_command_writes_every_form_and_a_bad_record_costs_only_its_own_rows(export, tmp_path):
    export.to_csv(tmp_path / "=t.csv", index=False)
    for name in ("bad", "unlisted"):
        (tmp_path / f"{name}.csv").write_text("nothing")
    (tmp_path / "cases.csv").write_text("record;case;End (s)\nbad;;\n=t#8;@a;900,0\ngone;;")
    outputs = ("--csv", "-", "--parquet", "b.parquet", "--plot", "b.svg", "--manifest", "cases.csv")
    done = run("burden", ".", "--under", 65, "--under", 55, *outputs, cwd=tmp_path)
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert [(row["record"], row["case"], row["area_mmhg_min"], row["events"]) for row in rows] == [
        ("'=t#8", "'@a", "25.0", "1"),
        ("'=t#8", "'@a", "0.0", "0"),
        *[("bad", "", "", "")] * 2,
        *[("gone", "", "", "")] * 2,
    ]
    assert (done.returncode, re.findall(r"error: (\w+)", done.stderr)) == (1, ["bad", "gone"])
    assert "1 record(s) are not in the manifest and are left out, such as unlisted" in done.stderr
    assert cells(pd.read_parquet(tmp_path / "b.parquet")[1:3], "record", "events") == [
        ["=t#8", 0],
        ["bad", None],
    ]
    assert "55 mmHg: 1 of 3 cases" in (tmp_path / "b.svg").read_text()


def test_the_plot_shows_the_share_of_cases_over_each_value(export):
    export.loc[export.patient_id == 8, "ABPm"] += 10
    (curve,) = monitor.plot_burden(monitor.burden(export)).axes[0].get_lines()
    assert curve.get_xydata().tolist() == [[0, 0.5], [10, 0]]


def test_the_seconds_are_a_table():
    found = monitor.seconds(np.array([64.321, 0]), rate_hz=0.5, units="mmHg")
    assert cells(found, "elapsed_s", "map", "quality") == [
        [1, 64.321, "good"],
        [2, 64.321, "good"],
        [3, None, "implausible"],
        [4, None, "implausible"],
    ]


def test_the_docs_define_every_column_and_their_examples_hold(capsys, export):
    page = (ROOT / "docs/researchers/burden.md").read_text()
    assert set(Burden.__struct_fields__) <= set(re.findall(r"`(\w+)`", page))
    exec(example := re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert capsys.readouterr().out == example.partition("# ")[2]

    tutorial = (ROOT / "docs/researchers/tutorial.md").read_text()
    last_step = re.findall(r"```python\n(.*?)```", tutorial, re.DOTALL)[-1]
    exec(last_step, names := {"burden": monitor.burden(export, [65, 55])})
    assert cells(names["cohort"], "minutes_under", "patients_with_an_event") == [
        ["0.00 [0.00, 0.00]", 0],
        ["10.00 [10.00, 10.00]", 2],
    ]
