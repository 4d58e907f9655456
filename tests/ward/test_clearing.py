"""When a physiological alarm ends, and what takes its place."""

import numpy as np
import pytest

from tests.wards import (
    Rig,
    about,
    conditions,
    life,
    minutes,
    story,
)

NAN = np.nan


@pytest.mark.parametrize(
    ("rules", "minute"), [({}, 16), ({"clear_after_min": 3}, 4), ({"clear_after_min": 1}, 2)]
)
def test_severe_clears_after_fifteen_minutes_at_45_or_more_although_they_are_low(rules, minute):
    events = Rig(alarms=rules).feed((1, 44), (20, 45))
    assert life("severe", events) == [(1, "raised"), (minute, "cleared")]
    assert about("severe", events)[-1].message == "The pressure is within this alarm's limit"


def test_fall_clears_after_fifteen_minutes_less_than_ten_under_the_target_although_they_are_low():
    assert life("fall", Rig().feed((5, 50), (15, 50.1)))[-1] == (20, "cleared")
    assert "fall" not in conditions(Rig().feed((3, 50), *[(5, 55), (1, 50)] * 4), "cleared")


def test_an_episode_is_gone_when_four_of_the_last_30_minutes_were_not_low():
    assert life("episode", Rig().feed((30, 58), (20, 70)))[-1] == (30 + 3 + 15, "cleared")
    assert life("episode", Rig().feed((30, 58), *[(9, 58), (1, 70)] * 6)) == [(27, "raised")]


def test_missing_minutes_are_no_evidence_that_an_episode_is_gone():
    assert life("episode", Rig().feed((30, 58), (10, NAN), (20, 70)))[-1] == (40 + 3 + 15, "cleared")


@pytest.mark.parametrize(("condition", "low_min"), [("maybe", 1), ("risk", 6)])
def test_maybe_and_risk_clear_fifteen_minutes_after_their_share_has_gone(condition, low_min):
    assert life(condition, Rig().feed((30, 80), (low_min, 58), (50, 80)))[-1] == (75, "cleared")


def test_risk_does_not_clear_in_a_low_minute():
    assert life("risk", Rig().feed((30, 80), (6, 58), (38, 80), (2, 60), (1, 61)))[-1] == (77, "cleared")


def test_an_episode_does_not_clear_in_a_low_minute():
    assert life("episode", Rig().feed((30, 58), (17, 70), (2, 60), (1, 61)))[-1] == (50, "cleared")


def test_maybe_does_not_clear_in_a_low_minute():
    events = Rig(thresholds={"clear_fraction": 0.09}).feed((30, 80), (3, 58), (41, 80), (2, 60), (1, 61))
    assert life("maybe", events) == [(33, "raised"), (77, "cleared")]


@pytest.mark.parametrize("interruption", [44, NAN])
def test_the_fifteen_minutes_must_be_in_a_row_and_measured(interruption):
    assert life("severe", Rig().feed((1, 44), (14, 55), (1, interruption), (15, 55)))[-1] == (31, "cleared")


@pytest.mark.parametrize(
    ("rules", "good_s", "clears"), [({}, 30, True), ({}, 29, False), ({"minute_min_valid_s": 29}, 29, True)]
)
def test_a_minute_is_measured_if_30_of_its_seconds_were_good(rules, good_s, clears):
    rig = Rig(alarms=rules)
    rig.send(minutes((1, 40), (14, 70)))
    assert ("severe" in conditions(rig.send([70] * good_s + [NAN] * (60 - good_s)), "cleared")) == clears


@pytest.mark.parametrize(("condition", "low_min"), [("maybe", 1), ("risk", 6)])
def test_a_level_that_is_unknown_is_no_evidence_that_an_alarm_is_gone(condition, low_min):
    events = Rig().feed((30, 80), (low_min, 58), (30, NAN), (30, 80))
    assert life(condition, events)[-1] == (30 + low_min + 30 + 14 + 15, "cleared")


def test_an_alarm_that_comes_back_needs_its_fifteen_minutes_again():
    events = Rig().feed((1, 44), (15, 55), (1, 44), (15, 55))
    assert life("severe", events) == [(1, "raised"), (16, "cleared"), (17, "raised"), (32, "cleared")]


def test_a_patient_on_the_threshold_does_not_flap():
    events = Rig().send(minutes(*[(1, 44), (2, 46)] * 8))
    assert [step for step in story(events) if step[1] == "severe"] == [(0, "severe", "raised")]


def test_the_way_down_from_risk_raises_maybe_only_when_risk_has_cleared():
    events = Rig().feed((6, 58), *[(9, 70), (1, 58)] * 5)
    assert story(events) == [(6, "risk", "raised"), (47, "risk", "cleared"), (47, "maybe", "raised")]


@pytest.mark.parametrize(
    ("runs", "condition", "message"),
    [
        ([(30, 58), (1, 44), (15, 70)], "episode", "Recovering: MAP is 70 mmHg, after a time at or below 60"),
        (
            [(30, 58), (1, 44), (14, 70), (1, 60)],
            "episode",
            "MAP at or below 60 mmHg in 16 of the last 30 minutes",
        ),
        (
            [(9, 58), (1, 44), (15, 70)],
            "risk",
            "MAP at or below 60 mmHg for 40.0% of the last 25 measured minutes",
        ),
    ],
)
def test_the_alarm_that_takes_over_says_how_things_stand_now(runs, condition, message):
    rig = Rig()
    rig.feed(*runs)
    assert (list(rig.shown()), rig.shown()[condition].message) == ([condition], message)


def test_a_fall_that_takes_over_does_not_claim_a_pressure_that_has_passed():
    rig = Rig(alarms={"clear_after_min": 2})
    rig.feed((2, 44), (1, 44.5), (1, 48), (1, 55))
    assert rig.shown()["fall"].message == "MAP is 55 mmHg, after a fall far below the target of 60"
