"""docs/identity.md, "ADT": swaps, merges, and what holds for any message."""

import pytest

from monitor import Care
from monitor.protocol.packets import notice_packet
from tests.bedside import ANN, BOB, CAT, NO_VALUE, NOBODY, Signal, Unit, flat, no_line
from tests.wards import only

STILL_HERE = "The patient's signal is still in this bed"


def swapped(named=(ANN, BOB)):
    """ADT has just moved Ann, at 40 mmHg, from bed A to B, and Bob, at 80, from B to A."""
    unit = Unit().run(60, A=(named[0], 40), B=(named[1], 80))
    stays = unit.stays("AB")
    assert unit.adt("swap", (ANN, "B"), (BOB, "A")).stays("BA") == stays
    return unit, stays


def test_a_swap_exchanges_two_stays_and_their_new_signals_confirm_it():
    unit, stays = swapped()
    assert unit.actions() == [(bed, "transfer", "ADT", unit.wall, None) for bed in "ABBA"]
    unit.run(5, A=(BOB, 40), B=(ANN, 80))
    assert (unit.stays("BA"), unit.open("A"), unit.open("B")) == (stays, set(), {"severe"})


@pytest.mark.parametrize("named", [(ANN, BOB), (NOBODY, NOBODY)])
def test_a_swap_is_undone_if_the_signals_have_not_moved(named):
    unit, stays = swapped(named)
    unit.restart().run(1, A=(named[0], 40))
    assert (unit.stays("AB"), unit.open("A"), unit.texts()) == (stays, {"severe"}, [STILL_HERE] * 4)


@pytest.mark.parametrize(
    ("mmhg", "break_s", "is_undone"),
    [(55, 75, True), (55.25, 0, False), (55, 76, False), (NO_VALUE, 0, False)],
)
def test_with_no_identifiers_that_takes_a_pressure_that_runs_on_and_is_more_like_theirs(
    mmhg, break_s, is_undone
):
    unit, stays = swapped((NOBODY, NOBODY))
    assert unit.wait(break_s).run(5, A=(NOBODY, mmhg)).stays("AB" if is_undone else "BA") == stays


def test_it_is_not_undone_once_the_other_bed_has_confirmed_it():
    unit, stays = swapped((NOBODY, NOBODY))
    assert unit.run(5, B=(NOBODY, 40)).run(5, A=(NOBODY, 40)).stays("BA") == stays


def test_nor_once_this_bed_has():
    unit, stays = swapped((NOBODY, NOBODY))
    assert unit.run(5, A=(NOBODY, 80)).run(5, A=(BOB, 80)).run(5, A=(NOBODY, 55)).stays("BA") == stays


@pytest.mark.parametrize("places", [[(ANN, "B"), (BOB, "A")], [(BOB, "A"), (ANN, "B")]])
def test_a_swap_moves_neither_if_one_must_stay(places):
    unit = Unit().run(30, A=(ANN, 80), B=(BOB, 80)).run(15, A=flat(ANN))
    assert unit.adt("swap", *places).news == []


@pytest.mark.parametrize("places", [[(ANN, "B"), (BOB, "A")], [(BOB, "A"), (ANN, "B")]])
@pytest.mark.parametrize("others", [{}, {"C": (BOB, 80)}])
def test_a_swap_that_does_not_match_the_ward_is_taken_as_two_transfers(places, others):
    unit = Unit().run(10, A=(ANN, 80), **others).wait(9)
    ann = unit.stay("A")
    assert unit.adt("swap", *places).stays("BC") == [ann, None]
    assert {care.at for care in only(Care, unit.news)} == {unit.wall}


def test_a_swap_of_a_patient_with_themselves_does_nothing():
    assert Unit().run(10, A=(ANN, 80)).adt("swap", (ANN, "A"), (ANN, "A")).news == []


def test_after_a_merge_each_retired_stay_is_known_by_the_surviving_identifier_as_well():
    unit = Unit().run(10, A=(ANN, 80), B=(BOB, 80)).run(5, A=(ANN, 80))
    ann = unit.adt("merge", (CAT,), (ANN,), (9,), (BOB,)).stay("A")
    merged = "The patient's records were merged"
    assert unit.actions() == [(bed, "identify", "ADT", unit.wall, merged) for bed in "AB"]
    assert unit.restart().run(10, C=(CAT, 80)).run(10, D=(ANN, 80)).stays("CD") == [None, ann]


