"""A ward of real records that ends at the present, for the browser tests and for looking at."""

import threading
import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from playwright.sync_api import expect

from monitor.sources.finding import open_recording
from monitor.sources.recording import Choices
from tests.harness import ROOT, wait_for

SIZES = {"wall": (1920, 1080), "laptop": (1366, 768), "tablet": (820, 1180), "phone": (390, 844)}


def check_view(page, view, ready):
    """It fits the screen's width, and axe finds nothing serious."""
    axe = ROOT / "config/js/node_modules/axe-core/axe.min.js"
    if not axe.exists():
        pytest.skip("axe-core is not installed: run `make lint` once")
    expect(page.locator(ready).first).to_be_visible()
    page.evaluate(axe.read_text())
    found = page.evaluate("axe.run({resultTypes: ['violations']})")["violations"]
    serious = [one for one in found if one["impact"] in ("serious", "critical")]
    assert [(one["id"], one["nodes"][0]["html"]) for one in serious] == [], view
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), view


def read(record):
    return np.concatenate([block for _, block in open_recording(str(record), Choices()).read(0)])


def shift_ending_at(rows, pick, length=720):
    """The stretch of a stay whose last five minutes `pick` likes best."""
    lately = np.lib.stride_tricks.sliding_window_view(rows[length - 5 :, 0], 5)
    at = pick(np.where(lately.min(axis=1) > 25, lately.max(axis=1), np.nan))
    return rows[at : at + length]


def real_ward(site, data, count):
    """Numerics for twelve hours in each bed but the first, which has a live wave. ICU-3 is the sickest."""
    feed, now = site.feed(), datetime.now(UTC)
    records = sorted((data / "challenge-train").glob("*.hea"))
    for number, record in enumerate(records[: count - 1], 2):
        rows = read(data / "challenge-train/a40439" if number == 3 else record)
        rows = rows if rows.ndim == 2 else np.c_[rows, rows * np.nan, rows * np.nan]
        wanted = (
            36 if number == 3 else 52 if number % 7 == 4 else 57 if number % 11 == 6 else 70 + number % 5 * 4
        )
        rows = shift_ending_at(
            rows, lambda mmhg, wanted=wanted: np.nanargmin(abs(mmhg - wanted)), min(720, len(rows) - 9)
        )
        start = now - timedelta(minutes=len(rows))
        feed.stream(f"ICU-{number}", 1 / 60, kind="mean", start=start, interval_s=255).send(rows)
    wave, sent_s = read(data / "long-waves/055"), 7480
    stream = feed.stream("ICU-1", 125, start=now - timedelta(seconds=sent_s), interval_s=20)
    stream.send(wave[: 125 * sent_s])
    feed.flush()
    stop = threading.Event()

    def go_on():
        while not stop.wait(0.5) and stream.index < len(wave):
            stream.send(wave[stream.index : round(125 * (time.time() - now.timestamp() + sent_s))])

    (thread := threading.Thread(target=go_on)).start()
    site.callback(thread.join)
    site.callback(stop.set)


def mixed_ward(site, until):
    """Sixteen beds: calling, acknowledged, paused and well. Returns their streams, each with its `last`."""
    feed, control, random = site.feed(), site.control(), np.random.default_rng(0)
    courses = {f"ICU-{number}": [(120, 70 + 2 * number)] for number in range(1, 17)} | {
        "ICU-2": [(100, 75), (8, 58), (2, 38)],  # paused
        "ICU-4": [(96, 78), (24, 52)],  # acknowledged
        "ICU-5": [(110, 80), (2, 41), (8, 83)],  # acknowledged, and better
        "ICU-7": [(80, 72), (38, 62), (2, 42)],  # calling
        "ICU-9": [(110, 74), (10, 56)],  # calling
        "ICU-11": [(112, 80), (8, np.nan)],  # calling
        "ICU-12": [(50, 100), (30, 135), (40, 150)],
    }
    streams = {}
    for bed, runs in courses.items():
        maps = np.concatenate([np.full(60 * count, float(mmhg)) for count, mmhg in runs])
        maps += np.repeat(random.uniform(-1.5, 1.5, len(maps) // 60), 60)
        start = until - timedelta(seconds=len(maps))
        streams[bed] = feed.stream(bed, 1, kind="mean", start=start, interval_s=255)
        rows = np.c_[maps, maps * 1.4, maps * 0.8]
        streams[bed].send(rows)
        streams[bed].last = rows[-1:]
    feed.flush()
    for bed in ("ICU-4", "ICU-5"):
        (alarm,) = wait_for(
            lambda bed=bed: [one for one in control.snapshot(bed).beds[0].alarms if one.calls]
        )
        control.ack(alarm.id, "Nurse A")
    control.limits("ICU-2", "Nurse A", low_mmhg=65)
    control.limits("ICU-3", "Nurse A", low_mmhg=65)
    control.pause("ICU-2", 10, "Nurse A")
    control.pause("ICU-13", 10, "Nurse A")
    control.standby("ICU-16", "Nurse A")
    return streams
