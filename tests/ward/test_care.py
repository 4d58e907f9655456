"""What people can do to a stay."""

from datetime import timedelta

import numpy as np
import pytest

from monitor import Alarm, Care, MonitorError, Stream
from monitor.ward import views
from tests.wards import NOON, Rig, calls, minutes, only, story, wave

NAN = np.nan
FLAT = np.random.default_rng(0).normal(0, 0.3, 125 * 300)
DEAD_LINES = {
    "zeros": (minutes((5, 0)), 1, "mean"),
    "nothing": (minutes((5, NAN)), 1, "mean"),
    "numerics with no pulse": ([(20, 0, 0)] * 300, 1, "mean"),
    "flat numerics": ([(18, 18, 18)] * 300, 1, "mean"),
    "a stray among zeros": ([0, 0, 22, 0, 0], 1 / 60, "mean"),
    "a mean that stands, with no pulse": ([(40, 0, 0)] * 300, 1, "mean"),
    "a wave open to air": (FLAT, 125, "waveform"),
    "a flat wave": (FLAT + 30, 125, "waveform"),
}


def course(seed=0, count=100):
    return (63 + np.random.default_rng(seed).normal(0, 0.7, count)).round(1)


@pytest.mark.parametrize("how", ["limits", "configuration"])
def test_a_new_target_judges_the_window_already_held_as_if_it_had_always_been_so(how):
    always, rig = Rig(thresholds={"low_mmhg": 65}), Rig()
    always.send(course(), 1 / 60)
    assert calls(rig.send(course()[:-1], 1 / 60)) == []
    rig.act("limits", low_mmhg=65) if how == "limits" else rig.restart(thresholds={"low_mmhg": 65})
    assert calls(rig.send(course()[-1:], 1 / 60)) == [(100, "episode")]
    assert rig.statuses[-1] == always.statuses[-1]
    assert (rig.statuses[-1].low_mmhg, rig.statuses[-1].forecast.in_episode) == (65, True)


@pytest.mark.parametrize("how", ["limits", "configuration"])
def test_a_lower_target_ends_alarms_at_the_next_measured_minute(how):
    rig, lower = Rig(), {"low_mmhg": 50, "severe_mmhg": 40}
    rig.send(minutes((30, 56), (2, 43)))
    rig.act("limits", **lower) if how == "limits" else rig.restart(thresholds=lower)
    assert set(rig.shown()) == {"severe"}
    rig.send(minutes((1, 56)))
    assert (set(rig.shown()), rig.statuses[-1].level) == ({"maybe"}, "maybe")


def test_a_lower_target_ends_nothing_without_a_signal():
    rig = Rig()
    rig.send(minutes((30, 56)))
    rig.act("limits", low_mmhg=50)
    rig.send(minutes((5, NAN)))
    assert "episode" in rig.shown()


def test_limits_change_one_at_a_time_and_can_be_reset():
    rig = Rig()
    rig.send([80])
    rig.act("limits", low_mmhg=70)
    (care,) = rig.act("limits", severe_mmhg=55)
    assert (care.low_mmhg, care.severe_mmhg, care.by, care.at) == (70, 55, "Nurse A", NOON)
    assert calls(rig.send(minutes((1, 54)))) == [(1, "severe")]
    rig.act("limits", reset=True)
    assert (views.window(rig.ward, "b").low_mmhg, views.window(rig.ward, "b").severe_mmhg) == (60, 45)


