"""A patient who comes from another bed unnamed: when the identifier is typed in, the two stays are joined."""

import pytest

from tests.bedside import ANN, BOB, HOUR, NO_VALUE, NOBODY, Unit

FOLLOWED = "Followed by the patient's identifier"


def moved_unnamed(break_s=60):
    unit = Unit().run(60, A=(ANN, 40))
    return unit, unit.wait(break_s).run(60, B=(NOBODY, 40)).stay("A")


def test_the_first_stay_goes_on_with_the_seconds_of_both():
    unit, ann = moved_unnamed()
    severe = unit.shown("A")["severe"]
    unit.restart().run(5, B=(ANN, 40))
    assert unit.streams() == [("B", "discharged"), ("A", "discharged"), ("B", "admitted"), ("B", "resumed")]
    assert unit.actions() == [(bed, "transfer", None, None, FOLLOWED) for bed in "AB"]
    assert unit.cleared()["severe"] == "This is a patient from another bed"
    assert (unit.stays("AB"), unit.shown("B")["severe"].id) == ([None, ann], severe.id)
    status = unit.run(55, B=(ANN, 40)).state("B").status
    assert (status.elapsed_s, status.valid_s, unit.calling("B")) == (240, 180, {"severe"})


def test_each_second_keeps_its_time():
    unit = Unit().run(60, A=(ANN, 80)).run(60, B=(NOBODY, NO_VALUE)).run(30, B=(NOBODY, 70))
    unit.run(40, B=(NOBODY, 90)).run(50, B=(ANN, 90))
    assert [status.map for status in unit.statuses if status.stay == unit.stay("B")] == [80, None, 80, 90]


@pytest.mark.parametrize(("break_s", "joined"), [(4 * HOUR, True), (4 * HOUR + 1, False)])
def test_the_second_must_have_begun_within_four_hours(break_s, joined):
    unit, ann = moved_unnamed(break_s)
    assert (unit.run(5, B=(ANN, 40)).stay("B") == ann) == joined


@pytest.mark.parametrize(("overlap_s", "joined"), [(10, True), (11, False)])
def test_stays_that_were_measured_together_for_over_ten_seconds_are_two_patients(overlap_s, joined):
    unit = Unit().run(60, A=(ANN, 80)).run(overlap_s, A=(ANN, 80), B=(NOBODY, 80)).run(20, B=(NOBODY, 80))
    ann = unit.stay("A")
    assert (unit.run(5, B=(ANN, 80)).stay("B") == ann) == joined
    assert unit.open("B") == (set() if joined else {"patient-doubt"})


@pytest.mark.parametrize(("break_s", "joined"), [(300, True), (301, False)])
def test_a_stay_that_adt_has_discharged_is_joined_for_five_minutes(break_s, joined):
    unit = Unit().run(60, A=(ANN, 80))
    ann = unit.stay("A")
    unit.adt("discharge", (ANN,)).wait(break_s).run(20, B=(NOBODY, 80)).run(5, B=(ANN, 80))
    assert (unit.stay("B") == ann, unit.open("B")) == (joined, set())


def test_a_stay_that_had_an_identifier_of_its_own_is_not_joined():
    unit = Unit().run(60, A=(ANN, 80)).run(20, B=(BOB, 80))
    stays = unit.stays("AB")
    assert (unit.run(5, B=(ANN, 80)).stays("AB"), unit.open("B")) == (stays, {"patient-doubt"})


def test_nor_is_one_joined_to_a_bed_where_nothing_was_measured():
    unit = Unit().run(20, A=(ANN, NO_VALUE), B=(NOBODY, 80))
    stays = unit.stays("AB")
    assert (unit.run(5, B=(ANN, 80)).stays("AB"), unit.open("B")) == (stays, set())


def test_limits_that_were_set_in_the_new_bed_win():
    unit, _ = moved_unnamed()
    unit.nurse("limits", "A", low_mmhg=50).nurse("limits", "B", low_mmhg=70).run(5, B=(ANN, 40))
    assert unit.actions()[-1] == ("B", "limits", None, None, "Kept from before the patient was identified")
    assert (unit.state("B").care[-1].low_mmhg, unit.target("B")) == (70, 70)


def test_with_none_set_there_the_first_stays_limits_hold():
    unit, _ = moved_unnamed()
    assert unit.nurse("limits", "A", low_mmhg=70).run(5, B=(ANN, 40)).target("B") == 70


def test_adt_may_bring_the_identifier_that_joins_them():
    unit, ann = moved_unnamed()
    unit.nurse("limits", "B", low_mmhg=70).adt("transfer", (ANN, "B", "A"), ago_s=60)
    assert unit.stays("AB") == [None, ann]
    assert [action[1:4] for action in unit.actions()] == [
        (action, "ADT", unit.wall) for action in ("transfer", "transfer", "limits")
    ]
    assert (unit.news[1].state, unit.news[1].by, unit.news[1].at) == ("discharged", "ADT", unit.wall)
    assert unit.wait(76).run(5, B=(NOBODY, 80)).open("B") == {"severe"}


def test_a_long_time_with_no_identifier_is_joined_whole():
    unit = Unit().run(60, A=(ANN, 80)).run(1200, 60, B=(NOBODY, 80))
    assert unit.run(60, B=(ANN, 80)).valid_s("B") == 1320


def test_the_time_between_the_two_is_a_gap_and_no_data():
    unit, _ = moved_unnamed()
    assert unit.run(5, B=(ANN, 40)).batch.duplicates.tolist() == [0]
    assert [one.quality for one in unit.statuses if one.stay == unit.stay("B")][1] == {"missing": 60}


@pytest.mark.parametrize("was_discharged", [False, True])
def test_a_joined_stay_calls_if_its_feed_stops_although_it_gained_no_second(was_discharged):
    unit = Unit().run(60, A=(ANN, 80)).run(5, A=(ANN, 80), B=(NOBODY, 80))
    ann = unit.stay("A")
    if was_discharged:
        unit.adt("discharge", (ANN,))
    else:
        unit.end_feed("A")
    assert unit.adt("admit", (ANN, "B")).stay("B") == ann
    assert unit.wait(64).calling("B") == {"feed-silent"}
