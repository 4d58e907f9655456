"""`hl7-out`: what it says, and that it gets through."""

import random
import ssl
import time
import tomllib
from contextlib import closing
from datetime import UTC, datetime

import numpy as np
import pytest

from monitor import Alarm, Status, Stream
from monitor.hl7.alerts import Alerts
from monitor.hl7.pcd04 import message
from monitor.settings.schema import Hl7Out
from tests.dashboard.scenes import read
from tests.harness import wait_for
from tests.hl7.managers import AlarmManager, Received
from tests.wards import NOON, Rig, minutes, only
from tests.web import EventSource


def alarms_of(events):
    return [alarm for alarm in only(Alarm, events) if alarm.kind != "advisory"]


def phases(changes):
    return [(change.phase, change.alarm.condition) for change in changes]


def test_a_story_is_one_alert_through_escalation_a_pause_a_move_and_recovery():
    rig = Rig()
    rig.send(minutes((30, 75), (4, 48)))
    rig.act("ack", id=rig.shown()["fall"].id)
    rig.send(minutes((2, 41)))
    rig.act("pause", minutes=1)
    rig.act("transfer", to_bed="c")
    rig.send(minutes((60, 80)), bed="c", index=36 * 60)
    changes = Alerts("x").follow(alarms_of(rig.events), "low")
    assert phases(changes) == [
        ("start", "maybe"),
        ("escalate", "fall"),
        ("acknowledged", "fall"),
        ("escalate", "severe"),
        ("update", "severe"),  # paused
        ("update", "severe"),  # in the new bed
        ("update", "severe"),  # the pause is over
        ("deescalate", "risk"),
        ("deescalate", "maybe"),
        ("end", "maybe"),
    ]
    sent = [Received(message(change, Hl7Out(), False, NOON).encode()) for change in changes]
    assert ({one.alert for one in sent}, len({one.field("OBR", 3) for one in sent})) == ({sent[0].id}, 10)
    assert [one.inactivation for one in sent[1:7]] == [
        "enabled",
        "alert-acknowledged",
        "enabled",
        "audio-paused",
        "audio-paused",
        "enabled",
    ]
    assert [(one.field("PV1", 3), one.state) for one in (sent[0], sent[-1])] == [
        ("^^b", "active"),
        ("^^c", "inactive"),
    ]
    assert (sent[0].field("OBR", 29), str(sent[3].message.segments("OBX")[1][5])) == ("", "41")
    medium = Alerts("x").follow(alarms_of(rig.events), "medium")
    assert phases(medium) == [("start", "fall"), *phases(changes)[2:]]


def test_every_kind_of_alarm_passes_the_strict_check_and_text_stays_text():
    rig, bed = Rig(), "A|B^C~D\\E&é"
    rig.send(minutes((30, 75), (20, 62), (2, 40), (6, np.nan)), bed=bed)
    events = (
        rig.events
        + rig.ward.feeds.notice_silence(1e6, NOON)
        + rig.timers.report("overload", "a|b\rPID|" * 50, NOON)
    )
    changes = Alerts("x").follow(only(Alarm, events), "low")
    sent = [Received(message(change, Hl7Out(), True, NOON).encode()) for change in changes]
    for one in sent:
        one.check_strictly()
    assert {one.kind for one in sent} == {"SP", "ST", "SA"}
    assert (sent[0].message.unescape(sent[0].field("PV1", 3)), sent[0].field("MSH", 11)) == (
        bed,
        "D",
    )
    assert [str(segment[0]) for segment in sent[-1].message] == ["MSH", "OBR", *["OBX"] * 7]


@pytest.mark.parametrize(
    ("bed", "location"), [("ICU^1^A", "ICU^1^A"), ("7", "U^7^B"), ("x" * 21, "^" * 8 + "x" * 21)]
)
def test_a_bed_keeps_its_place_in_the_hospitals_terms(bed, location):
    (change,) = Alerts("x").follow(alarms_of(Rig().send(minutes((1, 40)), bed=bed)), "low")
    sent = Received(message(change, Hl7Out(locations={"7": "U^7^B"}), False, NOON).encode())
    sent.check_strictly()
    assert sent.field("PV1", 3) == location


