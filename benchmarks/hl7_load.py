"""One HL7 listener and 200 beds, each sending a message a second with five waves (1,634 samples)."""

import socket
import time

import hl7
import numpy as np

from benchmarks.measuring import best_times, cpu_s, new_site, report
from monitor import Status
from monitor.hl7.framing import wrap
from tests.gateways import mindray_wave
from tests.harness import wait_for
from tests.wards import only, wave

BEDS, RUN_S = 200, 60


def run() -> None:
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
        "messages, each acknowledged", f"{rate:,.0f} /s", f"{rate / BEDS:.1f} x real time", "1 x", rate > BEDS
    )
    report(
        "the listener's time for one",
        f"{cost_s * 1000:.2f} ms",
        f"python-hl7 takes {parse_s * 1000:.2f} ms to parse it",
    )
