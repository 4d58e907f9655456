"""A lost pulse: when it calls, how it is told from a shut line, and when it is back."""

import numpy as np
import pytest

from monitor import Alarm
from tests.wards import (
    Rig,
    about,
    calls,
    calls_s,
    conditions,
    flat,
    only,
    story,
    wave,
)

NAN = np.nan

PULSE, DEAD = (82, 120, 60), (25, 0, 0)


def high_at_s(events):
    return [a.elapsed_s for a in only(Alarm, events) if a.calls and a.priority == "high"]


def no_pulse_at_s(events):
    return [a.elapsed_s for a in about("no-pulse", events) if a.calls and a.priority == "high"]


def timed(events):
    return [(alarm.elapsed_s, alarm.state) for alarm in about("no-pulse", events)]


def steps(*mmhg):
    """A trace with no pulse, at each of these pressures for a second."""
    return np.repeat(mmhg, 125) + np.tile([-0.25, 0.25, 0, 0.125, -0.125], 25 * len(mmhg))


def test_a_monitor_that_reports_no_pulse_under_a_very_low_mean_raises_no_pulse():
    assert story(Rig().send([(25, 0, 0)] * 2, 1 / 60)) == [(1, "no-pulse", "raised"), (2, "severe", "raised")]
    assert story(Rig().send([(25, 35, 20)], 1 / 60)) == [(1, "severe", "raised")]
    assert story(Rig().send([25], 1 / 60)) == [(1, "severe", "raised")]


def test_numerics_of_no_pulse_need_a_second_reading_or_ten_seconds():
    usual, dead = (82, 120, 60), (25, 0, 0)
    assert calls(Rig().send([usual] * 5 + [dead] + [usual] * 5, 1 / 60)) == []
    assert calls(Rig().send([usual] * 5 + [dead] * 2, 1 / 60)) == [(6, "no-pulse"), (7, "severe")]
    assert no_pulse_at_s(Rig().send([usual] * 300 + [dead] * 120)) == [310]


def test_no_pulse_is_a_high_technical_alarm_that_sends_you_to_the_patient_first():
    raised, cleared = about("no-pulse", Rig().send([DEAD] * 10 + [PULSE] * 5))
    assert (raised.kind, raised.priority, raised.message) == (
        "technical",
        "high",
        "No pulse: check the patient, then the line",
    )
    assert (cleared.id, cleared.message) == (raised.id, "The pulse is back")


@pytest.mark.parametrize(("mean", "raised"), [(34.9, [(10, "raised")]), (35, [])])
def test_numbers_with_no_systolic_or_diastolic_are_no_pulse_below_35(mean, raised):
    assert timed(Rig().send([(mean, 0, 0)] * 20)) == raised


@pytest.mark.parametrize(
    ("rules", "at_s"), [({}, 10), ({"no_pulse_after_s": 20}, 20), ({"no_pulse_after_s": 3}, 3)]
)
def test_a_collapse_calls_once_after_ten_seconds(rules, at_s):
    assert timed(Rig(alarms=rules).send([DEAD] * 100)) == [(at_s, "raised")]


@pytest.mark.parametrize(("rules", "at_s"), [({}, 60), ({"shut_line_s": 30}, 30), ({"shut_line_s": 5}, 10)])
def test_a_flat_trace_above_the_target_calls_once_after_a_minute(rules, at_s):
    assert timed(Rig(alarms=rules).trace(steps(*[80] * 100))) == [(at_s, "raised")]


@pytest.mark.parametrize(("mmhg", "at_s"), [(60, 10), (60.5, 60)])
def test_a_flat_trace_at_the_target_is_a_collapse(mmhg, at_s):
    assert timed(Rig().trace(steps(*[mmhg] * 60))) == [(at_s, "raised")]


def test_that_target_is_the_patients_own():
    rig = Rig()
    rig.act("admit")
    rig.act("limits", low_mmhg=70)
    assert timed(rig.trace(steps(*[70] * 20))) == [(10, "raised")]


@pytest.mark.parametrize(("step", "at_s"), [(0.5, 10), (0.375, 60), (-0.5, 60)])
def test_a_trace_that_sinks_by_half_a_mmhg_a_second_is_a_collapse(step, at_s):
    assert timed(Rig().trace(steps(*(100 - step * np.arange(60))))) == [(at_s, "raised")]


def test_it_must_sink_for_five_seconds_in_a_row():
    assert timed(Rig().trace(steps(*[90] * 20, 89, 88, 87, 86, 86, 85, 84, 83, 82, 81))) == [(30, "raised")]


def test_sinking_is_counted_from_the_second_of_the_seconds_with_no_pulse():
    rig = Rig(alarms={"no_pulse_after_s": 5})
    rig.trace(steps(101))
    rig.act("standby")
    rig.act("resume")
    assert timed(rig.trace(steps(*range(100, 90, -1)))) == [(1 + 6, "raised")]


@pytest.mark.parametrize("floor", [3, 15, 25, 45])
@pytest.mark.parametrize("time_constant_s", [2, 5, 15, 40])
@pytest.mark.parametrize("usual", [65, 120])
def test_a_pulseless_collapse_is_high_priority_within_20_seconds(usual, time_constant_s, floor):
    t = np.arange(125 * 30) / 125
    decay = floor + (usual - floor) * np.exp(-t / time_constant_s)
    noise = np.random.default_rng(0).normal(0, 0.3, len(t))
    (at_s,) = no_pulse_at_s(Rig().send([*wave(65, usual), *(decay + noise)], 125, "waveform"))
    assert at_s - 65 <= 20


