"""Standby: the patient is not monitored, until someone resumes or a good signal is back."""

import numpy as np
import pytest

from monitor import Alarm, Care, MonitorError, Stream
from tests.wards import (
    DEAD_LINES,
    FLAT,
    Rig,
    after,
    calls,
    calls_s,
    conditions,
    minutes,
    only,
    story,
    wave,
)

NAN = np.nan

PULSE, DEAD, OUT = (82, 120, 60), (25, 0, 0), (0, 0, 0)


def stood_by(**sections):
    """After a minute of numbers, one a second."""
    rig = Rig(**sections)
    rig.send([PULSE] * 60)
    rig.act("standby")
    return rig


def resumed_s(events):
    """Counted from the standby."""
    return [care.elapsed_s - 60 for care in only(Care, events) if care.action == "resume"]


@pytest.mark.parametrize("line", DEAD_LINES)
def test_a_standby_closes_the_alarms_and_lasts_until_a_good_signal_is_back(line):
    rig = Rig()
    rig.send(minutes((5, 40)))
    closed = only(Alarm, rig.act("standby"))
    assert {(a.state, a.message) for a in closed} == {("cleared", "Put in standby by Nurse A: not monitored")}
    events = rig.send(*DEAD_LINES[line], start_s=300) + rig.check_feeds(1e6)
    assert {(type(e).__name__, e.level, e.care) for e in events} == {("Status", "unknown", "standby")}
    rig.restart()
    events = rig.send(wave(60, 40), 125, "waveform", start_s=600)
    (care,) = only(Care, events)
    assert (care.state, care.text, 600 < care.elapsed_s < 615) == (
        "monitoring",
        "A good signal is back",
        True,
    )
    ((at_s, condition),) = calls_s(events)
    assert (condition, care.elapsed_s <= at_s <= 615) == ("severe", True)


def test_a_standby_says_who_and_ends_the_stream_and_a_resume_starts_it_again():
    rig = Rig()
    rig.send([80])
    care, ended = rig.act("standby", wall=after(1))
    assert (care.action, care.state, care.by, care.at) == ("standby", "standby", "Nurse A", after(1))
    assert (ended.state, ended.by, ended.at) == ("ended", "Nurse A", after(1))
    care, resumed = rig.act("resume", by="Nurse B", wall=after(2))
    assert (care.action, care.state, care.by, care.at) == ("resume", "monitoring", "Nurse B", after(2))
    assert (resumed.state, resumed.by, resumed.at) == ("resumed", "Nurse B", after(2))


def test_a_stream_that_is_not_running_is_neither_ended_nor_resumed():
    rig = Rig()
    rig.send([80])
    rig.end()
    assert only(Stream, rig.act("standby") + rig.act("resume")) == []


def test_the_end_of_a_pause_does_not_announce_the_stream():
    rig = Rig()
    rig.send([80])
    assert only(Stream, rig.act("pause", minutes=1) + rig.act("resume")) == []


@pytest.mark.parametrize(("care", "at_s"), [({}, 119), ({"min_standby_s": 30}, 29)])
def test_you_have_two_minutes_to_unplug_the_line(care, at_s):
    assert resumed_s(stood_by(care=care).send([PULSE] * 200)) == [at_s]


def test_a_standby_cannot_hide_a_patient_whose_line_stays_in():
    rig = Rig()
    rig.send(minutes((5, 40)))
    rig.act("standby")
    assert calls(rig.send(minutes((3, 40)))) == [(6, "severe")]


@pytest.mark.parametrize(("out_s", "at_s"), [(10, 20), (11, 21), (9, 119)])
def test_the_time_for_unplugging_is_over_once_the_line_has_been_out_for_ten_seconds(out_s, at_s):
    assert resumed_s(stood_by().send([OUT] * out_s + [PULSE] * 200)) == [at_s]


def test_those_ten_must_be_in_a_row_and_in_this_standby():
    assert resumed_s(stood_by().send([OUT] * 9 + [PULSE] + [OUT] * 9 + [PULSE] * 200)) == [119]
    rig = stood_by()
    rig.send([OUT] * 9)
    rig.act("standby")
    assert resumed_s(rig.send([OUT] + [PULSE] * 200)) == [9 + 119]


@pytest.mark.parametrize(("care", "needed_s"), [({}, 10), ({"signal_back_s": 20}, 20)])
def test_ten_good_seconds_in_a_row_end_it(care, needed_s):
    rig = stood_by(care=care)
    assert (
        resumed_s(rig.send([OUT] * 200 + [PULSE] * (needed_s - 1) + [OUT] + [PULSE] * (needed_s - 1))) == []
    )
    (care,) = only(Care, rig.send([PULSE]))
    assert (care.action, care.by, care.at, care.text) == ("resume", None, None, "A good signal is back")
    assert only(Care, rig.send([PULSE] * 200)) == []


