"""The listener as a process, with real senders and a real daemon."""

import json
import os
import random
import resource
import socket
import ssl
import subprocess
import sys
import tomllib
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import pytest

from monitor import MonitorError, Status
from monitor.hl7.framing import wrap
from monitor.sources.finding import open_recording
from monitor.sources.recording import Choices
from tests.gateways import adt, ge, ihe_wave, mangled, mindray_wave, obx, philips, result
from tests.harness import analyze, free_port, wait_for
from tests.hl7.benches import Bench
from tests.hl7.test_translation import BEAT, mean
from tests.wards import only


def connect(site, port):
    return site.enter_context(socket.create_connection(("127.0.0.1", port), timeout=30))


def exchange(connection, *bodies):
    """Send all in one write, and return their acknowledgements' MSA segments."""
    connection.sendall(b"".join(map(wrap, bodies)))
    received = b""
    while received.count(b"\x1c\r") < len(bodies):
        received += (data := connection.recv(65_536))
        assert data
    return [line.decode(errors="replace") for line in received.split(b"\r") if line.startswith(b"MSA")]


def statuses(site, bed, count):
    control = site.control()
    return wait_for(lambda: len(found := only(Status, control.history(bed))) >= count and found)


def samples_of(record):
    return np.concatenate([block for _, block in open_recording(str(record), Choices()).read(0)])


def test_real_records_in_each_layout_give_the_levels_of_analyze(site, data, tmp_path):
    site.serve()
    _, port = site.listener("hl7")
    waves, numerics = data / "wfdb-originals/03700181", data / "challenge-test-a/110"
    pulse, values = samples_of(waves), samples_of(numerics)[:9000]
    sent = {
        "mindray": (
            waves,
            [mindray_wave(s, block, bed="mindray") for s, block in enumerate(pulse.reshape(-1, 125))],
        ),
        "ihe": (waves, [ihe_wave(6 * n, block, bed="ihe") for n, block in enumerate(pulse.reshape(-1, 750))]),
        "philips": (numerics, [philips(s, row, bed="philips") for s, row in enumerate(values)]),
        "ge": (numerics, [ge(s, row, bed="ge") for s, row in enumerate(values)]),
    }
    (tmp_path / "mindray.hl7").write_bytes(b"".join(map(wrap, sent["mindray"][1])))
    mllp_send = [
        Path(sys.executable).with_name("mllp_send"),
        "--port",
        str(port),
        "--file",
        tmp_path / "mindray.hl7",
    ]
    assert subprocess.check_output([*mllp_send, "127.0.0.1"]).count(b"MSA|AA|") == 600
    for bed, (record, messages) in sent.items():
        connection = connect(site, port)
        for at in range(0, len(messages), 100) if bed != "mindray" else ():
            assert {ack[:6] for ack in exchange(connection, *messages[at : at + 100])} == {"MSA|AA"}
        expected = [event for event in analyze(record) if event["type"] == "status"][:150]
        got = statuses(site, bed, len(expected))
        assert [(s.elapsed_s, s.level, s.valid_s) for s in got] == [
            (e["elapsed_s"], e["level"], e["valid_s"]) for e in expected
        ]
        assert [s.map for s in got] == pytest.approx([e["map"] for e in expected], abs=0.03)
        assert "risk" in {status.level for status in got}
    assert "Doe" not in site.log("hl7") + site.log()


def test_bad_senders_do_not_disturb_a_good_one(site):
    site.configure("[hl7]\nmax_frame_bytes = 8192")
    site.serve()
    listener, port = site.listener("hl7")
    good, bad, stalled, damage = (
        connect(site, port),
        connect(site, port),
        connect(site, port),
        mangled(random.Random(1), 2400),
    )
    stalled.sendall(b"\x0bMSH|^~")
    assert "over the limit" in exchange(bad, mean(0, 70) + b"x" * 100_000)[0]
    for second in range(120):
        exchange(bad, *(next(damage) for _ in range(20)))
        frame = wrap(mindray_wave(second, BEAT))
        for part in (frame[: second * 7], frame[second * 7 : -1], frame[-1:]):
            good.sendall(part)
        assert b"MSA|AA" in good.recv(4096)
    assert [(s.map, s.valid_s) for s in statuses(site, "ICU^1^A", 2)] == [(80, 60), (80, 120)]
    listener.terminate()
    assert listener.wait(30) == 0
    assert site.log("hl7").count("\n") < 100
    assert not any(text in site.log("hl7") for text in ("Doe", "MRN", "Traceback"))


