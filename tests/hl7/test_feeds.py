"""Feeds as hospitals send them, through one real listener and daemon. Each test has beds of its own."""

import itertools
import time
from datetime import UTC, datetime

import pytest
from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.parser import parse_message

from monitor import Alarm, Status, Stream
from monitor.hl7.framing import wrap
from tests.gateways import MMHG, adt, obx, result, utc, wave_rows
from tests.harness import Site, wait_for
from tests.hl7.benches import Unit
from tests.wards import only, story, wave

PROFILES = """
[[hl7.senders]]
application = "LOINC"
codes = [{code = "8478-0", system = "LN", part = "mean"}]
[[hl7.senders]]
application = "BY-SUB-ID"
codes = [{code = "8478-0", sub_id = "ART", part = "mean"}]
[[hl7.senders]]
application = "BY-SITE"
codes = [{code = "150016", site = "artery", part = "wave"}]
[[hl7.senders]]
application = "ANY-SITE"
codes = [{code = "150016", part = "wave"}]
[[hl7.senders]]
application = "CAPSULE"
codes = [{code = "9001", part = "wave"}]
wave_rate_hz = 50
[[hl7.senders]]
application = "IHE"
codes = [{code = "9001", part = "wave"}]
[[hl7.senders]]
application = "SLOW-CLOCK"
clock_ahead_s = -86400
[[hl7.senders]]
application = "MODES"
obey_ack_modes = true
[[hl7.senders]]
address = "127.0.0.3"
bed = "PDS"
"""
_numbers = itertools.count()


@pytest.fixture(scope="module")
def unit(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("unit")) as site:
        yield Unit(site, PROFILES)


@pytest.fixture
def bed():
    return f"ICU^^{next(_numbers)}"


def times(count, every_s=60):
    """The last of them is now."""
    now = int(time.time())
    return range(now - (count - 1) * every_s, now + 1, every_s)


def blocks(count, mmhg, rate_hz):
    """Five seconds each, with their times."""
    return zip(times(count, 5), wave(5 * count, mmhg, 30, 60, rate_hz).reshape(count, -1), strict=True)


def was_cleared(events):
    return any(a.state == "cleared" and a.kind == "physiological" for a in only(Alarm, events))


@pytest.mark.parametrize("patients", [("", ""), ("twin-1", "twin-2")])
@pytest.mark.parametrize("low", [0, 1])
def test_two_monitors_with_one_bed_name_are_not_merged(unit, bed, patients, low):
    for at in times(30, 10):
        for n, patient in enumerate(patients):
            who = {"bed": bed, "patient": patient and patient + bed, "app": f"MON^00AA0{n}^EUI-64"}
            unit.send([result(at + 5 * n, 40 if n == low else 90, **who)], source=4 + n)
    assert {"feed-conflict", "severe"} <= unit.open(bed)
    assert set(unit.maps(bed)) <= {40, 90}


def test_two_gateways_with_the_same_data_are_one_quiet_bed(unit, bed):
    for at, n in itertools.product(times(24, 10), (0, 1)):
        unit.send([result(at, 40, bed=bed, patient=bed[::-1], app=f"GW{n}")], source=4 + n)
    assert (unit.maps(bed), unit.open(bed)) == ([40] * 4, {"severe"})


def test_bed_names_are_read_in_the_senders_encoding(unit):
    big5 = {"tail": "||||||BIG-5", "encoding": "big5"}
    for at in times(2):
        unit.send([result(at, 40, bed="四樓^^1", **big5), result(at, 90, bed="五樓^^1", **big5)])
    assert (unit.maps("四樓^^1"), unit.maps("五樓^^1")) == ([40, 40], [90, 90])


@pytest.mark.parametrize("tail", ["", "||||||UNICODE UTF-8"])
def test_a_bad_byte_in_a_name_does_not_rename_the_bed(unit, bed, tail):
    bodies = [result(at, 40, bed=f"Réa{bed}", patient="||Ren?", tail=tail) for at in times(4)]
    unit.send([*bodies[:2], *(body.replace(b"Ren?", b"Ren\xe9") for body in bodies[2:])])
    assert unit.maps(f"Réa{bed}") == [40] * 4


def test_a_new_address_is_not_a_new_bed(unit):
    unit.send(result(at, 40, bed=f"^^BED-2^192.0.2.{n // 2}:1") for n, at in enumerate(times(4)))
    assert unit.maps("^^BED-2") == [40] * 4


