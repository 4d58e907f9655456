"""What an acknowledgement records, what it quietens, and what calls through it."""

import numpy as np
import pytest

from monitor import Alarm, MonitorError
from tests.wards import (
    NOON,
    Rig,
    about,
    after,
    attended,
    calls,
    life,
    minutes,
    only,
    story,
)

NAN = np.nan


def test_an_acknowledgement_records_who_and_when_and_the_alarm_stays_on_show():
    rig = Rig()
    (alarm,) = only(Alarm, rig.feed((1, 40)))
    (acked,) = rig.ack("severe", by=" Nurse  B ", wall=after(7))
    assert (acked.id, acked.state, acked.acknowledged_by, acked.acknowledged_at) == (
        alarm.id,
        "acknowledged",
        "Nurse B",
        after(7),
    )
    assert (rig.shown(), acked.calls, acked.message, acked.seq) == (
        {"severe": acked},
        False,
        alarm.message,
        2,
    )


def test_an_acknowledgement_is_of_one_alarm_in_one_bed():
    rig = Rig()
    for bed in "bc":
        rig.feed((1, 40), bed=bed)
    rig.check_feeds(100)
    rig.ack("feed-silent", "c")
    assert [[alarm.calls for alarm in rig.state(bed).alarms] for bed in "bc"] == [[True, True], [True, False]]


def test_an_alarm_that_has_cleared_cannot_be_acknowledged():
    rig = Rig()
    cleared = about("severe", rig.feed((1, 44), (15, 55)))[-1]
    with pytest.raises(MonitorError, match=f"no open alarm has the id '{cleared.id}'; it may have cleared"):
        rig.act("ack", id=cleared.id)


@pytest.mark.parametrize(("ack_s", "waited_s"), [(42.26, 42.3), (0.5, 0.5), (-100, 0)])
def test_it_records_how_long_the_alarm_had_been_calling(ack_s, waited_s):
    rig = Rig()
    rig.publish(rig.feed((1, 40)))
    assert rig.ack("severe", wall=after(ack_s))[0].waited_s == waited_s


def test_the_wait_counts_from_the_first_call_although_the_alarm_is_sent_again():
    rig = Rig()
    rig.publish(rig.feed((1, 40)))
    rig.publish(rig.feed((5, NAN)), after(300))
    assert rig.ack("severe", wall=after(310))[0].waited_s == 310


def test_each_call_has_a_wait_of_its_own():
    rig = Rig()
    rig.publish(rig.feed((1, 40)))
    rig.ack("severe", wall=after(10))
    events = rig.feed((30, 40))
    again = about("severe", events)[-1]
    assert (again.state, again.acknowledged_by, again.acknowledged_at, again.waited_s) == (
        "raised",
        None,
        None,
        None,
    )
    rig.publish(events, after(1800))
    assert rig.ack("severe", wall=after(1805))[0].waited_s == 5


def test_an_alarm_that_was_not_calling_has_no_wait():
    rig = Rig()
    rig.publish(rig.feed((30, 80), (1, 58)))
    assert rig.ack("maybe", wall=after(10))[0].waited_s is None


def test_a_call_that_was_answered_before_it_went_out_starts_no_wait():
    rig = Rig()
    rig.publish(rig.feed((1, 40)) + rig.ack("severe"))
    rig.publish(rig.feed((30, 40)), after(1800))
    assert rig.ack("severe", wall=after(1805))[0].waited_s == 5


def test_a_call_may_go_out_after_its_patient_has_left():
    rig = Rig()
    rig.publish(rig.feed((1, 40)) + rig.act("discharge"))
    rig.publish(rig.feed((1, 40), patient=2), after(60))
    assert rig.ack("severe", wall=after(65))[0].waited_s == 5


def test_escalation_undoes_an_acknowledgement_and_improvement_keeps_it():
    rig = Rig(alarms={"ack_timeout_s": 300, "clear_after_min": 5})
    risk = only(Alarm, rig.send(minutes((6, 55))))[-1]
    rig.act("ack", id=risk.id, by="A")
    _, severe = only(Alarm, rig.send(minutes((1, 40))))
    assert (severe.state, severe.acknowledged_by) == ("raised", None)
    with pytest.raises(MonitorError, match=f"escalated to `severe`; acknowledge {severe.id}"):
        rig.act("ack", id=risk.id, by="A")
    rig.act("ack", id=severe.id, by="B")
    assert story(rig.send(minutes((5, 55)))) == [(12, "severe", "cleared"), (12, "risk", "acknowledged")]
    assert story(rig.check_clock(after(3600))) == [(12, "risk", "raised")]


def test_severe_calls_after_an_acknowledged_episode():
    assert calls(attended((30, 47), (1, 44))) == [(3, "fall"), (27, "episode"), (31, "severe")]


def test_acknowledging_maybe_does_not_quieten_risk():
    rig = Rig()
    rig.send(minutes((30, 80), (2, 58)))
    rig.ack("maybe")
    assert calls(rig.send(minutes((4, 58)))) == [(36, "risk")]


def test_acknowledging_maybe_does_not_quieten_fall():
    rig = Rig()
    rig.feed((30, 80), (1, 48))
    rig.ack("maybe")
    assert calls(rig.feed((2, 48))) == [(33, "fall")]


def test_an_alarm_that_is_no_worse_inherits_the_whole_acknowledgement():
    rig = Rig()
    rig.publish(rig.feed((3, 48)))
    rig.ack("fall", wall=after(9))
    rig.feed((3, 48))
    fall, risk = rig.alarm("fall"), rig.alarm("risk")
    assert (risk.state, risk.acknowledged_by, risk.acknowledged_at, risk.waited_s) == (
        "acknowledged",
        "Nurse A",
        after(9),
        9,
    )
    assert (fall.state, fall.acknowledged_by, fall.acknowledged_at, fall.waited_s) == (
        "superseded",
        None,
        None,
        None,
    )


