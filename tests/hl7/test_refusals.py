"""Whatever a receiver refuses, no call is lost, and the ward is told until all is delivered."""

import json
import random

import pytest

from monitor import Alarm, MonitorError
from monitor.hl7 import sender_state
from monitor.hl7.outbox import GIVE_UP_AFTER_S
from tests.hl7.relays import Relay, open_alerts
from tests.wards import Rig, only


def phases(messages):
    return [one.phase for one in messages]


def with_a_refused_start():
    """The receiver accepts again, but has not been asked."""
    rig, relay = Rig(), Relay()
    relay.refuses = lambda _: True
    relay.take(rig.feed((2, 40)))
    relay.restart()
    relay.refuses = lambda _: False
    assert relay.problem == "a message was refused (AE, busy) about bed b"
    return rig, relay


def test_a_refused_start_blocks_no_other_bed_and_is_offered_again_as_it_was():
    rig, relay = with_a_refused_start()
    assert [one.bed for one in relay.take(rig.feed((2, 40), bed="c"))] == ["c"]
    assert relay.problem
    assert ([one.raw for one in relay.offer_again(10 * GIVE_UP_AFTER_S)], relay.problem) == (
        [relay.offered[0].raw],
        None,
    )


def test_until_a_start_is_accepted_the_latest_state_goes_as_one():
    rig, relay = with_a_refused_start()
    (eased,) = relay.take(rig.feed((20, 57)))
    assert (eased.phase, eased.priority, relay.paged) == ("start", "PM", [relay.offered[0].call])
    rig, relay = with_a_refused_start()
    (answered,) = relay.take(rig.ack("severe"))
    assert (answered.phase, answered.inactivation, relay.problem) == ("start", "alert-acknowledged", None)


def test_a_refused_call_that_nobody_answered_still_goes_before_its_end():
    rig, relay = with_a_refused_start()
    assert (phases(relay.take(rig.act("discharge"))), len(relay.paged)) == (["start", "end"], 1)


def test_a_refused_escalation_goes_as_a_start_at_once():
    rig, relay = Rig(), Relay()
    relay.refuses = lambda one: one.phase == "escalate"
    sent = relay.take(rig.feed((30, 75), (4, 48)))
    assert (phases(sent), len(relay.paged), relay.problem) == (["start", "start", "end"], 1, None)


def test_an_alert_is_not_ended_before_the_one_that_takes_its_place_is_accepted():
    rig, relay = Rig(), Relay()
    relay.take(rig.feed((2, 40)) + rig.ack("severe"))
    relay.refuses = lambda one: one.phase == "start"
    assert (relay.take(rig.feed((3, 30)) + rig.feed((7, float("nan")))), bool(relay.problem)) == ([], True)
    relay.refuses = lambda _: False
    assert phases(one for one in relay.offer_again() if one.kind == "SP") == ["start", "end"]


def test_only_an_alert_that_is_over_is_given_up_and_only_after_a_while():
    rig, relay = with_a_refused_start()
    relay.refuses = lambda _: True
    for _ in range(2):
        relay.offer_again(GIVE_UP_AFTER_S + 1)
    relay.take(rig.act("discharge"))
    relay.offer_again(GIVE_UP_AFTER_S - 1)
    assert relay.problem
    relay.offer_again(2)
    assert (relay.problem, relay.state.outbox.tracks, set(phases(relay.offered))) == (None, {}, {"start"})


def test_another_receiver_gets_each_open_alert_as_it_stands():
    rig, relay = Rig(), Relay()
    for bed in "abcd":
        rig.feed((2, 40), bed=bed)
    rig.ack("severe", "b")
    rig.act("pause", "c", minutes=5)
    rig.act("discharge", "d")
    relay.refuses = lambda one: one.phase in ("acknowledged", "end")
    relay.take(rig.events)
    successor = Relay(relay.state)
    successor.state.outbox.start_again()
    assert [(one.bed, one.phase, one.inactivation) for one in successor.deliver()] == [
        ("a", "start", "enabled"),
        ("b", "start", "alert-acknowledged"),
        ("c", "start", "audio-paused"),
    ]
    assert successor.problem is None


