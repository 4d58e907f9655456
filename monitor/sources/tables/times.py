"""Finding a table's time column, and reading it however it is spelt."""

import re
from collections.abc import Callable, Iterator
from datetime import datetime
from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.errors import MonitorError
from monitor.sources.recording import Choices
from monitor.sources.tables.layout import Layout, is_value
from monitor.sources.tables.rows import complain, numbers_in
from monitor.sources.tables.time_units import ASSUMED, DAY_S, counts_by_one, find_unit

Seconds = NDArray[np.float64]
Pieces = Callable[[list[int]], Iterator[pd.DataFrame]]

_TIME_NAME = re.compile(
    r"time|date|stamp|elapsed|epoch|zeit|datum|temps|heure|tiempo|hora|interval|^(t|secs?|seconds?|ms|mins?|minutes?|hours?)$"
)
_DATE, _CLOCK = (
    r"\[?\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}\]?",
    r"\[?\d+:\d\d(:\d\d)?([.,]\d+)?( ?[AP]M| ?[ap]m)?\]?",
)
_DATES = [
    *(f"%Y{mark}%m{mark}%d" for mark in "-/."),
    *(f"%d{mark}%m{mark}{year}" for mark in "/-." for year in ("%Y", "%y")),
    *(f"%m{mark}%d{mark}{year}" for mark in "/-" for year in ("%Y", "%y")),
    *(f"%d{mark}%b{mark}{year}" for mark in "- " for year in ("%Y", "%y")),
]
_CLOCKS = ["%H:%M:%S", "%H:%M", "%I:%M:%S %p", "%I:%M %p"]
_FORMATS = [*(" ".join(pair) for pair in product(_DATES, _CLOCKS)), *(f"%H:%M:%S {date}" for date in _DATES)]


def _rises(cells: list[str], decimal: str) -> bool:
    try:
        values = numbers_in(pd.Series(cells), decimal)
    except MonitorError:
        return False
    return len(values) > 1 and bool((np.diff(values) >= 0).all()) and values[-1] > values[0]


def looks_like_time(layout: Layout, at: int) -> bool:
    cells = layout.cells[at]
    return bool(cells) and (
        ":" in cells[0] or bool(re.fullmatch(_DATE, cells[0])) or _rises(cells, layout.decimal)
    )


def find_time_columns(layout: Layout, wanted: str | None) -> list[int]:
    """The time column, after its date column if that is a separate one. Empty if there is none."""
    columns = [at for at, cells in enumerate(layout.cells) if cells and (wanted or is_value(cells[0]))]
    dates = [at for at in columns if re.fullmatch(_DATE, layout.cells[at][0])]
    if wanted == "none":
        return []
    if wanted:
        found = [
            at
            for at in columns
            if wanted.lower() in (f"#{at + 1}", layout.names[at].lower(), layout.headings[at].lower())
        ]
        if not found:
            raise MonitorError(
                f"--time-column {wanted!r} is none of: {', '.join(layout.headings)}; or give '#N'"
            )
    else:
        found = [at for at in columns if ":" in layout.cells[at][0]]
        found += [at for at in columns if _TIME_NAME.search(layout.names[at].lower()) and at not in dates]
        if not layout.has_header and len(layout.cells) > 1 and looks_like_time(layout, 0) and 0 not in dates:
            found.append(0)
    return [*dates[:1], found[0]] if found and re.fullmatch(_CLOCK, layout.cells[found[0]][0]) else found[:1]


def _clean(columns: "list[pd.Series[Any]]") -> "pd.Series[Any]":
    text = (
        columns[0] if len(columns) == 1 else columns[0].str.strip("[]' ") + " " + columns[1].str.strip("[]' ")
    )
    text = text.str.strip("[]' ")
    if text.head(2000).str.contains("[,\u202f]", na=False).any():
        text = text.str.replace(r"(?<=\d),(?=\d)", ".", regex=True).str.replace(", |\u202f", " ", regex=True)
    return text.where(text != "")


