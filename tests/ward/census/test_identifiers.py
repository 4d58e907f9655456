"""docs/identity.md, "When a bed's identifier changes". A minute at 40 mmHg raises `severe`."""

import pytest

from tests.bedside import ANN, BOB, CAT, HOUR, NO_VALUE, NOBODY, Signal, Unit, flat, no_line

KEPT = "If this is a new patient, admit them: alarms and limits were kept"


def taken_as(unit, signal):
    """What the ward makes of the next five seconds in bed A."""
    before = unit.stay("A")
    if unit.run(5, A=signal).stay("A") != before:
        return "new"
    return "doubt" if "patient-doubt" in unit.open("A") else "same"


def is_known_as(unit, patient):
    """Whether a stay answers to the identifier. Merging it with itself says so, and does no harm."""
    return bool(unit.adt("merge", (patient,), (patient,)).news)


def arrest():
    """Bed A's last pressure is at 30 s, and it is now 45 s."""
    unit = Unit().run(30, A=(ANN, 80)).run(15, A=flat(ANN))
    assert unit.open("A") == {"no-pulse", "severe"}
    return unit


def test_an_identifier_that_is_typed_in_late_names_the_same_stay():
    unit = Unit().run(60, A=(NOBODY, 40))
    assert taken_as(unit, (ANN, 40)) == "same"
    assert unit.actions() == [("A", "identify", None, None, "The patient was identified")]
    assert (unit.run(55, A=(ANN, 40)).actions(), unit.open("A"), unit.valid_s("A")) == ([], {"severe"}, 120)
    assert is_known_as(unit, ANN)


def test_a_corrected_identifier_is_recorded_and_the_stay_answers_to_both():
    unit = Unit().run(60, A=(ANN, 40))
    assert taken_as(unit, (BOB, 40)) == "same"
    assert unit.actions() == [("A", "identify", None, None, "The patient's identifier was changed")]
    unit.restart()
    assert [is_known_as(unit, patient) for patient in (ANN, BOB, CAT)] == [True, True, False]


def test_an_identifier_that_disappears_while_the_signal_runs_on_changes_nothing():
    unit = Unit().run(60, A=(ANN, 40))
    assert (taken_as(unit, (NOBODY, 40)), unit.news) == ("same", [])
    assert taken_as(unit.wait(HOUR), (NOBODY, 80)) == "same"
    assert is_known_as(unit, ANN)


@pytest.mark.parametrize(("before", "after"), [(ANN, BOB), (NOBODY, ANN), (ANN, NOBODY)])
@pytest.mark.parametrize(("break_s", "expected"), [(75, "same"), (76, "new")])
def test_a_correction_has_a_break_of_75_seconds_at_most(before, after, break_s, expected):
    assert taken_as(Unit().run(10, A=(before, 80)).wait(break_s), (after, 80)) == expected


@pytest.mark.parametrize(("mmhg", "expected"), [(64.5, "new"), (65, "same"), (115, "same"), (115.5, "new")])
def test_a_correction_goes_on_within_25_mmhg(mmhg, expected):
    assert taken_as(Unit().run(10, A=(ANN, 90)), (BOB, mmhg)) == expected


def test_a_break_counts_from_the_last_pressure_and_not_the_last_packet():
    assert taken_as(Unit().run(10, A=(ANN, 80)).run(76, A=(ANN, NO_VALUE)), (BOB, 80)) == "new"


@pytest.mark.parametrize("patient", [ANN, NOBODY])
def test_with_no_change_of_identifier_no_break_or_step_ends_a_stay(patient):
    assert taken_as(Unit().run(10, A=(patient, 120)).wait(9 * HOUR), (patient, 40)) == "same"


@pytest.mark.parametrize(("break_s", "expected"), [(76, "doubt"), (300, "doubt"), (301, "new")])
def test_a_stay_with_an_alarm_is_kept_in_doubt_for_five_minutes(break_s, expected):
    assert taken_as(Unit().run(60, A=(ANN, 40)).wait(break_s).restart(), (BOB, 40)) == expected


@pytest.mark.parametrize("limits", [{"low_mmhg": 70}, {"severe_mmhg": 50}, {"non_pulsatile": True}])
@pytest.mark.parametrize(("break_s", "expected"), [(300, "doubt"), (301, "new")])
def test_so_is_a_stay_with_limits_of_its_own(limits, break_s, expected):
    unit = Unit().run(10, A=(ANN, 80)).nurse("limits", "A", **limits)
    assert taken_as(unit.wait(break_s), (BOB, 80)) == expected


