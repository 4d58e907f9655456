"""The cuff's readings that the listener passes on."""

import msgspec
import pytest

from kernels.layout import NOTICE
from monitor.hl7.framing import Frame
from monitor.hl7.translator import Translator
from monitor.protocol.notices import Cuff
from monitor.protocol.packets import HEADER, NO_LINE, header_of, patient_token
from monitor.settings.schema import Hl7
from tests.gateways import obx, result, utc

T = 1_800_000_000
ZEROED, HEART_RATE = obx("150039", "", sub="1.1.1.1", status="X"), obx("147842", 60)


def cuff(mmhg, minute=None):
    return obx("150303^^MDC", mmhg) + ("" if minute is None else f"|||{utc(T + 60 * minute)}")


def sent(*minutes, patients=None, **more):
    """Each minute's rows give the packets of that minute."""
    translator = Translator(Hl7(), lambda: True)
    for n, rows in enumerate(minutes):
        body = result(at := T + 60 * n, *rows, bed="A", patient=patients[n] if patients else "P", **more)
        yield translator.take(Frame(body), at, at * 10**6).packets


def cuffs(packets):
    notices = (packet for packet in packets if header_of(packet)["kind"] == NOTICE)
    return [msgspec.json.decode(packet[HEADER.itemsize :], type=Cuff) for packet in notices]


def told(*minutes, **more):
    """The minute in which each was sent, that in which it was measured, and its mean."""
    each = enumerate(map(cuffs, sent(*minutes, **more)))
    return [(n, (one.at_us / 1e6 - T) / 60, round(one.map_mmhg)) for n, found in each for one in found]


@pytest.mark.parametrize(
    "rows",
    [
        *([obx(code, 38)] for code in ("150023^^MDC", "150303", "0002-4a07", "172^Mean", "NIBP_MBP")),
        [obx("NBP M^^local^8502-7&1^^LOINC", " 38", "mm(hg)^^ISO+", kind="ST")],
        [obx("^^^76536-2^Mean^LN", "5,07", "kPa")],
        [obx("8478-0^Mean^LN", 38, sub="NIBP")],
        [obx("150301", 58), obx("150302", 28), obx("150303", 0)],
        [obx("150021", "bad"), obx("150023", 38)],
        [cuff(90, 1), cuff(38, 4), cuff(70, 3)],
    ],
)
def test_each_coding_is_read_and_follows_the_packet_that_says_there_is_no_line(rows):
    *_, (no_line, last) = sent([80], [80], [HEART_RATE], [HEART_RATE], rows)
    assert header_of(no_line)["flags"] & NO_LINE
    (one,) = cuffs([last])
    assert (one.bed, one.patient, one.at_us, round(one.map_mmhg)) == (
        "A",
        patient_token("P"),
        (T + 240) * 1e6,
        38,
    )


@pytest.mark.parametrize(
    "row",
    [
        *(cuff(value) for value in ("", 0, -100, 999, "bad")),
        obx("150303", 38, flag="INV"),
        obx("150303", 38, status="X"),
        obx("150303", 38, "cm[H2O]"),
        obx("172^^CAPSULE", 38),
        obx("150047^^MDC", 38),
        obx("150301", 58),
        cuff(38) + "|||yesterday",
    ],
)
def test_what_is_no_reading_of_a_cuff_is_not_sent(row):
    assert told([80], [80], *[[row]] * 4) == []


def test_nothing_is_sent_while_the_line_works_and_the_last_reading_when_it_goes():
    assert told([80, cuff(50, -9)], [80], [80], *[[HEART_RATE]] * 5) == [(5, -9, 50)]


def test_a_repeated_reading_is_not_sent_with_each_message_and_has_its_own_time():
    minutes = [[80], [80], *[[cuff(38, 1)]] * 4, *[[cuff(38, 6)]] * 3]
    assert told(*minutes) == [
        (3, 1, 38),
        (4, 1, 38),
        (6, 6, 38),
    ]  # when the line is overdue, and when it is gone


def test_with_no_time_of_its_own_it_is_as_old_as_its_first_message():
    minutes = [[80, cuff(38)], [80, cuff(38)], *[[cuff(38)]] * 9, [cuff(39)], *[[HEART_RATE]] * 9, [cuff(39)]]
    assert told(*minutes) == [(3, 0, 38), (4, 0, 38), (11, 11, 39), (21, 21, 39)]


@pytest.mark.parametrize("line", [ZEROED, 0, obx("150035", "", status="X"), obx("150039", "bad")])
def test_it_is_sent_while_the_line_has_no_value_and_again_when_that_is_out(line):
    minutes = [[80], [80], [80], [line], [line, cuff(38, 4)], [line, cuff(38, 4)], *[[cuff(38, 4)]] * 4]
    assert [when for when, *_ in told(*minutes)] == [4, 8]


def test_and_each_time_that_the_line_fails():
    assert told([80], [80, cuff(38, 0)], [ZEROED], [80], [ZEROED]) == [(2, 0, 38), (4, 0, 38)]


def test_a_restarted_listener_sends_it_too():
    assert told(*[[cuff(38, 0)]] * 4) == [(2, 0, 38)]


def test_the_last_patients_reading_is_not_sent_for_the_next():
    assert told([80, cuff(38, 0)], [80], [ZEROED], patients="PQQ") == []


def test_a_demo_reading_is_for_the_demo_bed():
    *_, last = sent(*[[cuff(38)]] * 3, processing="D")
    assert [(one.bed, one.demo) for one in cuffs(last)] == [("A (demo)", True)]


def test_the_first_reading_after_the_line_is_overdue_is_sent():
    translator = Translator(Hl7(), lambda: True)
    for minute, row in ((0, 80), (1, 80), (2, 80), (22, cuff(38))):
        body = result(T + 60 * minute, row, bed="A")
        packets = translator.take(Frame(body), 0.0, (T + 1320) * 10**6).packets
    assert [one.map_mmhg for one in cuffs(packets)] == [38]
