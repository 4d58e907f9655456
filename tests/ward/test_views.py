"""How the ward stands, for displays and metrics."""

import numpy as np
import pytest

from monitor import Alarm, Status, Stream
from tests.wards import (
    NOON,
    Rig,
    after,
    minutes,
    only,
)

NAN = np.nan


def test_a_status_gives_its_minute():
    rig = Rig()
    rig.send([(80, 120, 60)] * 60 + [(70, 110, 50)] * 45 + [(NAN, NAN, NAN)] * 15, start_s=NOON.timestamp())
    first, status = rig.statuses
    assert (status.map, status.systolic, status.diastolic, status.valid_s) == (70, 110, 50, 105)
    assert (first.quality, status.quality) == ({"good": 60}, {"good": 45, "missing": 15})
    assert (status.seq, status.time, status.care, status.low_mmhg) == (2, after(120), "monitoring", 60)
    assert (status.demo, status.zoned, status.resolution_s, status.methods, rig.state().status) == (
        False,
        True,
        60,
        {},
        status,
    )


def test_seconds_are_sent_to_those_who_want_them_and_change_no_other_event():
    rig, samples = Rig(seconds=True), minutes((6, 55))
    events = rig.send(samples)
    assert [(second.elapsed_s, second.map) for second in rig.seconds] == [(n + 1, 55) for n in range(360)]
    assert only((Stream, Status, Alarm), events) == Rig().send(samples)


def test_a_beds_alarms_are_listed_with_the_shown_first_and_the_most_urgent_of_those_first():
    rig = Rig()
    rig.feed((30, 80), (27, 48), (1, NAN))
    rig.check_feeds(1000)
    listed = [alarm.condition for alarm in rig.state().alarms]
    assert (listed[:3], set(listed[3:5])) == (["episode", "feed-silent", "signal-unusable"], {"fall", "risk"})


def test_a_snapshot_has_each_bed_that_was_asked_for_once_or_all():
    rig = Rig()
    for bed in "bc":
        rig.send([80], bed=bed)
    assert [state.bed for state in rig.snapshot("c", "absent", "c")] == ["c"]
    assert [state.bed for state in rig.snapshot()] == ["*", "b", "c"]


def test_the_window_gives_its_seconds_and_the_limits_that_judge_them():
    rig = Rig()
    rig.feed((2, 80), (1, 55))
    window = rig.window()
    assert (window.bed, window.elapsed_s, window.window_s, window.clear_fraction, window.risk_fraction) == (
        "b",
        180,
        1800,
        0.0188,
        0.1718,
    )
    assert {mmhg: count for mmhg, count in enumerate(window.histogram) if count} == {55: 60, 80: 120}


def test_patients_are_counted_by_level():
    rig = Rig(beds=8)
    for bed, low_min in [("a", 0), ("b", 0), ("c", 1), ("d", 6)]:
        rig.feed((20, 80), (low_min, 58), bed=bed)
    rig.act("admit", "e")
    assert rig.levels() == {"clear": 2, "maybe": 1, "risk": 1, "unknown": 1}


@pytest.mark.parametrize("how", ["silent", "ended", "standby"])
def test_numbers_that_are_not_current_are_neither_counted_nor_read(how):
    rig = Rig()
    rig.feed((20, 80))
    {
        "silent": lambda: rig.check_feeds(1e6),
        "ended": lambda: rig.end(1 / 60),
        "standby": lambda: rig.act("standby"),
    }[how]()
    assert (rig.levels()["clear"], rig.levels()["unknown"], rig.readings()["b"].status) == (0, 1, None)


def test_a_reading_has_the_current_status_and_the_alarms_on_show():
    rig = Rig()
    rig.feed((3, 40), start_s=1000)
    reading = rig.readings()["b"]
    assert (reading.care, reading.sample_time_s, reading.target_mmhg) == ("monitoring", 1180, 60)
    assert (reading.status, reading.alarms) == (rig.statuses[-1], (rig.shown()["severe"],))


def test_a_bed_with_no_patient_reads_empty_and_one_with_no_samples_has_no_time():
    rig = Rig()
    for bed in "bc":
        rig.send([80] * 60, bed=bed)
        rig.act("discharge", bed)
    rig.send([0] * 60)
    rig.act("admit", "d")
    assert {bed: (one.care, one.sample_time_s) for bed, one in rig.readings().items()} == {
        "b": ("empty", 0),
        "c": ("empty", 0),
        "d": ("monitoring", 0),
    }


def test_a_feed_is_heard_while_it_runs_on_time_whatever_was_done_to_its_bed():
    rig = Rig()
    for bed in ("b", "away", "ended"):
        rig.send([80], bed=bed, now=100)
    rig.act("standby", "away")
    rig.end(bed="ended")
    rig.bedside(0, 80, now=100, bed="late")
    rig.check_feeds(102)
    assert (rig.feeds_heard(102), rig.feeds_heard(102.1)) == (2, 0)


@pytest.mark.parametrize("zoneless", [False, True])
def test_a_status_says_whether_its_time_has_a_zone(zoneless):
    rig = Rig()
    for second in range(60):
        rig.bedside(second, 80, zoneless=zoneless)
    assert rig.statuses[0].zoned is not zoneless