@pytest.mark.parametrize(
    ("request_", "fields", "cause"),
    [
        ("limits", {}, "say what to change"),
        ("limits", {"low_mmhg": 6}, "40 to 110 mmHg, not 6"),
        ("limits", {"low_mmhg": 0}, "40 to 110"),
        ("limits", {"low_mmhg": 650}, "40 to 110"),
        ("limits", {"low_mmhg": 42}, r"severe limit \(45\) would be above the target \(42\)"),
        ("limits", {"severe_mmhg": 5}, "at least 30"),
        ("limits", {"severe_mmhg": NAN}, "at least 30"),
        ("limits", {"severe_mmhg": 61}, "above the target"),
        ("pause", {"minutes": 0}, "at most 60 minutes"),
        ("pause", {"minutes": 61}, "at most 60 minutes"),
        ("pause", {"minutes": NAN}, "at most 60 minutes"),
        ("pause", {"minutes": 5, "by": " "}, "not blank"),
        ("standby", {"bed": "*"}, "no bed named"),
        ("standby", {"bed": "absent"}, "no bed named"),
        ("transfer", {"to_bed": "other"}, "occupied"),
        ("transfer", {"to_bed": "b"}, "already"),
        ("transfer", {"to_bed": "*"}, "bed name"),
        ("note", {"text": "x" * 281}, "280 characters"),
        ("note", {"text": "\x1b[2J"}, "printable"),
    ],
)
def test_a_bad_action_names_its_cause_and_changes_nothing(request_, fields, cause):
    rig = Rig()
    for bed in ("b", "other"):
        rig.send(minutes((1, 40)), bed=bed)
    before = repr(views.states(rig.ward, ()))
    with pytest.raises(MonitorError, match=cause):
        rig.act(request_, **fields)
    assert repr(views.states(rig.ward, ())) == before


@pytest.mark.parametrize(
    ("stream", "at"),
    [((125, "waveform"), lambda mmhg: FLAT + mmhg), ((1, "mean"), lambda mmhg: [(mmhg, 0, 0)] * 300)],
)
def test_a_flat_line_is_a_pressure_for_a_non_pulsatile_patient(stream, at):
    rig = Rig()
    rig.send(at(30), *stream)
    assert "no-pulse" in rig.shown()
    assert (5, "no-pulse", "cleared") in story(rig.act("limits", non_pulsatile=True))
    rig.restart()
    for _ in range(12):
        rig.send(
            at(70) + np.random.default_rng(0).normal(0, 0.1, np.shape(at(70))) * (np.array(at(70)) > 0),
            *stream,
        )
    assert (rig.shown(), rig.statuses[-1].level, round(rig.statuses[-1].map)) == ({}, "clear", 70)
    assert calls(rig.send(at(30), *stream))[0][1] == "severe"
    rig.act("limits", non_pulsatile=False)
    assert "no-pulse" in [condition for _, condition in calls(rig.send(at(30), *stream))]


@pytest.mark.parametrize("end", ["samples", "clock", "clock set back", "resume"])
def test_a_pause_shows_alarms_without_sound_and_they_call_when_it_ends(end):
    rig = Rig()
    rig.send(minutes((6, 55)))
    events = rig.act("pause", minutes=5) + rig.send(minutes((4, 40)))
    rig.restart()
    events += rig.timers.end_quiet(NOON + timedelta(seconds=299))
    assert "raised" not in {alarm.state for alarm in only(Alarm, events)}
    assert (rig.shown()["severe"].paused, rig.statuses[-1].map, rig.statuses[-1].care) == (True, 40, "paused")
    events = {
        "samples": lambda: rig.send(minutes((1, 40))),
        "clock": lambda: rig.timers.end_quiet(NOON + timedelta(minutes=5)),
        "clock set back": lambda: rig.timers.end_quiet(NOON - timedelta(hours=1)),
        "resume": lambda: rig.act("resume"),
    }[end]()
    assert [condition for _, condition in calls(events)] == ["severe"]
    (care,) = only(Care, events)
    assert (care.action, care.state, care.by) == (
        "resume",
        "monitoring",
        "Nurse A" if end == "resume" else None,
    )


def test_what_was_acknowledged_before_or_during_a_pause_stays_so():
    rig = Rig(alarms={"ack_timeout_s": 3600})
    rig.send(minutes((1, 40)))
    rig.act("ack", id=rig.shown()["severe"].id)
    rig.act("pause", minutes=5)
    rig.timers.notice_silence(1000, NOON)
    rig.act("ack", id=rig.shown()["feed-silent"].id)
    assert calls(rig.act("resume")) == []