def test_in_doubt_alarms_and_limits_are_kept_and_the_window_is_not():
    unit = Unit().run(120, A=(ANN, 40)).nurse("limits", "A", low_mmhg=70)
    assert taken_as(unit, (BOB, 85)) == "doubt"
    doubt = unit.shown("A")["patient-doubt"]
    assert (doubt.priority, doubt.message) == ("medium", f"The identifier has changed. {KEPT}")
    status = unit.run(55, A=(BOB, 85)).state("A").status
    assert (status.valid_s, unit.target("A"), unit.calling("A")) == (60, 70, {"severe", "patient-doubt"})
    assert is_known_as(unit, BOB)


def test_doubt_about_an_identifier_that_has_gone_is_raised_once():
    unit = Unit().run(60, A=(ANN, 40))
    assert taken_as(unit, (NOBODY, 85)) == "doubt"
    assert taken_as(unit.acknowledge("A", "patient-doubt"), (NOBODY, 40)) == "same"
    assert unit.open("A") == {"severe"}


def test_admitting_the_new_patient_ends_the_doubt_and_the_last_ones_alarms():
    unit = Unit().run(60, A=(ANN, 40)).run(5, A=(BOB, 85)).nurse("admit", "A")
    admitted = unit.stay("A")
    assert (unit.run(60, A=(BOB, 85)).stay("A"), unit.open("A")) == (admitted, set())


@pytest.mark.parametrize(("break_s", "expected"), [(1800, "doubt"), (1801, "new")])
@pytest.mark.parametrize("answered", [(), ("no-pulse", "severe")])
def test_a_stay_is_kept_through_a_resuscitation_of_30_minutes(break_s, expected, answered):
    unit = arrest().acknowledge("A", *answered).wait(break_s - 15).restart()
    assert taken_as(unit, (BOB, 80)) == expected


@pytest.mark.parametrize(("break_s", "expected"), [(300, "doubt"), (301, "new")])
def test_a_line_that_went_flat_and_was_then_removed_is_no_resuscitation(break_s, expected):
    assert taken_as(arrest().run(5, A=no_line(ANN)).wait(break_s - 20), (BOB, 80)) == expected


def test_a_new_patient_starts_at_unknown_with_nothing_of_the_last_one():
    unit = Unit().run(900, 60, A=(ANN, 40)).nurse("limits", "A", low_mmhg=90).wait(301)
    assert taken_as(unit, (BOB, 80)) == "new"
    assert unit.streams() == [("A", "discharged"), ("A", "started")]
    assert unit.cleared()["severe"] == "A new patient is in the bed"
    status = unit.run(55, A=(BOB, 80)).state("A").status
    assert (status.level, status.valid_s, unit.target("A"), unit.open("A")) == ("unknown", 60, 60, set())
    assert [is_known_as(unit, patient) for patient in (ANN, BOB)] == [False, True]


def test_a_stay_that_was_ended_by_a_wrong_identifier_comes_back_with_the_right_one_after_a_break():
    unit = Unit().run(60, A=(ANN, 40))
    ann = unit.stay("A")
    unit.wait(301).run(5, A=(BOB, 40)).wait(76).run(5, A=(ANN, 40))
    assert (unit.stay("A"), unit.open("A")) == (ann, {"severe"})


def test_a_stays_own_identifier_is_believed_after_any_break():
    unit = Unit().run(10, A=(ANN, 80)).run(10, A=(NOBODY, 80)).wait(9 * HOUR)
    assert (taken_as(unit, (ANN, 40)), unit.actions()) == ("same", [])
    assert taken_as(unit.wait(76), (NOBODY, 40)) == "new"


@pytest.mark.parametrize(("break_s", "streams"), [(300, []), (301, ["discharged", "admitted", "resumed"])])
def test_an_identifier_that_it_had_earlier_is_believed_for_five_minutes_and_then_followed(break_s, streams):
    unit = Unit().run(10, A=(ANN, 80)).run(10, A=(BOB, 80)).wait(break_s)
    assert (taken_as(unit, (ANN, 40)), [state for _, state in unit.streams()]) == ("same", streams)


def test_a_stay_answers_to_its_last_eight_identifiers():
    unit = Unit()
    for patient in range(1, 10):
        unit.run(5, A=(patient, 80)).adt("merge", (patient,), (patient,))
    assert [is_known_as(unit, patient) for patient in (1, 2, 9)] == [False, True, True]


