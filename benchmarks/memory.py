"""Memory over a simulated week, and on a record or a table ten times as large."""

import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.measuring import new_site, report, rss_mb
from tests.harness import Site
from tests.wards import minutes

BEDS = 20
DAY = minutes(*[(100, 80), (20, 55)] * 12)


def peak_mb(site: Site, *arguments: object) -> float:
    process, peak = site.spawn(*arguments, stdout=subprocess.DEVNULL), 0
    while process.poll() is None:
        peak = max(peak, psutil.Process(process.pid).memory_info().rss)
        time.sleep(0.005)
    assert process.returncode == 0
    return peak / 1e6


def write_table(path: Path, patients: int) -> Path:
    """A day of each, interleaved."""
    minute, patient = np.divmod(np.arange(1440 * patients), patients)
    maps = np.random.default_rng(0).normal(80, 3, len(minute)).round()
    pd.DataFrame({"patient_id": patient, "minutes": minute, "MAP": maps}).to_csv(path, index=False)
    return path


def many_patients(site: Site) -> None:
    few, many = (peak_mb(site, "analyze", write_table(site.folder / "t.csv", n)) for n in (500, 5000))
    report(
        "analyze of a table of 5,000 patients",
        f"{many:.0f} MB",
        f"{few:.0f} MB for 500",
        "within 10 %",
        many < 1.1 * few,  # each patient has an id to be kept
    )


def run() -> None:
    with new_site() as site:
        many_patients(site)
    with new_site() as site:
        daemon, feed, by_day = site.serve(), site.feed(), []
        streams = [feed.stream(str(n), 1, kind="mean", interval_s=255) for n in range(BEDS)]
        for _ in range(7):
            for hour in DAY.reshape(24, -1):
                for stream in streams:
                    stream.send(hour)
            feed.flush()
            by_day.append(rss_mb(daemon))
        growth = by_day[-1] / by_day[3]
        report(
            f"the daemon on days 1 to 7, {BEDS} beds",
            f"{by_day[-1]:.0f} MB",
            " ".join(f"{mb:.0f}" for mb in by_day),
            "flat",
            growth < 1.02,
        )

        for hours in (10, 100):
            site.run("simulate", "--beds", 1, "--minutes", hours * 60, "--write", site.folder / str(hours))
        for command, *options in (["analyze"], ["replay", "--speed", "max", "--new-patient"]):
            short, long = (peak_mb(site, command, site.folder / hours, *options) for hours in ("10", "100"))
            report(
                f"{command} of 100 hours",
                f"{long:.0f} MB",
                f"{short:.0f} MB for 10",
                "within 5 %",
                long < 1.05 * short,
            )
