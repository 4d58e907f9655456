"""Statuses as columns: a table with a row for each minute of one stay."""

import math
from collections.abc import Iterable
from typing import get_args

import numpy as np

from kernels.layout import QUALITIES, Table
from monitor.protocol.events import QUALITY_NAMES, MethodName, Status, Verdict

LEVELS = ("unknown", "clear", "maybe", "risk")
CARE_STATES = ("monitoring", "paused", "standby")
METHODS = get_args(MethodName)

# What a status gives as null is NaN here, or -1 among the verdicts.
MINUTE = np.dtype(
    [
        ("elapsed_s", "i8"),
        ("map", "f8"),
        ("systolic", "f8"),
        ("diastolic", "f8"),
        ("low_fraction", "f8"),
        ("probability", "f8"),
        ("valid_s", "i2"),
        ("low_mmhg", "i2"),
        ("resolution_s", "i2"),
        ("quality", "i1", QUALITIES),
        ("level", "i1"),
        ("care", "i1"),
        ("warning", "?"),
        ("in_episode", "?"),
        ("verdicts", "i1", len(METHODS)),
    ],
    align=True,
)


def verdict_codes(verdicts: dict[str, Verdict]) -> list[int]:
    said = (verdicts[name].positive if name in verdicts else None for name in METHODS)
    return [-1 if positive is None else int(positive) for positive in said]


def _row(status: Status, usual_mmhg: int) -> tuple[object, ...]:
    forecast = status.forecast
    return (
        status.elapsed_s,
        status.map,
        status.systolic,
        status.diastolic,
        status.low_fraction,
        forecast.probability if forecast else math.nan,
        status.valid_s,
        status.low_mmhg or usual_mmhg,
        status.resolution_s,
        [status.quality.get(name, 0) for name in QUALITY_NAMES],
        LEVELS.index(status.level),
        CARE_STATES.index(status.care),
        bool(forecast and forecast.warning),
        bool(forecast and forecast.in_episode),
        verdict_codes(status.methods),
    )


def minutes_of(statuses: Iterable[Status], usual_mmhg: int) -> Table:
    """Release 1.0.0 stored no target, and `usual_mmhg` stands in for it."""
    return np.array([_row(status, usual_mmhg) for status in statuses], MINUTE)