@pytest.mark.parametrize("order", ["after", "interleaved"])
def test_a_backlog_behind_live_data_changes_nothing(unit, bed, order):
    old, live = (
        [result(at, mmhg, bed=bed) for at in part]
        for mmhg, part in ((85, times(49)[:39]), (40, times(49)[39:]))
    )
    rest = live[:8] + old[3:] + live[8:]
    if order == "interleaved":
        rest = [*live[:2], *itertools.chain(*zip(old[3:], live[2:], strict=False))]
    assert unit.send(old[:3] + rest) == {"AA"}
    assert (unit.maps(bed)[-10:], unit.open(bed)) == ([40] * 10, {"severe"})
    assert not was_cleared(unit.of(bed))


def test_a_queue_that_comes_in_order_and_a_resend_after_a_restart_are_counted_once(unit, bed):
    values = list(zip(times(17), [85] * 10 + [40] * 7, strict=True))
    unit.send(result(at, mmhg, bed=bed) for at, mmhg in values[:14])
    unit.restart_listener()
    unit.send(result(at, mmhg, bed=bed) for at, mmhg in values[2:])
    assert (unit.maps(bed), unit.open(bed)) == ([85] * 10 + [40] * 7, {"severe"})


def test_old_data_is_not_clear_unless_its_clock_is_known_to_be_off(unit, bed):
    for app, behind_s in (("SLOW-CLOCK", 86_400), ("GW", 21 * 86_400)):
        unit.send(result(at - behind_s, 80, bed=bed + app, app=app) for at in times(17))
    wait_for(lambda: unit.open(f"{bed}GW") == {"feed-late"})
    levels = [unit.control.snapshot(bed + app).beds[0].status.level for app in ("GW", "SLOW-CLOCK")]
    assert levels == ["unknown", "clear"]


@pytest.mark.parametrize("processing", ["D", "T"])
def test_test_messages_go_to_a_demo_bed(unit, bed, processing):
    unit.send(result(at, 40, bed=bed) for at in times(24)[:4])
    unit.send(result(at, 93, bed=bed, patient="DEMO", processing=processing) for at in times(20))
    assert (unit.maps(bed), "severe" in unit.open(bed)) == ([40] * 4, True)
    assert {status.demo for status in only(Status, unit.of(f"{bed} (demo)"))} == {True}


@pytest.mark.parametrize(
    "names",
    [
        [""] * 10 + ["late"] * 22,
        ["000000"] * 10 + ["placeholder"] * 22,
        ["temporary"] * 29 + ["corrected"] * 3,
        ["right"] * 4 + ["typo"] + ["right"] * 27,
        ["a^^^H^MR~1^^^H^VN"] * 16 + ["2^^^H^VN~a^^^H^MR"] * 16,
    ],
    ids=lambda names: names[-1],
)
def test_a_clerical_change_leaves_the_stay_and_its_alarms(unit, bed, names):
    unit.send(result(at, 55 + n % 2, bed=bed, patient=names[n]) for n, at in enumerate(times(32)))
    events = unit.of(bed)
    assert story(events) == [(6, "risk", "raised"), (27, "risk", "superseded"), (27, "episode", "raised")]
    assert len({event.stay for event in events}) == 1


def test_the_next_patient_inherits_nothing_although_they_have_no_identifier(unit, bed):
    unit.send(result(at, 85, bed=bed, patient="has left") for at in times(24)[:20])
    unit.send(result(at, 62, bed=bed) for at in times(2))
    before, after = only(Status, unit.of(bed))[19], only(Status, unit.of(bed))[-1]
    assert (before.level, after.level, after.map) == ("clear", "unknown", 62)
    assert before.stay != after.stay


def test_a_patient_who_turns_up_in_another_bed_is_followed(unit, bed):
    for n, at in enumerate(times(36)):
        unit.send([result(at, 55, bed=bed if n < 25 else f"{bed}b", patient="wheeled")])
    assert (27, "episode", "raised") in story(unit.of(f"{bed}b"))
    assert (only(Stream, unit.of(bed))[-1].state, unit.open(bed)) == ("discharged", set())


def test_adt_is_followed_and_harmless_messages_are_accepted(unit, bed):
    *before, now = times(5)
    bodies = [adt("A01", before[0], ("W1", bed)), *(result(at, 40, bed=bed, patient="W1") for at in before)]
    bodies += [adt("A08", now, ("W1", bed)), adt("A02", now, ("W1", f"{bed}b", bed))]
    bodies += [result(now, 40, bed=bed).replace(b"R01", b"R40")]
    assert unit.send(bodies) == {"AA"}
    assert (unit.open(bed), unit.open(f"{bed}b")) == (set(), {"severe"})
    assert unit.send([adt("A40", now, ("W2", ""), retired="W1"), adt("A03", now, ("W2", ""))]) == {"AA"}
    assert only(Stream, unit.of(f"{bed}b"))[-1].state == "discharged"


