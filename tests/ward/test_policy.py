"""Who is called, and when. Unless a test says otherwise, a nurse acknowledges each call at once."""

import numpy as np
import pytest

from monitor import Alarm
from tests.wards import NOON, Rig, calls, minutes, only, story, wave

NAN = np.nan


def numerics(*runs, **options):
    """The events of one value a minute, from (minutes, MAP) pairs."""
    return Rig(nurse=True, **options).send(minutes(*runs)[::60], 1 / 60)


def high_at_s(events):
    return [a.elapsed_s for a in only(Alarm, events) if a.calls and a.priority == "high"]


def test_a_medium_alarm_never_reminds():
    assert calls(numerics((30, 80), *[(10, 55), (10, 65)] * 30)) == [(36, "risk")]


def test_a_high_alarm_reminds_rarely():
    assert calls(numerics((150, 55))) == [(6, "risk"), (27, "episode"), (87, "episode"), (147, "episode")]
    assert calls(numerics((70, 40))) == [(1, "severe"), (31, "severe"), (61, "severe")]


def test_a_reminder_waits_for_a_pressure_that_is_measured_and_low():
    assert calls(numerics((29, 40), (10, 70), (2, NAN), (1, 58)))[1:] == [(42, "severe")]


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
    events = numerics(*runs)
    assert calls(events)[-1] == again
    assert [a for a in only(Alarm, events) if a.calls][-1].message.startswith("Worse: MAP has fallen to")


def test_a_patient_who_hovers_at_the_target_calls_once_unless_there_is_more_to_it():
    eased = [(30, 80), (6, 58), *[(1, 58), (9, 70)] * 6]
    events = numerics(*eased, (6, 58))
    assert [step[1:] for step in story(events)].count(("risk", "cleared")) == 1
    assert (calls(events), story(events)[-1][1:]) == ([(36, "risk")], ("risk", "acknowledged"))
    assert calls(numerics(*eased, (3, 49)))[1][0] == 99
    assert len(calls(numerics(*eased, *[(1, 58), (9, 70)] * 7, (6, 58)))) == 2
    assert len(calls(numerics(*eased, (60, 80), (6, 58)))) == 2


def test_acknowledging_maybe_does_not_quieten_risk():
    rig = Rig()
    rig.send(minutes((30, 80), (2, 58)))
    rig.act("ack", id=rig.shown()["maybe"].id)
    assert calls(rig.send(minutes((4, 58)))) == [(36, "risk")]


@pytest.mark.parametrize("into_s", [0, 1, 30, 59])
@pytest.mark.parametrize("target", [60, 70])
def test_a_fall_to_ten_under_the_target_calls_within_four_minutes(into_s, target):
    rig = Rig(thresholds={"low_mmhg": target})
    rig.send(minutes((30 + into_s / 60, target + 15), (5, target - 10)))
    (call,) = [alarm for alarm in only(Alarm, rig.events) if alarm.calls]
    assert (call.condition, call.priority) == ("fall", "medium")
    assert call.elapsed_s - 1800 - into_s <= 240


def test_a_flush_in_the_middle_of_a_fall_does_not_start_its_count_again():
    assert calls(numerics((30, 75), (2, 48), (1, NAN), (1, 48))) == [(34, "fall")]


@pytest.mark.parametrize("rate_hz", [1 / 60, 1])
@pytest.mark.parametrize("wild", [(44, 0, 0), (44, 60, 35), (38, 0, 0)])
def test_a_lone_wild_numeric_calls_nobody_and_a_second_is_severe(wild, rate_hz):
    def sent(*rows):
        return calls(Rig(nurse=True).send(np.repeat(rows, round(60 * rate_hz), axis=0), rate_hz))

    usual = [(82, 120, 60)] * 30
    assert sent(*usual, wild, *usual) == []
    assert sent(*usual, wild, wild) == [(32, "severe")]


def test_what_is_no_lone_numeric_is_severe_at_once():
    varying = np.random.default_rng(0).normal(40, 1, 60)
    assert calls(numerics((30, 70), (1, 55), (1, 44))) == [(32, "severe")]
    assert calls(Rig().send([*minutes((30, 82)), *varying])) == [(31, "severe")]
    assert calls(Rig().send([*wave(120, 82), *wave(60, 40)], 125, "waveform")) == [(3, "severe")]


def test_numerics_of_no_pulse_need_a_second_reading_or_ten_seconds():
    usual, dead = (82, 120, 60), (25, 0, 0)
    assert calls(Rig().send([usual] * 5 + [dead] + [usual] * 5, 1 / 60)) == []
    assert calls(Rig().send([usual] * 5 + [dead] * 2, 1 / 60)) == [(6, "no-pulse")]
    assert high_at_s(Rig().send([usual] * 300 + [dead] * 120)) == [310]


