"""Values that are probably not what a file's silence would have us assume. Each check only asks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.errors import MonitorError
from monitor.sources.recording import Choices

Values = NDArray[Any]

WINDOW_S, LONG_STEP, LONGEST_STAY_MIN = 1800, 300, 60 * 1440
SHORTEST_S, SHORTEST_CHARTED_S = 300, 900
# Mean change from one value to the next, in mmHg. In the real records, it is under 0.5 for nine in ten of
# those with a value a second, and over 1 for nine in ten of those with a value a minute.
ROUGH_MMHG = 0.55


def _check_not_counts(values: Values) -> None:
    values = values[np.abs(values) < 32_000]  # beyond that are markers
    positive = values[values > 0]
    if (len(positive) and np.median(positive) > 250) or (len(values) and np.quantile(values, 0.75) < -5):
        raise MonitorError(
            f"values around {np.median(values):g} look like ADC counts, not mmHg: give --gain and "
            "--baseline, or --units mmHg if they are pressures"
        )


def check_units(values: Values, units: str, choices: Choices) -> str | None:
    """`units` are those stated or given. It returns a warning where the values belie the file's own."""
    is_kpa = units.lower() == "kpa"
    if choices.gain or (not is_kpa and 2 * np.count_nonzero((values > 20) & (values < 250)) > len(values)):
        return None
    if not choices.units:
        _check_not_counts(values)
    if not len(positive := values[values > 0]):
        return None
    usual = np.median(positive)
    if is_kpa and usual > 35:
        raise MonitorError(f"values around {usual:g} cannot be kPa: give --units mmHg")
    if choices.units or usual >= 20 or np.quantile(positive, 0.99) >= 35:
        return None
    if units:
        is_belied = units.lower() == "mmhg" and usual > 4
        return f"values around {usual:g} could be kPa, and are read as the mmHg stated" if is_belied else None
    if usual > 4:
        raise MonitorError(f"values around {usual:g} could be kPa: give --units kPa or mmHg")
    if np.ptp(positive):
        raise MonitorError(
            f"values around {usual:g} could be volts: give --gain, or --units mmHg if they are pressures"
        )
    return None


def _is_wave(values: Values) -> bool:
    swing = np.ptp(np.quantile(values, [0.05, 0.95]))
    crossings = np.count_nonzero(np.diff(values > values.mean()))
    return bool(swing > 10 and 4 <= crossings <= 60 and np.median(np.abs(np.diff(values))) < swing / 8)


def check_not_a_wave(values: Values, step: float) -> None:
    """A wave stamped in milliseconds would pass for hours of wildly swinging MAP."""
    values = values[values > 5]  # a line is often zeroed first
    windows = np.array_split(values, max(len(values) // 500, 1)) if len(values) > 200 else []
    # With a few samples to the beat it has no shape, only leaps. No monitor sends numerics at such steps.
    is_coarse = (
        round(step) in (50, 80, 100, 125, 200, 250) and len(values) > 20 and _change(values, 1, 50) > 4
    )
    if is_coarse or (windows and sum(map(_is_wave, windows)) > len(windows) / 2):
        raise MonitorError("it looks like a pulse wave, but not if its times are seconds: give --time-unit")


def _change(values: Values, lag: int, most_mmhg: float) -> float:
    return float(np.minimum(np.abs(values[lag:] - values[:-lag]), most_mmhg).mean())


def check_not_minutes(stamps: Values, values: Values, span: float) -> str | None:
    """Numerics at 0, 1, 2... are taken as seconds only if they are long enough and smooth enough for that.

    It returns a warning where they are only just so."""
    if len(stamps) < 10 or np.quantile(steps := np.diff(stamps), 0.9) > 5:
        return None
    values = values[(values > 20) & (values < 200)]
    step_mmhg = _change(values, 1, 5) if len(values) > 100 else 0
    wanders = step_mmhg > ROUGH_MMHG and _change(values, 10, 10) > 1.3 * step_mmhg  # unlike noise
    # In minutes, a day's gap would pass for 24 minutes of values.
    held = span - (np.maximum(steps - LONG_STEP, 0).sum() if span < LONGEST_STAY_MIN else 0)
    is_charted = np.median(steps) in (1, 5)  # as minutes usually are
    if wanders or held < (SHORTEST_CHARTED_S if is_charted else SHORTEST_S) - 5:
        raise MonitorError(f"its times have no unit, and span {span:g}: give --time-unit s, min or h")
    is_short = held < WINDOW_S - 5
    return "its times have no unit, and are taken as seconds; if not, give --time-unit" if is_short else None


def _takes_turns(values: Values) -> bool:
    if len(values) < 20 or (step_mmhg := _change(values, 1, 50)) < 4:
        return False
    return any(_change(values, turns, 50) < 0.3 * step_mmhg for turns in range(2, min(len(values) // 8, 13)))


def _has_two_clocks(stamps: Values, values: Values) -> bool:
    """Where long and short steps alternate, each value is nearer to the one before the last."""
    steps = np.diff(stamps).round(3)
    limping = np.flatnonzero((steps[:-2] == steps[2:]) & (steps[:-2] != steps[1:-1]))
    last, before = (np.abs(values[limping + 2] - values[limping + lag]).sum() for lag in (1, 0))
    return len(limping) >= 20 and before < 0.4 * last


def check_one_series(stamps: Values, values: Values) -> None:
    """Patients or signals that take turns make a zigzag that no pressure does."""
    if _takes_turns(values[:5000]) or _has_two_clocks(stamps, values):
        raise MonitorError(
            "its values look like several patients or signals in turn. Name the column that tells them "
            "apart with --patient-column or --item-column; if it is all one pressure, give "
            "--patient-column none"
        )


def check_no_step_back(stamps: Values, period_s: float) -> None:
    """With no dates, a step from 01:00 to 22:00 may be the next patient's start."""
    if np.diff(stamps).max(initial=0) > period_s / 2:
        raise MonitorError(
            "its times have no date, and a long gap in them may be a step back. If it has several patients, "
            "name their column with --patient-column; if it is all one, give --patient-column none"
        )
