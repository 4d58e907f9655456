"""Where people acted on both daemons while they were apart, whichever monitors more holds."""

import random

import pytest

from tests.ward.sharing.twins import Twins, apart

STEPS = {
    "resume": ("resume", {}),
    "short": ("pause", {"minutes": 5}),
    "long": ("pause", {"minutes": 30}),
    "standby": ("standby", {}),
}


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


def test_a_patient_who_was_moved_to_two_places_stays_where_each_side_has_them():
    pair = apart().act("a", "transfer", to_bed="c").act("b", "transfer", to_bed="d").mend()
    assert set(pair.differences()) == {("c", "patient"), ("d", "patient")}
    assert "moved elsewhere" in pair.b.set_aside()[0]


def test_a_pause_that_ran_out_on_both_does_not_end_a_later_standby():
    pair = apart().act("ab", "pause", minutes=1).run(90, b=80).act("a", "standby").mend(b=80)
    assert pair.a.care_state() == pair.b.care_state() == "standby"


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
