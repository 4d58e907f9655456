"""Results in forms that other tools read."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from monitor.protocol.events import QUALITY_NAMES, Alarm, Event, Status

ANNOTATOR = "ahe"
_COLUMNS = ("elapsed_s", "map", "systolic", "diastolic", "low_fraction", "valid_s", "level")


def as_text(cell: object) -> object:
    """A spreadsheet would run text that begins like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def as_csv(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(as_text, row) for row in rows)
    return text.getvalue().encode(errors="replace")


def minute_header(methods: tuple[str, ...]) -> bytes:
    seconds = (f"{name.replace('-', '_')}_s" for name in QUALITY_NAMES)
    return as_csv([("bed", "time", *_COLUMNS, "probability", "warning", *seconds, *methods)])


def minute_rows(events: list[Event], methods: tuple[str, ...]) -> bytes:
    return as_csv(
        (
            status.bed,
            status.time.isoformat(),
            *(getattr(status, name) for name in _COLUMNS),
            *((status.forecast.probability, status.forecast.warning) if status.forecast else (None, None)),
            *(status.quality.get(name, 0) for name in QUALITY_NAMES),
            *(status.methods[name].positive for name in methods),
        )
        for status in events
        if isinstance(status, Status)
    )


def annotation_path(folder: Path, name: str) -> Path:
    return folder / (re.sub(r"[^\w-]", "_", name, flags=re.ASCII) + f".{ANNOTATOR}")


def write_annotations(path: Path, alarms: list[Alarm], rate_hz: float) -> None:
    """Each change of an alarm as a WFDB comment, such as `risk raised`, at the signal's own rate."""
    import wfdb

    if not alarms:
        path.write_bytes(b"\0\0")  # the end mark alone; wfdb reads that but will not write it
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
