"""After a change of patient or bed that was heard of late, each action stays with its own patient."""

import pytest

from monitor import Stream
from monitor.ward import care
from monitor.ward.bed import Cause
from tests.ward.sharing.twins import Twins, apart
from tests.wards import WALL_S, after, only


def test_a_late_transfer_takes_the_place_of_the_stay_that_the_new_monitor_began():
    pair = apart().act("ab", "limits", low_mmhg=70).act("a", "transfer", to_bed="c").run(30, c=80).mend(c=80)
    assert (pair.b.limits("c")[0], pair.differences()) == (70, {})


@pytest.mark.parametrize(
    ("mmhg", "action", "bed", "fields"),
    [(30, "note", "b", {"text": "Seen"}), (80, "admit", "c", {}), (80, "limits", "c", {"low_mmhg": 70})],
)
def test_a_late_transfer_ends_no_stay_that_has_an_alarm_or_has_been_cared_for(mmhg, action, bed, fields):
    pair = apart().act("a", "transfer", to_bed="c").run(30, c=mmhg).act("b", action, bed, **fields)
    stay = pair.run(5, c=mmhg).b.state("c").stream.stay
    assert pair.mend(c=mmhg).b.state("c").stream.stay == stay
    assert ("b", "patient") in pair.differences()


def test_a_late_admission_drops_the_last_patients_limits_and_keeps_what_was_done_since():
    pair = apart().act("ab", "limits", severe_mmhg=35).act("b", "pause", minutes=30).run(5, b=80)
    pair.act("a", "admit").run(30, b=80).act("b", "note", text="New patient").mend(b=80)
    assert (pair.b.limits()[1], pair.b.care_state(), pair.differences()) == (45, "monitoring", {})
    assert [one.text for one in pair.b.state().care] == ["New patient"]


@pytest.mark.parametrize("action", ["admit", "discharge"])
@pytest.mark.parametrize(
    ("before", "signal", "seconds", "condition"),
    [("wave", "open", 60, "no-pulse"), (80, 55, 1900, "episode")],
)
def test_a_late_change_of_patient_ends_no_call_that_began_since(action, before, signal, seconds, condition):
    pair = apart(before).act("a", action)
    pair.a.has_feed = False
    calling = pair.run(30, b=before).run(seconds, b=signal).b.calling()
    assert pair.mend(b=signal).b.calling()[condition] == calling[condition]


def test_a_late_admission_of_a_sick_patient_keeps_nothing_that_was_done_for_the_last():
    pair = apart(55, 1900).act("ab", "ack", condition="episode").act("ab", "limits", severe_mmhg=35)
    pair.act("ab", "note", text="The last patient").act("ab", "pause", minutes=60).run(5, b=55).act(
        "a", "admit"
    )
    pair.run(1900, b=55).mend(3, b=55)
    assert (list(pair.b.calling()), pair.b.limits()[1], pair.differences()) == (["episode"], 45, {})


@pytest.mark.parametrize("has_left", [False, True])
def test_the_last_patients_limits_do_not_go_to_one_who_was_moved_into_their_bed(has_left):
    pair = (
        Twins().run(60, b=80, c=80).cut().act("a", "limits", low_mmhg=50, severe_mmhg=35).run(10, b=80, c=80)
    )
    pair.act("ab", "discharge").act("ab", "transfer", "c", to_bed="b").run(30, b=40)
    if has_left:
        pair.act("a", "discharge")
    assert "limits" not in pair.mend(b=40).b.actions()


def test_nor_to_the_next_in_the_bed_whose_clock_reads_the_same():
    pair = Twins().cut()
    for patient in (1, 2):
        for side in pair.running:
            side.feed((2, 80), patient=patient)
        if patient == 1:
            pair.act("a", "limits", low_mmhg=50)
    assert pair.mend().b.actions() == []


def test_nor_to_a_next_patient_whom_the_partner_has_not_heard():
    pair = Twins().run(60, b=80, patient=1).cut().act("a", "limits", low_mmhg=50)
    pair.a.has_feed = False
    pair.run(120).run(60, b=80, patient=2)
    assert pair.mend(b=80, patient=2).b.actions() == []


def test_nor_to_someone_whom_the_partner_has_in_another_bed():
    pair = Twins().run(60, b=80, patient=1).cut().act("b", "admit", "c").act("a", "transfer", to_bed="c")
    pair.a.feed((2, 80), patient=2, start_s=WALL_S + 60)
    pair.act("a", "limits", low_mmhg=50).run(120)
    for _ in range(2):
        pair.b.send([80] * 60, patient=1, start_s=WALL_S + 61)
    assert pair.mend().b.actions() == []


@pytest.mark.parametrize(("after_s", "calls_again"), [(0, True), (1, False)])
def test_only_an_acknowledgement_from_after_the_admission_is_for_the_new_patient(after_s, calls_again):
    side = apart(40).b
    side.ack("severe", wall=after(after_s))
    care.start_afresh(side.ward.beds.occupied("b", []), Cause("Nurse A", after(0)), side.ward.settings)
    assert bool(side.calling()) == calls_again


def test_a_late_admission_leaves_a_patient_who_has_been_told_apart_already():
    pair = Twins().run(60, b=80, patient=1).cut().act("a", "admit").run(60, b=30, patient=2)
    calling = pair.b.calling()
    assert pair.mend(1, b=30, patient=2).b.calling() == calling != {}


def test_of_two_admissions_the_later_holds():
    pair = apart().act("b", "admit").run(30, b=80).act("a", "admit").run(30, b=80).mend(b=80)
    admitted = [[one.stay for one in only(Stream, side.events) if one.by] for side in pair.running]
    assert (len(admitted[0]), admitted[1][1:]) == (1, admitted[0])


def test_after_a_late_admission_the_new_patients_answered_call_is_answered_here():
    pair = apart(40).act("a", "admit").run(60, b=40).act("a", "ack", condition="severe").run(60, b=40)
    assert pair.mend(b=40).differences() == {}
    assert pair.b.alarm("severe").state == "acknowledged"


def test_of_two_late_admissions_both_are_done():
    pair = (
        apart()
        .act("a", "admit")
        .run(30, b=80)
        .act("a", "limits", low_mmhg=55)
        .act("a", "admit")
        .run(30, b=80)
    )
    assert (pair.mend(b=80).b.limits()[0], pair.b.state().stream.stay) == (60, pair.a.state().stream.stay)
