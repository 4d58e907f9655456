"""What the ward remembers across a restart."""

import numpy as np
import pytest
from msgspec.structs import replace

from monitor import Care, Status
from tests.wards import (
    Rig,
    after,
    conditions,
    life,
    only,
    paced,
    story,
)

NAN = np.nan

PULSE, DEAD, OUT = (82, 120, 60), (25, 0, 0), (0, 0, 0)
HOVERING = [(30, 80), (6, 58), *[(1, 58), (9, 70)] * 5]


@pytest.mark.parametrize(
    ("before", "then", "expected"),
    [
        pytest.param([(2, 48)], [(1, 48)], (3, "fall", "raised"), id="the minutes of a fall"),
        pytest.param([(26, 58)], [(1, 58)], (27, "episode", "raised"), id="the last half hour"),
        pytest.param(
            [(3, 80), (1, 44)], [(1, 44)], (5, "severe", "raised"), id="a number that waits for a second"
        ),
        pytest.param(
            [(1, 44), (10, 55)], [(5, 55)], (16, "severe", "cleared"), id="how long an alarm has been gone"
        ),
        pytest.param(
            [(1, 80), (4, NAN)],
            [(1, NAN)],
            (6, "signal-unusable", "raised"),
            id="how long the signal has been lost",
        ),
        pytest.param([(2, 41)], [(1, NAN)], (3, "severe", "acknowledged"), id="what was last measured"),
        pytest.param([(20, 40)], [(11, 40)], (31, "severe", "raised"), id="when an alarm was acknowledged"),
        pytest.param([(1, 44)], [(2, 34)], (3, "severe", "raised"), id="at what pressure"),
        pytest.param(
            [(7, 48), (3, 70), (2, 52)], [(3, 48)], (15, "risk", "raised"), id="the mark of a relapse"
        ),
        pytest.param(HOVERING, [(6, 58)], (90, "risk", "acknowledged"), id="when risk eased"),
        pytest.param([(1, DEAD)], [(1, DEAD)], (1, "no-pulse", "raised"), id="a reading with no pulse"),
    ],
)
def test_a_restart_changes_no_event(before, then, expected):
    rig, undisturbed = Rig(nurse=True), Rig(nurse=True)
    rig.feed(*before)
    undisturbed.feed(*before)
    rig.restart()
    assert rig.snapshot() == undisturbed.snapshot()
    events = rig.feed(*then)
    assert events == undisturbed.feed(*then)
    assert expected in story(events)


@pytest.mark.parametrize(("runs", "condition"), [([(1, 58)], "maybe"), ([(6, 58), (24, 80)], "risk")])
def test_a_restart_under_the_same_limits_hurries_no_alarm(runs, condition):
    limits = {"low_mmhg": 59, "severe_mmhg": 40, "clear_fraction": 0.02, "risk_fraction": 0.18}
    rig = Rig(thresholds=limits)
    rig.feed((30, 80), *runs)
    rig.feed((61 - len(rig.statuses), 80))
    rig.restart()
    assert life(condition, rig.feed((14, 80))) == [(75, "cleared")]


def test_the_wait_of_a_call_and_the_last_minutes_numbers():
    rig = Rig()
    rig.publish(rig.feed((1, 40), (1, 42)))
    rig.restart()
    (acked,) = rig.ack("severe", wall=after(70))
    assert (acked.waited_s, acked.map) == (70, 42)


def test_the_minutes_that_cannot_be_trusted():
    rig = Rig(quality={"frozen_value_min": 20})
    rig.feed((25, 80), (1, 81))
    rig.restart()
    rig.feed((1, 82))
    assert (rig.shown(), rig.statuses[-1].level) == ({}, "unknown")


def test_when_the_level_was_last_risk():
    rig = Rig(forecast={"methods": ["histogram"]})
    rig.feed((6, 58), (60, 80))
    rig.restart()
    assert rig.feed((1, 80))[0].methods["histogram"].positive


