"""Kinds of export that are easily misread. Where a message gives advice, the test follows it."""

import gzip
import re
import shlex
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor import MonitorError
from monitor.sources.finding import open_recording, open_source, sources_of
from monitor.sources.layouts import layout_text
from monitor.sources.recording import Choices
from tests.harness import analyze, json_lines, run
from tests.wards import wave

TEN = datetime(2024, 3, 14, 10)
WAVE = wave(65, rate_hz=50).round(1)


def table(head, row, count=60, step_s=60):
    """`row` is a format of n, s (elapsed seconds) and t (the moment), or a function of n that gives one."""
    rows = (
        (row(n) if callable(row) else row).format(n=n, s=n * step_s, t=TEN + timedelta(seconds=n * step_s))
        for n in range(count)
    )
    return "\n".join([*filter(None, [head]), *rows, ""])


def wave_table(head, row):
    return table(
        head, lambda n: row.replace("{v}", str(WAVE[n])).replace("{w}", f"{n / 50:g}"), len(WAVE), 20
    )


def read(folder, text, name="t.csv", **options):
    (folder / name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
    return monitor.analyze(folder / name, **options)


def figures(found):
    return {row.bed: (round(row.mean_mmhg), row.measured_min) for row in found.handover.itertuples()}


LABCHART = (
    "Interval=\t0.02 s\nTimeFormat=\tStartOfBlock\nChannelTitle=\tECG\tABP\nRange=\t10.000 V\t250.0 mmHg"
)
BIOPAC = "case.acq\n20 msec/sample\n2 channels\nECG\nmV\nABP\nmmHg\n"
CHART = "subject_id,charttime,itemid,valuenum"
READ_RIGHTLY = {
    "twelve digits": (table("time,A-line MAP", "{t:%Y%m%d%H%M},52"), {"t": (52, 60)}),
    "a clock that its heading explains": (table("Time (hh:mm),MAP", "{t:%H:%M},52"), {"t": (52, 60)}),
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


def falling(n):
    return f"{{n}},{80 if n < 20 else 52},80"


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
    "an id that changes late": (
        table("who,time,MAP", lambda n: "a,{t},52" if n < 500 else "b,{t},85", 560),
        "--patient-column 'who'",
        {"patient_column": "who"},
        {"t#a": (52, 500), "t#b": (85, 60)},
    ),
    "an id that is none": (
        table("nurse_id,time,MAP", lambda n: f"{n // 30},{{t}},52"),
        "--patient-column none",
        {"patient_column": "none"},
        {"t": (52, 60)},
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
    "one after the other, by an unknown column": (
        table("animal,time,MAP", "rex,{t},52") + table("", "max,{t:%Y-%m-15 %X},85"),
        "--patient-column 'animal'",
        {"patient_column": "animal"},
        {"t#rex": (52, 60), "t#max": (85, 60)},
    ),
    "the same bed in two units": (
        table("icu,bed,time,MAP", "M,1,{t},52") + table("", "S,1,{t:%Y-%m-15 %X},85"),
        "--patient-column 'icu,bed'",
        {"patient_column": "icu,bed"},
        {"t#M-1": (52, 60), "t#S-1": (85, 60)},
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
        (
            "t.csv",
            table("patient,time,MAP", lambda n: "A,{t},52" if n == 0 else ",{t},52"),
            {},
            "line 3: .* any patient",
        ),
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


def test_files_of_one_name_get_two_and_a_layout_is_shown_saved_and_overridden(tmp_path):
    for folder, mmhg in (("p1", 52), ("p2", 85)):
        (tmp_path / "ward" / folder).mkdir(parents=True)
        (tmp_path / "ward" / folder / "vitals.csv").write_text(table("time;MAP;P2", f"{{n}};{mmhg},5;70"))
    shown = run("layout", tmp_path / "ward/p1/vitals.csv", "--time-unit", "min").stdout
    assert {'separator = "semicolon"', 'decimal = ","', 'time_unit = "min"', 'signal = "MAP"'} < set(
        shown.splitlines()
    )
    (saved := tmp_path / "layout.toml").write_text(shown)
    for more, due in (("", [52.5, 85.5]), ("--signal P2", [70, 70])):
        statuses = [
            e for e in analyze(tmp_path / "ward", "--layout", saved, *shlex.split(more)) if "level" in e
        ]
        assert {e["bed"]: e["map"] for e in statuses} == dict(
            zip(("p1/vitals", "p2/vitals"), due, strict=True)
        )
    saved.write_text('time_units = "min"')
    assert "unknown key `time_units`" in run("analyze", tmp_path / "ward", "--layout", saved).stderr


def test_one_table_of_real_stays_serves_replay_evaluate_and_train_as_their_records_do(site, data):
    names, folder = ["a40006", "a40012", "a40050", "a40051", "a40064", "a40439"], site.folder
    minutes = monitor.analyze([data / "challenge-train" / name for name in names]).minutes.query(
        "elapsed_s <= 180_000"
    )
    export = pd.DataFrame(
        {"patient": minutes.bed, "minute": minutes.elapsed_s // 60 - 1, "MAP": minutes["map"]}
    )
    export.sample(frac=1, random_state=0).to_csv(folder / "all.csv", index=False)
    (apart := folder / "apart").mkdir()
    for name, rows in export.groupby("patient"):
        rows.to_csv(apart / f"{name}.csv", index=False)
    for score in ("alarms", "stream"):
        together, separate = (
            json_lines(run("evaluate", score, place, "--json").stdout)[0]
            for place in (folder / "all.csv", apart)
        )
        assert together["records"] == 6
        assert (together["episodes"], together.get("calls"), together.get("scored_minutes")) == (
            separate["episodes"],
            separate.get("calls"),
            separate.get("scored_minutes"),
        )

    (folder / "manifest.csv").write_text("record,subject,label,t0_s\nall.csv,x,H,6000\n")
    assert re.search(
        r"a row of its own in the manifest, such as all.csv#a4", run("evaluate", "challenge", folder).stderr
    )
    (folder / "manifest.csv").write_text(
        "record,subject,label,t0_s\n" + "".join(f"all.csv#{name},{name},C,6000\n" for name in names[1:])
    )
    assert (
        json_lines(run("evaluate", "challenge", folder, "--json").stdout)[0]["methods"]["histogram"]["total"]
        == 5
    )
    trained = run("train", folder / "all.csv", "--out", folder / "model.json")
    assert '"records": 6, "subjects": 6' in (folder / "model.json").read_text(), trained.stderr

    site.serve()
    wanted = [f"{folder}/all.csv#{name}" for name in names[:2]]
    assert site.run("replay", *wanted, "--speed", "max").returncode == 0
    live = [event for event in json_lines(site.run("history", "--json").stdout) if event["bed"] != "*"]
    assert sorted(live, key=lambda event: event["bed"]) == analyze(*wanted)
    assert np.unique([event["bed"] for event in live]).tolist() == ["all#a40006", "all#a40012"]