@pytest.mark.parametrize(("mmhg", "expected"), [(NO_VALUE, "same"), (9.5, "same"), (10, "new")])
def test_a_new_identifier_is_judged_when_a_pressure_comes_with_it(mmhg, expected):
    unit = Unit().run(10, A=(ANN, 80))
    assert (taken_as(unit, (BOB, mmhg)), unit.actions()) == (expected, [])


def test_the_pressure_that_was_waited_for_is_judged_as_any_other():
    unit = Unit().run(60, A=(ANN, 40)).run(20, A=(BOB, NO_VALUE))
    assert not is_known_as(unit, BOB)
    assert taken_as(unit, (BOB, 85)) == "doubt"


@pytest.mark.parametrize(("break_s", "expected"), [(300, "same"), (301, "new")])
def test_after_five_minutes_a_new_identifier_needs_no_pressure(break_s, expected):
    assert taken_as(Unit().run(60, A=(ANN, 40)).wait(break_s), (BOB, NO_VALUE)) == expected


def test_a_new_patient_with_no_line_ends_the_last_stay_and_begins_none():
    unit = Unit().run(60, A=(ANN, 40)).wait(301).run(5, A=no_line(BOB))
    assert (unit.streams(), unit.open("A")) == ([("A", "discharged")], set())


def test_a_monitor_with_neither_identifier_nor_pressure_never_ends_a_stay():
    unit = Unit().run(60, A=(ANN, 40)).wait(HOUR)
    assert (taken_as(unit, (NOBODY, NO_VALUE)), "severe" in unit.open("A")) == ("same", True)


@pytest.mark.parametrize("then", [ANN, NOBODY, CAT])
def test_nor_does_one_that_still_names_an_earlier_patient_of_the_bed(then):
    unit = Unit().run(10, A=(ANN, 80)).run(10, A=(then, 80))
    if then == CAT:
        unit.run(10, A=(ANN, 80))
    unit.wait(301).run(60, A=(BOB, 40)).wait(HOUR)
    assert taken_as(unit, (ANN, NO_VALUE)) == "same"


def test_an_identifier_under_which_nothing_was_measured_is_forgotten():
    unit = Unit().run(10, A=(ANN, NO_VALUE))
    assert (taken_as(unit, (BOB, 80)), unit.actions()) == ("same", [])
    assert [is_known_as(unit, patient) for patient in (ANN, BOB)] == [False, True]


def test_an_identifier_that_only_disappears_before_the_first_pressure_is_kept():
    assert is_known_as(Unit().run(10, A=(ANN, NO_VALUE)).run(10, A=(NOBODY, 80)), ANN)


@pytest.mark.parametrize("sender", [ANN + 1, 7])
def test_old_data_changes_nobodys_identity(sender):
    unit = Unit().run(60, A=(ANN, 40))
    assert unit.deliver(*Signal(BOB, 120, sender=sender).packets("A", 60.5, 5)).news == []
    assert not is_known_as(unit, BOB)


@pytest.mark.parametrize(
    ("sender", "overlap_s", "expected"), [(7, 1, "new"), (7, 1.1, "same"), (ANN + 1, 9, "new")]
)
def test_another_senders_packet_is_old_if_over_a_tenth_of_it_is(sender, overlap_s, expected):
    unit = Unit().run(60, A=(ANN, 80))
    ann = unit.stay("A")
    unit.run(10, 10, A=Signal(BOB, 120, sender=sender, late_s=overlap_s))
    assert ("same" if unit.stay("A") == ann else "new") == expected


def test_another_patients_identifier_typed_by_mistake_moves_nobody():
    unit = Unit().run(60, B=(BOB, 85), A=(ANN, 40))
    stays = unit.stays("AB")
    unit.run(60, B=(BOB, 85), A=(BOB, 40))
    assert (unit.stays("AB"), unit.open("A"), unit.open("B")) == (stays, {"severe", "patient-doubt"}, set())
    doubt = unit.shown("A")["patient-doubt"]
    assert (doubt.priority, unit.valid_s("A")) == ("low", 120)
    assert doubt.message == "Bed B has had the same patient identifier. Both are monitored: check who is here"


def test_an_identifier_with_no_pressure_does_not_name_a_stay_that_has_none():
    unit = Unit().run(10, A=(NOBODY, 80)).run(10, A=(BOB, NO_VALUE))
    assert taken_as(unit, (BOB, 40)) == "new"


def test_an_identifier_that_a_stay_had_earlier_does_not_end_it_during_a_resuscitation():
    unit = Unit().run(10, A=(ANN, 80)).run(20, A=(BOB, 80)).run(15, A=flat(BOB)).wait(600)
    assert (taken_as(unit, (ANN, 80)), unit.streams()) == ("doubt", [])
