"""The chance that an episode's definition is met within the hour, and its score."""

import csv
import io
import json
import math

import msgspec
import numpy as np
import pytest
from rich.console import Console

import monitor
from monitor import Link, Status
from monitor.clients.board import Board
from monitor.commands import views
from monitor.evaluation.chance_score import score_chance
from monitor.evaluation.truth import Labels, chance_labels
from monitor.forecast.model import SHIPPED, load_model
from monitor.protocol.measurements import minutes_of
from monitor.review import lines
from monitor.review.exports import minute_header, minute_rows
from monitor.review.words import chance_text
from tests import naive
from tests.forecast.test_live import course, forecasts
from tests.sources.test_wfdb import write
from tests.wards import Rig, only


def chances(values, **sections):
    return [forecast and forecast.chance for forecast in forecasts(values, **sections)]


@pytest.fixture
def model_without_chance(tmp_path):
    model = json.loads(SHIPPED.read_text())
    del model["chance"]
    (tmp_path / "m.json").write_text(json.dumps(model))
    return str(tmp_path / "m.json")


@pytest.mark.parametrize("seed", range(3))
def test_the_wards_chance_equals_the_twins_across_holes_and_a_gap(seed):
    means, rig, model = course(seed, 600)[:, 0] - 3, Rig(), load_model("").chance
    rig.send(means[:200], 1 / 60)
    rig.send(means[210:], 1 / 60, index=210)
    means[200:210] = np.nan
    inputs = list(naive.chance_inputs(means))
    assert {1, 27} <= {needed for _, needed in inputs}
    for status in (status for status in rig.statuses if status.forecast):
        run, needed = inputs[status.elapsed_s // 60 - 1]
        terms = {"probability": status.forecast.probability, "run": 1 + run, "needed": needed}
        odds = math.exp(model.bias) * math.prod(terms[name] ** model.weights[name] for name in terms)
        assert status.forecast.chance == pytest.approx(odds / (1 + odds), rel=0.01, abs=1e-5)


def test_the_chance_grows_with_each_low_minute_and_falls_with_recovery():
    said = chances([80] * 120 + [50] * 24 + [80] * 30)
    assert said[119] < 0.01
    assert (np.diff(said[119:144]) > 0).all()
    assert said[139] > 0.66
    assert said[-1] < 0.1


def test_a_new_target_applies_to_the_minutes_already_measured():
    rig = Rig()
    rig.feed((60, 85), (20, 66))
    assert rig.statuses[-1].forecast.chance < 0.1
    rig.act("limits", low_mmhg=70)
    rig.feed((1, 66))
    assert rig.statuses[-1].forecast.chance == chances([75] * 60 + [56] * 21)[-1] > 0.66


def test_a_model_file_without_a_chance_gives_null_and_changes_nothing_else(model_without_chance):
    values = course(1)
    usual, old = forecasts(values), forecasts(values, forecast={"model_file": model_without_chance})
    assert old == [forecast and msgspec.structs.replace(forecast, chance=None) for forecast in usual] != usual


def test_a_status_that_was_stored_without_a_chance_has_none():
    stored = msgspec.to_builtins(only(Status, Rig().feed((5, 70)))[-1])
    del stored["forecast"]["chance"]
    status = msgspec.convert(stored, Status)
    assert status.forecast.chance is None
    assert np.isnan(minutes_of([status], 60)["chance"]).all()


def test_the_dataframe_and_the_csv_have_the_wards_chance(tmp_path, model_without_chance):
    means, rig = course(2)[:, 0], Rig()
    rig.send(means, 1 / 60)
    said = np.array([status.forecast and status.forecast.chance for status in rig.statuses], float)
    assert 0 < np.isnan(said).sum() < 30
    write(tmp_path, "r", {"MAP": means}, 1 / 60)
    np.testing.assert_array_equal(monitor.analyze(tmp_path / "r").minutes["chance"], said)
    old = monitor.analyze(tmp_path / "r", model_file=model_without_chance)
    assert old.minutes["chance"].isna().all()
    assert np.isnan(old.plot().axes[2].lines[0].get_ydata()).all()  # and not the probability in its place

    text = minute_header(("svm",)) + minute_rows("b", 0, minutes_of(rig.statuses, 60), ("svm",))
    header, *rows = csv.reader(io.StringIO(text.decode()))
    assert header.index("chance") > header.index("svm")  # earlier columns keep their places
    np.testing.assert_array_equal([float(row[header.index("chance")] or "nan") for row in rows], said)


def watched(events):
    board, console = Board(), Console(width=120, record=True)
    for message in (Link(state="connected", message=""), *events):
        board.apply(message)
    console.print(views.ward_table(board, 30))
    return console.export_text()


@pytest.mark.parametrize("has_chance", [True, False])
def test_the_terminal_shows_the_warning_and_the_chance_alone(model_without_chance, has_chance):
    rig = Rig(forecast={"model_file": "" if has_chance else model_without_chance})
    table, status = watched(rig.feed((60, 80), (20, 50))), rig.statuses[-1]
    shown = f"{status.forecast.chance:.0%}" if has_chance else "--"
    assert f" {shown} warning " in table
    assert lines._status(status).endswith(f"forecast warning, chance {shown}" if has_chance else "warning")


def test_the_terminal_shows_no_reassuring_chance_in_a_sudden_fall():
    assert " <1% " in watched(Rig().feed((60, 90)))
    assert " see MAP " in watched(Rig().feed((60, 90), (1, 41)))


def test_no_chance_is_shown_as_certain():
    assert [*map(chance_text, (0, 0.0099, 0.125, 0.996))] == ["<1%", "<1%", "13%", ">99%"]


@pytest.mark.parametrize("seed", range(3))
def test_the_labels_equal_the_twins(seed):
    means = course(seed, 1500)[:, 0]
    labels, due = chance_labels(means), list(naive.chance_labels(means))
    assert list(zip(labels.positive, labels.scored, strict=True)) == due
    assert len(set(due)) == 4


def test_the_skill_is_as_defined_and_a_missing_chance_counts_as_zero():
    labels = [Labels(np.array([0, 0, 1, 1, 1], bool), np.array([1, 1, 1, 1, 0], bool))]
    score = score_chance([np.array([0, 0.5, 0.95, np.nan, 0])], labels, np.ones((1, 1)))
    assert score.brier_skill == pytest.approx(1 - (0.5**2 + 0.05**2 + 1) / 4 / 0.25)
    bins = [(b.minutes, b.predicted, b.observed) for b in score.calibration]
    assert bins == [(1, 0, 0), (1, 0.5, 0), (1, 0.95, 1)]
    assert score_chance([np.full(5, np.nan)], labels, np.ones((1, 1))) is None


def test_there_is_no_skill_where_no_episode_follows():
    labels = [Labels(np.zeros(3, bool), np.ones(3, bool))]
    assert math.isnan(score_chance([np.full(3, 0.1)], labels, np.ones((1, 1))).brier_skill)
