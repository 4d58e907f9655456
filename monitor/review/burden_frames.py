"""`burden`'s rows and the seconds as DataFrames, and a cohort's plot."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import msgspec
import numpy as np
import pandas as pd

from monitor.errors import MonitorError
from monitor.protocol.events import QUALITY_NAMES
from monitor.review.burden import Burden, Runs, threshold_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_CURVES = 10  # as many as there are colours
_TYPES = {
    field.name: {str: "str", str | None: "str", int | None: "Int64"}.get(field.type, "float64")
    for field in msgspec.structs.fields(Burden)
}
# Each panel's column, its label, and the value up to which its axis is linear, so that 0 has a place.
_PANELS = (
    ("minutes_under", "Minutes under the threshold", 1),
    ("area_mmhg_min", "Area, mmHg \N{MULTIPLICATION SIGN} min", 1),
    ("twa_mmhg", "Time-weighted average, mmHg", 0.01),
)


def burden_frame(rows: Iterable[Burden]) -> pd.DataFrame:
    cells = list(map(msgspec.structs.astuple, rows))
    return pd.DataFrame(cells, columns=list(_TYPES), dtype=object).astype(_TYPES)


def seconds_frame(record: str, batches: list[Runs]) -> pd.DataFrame:
    lengths_s = np.concatenate([np.diff(runs.edges_s) for runs in batches])
    mmhg = np.repeat(np.concatenate([runs.mmhg for runs in batches]), lengths_s)
    quality = np.repeat(np.concatenate([runs.quality for runs in batches]), lengths_s)
    return pd.DataFrame(
        {
            "record": pd.Series(record, index=range(len(mmhg)), dtype="str"),
            "elapsed_s": np.arange(1, len(mmhg) + 1),
            "map": mmhg,
            "quality": pd.Categorical.from_codes(quality, pd.Index(QUALITY_NAMES)),
        }
    )


def check_curves(count: int) -> None:
    if count > MAX_CURVES:
        raise MonitorError(f"a plot shows at most {MAX_CURVES} thresholds, and there are {count}")


def _draw_shares(axes: "Axes", values: "pd.Series[float]", label: str) -> None:
    """For each value, the share of cases that have more."""
    ordered = np.sort(values.to_numpy(float))
    steps = np.unique(np.r_[0, ordered])
    axes.step(steps, 1 - ordered.searchsorted(steps, "right") / len(ordered), where="post", label=label)


def cohort_figure(table: pd.DataFrame) -> "Figure":
    import matplotlib
    from matplotlib.ticker import PercentFormatter

    from monitor.review.figures import STYLE, Shown

    needed = ["threshold_mmhg", "percent_below", *(column for column, *_ in _PANELS)]
    if not isinstance(table, pd.DataFrame) or not set(needed) <= set(table):
        raise MonitorError(f"give a table from `burden`, with the columns {', '.join(needed)}")
    names = np.array(list(map(threshold_name, table.threshold_mmhg, table.percent_below.fillna(0))))
    check_curves(len(set(names)))
    if table.minutes_under.isna().all():
        raise MonitorError("no case has figures, so there is nothing to plot")
    with matplotlib.rc_context(STYLE):
        figure = Shown(figsize=(10, 4), layout="constrained")
        panels = figure.subplots(1, len(_PANELS), sharey=True)
        for axes, (column, label, linear_to) in zip(panels, _PANELS, strict=True):
            for name, cases in table.groupby(names, sort=False):
                if len(values := cases[column].dropna()):
                    _draw_shares(axes, values, f"{name}: {len(values):,} of {len(cases):,} cases")
            axes.set_xscale("symlog", linthresh=linear_to, linscale=0.5)
            axes.set(xlabel=label, xlim=(0, max(1.2 * table[column].max(), linear_to)), ylim=(0, 1.02))
            axes.xaxis.set_major_formatter(lambda x, _: f"{x / 1000:g}k" if x >= 1000 else f"{x:g}")
            axes.grid(color="#e4e4e4")
        panels[0].set_ylabel("Cases with more than this")
        panels[0].yaxis.set_major_formatter(PercentFormatter(1, 0))
        handles, title = panels[0].get_lines(), "Threshold, and the cases that have figures"
        figure.legend(handles=handles, title=title, ncols=3, loc="outside upper center", frameon=False)
        return figure