def test_an_alert_that_the_daemon_does_not_know_ends_only_on_evidence():
    rig, other, alerts = Rig(beds=5), Rig(beds=5), Alerts("x")
    for bed in "abcde":
        rig.send(minutes((40, 80), (2, 40)), bed=bed)
    alerts.follow(alarms_of(rig.events), "low")
    other.send(minutes((40, 80), (2, 40)), bed="a")
    assert alerts.reconcile(other.state("a").alarms, "low") == []

    def ended(events, is_live):
        news = only(Status, events)[-1:] or only(Stream, events)
        return [change.alarm.bed for one in news for change in alerts.settle(one, is_live)]

    assert ended(other.send(minutes((40, 80)), bed="b"), False) == []  # from before the alarm
    assert ended(other.send(minutes((2, 80)), bed="b", index=40 * 60), False) == ["b"]
    assert ended(other.send(minutes((2, 54)), bed="c", start_s=3000), True) == []  # its window is not full
    assert ended(other.act("discharge", bed="c"), True) == ["c"]
    another_patient = alarms_of(other.send(minutes((1, 40)), bed="d", start_s=9000))
    assert phases(alerts.follow(another_patient, "low")) == [("start", "severe"), ("end", "severe")]
    assert phases(alerts.follow(alarms_of(other.act("discharge", bed="a")), "low")) == [("end", "severe")]
    assert sorted(alert.alarm.bed for alert in alerts.open.values()) == ["d", "e"]


@pytest.fixture
def manager():
    with closing(AlarmManager()) as manager:
        yield manager


def send_to(site, manager, *more, host="127.0.0.1"):
    return site.spawn("hl7-out", "--to", f"{host}:{manager.port}", "--state", site.folder / "out", *more)


def test_failing_to_deliver_is_an_alarm_and_a_refusal_blocks_nothing(site, manager):
    site.configure("[hl7_out]\nalarm_after_s = 0.5")
    site.serve()
    sender, control, feed = send_to(site, manager), site.control(), site.feed()

    def says(problem):
        return wait_for(lambda: problem in str(control.health().problems))

    says("cannot deliver: Connection refused")
    manager.start()
    wait_for(lambda: not control.health().problems)
    manager.answer = lambda received: "AE" if received.field("PV1", 3) == "^^A" else "AA"
    for bed in "AB":
        feed.stream(bed, 1, kind="mean", interval_s=255).send(minutes((1, 40)))
    says("refused (AE, no such bed) about bed A")
    wait_for(lambda: len(manager.phases()) == 2)
    assert [one.field("PV1", 3) for one in manager.once_each() if one.kind == "SP"] == ["^^A", "^^B"]
    assert (
        "another hl7-out is using"
        in site.run("hl7-out", "--to", "127.0.0.1:1", "--state", site.folder / "out").stderr
    )

    sender.kill()
    sender.wait()
    manager.answer = lambda _: "AA"
    sender = send_to(site, manager)
    wait_for(lambda: not control.health().problems)
    first, *again = [one.raw for one in manager.received if one.field("PV1", 3) == "^^A"]
    assert set(again) == {first}
    site.kill()
    wait_for(lambda: manager.has_heard("No daemon answers"))
    manager.answer = lambda _: "AR"  # so that the new daemon shows when it has heard from the sender
    site.serve()
    wait_for(lambda: manager.has_heard("answers again") and control.health().problems)
    sender.kill()
    says("it has stopped")
    assert manager.phases() == [("start", "PH")] * 2  # no restart sent them again


def test_a_receiver_that_hangs_up_at_once_is_an_alarm_and_its_successor_gets_the_open_alerts(site, manager):
    site.configure("[hl7_out]\nalarm_after_s = 1")
    site.serve()
    control, sender = site.control(), send_to(site, manager.start())
    site.feed().stream("A", 1, kind="mean", interval_s=255).send(minutes((1, 40)))
    wait_for(manager.phases)
    manager.is_hollow = True
    manager.cut()
    wait_for(lambda: "hangs up at once" in str(control.health().problems))
    sender.kill()
    sender.wait()
    successor = site.enter_context(closing(AlarmManager().start()))
    send_to(site, successor)
    assert wait_for(successor.phases) == [("start", "PH")]
    wait_for(lambda: not control.health().problems)


def test_a_sender_that_is_killed_before_its_first_alarm_misses_none(site, manager):
    site.serve()
    sender = send_to(site, manager.start())
    wait_for(lambda: "daemon connected" in site.log("hl7-out"))
    sender.kill()
    sender.wait()
    feed = site.feed()
    feed.stream("A", 1, kind="mean", interval_s=255).send(minutes((1, 40)))
    feed.flush()
    site.control().discharge("A")
    send_to(site, manager)
    wait_for(lambda: manager.phases() == [("start", "PH"), ("end", "PH")], 15)


