"""`hl7-out` as a process: it gets through, or the ward is told."""

import random
import ssl
import time
import tomllib
from contextlib import closing
from datetime import UTC, datetime

import pytest

from monitor import Alarm
from tests.dashboard.scenes import read
from tests.harness import wait_for
from tests.hl7.managers import AlarmManager
from tests.hl7.relays import open_alerts
from tests.wards import NOON, minutes, only
from tests.web import EventSource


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


def test_a_mute_receiver_is_an_alarm_with_a_heartbeat_and_a_restart_does_not_clear_it(site, manager):
    site.configure("[hl7_out]\nheartbeat_s = 0.1\nack_timeout_s = 0.5\nalarm_after_s = 1.5")
    site.serve()
    control, sender = site.control(), send_to(site, manager.start())
    wait_for(lambda: len(manager.received) > 1)
    assert {(one.phase, one.priority, one.code[1]) for one in manager.received} == {
        ("tpoint", "PN", "MDC_EVT_ACTIVE")
    }
    manager.is_mute = True
    wait_for(lambda: "timed out" in str(control.health().problems))
    sender.kill()
    sender.wait()
    heard, _ = len(manager.received), send_to(site, manager)
    wait_for(lambda: len(manager.received) > heard + 3)  # past its first report
    assert "cleared" not in [alarm.state for alarm in only(Alarm, control.history())]
    manager.answer, manager.is_mute = lambda one: "AR" if one.priority == "PN" else "CA", False
    wait_for(lambda: "the heartbeat was refused (AR" in str(control.health().problems))
    manager.answer = lambda _: "CA"
    wait_for(lambda: not control.health().problems)


@pytest.mark.drill
def test_a_lost_daemon_is_told_to_the_receiver_and_a_lost_sender_to_the_ward(site, manager):
    site.serve()
    sender, control = send_to(site, manager.start()), site.control()
    site.feed().stream("A", 1, kind="mean", interval_s=255).send(minutes((1, 40)))
    wait_for(manager.phases)
    site.kill()
    wait_for(lambda: manager.has_heard("No daemon answers"))
    manager.answer = lambda _: "AR"  # so that the new daemon shows when it has heard from the sender
    site.serve()
    wait_for(lambda: manager.has_heard("answers again") and control.health().problems)
    sender.kill()
    wait_for(lambda: "it has stopped" in str(control.health().problems))
    assert manager.phases() == [("start", "PH")]  # the restart did not send it again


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


@pytest.mark.drill
def test_cut_off_at_twenty_moments_a_stream_and_a_receiver_end_with_every_change(site, manager, data):
    site.configure("[alarms]\nsilent_after_s = 3600")
    site.serve()
    (dashboard, port), sender = site.listener("dashboard"), send_to(site, manager.start())
    stream = site.enter_context(closing(EventSource(port, "type=alarm")))
    wait_for(lambda: stream.links() and "daemon connected" in site.log("hl7-out"))
    chance, feed, control = random.Random(0), site.feed(), site.control(timeout_s=30)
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

    def changes():
        return [one for one in received() if "A new alert takes its place" not in one.text]

    wait_for(lambda: len(changes()) >= len(due), 60)
    assert [(one.bed, one.phase == "end") for one in changes()] == [(a.bed, not a.shown) for a in due]
    assert all(alarm.message[:60] in one.text for alarm, one in zip(due, changes(), strict=True))
    calls = dict.fromkeys(alarm.call for alarm in alarms if alarm.calls)
    assert [one.call for one in received() if one.pages] == list(calls)
    wait_for(lambda: len(open_alerts(received())) == sum(one.state != "cleared" for one in last.values()))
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
