"""Where a file leaves doubt, it asks. Each test follows the advice to the right result."""

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor import MonitorError
from monitor.sources.finding import open_recording
from monitor.sources.recording import Choices
from tests.sources.exports import (
    CHART,
    LABCHART,
    TEN,
    WAVE,
    falling,
    figures,
    read,
    table,
    uneven,
    wave_table,
)

ASKS = {
    "minutes": (
        table("time,MAP,HR", falling, 180),
        "--time-unit s, min or h",
        {"time_unit": "min"},
        {"t": (55, 180)},
    ),
    "hours": (
        table("time,MAP", lambda n: f"{n / 60:.5f},55", 180),
        "--time-unit",
        {"time_unit": "h"},
        {"t": (55, 180)},
    ),
    "five minutes": (
        table("t,MAP", lambda n: f"{5 * n},55", 36),
        "--time-unit",
        {"time_unit": "min"},
        {"t": (55, 180)},
    ),
    "milliseconds": (table("t,MAP", "{s}000,55"), "give --time-unit", {"time_unit": "ms"}, {"t": (55, 60)}),
    "an offset": (table("offset,MAP", "{n},55"), "give --time-unit", {"time_unit": "min"}, {"t": (55, 60)}),
    "ms-wave": (
        table("time,ABP", lambda n: f"{20 * n},{0 if n < 500 else WAVE[n]}", len(WAVE)),
        "pulse wave.*--time-unit",
        {"time_unit": "ms"},
        {"t": (80, 1)},
    ),
    "bed3": (
        table("Time,NIBP Sys,NIBP Dia,MAP", "{t},90,42,58"),
        "the cuff's.*--signal 'MAP'",
        {"signal": "MAP"},
        {"t": (58, 60)},
    ),
    "a ventilator": (
        table("Time,PEEP,MAP", "{t},8,38"),
        "the airway's.*--signal 'MAP'",
        {"signal": "MAP"},
        {"t": (38, 60)},
    ),
    "nohead": (table("", "{t},80,55"), "--signal '#N'", {"signal": "column 3"}, {"t": (55, 60)}),
    "kPa": (table("time,MAP", "{t},8"), "--units kPa", {"units": "kPa"}, {"t": (60, 60)}),
    "counts": (
        table("time,MAP", "{t},650"),
        "--gain and --baseline",
        {"gain": 10, "baseline": 100},
        {"t": (55, 60)},
    ),
    "a rate": (table("MAP", "55"), "give --rate", {"rate_hz": 1 / 60}, {"t": (55, 60)}),
    "two lines": (
        table("time,ABPm,ARTm", "{t},70,55"),
        r"ARTm \(#3\) with --signal",
        {"signal": "#3"},
        {"t": (55, 60)},
    ),
    "an id": (
        table("id,time,MAP", "1,{t},52\n2,{t},85"),
        "--patient-column 'id'",
        {"patient_column": "id"},
        {"t#1": (52, 60), "t#2": (85, 60)},
    ),
    "like patients in turn": (
        table("x,time,MAP", "a,{t},59\nb,{t},62"),
        "--patient-column 'x'",
        {"patient_column": "x"},
        {"t#a": (59, 60), "t#b": (62, 60)},
    ),
    "stacked by an unknown column": (
        table("x,time,MAP", "1,{t},52") + table("", "2,{t:%Y-%m-%d %H:%M}:30,85"),
        "--patient-column 'x'",
        {"patient_column": "x"},
        {"t#1": (52, 60), "t#2": (85, 60)},
    ),
    "five minutes, with a gap of two days": (
        table("time,MAP", lambda n: f"{5 * n + 2760 * (n >= 24)},52", 48),
        "--time-unit s, min or h",
        {"time_unit": "min"},
        {"t": (52, 240)},
    ),
    "a clock with a dot": (
        table("time,MAP", "{t:%H.%M},52", 90),
        "--time-format %H.%M",
        {"time_format": "%H.%M"},
        {"t": (52, 90)},
    ),
    "a coarse wave in ms": (
        table("time,ABP", lambda n: f"{100 * n},{WAVE[5 * n]}", 650),
        "pulse wave.*--time-unit",
        {"time_unit": "ms"},
        {"t": (80, 1)},
    ),
    "two operations, each timed from its start": (
        table("subject_id,op,time (min),MAP", "1,a,{n},52") + table("", "1,b,{n}.5,85"),
        "--patient-column 'subject_id,op'",
        {"patient_column": "subject_id,op"},
        {"t#1-a": (52, 60), "t#1-b": (85, 60)},
    ),
    "like patients in turn, on two clocks": (
        table("Bett,time,MAP", "a,{t},59\nb,{t:%F %H:%M}:30,61"),
        "--patient-column 'Bett'",
        {"patient_column": "Bett"},
        {"t#a": (59, 60), "t#b": (61, 60)},
    ),
    "two times, neither of them regular": (
        table("Zeit A,Zeit B,MAP", lambda n: f"{uneven(n, 200 + n * n % 31)},{uneven(n)},52"),
        "--time-column 'Zeit A' or 'Zeit B'",
        {"time_column": "Zeit B"},
        {"t": (52, 40)},
    ),
    "an import at a row a second": (
        table("t1,t2,MAP", "2024-03-15 09:00:{n:02},{t},52"),
        "--time-column 't1' or 't2'",
        {"time_column": "t2"},
        {"t": (52, 60)},
    ),
    "mmHg under a heading of kPa": (
        table("time,MAP (kPa)", "{t},52"),
        "--units mmHg",
        {"units": "mmHg"},
        {"t": (52, 60)},
    ),
    "a cuff's rows among the line's": (
        table("time,method,MAP", lambda n: "{t},Arterial line,52" + "\n{t},Cuff,90" * (n % 15 == 0)),
        "--item-column",
        {"item_column": "method", "value_column": "MAP"},
        {"t": (52, 60)},
    ),
    "HHMM with its zeros dropped": (
        table("time,MAP", lambda n: f"{100 + n // 60 * 100 + n % 60},52", 180),
        "--time-format %H%M,",
        {"time_format": "%H%M"},
        {"t": (52, 180)},
    ),
    "HHMMSS each minute": (
        table("time,MAP", "{t:%H%M%S},52"),
        "--time-format %H%M%S",
        {"time_format": "%H%M%S"},
        {"t": (52, 60)},
    ),
    "long, by unknown columns": (
        table("time,what,x", "{t},HR,110\n{t},ABPm,52"),
        "no arterial pressure among.*--item-column",
        {"item_column": "what", "value_column": "x"},
        {"t": (52, 60)},
    ),
    "an unknown item": (
        table(CHART, "1,{t},7,110\n1,{t},8,52"),
        r"\(7, 8\).*--signal",
        {"signal": "8"},
        {"t": (52, 60)},
    ),
    "day or month": (
        table("pid,time,MAP", "a,01/02/2024 {t:%H:%M},52\nb,05/02/2024 {t:%H:%M},85"),
        "--time-format '%d/%m/%Y %H:%M' or",
        {"time_format": "%d/%m/%Y %H:%M"},
        {"t#a": (52, 60), "t#b": (85, 60)},
    ),
}


