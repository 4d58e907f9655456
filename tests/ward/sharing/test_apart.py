"""Both daemons have gone on with the samples, and each has missed what was done on the other."""

import random

import pytest

from monitor import Alarm, Care, Stream
from monitor.ward import care
from monitor.ward.bed import Cause
from monitor.ward.sharing.deeds import Sieve
from tests.bedside import ANN, Unit
from tests.ward.sharing.twins import Twins, as_1_1_0_wrote
from tests.wards import WALL_S, after, calls, only

STEPS = {
    "resume": ("resume", {}),
    "short": ("pause", {"minutes": 5}),
    "long": ("pause", {"minutes": 30}),
    "standby": ("standby", {}),
}


def apart(mmhg=80, seconds=60):
    return Twins().run(seconds, b=mmhg).cut().run(2, b=mmhg)


@pytest.mark.parametrize("has_id", [True, False])
@pytest.mark.parametrize("is_old", [False, True])
@pytest.mark.parametrize("is_cut", [False, True])
def test_what_was_sent_to_both_is_done_once(has_id, is_old, is_cut):
    pair = apart(40) if is_cut else Twins().run(60, b=40)
    pair.a.is_old = is_old
    for request, fields in (
        ("ack", {"condition": "severe"}),
        ("note", {"text": "Seen"}),
        ("note", {"text": "Seen"}),
        ("limits", {"low_mmhg": 70}),
        ("limits", {"low_mmhg": 62}),
        ("pause", {"minutes": 5}),
        ("transfer", {"to_bed": "c"}),
    ):
        pair.act("ab", request, has_id=has_id, **fields)
    pair.act("ab", "admit", "d", has_id=has_id).act("ab", "discharge", "d", has_id=has_id)
    before = len(pair.a.events), len(pair.b.events)
    pair.mend(c=40)
    for side, first in zip((pair.a, pair.b), before, strict=True):
        news = side.events[first:]
        assert (only(Care, news), only(Alarm, news), [e.state for e in only(Stream, news)]) == (
            [],
            [],
            ["resumed"],
        )


def test_a_request_with_no_id_that_comes_here_a_moment_later_is_done_once():
    pair = Twins().run(60, b=80).act("a", "note", has_id=False, text="Seen").run(1, b=80)
    pair.act("b", "note", has_id=False, text="Seen").run(15, b=80)
    assert pair.a.actions() == pair.b.actions() == ["note"]


def test_the_same_words_much_later_are_another_note():
    pair = apart().act("a", "note", has_id=False, text="Seen").run(70, b=80)
    pair.act("b", "note", has_id=False, text="Seen").mend(b=80)
    assert pair.a.actions() == pair.b.actions() == ["note", "note"]


def test_a_request_that_was_copied_before_it_came_is_a_repeat():
    pair = Twins().run(60, b=80).act("a", "note", request_id="r", text="Seen").run(1, b=80)
    assert pair.b.done_before("note", request_id="r", text="Seen") == only(Care, pair.b.events) != []


def test_in_step_the_later_action_holds_although_it_monitors_less():
    pair = Twins().run(60, b=80).act("a", "limits", low_mmhg=75).run(3, b=80)
    pair.act("b", "limits", low_mmhg=55).run(3, b=80)
    assert pair.a.limits() == pair.b.limits() == (55, 45, False)


@pytest.mark.parametrize("order", ["ab", "ba"])
@pytest.mark.parametrize(
    ("one", "other", "outcome"),
    [
        ({"low_mmhg": 75}, {"low_mmhg": 55}, (75, 45, False)),
        ({"low_mmhg": 55}, {"reset": True}, (60, 45, False)),
        ({"low_mmhg": 70, "severe_mmhg": 40}, {"low_mmhg": 65, "severe_mmhg": 50}, (70, 50, False)),
        ({"non_pulsatile": True}, {"low_mmhg": 65}, (65, 45, False)),
        ({"non_pulsatile": True}, {"low_mmhg": 65, "non_pulsatile": True}, (65, 45, True)),
    ],
)
def test_of_two_limits_the_stricter_holds(order, one, other, outcome):
    pair = apart().act(order[0], "limits", **one).run(30, b=80).act(order[1], "limits", **other).mend(b=80)
    assert (pair.a.limits(), pair.b.limits(), pair.differences()) == (outcome, outcome, {})