def test_a_removed_line_is_not_a_dead_feed(unit, bed):
    heart_rate = obx("147842^MDC_ECG_HEART_RATE^MDC", 80)
    unit.send(result(at, 42 if n < 24 else heart_rate, bed=bed) for n, at in enumerate(times(30, 5)))
    assert unit.open(bed) == {"severe", "no-line"}


@pytest.mark.parametrize(
    ("app", "rows"),
    [
        (
            "Infinity",
            [
                obx("ART M^^local^8478-0&1^^LOINC", "=^40", "mm(hg)^^ISO+", kind="SN"),
                obx("NBP M^^local^8502-7&1^^LOINC", "   ", "mm(hg)^^ISO+", kind="ST"),
            ],
        ),
        ("NIHON KOHDEN", [obx("044002^ART-M", 40, "mmHg", status="O")]),
        *(("", [obx(f"0002-{code}^^MDIL", 40)]) for code in ("4a17", "f0bf", "f0c3", "4a0f", "4a2b")),
        *(("GW", [obx(f"{code}^^MDC", 40, MMHG)]) for code in (150031, 150035, 150059, 150651, 150683)),
        ("LOINC", [obx("^MBP^^8478-0^Mean blood pressure^LN", 40, "mm(hg)", kind="ST")]),
        ("BY-SUB-ID", [obx("8478-0^Mean^LN", 80, sub="NIBP"), obx("8478-0^Mean^LN", 40, sub="ART")]),
        ("GW", [obx("150039^^MDC", 40, MMHG, "1.6.1.150039")]),
        ("GW", [obx("150039^^MDC", "<^40", MMHG, flag="LL", kind="SN")]),
    ],
)
def test_each_vendors_numerics_are_read(unit, bed, app, rows):
    who = {"bed": bed, "app": app, "patient": "000000^^^^AN"}
    assert unit.send(result(at, *rows, **who) for at in times(3)) == {"AA"}
    assert (unit.maps(bed), unit.open(bed)) == ([40] * 3, {"severe"})


def test_a_monitor_that_names_no_bed_gets_its_profiles(unit):
    bodies = [result(at, obx("501^Mean", 40, sub="2116"), bed=None) for at in times(2)]
    assert (unit.send(bodies), unit.send(bodies, source=3), unit.maps("PDS")) == ({"AE"}, {"AA"}, [40, 40])


@pytest.mark.parametrize(
    ("app", "rows"),
    [
        ("CAPSULE", lambda samples: wave_rows(samples, None, "9001")),
        ("VitalRecorder", lambda samples: wave_rows(samples, 50, "IABP_WAV^Dev/ART@50")),
        ("GW", lambda samples: wave_rows(samples, 50, between="~")),
        (
            "IHE",
            lambda samples: [
                *wave_rows(samples, None, "9001^^CAPSULE"),
                obx("67981^MDC_ATTR_TIME_PD_SAMP^MDC", 20, "ms^ms^UCUM", "1.1.1.1.1"),
            ],
        ),
        (
            "BY-SITE",
            lambda samples: [
                *wave_rows(samples - 15, 50, "150016^^MDC", "1.1.1.1", site="pulmonary-artery"),
                *wave_rows(samples, 50, "150016^^MDC", "1.1.2.1", site="artery"),
            ],
        ),
    ],
)
def test_each_vendors_waves_are_read(unit, bed, app, rows):
    assert unit.send(result(at, *rows(block), bed=bed, app=app) for at, block in blocks(24, 40, 50)) == {"AA"}
    assert unit.maps(bed) == [40, 40]


@pytest.mark.parametrize(
    ("app", "rows"),
    [
        ("GW", [obx("8478-0^Mean^LN", 80, "mm[Hg]")]),
        ("LOINC", [obx("8478-0^Mean^LN", 80, sub="1"), obx("8478-0^Mean^LN", 40, sub="2")]),
        ("ANY-SITE", [row for n in "12" for row in wave_rows(wave(1), 125, "150016^^MDC", n, site=n)]),
    ],
)
def test_a_code_that_may_be_another_pressure_is_refused(unit, bed, app, rows):
    for at in times(3):
        assert b"\rMSA|AE|" in (answer := unit.ask(result(at, *rows, bed=bed, app=app)))
        assert b"ambiguous" in answer
    assert unit.of(bed) == []


