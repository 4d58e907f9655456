"""The order of the beds on every display."""

import numpy as np

from monitor.clients.board import Board
from tests.wards import Rig, after, minutes, wave


def board_of(rig):
    board = Board()
    for event in rig.events:
        board.apply(event)
    return board


def order(rig):
    return [bed.name for bed in board_of(rig).by_urgency()]


def acknowledge_all(rig):
    for state in rig.snapshot():
        for alarm in state.alarms:
            if alarm.calls:
                rig.act("ack", id=alarm.id)


def test_a_lost_pulse_comes_before_any_low_pressure():
    rig = Rig()
    rig.send(minutes((1, 43)), bed="low")
    rig.send(minutes((1, 38)), bed="lower")
    rig.send(np.r_[wave(60), np.full(125 * 150, 18)], rate_hz=125, kind="waveform", bed="arrest")
    assert order(rig) == ["arrest", "lower", "low"]


def test_calls_come_first_and_then_the_pressure_whatever_alarm_is_still_on():
    rig = Rig(beds=8)
    rig.send(minutes((30, 80)), bed="well")
    rig.send(minutes((20, 80), (2, 40), (8, 83)), bed="better")
    rig.send(minutes((20, 80), (8, np.nan)), bed="no signal")
    rig.send(minutes((20, 80), (24, 52)), bed="at 52")
    rig.send(minutes((20, 80), (2, 42), (8, np.nan)), bed="lost at 42")
    acknowledge_all(rig)
    rig.send(minutes((2, 35)), bed="paused")
    rig.act("pause", bed="paused", minutes=5)
    rig.send(minutes((20, 80), (8, 58)), bed="medium")
    rig.send(minutes((20, 80), (2, 44), (1, 70)), bed="high")
    assert order(rig) == ["high", "medium", "paused", "lost at 42", "at 52", "better", "no signal", "well"]


def test_like_patients_do_not_change_places_with_each_small_swing():
    rig, seen = Rig(), set()
    for a_mmhg, b_mmhg in [(40.5, 39.5), (39.5, 40.5)] * 2:
        rig.send(minutes((1, a_mmhg)), bed="a")
        rig.send(minutes((1, b_mmhg)), bed="b")
        seen.add(tuple(order(rig)))
    assert seen == {("b", "a")}
    rig.send(minutes((1, 33)), bed="a")
    assert order(rig) == ["a", "b"]


def test_the_map_that_is_shown_is_not_averaged_over_seconds_that_never_came():
    rig = Rig(seconds=True)
    rig.send([80] * 10)
    board = board_of(rig)
    rig.send([60] * 5)
    for event in rig.send([50]):
        board.apply(event)
    assert board.beds["b"].mmhg == 50


def test_a_test_alarm_covers_no_alarm_and_outranks_no_sick_patient():
    rig = Rig()
    for bed, mmhg in (("a well", 80), ("tested", 80), ("sick and tested", 40), ("sicker", 30)):
        rig.send(minutes((20, mmhg)), bed=bed)
    acknowledge_all(rig)
    for bed in ("tested", "sick and tested"):
        rig.act("test", bed=bed)
    beds = board_of(rig).beds
    assert order(rig) == ["sicker", "sick and tested", "tested", "a well"]
    assert [alarm.condition for alarm in beds["sick and tested"].alarms][-1] == "test"
    assert beds["tested"].shown_status().level == "clear"


def test_a_beds_own_alarm_stays_on_show_whoever_comes_or_goes():
    def tile():
        bed = board_of(rig).beds.get("b")
        return bed and (bed.not_live, [alarm.condition for alarm in bed.alarms])

    rig = Rig()
    rig.refuse({"b": "why"})
    assert tile() == ("no patient", ["refused"])
    rig.act("admit")
    assert tile() == ("waiting for feed", ["refused"])
    rig.act("discharge")
    assert tile() == ("no patient", ["refused"])
    rig.refuse({}, after(1000))
    assert tile() is None
