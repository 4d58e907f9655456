"""Tables and saved layouts through the commands."""

import re
import shlex

import numpy as np
import pandas as pd

import monitor
from tests.harness import analyze, json_lines, run
from tests.sources.exports import table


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
