"""A collapse calls within seconds, wherever the minute begins."""

import numpy as np
import pytest

from monitor import Alarm
from tests.collapses import SCENES, beating, check, flat, play, sinking
from tests.ward.falls import NAN, after, numbers
from tests.wards import Rig, about, calls, calls_s, life, only


def played(scene, into_s, restarts=False):
    rig = Rig()

    def act(step):
        rig.ack(step["condition"]) if step["request"] == "ack" else rig.act(**step)

    def send(samples):
        for part in np.array_split(samples, 7 if restarts else 1):
            rig.trace(part)
            if restarts:
                rig.restart()

    return rig, play(scene, into_s, send, act)


@pytest.mark.parametrize("into_s", [0, 13.4, 31, 52, 59.7])
@pytest.mark.parametrize("name", SCENES)
def test_each_scene(name, into_s):
    rig, from_s = played(SCENES[name], into_s)
    check(SCENES[name], from_s, only(Alarm, rig.events))


@pytest.mark.parametrize("name", SCENES)
def test_a_restart_changes_no_scene(name):
    assert played(SCENES[name], 13.4, restarts=True)[0].events == played(SCENES[name], 13.4)[0].events


def test_severe_is_10_of_12_seconds_under_the_limit():
    assert after((10, 44.9)) == [(10, "severe")]
    assert after((9, 44.9), (20, 80)) == after((30, 45)) == []
    assert after((5, 40), (2, 80), (5, 40)) == after((5, 40), (2, NAN), (5, 40)) == [(12, "severe")]
    assert after((5, 40), (3, 80), (5, 40), (20, 80)) == []


def test_those_are_settings_and_the_limit_is_the_patients_own():
    assert after((4, 40), alarms={"collapse_s": 4}) == [(4, "severe")]
    assert after((5, 40), (5, 80), (5, 40), alarms={"collapse_window_s": 15}) == [(15, "severe")]
    rig = Rig()
    rig.send(numbers((5, 80)))
    rig.act("limits", severe_mmhg=55)
    assert calls_s(rig.send(numbers((10, 54)))) == [(15, "severe")]


def test_it_says_and_carries_the_pressure_of_its_seconds_and_not_the_last_minutes():
    (alarm,) = only(Alarm, Rig().send(numbers((60, 80), (2, 40), (8, 24))))
    assert (alarm.message, round(alarm.map)) == ("MAP is 24 mmHg, and has been below 45 for 10 seconds", 24)


@pytest.mark.parametrize(("period_s", "at_s"), [(1.024, 11), (2, 10), (5, 10), (12, 60), (60, 120)])
def test_numerics_are_judged_by_the_second_if_ten_seconds_hold_two(period_s, at_s):
    rig, quiet = Rig(), round(1920 / period_s)
    rig.send(numbers((quiet, 80), (round(120 / period_s), 30)), 1 / period_s)
    assert calls_s(rig.events)[0] == (pytest.approx(1920 + at_s, abs=1), "severe")


def test_a_minutes_number_that_is_repeated_each_second_waits_unless_it_is_under_35():
    assert calls(Rig().send([80] * 60 + [35] * 60 + [80] * 60)) == []
    assert calls_s(Rig().send([80] * 60 + [34.9] * 10)) == [(70, "severe")]
    assert calls_s(Rig().send([81] * 10 + [80] * 50 + [40] * 10)) == [(70, "severe")]


def test_the_papers_profile_has_no_rule_by_the_second():
    assert after((50, 40), profile="paper") == []


def test_a_minute_with_a_collapse_in_it_is_no_minute_of_recovery():
    rig = Rig(alarms={"clear_after_min": 1})
    rig.send(numbers((10, 30), (50, 90)))
    assert "severe" in rig.shown()
    rig.send(numbers((60, 90)))
    assert "severe" not in rig.shown()


@pytest.mark.parametrize("low_s", [10, 11, 30])
def test_a_collapse_that_ends_with_its_minute_still_takes_fifteen_to_clear(low_s):
    events = Rig().send(numbers((120 - low_s, 80), (low_s, 30), (960, 80)))
    assert life("severe", events)[-1] == (17, "cleared")


