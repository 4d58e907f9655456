"""Offline, the ward passes over minutes that can cause nothing. It must still say what the daemon would."""

from unittest.mock import patch

import numpy as np
import pytest

from monitor import Status
from monitor.offline.running import course_of, feed_ward, offline_ward
from monitor.protocol.measurements import minutes_of
from monitor.sources.recording import Recording
from monitor.ward.minutes import Minutes, quiet_for
from tests.wards import Rig, about, calls, life, only, settings

NAN = np.nan
WELL = (40, 90)


def offline(*runs, nurse=False, period_s=60, **sections):
    """The events of (minutes, MAP) pairs, checked against the daemon's, and the count of minutes judged."""
    values = np.array([v for count, v in runs for _ in range(round(count * 60 / period_s))], np.float32)
    recording = Recording("r", "mean", 1 / period_s, 0, len(values), "", lambda _: iter([(0, values)]))
    chosen = settings(**sections)
    due = [event for batch in feed_ward(offline_ward(chosen, False, nurse), recording) for event in batch]
    with patch.object(Minutes, "close", autospec=True, side_effect=Minutes.close) as close:
        course = course_of(offline_ward(chosen, False, nurse), recording)
    assert course.changes == [event for event in due if not isinstance(event, Status)]
    table = minutes_of(only(Status, due), 0)
    for name in table.dtype.names:
        np.testing.assert_array_equal(course.minutes[name], table[name], name)
    return course.changes, close.call_count


@pytest.mark.parametrize("nurse", [False, True])
@pytest.mark.parametrize("then", [90, NAN])
def test_a_longer_time_of_the_same_costs_nothing(then, nurse):
    assert offline(WELL, (600, then), nurse=nurse)[1] == offline(WELL, (300, then), nurse=nurse)[1]


@pytest.mark.parametrize("mmhg", [55, 40])
def test_nor_does_one_with_an_alarm_that_nobody_answers(mmhg):
    assert offline(WELL, (600, mmhg))[1] == offline(WELL, (300, mmhg))[1]


@pytest.mark.parametrize("wait_min", [1, 2, 3, 4, 15])
def test_an_alarm_clears_in_its_minute(wait_min):
    events, _ = offline(WELL, (2, 40), (90, 90), alarms={"clear_after_min": wait_min})
    assert life("severe", events)[-1] == (42 + wait_min, "cleared")


def test_the_wait_for_that_is_passed_over():
    judged = [offline(WELL, (2, 40), (200, 90), alarms={"clear_after_min": wait})[1] for wait in (40, 60)]
    assert judged[0] == judged[1]


def test_minutes_with_the_condition_do_not_count_as_minutes_without():
    events, _ = offline(WELL, (50, 40), (90, 90))
    assert life("severe", events)[-1] == (105, "cleared")


def test_a_gap_begins_the_wait_again():
    events, _ = offline(WELL, (2, 40), (10, 90), (20, NAN), (60, 90))
    assert life("severe", events)[-1] == (87, "cleared")


def test_a_sudden_severe_reading_is_believed_when_it_comes_again():
    events, _ = offline(WELL, (1, 55), (1, 90), (20, 40), alarms={"fall_min": 30})
    assert (44, "severe") in calls(events)


@pytest.mark.parametrize("wait_min", [3, 15])
def test_an_alarm_that_low_minutes_hold_open_clears_with_the_first_that_is_not(wait_min):
    runs = [WELL, (40, 55), (4, 61), (wait_min + 5, 59), (1, 61), (10, 59), (60, 61)]
    events, _ = offline(*runs, alarms={"clear_after_min": wait_min})
    assert life("episode", events)[-1][1] == "cleared"


def test_a_fall_is_over_above_its_mark_although_the_pressure_is_still_low():
    events, _ = offline(WELL, (40, 48), (1, 52), (9, 48), (60, 55))
    assert life("fall", events)[-1] == (105, "cleared")


def test_a_pulse_that_comes_back_is_noticed():
    events, _ = offline((40, (90, 120, 70)), (40, (25, 0, 0)), (40, (25, 35, 20)))
    assert [state for _, state in life("no-pulse", events)] == ["raised", "cleared"]


@pytest.mark.parametrize(("after_s", "call_s"), [(60, 300), (600, 900), (900, 300)])
def test_an_unusable_signal_calls_in_its_minute(after_s, call_s):
    events, _ = offline(
        WELL, (60, NAN), WELL, alarms={"unusable_after_s": after_s, "unusable_call_after_s": call_s}
    )
    assert (40 + max(after_s, call_s) // 60, "signal-unusable") in calls(events)


def test_a_value_that_stands_still_is_frozen_and_its_window_is_doubted():
    moving = [(1, 90 + minute % 2) for minute in range(60)]
    events, _ = offline(*moving, (90, 80), *moving, quality={})
    assert [state for _, state in life("frozen", events)] == ["raised", "cleared"]


def test_an_acknowledged_alarm_reminds():
    events, _ = offline(WELL, (100, 40), nurse=True)
    assert len([call for call in calls(events) if call[1] == "severe"]) == 4


def test_and_calls_again_if_things_get_worse():
    events, _ = offline(WELL, (50, 44), (10, 30), nurse=True, alarms={"remind_severe_min": 600})
    assert calls(events)[-1] == (92, "severe")


def test_the_acknowledgement_of_a_technical_alarm_times_out():
    events, _ = offline(WELL, (30, NAN), nurse=True, alarms={"ack_timeout_s": 600})
    assert calls(events) == [(minute, "signal-unusable") for minute in (45, 55, 65)]


def test_with_other_methods_every_minute_is_judged():
    assert offline(WELL, (60, 55), forecast={"methods": ["histogram"]})[1] == 100


@pytest.mark.parametrize("lost_min", [29, 30, 90])
def test_minutes_that_are_passed_over_count_towards_a_long_loss_of_signal(lost_min):
    events, _ = offline(WELL, (6, 55), (lost_min, NAN), (1, 55))
    assert any("The signal is back" in alarm.message for alarm in about("risk", events)) == (lost_min >= 30)


def test_one_minute_at_its_mark_begins_the_wait_for_a_falls_end_again():
    events, _ = offline(WELL, (90, 48), (6, 55), (1, 48), (60, 55))
    assert life("fall", events)[-1] == (152, "cleared")


@pytest.mark.parametrize("trouble", ["is_silent", "is_late", "is_contested", "lacks_line"])
def test_no_minute_of_a_feed_in_trouble_is_passed_over(trouble):
    rig = Rig()
    rig.feed(WELL)
    stay = rig.ward.beds.by_name["b"].stay
    assert quiet_for(stay, rig.last_minute) > 0
    setattr(stay.source, trouble, True)
    assert quiet_for(stay, rig.last_minute) == 0


def test_the_wait_for_an_episodes_end_begins_with_its_fourth_minute_above_the_target():
    events, _ = offline(WELL, (60, 55), (5, NAN), (60, 61))
    assert life("episode", events)[-1] == (123, "cleared")
