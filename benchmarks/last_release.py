"""10,000 beds beside release 1.1.0, in turns: the staggered 99th percentile, and the rate of ingest."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from benchmarks.ingest import daemon_rate, make_packets
from benchmarks.measuring import beside_release, new_site, report
from benchmarks.real_time import FILLED_MIN, fill_windows, live
from tests.releases import RELEASE_1_1_0

BEDS, ROUNDS = 10_000, 3


def staggered_p99_ms(program: Sequence[str]) -> float:
    with new_site() as site:
        site.serve(program=program)
        fill_windows(site, BEDS)
        return live(site, BEDS, aligned=False, from_min=FILLED_MIN)


def packets_a_second(packets: list[bytes], program: Sequence[str]) -> float:
    with new_site() as site:
        return daemon_rate(site, packets, program=program)[0]


def run() -> None:
    for what, unit, measure in (
        ("staggered p99", "ms", staggered_p99_ms),
        ("ingest", "/s", partial(packets_a_second, make_packets(BEDS))),
    ):
        if figures := beside_release(RELEASE_1_1_0, ROUNDS, measure):
            last, own = map(np.median, figures)
            beside = f"{own / last:.2f} x release 1.1.0's {last:,.0f}"
            report(f"{what}, the median of {ROUNDS}", f"{own:,.0f} {unit}", beside)
