"""When the last minute's pulse is shown, and what the hand-over and the report make of a stay's."""

import numpy as np
import pytest
from msgspec.structs import replace

from monitor import Status
from monitor.clients.board import Board
from monitor.review import figures, handover_text
from monitor.review.course import Course
from monitor.review.handover import whole_stay
from monitor.review.lines import Lines
from monitor.review.report import live_section
from tests.forecast.test_chance import watched
from tests.wards import NOON, Rig, flat, minutes, only, settings, wave


def giving(events, **values):
    """As if each minute that was measured had had these."""
    return [replace(one, **values) if isinstance(one, Status) and one.map else one for one in events]


def shown(events):
    board = Board()
    for event in giving(events, pulse=113.0):
        board.apply(event)
    assert ("113" in watched(giving(events, pulse=113.0)).split()) == (board.beds["b"].pulse is not None)
    return board.beds["b"].pulse


@pytest.fixture
def rig():
    rig = Rig(seconds=True)
    rig.trace(wave(125))
    assert shown(rig.events) == 113
    return rig


def test_it_goes_with_the_first_second_that_has_none_and_comes_back_after_a_blood_sample(rig):
    rig.trace(flat(5, 80))
    assert not rig.shown()
    assert shown(rig.events) is None
    rig.trace(wave(10))
    assert shown(rig.events) == 113


def test_after_an_arrest_it_waits_for_a_whole_minute_of_beats(rig):
    rig.trace(flat(20, 25))
    assert "no-pulse" in rig.shown()
    assert shown(rig.events) is None
    for seconds, pulse in ((25, None), (20, None), (60, 113)):
        rig.trace(wave(seconds, seed=seconds))
        assert "no-pulse" not in rig.shown()
        assert shown(rig.events) == pulse


def test_a_bed_that_is_not_live_shows_none(rig):
    rig.check_feeds(1000)
    assert "feed-silent" in rig.shown()
    assert shown(rig.events) is None


def test_a_minute_in_standby_is_nobodys_pulse(rig):
    assert (
        shown([replace(one, care="standby") if isinstance(one, Status) else one for one in rig.events])
        is None
    )


def test_nor_is_it_shown_once_a_later_minute_is_due(rig):
    events = list(rig.events)
    assert shown([*events, *(one for one in rig.trace(wave(70)) if not isinstance(one, Status))]) is None


def test_nor_while_the_signal_is_frozen():
    rig = Rig(quality={})
    rig.send(minutes((120, 80)))
    assert "frozen" in rig.shown()
    assert shown(rig.events) is None


def test_the_history_and_the_hand_over_give_the_pulse_with_the_map_and_never_the_variation():
    events = giving(Rig().feed((200, (80, 120, 60))), pulse=70.0, ppv=33.0)
    at = events.index(only(Status, events)[101])
    events[at] = replace(events[at], map=50.0, systolic=70.0, diastolic=40.0, pulse=125.0)
    assert Lines(NOON.tzinfo).of(events[at]).endswith("MAP 50, time low 0.0%, pulse 125")
    stay = whole_stay(Course.of(events, settings()), "b")
    assert dict(handover_text.facts(stay))["Last MAP"].endswith("with a pulse of 70")
    steps = zip(
        stay.trend_mmhg, stay.trend_systolic_mmhg, stay.trend_diastolic_mmhg, stay.trend_pulse, strict=True
    )
    assert list(steps) == [(80, 120, 60, 70)] * 50 + [(50, 70, 40, 125)] + [(80, 120, 60, 70)] * 49


def test_the_report_draws_only_what_the_stay_has_on_one_axis_with_its_gaps():
    def charts(events):
        figure = figures.trends(Course.of(events, settings()), settings().thresholds)
        assert len({axes.get_xlim() for axes in figure.axes}) == 1
        return {axes.get_ylabel().split(",")[0]: axes for axes in figure.axes[4:]}

    assert charts(Rig().feed((5, 80))) == {}
    events = Rig().feed((5, (80, 120, 60)), (2, (np.nan,) * 3), (5, (80, 120, 60)))
    assert list(charts(events)) == ["Systolic"]
    drawn = charts(giving(events, pulse=70.0, ppv=9.0))
    assert list(drawn) == ["Systolic", "Pulse", "Variation"]
    np.testing.assert_array_equal(
        drawn["Pulse"].lines[0].get_ydata()[::2], [70] * 5 + [np.nan] * 2 + [70] * 5
    )
    assert "controlled ventilation" in drawn["Variation"].get_title("left")


def test_a_test_alarm_is_in_no_report_and_does_not_move_its_clock():
    rig = Rig()
    before = live_section("b", rig.feed((40, 80)), settings())
    assert rig.act("test")[0].calls
    assert live_section("b", rig.events, settings()) == before
    assert "TEST ALARM" in watched(rig.events)
