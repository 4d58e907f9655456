"""Samples in over ZeroMQ, events out, between real processes."""

import json
import signal
import socket
import subprocess
import urllib.request

import msgspec
import pytest
import zmq

from monitor import Link, Second, Status
from monitor.protocol.packets import StreamHeader
from tests.harness import Site, analyze, free_port, having, json_lines, listen, wait_for
from tests.wards import minutes, only, wave


def by_bed(events):
    return sorted(events, key=lambda event: event["bed"])


@pytest.mark.parametrize("profile", ["paper", "bedside"])
def test_set_a_replayed_flat_out_gives_a_subscriber_exactly_the_events_of_analyze(site, data, profile):
    records = [
        data / "challenge-test-a",
        data / "wfdb-originals/03700181",
        data / "wfdb-originals/mixedsignals.hea",
    ]
    expected = analyze("--profile", profile, *records)
    site.serve("--profile", profile)
    watch = site.spawn("watch", "--json", stdout=subprocess.PIPE)
    wait_for(lambda: "connected" in site.log("watch"))
    replay = site.run("replay", *records, "--speed", "max")
    assert replay.returncode == 0
    assert "bed 03700181 (ABP: waveform, 125 Hz)" in replay.stderr
    assert by_bed([json.loads(watch.stdout.readline()) for _ in expected]) == by_bed(expected)
    assert by_bed(json_lines(site.run("history", "--json").stdout)) == by_bed(expected)
    assert json_lines(site.run("history", "--bed", 104, "--json").stdout) == [
        e for e in expected if e["bed"] == "104"
    ]


def test_a_replay_from_an_offset_and_a_second_one(site, tmp_path):
    site.run("simulate", "--beds", 1, "--minutes", 10, "--write", tmp_path)
    site.serve()
    arguments = ("replay", tmp_path / "sim-1", "--bed", "A", "--offset", "7m", "--speed", 300)
    assert site.run(*arguments).returncode == 0
    assert "It had seen 22,500 of them before" in site.run(*arguments).stderr
    site.run(*arguments, "--new-patient")
    assert [s.elapsed_s for s in only(Status, site.control().history("A"))] == [480, 540, 600] * 2


def test_bed_1_never_matches_bed_10_and_seconds_flow_only_on_request(site):
    site.serve()
    subscriber, feed = site.subscribe("1", seconds=True), site.feed()
    for bed in ("10", "1"):
        stream = feed.stream(bed, 125)
        stream.send(wave(60))
        stream.end()
    events = listen(subscriber, having(state="ended"))
    assert {event.bed for event in events} == {"1"}
    assert [second.elapsed_s for second in only(Second, events)] == list(range(1, 61))


def test_an_alarm_is_acknowledged_and_a_bed_discharged_from_the_command_line(site):
    site.serve()
    subscriber = site.subscribe()
    site.feed().stream("A", 1, kind="mean", patient="MRN-4711").send(minutes((1, 40)))
    (alarm,) = filter(having(condition="severe"), listen(subscriber, having(condition="severe")))
    assert "acknowledged by Nurse A" in site.run("ack", alarm.id, "--by", "Nurse A").stdout
    assert "1 severe" in site.run("status").stdout
    assert (
        site.run("ack", "nonsense").stderr
        == "error: no open alarm has the id 'nonsense'; it may have cleared\n"
    )
    assert site.run("admit", "A").returncode == site.run("discharge", "A").returncode == 0
    assert json.loads(site.run("status", "--json").stdout)["beds"] == 0
    assert "never had a bed named 'B'" in site.run("history", "--bed", "B").stderr
    assert all(
        b"MRN-4711" not in file.read_bytes() for file in [*site.state.iterdir(), site.folder / "serve.log"]
    )


def test_a_killed_feed_is_silent_and_an_interrupted_one_ends(site):
    site.serve()
    subscriber = site.subscribe()
    for how, outcome in (
        (signal.SIGINT, having(state="ended")),
        (signal.SIGKILL, having(condition="feed-silent")),
    ):
        feed = site.spawn("simulate", "--beds", 1, "--scenario", "stable", "--speed", 60)
        listen(subscriber, lambda message: isinstance(message, Status))
        feed.send_signal(how)
        events = listen(subscriber, outcome)
        assert (how == signal.SIGKILL) == any(map(having(condition="feed-silent"), events))


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_it_stops_cleanly_and_its_subscribers_notice(site, how):
    site.serve()
    subscriber = site.subscribe(timeout_s=1.5)
    site.daemon.send_signal(how)
    assert site.daemon.wait(30) == 0
    assert [line["event"] for line in json_lines(site.log())] == ["ready", "stopped"]
    assert isinstance(listen(subscriber, having(state="lost"))[-1], Link)


def test_a_port_or_a_state_folder_in_use_is_a_clear_error(site, tmp_path):
    site.serve()
    same_ports = site.run("serve", "--state", tmp_path / "other")
    assert (same_ports.returncode, same_ports.stderr.count("\n")) == (1, 1)
    assert f"{site.endpoints.ingest} (endpoints.ingest): Address already in use" in same_ports.stderr
    (tmp_path / "second").mkdir()
    with Site(tmp_path / "second") as second:
        assert "another daemon is using the state folder" in second.run("serve", "--state", site.state).stderr


def test_systemd_hears_of_readiness_liveness_and_the_stop(site, monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        name = f"ahe-test-{free_port()}"
        manager.bind(f"\0{name}")
        manager.settimeout(60)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
        daemon = site.spawn("serve", "--state", site.state)
        assert manager.recv(100) == b"READY=1"
        assert site.control().health().problems == []
        assert [manager.recv(100) for _ in range(2)] == [b"WATCHDOG=1"] * 2
        daemon.terminate()
        wait_for(lambda: manager.recv(100) == b"STOPPING=1")


def test_metrics_count_and_name_no_bed(site):
    port = free_port()
    site.configure(f"[metrics]\nport = {port}")
    site.serve()
    site.feed().stream("secret-bed", 1, kind="mean").send(minutes((6, 50)))

    def scraped():
        text = urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics").read().decode()
        return text if 'ahe_alarms{condition="risk",priority="medium"} 1.0' in text else None

    text = wait_for(scraped)
    assert "ahe_packets_total 1.0" in text
    assert "secret-bed" not in text


def test_a_heartbeat_comes_at_once_and_then_each_second(site):
    site.serve()
    raw = site.socket(zmq.SUB, "events")
    raw.subscribe(b"")
    topics, bodies = zip(*(raw.recv_multipart() for _ in range(3)), strict=True)
    assert set(topics) == {b"heartbeat\n"}
    assert {msgspec.json.decode(body)["type"] for body in bodies} == {"heartbeat"}


def test_past_its_capacity_it_holds_feeds_back_and_says_so(site):
    site.configure("[alarms]\noverload_after_s = 0.1")
    site.serve()
    subscriber, raw, header = (
        site.subscribe("none"),
        site.socket(zmq.DEALER, "ingest"),
        StreamHeader("A", "mean", 1 / 60, 0),
    )
    for hour in range(2500):  # a small packet that is much work
        raw.send(next(header.packets(60 * hour, minutes((1, 80)))))
    alarms = listen(subscriber, having(condition="overload", state="cleared"))
    assert "results are late" in next(filter(having(state="raised"), alarms)).message
    wait_for(lambda: site.control().snapshot("A").beds[0].status.seq == 150_000)
