"""Known patients, written in random layouts: each is read rightly or refused with its cause."""

import random
import re
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.sources.tables import rows, spool

IDS = ["patient_id", "Subject ID", "stay_id", "caseid", "MRN", "Bed", "id", "name", "grp", None]
MEANS = [
    "MAP",
    "ABPm",
    "ART (Mean)",
    "ABP Mean [mmHg]",
    "ART_M",
    "systemicmean",
    "Solar8000/ART_MBP",
    "MAP (kPa)",
    "P1",
]
OTHERS = {"HR": 110, "SpO2": 97, "NIBP Mean": 95, "ABPs": 130, "CVP": 9}
TIMES = {
    "charttime": lambda t: t.strftime("%Y-%m-%d %H:%M:%S"),
    "Timestamp": lambda t: t.strftime("%Y-%m-%dT%H:%M:%SZ"),
    "Date Time": lambda t: t.strftime("%d/%m/%Y %H:%M:%S"),
    "clock time": lambda t: t.strftime("%H:%M:%S"),
    "epoch": lambda t: t.as_unit("ms").astype("int64"),
    "time (s)": lambda t: (t - t[0]).total_seconds(),
    "minutes": lambda t: (t - t[0]).total_seconds() / 60,
    "time": lambda t: (t - t[0]).total_seconds() / 60,
    "t": lambda t: (t - t[0]).total_seconds(),
    "elapsed": lambda t: (t - t[0]).total_seconds() * 1000,
}


def patients(dice):
    """Each one's MAP for every minute, and its times and values as a monitor would give them."""
    step_s, same_clock = dice.choice([5, 60, 60, 120, 300]), dice.random() < 0.5
    for _ in range(dice.choice([1, 2, 2, 3, 5])):
        hold_min, level = max(step_s // 60, 1), dice.randrange(45, 100)
        means = level + np.cumsum([dice.choice([-1, 0, 1]) for _ in range(dice.randrange(30, 60))])
        start = (
            pd.Timestamp("2024-03-14 10:00")
            if same_clock
            else pd.Timestamp("2024-03-14 22:00") + pd.Timedelta(seconds=dice.randrange(1200))
        )
        values = np.repeat(means, max(60 // step_s, 1))
        yield np.repeat(means, hold_min), pd.date_range(start, periods=len(values), freq=f"{step_s}s"), values


def write(dice, folder):
    known, frames = [], []
    id_name, mean_name, time_name = dice.choice(IDS), dice.choice(MEANS), dice.choice(list(TIMES))
    others, ids = (
        dice.sample(list(OTHERS), dice.randrange(4)),
        dice.choice([[11, 7, 300, 42, 5], ["A", "b c", "x,y", "007", "é"]]),
    )
    for own_id, (means, times, values) in zip(ids, patients(dice), strict=False):
        columns = {
            time_name: TIMES[time_name](times),
            mean_name: values / 7.50062 if "kPa" in mean_name else values,
        }
        frames.append(
            pd.DataFrame(columns | {name: OTHERS[name] for name in others} | {"_id": own_id, "_at": times})
        )
        known.append(means.tolist())
    frame = pd.concat(frames, ignore_index=True)
    if dice.random() < 0.35 and "kPa" not in mean_name and "[" not in mean_name:
        item, value = dice.choice([("label", "value"), ("parameter", "valuenum"), ("what", "value")])
        frame = frame.melt([time_name, "_id", "_at"], var_name=item, value_name=value)
    order = dice.choice(["stacked", "by time", "backwards", "shuffled"])
    if order != "stacked":
        frame = frame.sort_values("_at", kind="stable", ascending=order != "backwards")
    # Shuffled rows of patients whom nothing tells apart hold no evidence at all.
    if order == "shuffled" and (id_name not in (None, "grp") or len(known) == 1):
        frame = frame.sample(frac=1, random_state=dice.randrange(1000))
    frame = (
        frame.drop(columns="_at").rename(columns={"_id": id_name})
        if id_name
        else frame.drop(columns=["_at", "_id"])
    )
    frame = frame[dice.sample(list(frame), len(frame.columns))]
    path = folder / dice.choice(["t.csv", "t.csv", "t.csv.gz", "t.parquet", "t.xlsx", "frame"])
    if path.suffix in (".csv", ".gz"):
        separator, decimal = dice.choice([(",", "."), (";", ","), ("\t", ".")])
        frame.to_csv(
            path,
            sep=separator,
            decimal=decimal,
            index=False,
            encoding=dice.choice(["utf-8", "utf-8-sig", "utf-16"]),
        )
    elif path.suffix:
        getattr(frame, {".parquet": "to_parquet", ".xlsx": "to_excel"}[path.suffix])(path, index=False)
    return (
        known,
        path if path.suffix else frame,
        f"{id_name}, {mean_name}, {time_name}, {order}, {path.name}, {list(frame)}",
    )


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.drill) for n in (1, 2, 3))])
def test_no_layout_is_misread(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(rows, "PIECE_CELLS", 1000)
    monkeypatch.setattr(spool, "SORT_ROWS", 700)
    monkeypatch.setattr(spool, "PIECE_ROWS", 300)
    outcomes = Counter()
    for number in range(75):
        known, source, layout = write(random.Random(1000 * seed + number), tmp_path)
        try:
            with warnings.catch_warnings(action="ignore"):
                found = monitor.analyze(source)
        except monitor.MonitorError as error:
            assert re.search(r"\w=|midnight cannot be placed", str(error)), (number, layout, str(error))
            outcomes["refused"] += 1
            continue
        read = [own["map"].round(1).tolist() for _, own in found.minutes.groupby("bed")]
        assert (all(maps in known for maps in read), len(found.handover)) == (True, len(known)), (
            number,
            layout,
            found,
        )
        outcomes["read"] += 1
    print(outcomes)
    assert outcomes["read"] >= 25
