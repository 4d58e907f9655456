"""Two daemons on one feed."""

import signal
from contextlib import closing

import pytest

from monitor import Alarm, Control, Feed, Link, MonitorError, Subscriber
from tests.harness import having, listen, patched, run, wait_for
from tests.hl7.managers import AlarmManager
from tests.pairs import Pair
from tests.wards import NOON, minutes, only
from tests.web import call


@pytest.fixture
def pair(tmp_path):
    with Pair(tmp_path) as pair:
        yield pair.serve()


def health(host):
    with Control(host.endpoints) as control:
        return control.health()


def patients_events(host):
    return [event for event in host.control().history() if event.bed != "*"]


def test_both_get_the_same_feed_and_actions_and_one_that_was_away_catches_up(pair):
    (a, b), run_at_both = pair.hosts, pair.clients.run
    feed, control = (
        pair.enter_context(closing(Feed(pair.endpoints))),
        pair.enter_context(Control(pair.endpoints, timeout_s=3)),
    )
    control.admit("A", "Nurse A")
    stream = feed.stream("A", 1, kind="mean", interval_s=255)  # with the default start
    stream.send(minutes((2, 40)))
    feed.flush()
    ours, theirs = (only(Alarm, patients_events(host)) for host in pair.hosts)
    assert ours == theirs != []
    assert (control.ack(ours[0].id, "Nurse A").state, control.missed) == ("acknowledged", {})
    assert "differences: none" in wait_for(
        lambda: (done := run_at_both("status")).returncode == 0 and done.stdout
    )

    b.kill()
    control.limits("A", "Dr B", low_mmhg=65)
    assert list(control.missed) == [b.reached_at.control]
    wait_for(lambda: "does not answer" in str(a.control().health().problems))
    stream.send(minutes((1, 41)))
    feed.flush()
    assert feed.missed == {b.reached_at.ingest: 1}
    b.serve()
    wait_for(lambda: not feed.missed and not a.control().health().problems)
    assert b.control().window("A").low_mmhg == 65
    repeat = ("limits", "A", "--low", 65, "--by", "Dr B", "--request-id", control.last_request_id)
    assert run_at_both(*repeat).returncode == run_at_both("status").returncode == 0
    assert [len(host.control().snapshot("A").beds[0].seqs) for host in pair.hosts] == [4, 4]
    assert [host.control().snapshot("A").beds[0].seqs["care"] for host in pair.hosts] == [1, 1]
    notes = [control.note("A", "Seen", "Nurse A", request_id=one) for one in ("first", "second", "first")]
    assert [note.seq for note in notes] == [2, 3, 2]
    with pytest.raises(MonitorError, match="no bed named"):
        control.pause("B", 5, "Nurse A")


def test_an_acknowledgement_reaches_a_daemon_that_joined_later(pair):
    for host, start_s in zip(pair.hosts, (0, 60), strict=True):
        feed = host.feed()
        feed.stream("A", 1, kind="mean", start=NOON, interval_s=255).send(minutes((2, 40)), start_s)
        feed.flush()
    ours, theirs = (host.control().snapshot("A").beds[0].alarms[0] for host in pair.hosts)
    assert ours.id != theirs.id
    assert pair.clients.run("ack", theirs.id, "--by", "Nurse A").stderr == ""
    assert [host.control().snapshot("A").beds[0].alarms[0].state for host in pair.hosts] == [
        "acknowledged"
    ] * 2


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP])
def test_a_dead_or_frozen_daemon_holds_up_no_feed(pair, fault):
    a, b = pair.hosts
    a.daemon.send_signal(fault)
    with closing(Feed(pair.endpoints, buffer_bytes=20_000, timeout_s=10)) as feed:
        stream = feed.stream("A", 1, kind="mean", interval_s=255)
        for _ in range(40):
            stream.send(minutes((10, 80)))
        wait_for(lambda: b.reached_at.ingest not in feed.missed)
        feed.flush(0.1)
    assert b.control().snapshot("A").beds[0].seqs["status"] == 400
    assert feed.missed == {a.reached_at.ingest: 40}


def test_replay_waits_for_the_slower_of_two_working_daemons(pair, data):
    pair.hosts[1].links[0].delay_s = 0.3
    result = pair.clients.run(
        "replay", *sorted((data / "long-waves").glob("*.hea")), data / "challenge-test-a", "--speed", "max"
    )
    assert (result.returncode, "missed" in result.stderr) == (0, False)
    ours, theirs = (
        sorted(patients_events(host), key=lambda e: (e.bed, type(e).__name__, e.seq)) for host in pair.hosts
    )
    assert ours == theirs != []


