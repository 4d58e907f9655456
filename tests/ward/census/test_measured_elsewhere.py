"""No ADT event gives the identifier of a patient who is measured in one bed to whoever is in another."""

import pytest

from tests.bedside import ANN, BOB, NO_VALUE, NOBODY, Signal, Unit

REPORTED = "Another patient is reported in this bed"
NOT_MERGED = "A merge of records was not followed: the other patient was measured in another bed"
EVENTS = {
    "transfer": ("transfer", (ANN, "B", "A")),
    "admission": ("admit", (ANN, "B")),
    "return": ("return", (ANN, "B")),
    "swap": ("swap", (ANN, "B"), (BOB, "C")),
}


@pytest.mark.parametrize("has_left_s", [0, 30, 600])
@pytest.mark.parametrize("event", EVENTS)
def test_the_patient_keeps_their_stay_and_target_when_they_reach_an_unnamed_patients_bed(event, has_left_s):
    unit = Unit().run(60, A=(ANN, 40), B=(NOBODY, 85)).nurse("limits", "A", low_mmhg=70)
    ann = unit.stay("A")
    unit.run(has_left_s, B=(NOBODY, 85)).adt(*EVENTS[event])
    assert REPORTED in unit.texts()
    unit.run(60, B=(NOBODY, 85)).wait(120).run(15, B=(ANN, 40))
    assert (unit.stays("AB"), unit.target("B"), unit.open("B")) == ([None, ann], 70, {"severe"})


def test_nor_if_only_adt_has_named_them():
    unit = Unit().run(60, A=(NOBODY, 40), B=(NOBODY, 85))
    ann = unit.stay("A")
    assert unit.adt("transfer", (ANN, "B", "A")).texts() == [REPORTED]
    assert unit.wait(120).run(15, B=(ANN, 40)).stays("AB") == [None, ann]


@pytest.mark.parametrize(("quiet_s", "is_joined"), [(8, False), (8.5, True)])
def test_a_signal_that_has_just_begun_is_not_theirs_while_their_own_may_still_come(quiet_s, is_joined):
    unit = Unit().run(60, A=(ANN, 80)).run(5, A=(ANN, 80), B=(NOBODY, 80))
    ann = unit.stay("A")
    assert (unit.wait(quiet_s).adt("transfer", (ANN, "B")).stay("B") == ann) == is_joined


@pytest.mark.parametrize(("ahead_s", "is_joined"), [(14, False), (15, True)])
def test_in_a_backlog_the_samples_show_that_their_own_has_stopped(ahead_s, is_joined):
    unit = Unit().run(60, A=(ANN, 80))
    ann = unit.stay("A")
    unit.deliver(*Signal(NOBODY, 80).packets("B", unit.t + ahead_s, 10))
    assert (unit.adt("transfer", (ANN, "B")).stay("B") == ann) == is_joined


@pytest.mark.parametrize(("unplugged_s", "is_joined"), [(9, False), (10, True)])
def test_a_monitor_that_was_left_on_with_no_pressure_does_not_hold_them(unplugged_s, is_joined):
    unit = Unit().run(60, A=(ANN, 80)).run(unplugged_s, A=(ANN, NO_VALUE), B=(NOBODY, 80))
    ann = unit.stay("A")
    assert (unit.adt("transfer", (ANN, "B")).stay("B") == ann) == is_joined


def with_a_discharge_that_waits():
    unit = Unit().run(60, A=(ANN, 40), B=(BOB, 55)).adt("discharge", (BOB,))
    return unit, unit.stay("A")


def test_a_change_of_patient_under_one_signal_is_doubted_and_does_not_take_their_identifier():
    unit, ann = with_a_discharge_that_waits()
    unit.run(180, B=(BOB, 55)).adt("transfer", (ANN, "B", "A"), ago_s=170)
    assert ("patient-doubt" in unit.open("B"), unit.ward.beds.by_name["B"].stay.patient.known_as) == (
        True,
        [BOB],
    )
    assert unit.wait(120).run(15, B=(ANN, 40)).stays("AB") == [None, ann]


def test_and_is_not_believed_while_they_are_measured():
    unit, _ = with_a_discharge_that_waits()
    unit.run(180, A=Signal(ANN, 40), B=Signal(BOB, 55, late_s=-5))
    assert unit.adt("transfer", (ANN, "B", "A"), ago_s=118).texts() == [REPORTED]


def test_a_discharge_from_the_wrong_bed_does_not_name_whoever_was_there_all_along():
    unit = Unit().run(60, A=(ANN, 80), B=(NOBODY, 80)).adt("discharge", (ANN,))
    assert unit.adt("discharge", (ANN, "B")).news == []


def test_a_merge_of_two_patients_who_were_measured_side_by_side_is_not_followed():
    unit = Unit().run(60, A=(ANN, 80), B=(BOB, 80))
    bob = unit.stay("B")
    assert unit.adt("merge", (ANN,), (BOB,)).actions() == [("B", "note", "ADT", unit.wall, NOT_MERGED)]
    assert unit.run(5, B=(BOB, 80)).adt("discharge", (ANN,)).stays("AB") == [None, bob]


@pytest.mark.parametrize(("first", "second"), [(ANN, BOB), (BOB, ANN)])
def test_but_one_of_two_stays_in_turn_is(first, second):
    unit = Unit().run(60, A=(first, 80)).run(60, B=(second, 80))
    assert unit.adt("merge", (ANN,), (BOB,)).texts() == ["The patient's records were merged"]


def test_a_merge_that_is_reported_after_the_monitor_was_corrected_is_followed():
    unit = Unit().run(60, A=(BOB, 80)).run(60, A=(ANN, 80))
    assert unit.adt("merge", (ANN,), (BOB,)).texts() == ["The patient's records were merged"]