@pytest.mark.parametrize("seed", range(8))
def test_random_refusals_and_restarts_lose_no_call_and_page_none_twice(seed):
    chance, rig, relay, bed = random.Random(seed), Rig(), Relay(), "b"
    relay.refuses = lambda _: chance.random() < 0.5
    for _ in range(30):
        calling = [alarm for alarm in rig.shown(bed).values() if alarm.calls] if rig.events else []
        if calling and chance.random() < 0.4:
            events = rig.act("ack", id=calling[0].id)
        elif calling and chance.random() < 0.3:
            events = rig.act("pause", bed, minutes=2)
        else:
            events = rig.feed((chance.choice([3, 12, 40]), chance.choice([30, 40, 48, 57, 80, 80])))
        relay.take(events)
        if chance.random() < 0.3:
            relay.offer_again(1)
        relay.restart()
        told = [
            (one.condition, one.inactivation == "enabled") for one in open_alerts(relay.accepted).values()
        ]
        shown = rig.shown(bed).values()
        is_told = sorted(told) == sorted((alarm.condition, alarm.state == "raised") for alarm in shown)
        assert relay.problem or (
            is_told and {alarm.call for alarm in shown if alarm.calls} <= set(relay.paged)
        )
    relay.refuses = lambda _: False
    relay.offer_again(1)
    alarms = only(Alarm, rig.events)
    calls = list({alarm.call: alarm for alarm in alarms if alarm.calls}.values())
    assert (relay.problem, len(relay.paged)) == (None, len(set(relay.paged)))
    assert set(relay.paged) <= {call.call for call in calls}
    for at, call in enumerate(calls):
        # A later call of the story stands for it, and so does a person's answer.
        later = {one.call for one in calls[at:] if one.story == call.story}
        answered = {one.call for one in alarms if one.state == "acknowledged"}
        assert later & (set(relay.paged) | answered)


def stored_by_1_1_0(tmp_path, alerts, waiting, refused=()):
    """With today's messages in place of its own, which tests/compatibility has."""

    def queued(one):
        return {"id": one.id, "bed": one.bed or "*", "text": one.raw.decode(), "alert": one.alert}

    state = {
        "alerts": {"prefix": "old", "count": 9, "open": alerts},
        "waiting": list(map(queued, waiting)),
        "refused": {one.alert: {"message": queued(one), "reason": "AE, busy", "since": 1} for one in refused},
        "position": "j:r:1",
        "to": "there:1",
        "demo_stays": [],
        "version": 1,
    }
    (path := tmp_path / "sender.json").write_text(json.dumps(state))
    return Relay(sender_state.load(path))


def test_the_queue_of_1_1_0_goes_on_and_its_refused_start_is_not_named(tmp_path):
    rig = Rig()
    rig.feed((2, 40))
    rig.report("overload", "a|b")
    rig.ack("severe")
    rig.act("discharge")
    start, overload, *rest = old = Relay().take(rig.events)
    relay = stored_by_1_1_0(tmp_path, {}, [overload, *rest], refused=[start])
    assert relay.problem
    sent = relay.deliver()
    assert (phases(sent), sent[0].raw, relay.problem) == (["start", "start", "end"], overload.raw, None)
    assert list(open_alerts(sent)) == [overload.id]
    again = stored_by_1_1_0(tmp_path, {}, old).deliver()

    def rows(messages):
        return [one.raw.partition(b"\rOBX")[2] for one in messages]

    assert rows(again) == rows(old)


@pytest.mark.parametrize(
    ("text", "error"), [('{"version": 3}', "later release"), ('{"version": 1}', "damaged")]
)
def test_a_state_that_cannot_be_read_says_why(tmp_path, text, error):
    (path := tmp_path / "sender.json").write_text(text)
    with pytest.raises(MonitorError, match=error):
        sender_state.load(path)
