"""What each technical alarm does on an acknowledgement, on a move, to a pause and to the patient's alarm."""

import pytest

from monitor.ward.book import alarms
from monitor.ward.rules.findings import Finding
from tests.wards import Rig, calls, conditions

OF_A_FEED = {"feed-silent", "feed-late", "feed-conflict", "no-line"}
OF_A_PATIENT = {"no-pulse", "signal-unusable", "frozen", "patient-doubt"}
each = pytest.mark.parametrize("condition", sorted(OF_A_FEED | OF_A_PATIENT))


def find(rig, condition):
    """As its rule would."""
    alarms.enter(rig.ward.beds.occupied("b", []), Finding(condition, True, "Found"))
    return rig


def severe_and(condition):
    rig = Rig()
    rig.feed((1, 40))
    return find(rig, condition)


@each
def test_an_acknowledgement_ends_only_the_doubt_about_who_this_is(condition):
    events = severe_and(condition).ack(condition)
    assert conditions(events, "cleared") == [condition] * (condition == "patient-doubt")


@each
def test_a_move_ends_only_those_of_the_old_feed(condition):
    rig = severe_and(condition)
    rig.act("transfer", to_bed="c")
    assert (condition in rig.shown("c")) == (condition in OF_A_PATIENT)


@each
def test_only_three_say_that_the_pressure_is_not_being_measured(condition):
    is_unmeasured = "No signal now" in severe_and(condition).alarm("severe").message
    assert is_unmeasured == (condition in ("feed-silent", "signal-unusable", "no-line"))


@each
def test_only_a_lost_pulse_makes_news_of_a_collapse_that_was_seen_before_the_pause(condition):
    rig = Rig()
    rig.feed((3, 40))
    rig.act("pause", minutes=60)
    assert bool(calls(find(rig, condition).feed((3, 40)))) == (condition == "no-pulse")