def test_one_frame_may_hold_the_messages_of_several_beds(unit, bed):
    for (at, low), (_, high) in zip(blocks(24, 40, 50), blocks(24, 80, 50), strict=True):
        parts = (
            result(at, *wave_rows(block, 50, "IABP_WAV"), obx("IABP_MBP", mmhg), bed=f"{bed}-{mmhg}")
            for mmhg, block in ((40, low), (80, high))
        )
        assert unit.send([b"".join(parts)]) == {"AA"}
    assert (unit.maps(f"{bed}-40"), unit.maps(f"{bed}-80")) == ([40, 40], [80, 80])


def test_another_systems_code_is_not_arterial(unit, bed):
    unit.send(result(at, obx("501^^CAPSULE", 80), bed=bed) for at in times(3))
    assert unit.of(bed) == []


@pytest.mark.parametrize("every_min", [2, 5])
def test_slow_numerics_raise_alarms_and_state_their_resolution(unit, bed, every_min):
    unit.send(result(at, 40, bed=bed) for at in times(12, 60 * every_min))
    assert (unit.maps(bed), unit.open(bed)) == ([40] * 12 * every_min, {"severe"})
    assert {status.resolution_s for status in only(Status, unit.of(bed))} == {60 * every_min}


def test_rows_with_their_own_stamps_and_a_renumbered_channel_lose_nothing(unit, bed):
    for n, at in enumerate(times(36, 5)):
        parts = zip((150037, 150038, 150039), (70, 30, 40), (".215", ".221", ".224"), strict=True)
        rows = [obx(c, v, MMHG, f"1.{n // 20}.1.{c}") + f"|||{utc(at, f'{ms}+0000')}" for c, v, ms in parts]
        unit.send([result(at, *rows, bed=bed)])
    statuses = only(Status, unit.of(bed))
    assert [(s.map, s.systolic, s.valid_s) for s in statuses] == [(40, 70, 60 * n) for n in (1, 2, 3)]


@pytest.mark.parametrize("flag", ["OFF", "NI", "NAN", "OTH", "INV"])
def test_a_flag_for_no_measurement_raises_no_false_severe(unit, bed, flag):
    unit.send(result(at, obx("150039", 20, flag=flag), bed=bed) for at in times(3))
    assert (unit.maps(bed), unit.open(bed)) == ([None] * 3, {"signal-unusable"})


def test_a_time_with_no_zone_is_in_that_of_the_header(unit, bed):
    for at in (last := times(2)):
        body = result(at + 8 * 3600, 40, bed=bed, zone="+0800")
        unit.send([body.replace(b"+0800\rOBX", b"\rOBX")])
    assert only(Status, unit.of(bed))[-1].time == datetime.fromtimestamp(last[-1], UTC)


def test_the_end_of_summer_time_is_no_gap(unit, bed):
    first = int(datetime(2025, 10, 26, 2, 50, tzinfo=UTC).timestamp())
    unit.send(result(first + 60 * n - 3600 * (n >= 10), 50, bed=bed, zone="") for n in range(30))
    assert unit.maps(bed) == [50] * 30


@pytest.mark.parametrize("version", ["2.3.1", "2.4", "2.5", "2.5.1", "2.6", "2.7"])
@pytest.mark.parametrize("code", ["AA", "AE", "AR"])
def test_acknowledgements_pass_a_strict_check(unit, bed, version, code):
    who = {"app": "Hôpital", "tail": "||||||8859/15", "encoding": "iso8859-15"}
    body = result(0, 80, bed="" if code == "AE" else bed, **who).replace(b"|2.6", f"|{version}".encode())
    answer = unit.ask(body.replace(b"ORU^", b"QRY^") if code == "AR" else body).decode("iso8859-15")
    ack = parse_message(answer, VALIDATION_LEVEL.STRICT)
    assert ack.validate()
    assert ack.msh.msh_9.value == "ACK^R01^ACK"
    assert (ack.msh.msh_5.value, ack.msh.msh_18.value, ack.msa.msa_1.value) == ("Hôpital", "8859/15", code)
    assert bool(ack.err) == (code != "AA")


def test_a_profile_makes_the_listener_obey_the_acknowledgement_modes(unit, bed):
    def body(modes, app="MODES", bed=bed):
        return result(0, 80, bed=bed, app=app, tail=f"|||{modes}")

    assert [*unit.send([body("NE|NE", "GW")]), *unit.send([body("NE|AL")])] == ["AA", "AA"]
    assert [*unit.send([body("AL|NE")]), *unit.send([body("ER|NE", bed="")])] == ["CA", "CE"]
    unanswered = b"".join(map(wrap, (body("NE|NE"), body("ER|ER"), body("").replace(b"ORU^", b"ACK^"))))
    assert unit.send([unanswered[1:] + b"\x0b" + body("NE|ER", bed="")]) == {"AE"}