@pytest.mark.parametrize("begin_s", [60, 75, 97])
@pytest.mark.parametrize(("first", "last"), [(85, 85), (66, 66), (80, 125), (70, 250)])
def test_a_line_shut_for_sampling_calls_nobody(begin_s, first, last):
    shut = np.linspace(first, last, 45 * 125) + np.random.default_rng(0).normal(0, 0.2, 45 * 125)
    samples = np.concatenate([wave(begin_s, 85), shut, np.full(400, 300), wave(120, 85)])
    assert calls(Rig().send(samples, 125, "waveform")) == []


def test_a_line_that_stays_shut_calls_after_a_minute_and_again_if_the_pressure_then_sinks():
    samples = [*wave(60), *np.full(125 * 100, 80), *np.linspace(80, 25, 125 * 30)]
    assert no_pulse_at_s(Rig(nurse=True).send(samples, 125, "waveform")) == pytest.approx([122, 165], abs=2)


def test_a_shut_line_that_becomes_a_collapse_says_so_and_calls_only_that_once_more():
    events = Rig(nurse=True).trace(steps(*[80] * 70, *range(79, 73, -1), *[74] * 5, *range(73, 65, -1)))
    first, again = (alarm for alarm in about("no-pulse", events) if alarm.calls)
    assert (again.id, again.elapsed_s) == (first.id, 75)
    assert again.message == "No pulse, and the pressure is now low or sinking: check the patient"


def test_zeroing_is_not_a_collapse():
    assert calls(Rig().send([*wave(60, 65), *np.zeros(125 * 25), *wave(60, 65)], 125, "waveform")) == []
    (alarm,) = only(Alarm, Rig().trace(wave(60, 65), np.zeros(125 * 40)))
    assert (alarm.elapsed_s, alarm.message[:18]) == (90, "Almost no pressure")


def test_a_pressure_that_sinks_to_zero_is_still_a_collapse():
    assert timed(Rig().trace(steps(30, 25, 19.5, *[0] * 20))) == [(10, "raised")]


@pytest.mark.parametrize("before", [[30, 25, 20], [80, 80, 80]])
def test_a_flat_line_that_is_opened_to_air_from_20_or_more_is_not(before):
    assert timed(Rig().trace(steps(*before, *[0] * 20))) == []


@pytest.mark.parametrize(("rules", "at_s"), [({}, 15), ({"pulse_back_after_s": 8}, 18)])
def test_it_clears_when_the_pulse_has_been_back_for_five_seconds(rules, at_s):
    assert timed(Rig(alarms=rules).send([DEAD] * 10 + [PULSE] * 20)) == [(10, "raised"), (at_s, "cleared")]


@pytest.mark.parametrize("interruption", [DEAD, (NAN, NAN, NAN)])
def test_those_five_must_be_in_a_row(interruption):
    assert timed(Rig().send([DEAD] * 10 + [PULSE] * 4 + [interruption] + [PULSE] * 5))[1:] == [
        (20, "cleared")
    ]


@pytest.mark.parametrize(("beats_s", "at_s"), [(4, 14), (5, 21)])
def test_a_knock_on_a_dead_line_does_not_start_the_ten_seconds_again(beats_s, at_s):
    assert timed(Rig().send([DEAD] * 6 + [PULSE] * beats_s + [DEAD] * 10)) == [(at_s, "raised")]


def test_missing_seconds_neither_count_nor_start_the_count_again_nor_clear_it():
    dead, nothing = [(15, 0, 0)], [(NAN, NAN, NAN)] * 20
    assert timed(Rig().send(dead * 6 + nothing + dead * 4 + nothing)) == [(30, "raised")]


def test_a_second_arrest_calls_as_the_first_did():
    events = Rig(nurse=True).send(([DEAD] * 10 + [PULSE] * 10) * 2)
    assert calls_s(events) == [(10, "no-pulse"), (10, "severe"), (30, "no-pulse"), (30, "severe")]


def test_a_line_that_is_shut_after_an_arrest_has_its_full_minute():
    rig = Rig()
    rig.send([DEAD] * 10 + [PULSE] * 10)
    assert timed(rig.trace(steps(*[80] * 70), start_s=20))[0][0] >= 80


def test_zeroing_after_an_arrest_is_over_is_not_a_collapse():
    rig = Rig()
    rig.send([(15, 0, 0)] * 10 + [PULSE] * 10)
    assert timed(rig.trace(steps(*[0] * 20), start_s=20)) == []


def test_a_dead_line_is_no_pulse_and_severe_and_is_not_frozen():
    assert conditions(Rig(quality={"frozen_value_min": 2}).feed((5, DEAD))) == ["no-pulse", "severe"]


def test_a_pulse_that_is_lost_during_severe_calls_too():
    events = Rig().trace(wave(45, 40), flat(15, 25))
    assert set(conditions(events)) == {"no-pulse", "severe"}


def test_severe_goes_on_calling_when_the_pulse_is_back_and_the_pressure_is_not():
    rig = Rig()
    assert story(rig.feed((2, DEAD), (1, (30, 40, 25))))[1:3] == [
        (2, "severe", "raised"),
        (2, "no-pulse", "cleared"),
    ]
    assert rig.alarm("severe").calls
