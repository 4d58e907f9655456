"""A patient who is moved by hand to another bed."""

import numpy as np
import pytest

from monitor import Alarm, Care, Stream
from monitor.protocol.packets import StreamHeader
from tests.wards import (
    Rig,
    about,
    after,
    calls,
    conditions,
    minutes,
    only,
    two_senders,
)

NAN = np.nan


@pytest.mark.parametrize(("old_token", "new_token"), [(7, 7), (7, 0), (0, 0), (0, 7)])
def test_a_transfer_takes_the_window_alarms_limits_and_notes_along(old_token, new_token):
    rig = Rig()
    rig.send(minutes((1, 63)), patient=old_token)
    rig.act("limits", low_mmhg=65)
    rig.act("note", text="On  noradrenaline\n")
    rig.send(minutes((19, 63)), patient=old_token)
    (risk,) = rig.ack("risk")
    events = rig.act("transfer", to_bed="c")
    assert "cleared" not in {alarm.state for alarm in only(Alarm, events)}
    assert [(e.bed, e.state) for e in only(Stream, events)] == [("b", "discharged"), ("c", "admitted")]
    rig.restart()
    moved = rig.shown("c")["risk"]
    assert (moved.id, moved.stay, moved.acknowledged_by, rig.state().alarms) == (
        risk.id,
        risk.stay,
        "Nurse A",
        [],
    )
    assert [(e.action, e.text) for e in rig.state("c").care] == [
        ("limits", None),
        ("note", "On noradrenaline"),
        ("transfer", None),
    ]
    assert rig.send(minutes((7, 0)), patient=old_token) == []  # the old monitor is still on
    events = rig.send(minutes((7, 63)), bed="c", start_s=1200, patient=new_token)
    assert (calls(events), rig.statuses[-1].stay, rig.statuses[-1].valid_s) == (
        [(27, "episode")],
        risk.stay,
        1620,
    )


def test_both_beds_record_the_move_and_an_unanswered_alarm_calls_at_the_new_one():
    rig = Rig()
    rig.feed((3, 40))
    severe = rig.alarm("severe")
    events = rig.act("transfer", to_bed="c", wall=after(5))
    assert [(e.bed, e.action, e.from_bed, e.to_bed, e.by, e.at) for e in only(Care, events)] == [
        (bed, "transfer", "b", "c", "Nurse A", after(5)) for bed in "bc"
    ]
    assert {(e.by, e.at) for e in only(Stream, events)} == {("Nurse A", after(5))}
    left, arrived, hidden = only(Alarm, events)
    assert (left.bed, left.id, left.state, left.message) == ("b", severe.id, "superseded", "Moved to bed c")
    assert (arrived.bed, arrived.id, arrived.calls, arrived.last_map, arrived.map) == (
        "c",
        severe.id,
        True,
        40,
        40,
    )
    assert arrived.message.startswith(severe.message)
    assert (hidden.bed, hidden.condition, hidden.state) == ("c", "fall", "superseded")


def test_a_call_goes_on_waiting_through_a_move():
    rig = Rig()
    rig.publish(rig.feed((1, 40)))
    rig.publish(rig.act("transfer", to_bed="c"), after(20))
    assert rig.ack("severe", "c", wall=after(30))[0].waited_s == 30


def test_a_moved_patients_pause_ends_by_the_clock():
    rig = Rig()
    rig.feed((1, 40))
    rig.act("pause", minutes=5)
    assert calls(rig.act("transfer", to_bed="c") + rig.check_clock(after(299))) == []
    assert [(alarm.bed, alarm.calls) for alarm in only(Alarm, rig.check_clock(after(300)))] == [("c", True)]


def test_a_moved_patients_acknowledgement_times_out():
    rig = Rig(alarms={"ack_timeout_s": 300})
    rig.feed((1, 40))
    rig.ack("severe")
    rig.act("transfer", to_bed="c")
    assert calls(rig.check_clock(after(300))) == [(1, "severe")]


def test_a_patient_in_standby_may_take_their_time_and_is_monitored_when_they_arrive():
    rig = Rig()
    rig.feed((1, 80))
    rig.act("standby")
    rig.act("transfer", to_bed="c")
    assert rig.check_feeds(600) == []
    events = rig.feed((3, 40), bed="c", start_s=660, now=660)
    assert ([stream.state for stream in only(Stream, events)], conditions(events)) == (
        ["resumed"],
        ["severe"],
    )


