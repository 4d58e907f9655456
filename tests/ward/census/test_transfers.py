"""docs/identity.md, "ADT": admissions and transfers."""

import pytest

from monitor import Care, Stream
from tests.bedside import ANN, BOB, CAT, HOUR, NO_VALUE, NOBODY, Signal, Unit, flat, no_line
from tests.wards import only

ANOTHER = "Another patient is in the bed"
REPORTED = "Another patient is reported in this bed"
STILL_HERE = "The patient's signal is still in this bed"


def transferred(named=ANN):
    """ADT has just moved Ann, who has `severe`, from bed A to B."""
    unit = Unit().run(60, A=(named, 40))
    ann = unit.stay("A")
    assert unit.adt("transfer", (ANN, "B", "A")).stays("AB") == [None, ann]
    return unit, ann


def test_an_admission_to_an_empty_bed_raises_nothing():
    assert Unit().adt("admit", (ANN, "A")).wait(HOUR).events == []


def test_an_admission_gives_the_identifier_to_a_stay_that_has_none():
    unit = Unit().run(60, A=(NOBODY, 40)).adt("admit", (ANN, "A"))
    stay = unit.stay("A")
    assert unit.actions() == [("A", "identify", "ADT", unit.wall, "The patient was identified")]
    assert unit.wait(400).run(5, A=(NOBODY, 80)).stay("A") == stay
    assert unit.restart().run(10, B=(ANN, 80)).stay("B") == stay


@pytest.mark.parametrize("then", [NOBODY, ANN])
def test_an_admission_names_a_bed_that_is_waiting_for_its_patient(then):
    unit = Unit().nurse("admit", "A")
    stay = unit.stay("A")
    assert unit.adt("admit", (ANN, "A")).news == []
    assert unit.restart().run(10, A=(then, 80)).run(10, B=(ANN, 80)).stay("B") == stay


def test_an_admission_ends_the_last_stay_if_its_signal_is_gone():
    unit = Unit().run(10, A=(ANN, 80)).wait(9).adt("admit", (BOB, "A"))
    assert (unit.stay("A"), unit.cleared()) == (None, {"feed-silent": ANOTHER})
    assert (unit.news[-1].by, unit.news[-1].at) == ("ADT", unit.wall)


def test_but_only_leaves_a_note_while_it_is_being_measured():
    unit = Unit().run(10, A=(ANN, 80)).wait(8).adt("admit", (BOB, "A"))
    assert (unit.streams(), unit.actions()) == ([], [("A", "note", "ADT", unit.wall, REPORTED)])


@pytest.mark.parametrize(("quiet_s", "is_kept"), [(124.5, True), (125, False)])
def test_a_sick_patient_keeps_their_bed_through_an_outage_of_two_minutes(quiet_s, is_kept):
    unit = Unit().run(10, A=(ANN, 55)).wait(quiet_s)
    assert (unit.adt("admit", (BOB, "A"), ago_s=60).stay("A") is not None) == is_kept


@pytest.mark.parametrize(("after_s", "is_kept"), [(120, True), (121, False)])
def test_unless_the_admission_came_over_two_minutes_after_their_last_pressure(after_s, is_kept):
    unit = Unit().run(10, A=(ANN, 55)).wait(after_s)
    assert (unit.adt("admit", (BOB, "A")).stay("A") is not None) == is_kept


def test_or_their_feed_ended_on_purpose():
    assert Unit().run(10, A=(ANN, 55)).end_feed("A").adt("admit", (BOB, "A")).stay("A") is None


@pytest.mark.parametrize(("measured_s", "is_kept"), [(120, False), (121, True)])
def test_an_admission_ends_no_stay_that_was_measured_for_over_two_minutes_after_it(measured_s, is_kept):
    unit = Unit().run(180, 60, A=(ANN, 80)).wait(600)
    assert (unit.adt("admit", (BOB, "A"), ago_s=600 + measured_s).stay("A") is not None) == is_kept


@pytest.mark.parametrize("named", [ANN, NOBODY])
def test_an_admission_is_not_given_to_a_last_patient_whose_lost_pulse_nobody_has_answered(named):
    unit = Unit().run(30, A=(named, 80)).run(15, A=flat(named)).wait(600)
    first = unit.adt("discharge", (ANN, "A"), ago_s=600).wait(2400).adt("admit", (BOB, "A")).stay("A")
    assert (unit.texts(), "no-pulse" in unit.open("A")) == ([REPORTED], True)
    assert unit.run(5, A=(BOB, 80)).stay("A") != first


