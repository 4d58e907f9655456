"""A patient's own limits."""

import numpy as np
import pytest

from monitor import Alarm, MonitorError
from tests.wards import (
    NOON,
    Rig,
    calls,
    calls_s,
    conditions,
    life,
    minutes,
    only,
    story,
)

NAN = np.nan


def course(seed=0, count=100):
    return (63 + np.random.default_rng(seed).normal(0, 0.7, count)).round(1)


def in_force(rig, bed="b"):
    window = rig.window(bed)
    return window.low_mmhg, window.severe_mmhg, window.non_pulsatile


@pytest.mark.parametrize("how", ["limits", "configuration"])
def test_a_new_target_judges_the_window_already_held_as_if_it_had_always_been_so(how):
    always, rig = Rig(thresholds={"low_mmhg": 65}), Rig()
    always.send(course(), 1 / 60)
    assert calls(rig.send(course()[:-1], 1 / 60)) == []
    rig.act("limits", low_mmhg=65) if how == "limits" else rig.restart(thresholds={"low_mmhg": 65})
    assert calls(rig.send(course()[-1:], 1 / 60)) == [(100, "episode")]
    assert rig.statuses[-1] == always.statuses[-1]
    assert (rig.statuses[-1].low_mmhg, rig.statuses[-1].forecast.in_episode) == (65, True)


@pytest.mark.parametrize("how", ["limits", "configuration"])
def test_a_lower_target_ends_alarms_at_the_next_measured_minute(how):
    rig, lower = Rig(), {"low_mmhg": 50, "severe_mmhg": 40}
    rig.send(minutes((30, 56), (2, 43)))
    rig.act("limits", **lower) if how == "limits" else rig.restart(thresholds=lower)
    assert set(rig.shown()) == {"severe"}
    rig.send(minutes((1, 56)))
    assert (set(rig.shown()), rig.statuses[-1].level) == ({"maybe"}, "maybe")


def test_a_lower_target_ends_nothing_without_a_signal():
    rig = Rig()
    rig.send(minutes((30, 56)))
    rig.act("limits", low_mmhg=50)
    rig.send(minutes((5, NAN)))
    assert "episode" in rig.shown()


def test_limits_change_one_at_a_time_and_can_be_reset():
    rig = Rig()
    rig.send([80])
    rig.act("limits", low_mmhg=70)
    (care,) = rig.act("limits", severe_mmhg=55)
    assert (care.low_mmhg, care.severe_mmhg, care.by, care.at) == (70, 55, "Nurse A", NOON)
    assert calls(rig.send(minutes((1, 54)))) == [(0, "severe")]
    rig.act("limits", reset=True)
    assert (rig.window().low_mmhg, rig.window().severe_mmhg) == (60, 45)


def test_what_is_left_out_stays_as_it_is_and_a_reset_may_come_with_a_new_limit():
    rig = Rig(beds=2)
    rig.send([80])
    rig.act("limits", severe_mmhg=50, non_pulsatile=True)
    (care,) = rig.act("limits", low_mmhg=70)
    assert in_force(rig) == (care.low_mmhg, care.severe_mmhg, care.non_pulsatile) == (70, 50, True)
    (care,) = rig.act("limits", reset=True, low_mmhg=65)
    assert (in_force(rig), care.action, care.severe_mmhg) == ((65, 45, False), "limits", None)


@pytest.mark.parametrize(
    ("bounds", "least", "most", "least_severe"),
    [({}, 40, 110, 30), ({"min_target_mmhg": 50, "max_target_mmhg": 80, "min_severe_mmhg": 42}, 50, 80, 42)],
)
def test_limits_may_reach_their_bounds_and_no_further(bounds, least, most, least_severe):
    rig = Rig(care=bounds)
    rig.send([80])
    for low, severe in [(least, least_severe), (most, most)]:
        rig.act("limits", low_mmhg=low, severe_mmhg=severe)
        assert in_force(rig) == (low, severe, False)
    for low, severe in [(least - 1, least_severe), (most + 1, 45), (60, least_severe - 0.1), (60, 60.1)]:
        with pytest.raises(MonitorError, match=r"must be|would be above"):
            rig.act("limits", low_mmhg=low, severe_mmhg=severe)


