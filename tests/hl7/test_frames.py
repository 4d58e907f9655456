"""Frames that hold several messages, and batches."""

from datetime import UTC, datetime

import hl7
import pytest

from monitor.hl7.batches import MAX_MESSAGES
from monitor.hl7.capture import read_capture
from monitor.hl7.framing import Frame, wrap
from monitor.hl7.translator import Translator
from monitor.protocol.packets import header_of
from monitor.settings.schema import Hl7
from tests.gateways import adt, obx, result
from tests.hl7.benches import Bench

T = 1_800_000_000
BAD = result(T, obx("150039", "low"), bed="B")
QUERY = BAD.replace(b"ORU^", b"QRY^")


def batch(*bodies, file=True):
    inner = b"BHS|^~\\&|GW|H|||||||b7\r" + b"".join(bodies) + b"BTS|%d\r" % len(bodies)
    return b"FHS|^~\\&|GW|H|||||||f7\r" + inner + b"FTS|1\r" if file else inner


JOINS = {
    "bare": lambda *bodies: b"".join(bodies),
    "lines": lambda *bodies: b"\r\n".join(bodies).replace(b"\r", b"\n"),
    "marked": lambda *bodies: b"".join(b"\xef\xbb\xbf" + body for body in bodies),
    "no segment end": lambda *bodies: b"".join(body.rstrip() for body in bodies),
    "file": batch,
    "batch": lambda *bodies: batch(*bodies, file=False),
    "batches": lambda *bodies: b"".join(batch(body, file=False) for body in bodies),
}


def answer(body, fault=None, **settings):
    translator = Translator(Hl7(**settings), lambda: True)
    return translator.ack(translator.take(Frame(body, fault), T, T * 10**6))


def verdicts(ack):
    return [line.split("|")[1:3] for line in ack.decode().split("\r") if line.startswith("MSA")]


def control_id(body):
    return body.split(b"|")[9].decode()


@pytest.mark.parametrize("join", JOINS)
def test_each_message_has_its_own_type_and_processing_id(join):
    bench = Bench()
    for at in (T, T + 60):
        bodies = adt("A08", at, ("P", "A")), result(at, 40, bed="A"), result(at, 90, bed="A", processing="D")
        assert bench.send([JOINS[join](*bodies)], now=at) == {"AA"}
    assert (bench.maps("A"), bench.maps("A (demo)")) == ([40, 40], [90, 90])


def test_and_its_own_delimiters_encoding_zone_and_profile():
    bench = Bench(senders=[{"application": "OWN", "bed": "C", "codes": [{"code": "X", "part": "mean"}]}])
    for at in (T, T + 60):
        bodies = [
            result(at, 40, bed="Réa^1"),
            result(at, 50, bed="四樓^1", tail="||||||BIG-5", encoding="big5"),
            result(at, 60, bed="B^1").translate(bytes.maketrans(b"|^", b"#$")),
            result(at + 3600, obx("X", 70), bed=None, app="OWN", zone="+0100").replace(
                b"+0100\rOBX", b"\rOBX"
            ),
        ]
        assert bench.send([b"".join(bodies)], now=at) == {"AA"}
    assert [bench.maps(bed)[1] for bed in ("Réa^1", "四樓^1", "B^1", "C")] == [40, 50, 60, 70]
    assert bench.state("C").status.time == datetime.fromtimestamp(T + 60, UTC)


def test_a_hospital_named_msh_is_no_header():
    assert verdicts(answer(result(T, 40, bed="A", app="MSH").replace(b"|H|", b"|MSH|")))[0][0] == "AA"


@pytest.mark.parametrize(("second", "code"), [(b"", "AA"), (BAD, "AE"), (QUERY, "AR"), (b"MSH|||\r", "AR")])
def test_a_frame_gets_one_answer_with_the_worst_code_and_its_good_messages_are_taken(second, code):
    first, bench = result(T, 40, bed="A"), Bench()
    ack = answer(frame := first + second + result(T + 60, 40, bed="A"))
    assert verdicts(ack) == [[code, control_id(first)]]
    assert (b"message 2 of 3" in ack) == (code != "AA")
    bench.send([frame], now=T + 60)
    assert bench.maps("A") == [40, 40]


