"""A report's pictures."""

import io
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from kernels.layout import Table
from monitor.protocol.clock import Clock
from monitor.review.course import Course
from monitor.settings.schema import Thresholds

_PRIORITIES = {"low": "#9fe6ef", "medium": "#ffe27a", "high": "#f6a1a8"}
_INK, _LOW, _ADVICE = "#14324f", "#d9541e", "#7a52cc"
_DASHED: Any = {"color": "#444", "linewidth": 0.8, "linestyle": "--"}
STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_STEPS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)
MAX_TICKS = 10
PPV_CONDITIONS = (
    "Pulse-pressure variation means something only with controlled ventilation at 7 to 8 ml/kg or more, "
    "a regular rhythm, a closed chest,\nand at least 3.6 beats to a breath. "
    "Even then, 4 to 17% may tell nothing."
)


class _Chart(NamedTuple):
    """One that is drawn only for a stay that has its values."""

    label: str
    names: tuple[str, ...]
    least: tuple[int, int]
    """The least range that it shows, so that a steady value looks steady."""
    note: str = ""


_OTHERS = (
    _Chart("Systolic,\ndiastolic,\nmmHg", ("systolic", "diastolic"), (40, 120)),
    _Chart("Pulse,\na minute", ("pulse",), (60, 100)),
    _Chart("Variation, %", ("ppv",), (0, 20), PPV_CONDITIONS),
)


class Shown(Figure):
    def _repr_svg_(self) -> str:
        """Jupyter draws a plain figure only once pyplot has been used."""
        return as_svg(self)


def as_svg(figure: Figure) -> str:
    text = io.StringIO()
    with matplotlib.rc_context(STYLE):
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]


def _steps(course: Course, values: Table) -> tuple[Table, Table]:
    """Steps a minute wide, so that a lone minute shows and a gap stays one."""
    ends_s = course.minutes["elapsed_s"]
    gaps = 2 * np.flatnonzero(np.diff(ends_s) != 60) + 2
    times = (ends_s[:, None] - [60.0, 0.0]).ravel()
    return np.insert(times, gaps, np.nan), np.insert(np.repeat(values, 2).astype(float), gaps, np.nan)


