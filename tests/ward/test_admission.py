"""How a stay begins and ends."""

import pytest

from monitor import MonitorError
from tests.wards import (
    DEAD_LINES,
    FLAT,
    NOON,
    Rig,
    after,
    calls,
    minutes,
    story,
    wave,
)


def test_admission_starts_afresh_and_expects_a_feed():
    rig = Rig()
    rig.send(minutes((20, 40)))
    assert [event.state for event in rig.act("admit")] == ["cleared"] * 4 + ["admitted"]
    assert story(rig.check_feeds(70)) == [(0, "feed-silent", "raised")]
    assert story(rig.send(minutes((15, 80)), now=71)) == [(0, "feed-silent", "cleared")]
    assert (rig.statuses[-1].valid_s, rig.statuses[-1].low_fraction) == (900, 0)


@pytest.mark.parametrize(
    ("action", "state", "why"),
    [
        ("admit", "admitted", "A new patient was admitted"),
        ("discharge", "discharged", "The patient was discharged"),
    ],
)
def test_admission_and_discharge_say_who_when_and_why_the_alarms_cleared(action, state, why):
    rig = Rig()
    rig.feed((1, 40))
    cleared, stream = rig.act(action, by=" Dr  B", wall=after(5))
    assert (cleared.state, cleared.message, cleared.stay) == ("cleared", why, rig.events[0].stay)
    assert (stream.state, stream.by, stream.at, stream.stay == cleared.stay) == (
        state,
        "Dr B",
        after(5),
        action == "discharge",
    )
    assert (rig.state().alarms, rig.state().status) == ([], None)


def test_neither_needs_a_name():
    rig = Rig()
    assert [event.by for event in rig.act("admit", by=None) + rig.act("discharge", by=None)] == [None, None]


def test_an_admitted_patients_feed_has_a_minute_to_start():
    rig = Rig()
    rig.send([80])
    rig.act("admit", now=100)
    assert rig.check_feeds(163) == []
    (silent,) = rig.check_feeds(163.1)
    assert (silent.message, silent.time) == ("No new samples: not monitored. No MAP has been measured", NOON)


def test_two_wards_agree_on_a_stay_admitted_by_one_request_and_on_no_other():
    def stay(bed="b", seconds=0, **request):
        return Rig().act("admit", bed, wall=after(seconds), **request)[0].stay

    assert stay(request_id="r") == stay(seconds=1, request_id="r")
    others = [
        stay(),
        stay("c"),
        stay(seconds=1),
        stay(request_id="r"),
        stay(request_id="s"),
        stay("c", request_id="r"),
        stay(seconds=86_400, request_id="r"),
    ]
    assert len(set(others)) == len(others)


def test_what_is_set_for_an_admitted_patient_holds_when_the_feed_starts():
    rig = Rig()
    (admitted,) = rig.act("admit")
    rig.act("limits", low_mmhg=70)
    rig.act("standby")
    assert rig.check_feeds(1e6) == []
    assert calls(rig.send(minutes((5, 0), (6, 65)), patient=3)) == [(11, "risk")]
    assert {event.stay for event in rig.events} == {admitted.stay}


def test_the_last_patients_monitor_cannot_take_what_was_set_for_the_next():
    rig = Rig()
    rig.send(minutes((1, 80)), patient=1)
    rig.act("admit")
    rig.act("limits", low_mmhg=70)
    rig.send(minutes((1, 0)), patient=1)
    assert calls(rig.send(minutes((6, 65)), start_s=120, patient=2)) == [(6, "risk")]


@pytest.mark.parametrize("end", ["discharge", "admit", "another token"])
def test_the_next_patient_inherits_nothing(end):
    rig, fresh = Rig(), Rig()
    rig.send(minutes((1, 80)), patient=1)
    rig.act("limits", low_mmhg=45, severe_mmhg=30, non_pulsatile=True)
    rig.act("note", text="Private")
    rig.act("pause", minutes=60)
    if end != "another token":
        rig.act(end)
    for one in (rig, fresh):
        one.send([*wave(420, 52), *FLAT + 30], 125, "waveform", start_s=60, patient=2)
    assert calls(rig.events) == calls(fresh.events) != []
    assert rig.state().care == []


def test_discharge_frees_the_bed_and_its_numbering_goes_on():
    rig = Rig(beds=1)
    rig.send(minutes((2, 40)))
    assert rig.send(minutes((1, 80)), bed="other") == []
    assert "ward is full" in rig.refusal
    assert [event.state for event in rig.act("discharge")] == ["cleared", "discharged"]
    assert rig.send(minutes((2, 40)), index=0) == []
    rig.send(minutes((1, 80)), bed="other", index=0)
    rig.act("discharge", "other")
    rig.send(minutes((1, 80)))
    assert [(s.bed, s.seq, s.valid_s) for s in rig.statuses[2:]] == [("other", 1, 60), ("b", 3, 60)]


@pytest.mark.parametrize("line", DEAD_LINES)
@pytest.mark.parametrize("token", [0, 7])
def test_a_discharge_sticks_until_there_is_a_patient(line, token):
    rig = Rig(seconds=True)
    rig.send(minutes((5, 40)), patient=7)
    rig.act("discharge")
    assert rig.send(*DEAD_LINES[line], start_s=300, patient=token) + rig.check_feeds(1e6) == []
    rig.restart()
    assert (sum(rig.levels().values()), rig.state().stream.state) == (0, "discharged")
    events = rig.send(wave(60, 40), 125, "waveform", start_s=600, patient=token)
    assert (events[0].state, [condition for _, condition in calls(events)]) == ("started", ["severe"])
    assert events[0].stay != rig.events[0].stay


def test_a_discharged_bed_opens_after_ten_good_seconds_or_at_once_for_another_patient():
    def opens_after_s(patient):
        rig = Rig()
        rig.send([80] * 60, patient=1)
        rig.act("discharge")
        return next(n for n in range(1, 20) if rig.send([80], start_s=60, patient=patient))

    assert (opens_after_s(1), opens_after_s(0), opens_after_s(2)) == (10, 10, 1)


@pytest.mark.parametrize("monitor_is_on", [False, True])
def test_an_empty_bed_takes_no_action(monitor_is_on):
    rig = Rig()
    rig.send([80] * 60)
    rig.act("discharge")
    if monitor_is_on:
        rig.send([0] * 60)
    with pytest.raises(MonitorError, match="no bed named 'b' with a patient in it"):
        rig.act("standby")


def test_an_empty_bed_gives_up_its_room_to_a_patient():
    rig = Rig(beds=1)
    rig.send(minutes((1, 80)))
    rig.act("discharge")
    rig.send(minutes((1, 0)))
    assert calls(rig.send(minutes((1, 40)), bed="c")) == [(0, "severe")]


@pytest.mark.parametrize(("now", "gives_way"), [(1, False), (1.1, True)])
def test_two_empty_beds_do_not_take_the_last_room_from_each_other_while_both_send(now, gives_way):
    rig = Rig(beds=1)
    for bed in "bc":
        rig.send([80] * 60, bed=bed)
        rig.act("discharge", bed)
    rig.send([0], bed="b")
    rig.send([0], bed="c", now=now)
    assert (rig.refusal is None) == gives_way


def test_a_full_ward_turns_a_bed_away_until_one_is_discharged():
    rig = Rig(beds=1)
    rig.send([80])
    assert not rig.is_turning_away
    with pytest.raises(MonitorError, match="the ward is full at 1 beds"):
        rig.act("admit", "c")
    assert rig.is_turning_away
    rig.act("discharge")
    assert not rig.is_turning_away
