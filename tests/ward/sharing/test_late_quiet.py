"""An acknowledgement, a pause or a standby that comes late quiets only what was seen."""

import pytest

from tests.ward.sharing.twins import Twins, apart
from tests.wards import after, calls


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
