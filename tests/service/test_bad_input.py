"""Malformed packets and requests, on the test's own daemon."""

import json
import random
import struct

import numpy as np
import psutil
import pytest
import zmq

from monitor import MonitorError, Status
from monitor.protocol.packets import StreamHeader, decode, numbered
from tests.harness import wait_for
from tests.wards import NOON, Rig, only, wave

GOOD = next(StreamHeader("healthy", "waveform", 125, 0).packets(0, wave(1)))

FAULTS = [
    (0, b"XYZ", "does not start with 'AHE'"),
    (3, b"\2", "version 2"),
    (4, b"\7", "kind 7"),
    (5, b"\3", "3 channels"),
    (6, b"\x80", "unknown flags"),
    (6, b"\1", "an end packet has no samples"),
    (16, struct.pack("<q", 2**63 - 1), "outside the years"),
    (16, struct.pack("<q", -(2**63)), "outside the years"),
    (24, struct.pack("<q", -1), "index -1"),
    (24, struct.pack("<q", 2**63 - 1), "outside the years"),
    (32, struct.pack("<d", np.nan), "rate of nan"),
    (32, struct.pack("<d", 0), "rate of 0"),
    (32, struct.pack("<d", np.inf), "rate of inf"),
    (32, struct.pack("<d", 5), "at least 20 Hz"),
    (48, struct.pack("<I", 124), "do not fit 124 samples"),
    (48, struct.pack("<I", 2**32 - 1), "over the limit"),
    (52, b"\1", "reserved"),
    (56, b"\xff", "not UTF-8"),
    (56, b"a\nb", "printable"),
    (56, b"*".ljust(64, b"\0"), "printable"),
    (56, bytes(64), "printable"),
]


def spoil(packet, at, content):
    return packet[:at] + content + packet[at + len(content) :]


@pytest.mark.parametrize(("at", "content", "reason"), FAULTS)
def test_each_fault_is_refused_with_its_reason_and_its_neighbours_are_read(at, content, reason):
    rig = Rig(seconds=True)
    rig.take([GOOD[:-1], spoil(GOOD, at, content), b"", GOOD])
    assert sorted(rig.batch.refusals) == [0, 1, 2]
    assert reason in rig.batch.refusals[1]
    assert rig.events == Rig(seconds=True).take([GOOD])


def test_any_header_at_all_is_refused_or_handled():
    dice, rig = random.Random(1), Rig(beds=50, seconds=True)
    slow = next(StreamHeader("slow", "mean", 1 / 60, 0).packets(0, np.full((2, 3), 50, np.float32)))
    for _ in range(20):
        frames = [dice.choice([GOOD, slow]) for _ in range(200)]
        rig.take(
            spoil(frame, dice.randrange(4, 60), dice.randbytes(dice.choice([1, 1, 2]))) for frame in frames
        )
    assert 0 < len(rig.batch.refusals) < 200
    assert all(0 <= status.valid_s <= 1800 for status in rig.statuses)


def test_the_sender_hears_the_reason(site):
    site.configure("[limits]\nmax_beds = 1")
    site.serve()
    raw = site.socket(zmq.DEALER, "ingest")
    raw.send_multipart([numbered(GOOD, 5), b"more"])
    assert json.loads(raw.recv()) | {"reason": ""} == {
        "type": "refused",
        "seq": 5,
        "reason": "",
        "version": 1,
    }
    feed = site.feed()
    for bed in "AB":
        feed.stream(bed, 125).send(wave(1))
    with pytest.raises(MonitorError, match="ward is full"):
        feed.flush()
    wait_for(lambda: "ward-full" in site.control().health().alarms)


def bad_packet(dice):
    match dice.randrange(4):
        case 0:
            return [dice.randbytes(dice.randrange(300))]
        case 1:
            return [GOOD[: dice.randrange(len(GOOD))]]
        case 2:
            return [GOOD, dice.randbytes(3)]
    return [spoil(GOOD, *dice.choice(FAULTS)[:2])]


def bad_request(dice):
    odd = [None, -1, 2**70, 1e308, "", "x" * 200, "\ud800", [], [[]], {}, ["\0"], "'; DROP TABLE events; --"]
    if dice.random() < 0.3:
        return dice.choice([dice.randbytes(dice.randrange(50)), b"[" * 5000, b'{"x":' * 5000, b""])
    name = dice.choice(["history", "snapshot", "window", "ack", "discharge", "nothing"])
    fields = dice.sample(["bed", "beds", "after", "until", "limit", "id", "by", "version"], 2)
    return json.dumps({"request": name} | {field: dice.choice(odd) for field in fields}).encode()


def test_a_hundred_thousand_malformed_messages_disturb_nothing(site):
    site.serve()
    dice, samples = random.Random(0), wave(100 * 24, 55).reshape(100, -1)
    packets, requests, feed = site.socket(zmq.DEALER, "ingest"), site.socket(zmq.REQ, "control"), site.feed()
    stream, memory = feed.stream("healthy", 125, start=NOON, interval_s=255), []
    for part in samples:
        stream.send(part)
        for _ in range(800):
            packets.send_multipart(bad_packet(dice))
        for _ in range(200):
            requests.send(bad_request(dice))
            assert json.loads(requests.recv())["version"] == 1
        memory.append(psutil.Process(site.daemon.pid).memory_info().rss)
    feed.flush()
    wait_for(lambda: site.control().health().refused_packets == 80_000)
    expected = Rig().send(samples.ravel(), 125, "waveform", "healthy", start_s=NOON.timestamp())
    assert list(site.control().history()) == expected
    assert len(only(Status, expected)) == 40
    assert memory[-1] < 1.1 * memory[10]
    assert site.log().count("\n") < 30 + 2 * site.control().health().uptime_s


def test_decoding_leaves_good_packets_as_they_were_written():
    batch = decode([b"x", GOOD])
    np.testing.assert_equal(batch.samples[batch.offsets[1] :], wave(1))