def test_tls_checks_the_receivers_certificate(site, certificate):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(certificate[1], tomllib.loads(certificate[0])["tls_key_file"])
    manager = site.enter_context(closing(AlarmManager(context).start()))
    site.serve()
    site.feed().stream("A", 1, kind="mean", interval_s=255).send(minutes((1, 40)))
    sender = send_to(site, manager, "--tls", host="localhost")
    wait_for(lambda: "certificate verify failed" in site.log("hl7-out"))
    sender.kill()
    sender.wait()
    assert manager.received == []
    site.configure(f'[hl7_out]\nca_file = "{certificate[1]}"')
    send_to(site, manager, host="localhost")
    assert wait_for(manager.phases) == [("start", "PH")]


def test_cut_off_at_twenty_moments_a_stream_and_a_receiver_end_with_every_change(site, manager, data):
    site.configure("[alarms]\nsilent_after_s = 3600")
    site.serve()
    (dashboard, port), sender = site.listener("dashboard"), send_to(site, manager.start())
    stream = site.enter_context(closing(EventSource(port, "type=alarm")))
    wait_for(lambda: stream.links() and "daemon connected" in site.log("hl7-out"))
    chance, feed, control = random.Random(0), site.feed(), site.control()
    manager.answer = lambda _: None if chance.random() < 0.05 else "CA"
    records = {name: read(data / "challenge-train" / name)[:10_000] for name in ("a40439", "a40012")}
    beds = {name: feed.stream(name, 1 / 60, kind="mean", start=NOON) for name in records}
    moments = random.Random(1)
    for step in range(20):
        for name, rows in records.items():
            beds[name].send(rows[500 * step : 500 * (step + 1)])
        for alarm in (alarm for bed in control.snapshot().beds for alarm in bed.alarms if alarm.calls):
            if (
                step % 2 == 0
                and alarm.bed != "*"
                and feed.flush() is None
                and alarm in control.snapshot(alarm.bed).beds[0].alarms
            ):
                control.ack(alarm.id, "Nurse A")
        time.sleep(moments.uniform(0, 0.15))
        stream.cut()
        manager.cut()
        if step % 5 == 4:
            site.kill()
            site.serve()
        if step % 2:
            for process in (dashboard, sender):
                process.kill()
                process.wait()
            sender, (dashboard, _) = send_to(site, manager), site.listener("dashboard", port=port)
    feed.flush()

    def of_patients(alarms):
        return [alarm for alarm in alarms if alarm["bed"] != "*"]

    alarms = [alarm for alarm in only(Alarm, control.history()) if alarm.bed != "*"]
    wait_for(lambda: len(of_patients(stream.of_type("alarm"))) >= len(alarms))
    assert of_patients(stream.of_type("alarm")) == [alarm.to_dict() for alarm in alarms]
    assert "reset" not in stream.links()

    def received():
        return [one for one in manager.once_each() if one.field("PV1", 3)]

    # Worked out from the journal without the sender's code: each shown event, and each story's last one.
    last = {alarm.story: alarm for alarm in alarms}
    due = [
        alarm for alarm in alarms if alarm.shown or (alarm.state == "cleared" and last[alarm.story] is alarm)
    ]
    wait_for(lambda: len(received()) >= len(due), 60)
    assert [(one.field("PV1", 3), one.phase == "end") for one in received()] == [
        (f"^^{a.bed}", not a.shown) for a in due
    ]
    assert all(alarm.message[:60] in one.text for alarm, one in zip(due, received(), strict=True))
    assert len({(one.alert, alarm.story) for alarm, one in zip(due, received(), strict=True)}) == len(last)
    assert {one.phase for one in received()} == {
        "start",
        "escalate",
        "deescalate",
        "acknowledged",
        "update",
        "end",
    }
    assert (
        len(manager.received) > len({one.raw for one in manager.received}) == len(manager.once_each()) > 100
    )
    for one in received():
        one.check_strictly()
    assert datetime.strptime(received()[0].field("MSH", 7), "%Y%m%d%H%M%S%z") <= datetime.now(UTC)
    print(len(alarms), "alarm events,", len(due), "messages,", len(manager.received), "with the repeats")