@pytest.mark.parametrize("case", ASKS)
def test_where_evidence_is_weak_it_asks_and_the_advice_leads_to_the_right_result(tmp_path, case):
    text, advice, options, due = ASKS[case]
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(MonitorError, match=advice):
        open_recording(str(tmp_path / "t.csv"), Choices())
    assert figures(read(tmp_path, text, **options)) == due


@pytest.mark.parametrize("row", ["{w}\t0.1\t{v}", "0.1\t{v}"])
@pytest.mark.parametrize("more", ["", "\nExcelDateTime=\t4.53e+04\t14/03/2024 10:00:00"])
def test_a_second_labchart_block_is_named(tmp_path, row, more):
    block = wave_table(LABCHART + more, row)
    with pytest.raises(MonitorError, match=f"line {len(block.splitlines()) + 1} begins a second block"):
        read(tmp_path, block * 2)
    assert figures(read(tmp_path, block)) == {"t": (80, 1)}


def test_a_repeating_index_of_text_may_name_patients():
    frame = pd.DataFrame({"time": pd.date_range(TEN, periods=120, freq="min"), "MAP": [52] * 60 + [85] * 60})
    frame.index, frame["time"] = ["A"] * 60 + ["B"] * 60, np.tile(frame.time[:60], 2)
    with pytest.raises(MonitorError, match=r"patient_column= ?'id'"):
        monitor.analyze(frame)
    assert list(figures(monitor.analyze(frame, patient_column="id")).values()) == [(52, 60), (85, 60)]


