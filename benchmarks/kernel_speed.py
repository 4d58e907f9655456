"""The kernels on 100 hours at 125 Hz, float32 in memory, one thread: as the daemon runs them, and offline."""

import os
from functools import partial

import bottleneck
import numba
import numpy as np

from benchmarks.measuring import best_times, report
from benchmarks.neurokit import HOW_TO_GET, neurokit_peaks
from kernels.layout import DONE, MINUTE, PACKET, WAITING, WAVEFORM, Samples, Table
from monitor.service.receiving import MAX_BATCH
from monitor.settings.schema import Settings
from monitor.sources.simulator import RATE_HZ, simulate_bed
from monitor.ward.engine import Engine

os.environ["POLARS_MAX_THREADS"] = "1"
import polars as pl

HOURS, PACKET_S = 100, 120


@numba.njit(fastmath=True)
def read(samples: Samples) -> float:
    total = np.float32(0)
    for i in range(len(samples)):
        total += samples[i]
    return total


def new_stay(engine: Engine, packets: int, packet_s: int) -> Table:
    """Begin a stay, and return its first packets."""
    engine.nobody.start_window(0, 0, 0)
    engine.nobody.judge_by(60, 45.0, False)
    engine.nobody.let_packets_through(True)
    table = np.zeros(packets, PACKET)
    table["offset"] = table["index"] = np.arange(packets) * packet_s * RATE_HZ
    table["count"], table["rate_hz"] = packet_s * RATE_HZ, RATE_HZ
    table["kind"], table["channels"] = WAVEFORM, 1
    return table


def as_the_daemon(engine: Engine, samples: Samples) -> None:
    """One-second packets in full batches, timed for lateness, with the wave kept."""
    table, written = new_stay(engine, MAX_BATCH, 1), 0
    index, verdict, step = table["index"], table["verdict"], MAX_BATCH * RATE_HZ
    for at in range(0, len(samples), step):
        written += len(engine.run(table, samples[at : at + step], 0.0, at / RATE_HZ))
        engine.waves.watched()
        engine.waves.end_round()
        index += step
        verdict[:] = WAITING
    assert written >= HOURS * 60  # every minute has its row


def as_a_record(engine: Engine, samples: Samples) -> np.ndarray:
    table = new_stay(engine, len(samples) // (PACKET_S * RATE_HZ), PACKET_S)
    fractions = []
    while (table["verdict"] != DONE).any():
        rows = engine.run(table, samples, 0.0)
        fractions.append((rows["low_s"] / np.maximum(rows["valid_s"], 1))[rows["what"] == MINUTE])
    return np.concatenate(fractions)[29:]


def with_numpy(samples: Samples, step: int) -> np.ndarray:
    """`step` seconds at a time. Blocks that stay in the cache are faster than the whole array at once."""
    seconds = samples.reshape(-1, RATE_HZ)
    sums, counts = np.empty(len(seconds), np.float32), np.empty(len(seconds), np.float32)
    ones = np.ones(RATE_HZ, np.float32)
    for at in range(0, len(seconds), step):
        block = seconds[at : at + step]
        keep = (block >= 35) & (block <= 140)
        sums[at : at + step] = np.where(keep, np.floor(block + 0.5), 0) @ ones
        counts[at : at + step] = keep.astype(np.float32) @ ones
    valid = counts > 0
    low = valid & (sums < 60.5 * counts)
    low_s, valid_s = (bottleneck.move_sum(flags.astype(np.float64), 1800)[1799::60] for flags in (low, valid))
    return low_s / valid_s


def with_polars(samples: Samples) -> np.ndarray:
    x, mean = pl.col("x"), pl.col("mean")
    kept = pl.when((x >= 35) & (x <= 140)).then((x + 0.5).floor())
    means = pl.DataFrame({"x": samples}).select(mean=kept.reshape((-1, RATE_HZ)).arr.mean())
    low, valid = (mean < 60.5).fill_null(False).cast(pl.Int32), mean.is_not_null().cast(pl.Int32)
    return means.select(low.rolling_sum(1800) / valid.rolling_sum(1800)).to_numpy()[1799::60, 0]


def run() -> None:
    stays = (simulate_bed(number, "ward", 0, "waveform", HOURS * 12, 0) for number in range(1, 6))
    samples = np.concatenate([block for stay in stays for _, block in stay.read(0)])
    work = {
        "daemon": partial(as_the_daemon, Engine(Settings(), 1, keep_wave=True), samples),
        "bedside": partial(as_a_record, Engine(Settings(), 1), samples),
        "paper": partial(as_a_record, Engine(Settings(profile="paper"), 1), samples),
    }
    peers = {
        "NumPy with bottleneck": partial(with_numpy, samples, len(samples)),
        "the same in cache-sized blocks": partial(with_numpy, samples, 512),
        "polars": partial(with_polars, samples),
    }
    for peer in peers.values():
        np.testing.assert_allclose(peer(), work["paper"]())
    times = best_times(150, read=partial(read, samples), **work) | best_times(9, **peers)
    report("reading the array", f"{times['read'] * 1000:.1f} ms")
    for name, what, limit in (
        ("daemon", "the daemon's path, with beats", 14),
        ("bedside", "a record, bedside", None),
        ("paper", "a record, paper", 2),
    ):
        ratio = times[name] / times["read"]
        met = ratio <= limit if limit else None
        report(what, f"{times[name] * 1000:.1f} ms", f"{ratio:.2f} x the read", f"within {limit} x", met)
    for peer in peers:
        lead = times[peer] / times["paper"]
        report(peer, f"{times[peer] * 1000:.1f} ms", f"paper is {lead:.1f} x faster", "10 x", lead >= 10)
    if not (detector := neurokit_peaks()):
        report("NeuroKit2 is not measured", "", HOW_TO_GET)
        return
    hours = np.split(samples, HOURS)  # to bound its memory
    peer_s = best_times(3, peer=lambda: [detector(hour, RATE_HZ) for hour in hours])["peer"]
    lead = peer_s / times["daemon"]
    beside = f"{peer_s / times['read']:.0f} x the read; the daemon's whole path is {lead:.1f} x faster"
    report("NeuroKit2's detector alone", f"{peer_s * 1000:.0f} ms", beside, "10 x", lead >= 10)
