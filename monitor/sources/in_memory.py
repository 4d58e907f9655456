"""Arrays, Series and DataFrames as recordings."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from monitor.errors import MonitorError
from monitor.protocol.packets import MIN_WAVEFORM_HZ, snap_rate, to_us
from monitor.sources.finding import with_warnings_logged
from monitor.sources.recording import PIECE_VALUES, Block, Choices, Failure, Recording
from monitor.sources.signals import Selection, Signal, check_unstated_units, in_mmhg
from monitor.sources.tables.cells import frame_cells
from monitor.sources.tables.opening import open_table

_BREAK = pd.Timedelta(minutes=10)


def _open_array(source: object, name: str, start: datetime | None, choices: Choices) -> Recording:
    try:
        values = np.ma.filled(np.ma.asarray(source, np.float32), np.nan)
    except (TypeError, ValueError):
        raise MonitorError("give a path, a DataFrame, a Series, or an array of numbers") from None
    values = values[:, 0] if values.shape[1:] == (1,) else values
    if not choices.rate_hz:
        raise MonitorError("an array has no times: give --rate")
    rate_hz = float(snap_rate(choices.rate_hz))
    kind = choices.kind or ("waveform" if rate_hz >= MIN_WAVEFORM_HZ and values.ndim == 1 else "mean")
    if values.ndim != 1 and (kind != "mean" or values.shape[1:] not in ((3,), (4,))):
        raise MonitorError(
            f"an array of shape {values.shape}: give one column, or mean, systolic and diastolic, "
            "with or without a pulse"
        )
    if values.ndim == 2 and np.mean(values[:, 0] > values[:, 1]) + np.mean(values[:, 2] > values[:, 0]) > 0.5:
        raise MonitorError("its columns must be in the order mean, systolic, diastolic")
    values, pulses = (values[:, :3], values[:, 3]) if values.shape[1:] == (4,) else (values, None)
    selection = Selection(kind, (0,), (Signal("an array", choices.units or "", rate_hz),))

    def read(first: int) -> Iterator[Block]:
        for index in range(first, len(values), PIECE_VALUES):
            yield index, in_mmhg(values[index : index + PIECE_VALUES], selection.signals[0], choices)

    check_unstated_units(read(0), selection, choices)
    start_us, zoneless = (to_us(start), start.tzinfo is None) if start else (0, False)
    return Recording(
        name,
        kind,
        rate_hz,
        start_us,
        len(values),
        selection.describe(),
        read,
        zoneless=zoneless,
        read_pulse=None if pulses is None else lambda first: iter([(first, pulses[first:])]),
    )


def with_index(frame: pd.DataFrame, choices: Choices) -> pd.DataFrame:
    """An index that only numbers the rows says nothing."""
    index, is_lone = frame.index, len(frame.columns) == 1
    if isinstance(index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    if index.nlevels == 1 and index.name is None and len(index):
        is_time = frame.index.dtype.kind in "mM" or ":" in str(index[0])
        if is_time or (index.dtype.kind == "f" and not choices.rate_hz) or (choices.time_unit and is_lone):
            return frame.rename_axis("time").reset_index(allow_duplicates=True)
        if isinstance(index[0], str) and index.has_duplicates:
            return frame.rename_axis("id").reset_index(allow_duplicates=True)  # it may name patients
        if is_lone and index.dtype.kind == "i" and len(np.unique(np.diff(index))) > 1:
            raise MonitorError(
                "its index skips rows, as after dropna(). Leave missing values in as NaN; only if the rest "
                "really follow each other, use reset_index(drop=True)"
            )
        return frame
    if is_lone and index.nlevels == 2 and index.names[0] is None and not choices.patient_column:
        keys, times = map(index.get_level_values, (0, 1))  # as pd.concat makes them, of patients or of parts
        if times.dtype.kind == "M" and ((keys[1:] != keys[:-1]) & (times[1:] - times[:-1] >= _BREAK)).any():
            raise MonitorError("its outer index may name patients: give --patient-column level_0, or none")
    return frame.reset_index(allow_duplicates=True)


def open_in_memory(
    source: object, name: str, start: datetime | None, choices: Choices
) -> Iterator[Recording | Failure]:
    try:
        if isinstance(source, pd.Series):
            source = with_index(
                source.to_frame(source.name if isinstance(source.name, str) else "value"), choices
            )
            choices = replace(choices, signal=f"#{len(source.columns)}")
        elif isinstance(source, pd.DataFrame):
            source = with_index(source, choices)
        else:
            yield _open_array(source, name, start, choices)
            return
        if source.empty:
            raise MonitorError("it holds no samples")
        for one in with_warnings_logged(open_table(frame_cells(source), name, choices)):
            if start and isinstance(one, Recording):
                one = replace(one, start_us=to_us(start), zoneless=start.tzinfo is None)
            yield one
    except MonitorError as error:
        yield Failure(name, str(error))
