"""The values decide who is one patient, which time counts, and whose fault a bad row is."""

import logging
import random
from datetime import timedelta

import pandas as pd
import pytest

import monitor
from monitor import MonitorError
from monitor.sources.tables import rows, spool
from tests.sources.exports import TEN, figures, read, table, uneven

pytestmark = pytest.mark.filterwarnings("ignore:.*were not analysed")
ORDERS = {
    "forwards": list,
    "backwards": lambda lines: lines[::-1],
    "shuffled": lambda lines: random.Random(0).sample(lines, len(lines)),
}


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(rows, "PIECE_CELLS", 1000)
    monkeypatch.setattr(spool, "PIECE_ROWS", 500)


def parts(head, *spans, order="forwards", is_long=False):
    """Each span is the cells before the time, the minute at which its hour begins, and its MAP."""
    lines = [
        f"{cells},{TEN + timedelta(minutes=begin + n)},{tail}"
        for cells, begin, mmhg in spans
        for n in range(60)
        for tail in ([f"ABPm,{mmhg}", "HR,110"] if is_long else [mmhg])
    ]
    return "\n".join([f"{head},time,{'label,value' if is_long else 'MAP'}", *ORDERS[order](lines), ""])


ONE = {"t": (60, 120)}
WHO = {
    "a nurse": (("nurse_id", ("n1", 0, 50), ("n2", 90, 70)), ONE),
    "a drug, over a night's gap": (("Noradrenalin", (0, 0, 50), (5, 1500, 70)), ONE),
    "a rate of infusion": (("propofol", (2.5, 0, 50), (3.5, 1500, 70)), ONE),
    "a move, after hours in theatre": (("bed", ("ICU-1", 0, 50), ("ICU-2", 300, 70)), ONE),
    "there and back": (("bed", ("a", 0, 50), ("CT", 60, 60), ("a", 120, 70)), {"t": (60, 180)}),
    "a move between hospitals": (("hospital,bed", ("X,1", 0, 50), ("Y,1", 100, 70)), ONE),
    "hypotensive episodes": (("patient_id,episode_id", ("A,", 0, 70), ("A,1", 60, 50)), ONE),
    "a stay's id that comes late": (("patient_id,stay_id", ("A,", 0, 70), ("A,7", 60, 50)), ONE),
    "an id that nobody filled in": (("patient_id", ("", 0, 70), ("", 60, 50)), ONE),
    "beds side by side": (("bed", ("a", 0, 50), ("b", 58, 70)), {"t#a": (50, 60), "t#b": (70, 60)}),
    "beds days apart": (("bed", ("a", 0, 50), ("b", 5000, 70)), {"t#a": (50, 60), "t#b": (70, 60)}),
    "patients back to back": (("Paciente", ("a", 0, 50), ("b", 60, 70)), {"t#a": (50, 60), "t#b": (70, 60)}),
    "dogs": (("dog", ("rex", 0, 50), ("max", 1440, 70)), {"t#rex": (50, 60), "t#max": (70, 60)}),
    "the same bed in two units": (
        ("icu,bed", ("M,1", 0, 50), ("S,1", 1440, 70)),
        {"t#1-M": (50, 60), "t#1-S": (70, 60)},
    ),
    "admissions": (
        ("patient_id,séjour", ("A,81", 0, 50), ("A,93", 90_000, 70), ("B,82", 0, 80)),
        {"t#A-81": (50, 60), "t#A-93": (70, 60), "t#B": (80, 60)},
    ),
    "admissions by their dates": (
        ("MRN,admitted", ("7,2024-03-13", 0, 50), ("7,2024-03-17", 5000, 70)),
        {"t#7-2024-03-13": (50, 60), "t#7-2024-03-17": (70, 60)},
    ),
    "two operations in a day": (
        ("subject_id,op_id", ("1,0", 0, 50), ("1,1", 300, 70)),
        {"t#1-0": (50, 60), "t#1-1": (70, 60)},
    ),
    "a move in one of two admissions": (
        ("MRN,room,Aufenthalt", ("7,a,1", 0, 50), ("7,b,1", 60, 70), ("7,a,2", 9000, 80)),
        {"t#7-1": (60, 120), "t#7-2": (80, 60)},
    ),
}


