from datetime import timedelta

import numpy as np
import pytest

from monitor import Alarm, MonitorError
from monitor.ward.views import states
from tests.wards import NOON, Rig, minutes, only, story

NAN = np.nan


def test_a_decline_is_one_story_that_escalates_and_comes_down_again():
    events = Rig().send(minutes((30, 80), (30, 55), (5, 40), (45, 80)))
    assert story(events) == [
        (31, "maybe", "raised"),
        (36, "maybe", "superseded"),
        (36, "risk", "raised"),
        (57, "risk", "superseded"),
        (57, "episode", "raised"),
        (61, "episode", "superseded"),
        (61, "severe", "raised"),
        (63, "fall", "superseded"),
        (80, "fall", "cleared"),
        (80, "severe", "cleared"),
        (80, "episode", "raised"),
        (83, "episode", "cleared"),
        (83, "risk", "raised"),
        (104, "risk", "cleared"),
        (104, "maybe", "raised"),
        (109, "maybe", "cleared"),
    ]
    alarms = [alarm for alarm in only(Alarm, events) if alarm.kind == "physiological"]
    assert len({alarm.story for alarm in alarms}) == 1
    assert {a.condition: a.priority for a in alarms} == {
        "maybe": "low", "fall": "medium", "risk": "medium", "episode": "high", "severe": "high",
    }  # fmt: skip


@pytest.mark.parametrize("seed", range(10))
def test_at_most_one_physiological_alarm_is_shown_and_risk_always_has_one(seed):
    random, shown = np.random.default_rng(seed), {}
    runs = [(random.integers(1, 30), random.choice([40, 55, 80, 80, NAN])) for _ in range(60)]
    level = None
    for event in Rig().send(minutes(*runs)):
        if isinstance(event, Alarm) and event.kind == "physiological":
            shown[event.id] = event.shown
            assert sum(shown.values()) <= 1
        elif hasattr(event, "level"):
            assert level not in ("maybe", "risk") or sum(shown.values()) == 1
            level = event.level


def test_a_patient_on_the_threshold_does_not_flap():
    events = Rig().send(minutes(*[(1, 44), (2, 46)] * 8))
    assert [step for step in story(events) if step[1] == "severe"] == [(1, "severe", "raised")]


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


def test_a_monitor_that_reports_no_pulse_under_a_very_low_mean_raises_no_pulse():
    assert story(Rig().send([(25, 0, 0)] * 2, 1 / 60)) == [(1, "no-pulse", "raised")]
    assert story(Rig().send([(25, 35, 20)], 1 / 60)) == [(1, "severe", "raised")]
    assert story(Rig().send([25], 1 / 60)) == [(1, "severe", "raised")]


def test_an_acknowledgement_records_who_and_when_and_can_be_set_to_time_out():
    rig = Rig(alarms={"ack_timeout_s": 300})
    (alarm,) = only(Alarm, rig.send(minutes((1, 40))))
    (acked,) = rig.care.acknowledge(alarm.id, "Nurse A", NOON)
    assert (acked.id, acked.state, acked.acknowledged_by, acked.acknowledged_at) == (
        alarm.id, "acknowledged", "Nurse A", NOON,
    )  # fmt: skip
    assert rig.timers.end_quiet(NOON + timedelta(seconds=299)) == []
    (again,) = rig.timers.end_quiet(NOON + timedelta(seconds=300))
    assert (again.id, again.state, again.acknowledged_by) == (alarm.id, "raised", None)


def test_escalation_undoes_an_acknowledgement_and_improvement_keeps_it():
    rig = Rig(alarms={"ack_timeout_s": 300, "clear_after_min": 5})
    risk = only(Alarm, rig.send(minutes((6, 55))))[-1]
    rig.care.acknowledge(risk.id, "A", NOON)
    _, severe = only(Alarm, rig.send(minutes((1, 40))))
    assert (severe.state, severe.acknowledged_by) == ("raised", None)
    with pytest.raises(MonitorError, match=f"escalated to `severe`; acknowledge {severe.id}"):
        rig.care.acknowledge(risk.id, "A", NOON)
    rig.care.acknowledge(severe.id, "B", NOON)
    assert story(rig.send(minutes((5, 55)))) == [(12, "severe", "cleared"), (12, "risk", "acknowledged")]
    assert story(rig.timers.end_quiet(NOON + timedelta(hours=1))) == [(12, "risk", "raised")]


