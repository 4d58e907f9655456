"""Each patient's start, end and baseline, from columns of the table that holds their pressures."""

from collections import defaultdict
from contextlib import suppress
from datetime import datetime
from typing import get_args, get_type_hints

import pandas as pd

from monitor.errors import MonitorError
from monitor.offline.cases import Case, Moment, read_baseline, read_time
from monitor.sources.recording import Choices, Recording
from monitor.sources.tables.cells import Cells

_TIME_UNITS = get_args(get_args(get_type_hints(Choices)["time_unit"])[0])


class CaseColumns:
    """The table is read once more, for these columns alone."""

    def __init__(self, cells: Cells, layout: Choices, wanted: dict[str, str]) -> None:
        """`wanted` names the column of some of start, end and baseline."""
        self._sheet = sheet = cells.sheet
        self._layout = layout
        self._columns = {field: sheet.find(name, f"the {field} column") for field, name in wanted.items()}
        names = [] if layout.patient_column in (None, "none") else str(layout.patient_column).split(",")
        keys = [sheet.find(name, "--patient-column") for name in names]
        self._texts = defaultdict[tuple[str, str], set[str]](set)  # by patient and field
        for piece in cells.pieces([], [*keys, *self._columns.values()]):
            for field, at in self._columns.items():
                distinct = piece.loc[piece[at].notna(), [*keys, at]].drop_duplicates()
                for *key, cell in distinct.itertuples(index=False):
                    parts = (str(part).strip().removesuffix(".0") for part in key if not pd.isna(part))
                    texts = self._texts["-".join(filter(None, parts)), field]
                    if len(texts) < 2 and (text := str(cell).strip()):  # two are enough to refuse it
                        texts.add(text)
        self._patients = {patient for patient, _ in self._texts}

    def _text(self, recording: Recording, field: str) -> str:
        # A table's only patient goes by no id.
        patient = recording.patient or min(self._patients, default="")
        texts = sorted(self._texts.get((patient, field), ()))
        if len(texts) > 1:
            raise ValueError(f"its {field} column holds both {texts[0][:60]!r} and {texts[1][:60]!r}")
        return "".join(texts)

    def _moment(self, recording: Recording, field: str) -> Moment | None:
        """A number is in the time column's unit and counts as that does, unless the times are a clock's."""
        if not (text := self._text(recording, field)):
            return None
        with suppress(ValueError):
            if "%d" in (form := self._layout.time_format or ""):
                return datetime.strptime(text, form)
        try:
            number = float(text.replace(".", "?").replace(",", ".") if self._sheet.decimal == "," else text)
        except ValueError:
            return read_time(field, text)
        own_unit = self._sheet.units[self._columns[field]].lower()
        unit = own_unit if own_unit in _TIME_UNITS else self._layout.time_unit or "s"
        seconds = number * pd.Timedelta(f"1 {unit}").value / 1e9
        return seconds - recording.start_us / 1e6 if self._layout.time_unit else seconds

    def case_of(self, recording: Recording) -> Case:
        try:
            baseline = self._text(recording, "baseline")
            start, end = self._moment(recording, "start"), self._moment(recording, "end")
            return Case("", start, end, read_baseline(baseline) if baseline else None)
        except ValueError as error:
            raise MonitorError(str(error)) from None