def test_what_is_set_aside_is_noted():
    pair = apart().act("a", "limits", low_mmhg=75).act("b", "limits", low_mmhg=55, by="Dr B").mend(b=80)
    assert (pair.a.set_aside(), pair.b.set_aside()) == (
        ["Limits by Dr B on the other computer was not taken over: what was set here monitors more"],
        [],
    )


def test_what_the_partner_has_set_aside_is_in_no_later_conflict():
    pair = apart().act("a", "resume").act("b", "resume").run(5, b=80)
    pair.a.read(pair.b, pair.t, is_return=True)
    pair.kill().act("a", "standby").mend(b=80)
    assert pair.b.care_state() == "standby"


def test_only_each_sides_last_limit_counts():
    pair = apart().act("a", "limits", low_mmhg=80).act("a", "limits", low_mmhg=62)
    pair.act("b", "limits", low_mmhg=65).mend(b=80)
    assert pair.a.limits()[0] == pair.b.limits()[0] == 65


def test_a_missed_limit_does_not_undo_a_later_one_that_both_had():
    pair = apart()
    pair.b.has_feed = False
    pair.run(5, b=80).act("a", "limits", low_mmhg=80, severe_mmhg=50)
    pair.is_linked = True
    pair.run(1, b=80).act("ab", "limits", low_mmhg=62).mend(b=80)
    assert pair.a.limits() == pair.b.limits() == (62, 50, False)


@pytest.mark.parametrize("order", ["ab", "ba"])
@pytest.mark.parametrize(
    ("more", "less", "state"),
    [
        ("resume", "long", "monitoring"),
        ("resume", "standby", "monitoring"),
        ("short", "long", "paused"),
        ("short", "standby", "paused"),
        ("standby", "standby", "standby"),
    ],
)
def test_of_two_states_the_one_that_monitors_more_holds(order, more, less, state):
    pair = apart()
    for where, (request, fields) in zip(order, (STEPS[more], STEPS[less]), strict=True):
        pair.act(where, request, **fields).run(10, b=80)
    pair.mend(b=80)
    assert pair.a.care_state() == pair.b.care_state() == state
    if state == "paused":
        assert (pair.cut().run(250, b=80).a.care_state(), pair.b.care_state()) == ("paused", "paused")
        assert (pair.run(20, b=80).a.care_state(), pair.b.care_state()) == ("monitoring", "monitoring")


def test_actions_on_different_subjects_all_hold():
    pair = apart().act("a", "limits", low_mmhg=55).act("b", "pause", minutes=5).act("b", "note", text="Seen")
    pair.mend(b=80)
    assert (pair.a.care_state(), pair.b.limits()[0], pair.differences()) == ("paused", 55, {})


@pytest.mark.parametrize(
    ("action", "fields", "is_kept"),
    [
        ("limits", {"low_mmhg": 70}, True),
        ("resume", {}, True),
        ("pause", {"minutes": 5}, True),
        ("admit", {}, True),
        ("transfer", {"to_bed": "c"}, True),
        ("standby", {}, False),
        ("note", {"text": "Seen"}, False),
    ],
)
def test_a_discharge_gives_way_to_care_on_the_other_side(action, fields, is_kept):
    pair = apart().act("a", "discharge").act("b", action, **fields).mend()
    assert sum(pair.b.levels().values()) == is_kept


def test_a_late_acknowledgement_answers_the_call_that_was_seen():
    pair = apart(40).act("a", "ack", condition="severe", by="Nurse B").run(600, b=40).mend(b=40)
    assert (pair.b.calling(), pair.b.alarm("severe").acknowledged_by) == ({}, "Nurse B")
    first = len(pair.a.events), len(pair.b.events)
    pair.run(1800, b=40)
    assert calls(pair.b.events[first[1] :]) == calls(pair.a.events[first[0] :]) != []
    assert pair.b.calling() == pair.a.calling()


