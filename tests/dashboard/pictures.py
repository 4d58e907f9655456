"""Takes the pictures in docs/nurses again: `python -m tests.dashboard.pictures`."""

import tempfile
import threading
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from playwright.sync_api import expect, sync_playwright

from monitor.sources.simulator import RATE_HZ, simulate_bed
from tests.harness import ROOT, Site, launch_chromium, wait_for

SIZE = {"width": 1680, "height": 1200}
# Each bed's story, and the minute of it that is now.
STORIES = {f"ICU-{number}": ("stable", 130) for number in range(1, 17)} | {
    "ICU-2": ("recovery", 190),
    "ICU-4": ("decline", 100),
    "ICU-7": ("sudden", 188),
    "ICU-9": ("decline", 68),
    "ICU-11": ("disconnect", 146),
    "ICU-14": ("damping", 155),
}


def simulated_ward(site):
    """Sixteen waves that end at the present, and go on."""
    feed, control, now, waves = site.feed(), site.control(), datetime.now(UTC), []
    for number, (bed, (story, minutes)) in enumerate(STORIES.items(), 1):
        blocks = simulate_bed(number, story, 0, "waveform", minutes + 10, 0).read(0)
        samples, sent = np.concatenate([block for _, block in blocks]), minutes * 60 * RATE_HZ
        stream = feed.stream(bed, RATE_HZ, start=now - timedelta(minutes=minutes), interval_s=60)
        stream.send(samples[:sent])
        feed.flush()
        waves.append((stream, samples, sent))
    stop = threading.Event()

    def go_on():
        while not stop.wait(0.5):
            for stream, samples, sent in waves:
                stream.send(samples[stream.index : sent + round(RATE_HZ * (time.time() - now.timestamp()))])

    (thread := threading.Thread(target=go_on)).start()
    site.callback(thread.join)
    site.callback(stop.set)
    for alarm in wait_for(lambda: [one for one in control.snapshot("ICU-4").beds[0].alarms if one.calls]):
        control.ack(alarm.id, "Nurse A")
    control.limits("ICU-3", "Nurse A", low_mmhg=65)
    control.note("ICU-7", "Doctor told", "Nurse A")
    control.pause("ICU-2", 10, "Nurse A")
    control.standby("ICU-16", "Nurse A")


def take(page, address, folder):
    page.goto(address)
    page.fill("#who", "Nurse A")
    page.click("#sound-off")
    page.mouse.move(0, 0)
    views = {
        "ward": ("", ".mark"),
        "bed": ("bed=ICU-9", "#chart-map .trace"),
        "handover": ("handover", ".stay"),
    }
    for name, (place, ready) in views.items():
        page.goto(f"{address}#{place}")
        expect(page.locator(ready).first).to_be_visible(timeout=60_000)
        page.wait_for_timeout(5000)  # the tiles rest after a click
        page.screenshot(path=folder / f"{name}.png")


def main():
    with tempfile.TemporaryDirectory() as folder, Site(Path(folder)) as site, sync_playwright() as playwright:
        site.configure('timezone = "UTC"')
        site.serve()
        simulated_ward(site)
        address = f"http://127.0.0.1:{site.listener('dashboard')[1]}/"
        take(launch_chromium(playwright).new_page(viewport=SIZE), address, ROOT / "docs/nurses")


if __name__ == "__main__":
    main()
