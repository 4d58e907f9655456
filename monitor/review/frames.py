"""Results as DataFrames. A column has the same type whether or not it has rows."""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from kernels.layout import Table
from monitor.protocol.events import PRIORITIES
from monitor.protocol.measurements import Column, beat_columns, columns_of
from monitor.protocol.packets import to_us
from monitor.review.course import Course
from monitor.review.overview import Overview

TIME = "datetime64[us, UTC]"
_PRIORITY = pd.CategoricalDtype(list(PRIORITIES), ordered=True)
_ALARM: dict[str, Any] = {
    "bed": "str",
    "elapsed_s": "int64",
    "time": TIME,
    "condition": "str",
    "state": "str",
    "priority": _PRIORITY,
    "calls": "bool",
    "kind": "str",
    "message": "str",
    "map": "float64",
    "low_fraction": "float64",
    "raised_s": "int64",
    "id": "str",
    "story": "str",
}
_EPISODE = {
    "bed": "str",
    "begin_s": "int64",
    "end_s": "int64",
    "begin": TIME,
    "end": TIME,
    "duration_min": "int64",
    "lowest_mmhg": "float64",
}
_OVERVIEW = {
    field.name: {str: "str", int: "int64", int | None: "Int64", str | None: "str"}.get(field.type, "float64")
    for field in msgspec.structs.fields(Overview)
}


def _typed(rows: Iterable[Sequence[object]], types: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=list(types), dtype=object).astype(types)


def _series(column: Column) -> Any:
    values, labels = column.values, column.measurement.labels
    if labels:
        return pd.Categorical.from_codes(values, pd.Index(labels))
    if values.dtype == bool and column.is_null is not None:
        return pd.arrays.BooleanArray(values.copy(), column.is_null)
    return values.astype(np.int64) if values.dtype.kind == "i" else values


def minute_frame(bed: str, origin_us: int, minutes: Table, methods: Sequence[str]) -> pd.DataFrame:
    elapsed_s = minutes["elapsed_s"]
    columns: dict[str, Any] = {
        "bed": pd.Series(bed, index=range(len(minutes)), dtype="str"),
        "elapsed_s": elapsed_s,
        "time": pd.Series((origin_us + elapsed_s * 1_000_000).view("datetime64[us]")).dt.tz_localize("UTC"),
    }
    return pd.DataFrame(columns | {column.name: _series(column) for column in columns_of(minutes, methods)})


def minutes_frame(courses: Sequence[tuple[str, Course]]) -> pd.DataFrame:
    frames = [
        minute_frame(bed, to_us(one.clock.origin), one.minutes, one.settings.forecast.methods)
        for bed, one in courses
    ]
    return pd.concat(frames, ignore_index=True)


def beats_frame(records: Sequence[tuple[str, Table]]) -> pd.DataFrame:
    beds = pd.Series([bed for bed, _ in records], dtype="str").repeat([len(beats) for _, beats in records])
    columns = beat_columns(np.concatenate([beats for _, beats in records]))
    return pd.DataFrame({"bed": beds.reset_index(drop=True), **columns})


def alarms_frame(courses: Sequence[tuple[str, Course]]) -> pd.DataFrame:
    alarms = (alarm for _, course in courses for alarm in course.alarms())
    return _typed(([getattr(alarm, name) for name in _ALARM] for alarm in alarms), _ALARM)


def episodes_frame(courses: Sequence[tuple[str, Course]]) -> pd.DataFrame:
    rows = (
        (
            bed,
            one.begin_s,
            one.end_s,
            *(course.clock.origin + timedelta(seconds=seconds) for seconds in (one.begin_s, one.end_s)),
            (one.end_s - one.begin_s) // 60,
            one.lowest_mmhg,
        )
        for bed, course in courses
        for one in course.episodes()
    )
    return _typed(rows, _EPISODE)


def overview_frame(overviews: Iterable[Overview]) -> pd.DataFrame:
    return _typed(map(msgspec.structs.astuple, overviews), _OVERVIEW)
