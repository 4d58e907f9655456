"""A collapse calls within seconds, whatever state the bed is in and wherever the minute begins."""

import numpy as np
import pytest

from monitor import Alarm, Care
from tests.collapses import SCENES, beating, check, flat, play, sinking
from tests.wards import Rig, about, calls, calls_s, life, only, varying

NAN = np.nan
WELL, DEAD = (80, 120, 60), (25, 0, 0)


def numbers(*runs):
    """A monitor that updates its number each second, from (seconds, MAP) pairs."""
    values = np.concatenate([np.full(seconds, mmhg, float) for seconds, mmhg in runs])
    return values + 0.01 * (np.arange(len(values)) % 2) * (values > 0)


def after(*runs, **options):
    """The calls, in seconds from the end of a quiet minute."""
    rig = Rig(**options)
    rig.send(numbers((60, 80), *runs))
    return [(at_s - 60, condition) for at_s, condition in calls_s(rig.events)]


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


def seen_at(mmhg, **options):
    rig = Rig(**options)
    rig.send(numbers((60, 80), (20, mmhg)))
    rig.ack("severe")
    return rig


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


@pytest.mark.parametrize("arrest", [[(25, 35, 20)] * 12, [(80, 110, 60)] * 5 + [(3, 3, 3)] * 30])
def test_nothing_says_clear_while_a_high_alarm_is_shown(arrest):
    rig = Rig()
    rig.send([WELL] * 1800)
    assert rig.levels()["clear"] == 1
    rig.send(arrest)
    assert (rig.levels()["clear"], rig.state().status.level) == (0, "unknown")
    assert rig.readings()["b"].status.level == "unknown"
    rig.send([(NAN, NAN, NAN)] * 120)
    assert [status.level for status in rig.statuses[-3:]] == ["clear", "unknown", "unknown"]
    assert rig.statuses[-1].low_fraction < 0.0188


@pytest.mark.parametrize("lost_min", [2, 40])
def test_a_signal_that_comes_back_collapsed_calls_once_and_is_not_said_to_be_missing(lost_min):
    rig = Rig()
    rig.send([*varying((2, 80)), *[np.nan] * 60 * lost_min, *varying((2, 30))])
    (alarm,) = about("severe", rig.events)
    assert (alarm.elapsed_s, alarm.last_map) == (60 * (2 + lost_min) + 10, None)
    assert "No signal" not in alarm.message


def test_once_a_collapse_can_no_longer_be_seen_its_alarm_says_so():
    rig = Rig()
    rig.send([*varying((2, 80)), *[np.nan] * 120, *varying((0.25, 30)), *[np.nan] * 15])
    assert "No signal now" in rig.alarm("severe").message


@pytest.mark.parametrize(("later_s", "again"), [(0, True), (1, False)])
def test_a_signal_that_is_back_calls_again_unless_the_collapse_called_within_that_minute(later_s, again):
    rig = Rig(nurse=True)
    events = rig.send(numbers((60, 80), (2450 + later_s, NAN), (70, 30)))
    assert any("The signal is back" in alarm.message for alarm in about("severe", events)) == again


def test_a_collapse_with_no_usable_signal_is_not_sent_again_each_minute():
    rig = Rig(nurse=True)
    rig.trace(beating(10), flat(290, 15), flat(120, 15))
    assert about("severe", rig.trace(flat(120, 15))) == []


def test_when_the_signal_is_back_a_short_collapse_in_that_minute_is_what_the_alarm_says():
    events = seen_at(40).send(numbers((160, NAN), (12, 40), (48, 70)))
    assert about("severe", events)[-1].message == "MAP has been below 45 mmHg within the last minute"


def test_a_collapse_carries_its_pressure_to_two_places_and_the_last_minutes_share():
    (alarm,) = about("severe", Rig().send([*numbers((900, 80)), *[24.126] * 10]))
    assert (alarm.map, alarm.low_fraction) == (24.13, 0)


def test_nothing_says_clear_in_the_minute_that_raises_a_high_alarm():
    rig = Rig(thresholds={"clear_fraction": 0.1})
    rig.feed((30, 80), (2, 40))
    assert [status.level for status in rig.statuses[-2:]] == ["clear", "unknown"]


def test_nor_once_it_has_been_acknowledged():
    rig = Rig(nurse=True)
    rig.send([WELL] * 1800 + [(3, 3, 3)] * 30)
    assert (rig.alarm("no-pulse").state, rig.state().status.level) == ("acknowledged", "unknown")
