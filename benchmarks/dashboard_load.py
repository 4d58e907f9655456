"""The dashboard in headless Chromium: frames with 200 live beds, and how soon it shows a failure."""

import signal
import time

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.measuring import new_site, report
from tests.harness import launch_chromium

FRAMES = """() => new Promise((done) => {
  const times = [];
  const step = (now) => {
    scrollBy(0, 4);
    times.push(now) < 600 ? requestAnimationFrame(step) : done(times);
  };
  requestAnimationFrame(step);
})"""
NO_NUMBERS = "() => [...document.querySelectorAll('.map')].every((map) => map.textContent === '--')"


def run() -> None:
    with new_site() as site, sync_playwright() as playwright:
        site.serve()
        site.run("simulate", "--beds", 200, "--minutes", 120, "--kind", "mean", "--speed", "max")
        dashboard, port = site.listener("dashboard")
        page = launch_chromium(playwright).new_page(viewport={"width": 1920, "height": 1080})
        idle_ms = np.quantile(np.diff(page.evaluate(FRAMES)), 0.99)
        feed = site.spawn("simulate", "--beds", 200, "--speed", 60, "--kind", "mean", "--minutes", 10_000)
        page.goto(f"http://127.0.0.1:{port}/")
        page.wait_for_selector(".tile.high")
        frames_ms = np.diff(page.evaluate(FRAMES))
        beside = f"median {np.median(frames_ms):.0f} ms; an empty page's p99 is {idle_ms:.0f} ms"
        report("frames while scrolling, at speed 60", f"p99 {np.quantile(frames_ms, 0.99):.0f} ms", beside)
        feed.kill()
        feed = site.spawn("simulate", "--beds", 200, "--scenario", "stable")
        for name, process in (("feed", feed), ("daemon", site.daemon), ("dashboard process", dashboard)):
            page.wait_for_function("() => !document.querySelector('.is-none, .alarm')")
            process.send_signal(signal.SIGSTOP)  # harder to notice than a death, which closes its sockets
            began = time.perf_counter()
            page.wait_for_function(NO_NUMBERS)
            noticed_s = time.perf_counter() - began
            process.send_signal(signal.SIGCONT)
            report(
                f"no number is shown after the {name} stops", f"{noticed_s:.1f} s", "", "5 s", noticed_s < 5
            )
