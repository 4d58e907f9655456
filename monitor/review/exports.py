"""Results in forms that other tools read."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from kernels.layout import BEAT, Table
from monitor.protocol.clock import Clock
from monitor.protocol.events import Alarm
from monitor.protocol.measurements import MINUTE, Column, beat_columns, columns_of
from monitor.protocol.packets import from_us

ANNOTATOR, BEAT_ANNOTATOR = "ahe", "beat"
BEATS_A_PIECE = 10_000
_NO_ANNOTATIONS = b"\0\0"  # the end mark alone; wfdb reads that but will not write it


def as_text(cell: object) -> object:
    """A spreadsheet would run text that begins like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def _csv(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode(errors="replace")


def as_csv(rows: Iterable[Iterable[object]]) -> bytes:
    return _csv(map(as_text, row) for row in rows)


def _in_csv(minutes: Table, methods: tuple[str, ...]) -> list[Column]:
    return [column for column in columns_of(minutes, methods) if column.measurement.in_csv]


def minute_header(methods: tuple[str, ...]) -> bytes:
    names = (column.name for column in _in_csv(np.empty(0, MINUTE), methods))
    return as_csv([("bed", "time", "elapsed_s", *names)])


def _cells(column: Column) -> list[object]:
    labels = column.measurement.labels
    cells = np.array(labels, object)[column.values] if labels else column.values.astype(object)
    if column.is_null is not None:
        cells[column.is_null] = None
    return list(cells.tolist())


def is_dated(origin_us: int) -> bool:
    """A record with no date is counted from 1970, which a file must not pass on as its date."""
    return Clock(from_us(origin_us), None).is_dated


def minute_rows(bed: str, origin_us: int, minutes: Table, methods: tuple[str, ...]) -> bytes:
    ends_s = minutes["elapsed_s"].tolist()
    times = [""] * len(ends_s)
    if is_dated(origin_us):
        times = [from_us(origin_us + elapsed_s * 1_000_000).isoformat() for elapsed_s in ends_s]
    cells = map(_cells, _in_csv(minutes, methods))
    return _csv(zip([as_text(bed)] * len(minutes), times, ends_s, *cells, strict=True))


def beat_header() -> bytes:
    return as_csv([("bed", *beat_columns(np.empty(0, BEAT)))])


def beat_rows(bed: str, beats: Table) -> Iterator[bytes]:
    for at in range(0, len(beats), BEATS_A_PIECE):
        columns = beat_columns(beats[at : at + BEATS_A_PIECE]).values()
        cells = [np.where(np.isnan(values), np.array(None), values).tolist() for values in columns]
        yield _csv((as_text(bed), *row) for row in zip(*cells, strict=True))


def annotation_path(folder: Path, name: str) -> Path:
    return folder / (re.sub(r"[^\w-]", "_", name, flags=re.ASCII) + f".{ANNOTATOR}")


def write_annotations(path: Path, alarms: list[Alarm], rate_hz: float) -> None:
    """Each change of an alarm as a WFDB comment, such as `risk raised`, at the signal's own rate."""
    import wfdb

    if not alarms:
        path.write_bytes(_NO_ANNOTATIONS)
        return
    # wfdb takes a comment at sample 0 for a definition, and hides it.
    samples = np.array([max(round(alarm.elapsed_s * rate_hz), 1) for alarm in alarms])
    notes = [f"{alarm.condition} {alarm.state}" for alarm in alarms]
    wfdb.wrann(
        path.stem,
        ANNOTATOR,
        samples,
        ['"'] * len(alarms),
        aux_note=notes,
        fs=rate_hz,
        write_dir=str(path.parent),
    )


def write_beat_annotations(path: Path, beats: Table, rate_hz: float) -> None:
    """Beside the alarms' file at `path`: each onset as `N` if the beat is sound, and as `Q` if not."""
    import wfdb

    if not len(beats):
        path.with_suffix(f".{BEAT_ANNOTATOR}").write_bytes(_NO_ANNOTATIONS)
        return
    samples, symbols = (
        np.rint(beats["onset_s"] * rate_hz).astype(np.int64),
        np.where(beats["sound"], "N", "Q"),
    )
    wfdb.wrann(path.stem, BEAT_ANNOTATOR, samples, symbols.tolist(), fs=rate_hz, write_dir=str(path.parent))
