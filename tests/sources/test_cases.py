"""Kinds of export that are easily misread: each is read rightly, or refused."""

from datetime import timedelta

import pytest

from monitor import MonitorError
from monitor.sources.finding import open_source, sources_of
from monitor.sources.layouts import layout_text
from monitor.sources.recording import Choices
from tests.sources.exports import BIOPAC, CHART, LABCHART, TEN, WAVE, figures, read, table, wave_table

READ_RIGHTLY = {
    "twelve digits": (table("time,A-line MAP", "{t:%Y%m%d%H%M},52"), {"t": (52, 60)}),
    "a clock that its heading explains": (table("Time (hh:mm),MAP", "{t:%H:%M},52"), {"t": (52, 60)}),
    "numbered events": (table("time,MAP,event_id", lambda n: f"{{t}},52,{n // 20}"), {"t": (52, 60)}),
    "two hospitals": (
        table("hospital,patient_id,time,MAP", "X,1,{t},52\nY,1,{t},85"),
        {"t#X-1": (52, 60), "t#Y-1": (85, 60)},
    ),
    "a label that changes as time runs on": (
        table("time,rhythm,MAP", lambda n: "{t},SR,52" if n < 30 else "{t},AF,52")
        + table("", "{t:%Y-%m-15 %X},SR,52"),
        {"t": (52, 120)},
    ),
    "same-clock": (
        table("patient_id,time,MAP", "A,{t},52\nB,{t},85", 2100, 1),
        {"t#A": (52, 35), "t#B": (85, 35)},
    ),
    "stacked": (
        table("MRN,time,MAP", "7,{t},52") + table("", "007,{t},85"),
        {"t#7": (52, 60), "t#007": (85, 60)},
    ),
    "stays": (
        table("subject_id,stay_id,time,MAP", "1,1,{t},52\n2,1,{t},85"),
        {"t#1-1": (52, 60), "t#2-1": (85, 60)},
    ),
    "beds": (table("Bed,time,MAP", "a,{t},52\nb,{t},85"), {"t#a": (52, 60), "t#b": (85, 60)}),
    **{
        f"chartevents {item}": (
            table(CHART, f"1,{{t}},220045,110\n1,{{t}},{item},52\n1,{{t}},220181,97"),
            {"t": (52, 60)},
        )
        for item in (220052, 225312, 52, 6702)
    },
    "labels": (
        table(
            "time,label,value,unit",
            "{t},Rhythm,AF,\n{t},MAP,12,cmH2O\n{t},Arterial Blood Pressure mean,8,kPa",
        ),
        {"t": (60, 60)},
    ),
    "brackets": (table("Time,ART (Sys),ART (Dia),ART (Mean)", "{t},85,40,55"), {"t": (55, 60)}),
    "s-d-m": (table("Time,ART_S,ART_D,ART_M", "{t},85,40,55"), {"t": (55, 60)}),
    "philips": (table("Time,ABPs,ABPd,ABPm", "{t},85,40,55"), {"t": (55, 60)}),
    "a cuff with its own mean": (table("Time,NIBP Sys,NIBP Mean,MAP", "{t},120,90,55"), {"t": (55, 60)}),
    "eICU": (
        table(
            "patientunitstayid,observationoffset,systemicsystolic,systemicdiastolic,systemicmean",
            lambda n: f"1,{5 * (7 * n % 24) - 26},85,40,55",
            24,
        ),
        {"t": (55, 120)},
    ),
    "HiRID": (table("datetime,ABPm", "{t},55", 60, 120), {"t": (55, 120)}),
    "uneven minutes": (table("time (s),MAP", lambda n: f"{200 * n + n % 3 * 30},55", 30), {"t": (55, 101)}),
    "MIMIC-IV": (
        table(
            '"time","ABPd [mmHg]","ABPm [mmHg]","ABPs [mmHg]"',
            lambda n: f"{round(n * 1023.55)},40,55,85",
            293,
        ),
        {"t": (55, 5)},
    ),
    "VitalDB": (
        table(
            "Time,SNUADC/ART",
            lambda n: f"{n / 50 if n in (0, 1, len(WAVE) - 1) else ''},{WAVE[n]}",
            len(WAVE),
        ),
        {"t": (80, 1)},
    ),
    "LabChart": (wave_table(LABCHART, "{w}\t0.1\t{v}"), {"t": (80, 1)}),
    "LabChart, a comment": (
        wave_table(LABCHART, "{w}\t0.1\t{v}").replace("\n9.02", "\t#* bolus\n9.02"),
        {"t": (80, 1)},
    ),
    "LabChart, no times": (wave_table(LABCHART, "0.1\t{v}"), {"t": (80, 1)}),
    "BIOPAC": (wave_table(f"{BIOPAC}sec\tCH1\tCH2\t\n\t500\t500\t", "{w}\t0.1\t{v}\t"), {"t": (80, 1)}),
    "BIOPAC, no times": (wave_table(f"{BIOPAC}CH1\tCH2\t\n500\t500\t", "0.1\t{v}\t"), {"t": (80, 1)}),
    "admit": (table("intime,charttime,MAP", "2024-03-14 08:12:00,{t},55"), {"t": (55, 60)}),
    "units-row": (
        table("Time,HR,ABP Mean,CO,Temp\ns,1/min,mmHg,l/min,°C", "{s},80,55,5.1,37.0"),
        {"t": (55, 60)},
    ),
    "utc": (table("time,MAP", "{t} UTC,55"), {"t": (55, 60)}),
    "rollover": (
        table(
            "Time,NOM_PRESS_BLD_ART_ABP_MEAN",
            lambda n: f"{TEN + timedelta(seconds=12 * n % 4294.967):%m/%d/%Y %H:%M:%S},55",
            450,
        ),
        {"t": (55, 90)},
    ),
    "a time with no date, backwards over midnight": (
        table("time,MAP", lambda n: f"{TEN - timedelta(minutes=570 + n):%H:%M:%S},55"),
        {"t": (55, 60)},
    ),
}


