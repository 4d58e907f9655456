"""The journal on its own, and what the first release stored."""

import sqlite3
from contextlib import closing
from pathlib import Path

import msgspec
import pytest

from monitor import Status
from monitor.clients.requests import events_of
from monitor.protocol.control import GetHistory, Page
from monitor.protocol.events import encode
from monitor.service import database, history
from monitor.service.journal import Journal
from monitor.settings import schema
from tests.wards import NOON, Rig, only, wave

VERSION_1 = Path(__file__).with_name("journal-v1.sql")


@pytest.mark.parametrize("beds", [(), ("1",), ("0", "rare"), ("absent",)])
def test_pages_hold_each_event_once_across_parts_of_the_index_and_the_backlog(tmp_path, monkeypatch, beds):
    monkeypatch.setattr(history, "MAX_REACH", 50_000)
    events = [("rare" if n % 9973 == 0 else str(n % 7), "status", b"%d" % n) for n in range(80_000)]
    with closing(Journal(tmp_path, database.Contents(), schema.Journal(), lambda _: [])) as stored:
        stored.writer.start()
        stored.write(events[:79_000])
        stored.writer.wait(60)
        with closing(sqlite3.connect(tmp_path / database.FILE)) as other:
            other.execute("BEGIN IMMEDIATE")
            stored.write(events[79_000:])
            stored.writer.wait(60)
            assert "locked" in stored.writer.trouble()
            expected, read, page = [body for bed, _, body in events if bed in beds or not beds], [], None
            while page is None or page.more:
                page = stored.history.ask(GetHistory(beds=beds, after=page.position if page else 0)).result()
                read += map(bytes, page.events)
            assert read == expected
            assert (
                list(map(bytes, stored.history.ask(GetHistory(beds=beds, newest=True)).result().events))
                == expected[-2000:]
            )


def test_a_client_passes_over_the_event_types_and_fields_of_a_later_release():
    (started,) = Rig().send([80])
    bodies = [b'{"type": "novel", "bed": "b"}', encode(started).replace(b"{", b'{"novel": 1, ', 1)]
    assert events_of(Page([msgspec.Raw(body) for body in bodies], 2, False)) == [(2, started)]


def send_the_stay(site, seconds):
    """Part of the stay whose first 380.5 seconds are in the version 1 journal."""
    samples, feed = wave(600, 50, noise=0), site.feed()
    first, stop = (round(second * 125) for second in seconds)
    feed.stream("A", 125, start=NOON, patient="p", interval_s=255).send(samples[first:stop], first)
    feed.flush()


def test_a_version_1_journal_opens_whole_and_goes_on(site):
    site.configure('[forecast]\nmethods = ["control"]\n[journal]\nretention_days = 36500')
    site.state.mkdir()
    with closing(sqlite3.connect(site.state / database.FILE)) as db:
        db.executescript(VERSION_1.read_text())
    site.serve()
    send_the_stay(site, (380.5, 420))
    control = site.control()
    events, (bed,) = list(control.history("A")), control.snapshot("A").beds
    assert control.health().problems == []
    assert [status.seq for status in only(Status, events)] == list(range(1, 8))
    assert (bed.status.valid_s, bed.status.level, bed.status.methods["control"].positive) == (
        420,
        "risk",
        True,
    )
    assert bed.status.forecast.warning
    assert [event.acknowledged_by for event in events if getattr(event, "state", "") == "acknowledged"] == [
        "Nurse A"
    ]
    assert "risk" in [alarm.condition for alarm in bed.alarms]
