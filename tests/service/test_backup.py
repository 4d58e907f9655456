"""Backup and restore, by the commands and by hand. Whatever puts the journal back says so."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from monitor import Link, Status, Subscriber
from monitor.service.database import FILE
from tests.faults import relayed, stored_window
from tests.harness import having, listen, run
from tests.wards import NOON, minutes, only


def send(site, bed, *runs):
    with site.feed() as feed:
        feed.stream(bed, 1, kind="mean", start=NOON).send(minutes(*runs))


def stop(site):
    site.daemon.terminate()
    site.daemon.wait()


def by_command(site, copy):
    assert site.run("backup", copy, "--state", site.state).returncode == 0
    yield
    assert "another daemon is using" in site.run("restore", copy, "--state", site.state).stderr
    site.kill()
    assert site.run("restore", copy, "--state", site.state).returncode == 0
    assert len(list(site.state.glob("replaced-*.sqlite3"))) == 1


def by_hand(site, copy):
    with closing(sqlite3.connect(site.state / FILE)) as db:
        db.execute("VACUUM INTO ?", (str(copy),))
    yield
    stop(site)
    shutil.copy(copy, site.state / FILE)


def by_hand_over_a_leftover_log(site, copy):
    next(by_hand(site, copy))
    yield
    site.kill()
    assert (site.state / f"{FILE}-wal").stat().st_size
    shutil.copy(copy, site.state / FILE)


def as_a_plain_copy_over_a_leftover_log(site, copy):
    stop(site)
    shutil.copy(site.state / FILE, copy)
    site.serve()
    send(site, "in the file but not in the copy", (900, 80))
    stop(site)
    site.serve()
    yield
    site.kill()
    shutil.copy(copy, site.state / FILE)


@pytest.mark.parametrize(
    "way", [by_command, by_hand, by_hand_over_a_leftover_log, as_a_plain_copy_over_a_leftover_log]
)
def test_a_restore_is_whole_and_announced_to_people_and_subscribers(site, tmp_path, way):
    site.serve()
    send(site, "A", (100, 40))
    steps = way(site, tmp_path / "copy")
    next(steps)
    subscriber = site.subscribe()
    site.control().discharge("A")
    listen(subscriber, having(state="discharged"))
    next(steps, None)
    for _ in ("at once", "and until someone has seen it"):
        site.serve()
        control = site.control()
        assert (control.health().alarms["severe"], len(only(Status, control.history()))) == (1, 100)
        assert ["restored from a copy" in problem for problem in control.health().problems] == [True]
        site.kill()
    site.serve()
    events = listen(subscriber, having(condition="journal-replaced"))
    assert "reset" in [link.state for link in only(Link, events)]
    site.control().ack(next(filter(having(condition="journal-replaced"), events)).id, "operator")
    assert site.run("status").returncode == 0


def test_a_subscriber_that_was_cut_off_while_the_whole_folder_went_back_misses_nothing(site, tmp_path):
    site.serve()
    stop(site)
    shutil.copytree(site.state, tmp_path / "copy")
    site.serve()
    endpoints, *relays = relayed(site, "events", "control")
    with Subscriber("A", endpoints=endpoints) as subscriber:
        send(site, "A", (10, 55))
        listen(subscriber, having(state="ended"))
        for relay in relays:
            relay.cut()
        site.kill()
        site.state = tmp_path / "copy"
        site.serve()
        send(site, "A", (2, 40))
        send(site, "B", (30, 80))
        site.kill()
        site.serve()
        for relay in relays:
            relay.mend()
        assert "reset" in [link.state for link in only(Link, listen(subscriber, having(condition="severe")))]


def test_a_deleted_journal_is_announced(site):
    site.serve()
    send(site, "A", (1, 40))
    site.kill()
    (site.state / FILE).unlink()
    site.serve()
    assert (site.control().health().alarms, site.run("status").returncode) == ({"journal-replaced": 1}, 1)


def test_a_bad_copy_is_refused_and_nothing_is_overwritten(site, tmp_path):
    def fails(*arguments):
        result = run(*arguments, "--state", site.state)
        assert (result.returncode, result.stderr.count("\n")) == (1, 1)
        return result.stderr

    copy = tmp_path / "a copy?.sqlite3"
    assert "no journal" in fails("backup", copy)
    site.serve()
    send(site, "A", (100, 40))
    stop(site)
    before = (site.state / FILE).read_bytes()
    assert run("backup", copy, "--state", site.state).returncode == 0
    assert (copy.stat().st_mode & 0o777, "exists already" in fails("backup", copy)) == (0o600, True)
    window, whole = stored_window(copy), copy.read_bytes()
    for spoilt in (b"", b"notes", whole[: len(whole) // 2], whole.replace(window, bytes(len(window)))):
        copy.write_bytes(spoilt)
        assert str(copy) in fails("restore", copy)
    assert (site.state / FILE).read_bytes() == before
    site.serve()
    assert site.control().health().problems == []