@pytest.mark.parametrize(("request_", "fields"), [("pause", {"minutes": 5}), ("standby", {})])
def test_neither_a_pause_nor_a_standby_is_ever_clear(request_, fields):
    rig = Rig()
    rig.send(minutes((20, 80)))
    assert views.levels(rig.ward)["clear"] == 1
    rig.act(request_, **fields)
    assert (rig.state().status.level, views.levels(rig.ward)["clear"]) == ("unknown", 0)
    rig.send(minutes((1, 80)))
    assert rig.statuses[-1].level == "unknown"


@pytest.mark.parametrize("line", DEAD_LINES)
def test_a_standby_closes_the_alarms_and_lasts_until_a_good_signal_is_back(line):
    rig = Rig()
    rig.send(minutes((5, 40)))
    closed = only(Alarm, rig.act("standby"))
    assert {(a.state, a.message) for a in closed} == {("cleared", "Put in standby by Nurse A: not monitored")}
    events = rig.send(*DEAD_LINES[line], start_s=300) + rig.timers.notice_silence(1e6, NOON)
    assert {(type(e).__name__, e.level, e.care) for e in events} == {("Status", "unknown", "standby")}
    rig.restart()
    events = rig.send(wave(60, 40), 125, "waveform", start_s=600)
    (care,) = only(Care, events)
    assert (care.state, care.text, 600 < care.elapsed_s < 615) == (
        "monitoring",
        "A good signal is back",
        True,
    )
    assert calls(events) == [(11, "severe")]


@pytest.mark.parametrize("action", ["standby", "discharge"])
def test_a_pulse_that_is_back_only_briefly_before_an_arrest_is_enough(action):
    rig = Rig()
    rig.send(wave(60), 125, "waveform")
    rig.act(action)
    events = rig.send([*np.zeros(125 * 12), *wave(20, 60), *FLAT[: 125 * 20] + 20], 125, "waveform")
    assert calls(events) == [(1, "no-pulse")]


def test_a_damped_line_with_a_patient_on_it_ends_a_standby_too():
    rig = Rig()
    rig.send([(80, 120, 60)] * 60)
    rig.act("standby")
    assert calls(rig.send([(42 + n % 2, 0, 0) for n in range(300)])) == [(6, "severe")]


def test_the_last_patients_monitor_cannot_take_what_was_set_for_the_next():
    rig = Rig()
    rig.send(minutes((1, 80)), patient=1)
    rig.act("admit")
    rig.act("limits", low_mmhg=70)
    rig.send(minutes((1, 0)), patient=1)
    assert calls(rig.send(minutes((6, 65)), start_s=120, patient=2)) == [(6, "risk")]


def test_a_standby_cannot_hide_a_patient_whose_line_stays_in():
    rig = Rig()
    rig.send(minutes((5, 40)))
    rig.act("standby")
    assert calls(rig.send(minutes((3, 40)))) == [(7, "severe")]


@pytest.mark.parametrize(("old_token", "new_token"), [(7, 7), (7, 0), (0, 0), (0, 7)])
def test_a_transfer_takes_the_window_alarms_limits_and_notes_along(old_token, new_token):
    rig = Rig()
    rig.send(minutes((1, 63)), patient=old_token)
    rig.act("limits", low_mmhg=65)
    rig.act("note", text="On  noradrenaline\n")
    rig.send(minutes((19, 63)), patient=old_token)
    (risk,) = rig.act("ack", id=rig.shown()["risk"].id)
    events = rig.act("transfer", to_bed="c")
    assert "cleared" not in {alarm.state for alarm in only(Alarm, events)}
    assert [(e.bed, e.state) for e in only(Stream, events)] == [("b", "discharged"), ("c", "admitted")]
    rig.restart()
    moved = rig.shown("c")["risk"]
    assert (moved.id, moved.stay, moved.acknowledged_by, rig.state().alarms) == (
        risk.id,
        risk.stay,
        "Nurse A",
        [],
    )
    assert [(e.action, e.text) for e in rig.state("c").care] == [
        ("limits", None),
        ("note", "On noradrenaline"),
        ("transfer", None),
    ]
    assert rig.send(minutes((7, 0)), patient=old_token) == []  # the old monitor is still on
    events = rig.send(minutes((7, 63)), bed="c", start_s=1200, patient=new_token)
    assert (calls(events), rig.statuses[-1].stay, rig.statuses[-1].valid_s) == (
        [(27, "episode")],
        risk.stay,
        1620,
    )


