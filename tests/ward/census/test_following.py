"""docs/identity.md, "When a patient turns up in another bed". A minute at 40 mmHg raises `severe`."""

import pytest

from monitor import Alarm, Care
from tests.bedside import ANN, BOB, CAT, HOUR, NO_VALUE, NOBODY, Signal, Unit, flat, no_line
from tests.wards import only

FOLLOWED = "Followed by the patient's identifier"
FROM_ANOTHER_BED = "This is a patient from another bed"


def ann_in_a(mmhg=40):
    unit = Unit().run(60, A=(ANN, mmhg))
    return unit, unit.stay("A")


def test_the_example_of_the_docs():
    unit = Unit().run(600, 60, A=(NOBODY, 55))
    stay, risk = unit.stay("A"), unit.shown("A")["risk"]
    assert unit.run(600, 60, A=(ANN, 55)).open("A") == {"risk"}
    assert unit.wait(240).open("A") == {"risk", "feed-silent"}
    unit.run(60, B=(ANN, 55))
    assert (unit.stays("AB"), unit.shown("B")["risk"].id, unit.valid_s("B")) == ([None, stay], risk.id, 1260)
    assert (unit.open("A"), unit.calling("B")) == (set(), {"risk"})
    assert unit.adt("transfer", (ANN, "B", "A"), ago_s=300).news == []


def test_a_move_is_told_in_both_beds_and_clears_only_the_old_feeds_alarms():
    unit, _ = ann_in_a()
    unit.wait(60).run(5, B=(ANN, 40))
    assert unit.streams() == [("A", "discharged"), ("B", "admitted"), ("B", "resumed")]
    assert unit.actions() == [(bed, "transfer", None, None, FOLLOWED) for bed in "AB"]
    assert {(care.from_bed, care.to_bed) for care in only(Care, unit.news)} == {("A", "B")}
    assert unit.cleared() == {"feed-silent": "Moved to bed B"}
    left, came = (alarm for alarm in only(Alarm, unit.news) if alarm.condition == "severe")
    assert (left.bed, left.state, came.bed, came.state) == ("A", "superseded", "B", "raised")
    assert left.message.startswith("Moved to bed B")


def test_the_stay_follows_after_ten_seconds_and_loses_none_of_them():
    unit, ann = ann_in_a()
    assert unit.run(9, 1, B=(ANN, 40)).stays("AB") == [ann, None]
    assert unit.restart().run(1, B=(ANN, 40)).stays("AB") == [None, ann]
    assert unit.run(50, B=(ANN, 40)).valid_s("B") == 120


@pytest.mark.parametrize(("break_s", "numerics"), [(0, 2), (29, 2), (30, 1)])
def test_slow_numerics_follow_once_the_old_bed_has_missed_one_and_a_half(break_s, numerics):
    unit, ann = ann_in_a()
    unit.wait(break_s)
    found = [unit.run(60, 60, B=(ANN, 40, "numeric")).stay("B") for _ in range(numerics)]
    assert found == [None] * (numerics - 1) + [ann]


@pytest.mark.parametrize(
    ("signal", "follows"),
    [(Signal(ANN, 80, "wave"), True), (flat(ANN, 80), False), (flat(ANN), False), ((ANN, NO_VALUE), False),
     ((ANN, 9.5), False), ((ANN, 10), True)],
)  # fmt: skip
def test_it_takes_a_pulse_and_a_pressure_to_draw_a_stay_away(signal, follows):
    unit, ann = ann_in_a()
    assert (unit.wait(60).run(15, B=signal).stay("B") == ann) == follows


def test_a_patient_who_is_set_as_non_pulsatile_is_followed_without_a_pulse():
    unit, ann = ann_in_a()
    assert unit.nurse("limits", "A", non_pulsatile=True).run(10, B=flat(ANN, 70)).stay("B") == ann


def test_a_pulse_that_is_lost_during_the_ten_seconds_does_not_stop_the_move():
    unit, ann = ann_in_a()
    assert unit.run(5, B=(ANN, 40, "wave")).run(5, B=flat(ANN)).stay("B") == ann


def test_seconds_that_waited_for_a_move_that_did_not_come_begin_a_stay_of_their_own():
    unit, ann = ann_in_a()
    unit.run(5, B=(ANN, 80)).run(5, B=(ANN, NO_VALUE)).run(50, B=(ANN, 80))
    assert (unit.stay("A"), unit.state("B").status.elapsed_s, unit.valid_s("B")) == (ann, 60, 55)


def test_so_do_those_whose_identifier_is_corrected_meanwhile():
    unit, ann = ann_in_a()
    unit.run(5, B=(ANN, 80)).run(55, B=(BOB, 80))
    assert (unit.stay("A"), unit.valid_s("B"), unit.open("B")) == (ann, 60, set())


