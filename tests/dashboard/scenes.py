"""A ward of real records that ends at the present, for the browser tests and for looking at."""

import threading
import time
from datetime import UTC, datetime, timedelta

import numpy as np

from monitor.sources.finding import open_recording
from monitor.sources.recording import Choices

SIZES = {"wall": (1920, 1080), "tablet": (820, 1180), "phone": (390, 844)}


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
