"""Every value that a minute has. The minute table, the CSV and the DataFrames all follow from here."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, get_args

import numpy as np

from kernels.layout import LEVELS as LEVELS_A_MMHG
from kernels.layout import NO_LEVEL, STEP, WAVE_HZ, Table
from monitor.protocol.events import QUALITY_NAMES, MethodName, Status, Verdict

LEVELS = ("unknown", "clear", "maybe", "risk")
CARE_STATES = ("monitoring", "paused", "standby")
METHODS = get_args(MethodName)


class Measurement(NamedTuple):
    unit: str
    dtype: str
    """In the minute table. A float is NaN where a status gives null."""
    labels: tuple[str, ...] = ()
    """What its codes stand for."""
    is_plain: bool = True
    """Whether it goes as it is from the kernels' row into the status, under the same name."""
    in_csv: bool = True


# In the order of the columns. Add at the end, for programs that read a CSV by position.
MEASUREMENTS = {
    "map": Measurement("mmHg", "f8"),
    "systolic": Measurement("mmHg", "f8"),
    "diastolic": Measurement("mmHg", "f8"),
    "low_fraction": Measurement("share", "f8", is_plain=False),
    "valid_s": Measurement("s", "i2"),
    "level": Measurement("", "i1", LEVELS, is_plain=False),
    "care": Measurement("", "i1", CARE_STATES, is_plain=False, in_csv=False),
    "low_mmhg": Measurement("mmHg", "i2", in_csv=False),
    "resolution_s": Measurement("s", "i2", in_csv=False),
    "probability": Measurement("share", "f8", is_plain=False),
    "warning": Measurement("", "?", is_plain=False),
    "in_episode": Measurement("", "?", is_plain=False, in_csv=False),
    "quality": Measurement("s", f"({len(QUALITY_NAMES)},)i1", is_plain=False),
    "verdicts": Measurement("", f"({len(METHODS)},)i1", is_plain=False),  # -1 for none
    "chance": Measurement("share", "f8", is_plain=False),
    "pulse": Measurement("/min", "f8"),
    "ppv": Measurement("%", "f8"),
}
PLAIN = tuple(name for name, measurement in MEASUREMENTS.items() if measurement.is_plain)
MINUTE = np.dtype(
    [("elapsed_s", "i8"), *((name, one.dtype) for name, one in MEASUREMENTS.items())], align=True
)


class Column(NamedTuple):
    name: str
    measurement: Measurement
    values: Table
    is_null: Table | None = None


def columns_of(minutes: Table, methods: Sequence[str]) -> Iterator[Column]:
    """A minute table as people get it: with a column for each quality, and for each of these methods."""
    for name, measurement in MEASUREMENTS.items():
        values = minutes[name]
        if name == "quality":
            for quality, seconds in zip(QUALITY_NAMES, values.T, strict=True):
                yield Column(f"{quality.replace('-', '_')}_s", measurement, seconds)
        elif name == "verdicts":
            for method in methods:
                codes = values[:, METHODS.index(method)]
                yield Column(method, measurement, codes > 0, codes < 0)
        elif name in ("warning", "in_episode"):
            yield Column(name, measurement, values, np.isnan(minutes["probability"]))
        else:
            yield Column(name, measurement, values, np.isnan(values) if values.dtype == float else None)


def beat_columns(beats: Table) -> dict[str, Table]:
    """The kernels' beats as people get them: in s, mmHg and mmHg a second."""
    pressures = {
        name: np.where(beats[name] == NO_LEVEL, np.nan, beats[name] / LEVELS_A_MMHG).round(2)
        for name in ("systolic", "diastolic", "mean")
    }
    steepest_rise = (beats["steepest"] / LEVELS_A_MMHG * WAVE_HZ / STEP).round()
    return {"onset_s": beats["onset_s"], **pressures, "steepest_rise": steepest_rise, "sound": beats["sound"]}


def verdict_codes(verdicts: dict[str, Verdict]) -> list[int]:
    said = (verdicts[name].positive if name in verdicts else None for name in METHODS)
    return [-1 if positive is None else int(positive) for positive in said]


def _row(status: Status, usual_mmhg: int) -> tuple[object, ...]:
    forecast = status.forecast
    coded = {
        "level": LEVELS.index(status.level),
        "care": CARE_STATES.index(status.care),
        "low_mmhg": status.low_mmhg or usual_mmhg,
        "probability": forecast.probability if forecast else math.nan,
        "chance": forecast.chance if forecast and forecast.chance is not None else math.nan,
        "warning": bool(forecast and forecast.warning),
        "in_episode": bool(forecast and forecast.in_episode),
        "quality": [status.quality.get(name, 0) for name in QUALITY_NAMES],
        "verdicts": verdict_codes(status.methods),
    }
    return status.elapsed_s, *(
        coded[name] if name in coded else getattr(status, name) for name in MEASUREMENTS
    )


def minutes_of(statuses: Iterable[Status], usual_mmhg: int) -> Table:
    """Release 1.0.0 stored no target, and `usual_mmhg` stands in for it."""
    return np.array([_row(status, usual_mmhg) for status in statuses], MINUTE)