def test_a_patient_who_does_not_arrive_is_silent():
    rig = Rig()
    rig.send([80])
    rig.act("ack", id=rig.check_feeds(90)[0].id)
    rig.act("transfer", to_bed="c", now=100)
    assert rig.check_feeds(160) == []
    assert [(a.bed, a.condition) for a in rig.check_feeds(164)] == [("c", "feed-silent")]


@pytest.mark.parametrize("condition", ["feed-silent", "feed-late", "no-line", "feed-conflict"])
def test_the_old_feeds_alarms_stay_behind(condition):
    if condition == "feed-conflict":
        rig = two_senders([90] * 30, [70] * 30, 2)
    else:
        rig = Rig()
        rig.bedside(0, 80)
        rig.bedside(1, NAN, now=100, no_line=True)
        rig.check_feeds(200)
    (cleared,) = about(condition, rig.act("transfer", to_bed="c"))
    assert (cleared.bed, cleared.state, cleared.message) == ("b", "cleared", "Moved to bed c")


def test_a_lost_pulse_goes_along():
    rig = Rig()
    rig.send([(25, 0, 0)] * 10)
    rig.act("transfer", to_bed="c")
    assert rig.shown("c")["no-pulse"].calls


def test_the_new_bed_shows_no_status_until_it_has_measured_one():
    rig = Rig()
    rig.feed((20, 80))
    rig.act("transfer", to_bed="c")
    assert (rig.state("c").status, rig.state("b").status, rig.levels()["unknown"]) == (None, None, 1)


def test_a_limit_that_was_not_set_for_the_patient_becomes_the_new_beds():
    rig = Rig()
    rig.restart(beds={"c": {"low_mmhg": 70, "severe_mmhg": 55}})
    rig.feed((30, 65))
    rig.act("limits", severe_mmhg=40)
    rig.act("transfer", to_bed="c")
    assert (rig.window("c").low_mmhg, rig.window("c").severe_mmhg) == (70, 40)
    assert calls(rig.feed((1, 65), bed="c", start_s=1800)) == [(31, "episode")]


def test_an_empty_beds_monitor_does_not_keep_the_next_bed_from_being_judged():
    rig = Rig()
    rig.feed((1, 80))
    rig.act("transfer", to_bed="c")
    streams = [(StreamHeader(bed, "mean", 1, 0), mmhg) for bed, mmhg in [("b", 0), ("c", 40)]]
    for index in (60, 120):
        rig.take([frame for stream, mmhg in streams for frame in stream.packets(index, minutes((1, mmhg)))])
    assert {alarm.bed for alarm in about("severe", rig.events)} == {"c"}


def test_the_old_bed_opens_as_a_new_stay_while_its_monitor_has_a_good_signal():
    rig = Rig()
    rig.send(minutes((1, 80)))
    rig.act("transfer", to_bed="c")
    (started,) = only(Stream, rig.send(minutes((1, 80))))
    assert (started.bed, started.state, started.stay != rig.events[0].stay) == ("b", "started", True)


def test_a_feed_that_names_another_patient_starts_a_new_stay():
    rig = Rig()
    rig.feed((1, 40), patient=1)
    rig.act("transfer", to_bed="c")
    assert conditions(rig.feed((1, 80), bed="c", start_s=60, patient=2), "cleared") == ["severe"]
    assert rig.statuses[-1].stay != rig.statuses[0].stay


def test_the_new_beds_last_patient_cannot_displace_one_who_was_transferred():
    rig = Rig()
    rig.send(minutes((1, 80)), bed="c", patient=1)
    rig.act("discharge", "c")
    rig.send(minutes((1, 0)), bed="c", patient=1)
    rig.send(minutes((2, 40)), patient=2)
    rig.act("transfer", to_bed="c")
    rig.send(minutes((1, 0)), bed="c", patient=1)
    assert set(rig.shown("c")) == {"severe", "feed-conflict"}


def test_a_bed_whose_monitor_was_left_on_is_empty_and_its_room_is_given_back():
    rig = Rig(beds=2)
    for bed in "bc":
        rig.send([80] * 60, bed=bed)
    rig.act("discharge", "c")
    rig.send([0] * 60, bed="c")
    rig.act("transfer", to_bed="c")
    assert calls(rig.feed((1, 40), bed="d")) == [(1, "severe")]


def test_a_bed_knows_where_its_patient_has_been():
    rig = Rig()
    stay = rig.send([80])[0].stay
    for bed, to_bed in ["bc", "cd", "dc", "ce"]:
        rig.act("transfer", bed, to_bed=to_bed)
    assert (rig.state("e").came_from, rig.state("d").came_from) == (
        {stay: ["b", "d", "c"]},
        {stay: ["b", "c"]},
    )
