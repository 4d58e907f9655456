"""`train` and `evaluate`, and the figures that the docs give."""

import json
import re
import subprocess

import numpy as np
import pytest

from monitor import MonitorError
from monitor.evaluation import fit_methods
from monitor.evaluation.cohort import Stay
from monitor.evaluation.curves import Rule, count
from monitor.evaluation.manifest import Entry, read_manifest
from monitor.evaluation.tables import validation_table
from monitor.evaluation.training import train
from monitor.evaluation.truth import truth_of
from monitor.forecast.methods import Feature
from monitor.forecast.model import SHIPPED, load_model
from monitor.review.episodes import find_episodes
from monitor.settings.schema import Settings
from tests.harness import ROOT, run
from tests.releases import RELEASE_1_1_0
from tests.sources.test_wfdb import write

PAGE = (ROOT / "docs/researchers/forecasting.md").read_text()


def evaluate(*arguments):
    result = run("evaluate", *arguments, "--json")
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_the_stream_score_gives_the_check_values(data, tmp_path):
    score = evaluate("stream", data / "challenge-train", "--plot", tmp_path / "plot.png")
    assert (score["episodes"], score["scored_minutes"], score["fitted_on_these"]) == (221, 439_294, True)
    figures = {
        name: (round(m["recall"], 3), round(m["false_per_day"], 2), round(m["auroc"], 3))
        for name, m in score["methods"].items()
    }
    assert (figures["low-fraction"], figures["mean-30"]) == ((0.516, 2.13, 0.694), (0.697, 4.14, 0.763))
    assert all("| {:.3f} | {:.2f} | {:.3f} |".format(*row) in PAGE for row in figures.values())
    forecast = score["methods"]["forecast"]
    assert forecast["false_per_day"] <= 3
    # The ward's own warnings, and the curve that the threshold was read from, agree.
    assert forecast["recall"] == pytest.approx(forecast["at_rate"]["3"]["recall"], abs=1e-4)
    assert forecast["auroc_interval"][0] < forecast["auroc"] < forecast["auroc_interval"][1]
    chance = score["chance"]
    assert chance["scored_minutes"] == 446_520
    assert f"| {chance['brier_skill']:.3f} (" in PAGE
    assert all(abs(b["predicted"] - b["observed"]) < 0.05 for b in chance["calibration"])
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_the_stream_score_moves_with_the_target(tmp_path):
    random = np.random.default_rng(0)
    means = (66 + 12 * np.sin(np.cumsum(random.normal(0, 0.1, 5000)))).round(1)
    scores = []
    for target in (60, 65):
        (folder := tmp_path / str(target)).mkdir()
        write(folder, "r", {"MAP": means + target - 60}, 1 / 60)
        (folder / "manifest.csv").write_text("record,subject,label,t0_s\nr,,,")
        scores.append(evaluate("stream", folder, "--low", target))
    assert [next(iter(score["methods"])) for score in scores] == ["mean-5-held"] * 2
    assert scores[0]["episodes"] == scores[1]["episodes"] > 3
    assert scores[0]["chance"]["brier_skill"] == pytest.approx(scores[1]["chance"]["brier_skill"], abs=1e-3)
    for name in ("mean-5-held", "forecast"):
        usual, own = (score["methods"][name] for score in scores)
        assert (own["caught"], own["false_per_day"]) == (usual["caught"], usual["false_per_day"])
        assert own["threshold"] == usual["threshold"] + 5


def test_set_a_and_leave_one_out_scores_are_those_in_the_docs(data):
    methods = evaluate("challenge", data / "challenge-test-a", "--event", 1)["methods"]
    assert (methods["histogram"]["correct"], methods["histogram"]["total"]) == (10, 10)
    assert (methods["kl-nn"]["correct"], methods["kl-nn"]["false_positive"]) == (9, 1)  # as in its paper
    for name, result in methods.items():
        left_out = [
            event[name].leave_one_out.correct for event in load_model("").events.values() if name in event
        ]
        row = re.search(rf"^\| `{name}` \| (\d+)/10 \|.*", PAGE, re.MULTILINE)
        assert int(row[1]) == result["correct"] == result["true_positive"] + result["true_negative"]
        assert [int(n) for n in re.findall(r"\| (\d+)/[36]0", row[0])] == left_out