@pytest.mark.parametrize("case", WHO)
def test_who_is_one_patient_in_any_order_and_layout(tmp_path, case):
    spans, due = WHO[case]
    for order in ORDERS:
        for is_long in (False, True):
            assert figures(read(tmp_path, parts(*spans, order=order, is_long=is_long))) == due, (
                order,
                is_long,
            )


def test_a_change_that_is_passed_over_is_told_and_the_advice_splits_there(tmp_path, caplog):
    text = parts("who", ("a", 0, 50), ("b", 60, 70))
    with caplog.at_level(logging.WARNING):
        chosen = read(tmp_path, text).handover.read_as[0]
    for told in (chosen, caplog.text):
        assert "its who changes from 'a' to 'b'" in told
        assert "--patient-column 'who'" in told
    assert figures(read(tmp_path, text, patient_column="who")) == {"t#a": (50, 60), "t#b": (70, 60)}


def test_a_stay_can_be_named_and_stays_can_be_kept_together(tmp_path):
    text = parts(*WHO["admissions"][0])
    assert figures(read(tmp_path, text, patient_column="patient_id")) == WHO["admissions"][1]
    assert figures(monitor.analyze(f"{tmp_path}/t.csv#A-93")) == {"t#A-93": (70, 60)}
    together = read(tmp_path, text, patient_column="patient_id,none")
    assert figures(together) == {"t#A": (60, 120), "t#B": (80, 60)}
    assert "one stay over a 62-day gap" in together.handover.read_as[0]


def test_ids_that_are_written_once_stand_for_the_rows_below(tmp_path):
    text = table(
        "patient,time,MAP", lambda n: f"{'' if n % 1200 else 'AB'[n // 1200]},{{t}},{50 + n // 1200}", 1260
    )
    assert figures(read(tmp_path, text)) == {"t#A": (50, 1200), "t#B": (51, 60)}


def test_a_column_that_marks_odd_values_is_no_second_patient(tmp_path):
    text = table("time,alarm_id,flag,MAP", lambda n: "{t},{n},odd,45" if n * n % 61 < 10 else "{t},0,ok,75")
    assert figures(read(tmp_path, text)) == {"t": (70, 60)}
    frame = pd.read_csv(tmp_path / "t.csv").assign(tags=[["a"]] * 60)
    assert figures(monitor.analyze(frame, name="t")) == {"t": (70, 60)}


