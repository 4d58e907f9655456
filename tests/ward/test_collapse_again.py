"""A collapse that has been acknowledged calls again if it worsens, relapses or goes on."""

import numpy as np
import pytest

from monitor import Alarm
from tests.collapses import beating, flat
from tests.ward.falls import DEAD, numbers, seen_at
from tests.wards import Rig, calls, calls_s, only


def test_under_the_severe_limit_five_mmhg_are_a_worsening():
    assert calls(seen_at(42).send(numbers((200, 37.1)))) == []
    (call,) = [a for a in only(Alarm, seen_at(42).send(numbers((14, 36.9)))) if a.calls]
    assert call.message == "Worse: MAP has fallen to 37 mmHg"
    assert calls(seen_at(42, alarms={"worse_mmhg": 8}).send(numbers((200, 35)))) == []


def test_exactly_five_are_enough():
    rig = Rig()
    rig.send([*numbers((60, 80)), *[42] * 20])
    rig.ack("severe")
    assert calls(rig.send([37] * 14)) == [(1, "severe")]


def test_a_relapse_that_stays_above_the_severe_limit_does_not_call_by_the_second():
    assert calls(seen_at(40).send(numbers((30, 80), (60, 47)))) == []


def test_a_pause_does_not_move_the_mark_of_an_alarm_that_was_acknowledged():
    rig = seen_at(42)
    rig.send(numbers((60, 38)))
    rig.act("pause", minutes=5)
    rig.act("resume")
    assert len(calls(rig.send(numbers((14, 36))))) == 1


def test_a_dip_of_a_few_seconds_is_no_worsening():
    assert calls(seen_at(42).send(numbers((9, 30), (30, 42)))) == []


def test_a_relapse_needs_a_recovery_of_five_mmhg_so_a_patient_at_the_limit_calls_once():
    assert calls(seen_at(44).send(numbers(*[(30, 48), (30, 44)] * 5))) == []
    assert calls_s(seen_at(44).send(numbers((30, 50), (10, 44)))) == [(120, "severe")]
    assert len(calls(seen_at(30).send(numbers((30, 42), (14, 35))))) == 1


def test_a_flush_is_no_recovery():
    rig = Rig()
    rig.trace(beating(30, 40))
    rig.ack("severe")
    assert calls(rig.trace(flat(20, 180), beating(30, 40))) == []


def test_a_collapse_that_is_acknowledged_just_after_its_minute_ends_does_not_call_again():
    rig = Rig()
    rig.send(numbers((45, 80), (15, 25)))
    rig.ack("severe")
    assert calls(rig.send(numbers((300, 25)))) == []


@pytest.mark.parametrize("send", [lambda rig: rig.trace(flat(3700, 15)), lambda rig: rig.feed((62, DEAD))])
def test_a_dead_line_under_the_severe_limit_reminds_every_half_hour(send):
    minutes = [minute for minute, condition in calls(send(Rig(nurse=True))) if condition == "severe"]
    assert np.diff(minutes).tolist() in ([30, 30], [31, 30])
