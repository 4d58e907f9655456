"""docs/identity.md, "ADT": discharges. Packets come every 5 s, so a feed is silent 8 s after its last."""

import pytest

from monitor import Stream
from tests.bedside import ANN, BOB, HOUR, NO_VALUE, NOBODY, Signal, Unit, flat, no_line
from tests.wards import only

WAITS = "Reported as discharged. Monitored until the signal ends"
STILL_HERE = "The patient's signal is still in this bed"


def discharge(unit, ago_s=0):
    """What comes of a discharge of Ann from bed A."""
    if unit.adt("discharge", (ANN, "A"), ago_s=ago_s).stay("A") is None:
        return "done"
    return {(): "ignored", (WAITS,): "waits"}[tuple(unit.texts())]


def belied(mmhg=40):
    """Ann's signal has gone on for over two minutes since her discharge."""
    unit = Unit().run(125, A=(ANN, mmhg))
    assert discharge(unit, ago_s=121) == "waits"
    return unit


def test_a_discharge_ends_the_stay_and_its_alarms():
    unit = Unit().run(60, A=(ANN, 40)).wait(60)
    assert discharge(unit) == "done"
    assert unit.cleared() == dict.fromkeys(("severe", "feed-silent"), "The patient was discharged")
    assert [(one.state, one.by, one.at) for one in only(Stream, unit.news)] == [
        ("discharged", "ADT", unit.wall)
    ]


def test_a_discharge_goes_by_the_identifier_and_not_the_bed():
    unit = Unit().run(10, A=(BOB, 80), B=(ANN, 80))
    bob = unit.stay("A")
    assert unit.adt("discharge", (ANN, "A")).stays("AB") == [bob, None]
    assert unit.adt("discharge", (ANN, "A")).news == []


@pytest.mark.parametrize(("ago_s", "expected"), [(10, "done"), (11, "ignored")])
def test_where_the_monitor_names_nobody_it_is_of_whoever_was_in_the_bed_by_then(ago_s, expected):
    assert discharge(Unit().run(10, A=(NOBODY, 80)), ago_s) == expected


@pytest.mark.parametrize("bed", ["A", "*", "nowhere"])
def test_it_is_not_of_a_patient_who_has_been_admitted_by_hand_and_not_yet_measured(bed):
    assert Unit().nurse("admit", "A").wait(10).adt("discharge", (ANN, bed)).news == []


@pytest.mark.parametrize(("before_s", "expected"), [(120, "done"), (121, "ignored")])
def test_one_that_is_dated_over_two_minutes_before_the_stay_began_is_ignored(before_s, expected):
    assert discharge(Unit().run(10, A=(ANN, 80)).wait(20), ago_s=30 + before_s) == expected


def test_a_stay_that_has_had_no_samples_is_discharged_whatever_the_date():
    assert discharge(Unit().nurse("admit", "A").adt("admit", (ANN, "A")), ago_s=HOUR) == "done"


@pytest.mark.parametrize(
    ("mmhg", "target", "expected"), [(60, 60, "waits"), (60.5, 60, "done"), (70, 70, "waits")]
)
def test_it_waits_for_the_signal_to_end_if_the_pressure_is_low(mmhg, target, expected):
    assert discharge(Unit().run(10, A=(ANN, mmhg)).nurse("limits", "A", low_mmhg=target)) == expected


@pytest.mark.parametrize(("minutes", "mmhg", "condition"), [(1, 40, "severe"), (6, 55, "risk")])
def test_it_waits_if_an_alarm_is_on_although_acknowledged(minutes, mmhg, condition):
    unit = Unit().run(60 * minutes, 60, A=(ANN, mmhg)).run(5, A=(ANN, 80)).acknowledge("A", condition)
    assert discharge(unit) == "waits"
    assert unit.actions() == [("A", "note", "ADT", unit.wall, WAITS)]


def test_it_waits_for_a_lost_pulse_although_acknowledged():
    unit = Unit().run(30, A=(ANN, 80)).run(15, A=flat(ANN)).acknowledge("A", "no-pulse")
    assert discharge(unit) == "waits"


