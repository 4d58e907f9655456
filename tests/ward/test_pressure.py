"""When a pressure raises each physiological alarm, and what the alarm says."""

import numpy as np
import pytest

from monitor import Alarm
from tests.wards import (
    NOON,
    Rig,
    about,
    after,
    attended,
    calls,
    conditions,
    life,
    minutes,
    only,
    story,
)

NAN = np.nan


def test_a_decline_is_one_story_that_escalates_and_comes_down_again():
    events = Rig().send(minutes((30, 80), (30, 55), (5, 40), (45, 80)))
    assert story(events) == [
        (31, "maybe", "raised"),
        (36, "maybe", "superseded"),
        (36, "risk", "raised"),
        (57, "risk", "superseded"),
        (57, "episode", "raised"),
        (61, "episode", "superseded"),
        (61, "severe", "raised"),
        (63, "fall", "superseded"),
        (80, "fall", "cleared"),
        (80, "severe", "cleared"),
        (80, "episode", "raised"),
        (83, "episode", "cleared"),
        (83, "risk", "raised"),
        (104, "risk", "cleared"),
        (104, "maybe", "raised"),
        (109, "maybe", "cleared"),
    ]
    alarms = [alarm for alarm in only(Alarm, events) if alarm.kind == "physiological"]
    assert len({alarm.story for alarm in alarms}) == 1
    assert {a.condition: a.priority for a in alarms} == {
        "maybe": "low", "fall": "medium", "risk": "medium", "episode": "high", "severe": "high",
    }  # fmt: skip


def test_the_example_in_the_nurses_page():
    events = attended((30, 75), (11, 48), (8, 41), (15, 70))
    assert calls(events) == [(33, "fall"), (42, "severe")]
    assert life("maybe", events)[0] == (31, "raised")
    assert life("risk", events)[0] == (36, "acknowledged")
    assert life("severe", events)[-1] == (64, "cleared")


@pytest.mark.parametrize("seed", range(10))
def test_at_most_one_physiological_alarm_is_shown_and_risk_always_has_one(seed):
    random, shown = np.random.default_rng(seed), {}
    runs = [(random.integers(1, 30), random.choice([40, 55, 80, 80, NAN])) for _ in range(60)]
    level = None
    for event in Rig().send(minutes(*runs)):
        if isinstance(event, Alarm) and event.kind == "physiological":
            shown[event.id] = event.shown
            assert sum(shown.values()) <= 1
        elif hasattr(event, "level"):
            assert level not in ("maybe", "risk") or sum(shown.values()) == 1
            level = event.level


@pytest.mark.parametrize(("mmhg", "raised"), [(60, ["maybe", "risk", "episode"]), (61, [])])
def test_a_map_at_the_target_is_low(mmhg, raised):
    assert conditions(Rig().feed((30, 80), (30, mmhg))) == raised


def test_a_share_counts_rounded_seconds_and_an_episode_exact_minutes():
    assert conditions(Rig().feed((40, 60.4))) == ["risk"]
    assert conditions(Rig().feed((40, 60.5))) == []


@pytest.mark.parametrize(
    ("low_s", "level", "raised"),
    [
        (33, "clear", []),
        (34, "maybe", ["maybe"]),
        (309, "maybe", ["maybe"]),
        (310, "risk", ["maybe", "risk"]),
    ],
)
def test_maybe_needs_1_88_percent_of_the_half_hour_and_risk_over_17_18(low_s, level, raised):
    rig = Rig()
    rig.send([80] * (1800 - low_s) + [58] * low_s)
    assert (rig.statuses[-1].level, conditions(rig.events)) == (level, raised)


def test_a_share_exactly_at_either_limit_is_maybe():
    rig = Rig(thresholds={"clear_fraction": 0.1, "risk_fraction": 0.2})
    rig.feed((30, 80), (7, 58))
    assert [status.level for status in rig.statuses[30:]] == ["clear"] * 2 + ["maybe"] * 4 + ["risk"]