def test_a_bed_that_was_set_up_for_the_patient_gives_way_to_their_stay():
    unit, ann = ann_in_a()
    unit.run(120, A=(ANN, 40), B=(ANN, NO_VALUE)).run(10, B=(ANN, 40))
    assert (unit.stays("AB"), unit.cleared()["signal-unusable"]) == ([None, ann], FROM_ANOTHER_BED)


def test_a_bed_whose_packets_wait_is_not_silent():
    unit, ann = ann_in_a()
    unit.run(5, 1, A=(ANN, 40), B=(ANN, NO_VALUE)).run(9, 1, B=(ANN, 40))
    assert (unit.stay("A"), unit.open("B")) == (ann, set())


@pytest.mark.parametrize(("away_s", "follows"), [(4 * HOUR, True), (4 * HOUR + 1, False)])
@pytest.mark.parametrize("bed_is_taken", [False, True])
def test_a_patient_is_followed_for_four_hours(away_s, follows, bed_is_taken):
    unit, ann = ann_in_a()
    unit.wait(away_s - 5).run(5, **{"A": (BOB, 80)} if bed_is_taken else {"C": (CAT, 80)})
    assert (unit.restart().run(5, B=(ANN, 40)).stay("B") == ann) == follows
    assert unit.open("B") == ({"severe"} if follows else set())


@pytest.mark.parametrize(("away_s", "follows"), [(300, True), (301, False)])
@pytest.mark.parametrize("bed", "AB")
def test_after_a_discharge_by_adt_only_for_five_minutes(away_s, follows, bed):
    unit, ann = ann_in_a(80)
    unit.adt("discharge", (ANN,)).restart().wait(away_s).run(15, **{bed: (ANN, 62)})
    assert (unit.stay(bed) is not None, unit.stay(bed) == ann) == (True, follows)


def test_after_a_discharge_by_a_nurse_not_at_all():
    unit, ann = ann_in_a()
    assert unit.nurse("discharge", "A").run(15, B=(ANN, 40)).stay("B") not in (None, ann)


def test_a_stay_whose_bed_was_given_up_comes_back_with_its_window_limits_and_alarms():
    unit, ann = ann_in_a()
    severe = unit.nurse("limits", "A", low_mmhg=70).shown("A")["severe"]
    bob = unit.wait(360).run(60, A=(BOB, 80)).stay("A")
    unit.restart().run(60, A=(BOB, 80), B=(ANN, 65))
    assert (unit.stays("AB"), unit.open("B"), unit.shown("B")["severe"].id) == (
        [bob, ann],
        {"severe"},
        severe.id,
    )
    assert [(care.bed, care.from_bed, care.text) for care in only(Care, unit.news)] == [("B", "A", FOLLOWED)]
    assert (unit.valid_s("B"), unit.target("B")) == (120, 70)


def test_a_stay_comes_back_only_once():
    unit, ann = ann_in_a()
    unit.wait(360).run(5, A=(BOB, 80)).run(5, B=(ANN, 40)).nurse("discharge", "B").restart()
    assert unit.run(15, C=(ANN, 40)).stay("C") not in (None, ann)


def test_a_stay_that_comes_back_still_without_a_pulse_calls_again():
    unit = Unit().run(30, A=(ANN, 80)).run(15, A=flat(ANN)).acknowledge("A", "no-pulse", "severe")
    unit.adt("discharge", (ANN,)).wait(10).adt("return", (ANN, "A"))
    assert (unit.open("A"), unit.calling("A")) == ({"severe"}, set())
    assert unit.run(15, A=flat(ANN)).calling("A") == {"no-pulse"}


def test_a_stay_remembers_the_beds_that_it_came_through():
    unit, ann = ann_in_a()
    unit.run(10, B=(ANN, 40)).run(10, C=(ANN, 40)).wait(80).run(10, B=(ANN, 40)).run(10, D=(ANN, 40))
    assert (unit.state("C").came_from, unit.state("D").came_from) == (
        {ann: ["A", "B"]},
        {ann: ["A", "C", "B"]},
    )


@pytest.mark.parametrize("order", ["AB", "BA"])
def test_if_both_beds_go_on_sending_both_are_monitored_and_the_newer_is_in_doubt(order):
    unit, ann = ann_in_a()
    unit.run(60, **dict.fromkeys(order, (ANN, 40)))
    assert (unit.stay("A"), unit.open("A"), unit.open("B")) == (ann, {"severe"}, {"severe", "patient-doubt"})
    doubt = unit.shown("B")["patient-doubt"]
    assert (doubt.priority, doubt.message[:9], unit.valid_s("B")) == ("low", "Bed A has", 60)
    unit.acknowledge("B", "patient-doubt").run(10, A=(ANN, 40), B=(NOBODY, 40))
    assert unit.open("B") == {"severe"}