def test_two_wards_on_one_feed_agree_on_alarm_ids_whatever_the_packets():
    samples, one, other = minutes((20, 80), (40, 42)), Rig(), Rig()
    one.send(samples)
    other.send(minutes((5, 40)), bed="another")
    for part in np.array_split(samples, 97):
        other.send(part)
    assert only(Alarm, one.events) == [alarm for alarm in only(Alarm, other.events) if alarm.bed == "b"]


def test_a_standby_that_joins_late_agrees_on_alarm_ids():
    samples, one, late = minutes((40, 80), (10, 42)), Rig(), Rig()
    one.send(samples)
    late.send(samples[7:], index=7)
    assert [a.id for a in only(Alarm, one.events)] == [a.id for a in only(Alarm, late.events)] != []


def test_after_a_long_outage_a_slow_feed_is_not_taken_for_live():
    rig = Rig()
    rig.send([80], 1 / 60)
    rig.timers.resume({"b": NOON.timestamp() - 3600}, 500, NOON)
    assert story(rig.timers.notice_silence(504, NOON)) == [(1, "feed-silent", "raised")]
    rig.send([40], 1 / 60, index=60, now=505)  # the gap matches the outage, so nothing has to confirm it
    assert rig.statuses[-1].map == 40


def test_a_silent_feed_raises_and_only_new_samples_clear():
    rig = Rig()
    rig.send([80], now=100)
    assert rig.timers.notice_silence(103.9, NOON) == []
    assert story(rig.timers.notice_silence(104.1, NOON)) == [(0, "feed-silent", "raised")]
    assert rig.send([80], index=0, now=105) == []
    assert story(rig.send([80], now=106)) == [(0, "feed-silent", "cleared")]


def test_a_feed_of_one_value_a_minute_is_not_silent_between_values():
    rig = Rig()
    rig.send([80], 1 / 60, now=0)
    assert rig.timers.notice_silence(62, NOON) == []
    assert rig.timers.notice_silence(64, NOON)


def test_a_feed_that_ends_on_purpose_raises_nothing_and_keeps_its_alarms():
    rig = Rig()
    rig.send(minutes((1, 40)))
    assert [event.state for event in rig.end()] == ["ended"]
    assert rig.timers.notice_silence(1e6, NOON) == []
    assert [alarm.condition for alarm in states(rig.ward, ("b",))[0].alarms] == ["severe"]
    assert rig.send([40], now=1e6)[0].state == "resumed"
    assert rig.timers.notice_silence(2e6, NOON)


def test_admission_starts_afresh_and_expects_a_feed():
    rig = Rig()
    rig.send(minutes((20, 40)))
    assert [event.state for event in rig.care.admit("b", 0, NOON)] == ["cleared"] * 4 + ["admitted"]
    assert story(rig.timers.notice_silence(70, NOON)) == [(0, "feed-silent", "raised")]
    assert story(rig.send(minutes((15, 80)), now=71)) == [(0, "feed-silent", "cleared")]
    assert (rig.statuses[-1].valid_s, rig.statuses[-1].low_fraction) == (900, 0)


def test_discharge_frees_the_bed_and_its_numbering_goes_on():
    rig = Rig(beds=1)
    rig.send(minutes((2, 40)))
    assert rig.send(minutes((1, 80)), bed="other") == []
    assert "ward is full" in rig.batch.refusals[0]
    assert [event.state for event in rig.care.discharge("b", NOON)] == ["cleared", "discharged"]
    assert rig.send(minutes((2, 40)), index=0) == []
    rig.send(minutes((1, 80)), bed="other", index=0)
    rig.care.discharge("other", NOON)
    rig.send(minutes((1, 80)))
    assert [(s.bed, s.seq, s.valid_s) for s in rig.statuses[2:]] == [("other", 1, 60), ("b", 3, 60)]


def test_a_bed_can_have_thresholds_of_its_own():
    rig = Rig(beds=2)
    rig.ward.settings.beds["strict"] = type(rig.ward.settings.thresholds)(low_mmhg=65, severe_mmhg=64)
    assert story(rig.send(minutes((20, 63)), bed="usual")) == []
    assert [step[1] for step in story(rig.send(minutes((20, 63)), bed="strict"))] == ["severe", "risk"]
