"""Generated tables through the releases and today's code: what they read rightly reads the same."""

import random
import subprocess
import warnings
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest

import monitor
from tests.harness import json_lines

SEEDS = [*range(60), 1142, 1319]  # the last two were once misread
FIELDS = ["elapsed_s", "map", "low_fraction", "level"]
PRESSURES = ["MAP", "ABPm", "ART_MBP", "ABP Mean (mmHg)"]
CLOCKS = {
    "time": lambda t: t.strftime("%F %X"),
    "Zeit": lambda t: t.strftime("%d.%m.%Y %X"),
    "Timestamp": lambda t: t.strftime("%FT%XZ"),
    "heure": lambda t: t.strftime("%X"),
    "epoch": lambda t: t.as_unit("s").astype("int64"),
    "minutes": lambda t: (t - pd.Timestamp("2024-03-14")).total_seconds() / 60,
}
# Of one patient, before and after something happened.
CHANGES = {
    "fluid": (0, 500),
    "opioid": ("none", "fentanyl"),
    "noradrenalina": (2, 5),
    "nurse_id": (17, 23),
    "Pflegekraft": ("Ay", "Bo"),
    "bed": ("OR-2", "ICU-1"),
    "room": (4, 12),
    "episode_id": (0, 1),
    "source": ("monitor", "transport"),
    "phase no": (1, 2),
    "PEEP": (5, 8),
}


def beside(dice, name, times, later):
    """A column that is neither the time nor the pressure."""
    count = np.arange(len(times))
    if name in CHANGES:
        before, after = CHANGES[name]
        return np.where(later & ((count < 0.9 * len(times)) | (dice.random() < 0.7)), after, before)
    return {
        "HR": [dice.randrange(60, 90) for _ in times],
        "row_id": count + 1000,
        "remark": np.where(count % 17 == 3, "cuff moved, line flushed", ""),
        "quality": [dice.choice(["good", "good", "fair"]) for _ in times],
        "saved": (times.ceil("5min") + pd.to_timedelta(count % 5, "s")).strftime("%F %X"),
    }[name]


def stay(dice, clock, pressure, others):
    """Its rows, and the MAP of each measured minute."""
    length, per_min, gap_min = dice.randrange(32, 50), dice.choice([1, 1, 4]), dice.choice([0, 0, 12, 100])
    means = dice.randrange(50, 80) + np.cumsum([dice.choice([-1, 0, 1]) for _ in range(length)])
    count = np.arange(length * per_min)
    later = count >= length // 2 * per_min
    start = pd.Timestamp(dice.choice(["2024-03-14 08:00", "2024-03-14 23:40"]))
    times = start + pd.to_timedelta(count * 60 // per_min + later * gap_min * 60, "s")
    columns = {clock: CLOCKS[clock](times), pressure: np.repeat(means, per_min)}
    return pd.DataFrame(columns | {name: beside(dice, name, times, later) for name in others}), means.tolist()


def write(dice, path):
    clock, pressure = dice.choice(list(CLOCKS)), dice.choice(PRESSURES)
    others = dice.sample([*CHANGES, "HR", "row_id", "remark", "quality"], dice.randrange(4))
    others += ["saved"] * (clock == "time" and dice.random() < 0.4)
    key = dice.choice([None, None, None, "patient_id", "caseid"])
    stays = [stay(dice, clock, pressure, others) for _ in range(dice.choice([1, 1, 3]) if key else 1)]
    frame = pd.concat([rows.assign(**{key: f"p{n}"} if key else {}) for n, (rows, _) in enumerate(stays)])
    if key and dice.random() < 0.3:
        frame[key] = frame[key].where(frame.index == 0)
    elif dice.random() < 0.2:
        frame = frame[::-1]
    if "(" not in pressure and dice.random() < 0.2:
        frame = frame.assign(SpO2=97).melt(frame.columns.drop(pressure), var_name="label")
    frame.to_csv(path, index=False, sep=dice.choice(",;\t"))
    return sorted(means for _, means in stays)


def by_table(statuses):
    """Each table's stays, as their measured minutes."""
    beds, tables = defaultdict(list), defaultdict(list)
    for status in statuses:
        if pd.notna(status["map"]):
            beds[status["bed"]].append([None if pd.isna(status[name]) else status[name] for name in FIELDS])
    for bed, minutes in beds.items():
        tables[bed.partition("#")[0]].append(minutes)
    return {name: sorted(stays, key=maps_of) for name, stays in tables.items()}


def maps_of(minutes):
    return [mmhg for _, mmhg, *_ in minutes]


def read_rightly(found, known):
    return {name: stays for name, stays in found.items() if list(map(maps_of, stays)) == known[name]}


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    known = {f"t{seed}": write(random.Random(seed), folder / f"t{seed}.csv") for seed in SEEDS}
    with warnings.catch_warnings(action="ignore"):
        return folder, known, by_table(monitor.analyze(folder).minutes.to_dict("records"))


def test_what_a_release_read_rightly_gives_the_same_minutes(release, tables):
    folder, known, today = tables
    command = [*release.program, "analyze", *sorted(folder.iterdir()), "--json"]
    printed = subprocess.run(command, capture_output=True, text=True).stdout
    then = read_rightly(by_table(event for event in json_lines(printed) if "level" in event), known)
    assert len(then) > len(SEEDS) / 3
    assert [name for name in then if today.get(name) != then[name]] == []


def test_today_reads_them_all_rightly(tables):
    _, known, today = tables
    assert known.keys() - read_rightly(today, known).keys() == set()