def test_an_alarm_that_takes_over_from_an_unanswered_one_calls_too():
    assert calls(Rig().feed((6, 48))) == [(3, "fall"), (6, "risk")]


def test_a_patient_who_hovers_at_the_target_calls_once_unless_there_is_more_to_it():
    eased = [(30, 80), (6, 58), *[(1, 58), (9, 70)] * 6]
    events = attended(*eased, (6, 58))
    assert [step[1:] for step in story(events)].count(("risk", "cleared")) == 1
    assert (calls(events), story(events)[-1][1:]) == ([(36, "risk")], ("risk", "acknowledged"))
    assert calls(attended(*eased, (3, 49)))[1][0] == 99
    assert len(calls(attended(*eased, *[(1, 58), (9, 70)] * 7, (6, 58)))) == 2
    assert len(calls(attended(*eased, (60, 80), (6, 58)))) == 2


EASED = [(30, 80), (6, 58), *[(1, 58), (9, 70)] * 5]  # `risk` has eased to `maybe`, at minute 78


@pytest.mark.parametrize(
    ("rules", "eased_min", "state"),
    [({}, 60, "acknowledged"), ({}, 61, "raised"), ({"recur_min": 59}, 60, "raised")],
)
def test_risk_that_is_back_within_the_hour_keeps_its_acknowledgement(rules, eased_min, state):
    events = attended(*EASED, (1, 58), (24, 70), (1, 58), (eased_min - 39, 70), (5, 58), alarms=rules)
    assert life("risk", events)[2:4] == [(78, "cleared"), (78 + eased_min, state)]


def test_risk_that_is_back_calls_if_nobody_had_acknowledged_it():
    rig = Rig()
    rig.feed(*EASED)
    rig.ack("maybe")
    assert [condition for _, condition in calls(rig.feed((6, 58)))] == ["risk"]


def test_risk_that_is_back_calls_if_only_a_pause_had_quietened_it():
    rig = Rig()
    rig.feed(*EASED[:-2])
    rig.act("pause", minutes=9)
    rig.feed(*EASED[-2:])
    rig.ack("maybe")
    assert [condition for _, condition in calls(rig.feed((6, 58)))] == ["risk"]


def test_risk_that_is_back_together_with_a_fall_calls():
    assert life("risk", attended(*EASED, (1, 58), (3, 49)))[2:4] == [(78, "cleared"), (90, "raised")]


def test_severe_calls_in_a_patient_who_hovers():
    assert life("severe", attended(*EASED, (1, 55), (1, 44)))[0] == (88, "raised")


def test_the_milder_alarm_keeps_the_acknowledgement_however_long_the_worse_one_lasted():
    events = attended((100, 55), (20, 80), alarms={"remind_episode_min": 0})
    assert (life("risk", events)[-1], calls(events)) == (
        (118, "acknowledged"),
        [(6, "risk"), (27, "episode")],
    )


def test_risk_that_is_back_after_maybe_has_cleared_calls_even_within_the_hour():
    rig = Rig(nurse=True, alarms={"recur_min": 600})
    rig.feed(*EASED, (40, 80))
    assert rig.shown() == {}
    rig.feed((1, 58))
    rig.ack("maybe")
    assert calls(rig.feed((5, 58))) == [(132, "risk")]


def test_risk_that_is_back_after_a_standby_calls():
    rig = Rig(nurse=True)
    rig.feed(*EASED)
    rig.act("standby")
    rig.act("resume")
    rig.feed((1, 70))
    rig.ack("maybe")
    assert [condition for _, condition in calls(rig.feed((6, 58)))] == ["risk"]


def test_an_acknowledgement_can_be_set_to_time_out():
    rig = Rig(alarms={"ack_timeout_s": 300})
    (alarm,) = only(Alarm, rig.send(minutes((1, 40))))
    (acked,) = rig.act("ack", id=alarm.id, by="Nurse A")
    assert (acked.id, acked.state, acked.acknowledged_by, acked.acknowledged_at) == (
        alarm.id, "acknowledged", "Nurse A", NOON,
    )  # fmt: skip
    assert rig.check_clock(after(299)) == []
    (again,) = rig.check_clock(after(300))
    assert (again.id, again.state, again.acknowledged_by) == (alarm.id, "raised", None)


def test_by_default_it_does_not_time_out():
    rig = Rig()
    rig.feed((1, 40))
    rig.ack("severe")
    rig.act("pause", minutes=60)
    rig.check_clock(after(3000))
    assert calls(rig.check_clock(after(86_400))) == []


def test_a_clock_that_is_set_back_does_not_prolong_it():
    rig = Rig(alarms={"ack_timeout_s": 300})
    rig.feed((1, 40))
    rig.ack("severe")
    assert rig.check_clock(after(-299)) == []
    assert calls(rig.check_clock(after(-300))) == [(1, "severe")]


def test_each_acknowledgement_times_out_by_itself_and_technical_ones_too():
    rig = Rig(alarms={"ack_timeout_s": 300})
    rig.feed((1, 40))
    rig.check_feeds(100)
    rig.ack("feed-silent")
    rig.ack("severe", wall=after(100))
    assert [calls(rig.check_clock(after(s))) for s in (300, 399, 400)] == [
        [(1, "feed-silent")],
        [],
        [(1, "severe")],
    ]


def test_offline_an_acknowledgement_times_out_by_sample_time():
    assert calls(attended((17, 55), alarms={"ack_timeout_s": 300})) == [
        (6, "risk"),
        (11, "risk"),
        (16, "risk"),
    ]