def test_a_patient_who_does_not_arrive_is_silent():
    rig = Rig()
    rig.send([80])
    rig.act("ack", id=rig.timers.notice_silence(90, NOON)[0].id)
    rig.act("transfer", to_bed="c", now=100)
    assert rig.timers.notice_silence(160, NOON) == []
    assert [(a.bed, a.condition) for a in rig.timers.notice_silence(164, NOON)] == [("c", "feed-silent")]


def test_the_new_beds_last_patient_cannot_displace_one_who_was_transferred():
    rig = Rig()
    rig.send(minutes((1, 80)), bed="c", patient=1)
    rig.act("discharge", "c")
    rig.send(minutes((1, 0)), bed="c", patient=1)
    rig.send(minutes((2, 40)), patient=2)
    rig.act("transfer", to_bed="c")
    rig.send(minutes((1, 0)), bed="c", patient=1)
    assert set(rig.shown("c")) == {"severe", "feed-conflict"}


@pytest.mark.parametrize("line", DEAD_LINES)
@pytest.mark.parametrize("token", [0, 7])
def test_a_discharge_sticks_until_there_is_a_patient(line, token):
    rig = Rig(seconds=True)
    rig.send(minutes((5, 40)), patient=7)
    rig.act("discharge")
    assert (
        rig.send(*DEAD_LINES[line], start_s=300, patient=token) + rig.timers.notice_silence(1e6, NOON) == []
    )
    rig.restart()
    assert (sum(views.levels(rig.ward).values()), rig.state().stream.state) == (0, "discharged")
    events = rig.send(wave(60, 40), 125, "waveform", start_s=600, patient=token)
    assert (events[0].state, [condition for _, condition in calls(events)]) == ("started", ["severe"])
    assert events[0].stay != rig.events[0].stay


def test_an_empty_bed_gives_up_its_room_to_a_patient():
    rig = Rig(beds=1)
    rig.send(minutes((1, 80)))
    rig.act("discharge")
    rig.send(minutes((1, 0)))
    assert calls(rig.send(minutes((1, 40)), bed="c")) == [(1, "severe")]


@pytest.mark.parametrize("end", ["discharge", "admit", "another token"])
def test_the_next_patient_inherits_nothing(end):
    rig, fresh = Rig(), Rig()
    rig.send(minutes((1, 80)), patient=1)
    rig.act("limits", low_mmhg=45, severe_mmhg=30, non_pulsatile=True)
    rig.act("note", text="Private")
    rig.act("pause", minutes=60)
    if end != "another token":
        rig.act(end)
    for one in (rig, fresh):
        one.send([*wave(420, 52), *FLAT + 30], 125, "waveform", start_s=60, patient=2)
    assert calls(rig.events) == calls(fresh.events) != []
    assert rig.state().care == []


def test_what_is_set_for_an_admitted_patient_holds_when_the_feed_starts():
    rig = Rig()
    (admitted,) = rig.act("admit")
    rig.act("limits", low_mmhg=70)
    rig.act("standby")
    assert rig.timers.notice_silence(1e6, NOON) == []
    assert calls(rig.send(minutes((5, 0), (6, 65)), patient=3)) == [(11, "risk")]
    assert {event.stay for event in rig.events} == {admitted.stay}


def test_the_snapshot_keeps_the_latest_notes_and_who_set_each_thing():
    rig = Rig()
    rig.send([80])
    rig.act("limits", low_mmhg=65, by="Dr B")
    for number in range(25):
        rig.act("note", text=str(number))
        rig.act("pause", minutes=1)
        rig.act("resume")
    standing = [(event.action, event.text or event.by) for event in rig.state().care]
    assert standing == [("limits", "Dr B"), *(("note", str(n)) for n in range(5, 25)), ("resume", "Nurse A")]
