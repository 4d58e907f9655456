"""A crash just after many minutes have ended at once, when beds may lag behind their statuses."""

import json
import signal
import sqlite3
import sys
from contextlib import closing

import pytest

from monitor import Status
from monitor.service import database
from monitor.service.folder import read_contents
from monitor.ward.saving import catch_up, may_lag, save_beds
from tests.harness import having, listen, wait_for
from tests.wards import NOON, Rig, minutes, only

NO_CHECKPOINTS = """
from monitor.commands.main import main
from monitor.service.checkpoints import Checkpoints

Checkpoints.step = lambda *_: None
main()
"""
VALUES = [minutes((17, 80))] * 399 + [minutes((15, 80), (2, 40))]


def send(feed, first, stop):
    for bed, values in enumerate(VALUES):
        feed.stream(str(bed), 1, kind="mean", start=NOON, interval_s=255).send(values[first:stop], first)


def standing(site):
    return {bed.bed: (bed.status, bed.alarms) for bed in site.control().snapshot().beds if bed.status}


@pytest.fixture
def burst(site):
    """The daemon has published minute 16 of each bed, and has saved few of them since."""
    site.serve()
    send(feed := site.feed(), 0, 959)
    feed.flush()
    site.kill()
    site.serve(program=[sys.executable, "-c", NO_CHECKPOINTS])
    subscriber = site.subscribe("399")
    feed.wait_for_daemon(30)
    site.daemon.send_signal(signal.SIGSTOP)  # so that it finds them all waiting
    send(feed, 959, 960)
    site.daemon.send_signal(signal.SIGCONT)
    listen(subscriber, having(condition="maybe"))
    return feed


@pytest.mark.parametrize("resends", [True, False])
def test_no_status_is_repeated_and_no_alarm_lost(site, burst, resends):
    before = standing(site)
    if not resends:
        burst.close()
    site.kill()
    saved = {bed.name: json.loads(bed.story)["seqs"].get("status") for bed in read_contents(site.state).beds}
    assert (list(saved.values()).count(15) > 100, saved["399"]) == (True, 16)

    site.serve()
    assert standing(site) == before
    send(feed := burst if resends else site.feed(), 960, None)
    feed.flush()
    statuses = only(Status, site.control().history())
    assert sorted((int(s.bed), s.seq, s.elapsed_s) for s in statuses) == [
        (bed, seq, 60 * seq) for bed in range(400) for seq in range(1, 18)
    ]
    assert min(s.valid_s for s in statuses if s.seq == 17) == (1020 if resends else 1019)


def test_a_start_that_is_cut_short_does_not_make_dead_feeds_look_fresh(site, burst):
    burst.close()
    site.kill()
    with closing(sqlite3.connect(site.state / database.FILE)) as db, db:
        db.execute("UPDATE beds SET saved_at = saved_at - 3600")
    site.serve()
    site.kill()
    site.serve()
    wait_for(lambda: site.control().health().alarms.get("feed-silent") == 400)


@pytest.mark.parametrize(
    ("saved_s", "mmhg", "lags"), [(950, 80, True), (900, 80, False), (None, 80, False), (950, 50, False)]
)
def test_only_a_clear_bed_that_was_saved_seconds_ago_may_lag(saved_s, mmhg, lags):
    rig, values = Rig(), minutes((15, 80), (1, mmhg))
    rig.send(values[: saved_s or 950])
    save_beds(rig.ward, {"b"} if saved_s else set())
    assert may_lag(rig.ward, rig.send(values[saved_s or 950 :])) == (["b"] if lags else [])


@pytest.mark.parametrize(
    ("action", "fields", "again"), [("transfer", {"to_bed": "c"}, []), ("limits", {"low_mmhg": 70}, ["risk"])]
)
def test_after_a_care_action_the_minute_is_said_again_only_if_it_is_no_longer_clear(action, fields, again):
    values, before, after = minutes((16, 65)), Rig(), Rig()
    before.send(values)
    after.send(values[:955])
    catch_up(after.ward, before.statuses[-1:])
    after.act(action, **fields)
    events = after.send(values[955:], bed=fields.get("to_bed", "b"), index=955)
    assert [status.level for status in only(Status, events)] == again
