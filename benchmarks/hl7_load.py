"""One HL7 listener with its spool: 200 beds with five waves (1,634 samples a second), and then junk."""

import itertools
import socket
import time
from random import Random

import hl7
import numpy as np

from benchmarks.measuring import best_times, cpu_s, new_site, report, rss_mb
from monitor import Status
from monitor.hl7.framing import wrap
from tests.gateways import mangled, mindray_wave
from tests.harness import wait_for
from tests.hl7.benches import Unit
from tests.wards import only, wave

BEDS, RUN_S = 200, 60
JUNK, ROUNDS = 100_000, 1000


def run() -> None:
    _speed()
    _junk()


def _speed() -> None:
    random = np.random.default_rng(0)
    others = [
        (f"{code}^^MDC", random.normal(0, 3, count))
        for code, count in ((131329, 500), (131330, 500), (131389, 378), (150452, 128))
    ]
    pulse = wave(RUN_S, rate_hz=128).reshape(RUN_S, -1)
    messages = [
        [wrap(mindray_wave(s, pulse[s], 128, others, bed=f"bed-{n}")) for n in range(BEDS)]
        for s in range(RUN_S)
    ]
    parse_s = best_times(20, parse=lambda: hl7.parse(messages[0][0][1:-2].decode()))["parse"]
    with new_site() as site:
        site.configure(f'[hl7]\nspool_dir = "{site.folder}/spool"')
        site.serve()
        listener, port = site.listener("hl7")
        connections = [site.enter_context(socket.create_connection(("127.0.0.1", port))) for _ in range(BEDS)]
        began, cpu_before = time.perf_counter(), cpu_s(listener)
        for of_second in messages:
            for connection, message in zip(connections, of_second, strict=True):
                connection.sendall(message)
            assert all(b"MSA|AA" in connection.recv(4096) for connection in connections)
        rate, cost_s = (
            BEDS * RUN_S / (time.perf_counter() - began),
            (cpu_s(listener) - cpu_before) / BEDS / RUN_S,
        )
        control = site.control()
        wait_for(lambda: [status.valid_s for status in only(Status, control.history())] == [RUN_S] * BEDS)
    report(
        "messages, each acknowledged",
        f"{rate:,.0f} /s",
        f"{rate / BEDS:.1f} x real time",
        "1,500",
        rate > 1500,
    )
    report(
        "the listener's time for one",
        f"{cost_s * 1000:.2f} ms",
        f"python-hl7 takes {parse_s * 1000:.2f} ms to parse it",
    )


def _junk() -> None:
    pulse, junk = wave(ROUNDS, 50).reshape(ROUNDS, -1), mangled(Random(0), JUNK)
    good = [mindray_wave(second, block, bed="well") for second, block in enumerate(pulse)]
    minutes, sizes = [], []
    for share in (0, JUNK // ROUNDS):
        with new_site() as site:
            unit = Unit(site)
            for second, body in enumerate(good):
                for damaged in itertools.islice(junk, share):
                    unit.ask(damaged, source=2)
                assert unit.send([body]) == {"AA"}
                if share and second + 1 in (ROUNDS // 2, ROUNDS):
                    sizes.append([rss_mb(process) for process in (unit.listener, site.daemon)])
            minutes.append([(s.time, s.map, s.level, s.valid_s) for s in only(Status, unit.of("well"))])
            assert "Traceback" not in site.log("hl7") + site.log()
    same = minutes[0] == minutes[1] != []
    report(f"a healthy bed beside {JUNK:,} damaged messages", "same" if same else "CHANGED", "", "same", same)
    for name, half, whole in zip(("listener", "daemon"), *sizes, strict=True):
        growth = whole / half
        report(
            f"the {name}'s memory after them",
            f"{whole:.0f} MB",
            f"{growth:.2f} x half way",
            "1.1 x",
            growth < 1.1,
        )
