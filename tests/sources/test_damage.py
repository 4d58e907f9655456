"""Files that are cut short or oddly saved, and runs that are cut short."""

import os
import subprocess
import sys
from contextlib import ExitStack
from datetime import timedelta

import pandas as pd
import pytest

import monitor
from monitor.offline.analysis import Job, analyse_all
from monitor.offline.workers import Where
from monitor.offline.writing import Outputs, Writer
from monitor.sources.finding import sources_of
from monitor.sources.recording import Choices
from tests.harness import wait_for
from tests.sources.exports import figures, read, table
from tests.wards import settings, wave


def test_half_a_vital_file_is_read_with_a_warning(tmp_path):
    vital, path = pytest.importorskip("vitaldb").VitalFile(), tmp_path / "t.vital"
    vital.add_track("Intellivue/ABP_MEAN", [{"dt": 1.6e9 + n, "val": 55.0} for n in range(7200)], unit="mmHg")
    vital.to_vital(str(path))
    assert "warning" not in monitor.analyze(path).handover.read_as[0]
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    (found,) = monitor.analyze(path).handover.itertuples()
    assert 0 < found.measured_min < 120
    assert "warning: the file is cut short" in found.read_as


@pytest.mark.parametrize("ending", ["edf", "bdf"])
def test_an_edf_header_is_mended_and_a_cut_is_told(tmp_path, capfd, ending):
    from pyedflib import highlevel

    path, header = tmp_path / f"t.{ending}", highlevel.make_signal_header("ART", "mmHg", 125, -100, 400)
    highlevel.write_edf(str(path), [wave(180).astype(float)], [header], {"patientname": "Suud"})
    whole = path.read_bytes()
    for data, due_min in (
        (whole[:236] + b"-1      " + whole[244:], 3),
        (whole.replace(b"Suud", "Süd".encode()), 3),
        (whole[: len(whole) // 2], 1),
    ):
        path.write_bytes(data)
        found = monitor.analyze(path)
        assert figures(found) == {"t": (80, due_min)}
        assert ("cut short" in found.handover.read_as[0]) == (due_min < 3)
    assert capfd.readouterr().out == ""


def test_a_spreadsheets_clock_is_followed_past_midnight(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Time", "MAP"])
    for n in range(90):
        book.active.append([(23 * 60 + n) / 1440, 50 + n])
        book.active.cell(n + 2, 1).number_format = "h:mm"
    book.save(tmp_path / "t.xlsx")
    text = table("Time (h:mm),MAP", lambda n: f"{23 + n // 60}:{n % 60:02},{50 + n}", 90)
    for found in (
        *map(monitor.analyze, (tmp_path / "t.xlsx", pd.read_excel(tmp_path / "t.xlsx"))),
        read(tmp_path, text),
    ):
        assert found.minutes["map"].tolist() == list(range(50, 140))


def test_a_file_of_minutes_gives_no_date_to_a_record_that_has_none(tmp_path):
    (tmp_path / "a.csv").write_text(table("time (s),MAP", "{s},55", 2))
    (tmp_path / "b.csv").write_text(table("time,MAP", "{t},55", 2))
    outputs = Outputs(None, tmp_path / "out.csv", tmp_path / "out.parquet", None, None)
    with ExitStack() as cleanup:
        writer = Writer(outputs, settings(), cleanup)
        for name in "ab":
            sources = sources_of([f"{tmp_path}/{name}.csv"])
            writer.add(*analyse_all(Job(settings(), Choices(), minutes=True), sources, Where(), print))
    for frame in (pd.read_csv(outputs.csv), pd.read_parquet(outputs.parquet)):
        assert frame.time.isna().tolist() == [True, True, False, False]
        assert pd.Timestamp(frame.time[3]) == pd.Timestamp("2024-03-14 10:00Z") + timedelta(minutes=2)


@pytest.mark.parametrize("records", [["-"], ["t.csv"] * 2000], ids=["standard input", "workers' results"])
def test_sigterm_leaves_no_patient_data_behind(tmp_path, records):
    if len(records) > 1 and len(os.sched_getaffinity(0)) == 1:
        pytest.skip("one core has no workers")
    (scratch := tmp_path / "scratch").mkdir()
    (tmp_path / "t.csv").write_text(table("time,MAP", "{t},55"))
    command, environment = [sys.executable, "-m", "monitor", "analyze", *records], {"TMPDIR": str(scratch)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | environment, **pipes) as process:
        if records == ["-"]:
            process.stdin.write(b"0,55\n" * 500_000)  # more than a pipe holds, so the copy has begun
        else:
            wait_for(lambda: any(next(os.walk(one), ("", []))[1] for one in scratch.glob("ahe-*")))
        process.terminate()
        assert process.wait(30) in (143, -15)
    assert list(scratch.iterdir()) == []
