"""Crashes, stalls and failing disks."""

import itertools
import json
import random
import resource
import signal
import sqlite3
import subprocess
import time
from contextlib import closing

import msgspec
import pytest

from monitor import Alarm, FeedFullError, Link, MonitorError, Status
from monitor.service import database
from monitor.service.folder import read_contents
from tests.faults import stored_window
from tests.harness import analyze, having, json_lines, listen, wait_for
from tests.wards import NOON, minutes, only


def clinical(events):
    """Statuses and physiological alarms by bed. A feed that is late back may shift the alarms' numbers."""
    kept = [e for e in events if e["type"] == "status" or e.get("kind") == "physiological"]
    return sorted((e | {"seq": 0} if e["type"] == "alarm" else e for e in kept), key=lambda e: e["bed"])


def as_json(events):
    return msgspec.json.decode(msgspec.json.encode(list(events)))


@pytest.mark.parametrize("most", [4, pytest.param(20, marks=pytest.mark.drill)])
def test_kills_during_replays_lose_and_repeat_nothing(site, tmp_path, most):
    site.run("simulate", "--beds", 2 * most, "--minutes", 100, "--write", tmp_path / "records")
    records, dice, played = sorted((tmp_path / "records").glob("*.hea")), random.Random(0), 0
    site.serve()
    output = site.enter_context((tmp_path / "watched").open("wb"))
    site.spawn("watch", "--json", stdout=output)
    wait_for(lambda: "connected" in site.log("watch"))
    replay, kills = None, 0
    while kills < most:
        if replay is None or replay.poll() is not None:
            assert replay is None or replay.returncode == 0
            replay, played = site.spawn("replay", *records[played : played + 4], "--speed", 600), played + 4
            wait_for(lambda beds=played: site.control().health().beds == beds)
        time.sleep(dice.uniform(0.1, 0.5))  # the moment of the crash, not a wait
        kills += replay.poll() is None
        site.kill()
        site.serve()
    assert replay.wait(120) == 0
    expected = analyze(*records[:played])
    stored = as_json(site.control().history())
    assert clinical(stored) == clinical(expected)

    def watched():
        lines = json_lines((tmp_path / "watched").read_text().rpartition("\n")[0])
        return [line for line in lines if line["type"] != "link"]

    wait_for(lambda: len(watched()) >= len(stored))
    assert sorted(map(str, watched())) == sorted(map(str, stored))


def test_windows_alarms_acknowledgements_and_numbers_survive_a_crash(site):
    site.serve()
    feed, control = site.feed(), site.control()
    stream = feed.stream("A", 1, kind="mean", interval_s=255)
    stream.send(minutes((20.5, 50)))
    feed.flush()
    acked = control.ack(control.snapshot("A").beds[0].alarms[0].id, "Nurse A")
    feed.close()
    site.kill()
    site.serve()
    late = site.subscribe().snapshot
    assert (only(Status, late)[0].seq, only(Alarm, late)[-1]) == (20, acked)
    feed = site.feed()
    feed._put(stream._header.packets(stream.index, minutes((0.5, 50))), is_replay=False)
    feed.flush()
    last = site.control().snapshot("A").beds[0].status
    assert (last.seq, last.valid_s) == (21, 1260)


@pytest.mark.parametrize("beds", [(), ("0", "3")])
def test_a_stalled_subscriber_delays_nobody_and_catches_up(site, beds):
    site.configure("[limits]\nsubscriber_queue = 100\n[alarms]\noverload_after_s = 600")
    site.serve()
    arguments = [part for bed in beds for part in ("--bed", bed)]
    stalled = site.spawn("watch", "--json", *arguments, stdout=subprocess.PIPE)
    wait_for(lambda: "connected" in site.log("watch"))
    stalled.send_signal(signal.SIGSTOP)
    awake, feed = site.subscribe("3"), site.feed()
    for bed in "0123":
        stream = feed.stream(bed, 1 / 60, kind="mean")
        stream.send([80, 50] * 5000)
        stream.end()
    assert len(only(Status, listen(awake, having(state="ended")))) > 0
    feed.flush()
    stalled.send_signal(signal.SIGCONT)
    stored = as_json(site.control().history(*beds))
    assert len(stored) > 10_000 * len(beds or "0123")
    events = (event for event in map(json.loads, stalled.stdout) if event["type"] != "link")
    seen = list(itertools.islice(events, len(stored)))
    assert sorted(seen, key=lambda e: (e["bed"], e["type"])) == sorted(
        stored, key=lambda e: (e["bed"], e["type"])
    )


def test_a_subscriber_is_told_when_the_journal_is_a_different_one(site, tmp_path):
    site.serve()
    subscriber = site.subscribe()
    for _ in range(2):
        with site.feed() as feed:
            feed.stream("A", 1, kind="mean").send(minutes((2, 80)))
        site.state = tmp_path / "new"
        if _ == 0:
            listen(subscriber, having(state="ended"))
            site.kill()
            site.serve()
    events = listen(subscriber, having(state="ended"))
    assert "reset" in [link.state for link in only(Link, events)]
    assert only(Status, events)[-1].seq == 2


