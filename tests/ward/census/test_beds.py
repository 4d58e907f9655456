"""Beds that are emptied, admitted to or full, and feeds that are no bedside monitor's."""

import pytest

from monitor import Second, Wave
from monitor.errors import MonitorError
from monitor.ward.ward import Ward
from tests.bedside import ANN, BOB, CAT, NO_VALUE, NOBODY, Signal, Unit, flat, no_line
from tests.wards import only

NEW_PATIENT = "A new patient is in the bed"


def feed(patient, mmhg=80, **more):
    """A program's feed. Its identifier is taken at its word."""
    return Signal(patient, mmhg, sender=0, **more)


def bedside(patient, mmhg=80, **more):
    return Signal(patient, mmhg, **more)


either = pytest.mark.parametrize("source", [feed, bedside])


@either
@pytest.mark.parametrize("patient", [ANN, NOBODY])
def test_a_monitor_that_is_left_on_after_a_discharge_begins_a_stay_only_with_ten_good_seconds(
    source, patient
):
    unit = (
        Unit().run(10, A=source(BOB)).nurse("discharge", "A").run(10, A=source(ANN)).nurse("discharge", "A")
    )
    assert unit.run(120, A=source(patient, 20, form="flat")).restart().wait(60).news == []
    assert unit.run(9, A=source(patient)).stay("A") is None
    assert unit.run(1, A=source(patient)).streams() == [("A", "started")]


@either
@pytest.mark.parametrize("patient", [BOB, CAT])
def test_any_other_patient_begins_one_at_once(source, patient):
    unit = (
        Unit().run(10, A=source(BOB)).nurse("discharge", "A").run(10, A=source(ANN)).nurse("discharge", "A")
    )
    assert unit.run(5, A=source(ANN)).run(1, A=source(patient)).streams() == [("A", "started")]
    assert unit.actions() == []


def test_a_monitor_that_is_left_on_and_has_no_line_says_nothing():
    unit = Unit().run(10, A=(ANN, 80)).nurse("discharge", "A").run(5, A=flat(ANN))
    assert unit.run(5, A=no_line(BOB)).news == []


def test_a_stay_that_begins_so_with_an_identifier_in_use_is_in_doubt():
    unit = Unit().run(10, A=(ANN, 80)).run(10, B=(ANN, 80)).wait(80).run(10, B=(ANN, 80))
    assert unit.run(20, B=(ANN, 80), A=(ANN, 80)).open("A") == {"patient-doubt"}


@either
@pytest.mark.parametrize(("until_s", "is_old"), [(5, True), (60.5, True), (60.6, False)])
def test_a_resend_for_a_patient_who_has_been_discharged_is_dropped(source, until_s, is_old):
    unit = Unit().run(60, A=source(ANN)).nurse("discharge", "A").restart()
    assert unit.deliver(*source(ANN).packets("A", until_s, 5)).batch.duplicates.tolist() == [5 * is_old]


@pytest.mark.parametrize(("later_stays", "is_old"), [(7, True), (8, False)])
def test_a_bed_knows_resends_of_its_last_eight_stays(later_stays, is_old):
    unit = Unit().run(5, A=feed(ANN))
    for patient in range(1, later_stays + 1):
        unit.run(5, A=feed(patient))
    unit.nurse("discharge", "A").deliver(*feed(ANN).packets("A", 5, 5))
    assert (unit.stay("A") is None) == is_old


@pytest.mark.parametrize(("until_s", "is_old"), [(0.4, False), (0.5, True)])
def test_a_record_of_theirs_from_before_that_stay_is_no_resend(until_s, is_old):
    unit = Unit().run(5, A=feed(ANN)).run(5, A=feed(BOB)).nurse("discharge", "A")
    assert (unit.deliver(*feed(ANN).packets("A", until_s, 5)).stay("A") is None) == is_old


