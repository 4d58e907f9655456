"""Feeds from public reports and ordinary ward life, through one real listener and daemon.

Each test has beds and patients of its own. Its minutes end now.
"""

import time

import pytest

from monitor import Alarm, Stream
from monitor.hl7.framing import wrap
from tests.gateways import MMHG, adt, obx, result
from tests.harness import Site, wait_for
from tests.hl7.benches import Unit
from tests.hl7.test_frames import batch
from tests.wards import only


@pytest.fixture(scope="module")
def unit(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("unit")) as site:
        yield Unit(site)


def minutes(count):
    now = int(time.time())
    return range(now - 60 * (count - 1), now + 1, 60)


def line(at, mmhg, bed, patient="", **more):
    mean = mmhg + at // 60 % 3 - 1  # so that it does not look frozen
    parts = {150037: mean + 26, 150038: mean - 13, 150039: mean}
    rows = (obx(f"{code}^^MDC", value, MMHG, f"1.1.1.{code}") for code, value in parts.items())
    return result(at, *rows, bed=bed, patient=patient, **more)


def is_free(unit, bed):
    return only(Stream, unit.of(bed))[-1].state == "discharged" and not unit.open(bed)


def alarms(unit, bed, condition):
    return [alarm for alarm in only(Alarm, unit.of(bed)) if alarm.condition == condition]


def test_a_result_behind_an_adt_message_in_one_frame(unit):
    assert unit.send(adt("A08", at, ("R4", "Fr3")) + line(at, 40, "Fr3", "R4") for at in minutes(5)) == {"AA"}
    assert unit.open("Fr3") == {"severe"}


def test_two_adt_events_in_one_frame(unit):
    *before, now = minutes(6)
    unit.send(line(at, 85, bed, patient) for at in before for bed, patient in (("Fr4", "R5"), ("Fr5", "R6")))
    stay = unit.of("Fr5")[0].stay
    assert unit.send([adt("A03", now, ("R5", "Fr4")) + adt("A02", now, ("R6", "Fr6", "Fr5"))]) == {"AA"}
    assert (is_free(unit, "Fr4"), is_free(unit, "Fr5")) == (True, True)
    assert [(one.state, one.stay) for one in only(Stream, unit.of("Fr6"))] == [("admitted", stay)]


def test_demo_data_second_in_a_frame(unit):
    for n, at in enumerate(minutes(22)):
        second = line(at, 40, "Fr8", "R8") if n < 4 else line(at, 90, "Fr8", "R8", processing="D")
        unit.send([line(at, 85, "Fr7", "R7") + second])
    assert ("severe" in unit.open("Fr8"), len(unit.maps("Fr8")), len(unit.maps("Fr8 (demo)"))) == (
        True,
        4,
        18,
    )


def test_batches_and_the_dry_run_agrees(unit):
    frames = [batch(line(at, 40, "Fhs", "R1")) for at in minutes(5)]
    assert (unit.send(frames), unit.open("Fhs")) == ({"AA"}, {"severe"})
    (capture := unit.site.folder / "capture").write_bytes(b"".join(map(wrap, frames)))
    report = unit.site.run("hl7", "--dry-run", capture).stdout
    assert ("4  Fhs  150039 1.1.1.150039  ->  used" in report, "refused" in report) == (True, False)


def test_a_transfer_into_the_bed_of_a_patient_with_no_identifier(unit):
    at = minutes(39)
    unit.send(body for now in at[:28] for body in (line(now, 55, "From", "Q20"), line(now, 85, "To")))
    unit.send([adt("A02", at[27] + 30, ("Q20", "To", "From")), *(line(now, 85, "To") for now in at[28:30])])
    unit.send(line(now, 55, "To", "Q20") for now in at[35:])
    assert ("episode" in unit.open("To"), is_free(unit, "From")) == (True, True)
    assert unit.of("To")[-1].stay == unit.of("From")[0].stay


def test_decimal_commas_are_read(unit):
    assert unit.send(result(at, obx("150039", "40,0", MMHG), bed="Comma") for at in minutes(5)) == {"AA"}
    assert (unit.maps("Comma"), unit.open("Comma")) == ([40] * 5, {"severe"})


def test_a_bed_whose_values_are_refused_has_an_alarm_until_they_are_used(unit):
    def is_named():
        return any("Words" in problem for problem in unit.control.health().problems)

    times = minutes(6)
    assert unit.send(result(at, obx("150039", "forty", MMHG), bed="Words") for at in times[:4]) == {"AE"}
    wait_for(is_named)
    (alarm,) = alarms(unit, "Words", "refused")
    assert (alarm.kind, alarm.calls, "not a number" in alarm.message) == ("technical", True, True)
    unit.send(line(at, 80, "Words") for at in times[4:])
    wait_for(lambda: not is_named())


def test_the_new_bed_is_heard_before_the_old_beds_backlog(unit):
    at = minutes(42)
    unit.send((line(now, 80, "Old", "Q1") for now in at[:10]), source=1)
    unit.send((line(now, 55, "New", "Q1") for now in at[36:39]), source=2)
    unit.send((line(now, 50, "Old", "Q1") for now in at[10:35]), source=1)
    unit.send((line(now, 55, "New", "Q1") for now in at[39:]), source=2)
    assert ("episode" in unit.open("New"), is_free(unit, "Old")) == (True, True)


@pytest.mark.parametrize("bed", ["in one frame", "in a frame each"])
def test_five_minutes_at_a_time_with_the_newest_first(unit, bed):
    at = minutes(35)
    for first in range(0, 35, 5):
        bodies = [line(now, 50, bed, bed.upper()) for now in reversed(at[first : first + 5])]
        assert unit.send([b"".join(bodies)] if bed == "in one frame" else bodies) == {"AA"}
    assert "episode" in unit.open(bed)


def test_mindrays_address_changes(unit):
    for n, at in enumerate(minutes(36)):
        rows = obx("500^ART-Sys", 80), obx("501^ART-Mean", 55 + n % 2), obx("502^ART-Dia", 43)
        unit.send([result(at, *rows, bed=f"^^ICU&Bed5&{2130706437 + n // 18}&0&0")])
    assert {event.bed for event in unit.history() if "Bed5" in event.bed} == {"^^ICU&Bed5"}
    assert unit.open("^^ICU&Bed5") == {"episode"}


def test_the_line_is_out_and_the_cuff_turns_low(unit):
    def cuff(at, mmhg):
        parts = {150301: mmhg + 20, 150302: mmhg - 10, 150303: mmhg}
        return result(at, *(obx(f"{c}^^MDC", v, MMHG) for c, v in parts.items()), bed="Cuff", patient="Q9")

    at = minutes(40)
    unit.send([*(line(now, 80, "Cuff", "Q9") for now in at[:15]), *(cuff(now, 77) for now in at[15:20])])
    before = alarms(unit, "Cuff", "no-line")[-1]
    unit.send(cuff(now, 38) for now in at[20:])
    after = alarms(unit, "Cuff", "no-line")[-1]
    assert ("77" in before.message, "38" in after.message, "cuff" in after.message.lower()) == (True,) * 3
    assert (after.calls, after.call != before.call) == (True, True)
    assert set(unit.maps("Cuff")) <= {79, 80, 81, None}