def _parse(text: "pd.Series[Any]", form: str) -> Seconds:
    """Seconds since 1970, NaN where the form does not fit. A fraction of a second is optional."""
    seconds = np.full(len(text), np.nan)
    forms = [form, form.replace("%S", "%S.%f")] if "%S" in form and "%f" not in form else [form]
    for one in sorted(forms, key=lambda f: ("%f" in f) != bool(re.search(r":\d\d\.\d", str(text.iloc[0])))):
        left = np.isnan(seconds) & text.notna().to_numpy()
        if left.any():
            moments = pd.to_datetime(text[left], format=one, errors="coerce", utc=True).dt.tz_localize(None)
            seconds[left] = (moments.to_numpy("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(
                1, "s"
            )
    return seconds


class TimeColumn:
    def __init__(self, layout: Layout, columns: list[int], choices: Choices, pieces: Pieces) -> None:
        self.columns, self._decimal = columns, layout.decimal
        self.unit_assumed = self.is_counter = False
        self._unit_s, self._form, self._undated = 0.0, choices.time_format or "", False
        heading, cells = layout.headings[columns[-1]], layout.cells[columns[-1]]
        if not (self._form or choices.time_unit) and re.fullmatch(r"(19|2\d)\d{12}", cells[0]):
            self._form = "%Y%m%d%H%M%S"
        if self._form or ":" in cells[0] or len(columns) > 1:
            count = min(len(layout.cells[at]) for at in columns)
            text = _clean([pd.Series(layout.cells[at][:count], dtype=object) for at in columns])
            spelling = self._find_form(text, layout, pieces)
        else:
            self._unit_s, spelling = find_unit(layout, columns[-1], choices.time_unit)
            self.unit_assumed = spelling == ASSUMED
            self.is_counter = self.unit_assumed and not layout.has_header and counts_by_one(cells)
        has_zone = re.search(r":\d\d.*(Z|UTC|[+-]\d\d:?\d\d)$", cells[0])
        self.is_zoneless = self._unit_s in (0, DAY_S) and not has_zone
        self.text_columns = [] if self._unit_s else columns
        self.description = f"time from {heading or f'column {columns[-1] + 1}'} ({spelling})"

    def _find_form(self, text: "pd.Series[Any]", layout: Layout, pieces: Pieces) -> str:
        first = str(text.iloc[0])
        if self._form:
            try:
                _parse(text, self._form)
            except (ValueError, re.error) as error:
                raise MonitorError(f"--time-format: {error}") from None
        elif re.fullmatch(r"\d+:\d\d", first):
            raise MonitorError(
                f"time {first!r} could be hours or minutes first: give --time-format %H:%M or %M:%S"
            )
        elif re.fullmatch(r"(\d+ days? )?\d+:\d\d(:\d\d)?(\.\d+)?", first):
            self._form = "clock"
        elif re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:[^APap]*$", first):
            self._form = "ISO8601"
        else:
            fitting = [f for f in (*_FORMATS, *_CLOCKS[2:]) if np.isfinite(_parse(text.head(1), f)).all()]
            # rdsamp and VSCapture, known by their brackets and dashes, write the day first.
            if layout.cells[self.columns[-1]][0].startswith("[") or re.match(
                r"\d\d-\d\d-\d{4} .*\.\d{3}$", first
            ):
                fitting = fitting[:1]
            if not fitting:
                raise MonitorError(
                    f"time {first[:60]!r} is in no known form: give --time-format, as for strptime"
                )
            self._form = fitting[0] if len(fitting) == 1 else self._settle_order(fitting, pieces)
        return self._form + ", with the date left out because it can be read in two ways" * self._undated

    def _settle_order(self, forms: list[str], pieces: Pieces) -> str:
        """Day or month first? The one under which the file's dates follow each other."""
        dates: dict[str, None] = {}
        for piece in pieces(self.columns):
            text = _clean([piece[at] for at in self.columns]).dropna()
            dates |= dict.fromkeys(text.str.split(" ", n=1).str[0].unique()[:1000])
        steps = {}
        for form in forms:
            try:
                days = [
                    datetime.strptime(date, form.split()[0]) for date in dates if re.fullmatch(_DATE, date)
                ]
            except ValueError:
                continue
            steps[form] = {(later - earlier).days for earlier, later in pairwise(days)}
        daily = list(steps) if len(steps) == 1 else [form for form, found in steps.items() if found <= {1}]
        if not daily:
            raise MonitorError(
                f"its dates could be day or month first: give --time-format, such as '{forms[0]}'"
            )
        self._undated = len(daily) > 1
        return daily[0]

    def reader(self) -> Callable[[pd.DataFrame], Seconds]:
        """A function for one pass over the pieces. It gives seconds since 1970, or NaN for no time."""
        days, last = 0.0, np.nan
        period_s = 3600 if self._form.startswith("%M") else DAY_S

        def read(piece: pd.DataFrame) -> Seconds:
            nonlocal days, last
            if self._unit_s:
                seconds = numbers_in(piece[self.columns[0]], self._decimal) * self._unit_s
                return seconds - 25_569 * DAY_S * (self._unit_s == DAY_S)  # spreadsheets count from 1899
            text = _clean([piece[at] for at in self.columns])
            if text.isna().all():
                return np.full(len(text), np.nan)
            seconds = self._clock(text) if self._form == "clock" else _parse(text, self._form)
            known = np.isfinite(seconds)
            complain(
                text, ~known & text.notna().to_numpy(), "a time like those before it (see --time-format)"
            )
            if self._undated and np.isnan(last):
                days = -(seconds[known][0] // DAY_S)
            elif self._form != "ISO8601" and "%d" not in self._form:
                # With no date, a fall of over half a day is midnight.
                seconds %= np.inf if self._form == "clock" else DAY_S
                wraps = np.cumsum(np.diff(seconds[known], prepend=last) < -0.5 * period_s)
                last, days = seconds[known][-1], days + wraps[-1]
                seconds[known] += (days - wraps[-1] + wraps) * period_s
                return np.asarray(seconds)
            last = 0.0
            return np.asarray(seconds + days * DAY_S)

        return read

    @staticmethod
    def _clock(text: "pd.Series[Any]") -> Seconds:
        whole = text.where(text.str.count(":") == 2, "0:" + text)  # rdsamp leaves out the first hour's 0
        return np.array(pd.to_timedelta(whole, errors="coerce").dt.total_seconds(), np.float64)
