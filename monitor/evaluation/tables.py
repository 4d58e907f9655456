"""Scores as plain text."""

import math
from collections.abc import Sequence
from statistics import median

from monitor.evaluation.alarm_score import AlarmScore, Fall
from monitor.evaluation.challenge import ChallengeScore
from monitor.evaluation.chance_score import CalibrationBin, ChanceScore
from monitor.evaluation.curves import RATES
from monitor.evaluation.intervals import Interval
from monitor.evaluation.stream import StreamScore
from monitor.forecast.model import Model
from monitor.protocol.clock import duration
from monitor.text import printable


def _table(rows: Sequence[Sequence[object]]) -> str:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, map(str, row), widths)).rstrip() for row in rows)


def _figure(value: float | None, interval: Interval | None = None, digits: int = 3) -> str:
    if value is None or math.isnan(value):
        return "-"
    return f"{value:.{digits}f}" + (f" ({interval[0]:.2f} to {interval[1]:.2f})" if interval else "")


def _place(record: str, elapsed_s: int) -> str:
    return f"in {printable(record)} at +{duration(elapsed_s)}"


def _fall_rows(falls: list[Fall]) -> list[list[str]]:
    delays_s = [fall.delay_s for fall in falls if fall.delay_s is not None]
    rows = [["Falls that called", f"{len(delays_s)} of {len(falls)}"]] if falls else []
    if delays_s:
        rows.append(["  after", f"{median(delays_s):.0f} s in the median, and {max(delays_s):.0f} s at most"])
    for fall in (fall for fall in falls if fall.delay_s is None):
        why = "  already alarmed" if fall.was_shown else "  MISSED"
        rows.append([why, f"{fall.length_s} s {_place(fall.record, fall.elapsed_s)}"])
    return rows


def alarm_table(score: AlarmScore) -> str:
    silence = score.longest_silence
    where = f", {_place(silence.record, silence.elapsed_s)}" if silence else ""
    a_day = f"{score.calls_per_day:.2f}, of which {score.high_calls_per_day:.2f} high priority"
    rows = [
        ["Calls a bed-day", a_day],
        *([f"  {name}", f"{calls / score.bed_days:.2f}"] for name, calls in score.calls_by_condition.items()),
        ["Episodes alarmed", f"{score.episodes_alarmed} of {score.episodes}"],
        ["Deep falls alarmed", f"{score.deep_falls_alarmed} of {score.deep_falls}"],
        ["Time in alarm", f"{score.time_in_alarm:.1%}"],
        ["Longest silence", f"{score.longest_silence_min} min{where}"],
        *_fall_rows(score.falls),
        *(["MISSED", f"{m.what} {_place(m.record, m.elapsed_s)}"] for m in score.missed),
    ]
    heading = f"{score.records} records, {score.bed_days:.1f} bed-days, with each call acknowledged at once."
    return f"{heading}\n\n{_table(rows)}"


def challenge_table(score: ChallengeScore) -> str:
    test_set = "A" if score.event == 1 else "B"
    verdicts = ["H as H", "H as C", "C as H", "C as C", "None"]
    rows: list[list[object]] = [["Method", "Correct", *verdicts, f"Paper, set {test_set}", "Left out"]]
    for name, r in score.methods.items():
        left_out = f"{r.leave_one_out.correct}/{r.leave_one_out.total}" if r.leave_one_out else "-"
        matrix = [r.true_positive, r.false_negative, r.false_positive, r.true_negative, r.no_verdict]
        rows.append([name, f"{r.correct}/{r.total}", *matrix, r.published or "-", left_out])
    return _table(rows)


def _calibration_table(name: str, bins: list[CalibrationBin]) -> str:
    rows = [[f"{b.predicted:.1%}", f"{b.observed:.1%}", f"{b.minutes:,}"] for b in bins]
    return _table([[name, "Observed", "Minutes"], *rows])


def _chance_table(score: ChanceScore | None) -> str:
    if score is None:
        return "No minute has a chance to score. If the model file has none, `train` makes one that has."
    return (
        f"The chance that an episode's definition is met within the hour has a Brier skill of "
        f"{_figure(score.brier_skill, score.brier_skill_interval)},\n"
        f"on {score.scored_minutes:,} minutes of which {score.positive_share:.1%} are positive.\n\n"
        + _calibration_table("Chance", score.calibration)
    )


def stream_table(score: StreamScore) -> str:
    rows: list[list[object]] = [
        ["Warning", "Threshold", "Recall", "False a day", "AUROC", "AP", "Lead, min", "On"]
    ]
    at_rate: list[list[object]] = [["Recall [threshold]", *(f"{rate} false a day" for rate in RATES)]]
    for name, s in score.methods.items():
        rows.append(
            [
                name,
                s.threshold or "-",
                _figure(s.recall, s.recall_interval),
                _figure(s.false_per_day, s.false_per_day_interval, 2),
                _figure(s.auroc, s.auroc_interval),
                _figure(s.average_precision),
                _figure(s.median_lead_min, digits=0),
                f"{s.time_in_warning:.1%}",
            ]
        )
        if s.at_rate:
            at_rate.append([name, *(f"{_figure(p.recall)} [{p.threshold:g}]" for p in s.at_rate.values())])
    gains = ", ".join(
        f"{name} {_figure(low, digits=2)} to {_figure(high, digits=2)}"
        for name, (low, high) in score.gain_at_3.items()
    )
    calibration = _calibration_table("Probability", score.calibration)
    heading = (
        f"{score.records} records of {score.subjects} subjects, at a target of {score.low_mmhg}: "
        f"{score.episodes} episodes, "
        f"{score.scored_minutes:,} scored minutes. Intervals are 95 %, from resampling subjects."
    )
    if score.fitted_on_these:
        heading += "\nThe model was fitted on these records, which flatters it."
    gain = f"The forecast's gain in recall at 3 a day: {gains}"
    return "\n\n".join(
        [heading, _table(rows), _table(at_rate), gain, calibration, _chance_table(score.chance)]
    )


def validation_table(model: Model) -> str:
    report = model.cross_validation
    rows: list[list[object]] = [["Recall (false a day)", *(f"set for {rate}" for rate in RATES)]]
    for name, points in report["at_rate"].items():
        rows.append([name, *(f"{p['recall']:.3f} ({p['false_per_day']:.2f})" for p in points.values())])
    chance = "There are too few episodes to fit a chance."
    if skill := report.get("chance"):
        figure = _figure(skill["brier_skill"], skill["brier_skill_interval"])
        chance = f"Cross-validated likewise, the chance has a Brier skill of {figure}."
    return (
        f"The forecast warns below {model.forecast.warn_below_mmhg:g} mmHg. "
        f"Cross-validated over subjects, its AUROC is {report['auroc']:.3f}.\n\n{_table(rows)}\n\n{chance}"
    )