def test_also_where_the_pressure_is_not_low():
    unit = Unit().run(30, A=(ANN, 80)).run(65, A=flat(ANN, 80)).acknowledge("A", "no-pulse")
    assert (unit.open("A"), discharge(unit)) == ({"no-pulse"}, "waits")


def test_it_does_not_wait_for_an_alarm_of_low_priority():
    unit = Unit().run(60, 60, A=(ANN, 55)).run(840, 60, A=(ANN, 80))
    assert (unit.open("A"), discharge(unit)) == ({"maybe"}, "done")


def test_nor_for_a_technical_one():
    unit = Unit().run(10, A=(ANN, 80)).run(5, A=no_line(ANN))
    assert (unit.open("A"), discharge(unit)) == ({"no-line"}, "done")


@pytest.mark.parametrize(("ago_s", "expected"), [(120, "done"), (121, "waits")])
def test_it_waits_if_the_signal_has_gone_on_for_over_two_minutes_since(ago_s, expected):
    assert discharge(Unit().run(180, 60, A=(ANN, 80)), ago_s) == expected


@pytest.mark.parametrize(("quiet_s", "expected"), [(8, "waits"), (8.5, "done")])
def test_a_signal_has_ended_when_its_feed_is_silent(quiet_s, expected):
    assert discharge(Unit().run(10, A=(ANN, 55)).wait(quiet_s)) == expected


def test_or_has_ended_on_purpose():
    assert discharge(Unit().run(10, A=(ANN, 55)).end_feed("A")) == "done"


@pytest.mark.parametrize(("blank_s", "expected"), [(120, "waits"), (121, "done")])
def test_or_has_had_no_pressure_for_over_two_minutes(blank_s, expected):
    assert discharge(Unit().run(10, A=(ANN, 55)).run(blank_s, 60, A=(ANN, NO_VALUE))) == expected


@pytest.mark.parametrize(
    ("late_s", "ago_s", "expected"),
    [(305, 0, "waits"), (306, 0, "done"), (306, 1, "waits"), (0, -HOUR, "waits")],
)
def test_or_is_a_packet_and_five_minutes_behind_both_our_clock_and_adts(late_s, ago_s, expected):
    assert discharge(Unit().run(10, A=Signal(ANN, 55, late_s=late_s)), ago_s) == expected


def test_a_discharge_that_waits_is_carried_out_quietly_when_the_feed_stops():
    unit = Unit().run(60, A=(ANN, 40))
    assert discharge(unit) == "waits"
    assert unit.restart().run(120, A=(ANN, 40)).wait(8).calling("A") == {"severe"}
    assert (unit.wait(0.5).stay("A"), unit.has_raised("feed-silent")) == (None, False)
    assert (unit.news[-1].by, unit.news[-1].at) == ("ADT", unit.wall)


def test_or_after_two_minutes_of_unusable_signal():
    unit = Unit().run(60, A=(ANN, 40))
    discharge(unit)
    assert unit.run(119, A=(ANN, NO_VALUE)).stay("A") is not None
    assert unit.run(1, A=(ANN, NO_VALUE)).stay("A") is None


def test_119_unusable_seconds_are_not_enough():
    unit = Unit().run(61, A=(ANN, 40))
    discharge(unit)
    assert unit.run(119, A=(ANN, NO_VALUE)).stay("A") is not None


def test_or_when_the_line_is_removed():
    unit = Unit().run(60, A=(ANN, 40))
    discharge(unit)
    assert unit.run(5, A=no_line(ANN)).stay("A") is None


def test_a_well_patients_needs_no_witness_however_long_the_signal_went_on():
    unit = belied(80)
    assert unit.run(60, A=(ANN, 80)).stay("A") is not None
    assert (unit.wait(9).stay("A"), unit.has_raised("feed-silent")) == (None, False)


@pytest.mark.parametrize("order", [("severe", "feed-silent"), ("feed-silent", "severe")])
def test_a_sick_patients_that_the_signal_has_belied_waits_until_every_alarm_is_acknowledged(order):
    unit = belied().wait(9)
    assert unit.wait(2 * HOUR).calling("A") == {"severe", "feed-silent"}
    assert unit.acknowledge("A", order[0]).restart().wait(9).stay("A") is not None
    assert unit.acknowledge("A", order[1]).wait(1).stay("A") is None


