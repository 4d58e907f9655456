"""Which beds the listener says that it refuses, and what it reads so as not to."""

import pytest

from monitor.hl7.framing import Framer, wrap
from monitor.hl7.refusals import FORGET_S, MAX_BEDS, NO_BED, Refusals
from monitor.hl7.translator import Translator
from monitor.protocol.control import MAX_REFUSED
from monitor.settings.schema import Hl7
from tests.gateways import obx, result, wave_rows
from tests.hl7.benches import Bench
from tests.wards import wave

T = 1_800_000_000
BAD = obx("150039", "MRN-77")


def says(*rows, bed="A", **more):
    return lambda at: result(at, *rows, bed=bed, patient="MRN-77", **more)


def changed(old, new):
    return lambda at: says(40)(at).replace(old, new)


def heard(*makers, every_s=60, has_room=True, **settings):
    """What is refused after each message, and just before the next."""
    translator, framer, seen = Translator(Hl7(**settings), lambda: has_room), Framer(4096), []
    for n, make in enumerate(makers):
        for frame in framer.take(wrap(make(at := T + n * every_s))):
            translator.take(frame, at, at * 10**6)
        seen += [translator.refused(at), translator.refused(at + every_s - 0.1)]
    return seen


@pytest.mark.parametrize(
    ("make", "bed", "why"),
    [
        (says(BAD), "A", "not a number"),
        (says(obx("150039", "1,040")), "A", "not a number"),
        (says(obx("150039", 40, "cm[H2O]")), "A", "neither mmHg nor kPa"),
        (says(obx("8478-0", 40)), "A", "ambiguous"),
        (says(obx("150037", 70)), "A", "no mean"),
        (says(obx("150037", 70), BAD), "A", "not a number"),
        (says(*wave_rows(wave(1), None)), "A", "no sample rate"),
        (says(obx("150036", "80,81,82", kind="NA")), "A", "not a number"),
        (says(40, zone="x"), "A", "not a time"),
        (says(40, bed=""), NO_BED, "must name the bed"),
        (says(40, bed="x" * 65), NO_BED, "must name the bed"),
        (says("NTE|" + "x" * 5000, 40), "A", "over the limit"),
        (changed(b"ORU^R01^ORU_R01", b""), "A", "MSH-9"),
        (changed(b"ORU^R01", b"OUL^R22"), "A", "MSH-9"),
        (changed(b"MSH|^~\\&", b"MSH|"), NO_BED, "MSH segment"),
    ],
)
def test_a_bed_whose_every_message_is_refused_is_listed_from_the_second(make, bed, why):
    seen = heard(*[make] * 20)
    assert [list(one) for one in seen] == [[]] * 2 + [[bed]] * 38
    assert why in seen[-1][bed]
    assert "MRN" not in seen[-1][bed]


def test_so_is_one_beyond_the_limit_or_with_a_full_buffer_or_a_stopped_clock():
    assert "hl7.max_beds" in heard(says(80, bed="first"), says(40), says(40), max_beds=1)[-1]["A"]
    assert "buffer is full" in heard(says(40), says(40), has_room=False)[-1]["A"]
    assert "does not advance" in heard(*[lambda _: result(T, 40, bed="A")] * 9)[-1]["A"]


@pytest.mark.parametrize(
    "makers",
    [
        [says(obx("147842", 60), obx("150303", "no number"))],
        [says(obx("150039", "", status="X"))],
        [says(BAD, processing="T")],
        [says(obx("150039", "x", flag="DEMO"))],
        [changed(b"R01", b"R40")],
        [says(40, obx("150037", "x"))],
        [says(BAD), says(40)],
        [says(obx("150037", 70)), says(obx("150038", 30)), says(40)],
    ],
)
def test_a_bed_with_no_line_demo_data_and_a_bed_that_has_values_are_not_listed(makers):
    assert not any(heard(*makers * 12, every_s=2))


@pytest.mark.parametrize("every_s", [1, 60, 300])
@pytest.mark.parametrize("stray", [says(BAD), says(40, bed=""), says(BAD, bed="mangled")])
def test_nor_is_one_stray_message(stray, every_s):
    assert not any(heard(*[says(40)] * 12, stray, *[says(40)] * 12, every_s=every_s))


def test_nor_a_bed_whose_numerics_stand_in_for_a_refused_wave():
    assert not any(heard(*[says(40), *[says(*wave_rows(wave(1), None))] * 11] * 12, every_s=5))


def test_a_bed_is_listed_once_its_last_value_is_old_and_dropped_by_the_next():
    seen = heard(
        *[says(40)] * 12,
        *[says(BAD)] * 12,
        says(obx("147842", 60)),
        says(90, processing="D"),
        says(40),
        every_s=1,
    )
    assert [n for n, one in enumerate(seen[::2]) if one] == [21, 22, 23, 24, 25]


def test_the_reason_is_steady_and_a_bed_is_forgotten_in_the_end():
    refusals, reasons = Refusals(), []
    for reason in "ababb":
        refusals.add("A", reason, 0, 0)
        reasons += refusals.current(0).values()
    assert (reasons, refusals.current(FORGET_S - 1), refusals.current(FORGET_S)) == (
        [*"aaab"],
        {"A": "b"},
        {},
    )
    refusals.add("A", "a", FORGET_S, 0)
    assert refusals.current(FORGET_S) == {}


@pytest.mark.parametrize("count", [MAX_REFUSED, MAX_REFUSED + 1, MAX_BEDS + 5])
def test_the_list_has_a_limit_and_says_so(count):
    refusals = Refusals()
    for n in [*range(count)] * 2:
        refusals.add(str(n), "bad", 0, 0)
    listed = refusals.current(0)
    assert (len(listed), "more beds" in listed.get(NO_BED, "")) == (MAX_REFUSED, count > MAX_REFUSED)


@pytest.mark.parametrize(
    "row",
    [
        obx("150039", "40,0"),
        obx("150039", "5,33", "kPa"),
        obx("150039", "<^40,2", kind="SN"),
        obx("150039", " 39,75 ", kind="ST"),
    ],
)
def test_a_decimal_comma_is_read(row):
    assert (bench := Bench()).send([result(at, row, bed="A") for at in (T, T + 60)], now=T + 60) == {"AA"}
    assert bench.maps("A") == [40, 40]


def test_also_in_a_wave():
    rows = [row.replace(".", ",") for row in wave_rows(wave(60, 40, 30, 60, 25), 25.0)]
    assert (bench := Bench()).send([result(T, *rows, bed="A")], now=T + 60) == {"AA"}
    assert bench.maps("A") == [40]


def test_a_bed_that_turns_bad_is_listed_also_when_its_messages_come_all_at_once():
    translator = Translator(Hl7(), lambda: True)
    for n, make in enumerate([says(80)] * 10 + [says(BAD)] * 5):
        (frame,) = Framer(4096).take(wrap(make(T + 60 * n)))
        translator.take(frame, 0.0, (T + 900) * 10**6)
    assert list(translator.refused(0.0)) == ["A"]
