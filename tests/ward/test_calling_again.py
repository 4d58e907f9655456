"""When an acknowledged alarm calls again: it is worse, or it is still true much later."""

import numpy as np
import pytest

from monitor import Alarm
from tests.wards import (
    Rig,
    about,
    attended,
    calls,
    life,
    minutes,
    only,
)

NAN = np.nan


def worse(events):
    """The minutes of the calls that say so."""
    return [
        alarm.elapsed_s // 60
        for alarm in only(Alarm, events)
        if alarm.calls and alarm.message.startswith("Worse")
    ]


@pytest.mark.parametrize(
    ("runs", "again"),
    [
        ([(10, 56), (3, 50)], (13, "risk")),
        ([(30, 56), (3, 49)], (33, "episode")),
        ([(5, 44), (2, 33)], (7, "severe")),
        ([(5, 40), (8, 75), (2, 42)], (15, "severe")),
        ([(5, 40), (2, 75), (2, 42)], (9, "severe")),
        ([(10, 48), (8, 75), (3, 48)], (21, "risk")),
    ],
)
def test_an_acknowledged_alarm_calls_again_when_things_get_worse_or_relapse(runs, again):
    events = attended(*runs)
    assert calls(events)[-1] == again
    assert [a for a in only(Alarm, events) if a.calls][-1].message.startswith("Worse: MAP has fallen to")


def test_a_fall_to_ten_under_the_target_calls_where_there_was_none_before():
    assert worse(attended((10, 52), (5, 50.1), (2, 50), (1, 52), (3, 50))) == [21]


@pytest.mark.parametrize("seen", [70, 68])
def test_after_a_fall_was_acknowledged_another_ten_calls(seen):
    runs = [(3, seen), (5, seen - 9.5), (3, seen - 10)]
    events = attended(*runs, thresholds={"low_mmhg": 80})
    assert worse(events) == [11]
    assert about("risk", events)[-2].message == f"Worse: MAP has fallen to {seen - 10} mmHg"


def test_how_much_lower_is_a_setting():
    assert worse(attended((3, 54), (5, 49.5), (3, 49), alarms={"fall_mmhg": 5})) == [11]


def test_below_the_severe_limit_two_minutes_are_enough():
    assert worse(attended((3, 44), (1, 34), (1, 44), (2, 34))) == [7]


def test_there_five_mmhg_are_enough():
    assert (worse(attended((3, 44), (2, 39))), worse(attended((3, 44), (2, 39.1)))) == ([5], [])


def test_one_number_after_a_gap_is_not_two():
    assert worse(attended((3, 44), (4, NAN), (2, 30))) == [9]


def test_at_the_severe_limit_it_takes_three():
    assert worse(attended((10, 56), (3, 45))) == [13]


def test_the_ten_are_counted_from_the_pressure_at_the_acknowledgement_and_not_at_the_call():
    rig = Rig(thresholds={"low_mmhg": 90})
    rig.feed((3, 78), (4, 70))
    rig.ack("risk")
    assert worse(rig.feed((4, 61), (3, 60))) == [14]


def test_a_slow_slide_does_not_take_the_mark_down_with_it():
    assert worse(attended((3, 70), (3, 67), (3, 64), (3, 61), (3, 60), thresholds={"low_mmhg": 80})) == [15]


def test_a_renewed_call_resets_its_mark():
    assert worse(attended((3, 80), (8, 70), (3, 60), thresholds={"low_mmhg": 90})) == [6, 14]


def test_a_relapse_is_counted_from_two_minutes_at_a_better_pressure():
    def relapse(*better):
        return worse(attended((7, 60), *better, (3, 58), thresholds={"low_mmhg": 80}))

    assert relapse((2, 68)) == [12]
    assert relapse((1, 68)) == []
    assert relapse((1, 68), (1, 67.5)) == []


def test_a_relapse_must_reach_ten_under_the_target():
    assert worse(attended((7, 48), (3, 90), (5, 51), (3, 50))) == [18]


