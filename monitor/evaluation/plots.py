"""The stream score as a picture."""

from pathlib import Path

from matplotlib.figure import Figure

from monitor.evaluation.stream import StreamScore


def plot_stream(score: StreamScore, path: Path) -> None:
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    curves, calibration = figure.subplots(1, 2)
    for at, (name, method) in enumerate(score.methods.items()):
        points = method.curve or []
        curves.plot([p.false_per_day for p in points], [p.recall for p in points], color=f"C{at}")
        curves.plot(method.false_per_day, method.recall, "o", color=f"C{at}", label=name)
    curves.set(xlabel="False warnings a day", ylabel="Episodes caught", xlim=(0, None), ylim=(0, 1))
    curves.set_title(f"{score.episodes} episodes in {score.subjects} subjects; dots are the set thresholds")
    curves.legend(loc="lower right")

    predicted, observed = [b.predicted for b in score.calibration], [b.observed for b in score.calibration]
    top = 1.1 * max([*predicted, *observed, 0.01])
    calibration.plot([0, top], [0, top], ":", color="grey")
    calibration.plot(predicted, observed, "o-")
    for b in score.calibration[-5:]:
        calibration.annotate(
            f"{b.minutes:,} min", (b.predicted, b.observed), (5, -12), textcoords="offset points", size=8
        )
    calibration.set(xlabel="Forecast probability", ylabel="Share followed by an episode", title="Calibration")
    for axes in (curves, calibration):
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=110)
