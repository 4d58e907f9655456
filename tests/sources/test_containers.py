"""gzip, Parquet, xlsx and EDF; and the limits of every table, tried with little memory."""

import gzip
import resource
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor import MonitorError
from monitor.sources.tables import ordering, scanning, text
from tests.dashboard.scenes import read
from tests.harness import run

FIGURES = ["elapsed_s", "map", "low_fraction", "level"]


@pytest.fixture(scope="module")
def record(data):
    """An hour of a real record as a DataFrame, and its results."""
    values = read(data / "challenge-test-a/104")[-3600:, 0]
    frame = pd.DataFrame(
        {"time": pd.date_range("2030-01-01 23:30", periods=3600, freq="s"), "ABP Mean": values}
    )
    return frame, monitor.analyze(values, rate_hz=1).minutes[FIGURES]


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("t.csv.gz", lambda frame, path: frame.to_csv(path, index=False)),
        ("misnamed.csv", lambda frame, path: frame.to_csv(path, index=False, compression="gzip")),
        (
            "t.parquet",
            lambda frame, path: frame.set_index("time").tz_localize("CET").rename_axis(None).to_parquet(path),
        ),
        (
            "elapsed.parquet",
            lambda frame, path: frame.assign(time=frame.time - frame.time[0]).to_parquet(path),
        ),
        ("t.xlsx", lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1)),
    ],
)
def test_a_container_reads_like_the_array(record, tmp_path, name, save):
    save(record[0], tmp_path / name)
    pd.testing.assert_frame_equal(monitor.analyze(tmp_path).minutes[FIGURES], record[1])
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-200])
    with pytest.raises(MonitorError, match=r"cut short|cannot be read as"):
        monitor.analyze(tmp_path / name)


def test_a_workbook_with_two_sheets_asks_which(record, tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        record[0].head(120).assign(**{"ABP Mean": 90}).to_excel(book, sheet_name="day", index=False)
        record[0].head(120).to_excel(book, sheet_name="night", index=False)
    with pytest.raises(MonitorError, match="sheet=: day, night"):
        monitor.analyze(tmp_path / "t.xlsx")
    assert monitor.analyze(tmp_path / "t.xlsx", sheet="night").minutes[FIGURES].equals(record[1].head(2))


def test_edf_reads_like_the_record_that_it_was_made_from(data, tmp_path):
    from pyedflib import highlevel

    samples = read(data / "long-waves/055")[: 125 * 3600]
    headers = [
        highlevel.make_signal_header(name, unit, rate_hz, -100, 400)
        for name, unit, rate_hz in (("ECG", "mV", 250), ("PAP", "mmHg", 125), ("ART", "mmHg", 125))
    ]
    highlevel.write_edf(
        str(tmp_path / "t.edf"), [np.zeros(250 * 3600), samples / 4.0, samples.astype(float)], headers
    )
    found, due = monitor.analyze(tmp_path), monitor.analyze(samples, rate_hz=125)
    assert found.minutes["map"].tolist() == pytest.approx(due.minutes["map"].tolist(), abs=0.03)
    with pytest.raises(MonitorError, match="no arterial pressure"):
        monitor.analyze(tmp_path, signal="ECG")


@pytest.mark.parametrize(
    ("name", "start", "module", "extra"),
    [
        ("t.parquet", b"PAR1", "pyarrow.parquet", "parquet"),
        ("t.edf", b"0", "pyedflib", "edf"),
        ("t.xlsx", None, "openpyxl", "xlsx"),
    ],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, name, start, module, extra):
    (tmp_path / name).write_bytes(start) if start else pd.DataFrame({"MAP": [70]}).to_excel(tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MonitorError, match=f"needs the `{extra}` extra"):
        monitor.analyze(tmp_path / name)


def with_little_memory(*arguments):
    return run(*arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (900_000_000,) * 2))


def write_bomb(path, head, line):
    block = gzip.compress(line * (10_000_000 // len(line)))
    path.write_bytes(gzip.compress(head) + block * 200)  # 2 GB


def write_workbook_bomb(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/workbook.xml", "")
        book.writestr("xl/sharedStrings.xml", b" " * 210_000_000)


ROWS = b"time (s),MAP,note\n" + b"".join(b"%d,70,x\n" % second for second in range(500))
TOO_MUCH = {
    "columns": (
        lambda path: path.write_text("MAP," * 199_999 + "x\n" + "70," * 199_999 + "70\n"),
        "200,000 columns, over the limit of 2,000",
    ),
    "line": (lambda path: write_bomb(path, ROWS, b"7"), "line over the limit of 1,000,000 bytes"),
    "quote": (lambda path: write_bomb(path, ROWS + b'1,70,"', b"x" * 99 + b"\n"), "a quote is never closed"),
    "workbook": (write_workbook_bomb, "unpacks to more than the limit of 200,000,000"),
    "patients": (
        lambda path: path.write_text(
            "patient,time (s),MAP\n" + "".join(f"{n},{n},70\n" for n in range(500_001))
        ),
        "limit of 500,000 patients",
    ),
}


@pytest.mark.parametrize("what", TOO_MUCH)
def test_a_refusal_names_its_limit(tmp_path, what):
    write, limit = TOO_MUCH[what]
    write(tmp_path / "t.csv")
    result = with_little_memory("analyze", tmp_path / "t.csv")
    assert (result.returncode, result.stderr.count("\n"), limit in result.stderr) == (1, 1, True), (
        result.stderr
    )


def test_the_limit_on_unpacking_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "ANY_RATIO_BYTES", 2_000_000)
    (tmp_path / "t.csv").write_bytes(gzip.compress(ROWS + (b"1,70," + b"x" * 200 + b"\n") * 20_000))
    with pytest.raises(MonitorError, match="unpacks to more than the limit"):
        monitor.analyze(tmp_path / "t.csv")


@pytest.mark.parametrize(("module", "limit"), [(scanning, "MAX_ROWS"), (ordering, "MAX_UNSORTED_ROWS")])
def test_the_limits_on_rows_are_named(record, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 3000)
    with pytest.raises(MonitorError, match="limit of 3,000"):
        monitor.analyze(record[0][::-1])


@pytest.mark.parametrize(
    "toml", ["a = " + "[" * 5000 + "]" * 5000, "a = " + "{a=" * 5000, "[" + "a." * 50_000 + "a]"]
)
def test_a_deeply_nested_configuration_is_refused_in_a_line(tmp_path, toml):
    (tmp_path / "deep.toml").write_text(toml)
    result = with_little_memory("analyze", "x", "--config", tmp_path / "deep.toml")
    assert (result.stderr.count("\n"), "nested beyond the limit" in result.stderr) == (1, True)