def test_what_was_accepted_is_held_for_the_daemon_and_past_the_bound_the_sender_is_told(site):
    site.configure("[hl7]\nbuffer_bytes = 50000")
    connection, messages = connect(site, site.listener("hl7")[1]), [mindray_wave(s, BEAT) for s in range(120)]
    acks = exchange(connection, *messages)
    taken = sum(ack.startswith("MSA|AA") for ack in acks)
    assert 60 < taken < 120
    assert all(ack.startswith("MSA|AR") and "buffer is full" in ack for ack in acks[taken:])
    site.serve()
    for body in messages[taken:]:
        wait_for(lambda body=body: exchange(connection, body)[0].startswith("MSA|AA"))
    assert statuses(site, "ICU^1^A", 2)[1].valid_s == 120


def test_what_was_accepted_outlives_a_killed_listener_and_then_leaves_the_spool(site):
    site.configure(f'[hl7]\nspool_dir = "{(spool := site.folder / "spool")}"')
    waves, numerics = (
        [mindray_wave(s, BEAT) for s in range(120)],
        [mean(s, 40, bed="slow") for s in (60, 120)],
    )
    for bodies in ([*waves[:70], numerics[0]], [*waves[70:], numerics[1]]):
        listener, port = site.listener("hl7")
        assert {ack[:6] for ack in exchange(connect(site, port), *bodies)} == {"MSA|AA"}
        listener.kill()
        listener.wait()
    with max(spool.glob("*/*.packets")).open("ab") as newest:
        newest.write(b"a record that a power cut has torn")
    site.serve()
    site.listener("hl7")
    assert [statuses(site, bed, 2)[1].valid_s for bed in ("ICU^1^A", "slow")] == [120, 120]
    wait_for(lambda: [path.name for path in spool.glob("*/*")] == ["lock"])


def test_with_neither_a_daemon_nor_a_disk_the_sender_keeps_its_messages(site):
    listener, port = site.listener("hl7", stderr=subprocess.DEVNULL)
    resource.prlimit(listener.pid, resource.RLIMIT_FSIZE, (0, -1))
    acks = exchange(connect(site, port), *(mindray_wave(s, BEAT) for s in range(5)))
    assert [ack[:6] for ack in acks[1:]] == ["MSA|AR"] * 4


def test_health_lists_the_beds_that_are_heard_and_not_monitored(site):
    site.configure(f"[hl7]\nhealth_port = {(health_port := free_port())}")
    assert "no listener answers" in site.run("hl7", "--status").stderr
    connection = connect(site, site.listener("hl7")[1])
    rows = {"well": 80, "no line": obx("147842", 60), "cuff?": obx("8478-0", 80), "off": obx("150039", "")}
    exchange(connection, *(result(at, row, bed=bed) for bed, row in rows.items() for at in (0, 60)))
    assert site.run("hl7", "--status").returncode == 1
    site.serve()
    wait_for(lambda: site.run("hl7", "--status").returncode == 0)
    health = json.load(urlopen(f"http://127.0.0.1:{health_port}/health"))
    assert (health["monitored_beds"], health["messages"]) == (1, {"AA": 6, "AE": 2, "AR": 0})
    reasons = {"no line": "no arterial line", "cuff?": "ambiguous", "off": "no measurement"}
    assert health["unmonitored"].keys() == reasons.keys()
    assert all(why in health["unmonitored"][bed] for bed, why in reasons.items())
    assert b"ahe_hl7_unmonitored_beds 3.0" in urlopen(f"http://127.0.0.1:{health_port}/metrics").read()


