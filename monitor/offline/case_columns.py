"""Each patient's start, end and baseline, from columns of the table that holds their pressures."""

from collections import defaultdict
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple, get_args, get_type_hints

import pandas as pd

from monitor.errors import MonitorError
from monitor.offline.cases import Case, Moment, read_baseline, read_time
from monitor.sources.recording import Choices, Recording
from monitor.sources.tables.cells import Cells
from monitor.sources.tables.layout import find_layout

_TIME_UNITS = get_args(get_args(get_type_hints(Choices)["time_unit"])[0])


class _Rows(NamedTuple):
    of: str
    name: str


_ALL = _Rows("table", "")


def _plain(cell: Any) -> str:
    return "" if pd.isna(cell) else str(cell).strip()


class CaseColumns:
    """The table is read once more, for these columns alone."""

    def __init__(self, cells: Cells, choices: Choices, wanted: dict[str, str]) -> None:
        """`wanted` names the column of some of start, end and baseline."""
        self._sheet = sheet = cells.sheet
        self._columns = {field: sheet.find(name, f"the {field} column") for field, name in wanted.items()}
        keys = list(find_layout(cells, "", choices).patient)
        self._texts = defaultdict[_Rows, dict[str, set[str]]](lambda: defaultdict(set))
        for piece in cells.pieces([], [*keys, *self._columns.values()]):
            for field, at in self._columns.items():
                for *key, cell in piece[[*keys, at]].drop_duplicates().itertuples(index=False):
                    parts = [_plain(part).removesuffix(".0") for part in key]
                    patient = _Rows("patient", "-".join(filter(None, parts)))
                    for rows in (patient, _Rows("subject", "".join(parts[:1])), _ALL):
                        texts = self._texts[rows][field]
                        if len(texts) < 2 and _plain(cell):  # two are enough to refuse it
                            texts.add(_plain(cell))

    def _text(self, recording: Recording, field: str) -> str:
        """From the patient's own rows. If no column tells those apart, from the fewest that hold them."""
        nearest = (_Rows("patient", recording.patient), _Rows("subject", recording.subject))
        rows = next((one for one in nearest if one.name and one in self._texts), _ALL)
        texts = sorted(self._texts[rows][field])
        if len(texts) > 1:
            raise ValueError(f"its {field} column holds both {texts[0][:60]!r} and {texts[1][:60]!r}")
        return "".join(texts)

    def _moment(self, recording: Recording, field: str) -> Moment | None:
        """A number is in the time column's unit and counts as that does, unless the times are a clock's."""
        if not (text := self._text(recording, field)):
            return None
        layout = recording.layout or Choices()
        with suppress(ValueError):
            if "%d" in (form := layout.time_format or ""):
                return datetime.strptime(text, form)
        try:
            number = float(text.replace(".", "?").replace(",", ".") if self._sheet.decimal == "," else text)
        except ValueError:
            return read_time(field, text)
        own_unit = self._sheet.units[self._columns[field]].lower()
        unit = own_unit if own_unit in _TIME_UNITS else layout.time_unit or "s"
        seconds = number * pd.Timedelta(f"1 {unit}").value / 1e9
        return seconds - recording.start_us / 1e6 if layout.time_unit else seconds

    def case_of(self, recording: Recording) -> Case:
        try:
            baseline = self._text(recording, "baseline")
            start, end = self._moment(recording, "start"), self._moment(recording, "end")
            return Case("", start, end, read_baseline(baseline) if baseline else None)
        except ValueError as error:
            raise MonitorError(str(error)) from None