def test_a_relapse_starts_that_count_again_without_waiting_for_its_minute():
    rig = Rig()
    rig.send(numbers((10, 30), (290, 80), (10, 30)))
    assert rig.ward.beds.by_name["b"].stay.counters.gone_min["severe"] == 0


def test_a_line_that_drops_to_nothing_calls_after_30_seconds_with_both_causes():
    assert after((29, 9.9), (5, 80), (29, 3)) == []
    (alarm,) = only(Alarm, Rig().send(numbers((10, 80), (30, 9.9))))
    assert (alarm.elapsed_s, alarm.condition, alarm.priority) == (40, "no-pulse", "high")
    assert "disconnected" in alarm.message and "bleeding" in alarm.message
    assert after((40, 3), alarms={"drained_after_s": 40}) == [(40, "no-pulse")]


def test_a_knock_on_that_line_does_not_start_the_count_again():
    assert after((20, 3), (4, 80), (10, 3)) == [(34, "no-pulse")]


@pytest.mark.parametrize("code", [0, -1, -100, NAN])
def test_a_numeric_of_0_or_less_is_no_value(code):
    assert after((200, code)) == []


def test_a_line_that_has_not_just_had_a_pressure_has_not_dropped():
    assert calls(Rig().send(numbers((200, 3)))) == []
    assert after((59, NAN), (30, 3)) == [(89, "no-pulse")]
    assert after((60, NAN), (100, 3)) == []


def test_a_number_a_minute_drops_with_its_second_reading():
    assert calls(Rig().feed((5, 80), (1, 6), (5, 80))) == []
    assert calls_s(Rig().feed((5, 80), (2, 6))) == [(361, "no-pulse")]


def test_that_alarm_ends_with_five_good_seconds_and_not_with_a_flat_pressure():
    rig = Rig()
    rig.trace(beating(10), flat(35, 0), flat(20, 80))
    assert "no-pulse" in rig.shown()
    rig.trace(beating(10))
    assert "no-pulse" not in rig.shown()


def test_a_damped_line_that_was_acknowledged_calls_again_if_it_drops():
    rig = Rig(nurse=True)
    rig.trace(beating(10), flat(100, 58))
    assert calls_s(rig.trace(flat(35, 1))) == [(140, "no-pulse")]


def test_a_line_that_dropped_does_not_call_again_for_being_shut():
    rig = Rig(nurse=True)
    rig.trace(beating(10), flat(35, 0))
    assert about("no-pulse", rig.trace(flat(90, 80))) == []


def test_on_ecmo_neither_a_new_target_nor_a_restart_ends_that_alarm_or_strands_it():
    rig = Rig()
    rig.send(numbers((1, 70)))
    rig.act("limits", non_pulsatile=True)
    rig.send(numbers((10, 70), (30, 8)))
    rig.act("limits", low_mmhg=65)
    rig.restart()
    assert "no-pulse" in rig.shown()
    rig.send(numbers((5, 70)))
    assert "no-pulse" not in rig.shown()


def test_seconds_that_are_pulseless_and_sinking_count_as_low_and_a_shut_lines_do_not():
    def minute(*parts):
        rig = Rig(window={"length_s": 60, "min_valid_s": 30})
        rig.trace(beating(30), *parts, beating(20))
        return rig.statuses[0]

    sunk, shut = minute(sinking(10, 84, 22)), minute(flat(10, 55))
    assert sunk.valid_s > sunk.quality["good"] and sunk.low_fraction > 0.1 and sunk.map < 78
    assert shut.valid_s == shut.quality["good"]


def test_pauses_in_the_pulse_add_up_only_if_they_are_close_together():
    def calls_with(between_s):
        return calls(Rig().trace(beating(10), *[sinking(10, 84, 22), beating(between_s)] * 2))

    assert (len(calls_with(140)), calls_with(160)) == (1, [])