def test_kl_nn_is_fitted_as_its_paper_states():
    first, second = (event["kl-nn"].method for event in load_model("").events.values())
    assert first.features == [Feature("mean", "systolic", 60), Feature("mean", "mean", 60)]
    assert second.features == [Feature("mean", "mean", 2.5, 12), Feature("std", "diastolic", 2.5, 12)]
    assert first.scales == second.scales == [1, 1]
    assert len(second.positives) == len(second.negatives) == 30


def test_an_earlier_releases_model_gives_its_own_verdicts_and_no_chance(data, tmp_path):
    shown = ["git", "show", f"{RELEASE_1_1_0}:monitor/forecast/model.json"]
    if not (text := subprocess.run(shown, cwd=ROOT, capture_output=True).stdout):
        pytest.skip("this checkout has no history")
    (model := tmp_path / "m.json").write_bytes(text)
    methods = evaluate("challenge", data / "challenge-test-a", "--model", model)["methods"]
    assert methods["kl-nn"]["correct"] == 7
    assert load_model(str(model)).chance is None


@pytest.mark.drill
def test_training_rebuilds_the_shipped_model(data, tmp_path):
    result = run("train", data / "challenge-train", "--out", tmp_path / "m.json")
    rebuilt, shipped = (
        re.split(r"(-?\d+\.\d+(?:e-?\d+)?)", p.read_text()) for p in (tmp_path / "m.json", SHIPPED)
    )
    assert rebuilt[::2] == shipped[::2]
    assert list(map(float, rebuilt[1::2])) == pytest.approx(
        list(map(float, shipped[1::2])), rel=0.02, abs=1e-3
    )
    assert result.stdout.strip() == validation_table(load_model(""))


def test_the_shipped_models_cross_validation_is_that_in_the_docs():
    table = validation_table(load_model(""))
    for line in table.splitlines()[3:8]:
        assert " | ".join(re.findall(r"[\d.]+ \([\d.]+\)", line)) in PAGE
    skill = re.search(r"Brier skill of (([\d.]+) \(.*\))", table)
    assert float(skill[2]) >= 0.28
    assert skill[1] in PAGE


def test_a_hospital_can_train_and_evaluate_on_its_own_records(tmp_path):
    random, rows = np.random.default_rng(0), ["record,subject,group,label,t0_s"]
    for n in range(10):
        mean = np.interp(
            np.arange(400), [0, 150, 230, 300, 400], [85, 85, 50 if n % 2 else 85, 55 + n % 2 * -5, 85]
        )
        write(tmp_path, f"r{n}", {"MAP": mean + random.normal(0, 1, 400)}, 1 / 60)
        rows.append(f"r{n},,,{'CH'[n % 2]},{190 * 60}")
    (tmp_path / "manifest.csv").write_text("\n".join(rows))
    first, second = (run("train", tmp_path, "--out", tmp_path / name) for name in ("a.json", "b.json"))
    assert first.returncode == second.returncode == 0, first.stderr
    assert "kl-nn: not fitted" in first.stderr
    assert float(re.search(r"Brier skill of (\S+)", first.stdout)[1]) > 0  # better than the average
    assert (tmp_path / "a.json").read_bytes() == (tmp_path / "b.json").read_bytes()
    score = evaluate("challenge", tmp_path, "--event", 2, "--model", tmp_path / "a.json")
    assert score["methods"]["svm"]["correct"] == 10
    assert evaluate("challenge", tmp_path)["methods"]["control"]["no_verdict"] == 10
    table = run("evaluate", "stream", tmp_path, "--method", "svm", "--model", tmp_path / "a.json").stdout
    assert table.count("\nsvm ") == table.count("\nChance ") == 1