def test_the_time_left_for_unplugging_a_line():
    rig = Rig()
    rig.send([PULSE])
    rig.act("standby")
    rig.send([PULSE] * 100)
    rig.restart()
    assert [care.elapsed_s for care in only(Care, rig.send([PULSE] * 100))] == [120]


def test_a_silent_feed_is_still_silent_and_clears_with_its_next_sample():
    rig = Rig()
    rig.send([80])
    rig.check_feeds(10)
    rig.restart_after(5, now=500)
    assert (rig.check_feeds(510), list(rig.shown())) == ([], ["feed-silent"])
    assert conditions(rig.send([80], now=511), "cleared") == ["feed-silent"]


def test_a_late_feed_is_still_late_and_clears_when_it_has_caught_up():
    rig = Rig()
    rig.bedside(0, 80, now=41)
    rig.check_feeds(43)
    rig.restart_after(1, now=44, wall=after(44))
    assert (rig.check_feeds(44), list(rig.shown())) == ([], ["feed-late"])
    for second in range(1, 44):
        rig.bedside(second, 80, now=45)
    assert conditions(rig.check_feeds(45), "cleared") == ["feed-late"]


def test_a_late_feed_that_hurries_after_a_restart_is_not_taken_for_a_replay():
    rig = Rig()
    paced(rig, 20, lag_s=600)
    rig.restart_after(0, now=20, wall=after(20))
    assert paced(rig, 60, pace=10, lag_s=600, first=20, begin=20) == []


def test_an_old_record_is_not_late_after_a_restart():
    rig = Rig()
    paced(rig, 20, lag_s=10**7)
    rig.restart_after(0, now=20, wall=after(20))
    assert paced(rig, 20, lag_s=10**7, first=20, begin=20) == []


def test_after_a_long_outage_a_slow_feed_is_not_taken_for_live():
    rig = Rig()
    rig.send([80], 1 / 60)
    rig.restart_after(3600, now=500)
    assert story(rig.check_feeds(504)) == [(1, "feed-silent", "raised")]
    rig.send([40], 1 / 60, index=60, now=505)  # the gap matches the outage, so nothing has to confirm it
    assert rig.statuses[-1].map == 40


@pytest.mark.parametrize(
    ("down_s", "rules", "left_s"),
    [(3600, {}, 1.5), (-3600, {}, 1.5), (20, {}, 43), (3600, {"silent_after_s": 1}, 1)],
)
def test_the_time_down_counts_as_silence_but_a_feed_has_time_to_reconnect(down_s, rules, left_s):
    rig = Rig(alarms=rules)
    rig.feed((1, 80))
    rig.restart_after(down_s, now=500)
    assert rig.check_feeds(500 + left_s) == []
    assert conditions(rig.check_feeds(500.1 + left_s)) == ["feed-silent"]


@pytest.mark.parametrize("how", ["heard", "silent", "standby", "discharge"])
def test_the_ward_is_not_accounted_for_until_each_overdue_feed_is_heard_or_said_to_be_silent(how):
    rig = Rig()
    for bed in "bc":
        rig.send([80], bed=bed)
    rig.restart_after(100, now=500)
    rig.send([80], bed="c", now=501)
    assert not rig.feeds_accounted_for(501)
    {"heard": lambda: rig.send([80], now=502), "silent": lambda: rig.check_feeds(502)}.get(
        how, lambda: rig.act(how)
    )()
    assert rig.feeds_accounted_for(502)


def test_a_feed_that_was_not_overdue_at_the_restart_is_not_waited_for():
    rig = Rig()
    rig.send([80])
    rig.restart_after(1, now=500)
    assert rig.feeds_accounted_for(502)


@pytest.mark.parametrize(("mmhg", "is_said"), [(80, False), (55, True)])
def test_a_minute_whose_status_an_older_release_stored_ahead_is_said_again_unless_clear(mmhg, is_said):
    rig = Rig()
    rig.feed((20, mmhg))
    measured = rig.ward.beds.by_name["b"].stay.measured
    measured.status = replace(measured.status, elapsed_s=21 * 60)
    assert bool(only(Status, rig.feed((1, mmhg)))) == is_said
