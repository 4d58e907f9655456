"""A signal that cannot be measured: its own alarm, and what becomes of the patient's."""

import numpy as np
import pytest

from monitor import Alarm
from tests.wards import (
    NOON,
    Rig,
    about,
    attended,
    calls,
    life,
    minutes,
    only,
    story,
)

NAN = np.nan


def test_a_lost_signal_shows_after_a_minute_and_calls_after_five_unless_someone_knows():
    events = attended((5, 80), (10, NAN))
    lost = [(a.elapsed_s // 60, a.priority, a.state) for a in only(Alarm, events)]
    assert lost == [(6, "low", "raised"), (10, "medium", "raised"), (10, "medium", "acknowledged")]
    rig = Rig()
    rig.send(minutes((5, 80), (2, NAN)))
    rig.ack("signal-unusable")
    assert calls(rig.send(minutes((60, NAN)))) == []


@pytest.mark.parametrize(
    ("good_s", "seen"), [(0, [(2, "low"), (6, "medium")]), (1, [(3, "low"), (7, "medium")])]
)
def test_only_the_seconds_that_were_lost_count(good_s, seen):
    events = Rig().send([80] * (60 + good_s) + [NAN] * (600 - good_s))
    assert [(a.elapsed_s // 60, a.priority) for a in about("signal-unusable", events)] == seen


def test_both_waits_are_settings():
    def seen(**rules):
        return [
            (a.elapsed_s // 60, a.priority) for a in only(Alarm, Rig(alarms=rules).feed((1, 80), (9, NAN)))
        ]

    assert seen(unusable_after_s=120, unusable_call_after_s=180) == [(3, "low"), (4, "medium")]
    assert seen(unusable_call_after_s=60) == [(2, "medium")]


def test_one_measured_minute_clears_it_and_starts_the_count_again():
    events = Rig().feed((1, 80), (4, NAN), (1, 80), (5, NAN))
    assert life("signal-unusable", events) == [(2, "raised"), (6, "cleared"), (7, "raised"), (11, "raised")]
    assert about("signal-unusable", events)[1].message == "The signal is usable again"


def test_so_it_does_for_a_loss_too_short_to_have_shown():
    assert story(Rig().send(([80] * 61 + [NAN] * 59) * 5)) == []


def test_it_says_why_and_what_was_last_measured():
    (lost,) = only(Alarm, Rig().feed((2, 80), (1, NAN)))
    assert (
        lost.message
        == "Pressure cannot be judged (signal: missing). MAP was last measured as 80 mmHg, at +2 min"
    )
    assert (lost.kind, lost.map, lost.last_map) == ("technical", None, None)
    (lost,) = only(Alarm, Rig().send([NAN] * 20 + [250] * 40))
    assert lost.message == "Pressure cannot be judged (signal: implausible). No MAP has been measured"


def test_the_cause_is_never_the_good_seconds_and_is_brought_up_to_date_for_the_call():
    events = Rig().send([NAN] * 240 + ([80] * 29 + [NAN] * 11 + [250] * 20) * 2)
    assert [alarm.message.split(")")[0].split()[-1] for alarm in only(Alarm, events)] == [
        "missing",
        "implausible",
    ]


def test_a_few_seconds_are_the_last_measurement_only_if_there_is_no_better():
    glimpse = [50] * 10 + [NAN] * 110
    assert "last measured as 50 mmHg, at +1 min" in only(Alarm, Rig().send(glimpse))[0].message
    assert "last measured as 80 mmHg, at +1 min" in only(Alarm, Rig().send([80] * 60 + glimpse))[0].message


def test_the_time_is_in_the_units_zone():
    events = Rig(timezone="Asia/Tokyo").feed((1, 80), (1, NAN), start_s=NOON.timestamp())
    assert "at 2030-01-01 21:01" in only(Alarm, events)[0].message


@pytest.mark.parametrize("lost", [NAN, 0.0])
def test_losing_the_signal_clears_nothing_and_is_never_clear(lost):
    rig = Rig()
    rig.send(minutes((40, 40)))
    events = rig.send(minutes((120, lost), (10, 40)))
    assert story(events)[0] == (41, "signal-unusable", "raised")
    assert [step for step in story(events) if step[2] == "cleared"] == [(161, "signal-unusable", "cleared")]
    assert {status.level for status in rig.statuses} == {"risk", "unknown"}


def test_low_seconds_that_leave_the_window_during_signal_loss_clear_nothing():
    rig = Rig()
    rig.send(minutes((6, 55), (24, 80), (20, NAN)))
    assert "clear" in {status.level for status in rig.statuses[30:]}
    assert ("risk", "cleared") not in [step[1:] for step in story(rig.events)]


def test_an_alarm_whose_signal_has_gone_says_what_was_last_measured_and_is_quiet_and_open():
    rig = Rig(nurse=True)
    rig.send([41] * 10 + [0] * 3000, 1 / 60, start_s=NOON.timestamp())
    assert calls(rig.events) == [(1, "severe"), (15, "signal-unusable")]
    last = [alarm for alarm in only(Alarm, rig.events) if alarm.condition == "severe"][-1]
    assert last == rig.shown()["severe"]
    assert (last.state, last.map, last.last_map) == ("acknowledged", None, 41)
    assert last.message.endswith("No signal now. MAP was last measured as 41 mmHg, at 2030-01-01 12:10 UTC")
    assert last.last_map_at == NOON.replace(minute=10)

    assert calls(rig.send([42], 1 / 60, start_s=NOON.timestamp())) == [(3011, "severe")]
    assert rig.shown()["severe"].last_map is None


@pytest.mark.parametrize("how", ["silent", "ended"])
def test_so_does_one_whose_feed_has_gone(how):
    rig = Rig()
    rig.send(minutes((2, 41)))
    rig.end() if how == "ended" else rig.check_feeds(1000)
    assert "last measured as 41 mmHg, at +2 min" in rig.shown()["severe"].message


def test_an_alarm_raised_as_the_feed_comes_back_does_not_say_that_there_is_no_signal():
    rig = Rig()
    rig.send([50], 1 / 60)
    rig.check_feeds(100)
    assert only(Alarm, rig.send([40], 1 / 60, now=101))[-1].message.endswith("below 45")


def test_a_quiet_alarm_is_sent_again_once_as_the_signal_goes_and_once_as_it_comes_back():
    events = about("severe", attended((2, 41), (8, NAN), (3, 42)))[2:]
    assert [(a.elapsed_s // 60, a.state, a.last_map) for a in events] == [
        (3, "acknowledged", 41),
        (11, "acknowledged", None),
    ]
    assert events[0].message.startswith("MAP was 41.0 mmHg for a minute, below 45. No signal now. MAP was")
    assert events[1].message == "MAP was 42.0 mmHg for a minute, below 45"


def test_an_alarm_that_went_out_while_the_feed_was_silent_is_sent_again_with_the_next_minute():
    rig = Rig()
    rig.feed((1, 41))
    rig.check_feeds(100)
    assert rig.ack("severe")[0].last_map == 41
    (back,) = about("severe", rig.feed((1, 42), now=101))
    assert (back.state, back.map, back.last_map) == ("acknowledged", 42, None)


def test_severe_does_not_claim_a_pressure_below_45_when_the_signal_is_back_at_45():
    back = about("severe", attended((3, 44), (1, NAN), (1, 45)))[-1]
    assert back.message == "MAP is 45 mmHg, after a fall far below the target of 60"


def test_a_calling_alarm_is_sent_again_only_for_a_loss_of_five_minutes():
    assert life("severe", Rig().feed((1, 41), (4, NAN), (1, 41))) == [(1, "raised")]
    assert life("severe", Rig().feed((1, 41), (5, NAN))) == [(1, "raised"), (6, "raised")]


def test_an_alarm_that_is_closed_with_no_signal_says_only_why():
    rig = Rig()
    rig.feed((1, 41), (6, NAN))
    (closed,) = about("severe", rig.act("discharge"))
    assert (closed.message, closed.last_map, closed.last_map_at) == ("The patient was discharged", None, None)


def test_a_monitor_with_no_arterial_line_calls_until_the_line_is_back():
    rig = Rig()
    rig.bedside(0, 80)
    (gone,) = only(Alarm, rig.bedside(1, NAN, no_line=True))
    assert (gone.condition, gone.kind, gone.priority, gone.calls) == ("no-line", "technical", "medium", True)
    assert gone.message == "The monitor is sending, but has no arterial line"
    assert story(rig.bedside(2, NAN, no_line=True)) == []
    assert story(rig.bedside(3, 80)) == [(0, "no-line", "cleared")]


def test_with_no_line_a_patients_alarm_says_at_once_that_there_is_no_signal():
    rig = Rig()
    for second in range(60):
        rig.bedside(second, 40)
    rig.bedside(60, NAN, no_line=True)
    assert rig.shown()["severe"].last_map == 40


def test_signal_unusable_does_not_call_for_what_no_line_has_called_for():
    rig = Rig()
    rig.bedside(0, 80)
    for second in range(1, 420):
        rig.bedside(second, NAN, no_line=True)
    assert (calls(rig.events), rig.shown()["signal-unusable"].priority) == ([(0, "no-line")], "low")


def test_a_signal_unusable_that_has_called_is_not_lowered_by_no_line():
    rig = Rig()
    for second in range(480):
        rig.bedside(second, NAN if second else 80, no_line=second > 400)
    assert rig.shown()["signal-unusable"].priority == "medium"
