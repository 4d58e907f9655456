"""A call has one id, from when it begins until someone answers it."""

import numpy as np
import pytest

from monitor import Alarm
from monitor.ward.bed import short_hash
from tests.wards import Rig, after, attended, only


def call_ids(events):
    return [alarm.call for alarm in only(Alarm, events) if alarm.calls]


def calling(rig, bed="b"):
    (alarm,) = [alarm for alarm in rig.shown(bed).values() if alarm.calls and alarm.kind == "physiological"]
    return alarm


def test_each_call_of_an_answered_patient_has_an_id_of_its_own():
    events = attended((30, 80), (100, 57), (5, 48), (40, 40), (5, 30), (5, 80), (5, 30))
    messages = {alarm.message.split(":")[0] for alarm in only(Alarm, events) if alarm.calls}
    assert {"Worse", "Still low"} <= messages
    assert len(set(call_ids(events)) - {None}) == len(call_ids(events)) > 5


def test_an_acknowledgement_names_the_call_that_it_answers():
    rig = Rig()
    rig.feed((2, 40))
    call = calling(rig)
    (answer,) = rig.ack("severe", request_id="r1")
    assert (call.called_s, call.request_id) == (60, None)
    assert (answer.call, answer.called_s, answer.request_id) == (call.call, 60, "r1")
    rig.feed((2, 30))
    assert (calling(rig).called_s, calling(rig).request_id) == (240, None)


def test_a_notice_is_no_call():
    rig = Rig()
    rig.feed((30, 80), (5, 58))
    assert rig.alarm("maybe").call is None


def test_an_unanswered_call_goes_on_as_it_eases():
    rig = Rig()
    rig.feed((35, 40))
    call = calling(rig)
    events = rig.feed((15, 55), (20, 80))
    assert {alarm.condition for alarm in only(Alarm, events) if alarm.calls} >= {"episode", "risk"}
    assert {(one.call, one.called_s) for one in only(Alarm, events) if one.calls} == {
        (call.call, call.called_s)
    }


def test_an_unanswered_call_goes_on_while_the_signal_goes_and_comes_back():
    rig = Rig()
    rig.feed((2, 40))
    call = calling(rig)
    events = [alarm for alarm in only(Alarm, rig.feed((7, np.nan), (1, 40))) if alarm.condition == "severe"]
    assert call_ids(events) == [call.call] * 2


def test_severe_is_a_new_call_even_if_the_episode_is_unanswered():
    rig = Rig()
    rig.feed((35, 55))
    episode = calling(rig)
    rig.feed((2, 40))
    assert (episode.condition, calling(rig).condition) == ("episode", "severe")
    assert calling(rig).call != episode.call


def test_a_patient_who_is_moved_while_calling_calls_anew_from_the_new_bed():
    rig = Rig()
    rig.feed((2, 40))
    before = calling(rig)
    rig.act("transfer", to_bed="c")
    assert calling(rig, "c").call not in (before.call, None)


@pytest.mark.parametrize(
    "request_ids",
    [(None, None, None), ("r1", "r2", "r3"), ("again", "again", "again"), ("again", "r2", "again")],
)
def test_the_end_of_each_pause_is_a_new_call(request_ids):
    rig = Rig()
    rig.feed((2, 40))
    for request_id in request_ids:
        rig.act("pause", minutes=5, request_id=request_id)
        rig.act("resume")
    assert len(set(call_ids(rig.events))) == 4


def test_two_wards_agree_on_a_call_although_one_joined_later_and_ends_the_pause_by_the_clock():
    first, later = Rig(), Rig()
    first.feed((3, 40))
    later.feed((2, 40), index=1)
    for rig in (first, later):
        rig.act("pause", minutes=1, request_id="r1")
    first.feed((1, 40))
    later.check_clock(after(60))
    assert calling(first).id != calling(later).id
    assert calling(first).call == calling(later).call


def test_two_wards_agree_on_the_calls_after_a_pause_whatever_each_called_before():
    busy, quiet = Rig(), Rig()
    for rig, request_ids in ((busy, ("r0", "r1")), (quiet, ("r1",))):
        rig.feed((2, 40), (6, np.nan))
        for request_id in request_ids:
            rig.act("pause", minutes=5, request_id=request_id)
            rig.resumed = call_ids(rig.act("resume"))
    assert busy.resumed == quiet.resumed


def test_two_wards_agree_on_one_alarms_call_although_they_differ_on_another():
    first, later = Rig(), Rig()
    first.feed((2, 40), (6, np.nan))
    later.feed((2, 40), (6, np.nan))
    later.ack("severe")
    for rig in (first, later):
        rig.act("pause", minutes=5, request_id="r1")
        rig.act("resume")
    assert first.alarm("signal-unusable").call == later.alarm("signal-unusable").call


def test_an_admission_says_how_far_the_bed_had_got():
    rig = Rig()
    (first,) = rig.act("admit")
    rig.feed((2, 80))
    assert (first.reached, rig.act("admit")[-1].reached) == (None, rig.statuses[-1].time)


def test_one_pause_ends_in_a_call_of_its_own_for_each_alarm_and_bed():
    rig = Rig()
    for bed in "bc":
        rig.feed((2, 40), (6, np.nan), bed=bed)
        rig.act("pause", bed, minutes=5, request_id="r1")
    ids = call_ids(rig.act("resume", "b") + rig.act("resume", "c"))
    assert len(set(ids)) == len(ids) == 4


def test_an_alarms_first_call_has_its_id_so_the_next_decline_is_another_call():
    raised = [one for one in only(Alarm, Rig().feed((2, 40), (90, 80), (2, 40))) if one.calls]
    assert call_ids(raised) == [alarm.id for alarm in raised]
    assert len(set(call_ids(raised))) == 2


def test_a_later_calls_id_comes_from_its_bed_its_condition_and_the_call_before():
    first, reminder = call_ids(attended((31, 40)))
    assert reminder == short_hash("b", "severe", first)