def test_from_a_monitor_that_sends_a_number_a_minute_that_takes_two_numbers():
    rig = Rig()
    rig.feed((1, 80))
    rig.act("standby")
    assert resumed_s(rig.feed((3, 0), (1, 80), (1, 0), (2, 80))) == [6 * 60 + 1]


@pytest.mark.parametrize(("mmhg", "ends_s"), [(52, 360), (42, 179)])
def test_a_damped_line_with_a_patient_on_it_ends_a_standby_too(mmhg, ends_s):
    rig = Rig()
    rig.send([(80, 120, 60)] * 60)
    rig.act("standby")
    (care,) = only(Care, rig.send([(mmhg + n % 2, 0, 0) for n in range(300)]))
    assert (care.elapsed_s, care.state) == (ends_s, "monitoring")
    assert calls_s(rig.events) == ([(ends_s, "severe")] if mmhg < 45 else [])


@pytest.mark.parametrize(
    ("reading", "at_s"),
    [
        (lambda n: (35 + n % 2, 0, 0), [320]),
        (lambda n: (33 + n % 2, 0, 0), []),
        (lambda n: (50 + n % 2,) * 3, [320]),
        (lambda n: (50 + (n < 149), 0, 0), []),
        (lambda n: (50 + (n < 150), 0, 0), [320]),
    ],
    ids=["35 or more", "under 35", "systolic equals diastolic", "still for half the time", "still for less"],
)
def test_a_mean_with_no_pulse_counts_if_it_is_35_or_more_and_keeps_changing_for_five_minutes(reading, at_s):
    assert resumed_s(stood_by().send([OUT] * 20 + [reading(n) for n in range(310)])) == at_s


@pytest.mark.parametrize("action", ["standby", "discharge"])
def test_a_pulse_that_is_back_only_briefly_before_an_arrest_is_enough(action):
    rig = Rig()
    rig.send(wave(60), 125, "waveform")
    rig.act(action)
    events = rig.send([*np.zeros(125 * 12), *wave(20, 60), *FLAT[: 125 * 20] + 20], 125, "waveform")
    assert calls(events) == [(1, "severe"), (1, "no-pulse")]


def test_an_arrest_just_after_resume_raises_no_pulse():
    rig = stood_by()
    rig.act("resume")
    assert calls_s(rig.send([DEAD] * 10)) == [(70, "no-pulse"), (70, "severe")]


def test_a_pulse_that_was_lost_before_a_standby_calls_afresh_after_it():
    rig = Rig()
    rig.send([DEAD] * 20)
    rig.act("standby")
    rig.act("resume")
    assert calls_s(rig.send([DEAD] * 10)) == [(24, "severe"), (30, "no-pulse")]


def test_a_feed_that_has_gone_calls_as_soon_as_monitoring_resumes():
    rig = stood_by()
    assert rig.check_feeds(1000) == []
    rig.act("resume")
    assert conditions(rig.check_feeds(1001)) == ["feed-silent"]


def test_time_without_a_signal_before_and_in_a_standby_does_not_count_after_it():
    rig = Rig()
    rig.feed((1, 80), (4, NAN))
    rig.act("standby")
    rig.feed((10, NAN))
    rig.act("resume")
    assert calls(rig.feed((5, NAN))) == [(20, "signal-unusable")]


def test_the_last_half_hour_is_kept_and_raises_its_alarm_again_unacknowledged():
    rig = Rig(nurse=True)
    rig.feed((10, 55))
    rig.act("standby")
    assert (rig.state().status.level, rig.state().status.care) == ("unknown", "standby")
    assert rig.feed((1, NAN))[0].level == "unknown"
    rig.act("resume")
    assert calls(rig.feed((1, 80))) == [(12, "risk")]


def test_no_alarm_of_the_feed_is_raised_in_standby():
    rig = Rig()
    rig.bedside(0, 80)
    rig.act("standby")
    assert story(rig.bedside(1, NAN, now=100, no_line=True) + rig.check_feeds(102)) == []


def test_a_standby_takes_the_place_of_a_pause_and_cannot_be_paused():
    rig = Rig()
    rig.send([80])
    rig.act("pause", minutes=1)
    assert rig.act("standby")[0].paused_until is None
    assert rig.check_clock(after(60)) == []
    with pytest.raises(MonitorError, match="bed 'b' is in standby, and has no alarms to pause"):
        rig.act("pause", minutes=1)