def late(n):
    """Entered five at a time."""
    return TEN + timedelta(minutes=n // 5 * 5 + 5, seconds=n % 5)


TIMES = {
    "in bursts": ("Erfassungszeit,Messzeit", lambda n: f"{late(n)},{{t}}"),
    "in batches": ("heure saisie,heure", lambda n: f"{late(n).replace(second=0)},{{t}}"),
    "each a little late": ("t1,t2", lambda n: f"{TEN + timedelta(seconds=60 * n + n * n % 47)},{{t}}"),
    "all equally late": ("t1,t2", lambda n: f"{TEN + timedelta(seconds=60 * n + 200)},{{t}}"),
    "the entry comes second": ("t1,t2", lambda n: f"{{t}},{late(n)}"),
    "an event's time": ("Aufnahmezeit,Zeit", lambda n: f"2024-03-14 0{n // 30}:00:00,{{t}}"),
    "numbers": ("saved_at,taken_at", lambda n: f"{1710410700 + n // 5 * 300 + n % 5},{1710410400 + 60 * n}"),
    "a spreadsheet's days": (
        "saved_at,taken_at",
        lambda n: f"{45365 + (36300 + n // 5 * 300 + n % 5) / 86400},{45365 + (36000 + 60 * n) / 86400}",
    ),
    "a measurement that is named like a time": ("time,RR interval", lambda n: f"{{t}},{800 + n * 7 % 20}"),
}


@pytest.mark.parametrize("case", TIMES)
@pytest.mark.parametrize("order", ORDERS)
def test_the_time_of_measurement_is_the_regular_one(tmp_path, case, order):
    head, row = TIMES[case]
    head, *lines = table(f"{head},MAP", lambda n: f"{row(n)},{50 + n}").splitlines()
    minutes = read(tmp_path, "\n".join([head, *ORDERS[order](lines)])).minutes
    assert (minutes["map"].tolist(), f"{minutes.time[0].round('s'):%X}") == (list(range(50, 110)), "10:01:00")


def test_uneven_measurements_keep_their_time_beside_batches_of_entries(tmp_path):
    text = table("t1,t2,MAP", lambda n: f"{uneven(n)},{TEN + timedelta(minutes=n // 7 * 5 + 6)},52")
    assert "time from t1" in read(tmp_path, text).handover.read_as[0]


BAD = {
    "a word": (lambda n: "B,{t},high" if n == 9 else "B,{t},70", "line 11: 'high' is not a number"),
    "a bad time": (lambda n: "B,noon,70" if n == 9 else "B,{t},70", "line 11: 'noon' is not a time"),
    "no time": (lambda n: "B,,70" if n == 9 else "B,{t},70", "line 11: .* beside any time"),
    "a wrong year": (lambda n: "B,{t:2042-%m-%d %X},70" if n == 9 else "B,{t},70", "line 11: its time lies"),
    "a first row in 1970": (
        lambda n: "B,{t},70" if n else "B,1970-01-01 00:00:00,70",
        "line 2: its time lies",
    ),
    "a cell too many": (lambda n: "B,{t},70,5" if n == 9 else "B,{t},70", "line 11: .* too many cells"),
    "kPa": ("B,{t},9.5", "could be kPa.*FILE#B"),
    "counts": ("B,{t},950", "ADC counts"),
    "hourly": (lambda n: f"B,{TEN + timedelta(hours=n)},70", "a value every 3600 s"),
    "no id": (",{t},70", "line 2: .* beside any patient"),
}


@pytest.mark.parametrize("case", BAD)
@pytest.mark.parametrize("is_longest", [False, True])
def test_a_bad_patient_costs_only_their_own_result(tmp_path, case, is_longest):
    row, cause = BAD[case]
    text = table("patient_id,time,MAP", row, 900 if is_longest else 30)
    found = read(tmp_path, text + table("", "A,{t},52") + table("", "C,{t},85", 720, 5)).handover
    assert found.bed.tolist() == ["t#?" if case == "no id" else "t#B", "t#A", "t#C"]
    assert found.error.str.contains(cause, na=False).tolist() == [True, False, False]
    assert found.mean_mmhg.tolist()[1:] == [52, 85]


def test_the_advice_for_one_patient_in_kpa_spoils_no_other(tmp_path):
    text = table("patient_id,time,MAP", "A,{t},52\nB,{t},8")
    found = read(tmp_path, text, units="kPa").handover
    assert ("cannot be kPa" in found.error[0], round(found.mean_mmhg[1])) == (True, 60)
    assert figures(monitor.analyze(f"{tmp_path}/t.csv#B", units="kPa")) == {"t#B": (60, 60)}
    stated = read(tmp_path, text.replace("MAP", "MAP (mmHg)")).handover
    assert stated.read_as.str.contains("could be kPa").tolist() == [False, True]


def test_a_fault_of_the_whole_table_is_told_once(tmp_path):
    with pytest.raises(MonitorError, match=r"^t: its times have no unit"):
        read(tmp_path, table("patient_id,time,MAP", "A,{n},52\nB,{n},85"))


@pytest.mark.parametrize(
    "text",
    [
        table(
            "time,ABPs,ABPd,ABPm,ARTs,ARTd,ARTm", lambda n: "{t},85,40,55,,," if n < 30 else "{t},,,,85,40,55"
        ),
        table("time,label,value", lambda n: "{t},ABPm,55" if 20 < n < 40 else "{t},FEMm,55"),
    ],
    ids=["wide", "long"],
)
def test_a_line_that_is_relabelled_is_joined(tmp_path, text):
    assert figures(read(tmp_path, text)) == {"t": (55, 60)}