@either
def test_an_admitted_stay_waits_for_its_patient_until_it_has_a_pressure(source):
    unit = Unit().nurse("admit", "A").nurse("limits", "A", low_mmhg=70).wait(64)
    stay = unit.stay("A")
    assert unit.run(5, A=source(ANN, NO_VALUE)).cleared() == {"feed-silent": "The feed has started"}
    assert (unit.run(60, A=source(BOB)).stay("A"), unit.target("A")) == (stay, 70)
    assert unit.wait(301).run(5, A=source(CAT)).stay("A") != stay


def test_a_programs_new_identifier_is_a_new_patient_and_none_is_the_same():
    unit = Unit().run(60, A=feed(ANN, 40))
    ann = unit.stay("A")
    assert unit.end_feed("A").run(5, A=feed(NOBODY, 120)).run(5, A=feed(ANN)).stay("A") == ann
    assert (unit.run(5, A=feed(BOB, 40)).stay("A") != ann, unit.cleared()) == (True, {"severe": NEW_PATIENT})


@pytest.mark.parametrize(("patient", "is_same"), [(NOBODY, True), (ANN, False)])
def test_a_transferred_stay_with_no_identifier_takes_its_new_feeds(patient, is_same):
    unit = Unit().run(10, A=feed(patient)).nurse("transfer", "A", to_bed="B")
    stay = unit.stay("B")
    assert (unit.run(10, B=feed(BOB)).stay("B") == stay) == is_same
    assert unit.run(5, B=feed(CAT)).stay("B") != stay


def test_one_that_is_running_does_not():
    unit = Unit().run(10, A=feed(NOBODY))
    assert unit.stay("A") != unit.run(5, A=feed(ANN)).stay("A")


@pytest.mark.parametrize("is_there_by", ["feed", "transfer", "standby"])
def test_the_beds_previous_patient_cannot_displace_one_who_is_known_to_be_there(is_there_by):
    unit = Unit().run(10, A=feed(ANN), B=feed(BOB)).nurse("discharge", "A").nurse("transfer", "B", to_bed="A")
    bob = unit.stay("A")
    if is_there_by != "transfer":
        unit.run(5, A=feed(BOB))
    if is_there_by == "standby":
        unit.nurse("standby", "A").wait(60)
    assert (unit.run(5, A=feed(ANN)).stay("A"), unit.refusal) == (bob, "bed 'A' has another patient now")


def test_but_comes_back_once_that_feed_is_silent():
    unit = Unit().run(10, A=feed(ANN)).run(10, A=feed(BOB))
    assert unit.wait(4).run(5, A=feed(ANN)).streams() == [("A", "started")]


@pytest.mark.parametrize("patient", [ANN, NOBODY])
def test_a_patient_who_has_come_back_is_not_their_own_rival(patient):
    unit = Unit().run(10, A=feed(patient)).run(10, A=feed(BOB)).wait(9).run(10, A=feed(ANN))
    assert unit.end_feed("A", ANN).nurse("standby", "A").run(5, A=feed(patient)).refusal is None


@pytest.mark.parametrize(("at_s", "cleared_s"), [(60, 120), (61, 180)])
def test_data_for_the_previous_patient_calls_until_a_minute_has_passed_without(at_s, cleared_s):
    unit = Unit().run(60, A=feed(ANN)).run(at_s, A=feed(BOB)).deliver(*feed(ANN).packets("A", 61, 1))
    assert (
        unit.shown("A")["feed-conflict"].message == "Data is still arriving for this bed's previous patient"
    )
    assert unit.run(cleared_s - at_s - 1, A=feed(BOB)).open("A") == {"feed-conflict"}
    assert unit.run(1, A=feed(BOB)).open("A") == set()


def test_and_raises_severe_if_it_is_below_that_limit_whatever_the_pace():
    unit = Unit().run(60, A=feed(ANN)).run(5, A=feed(BOB, NO_VALUE)).run(120, 60, A=feed(BOB, NO_VALUE))
    unit.deliver(*feed(ANN, 40).packets("A", 80, 20)).run(55, A=feed(BOB))
    assert unit.calling("A") == {"severe", "feed-conflict"}