def test_an_acknowledgement_from_before_the_signal_ended_is_no_witness():
    assert belied().acknowledge("A", "severe").wait(9).calling("A") == {"feed-silent"}


def test_nor_is_a_pause():
    assert belied().nurse("pause", "A", minutes=10).wait(9).wait(1).open("A") == {"severe", "feed-silent"}


def test_a_standby_is_one():
    assert belied().nurse("standby", "A").wait(1).stay("A") is None


@pytest.mark.parametrize("paused", [False, True])
def test_an_unanswered_no_pulse_holds_up_a_discharge(paused):
    unit = Unit().run(30, A=(ANN, 80)).run(15, A=flat(ANN))
    if paused:
        unit.nurse("pause", "A", minutes=30)
    assert discharge(unit.wait(600)) == "waits"
    assert "no-pulse" in unit.wait(600).open("A")
    assert unit.acknowledge("A", "no-pulse").wait(1).stay("A") is None


def test_after_an_hour_of_signal_a_discharge_lapses():
    unit = belied(80)
    assert unit.run(HOUR, 60, A=(ANN, 80)).actions() == []
    lapsed = "The reported discharge has lapsed: the signal goes on"
    assert unit.run(1, A=(ANN, 80)).actions() == [("A", "note", "ADT", unit.wall, lapsed)]
    assert unit.wait(9).calling("A") == {"feed-silent"}


def test_a_discharge_that_waits_can_be_cancelled():
    unit = belied(80).adt("return", (ANN, "A"))
    assert unit.actions() == [("A", "note", "ADT", unit.wall, "The reported discharge was cancelled")]
    assert unit.adt("return", (ANN, "A")).news == []
    assert unit.wait(9).calling("A") == {"feed-silent"}


def test_but_not_by_another_report_of_the_patient_in_their_bed():
    unit = belied(80)
    assert (unit.adt("admit", (ANN, "A")).news, unit.wait(9).stay("A")) == ([], None)


def test_a_move_cancels_it_too():
    unit = belied(80).nurse("transfer", "A", to_bed="B").restart()
    assert unit.run(10, B=(ANN, 80)).wait(9).calling("B") == {"feed-silent"}


def test_it_is_not_left_for_the_beds_next_patient_and_holds_up_no_other():
    unit = belied(80).run(125, A=(ANN, 80), B=(BOB, 80)).adt("discharge", (BOB,), ago_s=121)
    unit.nurse("admit", "A").wait(9)
    assert (unit.stay("A") is None, unit.stay("B")) == (False, None)


def test_a_cancelled_discharge_brings_the_stay_back_with_its_window_limits_and_alarms():
    unit = Unit().run(60, A=(ANN, 40)).nurse("limits", "A", low_mmhg=70).wait(600)
    ann, severe = unit.stay("A"), unit.shown("A")["severe"]
    discharge(unit)
    unit.restart().adt("return", (ANN, "B"))
    assert (unit.stay("B"), unit.open("B"), unit.shown("B")["severe"].id) == (ann, {"severe"}, severe.id)
    assert unit.actions() == [("B", "transfer", "ADT", unit.wall, None)]
    assert (unit.run(60, B=(ANN, 65)).valid_s("B"), unit.target("B")) == (120, 70)


def test_of_a_patients_two_stays_it_is_the_later():
    unit = Unit().run(10, A=(ANN, 80)).adt("discharge", (ANN,)).wait(600).run(10, B=(ANN, 80))
    later = unit.stay("B")
    assert unit.adt("discharge", (ANN,)).adt("return", (ANN, "C")).stay("C") == later


def test_a_stay_in_which_nothing_was_measured_is_not_brought_back():
    assert (
        Unit().run(10, A=(ANN, NO_VALUE)).adt("discharge", (ANN,)).adt("return", (ANN, "A")).stay("A") is None
    )