def test_a_gap_in_the_signal_neither_moves_the_mark_nor_loses_it():
    def after_a_gap(*runs):
        return worse(attended((7, 60), (4, NAN), *runs, thresholds={"low_mmhg": 80}))

    assert after_a_gap((1, 75), (4, 58)) == []
    assert after_a_gap((3, 50)) == [14]


def test_acknowledging_a_technical_alarm_moves_neither_the_mark_nor_the_reminder():
    rig = Rig(thresholds={"low_mmhg": 80})
    rig.feed((27, 60))
    rig.ack("episode")
    rig.feed((5, 52))
    rig.check_feeds(100)
    rig.ack("feed-silent")
    assert calls(rig.feed((55, 52))) == [(87, "episode")]


def test_an_alarm_that_is_still_calling_is_not_sent_again():
    assert life("severe", Rig().feed((5, 44), (60, 30))) == [(1, "raised")]


def test_an_acknowledged_maybe_never_calls_again():
    rig = Rig(thresholds={"risk_fraction": 0.9})
    rig.feed((30, 80), (1, 58))
    rig.ack("maybe")
    assert life("maybe", rig.feed((2, 58), (1, 80), (2, 50))) == []


def test_a_medium_alarm_never_reminds():
    assert calls(attended((30, 80), *[(10, 55), (10, 65)] * 30)) == [(36, "risk")]


def test_a_high_alarm_reminds_rarely():
    assert calls(attended((150, 55))) == [(6, "risk"), (27, "episode"), (87, "episode"), (147, "episode")]
    assert calls(attended((70, 40))) == [(1, "severe"), (31, "severe"), (61, "severe")]


def test_a_reminder_waits_for_a_pressure_that_is_measured_and_low():
    assert calls(attended((29, 40), (10, 70), (2, NAN), (1, 58)))[1:] == [(42, "severe")]


def test_a_reminder_needs_30_good_seconds_in_its_minute():
    rig = Rig(nurse=True)
    rig.send(minutes((25, 40), (5, 46)))  # under the severe limit, fewer seconds would do
    assert calls(rig.send([46] * 29 + [NAN] * 31 + [46] * 30 + [NAN] * 30)) == [(32, "severe")]


def test_a_reminder_counts_whole_minutes_from_the_acknowledgement_and_says_so():
    rig = Rig()
    rig.send(minutes((5, 40)))
    rig.send([40])
    rig.ack("severe")
    (reminder,) = about("severe", rig.send(minutes((31, 40))))
    assert (reminder.elapsed_s, reminder.raised_s) == (36 * 60, about("severe", rig.events)[0].raised_s)
    assert reminder.message == "Still low: MAP is 40 mmHg, 30 minutes after the acknowledgement"


def test_the_time_to_each_reminder_is_a_setting_and_zero_is_never():
    assert calls(attended((12, 40), alarms={"remind_severe_min": 5})) == [
        (1, "severe"),
        (6, "severe"),
        (11, "severe"),
    ]
    assert calls(attended((35, 55), alarms={"remind_episode_min": 5}))[1:] == [
        (27, "episode"),
        (32, "episode"),
    ]
    assert calls(attended((100, 40), alarms={"remind_severe_min": 0})) == [(1, "severe")]


def test_an_acknowledgement_from_before_a_long_loss_of_signal_lapses_if_the_pressure_is_low():
    assert calls(attended((4, 48), (180, NAN), (1, 47)))[-1] == (185, "fall")
    assert calls(attended((4, 48), (180, NAN), (1, 75)))[-1] == (9, "signal-unusable")


@pytest.mark.parametrize(("lost_min", "mmhg", "again"), [(30, 60, True), (29, 60, False), (30, 60.1, False)])
def test_that_takes_half_an_hour_without_a_signal_and_a_map_at_the_target(lost_min, mmhg, again):
    last = [alarm for alarm in about("risk", attended((6, 58), (lost_min, NAN), (1, mmhg))) if alarm.calls][
        -1
    ]
    assert (last.message == "The signal is back, and MAP is low: 60 mmHg") == again