@either
@pytest.mark.parametrize(
    ("mmhg", "ended", "is_refused"), [(80, False, True), (40, True, True), (80, True, False)]
)
def test_demo_data_takes_a_real_patients_bed_only_if_their_feed_has_ended_with_no_alarm(
    source, mmhg, ended, is_refused
):
    unit = Unit().run(60, A=source(ANN, mmhg))
    ann = unit.stay("A")
    if ended:
        unit.end_feed("A")
    assert (unit.run(5, A=source(BOB, 120, demo=True)).stay("A") == ann) == is_refused
    assert (unit.refusal or "").startswith("demo data may not replace the patient in bed 'A'") == is_refused


@either
def test_demo_data_may_take_a_demos_bed_an_admitted_one_or_one_whose_patient_has_left(source):
    unit = Unit().run(10, A=source(ANN, demo=True), B=source(CAT)).nurse("discharge", "B").nurse("admit", "C")
    unit.run(5, B=source(CAT)).run(5, **{bed: source(n, 120, demo=True) for n, bed in enumerate("ABC", 1)})
    assert (unit.refusal, [state for _, state in unit.streams()].count("started")) == (None, 3)


@pytest.mark.parametrize(
    ("patient", "sender", "ends"), [(ANN, 0, True), (NOBODY, 0, True), (BOB, 0, False), (BOB, 7, True)]
)
def test_only_the_patients_own_feed_or_a_bedside_monitor_can_end_it(patient, sender, ends):
    unit = Unit().run(10, A=feed(ANN)).wait(9).end_feed("A", patient, sender)
    assert unit.streams() == [("A", "ended")] * ends
    assert unit.cleared() == ({"feed-silent": "The feed ended on purpose"} if ends else {})
    assert unit.end_feed("A", patient, sender).news == []


def test_an_end_clears_feed_late_for_good():
    unit = Unit().run(10, A=bedside(ANN, late_s=60))
    assert unit.end_feed("A", late_s=60).cleared() == {"feed-late": "The feed ended on purpose"}
    assert unit.wait(60).news == []


def test_an_end_is_not_that_of_a_stay_that_has_had_no_samples():
    assert Unit().nurse("admit", "A").end_feed("A").wait(64).open("A") == {"feed-silent"}


def test_a_full_ward_refuses_a_bed_and_says_so_until_there_is_room():
    unit = Unit(beds=1).run(5, A=feed(ANN))
    assert not unit.is_turning_beds_away
    unit.run(60, B=feed(BOB))
    assert unit.refusal == "the ward is full at 1 beds; discharge some or raise limits.max_beds"
    assert (unit.is_turning_beds_away, unit.stay("A") is None) == (True, False)
    assert not unit.nurse("discharge", "A").is_turning_beds_away


def test_an_empty_bed_whose_monitor_is_left_on_makes_room_for_a_new_bed():
    unit = Unit(beds=1).run(5, A=feed(ANN)).nurse("discharge", "A").run(5, A=feed(ANN, NO_VALUE))
    assert unit.run(5, A=feed(ANN, NO_VALUE), B=feed(BOB)).stay("B") is None
    assert unit.run(5, B=feed(BOB)).stay("B") is not None


@pytest.mark.parametrize(("quiet_s", "has_room"), [(0, False), (0.5, True)])
def test_but_for_another_emptied_bed_only_once_it_is_overdue(quiet_s, has_room):
    unit = (
        Unit(beds=1).run(5, B=feed(BOB)).nurse("discharge", "B").run(5, A=feed(ANN)).nurse("discharge", "A")
    )
    unit.run(5, A=feed(ANN, NO_VALUE)).wait(quiet_s).run(5, B=feed(CAT))
    assert (unit.stay("B") is not None) == has_room


def test_a_transfer_takes_the_place_of_a_monitor_that_was_left_on():
    unit = Unit(beds=2).run(5, A=feed(ANN), B=feed(BOB)).nurse("discharge", "B").run(5, B=feed(BOB, NO_VALUE))
    ann = unit.stay("A")
    unit.nurse("transfer", "A", to_bed="B").run(5, C=feed(CAT))
    assert (unit.stay("B"), unit.refusal) == (ann, None)