def test_records_with_onsets_but_no_positive_minute_train_a_model_without_a_chance():
    means = np.array([80.0] * 600 + [np.nan] * 45 + [50] * 30)
    entries = (Entry(f"r{n}", f"s{n}", "", None, None) for n in range(5))
    stays = [Stay(entry, np.stack([means] * 3, axis=1), means, means, {}) for entry in entries]
    model = train([(ROOT, stays)], Settings(), 3, select=False, say=print)
    assert model.chance is None
    assert "too few episodes to fit a chance" in validation_table(model)


def test_feature_selection_and_the_control_line_find_what_separates():
    random, labels = np.random.default_rng(0), np.arange(12) % 2 == 0
    minutes = np.repeat(random.normal(0, np.where(labels, 1, 8)[:, None], (12, 600))[:, :, None], 3, axis=2)
    minutes += np.stack([random.normal(80, 9, 12), np.where(labels, 90, 160), np.full(12, 40)], axis=1)[
        :, None
    ]
    examples = fit_methods.Examples(minutes, labels, np.arange(12), np.ones(12, bool))
    assert [feature.statistic for feature in fit_methods.select_svm(examples).features] == ["std"]
    pair = fit_methods.select_kl_nn(examples).features
    assert ("mean", "systolic") in [(feature.statistic, feature.channel) for feature in pair]
    control = fit_methods.fit_control(examples, 1)
    assert control.line_mmhg is not None
    assert ((control.scores(minutes) > 0) == labels).all()


def test_episodes_and_warnings_are_counted_as_defined():
    means = np.array([80.0] * 200 + [55] * 13 + [np.nan] * 3 + [55] * 20 + [80] * 300)
    truth = truth_of(means)
    assert find_episodes(means) == [(200, 235)]
    assert np.flatnonzero(truth.positive).tolist() == list(range(140, 200))
    assert np.flatnonzero(truth.scored).tolist() == [*range(30, 200), *range(266, 446)]

    def judged(*on):
        counts = count(Rule([np.isin(np.arange(len(means)), on) * 1.0], 1, np.array([0.5])), [truth])
        return counts.caught.item(), counts.false.item(), counts.lead_min.item()

    assert judged(195) == (1, 0, 5)
    assert judged(196) == (0, 0, 0)
    assert judged(139, 140) == (1, 1, 60)
    assert judged(*range(300, 421)) == (0, 3, 0)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("record,subject,group,label,t0_s\nr,s,H1,H,90.5\n", "utf-8-sig"),
        ("My cohort\r\n\r\nRecord;Subject;Group;Label;T0 s;\r\n r ;s;h1;h;90,5;\r\n;;;;;\r\n", "utf-16"),
        ("record,subject,group,label,t0_s\nr,s,H1,H,9.05E+01\n", "utf-8"),
        ('label\trecord\tt0_s\tsubject\tgroup\tnote\nH\t"r"\t90.5\ts\tH1\n', "utf-8"),
    ],
)
def test_a_manifest_reads_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "manifest.csv").write_bytes(text.encode(encoding))
    assert read_manifest(tmp_path) == [Entry("r", "s", "H1", True, 90.5)]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("r,s,,yes,1", "line 2: label 'yes'"),
        ('r,s,,H,"36,000"', "t0_s '36,000'"),
        ("r\nr", "line 3: record r"),
        ("", "no records"),
    ],
)
def test_a_bad_manifest_names_the_line(tmp_path, rows, cause):
    (tmp_path / "manifest.csv").write_text("record,subject,group,label,t0_s\n" + rows)
    with pytest.raises(MonitorError, match=cause):
        read_manifest(tmp_path)