def test_a_late_acknowledgement_does_not_answer_a_call_that_the_partner_has_made_since():
    pair = apart(40).act("a", "ack", condition="severe").run(60, b=30).mend(1, b=30)
    assert list(pair.a.calling()) == list(pair.b.calling()) == ["severe"]


def test_a_late_acknowledgement_does_not_cover_a_fall_that_the_partner_never_saw():
    pair = apart(40).act("a", "ack", condition="severe")
    pair.a.has_feed = False
    pair.run(60, b=30).mend(60, b=30)
    assert pair.b.alarm("severe").message.startswith("Worse") and pair.b.calling()


@pytest.mark.parametrize(("before", "condition", "since"), [(55, "episode", 40), (40, "severe", 30)])
def test_a_late_acknowledgement_does_not_answer_a_later_call(before, condition, since):
    pair = (
        apart(before, 1900)
        .act("b", "ack", condition=condition, by="Nurse B")
        .act("a", "ack", condition=condition)
    )
    pair.a.has_feed = False
    calling = pair.run(60, b=since).b.calling()
    assert pair.mend(b=since).b.calling() == calling != {}


def test_an_acknowledgement_does_not_answer_a_worse_alarm_than_was_seen():
    pair = Twins().cut().run(10, b=50).act("b", "limits", severe_mmhg=55).run(1900, b=50)
    pair.act("a", "ack", condition="episode").mend(3, b=50)
    assert list(pair.b.calling()) == ["severe"]


def test_the_later_of_two_acknowledgements_holds():
    pair = (
        apart(40)
        .act("b", "ack", condition="severe")
        .run(5, b=40)
        .act("a", "ack", condition="severe", by="Nurse B")
    )
    pair.mend(b=40)
    assert pair.a.alarm("severe").request_id == pair.b.alarm("severe").request_id
    assert pair.b.alarm("severe").acknowledged_by == "Nurse B"


@pytest.mark.parametrize(
    ("action", "fields"), [("pause", {"minutes": 30}), ("standby", {}), ("discharge", {})]
)
@pytest.mark.parametrize("is_since", [True, False])
def test_no_late_action_hides_a_collapse_that_came_afterwards(action, fields, is_since):
    pair = apart(80 if is_since else 30).act("a", action, **fields)
    pair.a.has_feed = False
    pair.run(30, b=30).mend(5, b=30)
    assert bool(pair.b.calling()) == bool(pair.b.set_aside()) == is_since


def test_a_late_standby_holds_if_the_partner_has_seen_the_line_unplugged_too():
    pair = Twins().run(60, b="wave").cut().act("a", "standby").run(180, b="open")
    assert list(pair.b.calling()) == ["no-pulse"]
    assert (pair.mend(b="open").b.care_state(), pair.differences()) == ("standby", {})


def test_a_late_standby_that_is_over_clears_no_alarm():
    pair = apart(55, 1900).act("a", "standby").run(200, b=55)
    calling = pair.b.calling()
    assert pair.mend(1, b=55).b.calling() == calling != {}


def test_a_late_pause_ends_when_the_partners_does_and_with_the_same_call():
    pair = apart(40).act("a", "pause", minutes=2).run(60, b=40).mend(b=40)
    assert pair.b.care_state() == "paused"
    pair.cut().run(46, 1, b=40)
    assert pair.b.calling() == pair.a.calling() != {}


def test_a_late_pause_ends_at_the_same_sample_as_the_partners():
    pair = apart(80).act("a", "pause", minutes=3).run(60, b=80).mend(b=80)
    assert pair.b.ward.beds.by_name["b"].stay.care.pause == pair.a.ward.beds.by_name["b"].stay.care.pause


def test_a_pause_that_a_collapse_has_ended_on_the_partner_ends_here():
    pair = Twins().run(60, b=80).act("ab", "pause", minutes=30).run(5, b=80)
    pair.b.has_feed = False
    pair.run(200, b=30)
    assert pair.a.care_state() == pair.b.care_state() == "monitoring"