def test_of_two_stays_with_one_identifier_the_one_measured_last_is_meant():
    unit = Unit().run(10, A=(ANN, 80), B=(ANN, 80), C=(ANN, 80)).run(10, B=(ANN, 80))
    a, b, c = unit.stays("ABC")
    assert unit.run(10, D=(ANN, 80)).stays("ABCD") == [a, None, c, b]


def test_no_more_than_200_packets_wait_for_a_move():
    unit, _ = ann_in_a()
    packets = [next(flat(ANN, 40).packets("B", 60 + n / 25, 1 / 25)) for n in range(1, 202)]
    assert unit.nurse("limits", "A", non_pulsatile=True).deliver(*packets[:200]).stay("B") is None
    assert unit.deliver(packets[200]).open("B") == {"patient-doubt"}


@pytest.mark.parametrize("until_s", [60, 65, 120.5])
def test_the_old_beds_queue_neither_brings_the_patient_back_nor_begins_a_stay(until_s):
    unit, ann = ann_in_a()
    unit.wait(60).run(10, B=(ANN, 40)).restart().deliver(*Signal(ANN, 40).packets("A", until_s, 5))
    assert (unit.streams(), unit.stays("AB"), unit.batch.duplicates.tolist()) == ([], [None, ann], [5])


def test_what_the_old_bed_sends_for_a_time_after_the_move_is_no_queue():
    unit, _ = ann_in_a()
    unit.wait(60).run(10, B=(ANN, 40)).run(5, B=no_line(ANN)).deliver(*Signal(ANN, 40).packets("A", 121, 1))
    assert unit.batch.duplicates.tolist() == [0]


def test_a_patient_may_go_back_to_the_bed_that_they_left():
    unit, ann = ann_in_a()
    assert unit.run(30, B=(ANN, 40)).run(10, A=(ANN, 40)).stays("AB") == [ann, None]
    assert set(unit.texts()) == {FOLLOWED}


@pytest.mark.parametrize("break_s", [0, 180])
@pytest.mark.parametrize(("form", "every_s"), [("wave", 1), ("seconds", 5), ("numeric", 60)])
def test_two_patients_who_change_beds_are_followed_with_their_alarms(break_s, form, every_s):
    unit = Unit().run(120, 60, A=(ANN, 40), B=(BOB, 85))
    stays, severe = unit.stays("AB"), unit.shown("A")["severe"]
    unit.wait(break_s).run(max(20, 2 * every_s), every_s, A=(BOB, 85, form), B=(ANN, 40, form))
    assert (unit.stays("BA"), unit.open("A"), unit.shown("B")["severe"].id) == (stays, set(), severe.id)


@pytest.mark.parametrize(("break_s", "follows"), [(75, False), (76, True)])
@pytest.mark.parametrize("stopped_first", "AB")
def test_at_much_the_same_pressure_it_takes_a_break_of_over_75_seconds_in_both(
    break_s, follows, stopped_first
):
    both = {"A": (ANN, 80), "B": (BOB, 80)}
    unit = Unit().run(10, **both).nurse("limits", "B", low_mmhg=70)
    ann, bob = unit.stays("AB")
    del both[stopped_first]
    assert unit.run(20, **both).wait(break_s).run(5, B=(ANN, 80)).stay("B") == (ann if follows else bob)


@pytest.mark.parametrize(("mmhg", "follows"), [(75, True), (75.25, False), (30, True)])
def test_with_no_break_it_takes_a_pressure_nearer_to_theirs_by_10_mmhg(mmhg, follows):
    unit = Unit().run(10, A=(ANN, 70), B=(BOB, 90))
    ann, bob = unit.stays("AB")
    assert unit.run(10, B=(ANN, mmhg)).stay("B") == (ann if follows else bob)


@pytest.mark.parametrize(("overlap_s", "follows"), [(0.5, True), (0.6, False)])
def test_an_occupied_bed_is_not_given_to_a_patient_who_was_still_measured_elsewhere(overlap_s, follows):
    unit = Unit().run(5, A=(ANN, 70), B=(BOB, 90)).run(5, A=(ANN, 70))
    ann, bob = unit.stays("AB")
    assert unit.run(15, B=Signal(ANN, 70, late_s=overlap_s)).stay("B") == (ann if follows else bob)


