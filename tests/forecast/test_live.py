"""The predictors inside the ward."""

import re
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor import Alarm, MonitorError, Status
from monitor.evaluation.curves import outlooks
from monitor.forecast.model import SHIPPED, load_model
from monitor.protocol.measurements import METHODS
from monitor.ward.saving.beds import restore_beds, save_beds
from tests.harness import analyze, having, json_lines, listen
from tests.sources.test_real_records import events_of
from tests.wards import Rig, minutes, only, story, wave

ALL = {"methods": list(METHODS)}


def course(seed, count=300):
    """Mean, systolic and diastolic once a minute, wandering about the threshold, with holes."""
    random = np.random.default_rng(seed)
    mean = (62 + 10 * np.sin(np.cumsum(random.normal(0, 0.15, count))) + random.normal(0, 1, count)).round(1)
    mean[random.random(count) < 0.03] = np.nan
    return np.stack([mean, mean * 1.5, mean * 0.75], axis=1)


def forecasts(values, rate_hz=1 / 60, **sections):
    return [status.forecast for status in only(Status, Rig(**sections).send(values, rate_hz))]


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.integers(1, 299))
def test_no_forecast_or_verdict_uses_later_data(seed, cut):
    values = course(seed)
    other_future = np.vstack([values[:cut], course(seed + 1)[cut:] * 1.3])
    stopped, continued, changed = (
        only(Status, Rig(forecast=ALL).send(v, 1 / 60)) for v in (values[:cut], values, other_future)
    )
    assert stopped == continued[:cut] == changed[:cut]
    assert continued[cut:] != changed[cut:]


def test_a_minute_at_a_time_with_restarts_equals_all_at_once():
    values, rig, statuses = course(0, 150), Rig(forecast=ALL), []
    for at, value in enumerate(values):
        statuses += only(Status, rig.send([value], 1 / 60, index=at))
        saved, rig = save_beds(rig.ward, {"b"}), Rig(forecast=ALL)
        restore_beds(rig.ward, saved)
    assert statuses == only(Status, Rig(forecast=ALL).send(values, 1 / 60))
    assert all(verdict.positive is not None for verdict in statuses[-1].methods.values())


