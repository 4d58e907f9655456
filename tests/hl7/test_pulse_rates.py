"""The pulse rate that a message gives beside its numerics."""

import math

import pytest

from monitor.hl7.framing import Frame
from monitor.hl7.translator import Translator
from monitor.settings.schema import Hl7
from tests.gateways import obx, result, utc
from tests.wards import Rig

T = 1_800_000_000
LINE, OXIMETER, ECG = obx("149522^^MDC", 71), obx("149530^^MDC", 72), obx("147842^^MDC", 73)


@pytest.mark.parametrize(
    ("rows", "pulse"),
    [
        ([], math.nan),
        ([ECG, OXIMETER, LINE], 71),
        ([ECG, OXIMETER], 72),
        ([obx("0002-4182^HR^MDIL", 73)], 73),
        ([obx("101^HR", 73), obx("161^PR", -100)], 73),
        ([obx("101^^CAPSULE", 73)], math.nan),
        *(([obx("149522", value), ECG], 73) for value in ("", "bad", 0, 999, ">^300")),
        ([obx("149522", 71, flag="INV"), ECG], 73),
        ([obx("149522", 71, flag="DEMO"), ECG], 73),
        ([f"{LINE}|||{utc(T - 30)}", ECG], 71),
        ([f"{LINE}|||{utc(T - 31)}", f"{OXIMETER}|||never", ECG], 73),
        ([f"{obx('147842', 50)}|||{utc(T - 20)}", ECG], 73),
        ([f"OBR|2||||||{utc(T)}", ECG], 73),
        (["PID|||other", "PV1||I|B", f"OBR|2||||||{utc(T)}", ECG], math.nan),
    ],
)
def test_the_best_rate_of_the_same_bed_and_time_goes_with_a_numeric_and_none_is_refused(rows, pulse):
    outcome = Translator(Hl7(), lambda: True).take(Frame(result(T, 80, *rows, bed="A")), T, T * 10**6)
    (reading,) = outcome.results.readings
    assert (outcome.code, reading.pulse) == ("AA", pytest.approx(pulse, nan_ok=True))


def test_it_becomes_the_minutes_pulse():
    translator, rig = Translator(Hl7(), lambda: True), Rig()
    for at_s in range(T, T + 130):
        rows = [ECG] * (at_s < T + 60)
        rig.take(translator.take(Frame(result(at_s, 80, *rows, bed="A")), at_s, at_s * 10**6).packets)
    assert [(status.map, status.pulse) for status in rig.statuses] == [(80, 73), (80, None)]