@pytest.mark.parametrize("case", READ_RIGHTLY)
def test_it_is_read_rightly_and_so_is_its_saved_layout(tmp_path, case):
    text, due = READ_RIGHTLY[case]
    found = read(tmp_path, text, "t.csv.gz" if case == "MIMIC-IV" else "t.csv")
    assert figures(found) == due
    if ",85,40," in text:
        assert found.minutes[["systolic", "diastolic"]].mean().tolist() == [85, 40]
    first = next(open_source(sources_of([str(next(tmp_path.iterdir()))])[0], Choices()))
    (tmp_path / "layout.toml").write_text(layout_text(first.layout))
    assert read(tmp_path, text, layout=tmp_path / "layout.toml").minutes.equals(found.minutes)


@pytest.mark.parametrize(
    ("name", "text", "options", "cause"),
    [
        ("t.csv", table("Time,ABPs,ABPd,ABPm", "{t},85,40,55"), {"signal": "ABPs"}, "not a mean pressure"),
        ("t.csv", table("Time,ART_S,ART_M", "{t},85,55"), {"signal": "#2"}, "not a mean pressure"),
        ("t.csv", table("Time,HR,MAP", "{t},55,80"), {"signal": "HR"}, "no arterial pressure"),
        ("t.csv", table("Time,Mean Airway Pressure", "{t},14"), {"signal": "#2"}, "airway"),
        ("t.csv", table("Time,MAP (cuff)", "{t},55"), {"signal": "#2"}, "is a cuff"),
        ("t.csv", table("Time,MAP (cmH2O)", "{t},14"), {}, "no arterial pressure"),
        ("t.csv", table(CHART, "1,{t},220181,55"), {}, "no arterial pressure among the signals .NBPMean"),
        ("t.csv", table(CHART, "1,{t},220181,55"), {"signal": "220181"}, "cuff"),
        ("t.csv", table(CHART, "1,{t},220050,85"), {"signal": "220050"}, "not a mean pressure"),
        ("t.csv", table(CHART, "1,{t},220052,55", 20, 3600), {}, "a value every 3600 s"),
        ("t.csv", table("time,MAP", "{t},52\n{t},85"), {}, "patients or signals in turn"),
        ("t.csv", table("time,MAP", "{t},52") + table("", "{t},85"), {}, "time goes back"),
        ("temp.csv", table("time,value", "{t},36.8"), {}, "its name says"),
        ("t.csv", table("time,P1s,P1d,P1m", "{t},85,40,55"), {"signal": "P1d"}, "its mean, P1m"),
        ("t.csv", table("time,P2 (S),P2 (M)", "{t},85,55"), {"signal": "#2"}, r"its mean, P2 \(M\)"),
        ("t.csv", table("time,ABPm,ARTm", "{t},52,\n{t:%F %H:%M}:30,,85"), {}, "more than one arterial line"),
        (
            "t.csv",
            table("Time,ART", lambda n: f"{ {0: 0, 1: 0.02, 3249: 70}.get(n, '') },{WAVE[n]}", 3250),
            {},
            "first two times",
        ),
        (
            "t.csv",
            table("Monitor\nDate,Time,HR,AA ET,P1 Mean", "{t:%d/%m/%Y,%X},68,0,161,-,55,"),
            {},
            r"more cells than its header \(7 and 5\)",
        ),
        *(
            (f"{name}.csv", table("", "{t},55"), {}, "its name says")
            for name in ("ABP_SYS", "HR", "SpO2", "bed3-ABPs", "NBPm")
        ),
    ],
    ids=lambda value: str(value)[:25],
)
def test_what_is_no_arterial_mean_of_one_patient_is_refused(tmp_path, name, text, options, cause):
    with pytest.raises(MonitorError, match=cause):
        read(tmp_path, text, name, **options)


def test_naming_a_long_tables_values_does_not_pool_its_signals(tmp_path):
    assert figures(read(tmp_path, READ_RIGHTLY["chartevents 220052"][0], signal="valuenum")) == {
        "t": (52, 60)
    }
    assert figures(read(tmp_path, table("time,channel,value", "{t},P1,52"), signal="value")) == {
        "t": (52, 60)
    }


def test_rows_in_falling_order_are_played_forwards(tmp_path):
    head, *rows = table("time,MAP", lambda n: f"{{t}},{80 if n < 20 else 52}").splitlines()
    found = read(tmp_path, "\n".join([head, *reversed(rows)]))
    assert found.episodes.begin_s.tolist() == [20 * 60]
    assert found.alarms.query("condition == 'episode'").elapsed_s.tolist() == [47 * 60]
