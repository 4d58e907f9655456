"""A slow disk, a wrong clock, a blocked log, a slow link and a stalled daemon."""

import fcntl
import itertools
import json
import os
import signal
import time
from datetime import UTC, datetime, timedelta

import pytest
import zmq

from monitor import (
    Alarm,
    DaemonUnavailableError,
    Link,
    MonitorError,
    OutcomeUnknownError,
    Status,
    Stream,
    Subscriber,
)
from tests.faults import Machine, relayed
from tests.harness import having, listen, run, wait_for
from tests.wards import NOON, minutes, only


def severe_bed(site, bed="A"):
    feed = site.feed()
    feed.stream(bed, 1, kind="mean", start=NOON, interval_s=255).send(minutes((2, 40)))
    return feed


def test_a_disk_that_hangs_holds_up_no_alarm_and_silences_no_bed(site):
    machine = Machine(site.folder)
    site.serve(env=machine.environment)
    subscriber, control = site.subscribe(), site.control(timeout_s=30)
    live = site.spawn("simulate", "--beds", 10, "--scenario", "stable", "--kind", "mean")
    wait_for(lambda: control.health().beds == 10)
    machine.slow_disk(3600)
    feed = severe_bed(site)
    events = listen(subscriber, having(condition="severe"))
    assert [a.condition for a in only(Alarm, events)][:2] == ["not-storing", "severe"]
    assert control.ack(only(Alarm, events)[1].id, "Nurse A").state == "acknowledged"
    assert len(only(Status, control.history("A"))) == 2
    with pytest.raises(MonitorError, match="cannot store"):
        feed.flush(5)  # longer than a bed takes to fall silent

    machine.slow_disk(0)
    events += listen(subscriber, having(condition="not-storing", state="cleared"))
    feed.flush()
    assert (live.poll(), only(Link, events)) == (None, [])
    assert "feed-silent" not in {alarm.condition for alarm in only(Alarm, events)}
    site.kill()
    site.serve()
    assert site.control().snapshot("A").beds[0].alarms[0].acknowledged_by == "Nurse A"


def test_what_a_crash_takes_from_a_slow_disk_is_sent_again_and_subscribers_start_afresh(site):
    machine = Machine(site.folder)
    site.serve(env=machine.environment)
    subscriber = site.subscribe()
    machine.slow_disk(3600)
    site.control().admit("stuck in the commit")
    feed = severe_bed(site)
    (first,) = filter(having(condition="severe"), listen(subscriber, having(condition="severe")))
    site.kill()
    site.serve()
    feed.flush()
    events = listen(subscriber, having(id=first.id))
    assert "reset" in [link.state for link in only(Link, events)]
    assert [alarm.id for alarm in only(Alarm, site.control().history("A"))] == [first.id]


def test_an_event_waits_for_a_commit_that_is_only_a_little_slow(site):
    machine = Machine(site.folder)
    site.serve(env=machine.environment)
    subscriber = site.subscribe()
    machine.slow_disk(0.2)
    severe_bed(site).wait_for_daemon(30)
    seen = listen(subscriber, having(condition="severe"))
    site.kill()
    site.serve()
    # On a machine so busy that the wait ran out, it has said so instead.
    assert "severe" in site.control().health().alarms or any(map(having(condition="not-storing"), seen))


@pytest.mark.parametrize("days", [40, -40])
def test_a_wrong_clock_deletes_no_history(site, days):
    machine = Machine(site.folder)
    site.serve(env=machine.environment)
    severe_bed(site, "before").flush()
    machine.wrong_clock(days * 86_400)
    severe_bed(site, "during").flush()
    for error_s in (days * 86_400, 0):  # a start is a turn at pruning
        site.kill()
        machine.wrong_clock(error_s)
        site.serve(env=machine.environment)
        severe_bed(site, str(error_s)).flush()
    assert len(only(Status, site.control().history("before", "during"))) == 4


def test_a_full_pipe_on_standard_error_stops_nothing(site):
    read_end, write_end = os.pipe()
    fcntl.fcntl(write_end, fcntl.F_SETPIPE_SZ, 4096)
    site.serve(stderr=write_end)
    subscriber = site.subscribe("last")
    feed = site.feed()
    for bed in range(100):
        feed.stream(str(bed), 1, kind="mean").send(minutes((1, 40)))
    feed.flush()
    severe_bed(site, "last")
    listen(subscriber, having(condition="severe"))
    site.daemon.terminate()
    assert site.daemon.wait(30) == 0
    assert len(os.read(read_end, 10_000)) > 3000
    for end in (read_end, write_end):
        os.close(end)


@pytest.mark.parametrize("links", [("events",), ("events", "control")])
def test_a_slow_relay_shows_as_lost(site, links):
    site.serve()
    endpoints, *relays = relayed(site, *links)
    with Subscriber(endpoints=endpoints, timeout_s=2) as subscriber:
        listen(subscriber, having(state="connected"))
        began, seen = time.monotonic(), []
        while not seen:
            assert time.monotonic() < began + 30
            for relay in relays:  # by so little at a time that no heartbeat is ever overdue
                relay.delay_s = (time.monotonic() - began) * 0.4
            seen = subscriber.poll(0.05)
        assert (seen[0].state, "s late" in seen[0].message) == ("lost", True)
        severe_bed(site)
        for relay in relays:
            relay.mend()
        listen(subscriber, having(condition="severe"))


