"""Measuring, and printing a figure beside its baseline."""

import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from subprocess import Popen

import psutil

from tests.harness import PROGRAM, Site
from tests.releases import unpack

quietly = partial(subprocess.run, check=True, capture_output=True)


@contextmanager
def new_site() -> Iterator[Site]:
    with tempfile.TemporaryDirectory(prefix="ahe-bench-") as folder, Site(Path(folder)) as site:
        yield site


def cpu_s(process: Popen[bytes]) -> float:
    return sum(psutil.Process(process.pid).cpu_times()[:2])


def rss_mb(process: Popen[bytes]) -> float:
    return psutil.Process(process.pid).memory_info().rss / 1e6


def best_times(rounds: int, **work: Callable[[], object]) -> dict[str, float]:
    """The best time of each, taken in turns so that all meet the same noise."""
    best = dict.fromkeys(work, float("inf"))
    for _ in range(rounds):
        for name, function in work.items():
            began = time.perf_counter()
            function()
            best[name] = min(best[name], time.perf_counter() - began)
    return best


def beside_release(
    commit: str, rounds: int, measure: Callable[[Sequence[str]], float]
) -> tuple[list[float], list[float]] | None:
    """The figures of that release's program and of ours, taken in turns. None without its commit."""
    with tempfile.TemporaryDirectory() as folder:
        if not (release := unpack(commit, Path(folder))):
            report("not measured", "", f"this checkout has no commit {commit}")
            return None
        figures = [measure(program) for program in (release.program, PROGRAM) * rounds]
    return figures[::2], figures[1::2]


def report(what: str, figure: str, beside: str = "", target: str = "", met: bool | None = None) -> None:
    verdict = "" if met is None else f"  [{target}: {'met' if met else 'MISSED'}]"
    print(f"  {what:<44}{figure:>16}  {beside}{verdict}", flush=True)