@pytest.mark.parametrize(("later_s", "is_kept"), [(24 * HOUR, True), (24 * HOUR + 1, False)])
def test_a_stay_is_kept_until_one_ends_over_a_day_later(later_s, is_kept):
    unit = Unit().run(10, A=(ANN, 80)).adt("discharge", (ANN,)).wait(later_s - 10).run(10, B=(BOB, 80))
    assert (unit.adt("discharge", (BOB,)).adt("return", (ANN, "A")).stay("A") is not None) == is_kept


@pytest.mark.parametrize("named", [ANN, NOBODY])
def test_if_the_monitor_goes_on_its_next_pressure_puts_the_patient_back(named):
    unit = Unit().run(60, A=(named, 80))
    ann = unit.stay("A")
    assert discharge(unit) == "done"
    assert (unit.restart().run(1, A=(named, 80)).stay("A"), unit.texts()) == (ann, [STILL_HERE])
    assert unit.run(59, A=(named, 80)).valid_s("A") == 120


@pytest.mark.parametrize(("break_s", "is_back"), [(75, True), (76, False)])
def test_with_no_identifier_only_after_a_break_of_75_seconds_at_most(break_s, is_back):
    unit = Unit().run(10, A=(BOB, 80)).nurse("discharge", "A").wait(100).run(60, A=(NOBODY, 80))
    ann = unit.stay("A")
    discharge(unit)
    assert (unit.wait(break_s).run(15, A=(NOBODY, 80)).stay("A") == ann) == is_back
    assert unit.stay("A") is not None


@pytest.mark.parametrize(
    ("mmhg", "raised"), [(20, {"no-pulse", "severe"}), (60, {"no-pulse"}), (61, set()), (9, set())]
)
def test_a_flat_trace_puts_them_back_if_it_is_low_enough_to_be_a_collapse(mmhg, raised):
    unit = Unit().run(60, A=(ANN, 80))
    discharge(unit)
    assert unit.run(15, A=flat(ANN, mmhg)).open("A") == raised
    assert (unit.stay("A") is not None) == bool(raised)


def test_a_change_of_patient_that_only_adt_knows_of_leaves_the_new_one_their_own_window():
    unit = Unit().run(600, 60, A=(NOBODY, 40))
    stay = unit.stay("A")
    unit.adt("discharge", (ANN, "A"), ago_s=400).adt("admit", (BOB, "A"), ago_s=300)
    assert unit.shown("A")["patient-doubt"].message.startswith("ADT reports a change of patient. If this")
    unit.run(60, A=(NOBODY, 40))
    assert (unit.stay("A"), unit.calling("A"), unit.valid_s("A")) == (stay, {"severe", "patient-doubt"}, 360)
    assert unit.adt("admit", (BOB, "A")).news == []
    unit.wait(9).acknowledge("A", "severe", "patient-doubt", "feed-silent")
    assert unit.wait(1).stay("A") == stay


@pytest.mark.parametrize(
    ("left_s", "came_s", "in_doubt"), [(121, 300, True), (120, 300, False), (300, 120, False)]
)
def test_but_only_if_the_signal_has_run_on_for_over_two_minutes_since_both(left_s, came_s, in_doubt):
    unit = Unit().run(600, 60, A=(ANN, 40))
    unit.adt("discharge", (ANN,), ago_s=left_s).adt("admit", (BOB, "A"), ago_s=came_s).run(60, A=(ANN, 40))
    assert ("patient-doubt" in unit.open("A"), unit.valid_s("A")) == (in_doubt, 181 if in_doubt else 660)


def test_a_discharge_that_waits_goes_on_waiting_if_the_pressure_recovers():
    unit = Unit().run(10, A=(ANN, 55))
    assert (discharge(unit), unit.run(10, A=(ANN, 80)).streams()) == ("waits", [])


def test_one_that_waits_for_a_witness_does_not_lapse():
    assert belied().run(HOUR + 60, 60, A=(ANN, NO_VALUE)).actions() == []


def test_one_that_a_nurse_has_carried_out_is_not_done_again():
    assert belied().nurse("discharge", "A").wait(9).news == []


def test_of_two_stays_with_one_identifier_each_can_be_discharged():
    unit = Unit().run(10, A=(ANN, 80), B=(ANN, 80))
    assert unit.adt("discharge", (ANN,)).adt("discharge", (ANN,)).stays("AB") == [None, None]
