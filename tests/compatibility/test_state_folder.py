"""A state folder that an earlier release wrote opens whole and carries on."""

import itertools
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

from monitor import Alarm, Status
from monitor.service import database
from tests.harness import ROOT, Site, having
from tests.wards import NOON, only, wave

SETTINGS = '[forecast]\nmethods = ["control", "histogram"]\n[journal]\nretention_days = 36500'
STOPPED_S = 900.4  # half a window, and part of a second
NOISE = np.random.default_rng(0).normal(0, 0.1, 2400)
STAYS = {
    "acknowledged": ("waveform", 125, wave(2400, 54)),
    "severe": ("mean", 1, 40 + NOISE),
    "just above": ("mean", 1, 60.3 + NOISE),  # its seconds round to low, and its minutes are not
    "stable": ("mean", 1 / 60, 80 + 10 * NOISE[:40]),
}

# For each number that it reads, forks a daemon that is killed just before that statement to SQLite.
KILLED_AT = """
import itertools, os, sqlite3, sys
import monitor.service.daemon
from monitor.commands.main import main
from tests.wards import Rig

count, connect = itertools.count(), sqlite3.connect

def traced(*arguments, **options):
    db = connect(*arguments, **options)
    db.set_trace_callback(lambda _: next(count) == fatal and os.kill(os.getpid(), 9))
    return db

sqlite3.connect = traced
Rig().ward.warm_up()
for fatal in map(int, sys.stdin):
    if os.fork() == 0:
        main()
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""


def send(site, from_s, until_s):
    feed = site.feed()
    for bed, (kind, rate_hz, samples) in STAYS.items():
        first, stop = int(from_s * rate_hz), int(until_s * rate_hz)
        stream = feed.stream(bed, rate_hz, kind=kind, start=NOON, patient=bed, interval_s=255)
        stream.send(samples[first:stop], first)
    feed.flush()
    feed.close()


def standing(site):
    control = site.control()
    beds = {
        b.bed: (b.seqs, b.stream, b.status, {replace(a, call=None, called_s=None) for a in b.alarms})
        for b in control.snapshot().beds
        if b.bed in STAYS
    }
    return beds, {bed: control.window(bed) for bed in STAYS}, list(control.history(*STAYS, "left"))


def measured(site):
    statuses = sorted(only(Status, site.control().history(*STAYS)), key=lambda status: status.bed)
    return [
        (s.bed, s.stay, s.seq, s.time, s.map, s.systolic, s.low_fraction, s.valid_s, s.level, s.methods)
        + ((s.forecast.probability,) if s.forecast else ())
        for s in statuses
    ]


def episodes(site):
    alarms = only(Alarm, site.control().history())
    return {(a.bed, a.id, a.story, a.raised_s) for a in alarms if a.condition == "episode"}


@pytest.fixture(scope="module")
def old(release, tmp_path_factory):
    """The folder as a kill left it, what it held, and what that release made of the rest of the stays."""
    with Site(tmp_path_factory.mktemp("old")) as site:
        site.configure(SETTINGS)
        site.serve(program=release.program)
        send(site, 0, STOPPED_S)
        with site.feed() as feed:
            feed.stream("left", 1, kind="mean", start=NOON).send([40] * 60)
        for command in (("discharge", "left"), ("admit", "expected")):
            assert site.run(*command, program=release.program).returncode == 0
        (risk,) = filter(having(condition="risk"), site.control().snapshot("acknowledged").beds[0].alarms)
        site.control().ack(risk.id, "Nurse A")
        held = standing(site)
        site.kill()
        folder = shutil.copytree(site.state, site.folder / "kept")
        site.serve(program=release.program)
        send(site, STOPPED_S, 2400)
        return SimpleNamespace(folder=folder, held=held, measured=measured(site), episodes=episodes(site))


def test_it_opens_whole_and_goes_on_as_that_release_would(site, old):
    site.configure(SETTINGS)
    shutil.copytree(old.folder, site.state)
    for _ in ("as it was left", "as this release stores it"):
        site.serve()
        assert standing(site) == old.held
        health = site.control().health()
        assert (health.beds, health.problems) == (len(STAYS) + 1, [])
        site.kill()
    site.serve()
    send(site, STOPPED_S, 2400)
    assert measured(site) == old.measured
    assert episodes(site) == old.episodes
    assert {bed for bed, *_ in old.episodes} == {"acknowledged", "severe"}


def test_the_discharged_patient_is_still_known_as_gone(site, old):
    shutil.copytree(old.folder, site.state)
    site.serve()
    with site.feed() as feed:
        feed.stream("left", 1, kind="mean", start=NOON).send([40] * 60)
    assert site.control().snapshot("left").beds[0].stream.state == "discharged"


def stored(folder, scratch):
    """The schema's version and the rows. From a copy, as opening the file would tidy up after the kill."""
    shutil.rmtree(scratch, ignore_errors=True)
    with closing(sqlite3.connect(shutil.copytree(folder, scratch) / database.FILE)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0], list(db.iterdump())


@pytest.mark.parametrize("step", [5, pytest.param(1, marks=pytest.mark.drill)])
def test_a_migration_that_is_killed_at_any_statement_loses_nothing(site, old, step):
    site.configure(SETTINGS)
    shutil.copytree(old.folder, site.state)
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": ROOT}
    killer = site.spawn("serve", "--state", site.state, program=[sys.executable, "-c", KILLED_AT], **options)
    as_left = stored(site.state, site.folder / "copy")
    for fatal in itertools.count(step=step):
        print(fatal, file=killer.stdin, flush=True)
        assert killer.stdout.readline() == "-9\n"
        found = stored(site.state, site.folder / "copy")
        if found != as_left and found[0] == database.SCHEMA_VERSION:
            break
    site.serve()
    assert standing(site) == old.held
    assert site.control().health().problems == []
    send(site, STOPPED_S, 2400)
    assert measured(site) == old.measured