@pytest.mark.parametrize(("away_s", "follows"), [(4 * HOUR, True), (4 * HOUR + 1, False)])
def test_nor_to_one_who_was_last_measured_over_four_hours_ago(away_s, follows):
    unit, ann = ann_in_a(70)
    bob = unit.wait(away_s - 10).run(10, B=(BOB, 90)).stay("B")
    assert unit.run(5, B=(ANN, 70)).stay("B") == (ann if follows else bob)


def test_the_stay_that_gives_way_says_why_and_can_be_followed_in_turn():
    unit = Unit().run(60, A=(ANN, 85), B=(BOB, 40))
    stays = unit.stays("AB")
    assert unit.run(10, B=(ANN, 85)).cleared() == {"severe": "Another patient is in the bed"}
    assert (unit.run(10, B=(ANN, 85), C=(BOB, 40)).stays("BC"), unit.open("C")) == (stays, {"severe"})


@pytest.mark.parametrize(("others", "follows"), [(49, True), (50, False)])
def test_the_last_fifty_stays_that_were_ended_are_kept(others, follows):
    unit, ann = ann_in_a(80)
    unit.adt("discharge", (ANN,))
    for patient in range(1, others + 1):
        unit.run(1, **{f"bed{patient}": (patient, 80)}).adt("discharge", (patient,))
    assert (unit.adt("return", (ANN, "A")).stay("A") == ann) == follows


def test_the_move_dates_from_the_first_packet_that_waited():
    unit, _ = ann_in_a()
    assert unit.run(10, B=(ANN, 40)).deliver(
        *Signal(ANN, 40).packets("A", 63, 3)
    ).batch.duplicates.tolist() == [0]


@pytest.mark.parametrize("until_s", [0, 60])
def test_a_bed_that_they_were_never_in_is_monitored_in_doubt_however_old_its_data(until_s):
    unit, ann = ann_in_a()
    unit.deliver(*Signal(ANN, 80).packets("B", until_s, 5))
    assert (unit.stay("A"), unit.open("B")) == (ann, {"patient-doubt"})


def test_data_from_before_a_stay_ended_does_not_bring_it_back_in_another_bed():
    unit, ann = ann_in_a(80)
    unit.adt("discharge", (ANN,)).deliver(*Signal(ANN, 80).packets("B", 60, 5))
    assert (unit.stay("B") not in (None, ann), unit.open("B")) == (True, set())


def test_a_bed_where_nothing_was_measured_does_not_hide_the_one_where_they_were():
    unit = Unit().run(10, A=(ANN, NO_VALUE), B=(ANN, 80))
    ann = unit.stay("B")
    assert unit.run(10, C=(ANN, 80)).stay("C") == ann


def test_an_alarm_that_a_worse_one_hides_moves_too_and_stays_hidden():
    unit = Unit().run(240, 60, A=(ANN, 40)).run(10, B=(ANN, 40))
    assert [(one.bed, one.state) for one in only(Alarm, unit.news) if one.condition == "fall"] == [
        ("B", "superseded")
    ]


def test_the_wait_for_an_answer_counts_from_the_call_in_the_first_bed():
    unit, _ = ann_in_a()
    assert unit.shown("A")["severe"].raised_s == 10
    assert unit.run(30, B=(ANN, 40)).acknowledge("B", "severe").shown("B")["severe"].waited_s == 50 + 30


def test_a_bed_whose_packets_wait_calls_if_no_more_come():
    unit, _ = ann_in_a()
    unit.run(5, A=(ANN, 40), B=(ANN, NO_VALUE)).run(5, B=(ANN, 40))
    assert unit.wait(64).calling("B") == {"feed-silent"}


@pytest.mark.parametrize("late_s", [0, -HOUR])
def test_so_does_one_whose_only_packet_drew_the_stay_there(late_s):
    unit, ann = ann_in_a()
    unit.wait(60).run(5, B=Signal(ANN, 40, late_s=late_s))
    assert (unit.stay("B"), unit.wait(64).calling("B")) == (ann, {"severe", "feed-silent"})


def test_a_bed_that_names_nobody_draws_nobody_away():
    unit = Unit().run(10, A=(1, 80))
    first = unit.stay("A")
    assert unit.run(15, B=(NOBODY, 80)).stay("A") == first


@pytest.mark.parametrize(("away_s", "follows"), [(300, True), (301, False)])
def test_an_occupied_bed_is_not_given_to_a_patient_who_was_discharged_over_five_minutes_ago(away_s, follows):
    unit, ann = ann_in_a(70)
    bob = unit.adt("discharge", (ANN,)).wait(away_s - 10).run(10, B=(BOB, 90)).stay("B")
    assert unit.run(5, B=(ANN, 70)).stay("B") == (ann if follows else bob)