@pytest.mark.parametrize("form", ["xlsx", "csv", "frame"])
def test_a_date_that_is_held_as_midnight_is_joined_to_its_time(tmp_path, form):
    times = pd.date_range("2024-03-15 23:20", periods=90, freq="min") + pd.to_timedelta(
        [0] * 60 + [2] * 30, "D"
    )
    source = frame = pd.DataFrame({"Date": times.normalize(), "Time": times.time, "MAP": 52})
    if form == "xlsx":
        frame.to_excel(source := tmp_path / "t.xlsx", index=False)
    elif form == "csv":
        frame.to_csv(source := tmp_path / "t.csv", index=False, date_format="%Y-%m-%d %X")
    measured = monitor.analyze(source).minutes.dropna(subset="map")
    assert (len(measured), measured.elapsed_s.max()) == (90, 60 * (90 + 2880))


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("p01HR.csv", table("time,value", "{t},70"), "no arterial pressure"),
        ("t.csv", table("time,MAP,source", "{t},70,oscillometric"), "may be a cuff's"),
        ("t.csv", table("time,MAP (non-invasive)", "{t},70"), "no arterial pressure"),
    ],
)
def test_a_refusal_that_no_option_mends_names_its_cause(tmp_path, name, text, cause):
    with pytest.raises(MonitorError, match=cause):
        read(tmp_path, text, name)


def test_real_minutes_with_no_unit_are_asked_about_however_long_they_are(data, tmp_path):
    maps = monitor.analyze(data / "challenge-train/a40439").minutes["map"]
    with pytest.raises(MonitorError, match="give time_unit= s, min or h"):
        read(tmp_path, maps.rename("MAP").rename_axis("time").to_csv())


def test_a_wfdb_signals_units_are_believed_asked_about_or_given(tmp_path):
    def header(name, length, gain):
        (tmp_path / f"{name}.hea").write_text(f"{name} 1 50 {length}\na.dat 16 {gain} 16 0 0 0 0 ABP\n")
        return tmp_path / name

    (WAVE * 10).round().astype("<i2").tofile(tmp_path / "a.dat")
    volts, kpa = header("mv", 3250, "20/mV"), header("kpa", 3250, "75.0062")
    for record, advice in ((volts, "in 'mV'.*units=.*gain="), (kpa, "give units= kPa")):
        with pytest.raises(MonitorError, match=advice):
            monitor.analyze(record)
    found = [
        monitor.analyze(volts, units="mmHg", gain=0.5),
        monitor.analyze(kpa, units="kPa"),
        monitor.analyze(header("unstated", 0, "10/mmHg")),
        monitor.analyze(header("plain", 3250, "10")),
    ]
    assert [one for result in found for one in figures(result).values()] == [(80, 1)] * 4
    assert open_recording(str(tmp_path / "unstated"), Choices()).read(0).__next__()[1].size == 3250
