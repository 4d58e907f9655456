"""Late data is taken only if it is this patient's, and for a time when they were monitored."""

import pytest

from tests.bedside import ANN, BOB, NO_VALUE, NOBODY, Signal, Unit
from tests.ward.backlogs import OTHER_CONNECTION, live, minute, outage, packets, seconds_in


@pytest.mark.parametrize(
    ("signal", "is_theirs"),
    [
        (minute(55, sender=OTHER_CONNECTION), True),
        (minute(55, sender=7), True),
        (minute(55, sender=0), False),
        (minute(55, BOB, sender=ANN + 1), False),
        (minute(55, NOBODY, sender=ANN + 1), False),
        (minute(55, demo=True), False),
    ],
)
def test_it_must_be_this_patients_own(signal, is_theirs):
    unit = outage().deliver(*packets(signal, 10, 38))
    assert seconds_in(unit) == (1800 if is_theirs else 120)


@pytest.mark.parametrize(("sender", "is_theirs"), [(5, True), (7, True), (9, False)])
def test_with_no_identifier_it_must_be_from_the_monitor_that_sent_before_the_gap_or_after(sender, is_theirs):
    unit = Unit().run(600, 60, A=minute(80, NOBODY, sender=5)).wait(28 * 60)
    unit.run(60, 60, A=minute(55, NOBODY, sender=7)).deliver(
        *packets(minute(55, NOBODY, sender=sender), 10, 38)
    )
    assert ("episode" in unit.open("A")) == is_theirs


def test_none_is_taken_while_two_senders_disagree():
    unit = outage(5, after=80).run(30, A=[(ANN, 80), Signal(ANN, 100, sender=7)])
    assert seconds_in(unit) == seconds_in(unit.deliver(*packets(minute(70), 10, 15)))


@pytest.mark.parametrize(("bed", "expected"), [("A", "episode"), ("C", "maybe")])
def test_the_backlog_of_the_bed_that_they_have_left_follows_them(bed, expected):
    unit = live(live(Unit(), 10, 80).wait(26 * 60), 3, 55, bed="B")
    live(unit, 1, 80, BOB).restart().deliver(*packets(minute(55), 10, 36, bed=bed))
    assert (expected == "episode") == ("episode" in unit.open("B"))
    assert (unit.open("A"), seconds_in(unit)) == (set(), 60)


@pytest.mark.parametrize("patient", [ANN, NOBODY])
def test_it_may_lie_before_a_stays_first_sample(patient):
    unit = live(Unit(), 1, 55, patient)
    assert unit.deliver(*packets(minute(55, patient), -26, 0)).open("A") == {"episode"}


def test_where_its_minutes_are_whole_ones_too():
    unit = live(Unit(), 1, 80).deliver(*packets(minute(80), -9, -3), *packets(minute(44), -3, -2))
    assert unit.open("A") == set()  # one number after a drop so great waits for a second
    message = unit.deliver(*packets(minute(40), -2, -1)).alarm("severe", "A").message
    assert message.startswith("Late data, for 2027-01-15 07:59 UTC: MAP was 40 mmHg")


@pytest.mark.parametrize("patient", [ANN, NOBODY])
def test_but_not_before_its_admission(patient):
    unit = live(Unit(), 1, 80, BOB).wait(540).nurse("admit", "A").wait(120)
    assert seconds_in(live(unit, 1, 55, patient).deliver(*packets(minute(55, patient), 1, 12))) == 180


@pytest.mark.parametrize(("patient", "expected_s"), [(ANN, 12 * 60), (NOBODY, 120)])
def test_nor_in_the_last_patients_stay_and_after_that_only_with_an_identifier(patient, expected_s):
    unit = live(live(Unit(), 5, 80, BOB).wait(600), 2, 55, patient)
    assert seconds_in(unit.deliver(*packets(minute(55, patient), 0, 15))) == expected_s


def test_after_a_transfer_the_new_beds_earlier_data_needs_an_identifier():
    unit = live(Unit(), 5, 80, NOBODY).wait(300).nurse("transfer", "A", to_bed="B")
    live(unit, 1, 80, NOBODY, "B").deliver(*packets(minute(55, NOBODY), 5, 10, bed="B"))
    assert seconds_in(unit, "B") == 360


@pytest.mark.parametrize("begins", ["before the gap", "in the gap", "after the gap"])
def test_none_is_taken_for_a_standby_or_from_before_one(begins):
    unit = live(Unit(), 10, 80)
    if begins == "before the gap":
        live(unit.nurse("standby", "A"), 1, NO_VALUE).wait(300).nurse("resume", "A")
    elif begins == "in the gap":
        unit.wait(60).nurse("standby", "A").wait(300).nurse("resume", "A")
    else:
        live(unit.wait(300), 1, 80).nurse("standby", "A")
    before_s = seconds_in(live(unit, 1, 80))
    assert seconds_in(unit.restart().deliver(*packets(minute(55), 11, 15))) == before_s


def test_nor_for_one_that_ended_by_itself_or_before_the_first_sample():
    unit = live(live(Unit(), 10, 80).nurse("standby", "A"), 1, NO_VALUE).wait(300).run(30, A=(ANN, 80))
    assert seconds_in(unit) == seconds_in(unit.deliver(*packets(minute(55), 11, 15)))
    unit = Unit().nurse("admit", "A").nurse("standby", "A").wait(300).nurse("resume", "A").wait(60)
    assert seconds_in(live(unit, 1, 80).deliver(*packets(minute(55), 0, 6))) == 120


def test_a_later_gap_is_filled_again():
    unit = live(live(Unit(), 10, 80).nurse("standby", "A").nurse("resume", "A"), 1, 80).wait(60)
    assert seconds_in(live(unit, 1, 80).deliver(*packets(minute(70), 11, 12))) == 13 * 60


def test_none_is_taken_from_before_the_window_was_emptied():
    unit = live(outage(4, 55).deliver(*packets(minute(55), 10, 13)).wait(240), 1, 80, BOB)
    assert ("patient-doubt" in unit.open("A"), unit.valid_s("A")) == (True, 60)
    assert seconds_in(unit.deliver(*packets(minute(55, BOB), -5, 19))) == 60
    assert live(unit, 14, 80, BOB).state("A").status.low_fraction == 0


# It never reassures
