"""Timing, and printing a figure beside its baseline."""

import time
from collections.abc import Callable


def best_times(rounds: int, **work: Callable[[], object]) -> dict[str, float]:
    """The best time of each, taken in turns so that all meet the same noise."""
    best = dict.fromkeys(work, float("inf"))
    for _ in range(rounds):
        for name, function in work.items():
            began = time.perf_counter()
            function()
            best[name] = min(best[name], time.perf_counter() - began)
    return best


def report(what: str, figure: str, beside: str = "", target: str = "", met: bool | None = None) -> None:
    verdict = "" if met is None else f"  [{target}: {'met' if met else 'MISSED'}]"
    print(f"  {what:<44}{figure:>16}  {beside}{verdict}", flush=True)
