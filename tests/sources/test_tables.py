"""The files that people export."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from monitor import MonitorError, Second, Status
from monitor.offline.running import feed_ward, offline_ward
from monitor.sources.finding import open_recording
from monitor.sources.recording import Choices
from monitor.sources.tables import rows
from tests.harness import analyze, json_lines, run
from tests.wards import calls, calls_s, only, settings, wave

EVENING = datetime(2019, 3, 4, 20)  # ten hours from here cross midnight, on dates that read either way


def events_of(path, seconds=False, **choices):
    batches = feed_ward(offline_ward(settings(), seconds), open_recording(str(path), Choices(**choices)))
    return [event for batch in batches for event in batch]


def results(path, **choices):
    return [(s.elapsed_s, s.map, s.low_fraction, s.level) for s in only(Status, events_of(path, **choices))]


def samples_of(path, **choices):
    recording = open_recording(str(path), Choices(**choices))
    return recording, np.concatenate([block for _, block in recording.read(0)])


def save(path, head, row, values, rate_hz=1, missing="", comma=False, encoding="utf-8", end="\n"):
    """`row` is a format of n, s (elapsed seconds), t (the moment), ms, serial, epoch and v (the value)."""
    lines = []
    for n, value in enumerate(values.tolist()):
        t = EVENING + timedelta(seconds=n / rate_hz)
        text = missing if value != value else f"{value:g}".replace(".", "," if comma else ".")
        lines.append(
            row.format(
                n=n,
                s=f"{n / rate_hz:.3f}".replace(".", "," if comma else "."),
                t=t,
                ms=f"{t.microsecond // 1000:03}",
                v=text,
                serial=f"{(t - datetime(1899, 12, 30)) / timedelta(days=1):.10f}".replace(
                    ".", "," if comma else "."
                ),
                epoch=1_551_729_600 + n / rate_hz,
                h=n // 3600,
                m=n // 60 % 60,
                sec=n % 60,
            )
        )
    path.write_bytes(end.join([*head, *lines, ""]).encode(encoding))
    return path


FORMS = {
    "csv": (["time,ABPMean"], "{s},{v}", {}),
    "tsv, ISO times": (
        ["Timestamp\tHR\tMAP (mmHg)"],
        "{t:%Y-%m-%dT%H:%M:%S}+01:00\t80\t{v}",
        {"missing": "NaN"},
    ),
    "epoch ms": (["bed,time,ART_MBP,note"], "bed 7,{epoch:.0f}000,{v},fine", {"missing": "NA"}),
    "rdsamp -p -v": (
        ["   Elapsed time\t     HR\tABPMean", "      (seconds)\t  (bpm)\t (mmHg)"],
        "{s:>15}\t 80.000\t{v:>7}",
        {"missing": "-"},
    ),
    "rdsamp -c": (
        ["'Elapsed time','ABPMean'", "'hh:mm:ss.mmm','mmHg'"],
        "'{h}:{m:02}:{sec:02}.000',{v}",
        {"missing": "-"},
    ),
    "rdsamp dates": (
        ["'Time and date','ABPMean'", "'hh:mm:ss.mmm dd/mm/yyyy','mmHg'"],
        "'[{t:%H:%M:%S}.000 {t:%d/%m/%Y}]',{v}",
        {"missing": "-"},
    ),
    "rdsamp, no header": ([], "'[{t:%H:%M:%S %Y-%m-%d}]',{v}", {"missing": "-"}),
    "VSCapture Philips": (
        ["Time,RelativeTime,SystemLocalTime,NOM_PRESS_BLD_NONINV_MEAN,NOM_PRESS_BLD_ART_ABP_MEAN"],
        "{t:%d-%m-%Y %H:%M:%S}.000,{n}000,{t:%d-%m-%Y %H:%M:%S}.250,50,{v}",
        {"missing": "-"},
    ),
    "Vital Recorder": (
        ["Time,Solar8000/NIBP_MBP,Solar8000/ART_MBP"],
        "{epoch},,{v}",
        {"encoding": "utf-8-sig"},
    ),
    "German": (
        ["Export Süd;;", ";;", "Datum;Uhrzeit;ABP Mean"],
        "{t:%d.%m.%Y;%H:%M:%S};{v}",
        {"comma": True, "encoding": "cp1252", "end": "\r\n"},
    ),
    "French, quoted": (['"Temps (s)","MAP"'], '"{s}","{v}"', {"comma": True}),
    "American": (["Date/Time,MAP,"], "{t:%-m/%-d/%Y %-I:%M:%S %p},{v},", {"missing": "#N/A", "end": "\r\n"}),
    "times cut to minutes": (["Time,MAP"], "{t:%d/%m/%y %H:%M},{v}", {}),
    "Unicode text": (
        ["time\tMAP"],
        "{t:%H:%M:%S}\t{v}",
        {"comma": True, "encoding": "utf-16", "end": "\r\n"},
    ),
    "date serials": (["sep=;", "Time;MAP"], "{serial};{v}", {"comma": True, "end": "\r"}),
    "spaces": (["# from a script", "t ABPMean"], "{s} {v}", {"missing": "nan"}),
}


@pytest.fixture(scope="module")
def record_101(data):
    return samples_of(data / "challenge-test-a/101")[1][:, 0], results(data / "challenge-test-a/101")


@pytest.mark.parametrize("form", FORMS)
def test_record_101_reads_the_same_in_each_form(record_101, tmp_path, monkeypatch, form):
    (values, expected), (head, row, options) = record_101, FORMS[form]
    monkeypatch.setattr(rows, "PIECE_CELLS", 20_011)
    assert results(save(tmp_path / "101.csv", head, row, values, **options)) == expected


def test_record_101_from_a_ge_export_from_standard_input_and_from_a_vital_file(record_101, tmp_path):
    values, expected = record_101
    path = save(
        tmp_path / "ge.csv",
        ["Time,HR,P1_Mean,P2_Mean"],
        "{t:%d-%m-%Y %H:%M:%S}.000,60,{v},9",
        values,
        missing="-",
    )
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:2] + lines[:1] + lines[2:9000] + lines[:1] + lines[9000:]))
    with pytest.raises(MonitorError, match=r"P1_Mean, P2_Mean.*--signal"):
        results(path)
    piped = analyze("-", "--signal", "P1_Mean", input=path.read_text())
    assert [
        (e["elapsed_s"], e["map"], e["low_fraction"], e["level"]) for e in piped if "level" in e
    ] == expected

    vitaldb = pytest.importorskip("vitaldb")
    vital = vitaldb.VitalFile()
    vital.add_track(
        "Intellivue/ABP_MEAN",
        [{"dt": 1.6e9 + n, "val": v} for n, v in enumerate(values.tolist())],
        unit="mmHg",
    )
    vital.to_vital(str(tmp_path / "101.vital"))
    assert results(tmp_path / "101.vital") == expected


@pytest.mark.parametrize("name", ["intellivue-demo.csv", "intellivue-demo.vital"])
@pytest.mark.parametrize("kind", [None, "mean"])
def test_the_real_exports_read_near_91(data, name, kind):
    maps = [s.map for s in only(Second, events_of(data / "exports" / name, seconds=True, kind=kind))]
    assert maps[:25] == pytest.approx([91] * 25, abs=1)
    assert "mean 91.0 mmHg" in run("analyze", data / "exports" / name).stdout


@pytest.mark.parametrize("rate_hz", [125, 128, 62.5])
@pytest.mark.parametrize(
    ("head", "row", "choices"),
    [
        (["time,ABP"], "{s},{v}", {}),
        (["Time,ART"], "{t:%Y-%m-%d %H:%M:%S},{v}", {}),
        (["Time,ART"], "{t:%M:%S}.{ms},{v}", {}),
        ([], "{t:%d-%m-%Y %H:%M:%S}.000,{v},", {}),
        (["ABP"], "{v}", {"rate_hz": None}),
        ([], "{n:>9}\t{v}", {"rate_hz": None}),
    ],
)
def test_a_wave_keeps_every_sample_at_its_rate(tmp_path, head, row, choices, rate_hz):
    values = wave(70, rate_hz=rate_hz).round(2)
    values[500:520] = np.nan
    path = save(tmp_path / "wave.csv", head, row, values, rate_hz)
    recording, samples = samples_of(path, **dict.fromkeys(choices, rate_hz))
    assert (recording.kind, recording.rate_hz) == ("waveform", rate_hz)
    np.testing.assert_equal(samples, values)


def test_blocks_with_jittery_stamps_join_up_and_a_real_gap_stays(tmp_path):
    values, random = wave(128).round(2), np.random.default_rng(0)
    stamps = np.arange(500) * 0.256 + random.uniform(0, 0.08, 500) + 30 * (np.arange(500) >= 250)
    times = [f"{EVENING + timedelta(seconds=s):%d-%m-%Y %H:%M:%S.%f}"[:-3] for s in np.repeat(stamps, 32)]
    (path := tmp_path / "NOM_PRESS_BLD_ART_ABP_WaveExport.csv").write_text(
        "".join(
            f"{time},{8000 * (n // 32)},{time},{v:g},\n"
            for n, (time, v) in enumerate(zip(times, values, strict=True))
        )
    )
    samples = samples_of(path)[1]
    np.testing.assert_equal(samples[np.isfinite(samples)], values)
    assert np.isnan(samples).sum() == pytest.approx(30 * 125, abs=12)
    with pytest.raises(MonitorError, match="no arterial pressure"):
        samples_of(path.rename(tmp_path / "NOM_PRESS_BLD_ART_PULMWaveExport.csv"))


@pytest.mark.parametrize(
    ("text", "choices", "expected"),
    [
        (
            "time,MAP\n0,70\n2,71\n4,72\n6,73\n8,74\n10,75\n12,76\n20,77",
            {},
            [*np.repeat(range(70, 77), 2), *[np.nan] * 6, 77, 77],
        ),
        (
            "time,MAP\n0,70\n1,71\n5,72\n7,73\n300,74",
            {},
            [70, *[71] * 4, 72, 72, 73, 73, *[np.nan] * 291, 74, 74],
        ),
        (
            "time,MAP\n2019-10-27 02:59:58,70\n2019-10-27 02:59:59,71\n"
            "2019-10-27 02:00:00,72\n2019-10-27 02:00:01,73",
            {},
            [70, 71, 72, 73],
        ),
        ("time (min),MAP [kPa]\n0,10\n1,8", {}, [75.0062] * 60 + [60.005] * 60),
        ("Elapsed minutes,MAP\n0,70\n1,71", {}, [70] * 60 + [71] * 60),
        ("'sample interval','ABPMean'\n'60 sec','mmHg'\n0,70\n1,71", {}, [70] * 60 + [71] * 60),
        ("time,MAP\n20180412155959,70\n20180412160000,71", {}, [70, 71]),
        ("time,MAP\n0 days 23:59:59,70\n1 days 00:00:00,71", {}, [70, 71]),
        ("time,MAP\n4/13/2018 12:59:59 pm,70\n4/13/2018 01:00:00 pm,71", {}, [70, 71]),
        ("time,HR,MAP,T\n0,60\n1,60,71\n2,60,72,37", {}, [np.nan, 71, 72]),
        ("time,MAP\n" + "".join(f"{s},70\n" for s in [*range(20), 20, 80, 140, 200]), {}, [70] * 201),
        ("MAP\n70,5\n\n71,5", {"rate_hz": 1}, [70.5, np.nan, 71.5]),
        ("time,MAP\n0,800\n1,810", {"gain": 10, "baseline": 100}, [70, 71]),
        ("Export\n2019-03-21\nBed,7\n\ntime,HR,MAP\n0,60,70\n1,60,71\n2,60,72", {}, [70, 71, 72]),
        ('time,note,MAP\n0,"two\nlines",70\n1,,71\n2,,72', {}, [70, 71, 72]),
        ("time,ABP,ART\n0,70,80\n1,71,81", {"signal": "art"}, [80, 81]),
        ("time,MAP\n10:00,70\n10:01,71", {"time_format": "%H:%M"}, [70] * 60 + [71] * 60),
        ("time,MAP\n03/04/2019 10:00:00,70\n03/04/2019 10:00:01,71", {}, [70, 71]),
    ],
)
def test_small_tables(tmp_path, text, choices, expected):
    (tmp_path / "t.csv").write_text(text)
    np.testing.assert_allclose(samples_of(tmp_path / "t.csv", **choices)[1], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("MAP\n70\n71", "no time column: give --rate"),
        ("time,ABP,ART\n0,70,80\n1,71,81", "more than one arterial line.*--signal"),
        ("time,ABP\n0,812\n1,790", "ADC counts.*--gain"),
        ("time,ABP\n0,-943\n1,-950", "ADC counts.*--gain"),
        ("time,MAP\n0,9.5\n1,9.7", "could be kPa: give --units"),
        ("0\t70\n1\t71\n2\t72", "sample numbers or seconds: give --rate"),
        ("0.5,70,80\n1.5,71,79\n2.5,69,81", "no header and several columns.*--signal"),
        (
            "time,NBPMean,PAP\n0,70,20\n1,71,21",
            r"no arterial pressure among the signals \(time, NBPMean, PAP\)",
        ),
        ("time,MAP\n10:00,70\n10:01,71", "hours or minutes first: give --time-format"),
        (
            "time,MAP\n01/02/2019 23:59:59,70\n03/02/2019 00:00:00,71",
            "day or month first: give --time-format",
        ),
        ("time,MAP\n0,70\n1,71\n2,high\n3,70\n4,70", "line 4: 'high' is not a number"),
        ("time,MAP\n0,#DIV/0!\n1,71\n2,70\n3,70", "line 2: '#DIV/0!' is not a number"),
        ("time,MAP\n0,70\n1,71\n,72\n3,70", "line 4: .* is not beside any time"),
        ("time,MAP\n0,70\n1,71\n2,70\n3,70\n0,90", "time goes back or repeats"),
        ("time,MAP\n0,70,5\n1,71,5", "more cells than its header"),
        ("time,MAP\n0,70\n900,71\n1800,70", "a value every 900 s"),
        (
            "time,ABP\n" + "\n".join(f"{8 * n},{v:.1f}" for n, v in enumerate(wave(5))),
            "pulse wave.*--time-unit",
        ),
        ("time,MAP\n0,50\n1,50\n2,50\n3,98,50", "line 5: .* too many cells"),
        ("time (ticks),MAP\n0,50\n1,50", "'ticks', which is no known unit"),
        ("time,MAP\n150058,50\n150059,50\n150100,50\n150101,50", "%H%M%S"),
        ("time,MAP\n0.625,50\n0.625694,50\n0.626389,50", "Hz if they are seconds"),
        (",NIBP,,\nTime,SYS,DIA,MAP\n0,120,60,80\n1,120,60,80", "may not be arterial"),
        ("time,MAP\n", "no rows of numbers"),
        ("", "no rows of numbers"),
        ("PK\3\4", "workbook"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_ambiguous_or_wrong_is_named_with_its_remedy(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(MonitorError, match=message):
        samples_of(tmp_path / "t.csv")


def test_a_table_with_a_long_gap_replays_as_it_analyses(site, tmp_path):
    times = [*range(200), *range(100_000, 100_200)]
    (tmp_path / "gap.csv").write_text("time;MAP\n" + "".join(f"{second};41,5\n" for second in times))
    site.serve()
    assert "decimal comma" in site.run("replay", tmp_path / "gap.csv", "--speed", "max").stderr
    assert json_lines(site.run("history", "--json").stdout) == analyze(tmp_path / "gap.csv")


@pytest.mark.parametrize("period_s", [15, 60])
@pytest.mark.parametrize("wild", [7, 30, 40])
def test_a_lone_wild_number_in_a_slow_table_calls_nobody(tmp_path, period_s, wild):
    values = np.array([80, 81] * 10 + [wild] + [80, 81] * 10, float)
    save(tmp_path / "slow.csv", ["time,MAP"], "{t},{v}", values, rate_hz=1 / period_s)
    assert calls(events_of(tmp_path / "slow.csv")) == []


@pytest.mark.parametrize(("period_s", "within_s"), [(1, 15), (5, 15), (60, 120)])
def test_a_collapse_in_a_table_calls_as_soon_as_its_numbers_can_show_it(tmp_path, period_s, within_s):
    values = np.repeat([80.0, 30.0], 300 // period_s)
    save(tmp_path / "fall.csv", ["time,MAP"], "{t},{v}", values, rate_hz=1 / period_s)
    (called_s, condition), *_ = calls_s(events_of(tmp_path / "fall.csv"))
    assert (condition, 300 < called_s <= 300 + within_s) == ("severe", True)
