"""A collapse breaks through a pause and a standby."""

import pytest

from monitor import Care
from tests.collapses import beating, flat, sinking
from tests.ward.falls import DEAD, NAN, WELL, numbers, seen_at
from tests.wards import Rig, about, calls, calls_s, only


def paused(*runs, **options):
    rig = Rig(**options)
    rig.send(numbers((60, 80), *runs))
    rig.act("pause", minutes=60)
    return rig


def test_a_collapse_ends_a_pause_after_two_minutes():
    events = paused().send(numbers((130, 30)))
    (care,) = only(Care, events)
    assert (care.elapsed_s, care.state, care.by, care.text) == (
        180,
        "monitoring",
        None,
        "A collapse has ended the pause",
    )
    assert calls_s(events) == [(180, "severe")]
    assert calls_s(paused(care={"break_through_s": 40}).send(numbers((50, 30)))) == [(100, "severe")]


def test_a_gap_in_that_collapse_does_not_start_the_count_again_and_a_recovery_does():
    assert calls_s(paused().send(numbers((100, 30), (20, NAN), (20, 30)))) == [(200, "severe")]
    assert calls_s(paused().send(numbers((100, 30), (9, 80), (23, 30)))) == [(192, "severe")]
    assert calls(paused().send(numbers((100, 30), (10, 80), (110, 30)))) == []


def test_a_worsening_in_a_pause_is_told_once():
    (told,) = about("severe", paused((20, 42)).send(numbers((110, 30))))
    assert (told.paused, told.message) == (True, "Worse: MAP has fallen to 30 mmHg")


def test_a_pause_marks_the_pressure_at_which_it_quietened_the_alarm():
    def calls_after(*runs):
        rig = Rig()
        for run in runs:
            rig.feed(run)
            rig.act("pause", minutes=60)
        return len(calls(rig.feed((5, 35))))

    assert (calls_after((3, 42)), calls_after((3, 42), (3, 38))) == (1, 0)


def test_a_shut_line_that_was_acknowledged_breaks_through_a_pause_if_it_sinks():
    rig = Rig()
    rig.trace(beating(10), flat(70, 80))
    rig.ack("no-pulse")
    rig.act("pause", minutes=60)
    assert "no-pulse" in [name for _, name in calls(rig.trace(sinking(140, 80, 20)))]


def test_a_second_worsening_does_not_put_off_the_break():
    rig = paused((200, 44))
    assert calls_s(rig.send(numbers((60, 36), (80, 25))))[0] == (384, "severe")


def test_pausing_again_or_acknowledging_says_that_the_collapse_has_been_seen():
    for seen in (lambda rig: rig.act("pause", minutes=60), lambda rig: rig.ack("severe")):
        rig = paused()
        rig.send(numbers((100, 30)))
        seen(rig)
        assert calls(rig.send(numbers((300, 30)))) == []
        assert rig.state().status.care == "paused"


def test_a_pulse_that_is_lost_in_a_pause_breaks_through_although_the_low_pressure_was_seen():
    rig = paused((20, 30))
    assert "no-pulse" in [condition for _, condition in calls(rig.send([(30, 0, 0)] * 130))]


def test_a_reminder_that_falls_due_in_a_pause_waits_for_its_end():
    rig = seen_at(40)
    rig.act("pause", minutes=40)
    assert calls(rig.send(numbers((2500, 40))))[0] == (41, "severe")


@pytest.mark.parametrize("collapse", [(30, 45, 22), DEAD])
def test_from_a_number_a_minute_a_collapse_ends_a_pause_with_its_second_number(collapse):
    rig = Rig()
    rig.feed((5, WELL))
    rig.act("pause", minutes=60)
    assert calls(rig.feed((1, WELL), (2, collapse)))[-1] == (8, "severe")


@pytest.mark.parametrize("rate_hz", [1, 1 / 60])
def test_numerics_of_an_arrest_end_a_standby(rate_hz):
    rig = Rig()
    rig.send([WELL] * round(60 * rate_hz), rate_hz)
    rig.act("standby")
    events = rig.send([DEAD] * round(240 * rate_hz), rate_hz)
    (care,) = only(Care, events)
    assert (care.elapsed_s, care.text) == (179, "The pressure has collapsed, with the line still in")
    assert calls(events)[0][0] <= 4


def test_a_standby_holds_on_a_line_that_was_dead_before_it():
    rig = Rig()
    rig.send([WELL] * 60 + [DEAD] * 5)
    rig.act("standby")
    assert calls(rig.send([DEAD] * 600)) == []


def test_a_line_is_unplugged_after_ten_seconds_with_no_pressure_until_it_has_a_pulse_again():
    def is_called(*readings):
        rig = Rig()
        rig.send([WELL] * 60)
        rig.act("standby")
        return bool(calls(rig.send([*readings, *[DEAD] * 200])))

    out = (0, 0, 0)
    assert (is_called(*[out] * 9), is_called(*[out] * 10)) == (True, False)
    assert (is_called(*[out] * 10, *[WELL] * 5), is_called(*[out] * 10, *[WELL] * 4)) == (True, False)