@pytest.mark.parametrize(("missing_s", "level", "fraction"), [(0, "clear", 0), (1, "unknown", None)])
def test_a_level_needs_fifteen_measured_minutes(missing_s, level, fraction):
    rig = Rig()
    rig.send([80] * (900 - missing_s) + [NAN] * missing_s)
    assert (rig.statuses[-1].level, rig.statuses[-1].low_fraction) == (level, fraction)


def test_risk_does_not_wait_for_them_once_a_full_window_would_be_at_risk_too():
    assert story(Rig().feed((10, 58))) == [(6, "risk", "raised")]
    assert story(Rig(thresholds={"risk_fraction": 0.2}).feed((10, 58))) == [(7, "risk", "raised")]


def test_low_seconds_raise_risk_although_no_minutes_mean_is_low():
    assert calls(Rig().send(([58] * 30 + [90] * 30) * 11)) == [(11, "risk")]


def test_the_paper_profile_gives_a_level_only_to_a_full_window_with_a_value_in_it():
    rig = Rig(profile="paper")
    rig.send([58] + [NAN] * 1859)
    assert [status.level for status in rig.statuses] == ["unknown"] * 29 + ["risk", "unknown"]


def test_fall_is_ten_or_more_under_the_target_for_three_minutes():
    assert calls(Rig().feed((30, 70), (3, 50))) == [(33, "fall")]
    assert calls(Rig().feed((30, 70), (2, 50), (1, 50.1), (2, 50))) == []


def test_the_depth_and_length_of_a_fall_are_settings():
    rules = {"fall_mmhg": 5, "fall_min": 2}
    assert calls(Rig(alarms=rules).feed((30, 70), (2, 55.1), (2, 55))) == [(34, "fall")]


@pytest.mark.parametrize("into_s", [0, 1, 30, 59])
@pytest.mark.parametrize("target", [60, 70])
def test_a_fall_to_ten_under_the_target_calls_within_four_minutes(into_s, target):
    rig = Rig(thresholds={"low_mmhg": target})
    rig.send(minutes((30 + into_s / 60, target + 15), (5, target - 10)))
    (call,) = [alarm for alarm in only(Alarm, rig.events) if alarm.calls]
    assert (call.condition, call.priority) == ("fall", "medium")
    assert call.elapsed_s - 1800 - into_s <= 240


def test_a_flush_in_the_middle_of_a_fall_does_not_start_its_count_again():
    assert calls(attended((30, 75), (2, 48), (1, NAN), (1, 48))) == [(34, "fall")]


def test_the_three_minutes_of_a_fall_lie_within_six():
    assert life("fall", Rig().feed((30, 75), (2, 48), (3, NAN), (1, 48))) == [(36, "raised")]
    assert life("fall", Rig().feed((30, 75), (2, 48), (4, NAN), (1, 48))) == []


def test_an_episode_is_27_low_minutes_of_the_last_30():
    assert life("episode", Rig().feed((13, 58), (3, 70), (14, 58))) == [(30, "raised")]
    assert life("episode", Rig().feed((13, 58), (4, 70), (26, 58))) == []


def test_a_missing_minute_is_not_low():
    assert life("episode", Rig().feed((26, 58), (2, NAN), (1, 58))) == [(29, "raised")]


def test_the_minutes_of_an_episode_are_settings():
    (episode,) = about("episode", Rig(episode={"window_min": 10, "low_min": 8}).feed((30, 70), (8, 58)))
    assert (episode.elapsed_s, episode.message) == (
        38 * 60,
        "MAP at or below 60 mmHg in 8 of the last 10 minutes",
    )


def test_severe_is_a_minute_below_45():
    assert life("severe", Rig().feed((5, 55), (5, 45), (1, 44.9))) == [(11, "raised")]