@pytest.mark.parametrize("by", ["nurse", "adt", "signal"])
def test_a_moved_patients_pause_ends_by_the_clock(by):
    unit = Unit().run(60, A=(ANN, 40)).nurse("pause", "A", minutes=2)
    if by == "nurse":
        unit.nurse("transfer", "A", to_bed="B").wait(10)
    elif by == "adt":
        unit.adt("transfer", (ANN, "B")).wait(10)
    else:
        unit.run(10, B=(ANN, 40))
    assert (unit.wait(109).calling("B"), unit.wait(1).calling("B")) == (set(), {"severe", "feed-silent"})


@pytest.mark.parametrize(("to_bed", "why"), [("A", "is in bed 'A' already"), ("B", "bed 'B' is occupied")])
def test_a_nurse_cannot_move_a_patient_into_an_occupied_bed(to_bed, why):
    unit = Unit().run(5, A=(ANN, 80), B=(BOB, 80))
    with pytest.raises(MonitorError, match=why):
        unit.nurse("transfer", "A", to_bed=to_bed)


def test_a_feed_that_starts_again_during_a_standby_is_not_announced():
    assert Unit().run(10, A=feed(ANN)).end_feed("A").nurse("standby", "A").run(5, A=feed(ANN)).news == []


def test_a_monitor_that_is_left_on_is_nobodys_stay():
    unit = Unit().run(10, A=(ANN, 80)).nurse("discharge", "A").run(5, A=(ANN, 80))
    assert unit.adt("transfer", (ANN, "B", "A")).news == []


def test_a_stay_that_had_no_samples_makes_no_later_data_old():
    unit = Unit().nurse("admit", "A").nurse("admit", "A")
    assert unit.run(5, A=bedside(ANN, late_s=20)).streams() == [("A", "started")]


def test_nor_does_a_monitor_that_was_left_on():
    unit = Unit().run(10, A=(ANN, 80)).nurse("discharge", "A").run(60, A=(ANN, NO_VALUE)).nurse("admit", "A")
    assert unit.run(5, A=bedside(BOB, late_s=20)).streams() == [("A", "started")]


@pytest.mark.parametrize("by", ["nurse", "adt"])
def test_an_empty_bed_whose_monitor_is_left_on_makes_room_for_a_patient_who_has_no_feed_yet(by):
    unit = Unit(beds=1).run(5, A=(ANN, 80)).adt("discharge", (ANN,)).run(5, A=(ANN, NO_VALUE)).wait(1)
    unit.nurse("admit", "B") if by == "nurse" else unit.adt("return", (ANN, "B"))
    assert unit.streams() == [("B", "admitted")]


@either
def test_a_bed_whose_only_packet_had_no_pressure_calls_when_it_falls_silent(source):
    assert Unit().run(5, A=source(ANN, NO_VALUE)).wait(9).calling("A") == {"feed-silent"}


@pytest.mark.parametrize("is_open", [False, True])
@pytest.mark.parametrize("wanted", [("second", "A"), ("wave", "B")])
def test_seconds_and_waves_are_made_only_for_the_beds_that_they_are_wanted_from(wanted, is_open):
    unit, signals = Unit(), {"A": (ANN, 80, "wave"), "B": (BOB, 80, "wave")}
    unit.ward = Ward(unit.ward.settings, 2, keep_wave=True)
    unit.care, unit.timers = unit.ward.care, unit.ward.timers
    unit.run(5 * is_open, **signals).ward.beds.want(lambda *asked: asked == wanted)
    live = only(Second | Wave, unit.run(10, **signals).news)
    assert {(type(event).__name__.lower(), event.bed) for event in live} == {wanted}


def test_the_index_of_identifiers_does_not_grow_with_patients_who_have_left():
    unit = Unit().run(5, A=(ANN, 80), B=(ANN, 80)).nurse("discharge", "A").nurse("discharge", "B")
    assert unit.ward.beds._by_patient == {}
