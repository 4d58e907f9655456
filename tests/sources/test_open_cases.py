"""The collected files that were once misread. They lie beside the real records, or are skipped."""

import json

import pandas as pd
import pytest

import monitor
from monitor import MonitorError
from tests.harness import run

pytestmark = pytest.mark.filterwarnings("ignore:.*were not analysed")


@pytest.fixture(scope="module")
def cases(data):
    folder = data.parent / "cases/open/files"
    return folder if folder.is_dir() else pytest.skip("there is no cases/open/files beside AHE_DATA")


COMPATIBLE = ("fluid", "dose", "id-once", "bed-moved", "episode-id")
FIGURES = {
    **{f"compat-{name}.csv": ({}, {"verdict": ["risk"], "mean_mmhg": [63.83]}) for name in COMPATIBLE},
    "temp.csv": ({}, {"verdict": ["risk"], "mean_mmhg": [63.83]}),
    "compat-twenty-minutes.csv": ({}, {"measured_min": [20], "mean_mmhg": [64.02]}),
    "two-operations.csv": ({"time_unit": "min"}, {"twa_mmhg": [6.75, 0, 0]}),
    "two-admissions.csv": ({}, {"mean_mmhg": [52.6, 86.65, 77.33]}),
    "two-times.csv": ({}, {"verdict": ["risk"], "area_mmhg_min": [114]}),
    "measuredat.csv": ({"signal": "6642", "time_unit": "ms"}, {"area_mmhg_min": [94, 0]}),
    "first-id-has-letter.csv": ({}, {"area_mmhg_min": [142] * 3}),
    "port-parts.csv": ({"signal": "IP1_M"}, {"mean_mmhg": [63.75]}),
    "line-relabelled.csv": ({}, {"area_mmhg_min": [119]}),
    "backslash-n.csv": ({}, {"mean_mmhg": [63.46, 82.26]}),
    "long-remark.csv": ({}, {"measured_min": [60], "mean_mmhg": [63.95]}),
    "units-row.csv": ({}, {"measured_min": [60], "mean_mmhg": [63.5]}),
    **{f"{name}.edf": ({}, {"mean_mmhg": [55.07]}) for name in ("whole", "unclosed", "umlaut")},
}


@pytest.mark.parametrize("name", FIGURES)
def test_it_gives_the_right_figures(cases, name):
    options, due = FIGURES[name]
    assert monitor.analyze(cases / name, **options).handover[list(due)].to_dict("list") == due


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("one-in-kpa", "could be kPa"),
        ("stray-date", "line 82: its time lies"),
        ("longest-is-hourly", "a value every 3600 s"),
        ("one-bad-cell", "line 82: '---"),
    ],
)
def test_b_alone_has_an_error(cases, name, cause):
    found = monitor.analyze(cases / f"{name}.csv").handover
    assert found.error.str.contains(cause, na=False).tolist() == [False, True, False]
    assert found.verdict.fillna("").tolist() == ["risk", "", "risk"]


@pytest.mark.parametrize(
    ("name", "options", "advice"),
    [
        ("../../files/minutes.csv", {}, "give time_unit="),
        ("measuredat.csv", {"signal": "6642"}, "give time_unit="),
        ("port-parts.csv", {"signal": "IP1_S", "units": "mmHg"}, "its mean, IP1_M"),
        ("port-parts.csv", {"signal": "IP1_D"}, "its mean, IP1_M"),
    ],
)
def test_it_asks(cases, name, options, advice):
    with pytest.raises(MonitorError, match=advice):
        monitor.analyze(cases / name, **options)


def test_a_patient_with_no_values_has_empty_figures(cases):
    found = monitor.analyze(cases / "no-values.csv").handover
    for name in ("mean_mmhg", "under_target_min", "area_mmhg_min", "twa_mmhg", "episodes", "episode_min"):
        assert found[name].isna().tolist() == [False, True, False], name


def test_a_wave_a_hair_under_20_hz_is_a_wave(cases):
    found = monitor.analyze(cases / "wave-20hz.csv")
    due = monitor.analyze(pd.read_csv(cases / "wave-20hz.csv").ABP.to_numpy(), rate_hz=20, name="wave-20hz")
    assert "waveform, 20 Hz" in found.handover.read_as[0]
    assert found.minutes.equals(due.minutes)
    assert found.minutes["map"].tolist() == [69.95]


def test_warnings_go_to_standard_error_and_leave_the_json_alone(cases):
    result = run("analyze", cases / "cut.edf", cases / "compat-twenty-minutes.csv", "--json")
    assert {json.loads(line)["bed"] for line in result.stdout.splitlines()} == {
        "cut",
        "compat-twenty-minutes",
    }
    assert "warning: cut: the file is cut short" in result.stderr
    assert "warning: compat-twenty-minutes: its times have no unit, and are taken as seconds" in result.stderr