def test_nor_to_one_whom_nothing_has_named():
    unit = Unit().run(30, A=(NOBODY, 80)).run(15, A=flat(NOBODY)).wait(600)
    assert unit.adt("admit", (BOB, "A")).texts() == [REPORTED]


@pytest.mark.parametrize(("event", "is_back"), [("admit", False), ("transfer", True), ("return", True)])
def test_only_an_admission_does_not_bring_back_a_stay_that_has_ended(event, is_back):
    unit = Unit().run(10, A=(ANN, 80)).adt("discharge", (ANN,))
    assert (unit.adt(event, (ANN, "B")).stay("B") is not None) == is_back


@pytest.mark.parametrize("event", ["admit", "transfer", "return"])
def test_a_transfer_moves_the_stay_with_its_alarms(event):
    unit = Unit().run(60, A=(ANN, 40))
    ann = unit.stay("A")
    assert (unit.adt(event, (ANN, "B")).stays("AB"), unit.calling("B")) == ([None, ann], {"severe"})
    assert unit.actions() == [(bed, "transfer", "ADT", unit.wall, None) for bed in "AB"]
    assert {(care.from_bed, care.to_bed) for care in only(Care, unit.news)} == {("A", "B")}
    assert {(stream.by, stream.at) for stream in only(Stream, unit.news)} == {("ADT", unit.wall)}


def test_the_new_beds_feed_has_a_minute_to_start():
    unit, _ = transferred()
    assert (unit.wait(63).open("B"), unit.wait(0.5).open("B")) == ({"severe"}, {"severe", "feed-silent"})


@pytest.mark.parametrize(("before", "after"), [(ANN, ANN), (ANN, NOBODY), (NOBODY, ANN), (NOBODY, NOBODY)])
def test_its_first_signal_is_the_patients_whatever_the_break_and_the_step(before, after):
    unit, ann = transferred(before)
    unit.restart().wait(600).run(5, B=(after, 80))
    assert (unit.stay("B"), unit.streams(), unit.open("B")) == (ann, [("B", "resumed")], {"severe"})
    assert (unit.run(55, B=(after, 120)).open("B"), unit.valid_s("B")) == ({"severe"}, 120)


def test_unless_it_names_someone_else():
    unit, ann = transferred()
    assert (unit.run(5, B=(BOB, 40)).stay("B") != ann, unit.cleared()) == (True, {"severe": ANOTHER})


def test_a_patient_with_no_identifier_takes_the_one_that_their_new_bed_gives():
    unit = Unit().run(60, A=(NOBODY, 40)).nurse("transfer", "A", to_bed="B")
    stay = unit.stay("B")
    assert (unit.wait(600).run(10, B=(ANN, 80)).stay("B"), unit.open("B")) == (stay, {"severe"})
    assert unit.run(10, C=(ANN, 80)).stay("C") == stay


def test_unless_it_is_another_patients():
    unit = Unit().run(60, A=(NOBODY, 40), C=(ANN, 80)).nurse("transfer", "A", to_bed="B")
    ann = unit.stay("C")
    assert unit.run(10, B=(ANN, 80)).stay("B") == ann


def test_a_transfer_and_its_cancellation_move_a_patient_whom_the_monitors_do_not_name():
    unit, ann = transferred(NOBODY)
    unit.run(60, B=(NOBODY, 40)).adt("transfer", (ANN, "A", "B")).run(60, A=(NOBODY, 40))
    assert (unit.stays("AB"), unit.open("A"), unit.valid_s("A")) == ([ann, None], {"severe"}, 180)


def test_a_stay_with_no_line_ends_instead_until_a_pressure_turns_up():
    unit = Unit().run(60, A=(ANN, 40)).run(5, A=no_line(ANN))
    ann = unit.stay("A")
    unit.adt("transfer", (ANN, "B", "A"))
    assert (unit.cleared()["severe"], unit.news[-1].by) == ("Moved to bed B, with no arterial line", "ADT")
    assert (unit.run(600, 60, B=no_line(ANN)).news, unit.stays("AB")) == ([], [None, None])
    assert (unit.run(5, B=(ANN, 40)).stay("B"), unit.open("B")) == (ann, {"severe"})


@pytest.mark.parametrize(("ago_s", "bed"), [(120, "B"), (121, "A")])
def test_a_patient_is_not_moved_from_where_they_were_measured_over_two_minutes_after_the_event(ago_s, bed):
    unit = Unit().run(180, 60, A=(ANN, 80))
    ann = unit.stay("A")
    assert unit.adt("transfer", (ANN, "B", "A"), ago_s=ago_s).stay(bed) == ann


