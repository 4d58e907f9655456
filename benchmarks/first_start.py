"""A first `analyze` and a daemon's first start, with nothing compiled, beside release 1.0.0."""

import os
import tempfile
import time
from collections.abc import Sequence
from functools import partial

from benchmarks.measuring import beside_release, new_site, report
from tests.harness import compile_packages
from tests.releases import RELEASE_1_0_0

ROUNDS, LIMIT = 3, 1.5


def first_start_s(program: Sequence[str], command: str) -> float:
    """Until `analyze` has finished, or the daemon answers."""
    with new_site() as site, tempfile.TemporaryDirectory() as empty:
        site.run("simulate", "--beds", 1, "--minutes", 10, "--write", site.folder, check=True)
        (header,) = site.folder.glob("*.hea")
        options = {"program": program, "env": os.environ | {"NUMBA_CACHE_DIR": empty}}
        began = time.perf_counter()
        if command == "serve":
            site.serve(**options)
        else:
            site.run(command, header.with_suffix(""), check=True, **options)
        return time.perf_counter() - began


def run() -> None:
    compile_packages()
    for command in ("analyze", "serve"):
        if times := beside_release(RELEASE_1_0_0, ROUNDS, partial(first_start_s, command=command)):
            first, own = map(min, times)
            beside = f"{own / first:.2f} x release 1.0.0's {first:.1f} s"
            report(command, f"{own:.1f} s", beside, f"within {LIMIT} x", own <= LIMIT * first)
