"""The stream score as a picture."""

import math
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from monitor.evaluation.chance_score import CalibrationBin
from monitor.evaluation.stream import StreamScore


def _plot_calibration(axes: Axes, bins: list[CalibrationBin]) -> None:
    predicted, observed = [b.predicted for b in bins], [b.observed for b in bins]
    top = min(1.1 * max([*predicted, *observed, 0.01]), 1)
    axes.plot([0, top], [0, top], ":", color="grey")
    axes.plot(predicted, observed, "o-")
    for b in bins:
        if b.predicted > top / 8:  # below that they would cover each other
            axes.annotate(
                f"{b.minutes:,} min", (b.predicted, b.observed), (5, -12), textcoords="offset points", size=8
            )


def plot_stream(score: StreamScore, path: Path) -> None:
    panels = 3 if score.chance else 2
    figure = Figure(figsize=(5.5 * panels, 4.4), layout="constrained")
    curves, onsets, *chance = figure.subplots(1, panels)
    for at, (name, method) in enumerate(score.methods.items()):
        points = method.curve or []
        curves.plot([p.false_per_day for p in points], [p.recall for p in points], color=f"C{at}")
        curves.plot(method.false_per_day, method.recall, "o", color=f"C{at}", label=name)
    curves.set(xlabel="False warnings a day", ylabel="Episodes caught", xlim=(0, None), ylim=(0, 1))
    curves.set_title(f"{score.episodes} episodes in {score.subjects} subjects; dots are the set thresholds")
    curves.legend(loc="lower right")

    _plot_calibration(onsets, score.calibration)
    onsets.set(xlabel="Probability", ylabel="Share followed by an onset within the hour")
    onsets.set_title("Calibration of the probability")
    if score.chance:
        _plot_calibration(chance[0], score.chance.calibration)
        chance[0].set(xlabel="Chance", ylabel="Share that met the definition within the hour")
        skill = (
            "" if math.isnan(score.chance.brier_skill) else f": Brier skill {score.chance.brier_skill:.3f}"
        )
        chance[0].set_title(f"Calibration of the chance{skill}")
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=110)