def test_a_target_may_not_go_under_the_patients_own_severe_limit():
    rig = Rig()
    rig.send([80])
    rig.act("limits", severe_mmhg=55)
    with pytest.raises(MonitorError, match=r"severe limit \(55\) would be above the target \(50\)"):
        rig.act("limits", low_mmhg=50)


def test_a_new_configuration_leaves_own_limits_and_never_puts_severe_above_the_target():
    rig = Rig()
    rig.send([80])
    rig.act("limits", low_mmhg=50)
    rig.restart(thresholds={"low_mmhg": 70, "severe_mmhg": 55})
    assert in_force(rig) == (50, 50, False)


def test_a_lower_severe_limit_ends_only_severe_at_once():
    rig = Rig()
    rig.feed((30, 43))
    rig.feed((4, 70), (1, 43))
    rig.act("limits", severe_mmhg=40)
    assert conditions(rig.feed((1, 70)), "cleared") == ["severe"]


def test_a_lower_target_does_not_hurry_severe():
    rig = Rig()
    rig.feed((3, 43))
    rig.act("limits", low_mmhg=50)
    events = rig.feed((15, 70))
    assert (life("fall", events), life("severe", events)) == ([(4, "cleared")], [(18, "cleared")])


@pytest.mark.parametrize(
    "limits", [{"low_mmhg": 60}, {"low_mmhg": 65, "severe_mmhg": 50}, {"non_pulsatile": True}]
)
def test_limits_that_are_no_lower_hurry_nothing(limits):
    rig = Rig()
    rig.feed((30, 80), (30, 43), (4, 80))
    rig.act("limits", **limits)
    assert conditions(rig.feed((10, 80)), "cleared") == []


def test_an_alarm_that_still_holds_under_a_lower_limit_needs_its_fifteen_minutes():
    rig = Rig()
    rig.feed((1, 35))
    rig.act("limits", severe_mmhg=40)
    assert life("severe", rig.feed((1, 35), (15, 55))) == [(17, "cleared")]


def test_an_alarm_raised_after_a_limit_was_lowered_needs_them_too():
    rig = Rig()
    rig.feed((1, 52))
    rig.act("limits", severe_mmhg=40)
    assert life("severe", rig.feed((1, 39), (15, 52))) == [(2, "raised"), (17, "cleared")]


@pytest.mark.parametrize(
    ("thresholds", "low_min", "cleared"),
    [({"clear_fraction": 0.1}, 2, ["maybe"]), ({"risk_fraction": 0.3}, 6, ["risk"])],
)
def test_a_wider_share_in_the_configuration_ends_its_alarm_at_the_next_minute(thresholds, low_min, cleared):
    rig = Rig()
    rig.feed((30, 80), (low_min, 58))
    rig.restart(thresholds=thresholds)
    assert conditions(rig.feed((1, 80)), "cleared") == cleared


def test_setting_a_patient_as_non_pulsatile_clears_no_pulse_and_no_other_limit_does():
    rig = Rig()
    rig.send([(25, 0, 0)] * 10)
    assert story(rig.act("limits", low_mmhg=65)) == []
    (cleared,) = only(Alarm, rig.act("limits", non_pulsatile=True))
    assert (cleared.state, cleared.message) == ("cleared", "Set as non-pulsatile by Nurse A")
    rig.act("limits", non_pulsatile=False)
    assert calls_s(rig.send([(25, 0, 0)] * 10)) == [(20, "no-pulse")]


def test_a_non_pulsatile_patients_collapse_is_severe_within_two_minutes():
    rig = Rig()
    rig.act("admit")
    rig.act("limits", non_pulsatile=True)
    assert calls(rig.feed((3, (70, 0, 0)), (2, (25, 0, 0)))) == [(5, "severe")]