def test_after_a_restart_nobody_is_connected_before_a_dead_feed_is_known_as_silent(site):
    site.serve()
    subscriber, feed = site.subscribe(), site.feed()
    feed.stream("A", 1, kind="mean", interval_s=2).send(minutes((20, 80)))
    feed.flush()
    feed.close()
    site.kill()
    listen(subscriber, having(state="lost"))
    site.serve()
    assert any(map(having(condition="feed-silent"), listen(subscriber, having(state="connected"))))


def test_a_subscriber_that_polls_seldom_is_not_lost(site):
    site.serve()
    subscriber, control = site.subscribe(timeout_s=1.5), site.control()
    until_s = control.health().uptime_s + 3
    wait_for(lambda: control.health().uptime_s > until_s)
    severe_bed(site).flush()
    assert only(Link, listen(subscriber, having(condition="severe"))) == []


def test_a_live_feed_that_is_behind_raises_an_alarm_and_a_replay_of_the_same_time_does_not(site, tmp_path):
    site.configure("[alarms]\nlate_after_s = 3")
    site.serve()
    subscriber, start = site.subscribe(), datetime.now(UTC)
    rows = (f"{start + timedelta(seconds=n):%Y-%m-%d %H:%M:%S},{80 + n % 2}\n" for n in range(600))
    (tmp_path / "record.csv").write_text("time,MAP\n" + "".join(rows))
    site.spawn("replay", tmp_path / "record.csv", "--speed", 0.25)
    listen(subscriber, having(bed="record"))
    stream, seen = site.feed().stream("live", 100, kind="mean"), []
    while not only(Alarm, seen):
        stream.send([80])
        seen += subscriber.poll(0.1)
    assert [(alarm.bed, alarm.condition) for alarm in only(Alarm, seen)] == [("live", "feed-late")]
    assert [stream.state for stream in only(Stream, site.control().history("record"))] == ["started"]
    assert only(Alarm, site.control().history("record")) == []


@pytest.mark.parametrize(
    ("key", "cause"),
    [("viewer.secret", "does not accept this key"), ("other/feed.secret", "handshake"), (None, "handshake")],
)
def test_a_feed_with_a_wrong_key_says_so_again_and_again(site, tmp_path, monkeypatch, caplog, key, cause):
    (tmp_path / "other").mkdir()
    run("keygen", "viewer", "viewer", cwd=tmp_path)
    run("keygen", "feed", "feed", cwd=tmp_path / "other")
    site.configure('[security]\nkeys_dir = "keys"')
    site.serve(key=tmp_path / "viewer.secret")
    monkeypatch.setattr("monitor.clients.outbox.WARN_EVERY_S", 0.1)
    feed = site.feed(key=key and tmp_path / key)
    wait_for(lambda: sum(cause in message for message in caplog.messages) >= 3)
    with pytest.raises(DaemonUnavailableError, match=cause):
        feed.wait_for_daemon(0.1)


def test_the_hl7_listener_logs_that_too(site, tmp_path):
    run("keygen", "viewer", "viewer", cwd=tmp_path)
    site.configure('[security]\nkeys_dir = "keys"')
    site.serve(key=tmp_path / "viewer.secret")
    site.listener("hl7", "--key", tmp_path / "viewer.secret")
    wait_for(lambda: "handshake" in site.log("hl7"))


def test_an_action_that_timed_out_does_not_run_later(site):
    site.serve()
    severe_bed(site).flush()
    control, raw, dated = (
        site.control(timeout_s=0.5),
        site.socket(zmq.REQ, "control"),
        site.socket(zmq.REQ, "control"),
    )
    for socket in (raw, dated):
        socket.send_json({"request": "snapshot"})
        clock = socket.recv_json()["result"]
    site.daemon.send_signal(signal.SIGSTOP)
    deadline = {"run": clock["run"], "uptime_s": clock["uptime_s"] + 1}
    wait_for(lambda: "T" in open(f"/proc/{site.daemon.pid}/stat").read().split()[2])  # noqa: SIM115
    raw.send_json({"request": "admit", "bed": "A"})  # as release 1.0.0 sends it
    dated.send_json({"request": "admit", "bed": "A", "deadline": deadline})
    for _ in range(7):
        with pytest.raises(DaemonUnavailableError):
            control.admit("A")
    site.daemon.send_signal(signal.SIGCONT)
    assert ["expired" in socket.recv_json()["error"] for socket in (raw, dated)] == [True, True]
    assert site.control().health().alarms == {"severe": 1}


def test_an_action_of_unknown_outcome_is_safe_to_repeat_also_after_a_crash(site, monkeypatch):
    site.serve()
    control, receive, calls = site.control(), zmq.Socket.recv, itertools.count()

    def lose_the_second_reply(socket, *arguments):
        reply = receive(socket, *arguments)
        if next(calls) == 1:
            raise zmq.Again
        return reply

    with (
        monkeypatch.context() as patch,
        pytest.raises(OutcomeUnknownError, match="outcome is unknown") as error,
    ):
        patch.setattr(zmq.Socket, "recv", lose_the_second_reply)
        control.admit("A", "Nurse A")
    severe_bed(site).flush()
    site.kill()
    site.serve()
    control.admit("A", "Nurse A")
    repeat = ("--by", "Nurse A", "--request-id", error.value.request_id)
    assert site.run("admit", "A", *repeat).returncode == 0
    assert "used for another action" in site.run("discharge", "A", *repeat).stderr
    assert json.loads(site.run("status", "--json").stdout)["alarms"] == {"severe": 1}
    control.admit("A", "Nurse A")
    assert control.health().alarms == {}
