"""Wards in real time through the Python clients, the largest on a day's journal (7 GB), and a restart."""

import multiprocessing
import os
import sqlite3
import time
from contextlib import closing
from multiprocessing.connection import Connection

import numpy as np

from benchmarks.measuring import cpu_s, new_site, report, rss_mb
from monitor import Endpoints, Status, Subscriber
from monitor.service import database
from tests.harness import Site, having, listen
from tests.wards import NOON, wave

RUN_S, SLICES = 70, 50
FILLED_MIN = 30
SECONDS = wave(60).reshape(60, 125)


def _subscribe(endpoints: Endpoints, pipe: Connection) -> None:
    arrivals = {}
    with Subscriber(endpoints=endpoints) as subscriber:
        listen(subscriber, having(state="connected"))
        pipe.send(None)
        while not pipe.poll():
            messages, now = subscriber.poll(0.1), time.monotonic()
            arrivals.update(((m.bed, m.elapsed_s), now) for m in messages if isinstance(m, Status))
    pipe.send(arrivals)


def fill_windows(site: Site, beds: int) -> None:
    with site.feed() as feed:
        for n in range(beds):
            feed.stream(f"bed-{n}", 1 / 60, kind="mean", start=NOON, interval_s=255).send([80] * FILLED_MIN)


def add_a_day(site: Site, beds: int) -> None:
    """Copies of each bed's last status, as if the daemon had run for a day."""
    with closing(sqlite3.connect(site.state / database.FILE)) as db:
        db.executescript(
            "PRAGMA journal_mode=OFF; PRAGMA synchronous=OFF; PRAGMA cache_size=-1000000;"
            "CREATE TEMP TABLE minute AS SELECT stored_at, bed, type, body FROM events WHERE position IN "
            "(SELECT max(position) FROM events WHERE type = 'status' GROUP BY bed);"
        )
        for _ in range(1440 - FILLED_MIN):
            db.execute("INSERT INTO events (stored_at, bed, type, body) SELECT * FROM minute")
        db.commit()
        assert db.execute("SELECT max(position) FROM events").fetchone()[0] >= 1440 * beds


def live(site: Site, beds: int, aligned: bool, from_min: int, run_s: int = RUN_S) -> float:
    """The 99th percentile. Aligned, a second's packets are sent at once, and all minutes end together."""
    spawn = multiprocessing.get_context("spawn")
    pipe, far_end = spawn.Pipe()
    spawn.Process(target=_subscribe, args=(site.endpoints, far_end)).start()
    pipe.recv()
    feed, sent = site.feed(), {}
    streams = [feed.stream(f"bed-{n}", 125, start=NOON, interval_s=255) for n in range(beds)]
    for n, stream in enumerate(streams):
        stream.send(SECONDS[0, :1], index=from_min * 7500)
        stream.send(SECONDS[: 55 if aligned else 1 + n % 59].ravel()[1:])
    feed.flush()
    began, cpu_before, slices = time.monotonic(), cpu_s(site.daemon), 1 if aligned else SLICES
    for tick in range(run_s * slices):
        time.sleep(max(began + tick / slices - time.monotonic(), 0))
        due = time.monotonic()
        for n in range(tick % slices, beds, slices):
            streams[n].send(SECONDS[streams[n].index // 125 % 60])
            if streams[n].index % 7500 == 0:
                sent[f"bed-{n}", streams[n].index // 125] = due
    load = (cpu_s(site.daemon) - cpu_before) / (time.monotonic() - began)
    for stream in streams:
        stream.end()
    feed.flush()
    pipe.send(None)
    arrivals = pipe.recv()
    lost = len(sent.keys() - arrivals.keys())
    p50, p99 = (
        np.quantile([arrivals[key] - at for key, at in sent.items() if key in arrivals], [0.5, 0.99]) * 1000
    )
    report(
        f"{beds:,} beds, {'aligned' if aligned else 'staggered'}",
        f"p99 {p99:.0f} ms",
        f"median {p50:.0f} ms; {lost} of {len(sent):,} lost; {load:.1%} of a core",
        "none lost" if aligned else "100 ms",
        not lost and (aligned or bool(p99 < 100)),
    )
    return float(p99)


def run() -> None:
    for beds in (100, 1000, 10_000):
        with new_site() as site:
            empty_mb = rss_mb(site.serve())
            fill_windows(site, beds)
            if beds == 10_000:
                site.daemon.terminate()
                site.daemon.wait()
                add_a_day(site, beds)
                os.sync()  # or the daemon's commits would queue behind these gigabytes
                site.serve()
            live(site, beds, aligned=False, from_min=FILLED_MIN)
            if beds < 10_000:
                continue
            live(site, beds, aligned=True, from_min=FILLED_MIN + 3)
            each_kb = (rss_mb(site.daemon) - empty_mb) * 1000 / beds
            report(
                "memory for each bed",
                f"{each_kb:.1f} KB",
                f"over {empty_mb:.0f} MB with none",
                "32 KB",
                each_kb <= 32,
            )
            site.kill()
            began = time.perf_counter()
            site.serve()
            restart_s, health = time.perf_counter() - began, site.control().health()
            assert health.beds == beds
            report("restart after kill -9", f"{restart_s:.2f} s", "", "5 s", restart_s < 5)
            report(
                "a day's journal",
                f"{health.journal_bytes / 1e9:.1f} GB",
                f"{health.journal_bytes / beds / 1e6:.2f} MB a bed",
            )