def test_a_bed_can_have_thresholds_of_its_own():
    rig = Rig()
    rig.restart(beds={"strict": {"low_mmhg": 65, "severe_mmhg": 64}})
    assert story(rig.send(minutes((20, 63)), bed="usual")) == []
    assert [step[1] for step in story(rig.send(minutes((20, 63)), bed="strict"))] == ["severe", "risk"]


@pytest.mark.parametrize(
    ("runs", "condition", "message", "mmhg", "fraction"),
    [
        (
            [(19, 80), (1, 58)],
            "maybe",
            "MAP at or below 60 mmHg for 5.0% of the last 20 measured minutes",
            58,
            0.05,
        ),
        (
            [(34, 80), (6, 58)],
            "risk",
            "MAP at or below 60 mmHg for 20.0% of the last 30 measured minutes",
            58,
            0.2,
        ),
        (
            [(2, 48.2), (1, 47)],
            "fall",
            "MAP at or below 49 mmHg for 3 minutes, with a target of 60",
            47,
            None,
        ),
        ([(3, 50)], "fall", "MAP at or below 50 mmHg for 3 minutes, with a target of 60", 50, None),
        ([(27, 58)], "episode", "MAP at or below 60 mmHg in 27 of the last 30 minutes", 58, 1),
        ([(1, 43.2)], "severe", "MAP was 43.2 mmHg for a minute, below 45", 43.2, None),
    ],
)
def test_an_alarm_says_what_raised_it(runs, condition, message, mmhg, fraction):
    rig = Rig()
    (alarm,) = about(condition, rig.feed(*runs, start_s=NOON.timestamp()))
    length_s = 60 * sum(count for count, _ in runs)
    assert (alarm.message, alarm.map, alarm.low_fraction) == (message, mmhg, fraction)
    assert (alarm.elapsed_s, alarm.raised_s, alarm.time) == (length_s, length_s, after(length_s))
    assert (alarm.kind, alarm.bed, alarm.stay) == ("physiological", "b", rig.statuses[0].stay)
    assert (alarm.raised_at, alarm.last_map, alarm.acknowledged_by, alarm.paused) == (None, None, None, False)


def test_a_story_is_named_after_its_first_alarm_and_the_next_decline_is_another():
    events = Rig().feed((30, 80), (6, 58), (60, 80), (1, 58))
    first, second = (alarm for alarm in about("maybe", events) if alarm.raised_s == alarm.elapsed_s)
    assert (first.story, about("risk", events)[0].story, second.story) == (first.id, first.id, second.id)
    assert len({first.id, second.id, about("risk", events)[0].id}) == 3


def test_of_two_that_begin_in_one_minute_only_the_worse_is_shown_and_they_are_one_story():
    events = Rig().feed((2, 48), (1, 44))
    assert story(events) == [(3, "severe", "raised"), (3, "fall", "superseded")]
    assert about("fall", events)[0].message == "MAP at or below 48 mmHg for 3 minutes, with a target of 60"
    assert about("fall", events)[0].story == about("severe", events)[0].id


def test_two_wards_on_one_feed_agree_on_alarm_ids_whatever_the_packets():
    samples, one, other = minutes((20, 80), (40, 42)), Rig(), Rig()
    one.send(samples)
    other.send(minutes((5, 40)), bed="another")
    for part in np.array_split(samples, 97):
        other.send(part)
    assert only(Alarm, one.events) == [alarm for alarm in only(Alarm, other.events) if alarm.bed == "b"]


def test_a_ward_that_joins_a_feed_late_agrees_on_alarm_ids():
    samples, one, late = minutes((40, 80), (10, 42)), Rig(), Rig()
    one.send(samples)
    late.send(samples[7:], index=7)
    assert [a.id for a in only(Alarm, one.events)] == [a.id for a in only(Alarm, late.events)] != []


def test_an_alarms_id_is_its_beds_and_its_patients_own():
    sources = [{"bed": "b", "patient": 1}, {"bed": "c", "patient": 1}, {"bed": "b", "patient": 2}]
    assert len({about("severe", Rig().feed((1, 40), **source))[0].id for source in sources}) == 3