@pytest.mark.parametrize("begin_s", [60, 75, 97])
@pytest.mark.parametrize(("first", "last"), [(85, 85), (66, 66), (80, 125), (70, 250)])
def test_a_line_shut_for_sampling_calls_nobody(begin_s, first, last):
    shut = np.linspace(first, last, 45 * 125) + np.random.default_rng(0).normal(0, 0.2, 45 * 125)
    samples = np.concatenate([wave(begin_s, 85), shut, np.full(400, 300), wave(120, 85)])
    assert calls(Rig().send(samples, 125, "waveform")) == []


def test_a_line_that_stays_shut_calls_after_a_minute_and_again_if_the_pressure_then_sinks():
    samples = [*wave(60), *np.full(125 * 100, 80), *np.linspace(80, 25, 125 * 30)]
    assert high_at_s(Rig(nurse=True).send(samples, 125, "waveform")) == pytest.approx([122, 165], abs=2)


def test_an_acknowledgement_from_before_a_long_loss_of_signal_lapses_if_the_pressure_is_low():
    assert calls(numerics((4, 48), (180, NAN), (1, 47)))[-1] == (185, "fall")
    assert calls(numerics((4, 48), (180, NAN), (1, 75)))[-1] == (9, "signal-unusable")


def test_a_signal_that_comes_and_goes_is_severe_and_calls_once():
    assert calls(Rig().send([80] * 20 + [38, 0] * 10, 1 / 60)) == [(23, "severe")]


def test_an_alarm_raised_as_the_feed_comes_back_does_not_say_that_there_is_no_signal():
    rig = Rig()
    rig.send([50], 1 / 60)
    rig.timers.notice_silence(100, NOON)
    assert only(Alarm, rig.send([40], 1 / 60, now=101))[-1].message.endswith("below 45")


@pytest.mark.parametrize("floor", [3, 15, 25, 45])
@pytest.mark.parametrize("time_constant_s", [2, 5, 15, 40])
@pytest.mark.parametrize("usual", [65, 120])
def test_a_pulseless_collapse_is_high_priority_within_20_seconds(usual, time_constant_s, floor):
    t = np.arange(125 * 30) / 125
    decay = floor + (usual - floor) * np.exp(-t / time_constant_s)
    noise = np.random.default_rng(0).normal(0, 0.3, len(t))
    (at_s,) = high_at_s(Rig().send([*wave(65, usual), *(decay + noise)], 125, "waveform"))
    assert at_s - 65 <= 20


def test_zeroing_is_not_a_collapse():
    assert calls(Rig().send([*wave(60, 65), *np.zeros(125 * 40), *wave(60, 65)], 125, "waveform")) == []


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
    rig.end() if how == "ended" else rig.timers.notice_silence(1000, NOON)
    assert "last measured as 41 mmHg, at +2 min" in rig.shown()["severe"].message


def test_a_lost_signal_shows_after_a_minute_and_calls_after_five_unless_someone_knows():
    events = numerics((5, 80), (10, NAN))
    lost = [(a.elapsed_s // 60, a.priority, a.state) for a in only(Alarm, events)]
    assert lost == [(6, "low", "raised"), (10, "medium", "raised"), (10, "medium", "acknowledged")]
    rig = Rig()
    rig.send(minutes((5, 80), (2, NAN)))
    rig.act("ack", id=rig.shown()["signal-unusable"].id)
    assert calls(rig.send(minutes((60, NAN)))) == []


def test_the_forecasts_warning_is_an_advisory_that_gives_way_to_an_episode():
    events = numerics((30, 80), (40, 55), (120, 80))
    advisories = [alarm for alarm in only(Alarm, events) if alarm.condition == "forecast"]
    assert {(alarm.kind, alarm.priority) for alarm in advisories} == {("advisory", "low")}
    assert [alarm.state for alarm in advisories] == ["raised", "superseded", "raised", "cleared"]
    warned = [
        event.elapsed_s for event in events if getattr(event, "forecast", None) and event.forecast.warning
    ]
    assert (advisories[0].elapsed_s, advisories[-1].elapsed_s) == (warned[0], warned[-1] + 60)


def test_offline_an_acknowledgement_times_out_by_sample_time():
    assert calls(numerics((17, 55), alarms={"ack_timeout_s": 300})) == [
        (6, "risk"),
        (11, "risk"),
        (16, "risk"),
    ]