def test_the_feed_keeps_samples_until_a_daemon_is_there_and_is_loud_when_full(site):
    feed = site.feed(buffer_bytes=1000, timeout_s=0)
    stream = feed.stream("A", 1, kind="mean")
    stream.send(minutes((3, 80)))
    with pytest.raises(FeedFullError, match="no daemon answers"):
        stream.send(minutes((3, 70)))
    site.serve()
    feed.flush(30)
    stream.send(minutes((3, 70)))
    feed.flush(30)
    assert [status.map for status in only(Status, site.control().history())] == [80] * 3 + [70] * 3


def test_with_a_full_disk_alarms_go_out_and_are_stored_once_there_is_room(site):
    site.serve(stderr=subprocess.DEVNULL)
    subscriber, feed = site.subscribe("A"), site.feed(buffer_bytes=1000)
    resource.prlimit(site.daemon.pid, resource.RLIMIT_FSIZE, (0, -1))
    stream = feed.stream("A", 1, kind="mean", interval_s=255)
    for _ in range(4):  # more than the feed's buffer holds
        stream.send(minutes((2, 80)))
    stream.send(minutes((2, 40)))
    events = listen(subscriber, having(condition="severe"))
    assert any(map(having(condition="not-storing", bed="*", state="raised"), events))
    assert len(only(Status, site.control().history("A"))) == 10
    assert site.run("status").returncode == 1
    with pytest.raises(MonitorError, match="cannot store"):
        feed.flush(1)

    resource.prlimit(site.daemon.pid, resource.RLIMIT_FSIZE, (-1, -1))
    listen(subscriber, having(condition="not-storing", state="cleared"))
    site.kill()
    site.serve()
    assert len(only(Status, site.control().history("A"))) == 10


@pytest.mark.parametrize("has_run", [False, True])
def test_it_starts_on_a_full_disk(site, has_run):
    if has_run:
        site.serve()
        with site.feed() as feed:
            feed.stream("A", 1, kind="mean", start=NOON).send(minutes((1, 80)))
        site.kill()
    site.serve(
        stderr=subprocess.DEVNULL, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, -1))
    )
    subscriber = site.subscribe()
    site.feed().stream("A", 1, kind="mean", start=NOON).send(minutes((1, 80), (2, 40)))
    assert only(Status, listen(subscriber, having(condition="severe")))[-1].seq == 3
    assert "not being stored" in wait_for(lambda: site.control().health().problems)[0]


def stopped_with_a_severe_bed(site):
    site.serve()
    with site.feed() as feed:
        feed.stream("A", 1, kind="mean").send(minutes((300, 40)))
    site.daemon.terminate()
    site.daemon.wait()
    return site.state / "journal.sqlite3"


@pytest.mark.parametrize(("where", "beds_left"), [("header", 0), ("events", 1), ("bed", 0)])
def test_a_damaged_database_is_kept_and_monitoring_goes_on(site, where, beds_left):
    path = stopped_with_a_severe_bed(site)
    window, damaged = stored_window(path), bytearray(path.read_bytes())
    at, size = {
        "header": (0, 100),
        "events": (damaged.index(b'"seq":150,') // 4096 * 4096, 4096),
        "bed": (damaged.rindex(window), 10),
    }[where]
    damaged[at : at + size] = b"\xee" * size
    path.write_bytes(damaged)
    site.serve()
    (kept,) = site.state.glob("damaged-*.sqlite3")
    assert kept.read_bytes() == damaged
    control = site.control()
    assert (control.health().beds, kept.name in control.health().problems[0]) == (beds_left, True)
    control.ack(control.snapshot("*").beds[0].alarms[0].id, "operator")
    assert site.run("status").returncode == 0


def test_a_journal_from_a_later_release_is_refused_untouched(site):
    path = stopped_with_a_severe_bed(site)
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version=99")
    before = path.read_bytes()
    assert "schema version 99" in site.run("serve", "--state", site.state).stderr
    assert path.read_bytes() == before


def test_retention_removes_old_events_but_not_an_open_alarm(site):
    stopped_with_a_severe_bed(site)
    site.configure("[journal]\nretention_days = 0.000001")
    site.serve()
    wait_for(lambda: len(list(site.control().history())) == 1)
    assert "severe" in site.control().health().alarms


def test_an_emptied_or_removed_journal_does_not_go_unnoticed(site):
    path = stopped_with_a_severe_bed(site)
    path.write_bytes(b"")
    site.serve()
    assert "it is empty" in site.control().health().problems[0]
    path.unlink()
    site.feed().stream("B", 1, kind="mean").send([80])
    wait_for(lambda: "not-storing" in site.control().health().alarms)


def test_no_single_damaged_byte_stops_the_start(site, tmp_path):
    whole, dice, damaged = stopped_with_a_severe_bed(site).read_bytes(), random.Random(0), 0
    for attempt in range(300):
        (folder := tmp_path / str(attempt)).mkdir()
        at = dice.choice(
            [dice.randrange(64, 200), dice.randrange(3000, 8192), dice.randrange(64, len(whole))]
        )
        (folder / database.FILE).write_bytes(whole[:at] + bytes([whole[at] ^ 0x85]) + whole[at + 1 :])
        damaged += read_contents(folder).damage is not None
    assert damaged > 20