def _label_time(axes: Axes, clock: Clock, begin_s: int, end_s: int) -> None:
    least_min = (end_s - begin_s) / 60 / MAX_TICKS
    step_s = 60 * next((step for step in _STEPS_MIN if step >= least_min), 1440 * int(least_min // 1440 + 1))
    first = clock.time(begin_s)
    past_s = (3600 * first.hour + 60 * first.minute + first.second) if clock.zone else begin_s
    ticks = range(begin_s + -past_s % min(step_s, 86_400), end_s + 1, step_s)
    if clock.zone is None:
        labels = [f"+{tick // 3600} h" if step_s >= 3600 else f"+{tick // 60} min" for tick in ticks]
    else:
        days = [clock.day(tick) for tick in ticks]
        labels = [
            f"{clock.time(tick):%H:%M}" + ("" if at and day == days[at - 1] else f"\n{day}")
            for at, (tick, day) in enumerate(zip(ticks, days, strict=True))
        ]
    axes.set_xticks(ticks, labels)
    axes.set(xlim=(begin_s, end_s), xlabel=clock.describe())


def _draw_pressure(axes: Axes, course: Course) -> None:
    for span in course.spans():
        axes.axvspan(span.begin_s, span.end_s, color=_PRIORITIES[span.priority], alpha=0.6, linewidth=0)
    for episode in course.episodes():
        along_the_foot: Any = {"transform": axes.get_xaxis_transform(), "solid_capstyle": "butt"}
        axes.plot([episode.begin_s, episode.end_s], [0.03] * 2, "k", linewidth=5, **along_the_foot)
    axes.plot(*_steps(course, course.minutes["map"]), color=_INK, linewidth=0.9)
    axes.plot(*_steps(course, course.minutes["low_mmhg"]), **_DASHED)
    axes.set(ylabel="MAP, mmHg", ylim=(min(35, axes.get_ylim()[0] - 3), max(100, axes.get_ylim()[1])))


def _draw_other(axes: Axes, course: Course, chart: _Chart) -> None:
    for name in chart.names:
        axes.plot(*_steps(course, course.minutes[name]), color=_INK, linewidth=0.9)
    low, high = axes.get_ylim()
    axes.set(ylabel=chart.label, ylim=(max(min(low, chart.least[0]), 0), max(high, chart.least[1])))
    axes.set_title(chart.note, loc="left", fontsize=8)


def trends(course: Course, limits: Thresholds) -> Figure:
    """It needs at least a minute."""
    minutes = course.minutes
    is_ahead = ~minutes["in_episode"]  # in an episode there is nothing to foretell
    others = [one for one in _OTHERS if any(np.isfinite(minutes[name]).any() for name in one.names)]
    with matplotlib.rc_context(STYLE):
        figure = Shown(figsize=(10, 5.4 + 1.1 * len(others)), layout="constrained")
        rows = figure.add_gridspec(4 + len(others), height_ratios=(3.2, *[1.3] * len(others), 1.3, 1.1, 0.55))
        # A notebook finds these four at the same places in `figure.axes`, whatever else is drawn.
        pressure = figure.add_subplot(rows[0])
        low, forecast, quality = (figure.add_subplot(rows[at], sharex=pressure) for at in (-3, -2, -1))
        _draw_pressure(pressure, course)
        for at, chart in enumerate(others, 1):
            _draw_other(figure.add_subplot(rows[at], sharex=pressure), course, chart)
        for axes in figure.axes:
            axes.tick_params(labelbottom=axes is quality)
        keys = [Patch(color=colour, label=f"{name} priority") for name, colour in _PRIORITIES.items()]
        keys += [
            Patch(color="k", label="episode"),
            Patch(color=_ADVICE, alpha=0.25, label="forecast warning"),
        ]
        figure.legend(handles=keys, ncols=len(keys), loc="outside upper right", frameon=False)

        low.plot(*_steps(course, minutes["low_fraction"]), color=_INK, linewidth=0.9)
        low.axhline(limits.clear_fraction, **_DASHED)
        low.axhline(limits.risk_fraction, **_DASHED)
        low.set(ylabel="Low fraction", ylim=(0, max(0.3, low.get_ylim()[1])))

        forecast.plot(
            *_steps(course, np.where(is_ahead, minutes["chance"], np.nan)), color=_ADVICE, linewidth=0.9
        )
        top, (times, warned) = max(0.3, forecast.get_ylim()[1]), _steps(course, minutes["warning"] & is_ahead)
        forecast.fill_between(
            times, np.where(warned == 1, top, np.nan), color=_ADVICE, alpha=0.2, linewidth=0
        )
        forecast.set(ylabel="Episode\nchance", ylim=(0, top))

        times, good_s = _steps(course, minutes["quality"][:, 0])
        quality.fill_between(times, good_s / 60, color="#8fbfa5", linewidth=0)
        quality.set(ylabel="Good", ylim=(0, 1), yticks=(0, 1))
        for axes in (low, forecast, quality):
            axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
        ends_s = course.minutes["elapsed_s"]
        _label_time(quality, course.clock, int(ends_s[0]) - 60, int(ends_s[-1]))
        figure.align_ylabels()
        return figure


def histogram(bins: Table, seconds: Table, limit: int) -> Figure:
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(4.6, 2.3), layout="constrained")
        axes = figure.subplots()
        axes.bar(bins, seconds, 0.85, color=[_LOW if mmhg <= limit else _INK for mmhg in bins])
        axes.axvline(limit + 0.5, **_DASHED)
        axes.set(xlabel="MAP, mmHg; low to the left of the line", ylabel="Seconds")
        axes.set_xlim(min(bins.min(), limit - 20) - 2, max(bins.max(), limit + 30) + 2)
        return figure
