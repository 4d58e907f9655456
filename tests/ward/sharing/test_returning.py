"""A daemon that was away gets its backlog of samples, and does each missed action in its place among them."""

import random

import pytest

from monitor import Stream
from tests.ward.sharing.twins import Twins
from tests.wards import only


def test_with_a_missed_target_it_has_the_same_episode_and_the_same_call():
    pair = Twins().run(60, b=70).kill().act("a", "limits", low_mmhg=75).run(2000, b=70).mend(1, b=70)
    assert pair.b.calling() == pair.a.calling() == {"episode": pair.a.alarm("episode").id}


def test_with_a_missed_resume_it_calls():
    pair = Twins().run(60, b=40).act("ab", "pause", minutes=30).run(10, b=40).kill().act("a", "resume")
    pair.mend(3, b=40)
    assert pair.b.calling() == pair.a.calling() != {}


def test_it_does_each_once_and_in_order_and_has_the_very_same_events():
    pair = Twins().run(120, b=80, c=80).kill()
    pair.act("a", "limits", low_mmhg=65).run(120, b=40, c=80).act("a", "ack", condition="severe")
    pair.run(60, b=30, c=80).act("a", "note", text="Fluids").act("a", "pause", minutes=20).run(30, b=30, c=80)
    pair.act("a", "resume").act("a", "discharge", "c").run(30, b=30).act("a", "transfer", to_bed="d")
    pair.run(120, d=30).act("a", "admit", "d").run(90, d=80).act("a", "standby", "d").run(10, d=80).mend(d=80)
    assert pair.b.actions() == ["limits", "note", "pause", "resume", "transfer", "transfer", "standby"]
    assert sorted(map(str, pair.b.record())) == sorted(map(str, pair.a.record()))
    assert [event.copied for event in only(Stream, pair.b.events) if event.request_id] == [True, True]
    assert not pair.b.ledger.is_busy(pair.t)


def test_what_is_waiting_outlasts_another_restart():
    pair = Twins().run(60, b=80).kill().run(60, b=80).act("a", "note", text="Seen").restart()
    pair.b.has_feed = False
    pair.run(1, b=80)
    assert (pair.b.actions(), pair.b.ledger.is_busy(pair.t)) == ([], True)
    assert "*" in pair.b.unsaved
    pair.kill().mend(b=80).kill().mend(b=80)
    assert pair.b.actions() == ["note"]


@pytest.mark.parametrize(("waited_s", "actions"), [(9, []), (10, ["limits"])])
def test_it_waits_eight_seconds_for_samples_that_never_come(waited_s, actions):
    pair = Twins().run(60, b=80).kill().run(60, b=80).act("a", "limits", low_mmhg=65)
    pair.b.backlog.clear()
    assert pair.mend(waited_s).b.actions() == actions


@pytest.mark.parametrize(
    ("action", "fields"), [("admit", {}), ("discharge", {}), ("transfer", {"to_bed": "c"})]
)
def test_a_backlog_that_comes_after_the_patient_has_left_goes_to_nobody(action, fields):
    pair = Twins().run(60, b=80).kill().run(2000, b=55).act("a", action, **fields).restart()
    pair.b.has_feed = False
    first = len(pair.run(12).b.events)
    pair.mend(1)
    assert pair.b.events[first:] == []


def test_what_was_done_for_a_bed_with_no_samples_yet_waits_for_none():
    pair = Twins().act("ab", "admit").run(3).act("a", "note", text="Expected").run(1)
    assert pair.b.actions() == ["note"]


def test_an_acknowledgement_that_both_had_waits_for_nothing():
    pair = Twins().run(60, b=40).act("ab", "ack", condition="severe").act("ab", "discharge").run(1)
    assert not pair.b.ledger.is_busy(pair.t)


def test_one_beds_wait_holds_up_no_other():
    pair = Twins().run(60, b=80, c=80).kill().run(60, b=80, c=80)
    pair.act("a", "note", text="First").act("a", "note", "c", text="Second")
    pair.b.backlog = pair.b.backlog[1::2]
    assert (pair.mend(1).b.actions("b"), pair.b.actions("c")) == ([], ["note"])


def test_an_acknowledged_silence_is_acknowledged_when_it_is_noticed_here():
    pair = Twins().run(60, b=80).kill().run(60, b=80).run(30).act("a", "ack", condition="feed-silent")
    pair.mend(2)
    assert ("feed-silent" in pair.b.shown(), pair.b.ledger.is_busy(pair.t)) == (False, False)
    assert pair.run(15).b.alarm("feed-silent").state == "acknowledged"


def test_a_refusal_and_a_resend_in_the_backlog_keep_their_places():
    pair = Twins().run(60, b=80).kill().run(20, b=80).act("a", "note", text="Seen").run(5, b=80)
    pair.b.backlog += [pair.b.backlog[-1], b"nonsense"]
    pair.mend(1)
    assert (list(pair.b.batch.refusals), pair.b.batch.duplicates.nonzero()[0].tolist()) == ([26], [25])


def test_a_daemon_with_no_state_takes_what_holds_for_the_patients_that_it_finds():
    pair = Twins().run(60, b=80, c=80).act("b", "limits", low_mmhg=70).act("ab", "limits", "c", low_mmhg=55)
    pair.run(5, b=80, c=80).act("ab", "admit", "c").run(60, b=80, c=80).act("ab", "transfer", to_bed="d")
    pair.run(60, d=80, c=80).replace_b().run(20)
    assert not pair.b.ledger.is_busy(pair.t)
    pair.run(20, d=80, c=80)
    assert (pair.b.limits("d")[0], pair.b.limits("c")[0], pair.b.levels()["unknown"]) == (70, 60, 2)


def test_the_last_patients_actions_do_not_go_to_the_next():
    pair = Twins().run(60, b=80, patient=1).kill().act("a", "limits", low_mmhg=55).run(60, b=80, patient=1)
    pair.run(600, b=80, patient=2)
    pair.b.backlog = pair.b.backlog[-5:]
    pair.cut().restart().run(5, b=80, patient=2).mend(b=80, patient=2)
    assert (pair.b.limits()[0], pair.b.actions()) == (60, [])


def test_the_next_patients_actions_wait_for_them():
    pair = Twins().run(60, b=80, patient=1).kill().run(600, b=80, patient=2).act("a", "limits", low_mmhg=55)
    pair.b.backlog.clear()
    assert pair.mend().b.limits()[0] == 60
    assert pair.run(5, b=80, patient=2).b.limits()[0] == 55


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("is_old", [False, True], ids=["today", "from 1.1.0"])
def test_after_any_absence_the_two_agree(seed, is_old):
    chance, pair = random.Random(seed), Twins().run(60, b=80, c=80)
    pair.a.is_old = is_old
    for _ in range(3):
        pair.kill()
        for _ in range(8):
            signals = {bed: chance.choice([80, 62, 40, 30]) for bed in "bc"}
            pair.run(chance.choice([10, 70, 200]), 10, **signals).act_at_random("a", chance)
        assert pair.mend(**signals).differences() == {}
        assert pair.b.actions("b") == pair.a.actions("b")
        if not is_old:
            assert [pair.b.calling(bed) for bed in "bc"] == [pair.a.calling(bed) for bed in "bc"]
        pair.act_at_random("ab", chance)
