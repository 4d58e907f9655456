"""Results in forms that other tools read."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from kernels.layout import Table
from monitor.protocol.events import QUALITY_NAMES, Alarm
from monitor.protocol.minutes import LEVELS, METHODS
from monitor.protocol.packets import from_us

ANNOTATOR = "ahe"
_COLUMNS = ("elapsed_s", "map", "systolic", "diastolic", "low_fraction", "valid_s", "level")


def as_text(cell: object) -> object:
    """A spreadsheet would run text that begins like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def _csv(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode(errors="replace")


def as_csv(rows: Iterable[Iterable[object]]) -> bytes:
    return _csv(map(as_text, row) for row in rows)


def minute_header(methods: tuple[str, ...]) -> bytes:
    seconds = (f"{name.replace('-', '_')}_s" for name in QUALITY_NAMES)
    return as_csv([("bed", "time", *_COLUMNS, "probability", "warning", *seconds, *methods)])


def _with_none(values: Table, is_none: Table) -> list[object]:
    return list(np.where(is_none, None, values.astype(object)).tolist())  # type: ignore[call-overload]


def minute_rows(bed: str, origin_us: int, minutes: Table, methods: tuple[str, ...]) -> bytes:
    ends_s, no_forecast = minutes["elapsed_s"].tolist(), np.isnan(minutes["probability"])
    verdicts = (minutes["verdicts"][:, METHODS.index(name)] for name in methods)
    columns = (
        [as_text(bed)] * len(minutes),
        [from_us(origin_us + elapsed_s * 1_000_000).isoformat() for elapsed_s in ends_s],
        ends_s,
        *(_with_none(minutes[name], np.isnan(minutes[name])) for name in _COLUMNS[1:5]),
        minutes["valid_s"].tolist(),
        [LEVELS[code] for code in minutes["level"].tolist()],
        *(_with_none(minutes[name], no_forecast) for name in ("probability", "warning")),
        *minutes["quality"].T.tolist(),
        *(_with_none(codes > 0, codes < 0) for codes in verdicts),
    )
    return _csv(zip(*columns, strict=True))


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
