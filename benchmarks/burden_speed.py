"""`burden` at two thresholds beside `analyze`: the processor time of whole processes, warm."""

import os
import resource
from pathlib import Path

from benchmarks.measuring import new_site, quietly, report
from tests.harness import PROGRAM, ROOT, compile_packages

ROUNDS, LIMIT = 3, 1.5
BURDEN = ("burden", "--under", "65", "--under", "55", "--csv", "-")


def _processor_s(*arguments: str | Path) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    quietly([*PROGRAM, *arguments])
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _compare(what: str, *records: Path) -> None:
    turns = [(_processor_s("analyze", *records), _processor_s(*BURDEN, *records)) for _ in range(ROUNDS)]
    analyze_s, burden_s = map(min, zip(*turns, strict=True))
    ratio = burden_s / analyze_s
    beside = f"{ratio:.2f} x analyze's {analyze_s:.2f} s"
    report(what, f"{burden_s:.2f} s", beside, f"within {LIMIT} x", ratio <= LIMIT)


def run() -> None:
    compile_packages()
    with new_site() as site:
        site.run("simulate", "--beds", 10, "--minutes", 600, "--write", site.folder)
        _compare("200 waves of 10 hours at 125 Hz", *sorted(site.folder.glob("*.hea")) * 20)
    data = Path(os.environ.get("AHE_DATA", ROOT.parent / "shared/data"))
    if not data.is_dir():
        print("  the rest is skipped: set AHE_DATA to the real records")
        return
    _compare("challenge-train, a value a minute", data / "challenge-train")
    _compare("mimic1-numerics ten times, a value a second", *[data / "mimic1-numerics"] * 10)
    _compare("long-waves", data / "long-waves")
