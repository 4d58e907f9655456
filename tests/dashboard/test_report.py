"""What `analyze` writes."""

import csv
import shutil

import wfdb

from tests.harness import analyze, run
from tests.sources.test_wfdb import write


def test_the_report_is_one_page_with_episodes_lead_times_and_failures(page, tmp_path):
    run("simulate", "--beds", 3, "--minutes", 150, "--kind", "mean", "--write", tmp_path)
    shutil.copy(tmp_path / "sim-3.hea", tmp_path / "<i>&.hea")
    result = run("analyze", tmp_path, "<b>absent", "--report", tmp_path / "report.html")
    assert result.returncode == 1
    page.goto((tmp_path / "report.html").as_uri())
    rows = [row.split("\t") for row in page.locator("main > table tr").all_inner_texts()]
    assert [row[:2] for row in rows[1:]] == [
        ["<i>&", "1 episode"],
        ["sim-1", "1 episode, severe low MAP"],
        ["sim-2", "clear"],
        ["sim-3", "1 episode"],
        ["<b>absent", "NOT ANALYSED"],
    ]
    assert [row[6] for row in rows[1:5]] == ["1", "1", "0", "1"]
    assert page.locator("i, b, script, link, img").count() == 0
    decline = page.locator("section").nth(3)
    assert decline.locator("svg").count() == 2
    assert all(text in decline.inner_text() for text in ("27 min after onset", "100.0% low"))
    assert page.pdf().startswith(b"%PDF")


def test_lead_time_is_from_the_alarm_to_the_onset(tmp_path):
    record = write(tmp_path, "r", {"MAP": [80] * 40 + [55] * 6 + [80] * 14 + [55] * 40}, 1 / 60)
    run("analyze", record, "--report", tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text()
    assert "<td>+1 h 00 min</td><td>+1 h 40 min</td><td>40 min</td><td>55 mmHg</td>" in html
    assert "<td>MAP often low</td><td>medium</td><td>14 min before onset</td>" in html


def test_the_table_and_the_annotations_hold_what_the_events_do(data, tmp_path):
    records = [
        data / name for name in ("challenge-test-a/104", "challenge-test-a/107", "wfdb-originals/03700181")
    ]
    events = analyze(*records, "--csv", tmp_path / "minutes.csv", "--annotations", tmp_path)
    with (tmp_path / "minutes.csv").open() as file:
        table = [(row["bed"], row["elapsed_s"], row["map"], row["level"]) for row in csv.DictReader(file)]
    statuses = (event for event in events if event["type"] == "status")
    assert table == [(s["bed"], str(s["elapsed_s"]), str(s["map"] or ""), s["level"]) for s in statuses]
    for record in records:
        read = wfdb.rdann(str(tmp_path / record.name), "ahe")
        assert [
            (sample / read.fs, note) for sample, note in zip(read.sample, read.aux_note, strict=True)
        ] == [
            (e["elapsed_s"], f"{e['condition']} {e['state']}")
            for e in events
            if e["type"] == "alarm" and e["bed"] == record.name
        ]
    assert len(read.sample) == 4


def test_a_name_like_a_formula_stays_text_in_the_table(tmp_path):
    run("simulate", "--beds", 1, "--minutes", 1, "--write", tmp_path)
    shutil.move(tmp_path / "sim-1.hea", tmp_path / "=1+1.hea")
    run("analyze", tmp_path, "--csv", tmp_path / "minutes.csv")
    assert (tmp_path / "minutes.csv").read_text().splitlines()[1].startswith("'=1+1,")
