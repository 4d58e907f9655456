"""What statuses and alarms say during a collapse and after it."""

import numpy as np
import pytest

from tests.collapses import beating, flat
from tests.ward.falls import NAN, WELL, numbers, seen_at
from tests.wards import Rig, about, varying


@pytest.mark.parametrize("arrest", [[(25, 35, 20)] * 12, [(80, 110, 60)] * 5 + [(3, 3, 3)] * 30])
def test_nothing_says_clear_while_a_high_alarm_is_shown(arrest):
    rig = Rig()
    rig.send([WELL] * 1800)
    assert rig.levels()["clear"] == 1
    rig.send(arrest)
    assert (rig.levels()["clear"], rig.state().status.level) == (0, "unknown")
    assert rig.readings()["b"].status.level == "unknown"
    rig.send([(NAN, NAN, NAN)] * 120)
    assert [status.level for status in rig.statuses[-3:]] == ["clear", "unknown", "unknown"]
    assert rig.statuses[-1].low_fraction < 0.0188


@pytest.mark.parametrize("lost_min", [2, 40])
def test_a_signal_that_comes_back_collapsed_calls_once_and_is_not_said_to_be_missing(lost_min):
    rig = Rig()
    rig.send([*varying((2, 80)), *[np.nan] * 60 * lost_min, *varying((2, 30))])
    (alarm,) = about("severe", rig.events)
    assert (alarm.elapsed_s, alarm.last_map) == (60 * (2 + lost_min) + 10, None)
    assert "No signal" not in alarm.message


def test_once_a_collapse_can_no_longer_be_seen_its_alarm_says_so():
    rig = Rig()
    rig.send([*varying((2, 80)), *[np.nan] * 120, *varying((0.25, 30)), *[np.nan] * 15])
    assert "No signal now" in rig.alarm("severe").message


@pytest.mark.parametrize(("later_s", "again"), [(0, True), (1, False)])
def test_a_signal_that_is_back_calls_again_unless_the_collapse_called_within_that_minute(later_s, again):
    rig = Rig(nurse=True)
    events = rig.send(numbers((60, 80), (2450 + later_s, NAN), (70, 30)))
    assert any("The signal is back" in alarm.message for alarm in about("severe", events)) == again


def test_a_collapse_with_no_usable_signal_is_not_sent_again_each_minute():
    rig = Rig(nurse=True)
    rig.trace(beating(10), flat(290, 15), flat(120, 15))
    assert about("severe", rig.trace(flat(120, 15))) == []


def test_when_the_signal_is_back_a_short_collapse_in_that_minute_is_what_the_alarm_says():
    events = seen_at(40).send(numbers((160, NAN), (12, 40), (48, 70)))
    assert about("severe", events)[-1].message == "MAP has been below 45 mmHg within the last minute"


def test_a_collapse_carries_its_pressure_to_two_places_and_the_last_minutes_share():
    (alarm,) = about("severe", Rig().send([*numbers((900, 80)), *[24.126] * 10]))
    assert (alarm.map, alarm.low_fraction) == (24.13, 0)


def test_nothing_says_clear_in_the_minute_that_raises_a_high_alarm():
    rig = Rig(thresholds={"clear_fraction": 0.1})
    rig.feed((30, 80), (2, 40))
    assert [status.level for status in rig.statuses[-2:]] == ["clear", "unknown"]


def test_nor_once_it_has_been_acknowledged():
    rig = Rig(nurse=True)
    rig.send([WELL] * 1800 + [(3, 3, 3)] * 30)
    assert (rig.alarm("no-pulse").state, rig.state().status.level) == ("acknowledged", "unknown")
