"""Results in forms that other tools read."""

import csv
import re
from pathlib import Path
from typing import TextIO

import numpy as np

from monitor.protocol.events import QUALITY_NAMES, Alarm, Event, Status

ANNOTATOR = "ahe"
_COLUMNS = ("elapsed_s", "map", "systolic", "diastolic", "low_fraction", "valid_s", "level")


class MinuteTable:
    def __init__(self, file: TextIO, methods: tuple[str, ...]) -> None:
        self._writer, self._methods = csv.writer(file), methods
        seconds = (f"{name.replace('-', '_')}_s" for name in QUALITY_NAMES)
        self._writer.writerow(("bed", "time", *_COLUMNS, "probability", "warning", *seconds, *methods))

    def add(self, events: list[Event]) -> None:
        for status in (event for event in events if isinstance(event, Status)):
            forecast = status.forecast
            # A spreadsheet would run a name that starts like a formula.
            bed = "'" * status.bed.startswith(("=", "+", "-", "@")) + status.bed
            self._writer.writerow((
                bed, status.time.isoformat(), *(getattr(status, name) for name in _COLUMNS),
                *((forecast.probability, forecast.warning) if forecast else (None, None)),
                *(status.quality.get(name, 0) for name in QUALITY_NAMES),
                *(status.methods[name].positive for name in self._methods),
            ))  # fmt: skip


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