def test_displays_leave_a_daemon_that_has_lost_the_feed_and_send_no_alarm_twice(pair):
    a, b = pair.hosts
    manager = pair.enter_context(closing(AlarmManager().start()))
    pair.clients.spawn("simulate", "--beds", 1, "--scenario", "sudden", "--ago", "5m", "--kind", "mean")
    wait_for(lambda: all(host.control().health().alarms.get("severe") for host in pair.hosts))
    pair.clients.spawn("hl7-out", "--to", f"127.0.0.1:{manager.port}")
    _, port = pair.clients.listener("dashboard")
    subscriber = pair.enter_context(Subscriber(endpoints=pair.endpoints))
    listen(subscriber, having(state="connected"))
    wait_for(manager.phases)
    a.links[0].delay_s = 1e9  # it still answers everyone else
    seen = listen(subscriber, having(state="connected"))
    assert ([link.state for link in only(Link, seen)], subscriber.endpoints) == (
        ["reset", "connected"],
        b.reached_at,
    )
    ward = wait_for(lambda: (ward := call(port, "beds").json)["daemon_alarms"] and ward)
    assert "gets no samples" in ward["daemon_alarms"][0]["message"]
    assert (ward["beds"][0]["map"] < 45, [alarm["condition"] for alarm in ward["beds"][0]["alarms"]]) == (
        True,
        ["severe", "forecast"],
    )
    wait_for(lambda: manager.has_heard("gets no samples"))
    assert manager.phases() == [("start", "PH")]


def test_no_client_leaves_for_a_daemon_that_has_not_caught_up_and_a_lasting_difference_is_an_alarm(tmp_path):
    with Pair(tmp_path) as pair:
        (a, b), quick = (
            pair.hosts,
            patched(
                "from monitor.service import partner; partner.DIFFERS_AFTER_S = partner.CATCHING_UP_S = 3"
            ),
        )
        pair.serve(program=quick)
        feed = pair.enter_context(closing(Feed(pair.endpoints)))
        streams = [feed.stream(bed, 1, kind="mean", interval_s=255) for bed in "AX"]
        for stream in streams:
            stream.send(minutes((1, 80)))
        feed.flush()
        subscriber = pair.enter_context(Subscriber(endpoints=pair.endpoints))
        listen(subscriber, having(state="connected"))

        b.kill()
        b.outward.cut()
        a.control().discharge("X")
        a.control().limits("A", "Dr B", low_mmhg=70)
        b.serve(program=quick)
        assert [(one.heard, one.pair == "behind") for one in map(health, pair.hosts)] == [
            (1, False),
            (2, True),
        ]
        seen = listen(subscriber, lambda one: "A: own limits; X: patient" in getattr(one, "message", ""))
        assert ("partner-differs", True) in [(alarm.condition, alarm.calls) for alarm in only(Alarm, seen)]
        status = pair.clients.run("status")
        assert (status.returncode, "A, own limits: target 70 at" in status.stdout) == (1, True)
        wait_for(lambda: seen.extend(subscriber.poll(0.1)) or "partner-lost" in health(b).alarms)

        b.outward.mend()
        wait_for(lambda: all(one.pair == "in-step" and not one.problems for one in map(health, pair.hosts)))
        assert (only(Link, seen + subscriber.poll()), subscriber.endpoints) == ([], a.reached_at)
        assert pair.clients.run("status").returncode == 0


def test_a_daemon_that_was_frozen_does_the_missed_actions_among_its_backlog(pair):
    a, b = pair.hosts
    feed = pair.enter_context(closing(Feed(pair.endpoints)))
    stream = feed.stream("A", 1, kind="mean", interval_s=255)
    stream.send(minutes((1, 70)))
    feed.flush()
    wait_for(lambda: health(b).pair == "in-step")
    b.daemon.send_signal(signal.SIGSTOP)
    a.control().limits("A", "Dr B", low_mmhg=75)
    stream.send(minutes((35, 70)))
    wait_for(lambda: "partner-lost" in health(a).alarms)
    b.daemon.send_signal(signal.SIGCONT)
    wait_for(lambda: "episode" in health(b).alarms)
    assert only(Alarm, patients_events(a)) == only(Alarm, patients_events(b))


def test_a_daemon_that_lacks_its_partners_samples_is_behind_and_is_not_chosen(pair):
    a, b = pair.hosts
    for hosts, start_s, runs in ((pair.hosts, 0, (1, 80)), ([a], 60, (35, 55))):
        for host in hosts:
            feed = host.feed()
            feed.stream("A", 1, kind="mean", start=NOON, interval_s=255).send(minutes(runs), start_s)
            feed.flush()
    wait_for(lambda: health(b).pair == "behind" and health(a).differences)
    with Subscriber(endpoints=pair.endpoints[::-1]) as subscriber:
        assert subscriber.endpoints == a.reached_at


def test_a_part_that_one_host_lacks_is_told_by_both(tmp_path):
    with Pair(tmp_path, 'parts = ["dashboard"]') as pair:
        a, b = pair.hosts
        for host in (b, a):
            host.serve(program=patched("from monitor.service import parts; parts.FIRST_REPORT_S = 0"))
        a.listener("dashboard")
        wait_for(lambda: "lacks its dashboard" in str(health(a).problems) and len(health(a).problems) == 1)
        assert "no-dashboard" in health(b).alarms


def test_with_shared_keys_each_daemon_can_ask_the_other(tmp_path):
    run("keygen", "reader", "desk", "--keys", tmp_path / "keys", "--out", key := tmp_path / "desk.secret")
    with Pair(tmp_path, keys=f'[security]\nkeys_dir = "{tmp_path / "keys"}"') as pair:
        a, b = pair.hosts
        a.serve(key=key)
        wait_for(lambda: a.control(key=key).health().problems)
        b.serve(key=key)
        wait_for(lambda: not a.control(key=key).health().problems)