def test_nor_into_a_bed_where_someone_else_is_being_measured():
    unit = Unit().run(10, A=(ANN, 80), B=(BOB, 80)).adt("transfer", (ANN, "B", "A"))
    assert (unit.streams(), unit.actions()) == ([], [("B", "note", "ADT", unit.wall, REPORTED)])


@pytest.mark.parametrize("last", [(BOB, 80), (BOB, NO_VALUE)])
def test_a_stay_with_no_signal_gives_way_to_a_transfer(last):
    unit = Unit().run(10, B=last).run(10, A=(ANN, 80))
    ann = unit.stay("A")
    assert (unit.adt("transfer", (ANN, "B", "A")).stay("B"), unit.cleared()) == (
        ann,
        {"feed-silent": ANOTHER},
    )


def test_so_does_one_whose_monitor_is_on_and_has_never_had_a_pressure():
    unit = Unit().run(10, A=(ANN, 80), B=(BOB, NO_VALUE))
    ann = unit.stay("A")
    assert unit.adt("transfer", (ANN, "B", "A")).stay("B") == ann


def test_an_unanswered_no_pulse_holds_up_a_transfer():
    unit = Unit().run(30, A=(ANN, 80)).run(15, A=flat(ANN))
    ann = unit.stay("A")
    assert unit.adt("transfer", (ANN, "B", "A")).news == []
    assert unit.acknowledge("A", "no-pulse").adt("transfer", (ANN, "B", "A")).stay("B") == ann


@pytest.mark.parametrize("named", [ANN, NOBODY])
def test_if_the_old_monitor_goes_on_its_next_pressure_puts_the_patient_back(named):
    unit, ann = transferred(named)
    unit.restart().run(1, A=(named, 40))
    assert (unit.stays("AB"), unit.calling("A"), unit.texts()) == ([ann, None], {"severe"}, [STILL_HERE] * 2)


def test_so_does_a_collapse_there():
    unit, _ = transferred()
    assert unit.run(15, A=flat(ANN)).calling("A") == {"severe", "no-pulse"}


def test_but_not_a_line_that_was_left_behind_once_the_new_bed_has_their_signal():
    unit, ann = transferred()
    assert unit.run(15, B=(ANN, 40)).run(15, A=flat(ANN)).stays("AB") == [None, ann]


def test_a_retired_identifier_still_confirms_a_transfer_after_any_break():
    unit, _ = transferred()
    assert unit.adt("merge", (CAT,), (ANN,)).wait(600).run(5, B=(ANN, 40)).streams() == [("B", "resumed")]


def test_a_monitor_that_was_left_on_in_an_empty_bed_does_not_hold_up_a_transfer():
    unit = Unit().run(10, A=(ANN, 80), B=(BOB, 80)).nurse("discharge", "B").run(5, A=(ANN, 80), B=(BOB, 80))
    ann = unit.stay("A")
    assert unit.adt("transfer", (ANN, "B", "A")).stay("B") == ann


def test_a_transferred_patients_late_data_is_not_taken_for_that_of_the_beds_last_patient():
    late = Signal(ANN, 80, late_s=20)
    unit = Unit().run(30, A=late, B=(BOB, 80)).nurse("discharge", "B").adt("transfer", (ANN, "B"))
    assert unit.run(5, B=late).streams() == [("B", "resumed")]


def test_the_end_of_a_stay_with_no_line_has_the_time_of_adts_message():
    unit = Unit().run(10, A=(ANN, 80)).run(5, A=no_line(ANN)).adt("transfer", (ANN, "B", "A"))
    assert [(stream.state, stream.at) for stream in only(Stream, unit.news)] == [("discharged", unit.wall)]


def test_a_stay_that_is_brought_back_calls_if_no_feed_starts():
    unit = Unit().run(10, A=(ANN, 80)).adt("discharge", (ANN,)).wait(600).adt("return", (ANN, "B"))
    assert (unit.wait(63).calling("B"), unit.wait(1).calling("B")) == (set(), {"feed-silent"})


def test_a_patient_who_was_admitted_by_hand_is_still_awaited_after_a_transfer():
    unit = Unit().nurse("admit", "A").nurse("limits", "A", low_mmhg=70).nurse("transfer", "A", to_bed="B")
    stay = unit.stay("B")
    assert (unit.run(10, B=(ANN, 80)).stay("B"), unit.target("B")) == (stay, 70)