def test_evaluation_sees_the_same_numbers_as_the_ward_across_a_long_gap():
    values, rig, model = course(3, 600)[:, 0], Rig(), load_model("").forecast
    rig.send(values[:200], 1 / 60)
    rig.send(values[400:], 1 / 60, index=400)
    values[200:400] = np.nan
    expected = model.probability(outlooks(values)["features"])
    given_ = {s.elapsed_s // 60 - 1: s.forecast.probability for s in rig.statuses if s.forecast}
    assert len(given_) > 350
    assert list(given_.values()) == pytest.approx(expected[list(given_)], abs=1e-5)


def test_a_new_patient_inherits_nothing():
    rig = Rig(forecast=ALL)
    rig.send(course(1) * 0.8, 1 / 60, patient=1)
    second, fresh = (only(Status, r.send(course(2), 1 / 60, patient=2)) for r in (rig, Rig(forecast=ALL)))
    assert [(s.forecast, s.methods) for s in second] == [(s.forecast, s.methods) for s in fresh]


def test_a_decline_is_warned_of_in_words_before_it_is_low():
    rig = Rig()
    rig.send(np.r_[np.full(120, 85.0), np.linspace(85, 50, 70)], 1 / 60)
    first = next(status for status in rig.statuses if status.forecast and status.forecast.warning)
    assert first.map > 60
    assert first.forecast.probability > 5 * rig.statuses[100].forecast.probability
    assert first.forecast.reasons[0].endswith("mmHg and falling")
    assert "below the last few hours" in first.forecast.reasons[1]
    assert rig.statuses[100].forecast.reasons == ("MAP is 85 mmHg and steady",)


@pytest.mark.parametrize(("hold_min", "expected"), [(60, 60), (20, 20)])
def test_a_warning_is_held_and_says_why(hold_min, expected):
    given_ = forecasts([80] * 30 + [55] * 8 + [80] * 100, forecast={"hold_min": hold_min})
    warnings = [forecast for forecast in given_ if forecast and forecast.warning]
    assert len(warnings) == expected
    assert "after a recent dip" in warnings[-1].reasons[1]


@pytest.mark.parametrize("target", [50, 65, 80])
def test_the_forecast_follows_the_target(target):
    values = course(4)[:, 0]
    usual, own = forecasts(values), forecasts(values + target - 60, thresholds={"low_mmhg": target})
    assert [f and (f.warning, f.in_episode) for f in own] == [f and (f.warning, f.in_episode) for f in usual]
    assert [f and f.probability for f in own] == pytest.approx([f and f.probability for f in usual], abs=2e-5)
    assert [f and f.chance for f in own] == pytest.approx([f and f.chance for f in usual], abs=2e-5)


def test_a_configured_warning_level_is_for_the_wards_own_target():
    sections = {"thresholds": {"low_mmhg": 70}, "forecast": {"warn_below_mmhg": 72}}
    assert [forecasts([mmhg] * 6, **sections)[-1].warning for mmhg in (71.5, 72.5)] == [True, False]


def test_the_reasons_are_true_of_real_stays_and_agree_with_the_screen(data):
    said = Counter()
    for record in ("challenge-train/a40439", "challenge-test-a/110", "wfdb-originals/03700181"):
        events = events_of(data / record)
        statuses = only(Status, events)
        means = np.array([status.map for status in statuses], float)
        changes = {a.elapsed_s: a.state != "cleared" for a in only(Alarm, events) if a.condition == "episode"}
        in_episode = False
        for at, status in enumerate(statuses):
            in_episode = changes.get(status.elapsed_s, in_episode)
            if not status.forecast:
                continue
            assert (
                status.forecast.in_episode
                == in_episode
                == status.forecast.reasons[0].startswith("An episode")
            )
            reasons = " ".join(status.forecast.reasons)
            if drop := re.search(r"(\d+) mmHg below the last few hours", reasons):
                assert at >= 120
                assert int(drop[1]) == pytest.approx(
                    np.nanmean(means[max(at - 179, 0) : at]) - status.map, abs=0.51
                )
            if share := re.search(r"60 or less for (\d+)%", reasons):
                assert int(share[1]) == pytest.approx(100 * status.low_fraction, abs=0.51)
            if falling := "falling" in reasons:
                assert status.map < np.nanmax(means[max(at - 7, 0) : at]) - 2
            said.update(drop=bool(drop), share=bool(share), falling=falling, episode=in_episode)
    assert min(said.values()) > 100


def test_there_is_no_forecast_without_a_map_and_the_rate_does_not_matter():
    slow = forecasts([70] * 10 + [np.nan, 65])
    assert [forecast is None for forecast in slow] == [True] * 4 + [False] * 6 + [True, False]
    assert slow == forecasts(minutes((10, 70), (1, np.nan), (1, 65)), 1)


def test_the_forecast_does_not_reassure_in_a_collapse_or_from_an_unusable_signal():
    assert forecasts([95] * 60 + [38])[-1].reasons[0] == "MAP is 38 mmHg and falling"
    assert forecasts(([95] + [np.nan] * 59) * 10, 1) == [None] * 10


def test_the_forecast_changes_no_other_alarm():
    values = course(5) - 6
    eager, mute = (Rig(forecast={"warn_below_mmhg": mmhg}).send(values, 1 / 60) for mmhg in (110, 1))
    assert story(eager) == story(mute) != []


def test_a_method_that_lacks_its_inputs_says_so():
    statuses = only(Status, Rig(forecast=ALL).send([55] * 130, 1 / 60))
    assert statuses[15].methods["svm"].lacks == "MAP over the last 120 minutes"
    lacks = {
        name: verdict.lacks for name, verdict in statuses[-1].methods.items() if verdict.positive is None
    }
    assert lacks.keys() == {"kl-nn", "control"}
    assert lacks["control"] == "diastolic pressure over the last 3 minutes"


@pytest.mark.parametrize("profile", ["bedside", "paper"])
@pytest.mark.parametrize(("mean", "positive"), [(55, True), (90, False)])
def test_systolic_and_diastolic_from_a_waveform_reach_the_methods(profile, mean, positive):
    rig = Rig(profile=profile, forecast={"methods": ["control"]})
    rig.send(wave(240, mean), 125, "waveform")
    assert rig.statuses[-1].methods["control"].positive is positive


def test_the_histogram_verdict_looks_back_ten_hours():
    statuses = only(Status, Rig(forecast={"methods": ["histogram"]}).send([50] * 6 + [80] * 700, 1 / 60))
    verdicts = [status.methods["histogram"].positive for status in statuses]
    assert verdicts == [None] * 5 + [True] * 595 + [False] * 106


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"version": 1', '"version": 2'),
        ("level_5", "x"),
        ('"needed"', '"x"'),
        ('"weights": [', '"weights": [1, 1, '),
        ('"length_min": 2.5', '"length_min": 2.25'),
        ('2.5, "parts": 12', '2.5, "parts": 11'),
        ('"std"', '"slope"'),
        ("{", ""),
    ],
)
def test_a_bad_model_file_is_refused(tmp_path, old, new):
    (tmp_path / "m.json").write_text(SHIPPED.read_text().replace(old, new))
    with pytest.raises(MonitorError, match="not a model file that this release reads"):
        Rig(forecast={"model_file": str(tmp_path / "m.json")})


def test_the_daemon_gives_the_verdicts_that_analyze_gives(site, data):
    site.configure(f"[forecast]\nmethods = {list(METHODS)}")
    site.serve()
    subscriber, record = site.subscribe(), data / "challenge-test-a/104"
    site.run("replay", record, "--speed", "max")
    assert set(only(Status, listen(subscriber, having(state="ended")))[-1].methods) == set(METHODS)
    assert json_lines(site.run("history", "--json").stdout) == analyze("--config", site.config, record)