@pytest.mark.parametrize(
    "saved",
    [
        lambda bodies: b"".join(map(wrap, bodies)),
        lambda bodies: b"\n".join(bodies).replace(b"\r", b"\n"),
        lambda bodies: b"".join(bodies).decode().replace("\r", "\r\n").encode("utf-16"),
        lambda bodies: b"\xef\xbb\xbf" + b"".join(bodies),
    ],
    ids=["mllp", "text", "utf-16", "bom"],
)
def test_a_capture_gives_a_profile_that_reads_it(site, saved):
    rows = obx("8478-0^Mean^LN", 80, sub="NIBP"), obx("8478-0^Mean^LN", 40, sub="ART")
    (capture := site.folder / "capture").write_bytes(saved([result(at, *rows, bed="A") for at in (0, 60)]))
    report, _, profile = site.run("hl7", "--dry-run", capture).stdout.partition("# A profile to start from:")
    assert "Would not be monitored: A: ambiguous" in report
    assert tomllib.loads(profile)["hl7"]["senders"][0]["codes"] == []
    site.configure(profile.replace("#   {", "{"))
    report = site.run("hl7", "--dry-run", capture).stdout
    assert ("8478-0 Mean ART  ->  used" in report, "Would not" in report) == (True, False)


def test_a_dry_run_points_out_what_a_profile_has_got_wrong(site):
    site.configure(
        '[[hl7.senders]]\nname = "typo"\napplication = "WG"\n'
        '[[hl7.senders]]\npatient_type = "MRN"\nunits = ["CCU"]'
    )
    bodies = [result(at, 80, bed="A", patient="1^^^H^MR", app=app) for app in "XY" for at in (0, 60)]
    bodies.append(adt("A02", 0, ("1^^^H^MRN", "ICU^1")))
    (capture := site.folder / "capture").write_bytes(b"".join(map(wrap, bodies)) + b"\x0b" + bodies[0][:80])
    report = site.run("hl7", "--dry-run", capture).stdout
    for words in (
        "no message: profile typo",
        "no identifier of",
        "outside the",
        "several senders",
        "no end byte",
    ):
        assert words in report
    assert "only read with --dry-run" in site.run("hl7", capture).stderr


def test_a_bed_name_that_the_terminal_cannot_show_is_escaped(site):
    (capture := site.folder / "capture").write_bytes(result(0, 80, bed="Réa"))
    assert (
        r"R\xe9a"
        in site.run("hl7", "--dry-run", capture, env=os.environ | {"PYTHONIOENCODING": "ascii"}).stdout
    )


@pytest.mark.parametrize(
    "line", ['encoding = "idna"', 'encoding = "utf-16"', 'timezone = "Paris"', 'address = "gw"', 'bed = "*"']
)
def test_a_wrong_profile_is_refused_by_name(line):
    with pytest.raises(MonitorError, match="senders 'mine'"):
        Bench(senders=[tomllib.loads(f'name = "mine"\n{line}')])


def is_closed(connection):
    try:
        return connection.recv(1) == b""
    except ConnectionResetError:
        return True


def test_limits_on_senders_connections_and_idle_time(site):
    def from_allowed():
        return site.enter_context(socket.create_connection(("127.0.0.1", port), 30, ("127.0.0.2", 0)))

    site.configure('[hl7]\nallow = ["127.0.0.2"]\nmax_connections = 1\nidle_s = 2')
    _, port = site.listener("hl7", "--dry-run")
    assert is_closed(connect(site, port))
    first = from_allowed()
    assert exchange(first, mean(0, 70))[0].startswith("MSA|AA")
    assert is_closed(from_allowed())
    assert is_closed(first)
    wait_for(
        lambda: all(why in site.log("hl7") for why in ("hl7.allow", "hl7.max_connections", "hl7.idle_s"))
    )
    site.configure('[hl7]\nhost = "0.0.0.0"')
    assert "list the senders' addresses in hl7.allow" in site.run("hl7").stderr


def test_a_dry_run_over_tls_says_what_was_used_and_why_not(site, certificate):
    site.configure(f"[hl7]\n{certificate[0]}")
    listener, port = site.listener("hl7", "--dry-run", stdout=subprocess.PIPE)
    context = ssl.create_default_context(cafile=certificate[1])
    with context.wrap_socket(connect(site, port), server_hostname="localhost") as connection:
        exchange(connection, *(philips(second, [70, 90, np.nan]) for second in range(4)))
    listener.terminate()
    printed = listener.stdout.read().decode()
    assert "3  ICU^1^A  0002-4a17 ABPm 0  ->  used" in printed
    assert "4  ICU^1^A  0002-4a07 NBPm 0  ->  not arterial: cuff pressure" in printed
    assert "4  ICU^1^A  0002-4a16 ABPd 0  ->  no measurement" in printed
    assert "Doe" not in printed
