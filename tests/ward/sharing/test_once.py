"""Each action is done once on each daemon, however it reached them."""

import pytest

from monitor import Alarm, Care, Stream
from monitor.ward.sharing.deeds import Sieve
from tests.bedside import ANN, Unit
from tests.ward.sharing.twins import Twins, apart, as_1_1_0_wrote
from tests.wards import only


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


def test_a_copy_that_the_partner_makes_much_later_does_not_come_back():
    pair = apart().act("b", "note", has_id=False, text="Seen").run(10, b=80)
    pair.b.read(pair.a, pair.t, is_return=False)
    assert pair.mend(b=80).a.actions() == pair.b.actions() == ["note"]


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
