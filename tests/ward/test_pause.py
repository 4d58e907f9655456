"""A pause: the patient is measured and alarms are shown, but nobody is called."""

import numpy as np
import pytest

from monitor import Alarm, Care, MonitorError
from tests.wards import (
    NOON,
    Rig,
    after,
    calls,
    calls_s,
    conditions,
    life,
    minutes,
    only,
    story,
    wave,
)


def paused(*runs, minutes=5, **sections):
    rig = Rig(**sections)
    rig.feed(*runs)
    rig.act("pause", minutes=minutes)
    return rig


def test_a_pause_says_who_and_until_when_and_quietens_what_is_calling():
    rig = Rig()
    rig.feed((3, 40))
    care, quiet = rig.act("pause", minutes=2.5, by="Nurse B", wall=after(10))
    assert (care.action, care.state, care.by, care.at, care.paused_until) == (
        "pause",
        "paused",
        "Nurse B",
        after(10),
        after(160),
    )
    assert (quiet.condition, quiet.state, quiet.paused) == ("severe", "acknowledged", True)
    assert (quiet.acknowledged_by, quiet.acknowledged_at) == ("Nurse B", after(10))


@pytest.mark.parametrize("end", ["samples", "clock", "clock set back", "resume"])
def test_a_pause_shows_alarms_without_sound_and_they_call_when_it_ends(end):
    rig = paused((6, 55), (1, 40))
    events = rig.feed((4, 40))
    rig.restart()
    events += rig.check_clock(after(299))
    assert "raised" not in {alarm.state for alarm in only(Alarm, events)}
    assert (rig.shown()["severe"].paused, rig.statuses[-1].map, rig.statuses[-1].care) == (True, 40, "paused")
    events = {
        "samples": lambda: rig.feed((1, 40)),
        "clock": lambda: rig.check_clock(after(300)),
        "clock set back": lambda: rig.check_clock(after(-3600)),
        "resume": lambda: rig.act("resume"),
    }[end]()
    assert [condition for _, condition in calls(events)] == ["severe"]
    assert (rig.shown()["severe"].paused, rig.shown()["severe"].acknowledged_by) == (False, None)
    (care,) = only(Care, events)
    assert (care.action, care.state, care.paused_until) == ("resume", "monitoring", None)
    assert (care.by, care.text) == (("Nurse A", None) if end == "resume" else (None, "The pause has run out"))
    assert (
        care.at == {"samples": None, "clock": after(300), "clock set back": after(-3600), "resume": NOON}[end]
    )


def test_an_alarm_that_begins_in_a_pause_is_shown_and_calls_when_it_ends():
    rig = paused((25, 55))
    events = rig.feed((5, 55))
    assert life("episode", events) == [(27, "acknowledged"), (30, "raised")]
    assert calls(events) == [(30, "episode")]


def test_an_alarm_that_takes_over_in_a_pause_calls_when_it_ends():
    assert calls(paused((3, 48)).feed((5, 48))) == [(8, "risk")]


def test_an_alarm_that_clears_in_a_pause_does_not_call():
    assert calls(paused((1, 44), alarms={"clear_after_min": 2}, minutes=3).feed((3, 70))) == []


def test_a_pause_ends_by_the_clock_with_no_feed_and_each_alarm_calls():
    rig = paused((1, 40))
    assert story(rig.check_feeds(100)) == [(1, "feed-silent", "acknowledged")]
    assert rig.check_clock(after(299.9)) == []
    assert calls(rig.check_clock(after(300))) == [(1, "severe"), (1, "feed-silent")]
    assert rig.check_clock(after(301)) == []


def test_each_beds_pause_ends_whatever_became_of_the_others():
    rig = Rig()
    for bed in "abc":
        rig.feed((1, 40), bed=bed)
        rig.act("pause", bed, minutes=5)
    rig.act("discharge", "a")
    assert [care.bed for care in only(Care, rig.check_clock(after(300)))] == ["b", "c"]


def test_a_clock_that_steps_back_five_seconds_or_less_does_not_end_it():
    rig = paused((1, 40))
    assert rig.check_clock(after(-5)) == []
    assert calls(rig.check_clock(after(-5.1))) == [(1, "severe")]


