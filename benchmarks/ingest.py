"""One-second packets over TCP, flat out, with the journal and the forecast on."""

import multiprocessing
import time
from collections.abc import Sequence
from multiprocessing.connection import Connection

import zmq

from benchmarks.measuring import cpu_s, new_site, report
from monitor.clients.connecting import Dialler, KeyFile
from monitor.protocol.packets import StreamHeader, numbered
from tests.harness import PROGRAM, Site
from tests.harness import run as command
from tests.wards import wave

PACKETS = 1_200_000  # two minutes of 10,000 beds
WARM_UP_S = 2  # opening the beds is not part of the rate


def make_packets(beds: int) -> list[bytes]:
    samples = wave(60).reshape(60, 125)
    headers = [StreamHeader(f"bed-{n}", "waveform", 125, 0, interval_s=255) for n in range(beds)]
    seconds = range(PACKETS // beds + WARM_UP_S)
    packets = (next(header.packets(125 * s, samples[s % 60])) for s in seconds for header in headers)
    return [numbered(packet, seq) for seq, packet in enumerate(packets, 1)]


def _receive(endpoint: str, count: int, done: Connection) -> None:
    socket = zmq.Context().socket(zmq.DEALER)
    socket.bind(endpoint)
    recv = socket.recv
    recv()
    began = time.perf_counter()
    for _ in range(count - 1):
        recv()
    done.send(count / (time.perf_counter() - began))


def bare_rate(site: Site, packets: list[bytes]) -> float:
    spawn = multiprocessing.get_context("spawn")
    result, done = spawn.Pipe()
    spawn.Process(target=_receive, args=(site.endpoints.ingest, len(packets), done)).start()
    send = site.socket(zmq.DEALER, "ingest").send
    for packet in packets:
        send(packet)
    return result.recv()


def daemon_rate(
    site: Site,
    packets: list[bytes],
    feed_key: KeyFile = None,
    key: KeyFile = None,
    program: Sequence[str] = PROGRAM,
) -> tuple[float, float]:
    """Packets a second until the last is handled, and the daemon's processor time for each."""
    daemon, dialler = site.serve(key=key, program=program), Dialler(site.endpoints.ingest, feed_key)
    with dialler.connect(dialler.socket(zmq.DEALER)) as socket:
        for first, stop in ((0, len(packets) - PACKETS), (len(packets) - PACKETS, len(packets))):
            began, cpu_before = time.perf_counter(), cpu_s(daemon)
            for packet in packets[first:stop]:
                socket.send(packet)
            while site.control(key=key).health().packets < stop:
                time.sleep(0.02)
    return PACKETS / (time.perf_counter() - began), (cpu_s(daemon) - cpu_before) / PACKETS * 1e6


def run() -> None:
    for beds in (100, 1000, 10_000):
        packets = make_packets(beds)
        with new_site() as site:
            bare = bare_rate(site, packets)
        with new_site() as site:
            rate, cost_us = daemon_rate(site, packets)
            alarms = {event.condition for event in site.control().history("*")}
        beside = f"{cost_us:.1f} us each; {rate / bare:.0%} of a bare loop's {bare:,.0f}"
        report(f"{beds:,} beds", f"{rate:,.0f} /s", beside, "40 %", rate >= 0.4 * bare)
    report("the daemon's own alarms, pushed like that", ", ".join(alarms) or "none")
    with new_site() as site:
        for role in ("feed", "viewer"):
            command("keygen", role, role, cwd=site.folder)
        site.configure('[security]\nkeys_dir = "keys"')
        secure, cost_us = daemon_rate(
            site, packets, site.folder / "feed.secret", site.folder / "viewer.secret"
        )
    report(
        "10,000 beds with CURVE",
        f"{secure:,.0f} /s",
        f"{cost_us:.1f} us each; {secure / rate:.0%} of the plain rate",
    )