def test_the_answer_goes_to_the_first_message_that_wants_one():
    quiet, plain = result(T, 40, bed="A", tail="|||NE|ER"), result(T, 40, bed="B")
    obeying = {"senders": Bench(senders=[{"obey_ack_modes": True}])._settings.senders}
    assert (answer(quiet + quiet, **obeying), answer(batch(quiet), **obeying)) == (None, None)
    assert verdicts(answer(quiet + plain, **obeying)) == [["AA", control_id(plain)]]
    assert verdicts(answer(quiet + BAD, **obeying)) == [["AE", control_id(quiet)]]


def test_a_batch_is_answered_by_a_batch_with_its_refusals_first():
    good = result(T, 40, bed="A")
    ack = answer(batch(good, BAD))
    assert verdicts(ack) == [["AE", control_id(BAD)], ["AA", control_id(good)]]
    file = hl7.parse_file(ack.decode())
    assert [str(part) for part in (file.header[12], file[0].header[12], file[0].trailer[1])] == [
        "f7",
        "b7",
        "2",
    ]
    assert answer(batch(file=False)).endswith(b"|b7\rBTS|0\r")


def test_what_is_no_message_or_too_much_is_refused():
    good = result(T, 40, bed="A")
    assert verdicts(answer(batch(b"PID|||1\rOBX|1\r", good)))[0] == ["AR", "UNKNOWN"]
    assert verdicts(answer(batch(good)[:30], "the message has no end byte")) == [["AR", "UNKNOWN"]]
    assert b"over 5000 messages" in answer(b"MSH|^~\\&|||||||ORU\r" * (MAX_MESSAGES + 1))


@pytest.mark.parametrize("order", [(4, 3, 2, 1, 0), (2, 0, 4, 1, 3)])
def test_the_results_of_one_frame_are_taken_in_order_of_time(order):
    bench = Bench()
    for first in (0, 5):
        bodies = [result(T + 60 * (first + n), 50 + first + n, bed=bed) for n in order for bed in "AB"]
        bench.send([batch(*bodies)], now=T + 60 * (first + 4))
    assert bench.maps("A") == bench.maps("B") == list(range(50, 60))


def test_but_none_passes_an_adt_event():
    translator = Translator(Bench(senders=[{"interval_s": 60}])._settings, lambda: True)
    bodies = [result(T + 60, 80, bed="A"), adt("A03", T, ("P", "A")), result(T, 80, bed="A")]
    packets = translator.take(Frame(b"".join(bodies)), T, T * 10**6).packets
    assert [int(header_of(packet)["start_us"]) // 10**6 for packet in packets] == [T, 0, T - 60]


def test_and_the_end_of_summer_time_is_not_disorder():
    first, bench = int(datetime(2025, 10, 26, 2, 55, tzinfo=UTC).timestamp()), Bench(timezone="UTC")
    bench.send(
        [b"".join(result(first + 60 * n - 3600 * (n >= 5), 50 + n, bed="A", zone="") for n in range(9))]
    )
    assert bench.maps("A") == list(range(50, 59))


@pytest.mark.parametrize("saved", [wrap, bytes], ids=["mllp", "text"])
@pytest.mark.parametrize("join", JOINS)
def test_a_capture_gives_what_the_listener_would_hear(tmp_path, join, saved):
    (path := tmp_path / "capture").write_bytes(saved(JOINS[join](result(T, 40, bed="A"), BAD, QUERY)))
    translator = Translator(Hl7(), lambda: True)
    outcomes = [translator.take(frame, T, T * 10**6) for frame in read_capture(path, 4096)]
    assert [part.code for outcome in outcomes for part in outcome.each] == ["AA", "AE", "AR"]


def test_a_message_of_a_text_capture_has_the_listeners_limit(tmp_path):
    (path := tmp_path / "capture").write_bytes(result(T, 40, "NTE|" + "x" * 5000, bed="A"))
    assert [frame.fault for frame in read_capture(path, 4096)] == [
        "the message is over the limit of 4096 bytes"
    ]
