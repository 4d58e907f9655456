"""`analyze` of 10-hour WFDB files at 125 Hz: the whole process, warm."""

import resource
import sys
import time
from functools import partial
from pathlib import Path

from benchmarks.measuring import best_times, new_site, quietly, report
from tests.harness import PROGRAM, compile_packages


def run() -> None:
    compile_packages()
    with new_site() as site:
        site.run("simulate", "--beds", 10, "--minutes", 600, "--write", site.folder)
        records = [path.with_suffix("") for path in site.folder.glob("*.hea")]
        script = [sys.executable, Path(__file__).with_name("plain_script.py"), *records]
        times = best_times(
            6, script=partial(quietly, script), analyze=partial(quietly, [*PROGRAM, "analyze", *records])
        )
        ratio = times["analyze"] / times["script"]
        report("ten files, a wfdb + NumPy script", f"{times['script']:.2f} s")
        report(
            "ten files, analyze",
            f"{times['analyze']:.2f} s",
            f"{ratio:.2f} x the script",
            "under 1",
            ratio < 1,
        )

        began, before = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        quietly([*PROGRAM, "analyze", *records * 20])
        wall_s = time.perf_counter() - began
        cores = (sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before) / wall_s
        report("200 files, analyze", f"{wall_s:.2f} s", f"{cores:.2f} cores busy", "both", cores > 1.5)