def test_a_merge_says_nothing_of_the_surviving_identifiers_own_stay():
    assert Unit().run(10, A=(ANN, 80)).adt("merge", (ANN,), (BOB,)).news == []


def test_a_message_that_is_sent_again_does_nothing_even_if_it_did_nothing_before():
    unit = Unit().adt("discharge", (ANN,), id="once").restart().run(10, A=(ANN, 80))
    assert unit.adt("discharge", (ANN,), id="once").news == []


def test_the_last_2000_messages_are_remembered():
    unit = Unit().adt("discharge", (ANN,), id="first").adt("discharge", (ANN,), id="second")
    unit.deliver(*(unit.notice("merge", (BOB,)) for _ in range(1999))).run(10, A=(ANN, 80))
    assert unit.adt("discharge", (ANN,), id="second").stay("A") is not None
    assert unit.adt("discharge", (ANN,), id="first").stay("A") is None


def test_a_notice_keeps_its_place_among_the_packets_of_a_batch():
    unit = Unit().run(30, A=(ANN, 40)).wait(90)
    before, after = Signal(ANN, 40).packets("A", 60, 30), Signal(ANN, 40).packets("B", 120, 60)
    unit.deliver(*before, unit.notice("transfer", (ANN, "B", "A")), *after)
    assert [(status.bed, status.valid_s) for status in unit.statuses] == [("A", 60), ("B", 120)]


@pytest.mark.parametrize(
    "body",
    [
        b"not JSON",
        b'{"id": "1", "event": "pause", "at_us": 0, "patients": [{"patient": 1}]}',
        b'{"id": "1", "event": "transfer", "at_us": 0, "patients": [{"patient": 1, "bed": "*"}]}',
        b'{"id": "1", "event": "discharge", "at_us": 0, "patients": []}',
    ],
)
def test_a_bad_notice_is_refused(body):
    unit = Unit().run(60, A=(1, 40)).deliver(notice_packet(body))
    assert (unit.news, list(unit.batch.refusals)) == ([], [0])


def test_a_merge_before_the_first_pressure_is_not_forgotten():
    unit = Unit().run(5, A=(ANN, NO_VALUE)).adt("merge", (CAT,), (ANN,))
    assert unit.run(5, A=no_line(ANN)).run(5, A=(ANN, 80)).adt("discharge", (CAT,)).stay("A") is None


def test_the_surviving_identifier_is_the_stays_own_although_its_monitor_still_gave_the_other():
    unit = Unit().run(5, A=(ANN, 80)).adt("merge", (CAT,), (ANN,)).run(5, A=no_line(ANN))
    assert unit.wait(600).run(5, A=(CAT, 80)).streams() == []


def test_a_swap_says_in_each_bed_where_its_patient_went():
    unit, _ = swapped()
    assert [care.from_bed + care.to_bed for care in only(Care, unit.news)] == ["AB", "BA", "AB", "BA"]


def test_after_a_swap_each_bed_calls_if_no_feed_starts():
    unit, _ = swapped()
    assert (unit.wait(64).calling("A"), unit.calling("B")) == ({"feed-silent"}, {"severe", "feed-silent"})


def test_so_does_the_other_bed_after_a_swap_is_undone():
    unit, _ = swapped()
    assert unit.run(70, A=(ANN, 40)).calling("B") == {"feed-silent"}


def test_a_swap_that_names_one_patient_is_a_transfer():
    unit = Unit().run(10, A=(ANN, 80))
    ann = unit.stay("A")
    assert unit.adt("swap", (ANN, "B")).stays("AB") == [None, ann]


def test_packets_that_follow_a_swap_in_its_batch_go_to_the_patients_new_beds():
    unit = Unit().run(60, A=(ANN, 40), B=(BOB, 80))
    ann = unit.stay("A")
    unit.deliver(unit.notice("swap", (ANN, "B"), (BOB, "A")), *Signal(ANN, 40).packets("B", 120, 60))
    assert (unit.statuses[-1].bed, unit.statuses[-1].stay, unit.streams()[-1]) == ("B", ann, ("B", "resumed"))
