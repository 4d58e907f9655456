"""The 60 long stays of challenge-train, from AHE_DATA: whole processes, warm."""

import os
import sys
from functools import partial
from pathlib import Path

from benchmarks.measuring import best_times, quietly, report
from tests.harness import PROGRAM, ROOT, compile_packages


def run() -> None:
    folder = Path(os.environ.get("AHE_DATA", ROOT.parent / "shared/data"), "challenge-train")
    if not folder.is_dir():
        print("  skipped: set AHE_DATA to the real records")
        return
    compile_packages()
    times = best_times(
        5,
        script=partial(quietly, [sys.executable, Path(__file__).with_name("plain_stays.py"), folder]),
        analyze=partial(quietly, [*PROGRAM, "analyze", folder]),
        evaluate=partial(quietly, [*PROGRAM, "evaluate", "stream", folder]),
    )
    report("a wfdb + NumPy script", f"{times['script']:.2f} s")
    for name, limit in (("analyze", 1.5), ("evaluate", 4)):
        ratio = times[name] / times["script"]
        report(name, f"{times[name]:.2f} s", f"{ratio:.2f} x the script", f"within {limit} x", ratio <= limit)
