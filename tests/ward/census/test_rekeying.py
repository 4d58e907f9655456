"""When a unit turns its site key on, the ward goes on as if no token had changed."""

import pytest

from monitor.protocol.rekeying import rekeying
from tests.bedside import ANN, BOB, CAT, HOUR, NOBODY, Signal, Unit, flat

KEYED = 9101


def rekey(unit):
    assert unit.restart().deliver(rekeying(KEYED, ANN, 0).packet()).news == []
    return unit.restart()


@pytest.mark.parametrize("break_s", [0, 200, HOUR])
def test_a_stay_goes_on_after_any_break(break_s):
    unit = Unit().run(60, A=(ANN, 40), B=(BOB, 80)).nurse("limits", "A", low_mmhg=70)
    stays = unit.stays("AB")
    rekey(unit.wait(break_s)).run(5, A=(KEYED, 90), B=(BOB, 80))
    assert (unit.stays("AB"), unit.open("A"), unit.target("A"), unit.texts()) == (stays, {"severe"}, 70, [])


@pytest.mark.parametrize("token", [ANN, KEYED])
@pytest.mark.parametrize("monitor_says", [ANN, NOBODY])
def test_adt_finds_it_by_either_token(monitor_says, token):
    unit = Unit().run(60, A=(monitor_says, 40)).adt("admit", (ANN, "A"))
    ann = unit.stay("A")
    assert rekey(rekey(unit)).adt("transfer", (token, "B")).stay("B") == ann


def test_it_is_found_at_once():
    unit = Unit().run(60, A=(ANN, 40))
    ann = unit.stay("A")
    assert unit.deliver(rekeying(KEYED, ANN, 0).packet()).adt("transfer", (KEYED, "B")).stay("B") == ann


def test_a_stay_whose_monitor_has_a_retired_identifier_goes_on():
    unit = Unit().run(60, A=(ANN, 40)).adt("merge", (CAT,), (ANN,))
    assert rekey(unit).wait(HOUR).run(5, A=(KEYED, 80)).streams() == []


def test_an_identifier_that_was_corrected_does_not_become_the_stays_first_again():
    unit = Unit().run(60, A=(ANN, 80)).run(60, A=(BOB, 80))
    bob = unit.stay("A")
    assert rekey(unit).wait(5 * HOUR).run(5, A=(BOB, 80)).stay("A") == bob
    assert unit.wait(5 * HOUR).run(5, A=(KEYED, 80)).stay("A") != bob


def test_a_patient_who_is_between_beds_is_brought_back():
    unit = Unit().run(60, A=(ANN, 40))
    ann = unit.stay("A")
    rekey(unit.wait(600).adt("admit", (BOB, "A"))).adt("transfer", (KEYED, "B"))
    assert unit.adt("transfer", (KEYED, "C")).wait(600).run(5, C=(KEYED, 40)).stay("C") == ann


@pytest.mark.parametrize("is_heard_first", [False, True])
def test_the_monitor_of_a_discharged_patient_opens_no_stay(is_heard_first):
    unit = Unit().run(60, A=(ANN, 80)).nurse("discharge", "A").run(2 * is_heard_first, A=(ANN, 80))
    assert rekey(unit).run(5, A=(KEYED, 80)).news == []


def test_a_patient_who_never_left_is_put_back_although_their_monitor_names_nobody():
    unit = Unit().run(60, A=(NOBODY, 40)).adt("transfer", (ANN, "B", "A"))
    ann = unit.stay("B")
    assert rekey(unit).run(1, A=(NOBODY, 40)).stays("AB") == [ann, None]


def test_a_feed_that_is_not_the_listeners_keeps_its_token():
    own = Signal(ANN, 80, sender=0)
    unit = Unit().run(60, A=own)
    ann = unit.stay("A")
    assert rekey(unit.adt("admit", (ANN, "A"))).run(5, A=own).stay("A") == ann


def test_nor_does_its_resend_open_a_stay_after_a_discharge():
    own = Signal(ANN, 80, sender=0)
    unit = rekey(Unit().run(60, A=own).nurse("discharge", "A"))
    assert unit.run(5, A=own).news == []


def test_a_collapse_shows_that_they_never_left():
    unit = Unit().run(60, A=(ANN, 40)).adt("transfer", (ANN, "B", "A"))
    assert rekey(unit).run(15, A=flat(KEYED)).calling("A") == {"severe", "no-pulse"}


def test_only_the_token_that_is_named_is_changed():
    unit = Unit().run(60, A=(BOB, 80)).adt("merge", (ANN,), (BOB,)).nurse("discharge", "A")
    assert rekey(unit).run(5, A=(BOB, 80)).news == []


def test_being_told_again_and_again_pushes_no_other_identifier_out():
    unit = Unit().run(60, A=(BOB, 80)).run(60, A=(ANN, 80))
    ann = unit.stay("A")
    unit.deliver(*[rekeying(KEYED, ANN, 0).packet()] * 10).adt("merge", (CAT,), (KEYED,))
    assert unit.adt("transfer", (BOB, "B")).stay("B") == ann


def test_the_keyed_token_takes_the_place_of_one_that_only_adt_gave():
    unit = Unit().run(60, A=(NOBODY, 80)).adt("admit", (ANN, "A"))
    assert rekey(unit).wait(HOUR).run(5, A=(KEYED, 80)).streams() == []