def test_a_partners_clock_that_is_ahead_does_not_prolong_its_pause():
    pair = apart()
    pair.a.clock_s = 3600
    pair.act("a", "pause", minutes=2).mend(b=80)
    assert pair.b.state().care[-1].paused_until <= after(pair.t + 120)
    assert pair.b.care_state() == "paused"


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


def test_a_patient_who_was_moved_to_two_places_stays_where_each_side_has_them():
    pair = apart().act("a", "transfer", to_bed="c").act("b", "transfer", to_bed="d").mend()
    assert set(pair.differences()) == {("c", "patient"), ("d", "patient")}
    assert "moved elsewhere" in pair.b.set_aside()[0]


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


def test_a_copy_that_the_partner_makes_much_later_does_not_come_back():
    pair = apart().act("b", "note", has_id=False, text="Seen").run(10, b=80)
    pair.b.read(pair.a, pair.t, is_return=False)
    assert pair.mend(b=80).a.actions() == pair.b.actions() == ["note"]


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


@pytest.mark.parametrize("has_samples", [True, False])
def test_a_later_call_is_answered_only_if_the_partner_has_had_its_samples(has_samples):
    pair = Twins().run(60, b=40).act("ab", "ack", condition="severe").run(60, b=40)
    pair.a.has_feed = has_samples
    assert bool(pair.replace_b().run(20, b=40).b.calling()) != has_samples


def test_an_acknowledgement_that_both_had_does_not_answer_the_next_call():
    pair = apart(40).act("ab", "ack", condition="severe")
    pair.a.has_feed = False
    pair.b.restart(alarms={"ack_timeout_s": 600})
    pair.b.check_clock(after(pair.t + 601))
    pair.restart()
    assert list(pair.mend(3, b=40).b.calling()) == ["severe"]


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


def test_a_pause_that_ran_out_on_both_does_not_end_a_later_standby():
    pair = apart().act("ab", "pause", minutes=1).run(90, b=80).act("a", "standby").mend(b=80)
    assert pair.a.care_state() == pair.b.care_state() == "standby"


def test_what_adt_did_and_the_daemons_own_alarms_are_no_deeds():
    unit = Unit().run(60, a=(ANN, 80)).adt("transfer", (ANN, "b", "a")).run(60, b=(ANN, 80))
    unit.adt("discharge", (ANN,)).run(60, b=(ANN, 80)).wait(600)
    unit.report("overload", "Too much")
    unit.ack("overload", "*")
    assert {event.state for event in only(Stream, unit.events) if event.by} == {"admitted", "discharged"}
    assert Sieve().take(unit.events) == []


def test_an_acknowledgement_that_a_milder_alarm_inherits_is_one_deed():
    pair = Twins().run(1900, b=40).act("a", "ack", condition="severe").run(1200, b=80)
    inherited = [one for one in only(Alarm, pair.a.events) if one.state == "acknowledged"]
    assert len(inherited) > 1
    assert Sieve().take(map(as_1_1_0_wrote, pair.a.events)) == [as_1_1_0_wrote(inherited[0])]


def test_after_an_upgrade_it_does_none_of_the_actions_that_it_no_longer_remembers():
    pair = apart()
    pair.a.is_old = True
    for number in range(130):
        pair.act("ab", "note", text=f"Note {number}").run(1, b=80)
    pair.kill().act("a", "note", text="Missed")
    pair.b.ward.beds.by_name["*"].shared = None
    pair.mend(b=80)
    assert [one.text for one in only(Care, pair.b.events)] == [one.text for one in only(Care, pair.a.events)]


@pytest.mark.parametrize("seed", range(20))
def test_after_any_cut_the_two_agree_on_limits_and_state(seed):
    chance, pair = random.Random(seed), Twins().run(60, b=80, c=40)
    for _ in range(3):
        pair.cut()
        for _ in range(6):
            pair.run(chance.choice([1, 10, 70]), b=80, c=40).act_at_random(
                chance.choice(["a", "b", "ab"]), chance
            )
        found = pair.mend(b=80, c=40).differences()
        assert {what for _, what in found} <= {"alarms", "level"}, found
