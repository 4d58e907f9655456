"""A report's pictures, as SVG."""

import io
from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from monitor.offline.details import Details
from monitor.offline.summary import clock
from monitor.protocol.events import Forecast, Status

_PRIORITIES = {"low": "#9fe6ef", "medium": "#ffe27a", "high": "#f6a1a8"}
_INK, _LOW, _ADVICE = "#14324f", "#d9541e", "#7a52cc"
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def _svg(figure: Figure) -> str:
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]


def _series(details: Details, pick: Callable[[Status], float | None]) -> tuple[list[float], list[float]]:
    """Steps a minute wide, so that a lone minute shows and a gap stays one."""
    times, values = list[float](), list[float]()
    for run in details.runs():
        picked = [np.nan if (value := pick(status)) is None else value for status in run]
        times += [
            time for status in run for time in ((status.elapsed_s - 60) / 60, status.elapsed_s / 60)
        ] + [np.nan]
        values += [*np.repeat(picked, 2), np.nan]
    return times, values


def _ahead(status: Status) -> Forecast | None:
    """During an episode there is nothing to foretell."""
    return status.forecast if status.forecast and not status.forecast.in_episode else None


def _limit(axes: Axes, value: float) -> None:
    axes.axhline(value, color="#444", linewidth=0.8, linestyle="--")


def trends(details: Details) -> str:
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(10, 5.4), layout="constrained")
        pressure, low, forecast, quality = figure.subplots(
            4, sharex=True, height_ratios=(3.2, 1.3, 1.1, 0.55)
        )
        for alarm, begin_s, end_s in details.shown_spans():
            pressure.axvspan(
                begin_s / 60, end_s / 60, color=_PRIORITIES[alarm.priority], alpha=0.6, linewidth=0
            )
        for onset_s, end_s, _ in details.episodes():
            pressure.plot([onset_s / 60, end_s / 60], [0.03] * 2, "k", linewidth=5, solid_capstyle="butt",
                          transform=pressure.get_xaxis_transform())  # fmt: skip
        pressure.plot(*_series(details, lambda status: status.map), color=_INK, linewidth=0.9)
        _limit(pressure, details.limits.low_mmhg)
        pressure.set(
            ylabel="MAP, mmHg", ylim=(min(35, pressure.get_ylim()[0] - 3), max(100, pressure.get_ylim()[1]))
        )
        keys = [Patch(color=colour, label=f"{name} priority") for name, colour in _PRIORITIES.items()]
        keys += [
            Patch(color="k", label="episode"),
            Patch(color=_ADVICE, alpha=0.25, label="forecast warning"),
        ]
        figure.legend(handles=keys, ncols=len(keys), loc="outside upper right", frameon=False)

        low.plot(*_series(details, lambda status: status.low_fraction), color=_INK, linewidth=0.9)
        _limit(low, details.limits.clear_fraction)
        _limit(low, details.limits.risk_fraction)
        low.set(ylabel="Low fraction", ylim=(0, max(0.3, low.get_ylim()[1])))

        forecast.plot(
            *_series(details, lambda s: ahead.probability if (ahead := _ahead(s)) else None),
            color=_ADVICE,
            linewidth=0.9,
        )
        top = max(0.3, forecast.get_ylim()[1])
        warned = _series(details, lambda s: top if (ahead := _ahead(s)) and ahead.warning else None)
        forecast.fill_between(*warned, color=_ADVICE, alpha=0.2, linewidth=0)
        forecast.set(ylabel="Forecast", ylim=(0, top))

        quality.fill_between(
            *_series(details, lambda s: s.quality.get("good", 0) / 60), color="#8fbfa5", linewidth=0
        )
        span = ((details.statuses[0].elapsed_s - 60) / 60, details.statuses[-1].elapsed_s / 60)
        quality.set(ylabel="Good", ylim=(0, 1), yticks=(0, 1), xlim=span, xlabel="Elapsed time, h:mm")
        for axes in (low, forecast, quality):
            axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
        quality.xaxis.set_major_locator(MaxNLocator(12, steps=(1, 1.2, 3, 6, 10), integer=True))
        quality.xaxis.set_major_formatter(FuncFormatter(lambda minutes, _: clock(minutes * 60)[:-3]))
        figure.align_ylabels()
        return _svg(figure)


def histogram(details: Details) -> str:
    bins, counts = np.unique(np.floor(np.array(details.worst_seconds) + 0.5), return_counts=True)
    limit = details.limits.low_mmhg
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(4.6, 2.3), layout="constrained")
        axes = figure.subplots()
        axes.bar(bins, counts, 0.85, color=[_LOW if mmhg <= limit else _INK for mmhg in bins])
        axes.axvline(limit + 0.5, color="#444", linewidth=0.8, linestyle="--")
        axes.set(xlabel="MAP, mmHg; low to the left of the line", ylabel="Seconds")
        axes.set_xlim(min(bins.min(), limit - 20) - 2, max(bins.max(), limit + 30) + 2)
        return _svg(figure)