def test_a_pause_that_the_samples_have_outrun_does_not_quieten_a_lost_pulse():
    rig = Rig()
    rig.send([(80, 120, 60)] * 60)
    rig.act("pause", minutes=0.25)
    assert calls_s(rig.send([(80, 120, 60)] * 5 + [(25, 0, 0)] * 10)) == [(75, "no-pulse"), (75, "severe")]


@pytest.mark.parametrize("by_the_clock", [False, True])
def test_pausing_again_starts_the_time_again(by_the_clock):
    rig = paused((1, 40))
    rig.feed((3, 40))
    rig.act("pause", minutes=5, wall=after(180))
    assert calls(rig.check_clock(after(479)) + rig.feed((4, 40))) == []
    assert conditions(rig.check_clock(after(480)) if by_the_clock else rig.feed((1, 40))) == ["severe"]


@pytest.mark.parametrize(("bounds", "longest"), [({}, 60), ({"max_pause_min": 10}, 10)])
def test_a_pause_may_last_up_to_an_hour(bounds, longest):
    rig = paused((1, 80), minutes=longest, care=bounds)
    assert rig.state().care[0].paused_until == after(60 * longest)
    with pytest.raises(MonitorError, match=f"at most {longest} minutes"):
        rig.act("pause", minutes=longest + 0.1)


def test_what_was_acknowledged_before_or_during_a_pause_stays_so():
    rig = Rig(alarms={"ack_timeout_s": 3600})
    rig.send(minutes((1, 40)))
    rig.ack("severe")
    rig.act("pause", minutes=5)
    rig.check_feeds(1000)
    rig.ack("feed-silent")
    assert calls(rig.act("resume")) == []


def test_a_pause_is_no_acknowledgement_that_could_time_out_or_remind():
    rig = paused((1, 40), minutes=60, alarms={"ack_timeout_s": 60})
    assert life("severe", rig.check_clock(after(120)) + rig.feed((40, 40))) == []


def test_a_reminder_that_falls_in_a_pause_calls_when_it_ends():
    rig = Rig(nurse=True)
    rig.feed((28, 40))
    rig.act("pause", minutes=5)
    assert calls(rig.feed((5, 40))) == [(33, "severe")]


def test_an_acknowledgement_that_times_out_in_a_pause_calls_when_it_ends():
    rig = Rig(alarms={"ack_timeout_s": 60})
    rig.feed((1, 40))
    rig.ack("severe")
    rig.act("pause", minutes=5)
    assert [calls(rig.check_clock(after(s))) for s in (60, 300)] == [[], [(1, "severe")]]


@pytest.mark.parametrize(("request_", "fields"), [("pause", {"minutes": 5}), ("standby", {})])
def test_neither_a_pause_nor_a_standby_is_ever_clear(request_, fields):
    rig = Rig()
    rig.send(minutes((20, 80)))
    assert rig.levels()["clear"] == 1
    rig.act(request_, **fields)
    assert (rig.state().status.level, rig.levels()["clear"]) == ("unknown", 0)
    rig.send(minutes((1, 80)))
    assert rig.statuses[-1].level == "unknown"


def test_a_paused_bed_keeps_a_level_that_warns_and_is_clear_again_after_the_pause():
    rig = paused((6, 55))
    assert (rig.state().status.level, rig.state().status.care) == ("risk", "paused")
    assert rig.feed((1, 55))[0].level == "risk"
    rig = paused((20, 80), minutes=2)
    rig.feed((2, 80))
    assert [status.level for status in rig.statuses[20:]] == ["unknown", "clear"]


def test_a_paused_bed_is_not_clear_while_it_gets_over_doubtful_data_either():
    rig = Rig(window={"min_valid_s": 60})
    rig.trace(np.tile(wave(1), 50), wave(130, seed=1))
    rig.act("pause", minutes=5)
    rig.trace(wave(60, seed=2))
    assert [status.level for status in rig.statuses[-2:]] == ["clear", "unknown"]


def test_a_pause_is_of_one_bed():
    assert calls(paused((1, 80)).feed((1, 40), bed="c")) == [(1, "severe")]


def test_in_a_pause_only_a_collapse_is_said_to_be_worse():
    assert life("risk", paused((6, 55), minutes=30).feed((5, 48))) == []
