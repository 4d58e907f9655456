"""Finding a table's time column, and reading it however it is spelt."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from monitor.errors import MonitorError
from monitor.sources.gridding import Seconds
from monitor.sources.recording import Choices
from monitor.sources.tables.rivals import time_of_measurement
from monitor.sources.tables.rows import Blame, excuse, numbers_in
from monitor.sources.tables.sheet import Sheet, is_value
from monitor.sources.tables.time_units import ASSUMED, DAY_S, counts_by_one, find_unit

Pieces = Callable[[list[int]], Iterator[pd.DataFrame]]

_TIME_NAME = re.compile(
    r"time|date|stamp|elapsed|epoch|zeit|datum|temps|heure|tiempo|hora|interval|offset|^(t|secs?|seconds?|ms|"
    r"mins?|minutes?|hours?)$|(?:ed|_)at$"
)
MAX_DATES = 100_000
_OTHER_TIME = re.compile(
    r"^(?:in|out|start|end|stop)_?(?:time|date)|admi|disch|store|birth|dob|death|enter|entry|created|export"
)
_DATE = r"\[?\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}\]?"
_CLOCK = r"\[?\d+:\d\d(:\d\d)?([.,]\d+)?( ?[AP]M| ?[ap]m)?\]?"
_MIDNIGHT = r"[ T]00:00(?::00(?:\.0+)?)?$"  # as a spreadsheet or a DataFrame holds a date
_DIGITS = re.compile(r"(19|2\d)\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d([0-5]\d){1,2}")
_STATED = {"hh:mm": "%H:%M", "h:mm": "%H:%M", "mm:ss": "%M:%S"}
_DATES = [
    *(f"%Y{mark}%m{mark}%d" for mark in "-/."),
    *(f"%d{mark}%m{mark}{year}" for mark in "/-." for year in ("%Y", "%y")),
    *(f"%m{mark}%d{mark}{year}" for mark in "/-" for year in ("%Y", "%y")),
    *(f"%d{mark}%b{mark}{year}" for mark in "- " for year in ("%Y", "%y")),
]
_CLOCKS = ["%H:%M:%S", "%H:%M", "%I:%M:%S %p", "%I:%M %p"]
_FORMATS = [*(" ".join(pair) for pair in product(_DATES, _CLOCKS)), *(f"%H:%M:%S {date}" for date in _DATES)]


def _rises(cells: list[str], decimal: str) -> bool:
    values = numbers_in(pd.Series(cells), decimal, excuse)
    return len(values) > 1 and bool((np.diff(values) >= 0).all()) and values[-1] > values[0]


def looks_like_time(sheet: Sheet, at: int) -> bool:
    cells = sheet.cells[at]
    return bool(cells) and (
        ":" in cells[0] or bool(re.fullmatch(_DATE, cells[0])) or _rises(cells, sheet.decimal)
    )


def find_time_columns(sheet: Sheet, wanted: str | None, taken: list[int]) -> list[int]:
    """The time column, after its date column if that is a separate one. Empty if there is none."""
    columns = [at for at, cells in enumerate(sheet.cells) if cells and at not in taken and is_value(cells[0])]

    def unlikely(at: int) -> tuple[bool, bool]:
        """A time that stands still, or is named for an event, is not that of the rows."""
        return bool(_OTHER_TIME.search(sheet.names[at].lower())), len(set(sheet.cells[at])) == 1

    has_clock = any(re.fullmatch(_CLOCK, sheet.cells[at][0]) for at in columns)

    def is_date(at: int) -> bool:
        cells = sheet.cells[at]
        is_midnight = has_clock and all(re.match(_DATE + _MIDNIGHT, cell) for cell in cells)
        return is_midnight or bool(re.fullmatch(_DATE, cells[0]))

    dates = sorted(filter(is_date, columns), key=lambda at: unlikely(at)[0])
    if wanted == "none":
        return []
    if wanted:
        found = [sheet.find(wanted, "--time-column")]
        if not sheet.cells[found[0]]:
            raise MonitorError(f"its column {wanted!r} is empty in the first rows")
    else:
        found = [at for at in columns if ":" in sheet.cells[at][0] and at not in dates]
        found += [at for at in columns if _TIME_NAME.search(sheet.names[at].lower()) and at not in dates]
        if not sheet.has_header and len(sheet.cells) > 1 and columns[:1] != dates[:1]:
            found += [at for at in columns[:1] if looks_like_time(sheet, at)]
        found = sorted(dict.fromkeys(found), key=unlikely)
        found = [time_of_measurement(sheet, found)] if len(found) > 1 else found
    return [*dates[:1], found[0]] if found and re.fullmatch(_CLOCK, sheet.cells[found[0]][0]) else found[:1]


def _clean(columns: "list[pd.Series[Any]]") -> "pd.Series[Any]":
    text = columns[-1]
    if len(columns) > 1:
        dates = columns[0].map(str, na_action="ignore").astype(object).str.strip("[]' ")
        text = dates.str.replace(_MIDNIGHT, "", regex=True) + " " + text.str.strip("[]' ")
    text = text.str.strip("[]' ")
    if str(text.iloc[0]).endswith(("UTC", "GMT")) or pd.isna(text.iloc[0]):
        text = text.str.replace(r" ?(?:UTC|GMT)$", "", regex=True)
    if text.head(2000).str.contains("[,\u202f]", na=False).any():
        text = text.str.replace(r"(?<=\d),(?=\d)", ".", regex=True).str.replace(", |\u202f", " ", regex=True)
    return text.where(text != "")


def _parse(text: "pd.Series[Any]", form: str) -> Seconds:
    """Seconds since 1970, NaN where the form does not fit. A fraction of a second is optional."""
    seconds = np.full(len(text), np.nan)
    if form in ("%H%M", "%H%M%S"):
        text = text.str.zfill(len(form))  # a spreadsheet drops the zero of 0105
    forms = [form, form.replace("%S", "%S.%f")] if "%S" in form and "%f" not in form else [form]
    for one in sorted(forms, key=lambda f: ("%f" in f) != bool(re.search(r":\d\d\.\d", str(text.iloc[0])))):
        left = np.isnan(seconds) & text.notna().to_numpy()
        if left.any():
            moments = pd.to_datetime(text[left], format=one, errors="coerce", utc=True).dt.tz_localize(None)
            since_1970 = moments.to_numpy("datetime64[us]") - np.datetime64(0, "us")
            seconds[left] = since_1970 / np.timedelta64(1, "s")
    return seconds


class TimeColumn:
    def __init__(self, sheet: Sheet, columns: list[int], choices: Choices, pieces: Pieces) -> None:
        self.columns, self._decimal = columns, sheet.decimal
        self.unit_assumed = self.is_counter = False
        self.unit: Any = None
        self._unit_s, self._form = 0.0, choices.time_format or ""
        self._first_day_s: float | None = None  # where the date is left out
        self._counted: tuple[float, float] | None = None
        heading, cells = sheet.headings[columns[-1]], sheet.cells[columns[-1]]
        if not (self._form or choices.time_unit) and all(map(_DIGITS.fullmatch, cells)):
            self._form = "%Y%m%d%H%M" + "%S" * (len(cells[0]) == 14)
        if not self._form and re.fullmatch(r"\d+:\d\d", cells[0]):
            self._form = _STATED.get(sheet.units[columns[-1]].lower(), "")
        if self._form or ":" in cells[0] or len(columns) > 1:
            count = min(len(sheet.cells[at]) for at in columns)
            text = _clean([pd.Series(sheet.cells[at][:count], dtype=object) for at in columns])
            spelling = self._find_form(text, sheet, pieces)
        else:
            self._unit_s, spelling, self.unit = find_unit(sheet, columns[-1], choices.time_unit)
            self.unit_assumed = spelling == ASSUMED
            self.is_counter = self.unit_assumed and not sheet.has_header and counts_by_one(cells)
            if 2 <= len(cells) <= 3 and max(map(len, sheet.cells)) > 10:  # as in VitalDB's tracks
                first, second = numbers_in(pd.Series(cells[:2]), self._decimal) * self._unit_s
                self._counted = first, second - first
                spelling += ", counted on from the first two rows"
        has_zone = re.search(r":\d\d.*(Z|UTC|GMT|[+-]\d\d:?\d\d)$", cells[0])
        self.is_clock = self._unit_s in (0, DAY_S)
        self.is_zoneless = self.is_clock and not has_zone and " day" not in cells[0]
        has_date = self._unit_s or self._form == "ISO8601" or "%d" in self._form or " day" in cells[0]
        self.period_s = 0 if has_date else 3600 if self._form.startswith("%M") else DAY_S
        """After which a time with no date starts again."""
        self.text_columns = [] if self._unit_s else columns
        self.description = f"time from {heading or f'column {columns[-1] + 1}'} ({spelling})"

    @property
    def stated_form(self) -> str | None:
        """As --time-format takes it. One that was only a way to read the clock is not pinned down."""
        return self._form if "%" in self._form and self._first_day_s is None else None

    def _find_form(self, text: "pd.Series[Any]", sheet: Sheet, pieces: Pieces) -> str:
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
            if sheet.cells[self.columns[-1]][0].startswith("[") or re.match(
                r"\d\d-\d\d-\d{4} .*\.\d{3}$", first
            ):
                fitting = fitting[:1]
            if not fitting:
                raise MonitorError(
                    f"time {first[:60]!r} is in no known form: give --time-format, as for strptime"
                )
            self._form = fitting[0] if len(fitting) == 1 else self._settle_order(fitting, pieces)
        if self._first_day_s is None:
            return self._form
        return f"{self._form}, with the date left out because it can be read in two ways"

    def _settle_order(self, forms: list[str], pieces: Pieces) -> str:
        """Day or month first? The one under which the file's dates follow each other."""
        dates: set[str] = set()
        for piece in pieces(self.columns):
            words = _clean([piece[at] for at in self.columns]).dropna().str.extract(f"({_DATE})")[0]
            dates.update(words.dropna().unique()[: max(MAX_DATES - len(dates), 0)])
        days = {}
        for form in forms:
            date_form = next(date for date in _DATES if date in form)
            with suppress(ValueError):
                days[form] = sorted(datetime.strptime(date, date_form) for date in dates)
        daily = [
            form for form, found in days.items() if len(days) == 1 or (found[-1] - found[0]).days < len(found)
        ]
        if not daily:
            examples = " or ".join(f"'{form}'" for form in list(days or forms)[:2])
            raise MonitorError(f"its dates could be day or month first: give --time-format {examples}")
        if len(daily) > 1:
            self._first_day_s = (days[daily[0]][0] - datetime(1970, 1, 1)).total_seconds()
        return daily[0]

    def _numbers(self, column: "pd.Series[Any]", rows_before: int, blame: Blame) -> Seconds:
        seconds = numbers_in(column, self._decimal, blame) * self._unit_s
        if self._counted:
            first, step = self._counted
            counted = first + step * (rows_before + np.arange(len(column)))
            is_astray = np.abs(seconds - counted) > 2 * step + 1e-3 * (counted - first)
            blame(column, is_astray, "where the first two times lead")
            return counted
        if self._unit_s == DAY_S and np.nanmax(seconds, initial=0) > 20_000 * DAY_S:
            return seconds - 25_569 * DAY_S  # spreadsheets count from 1899
        return seconds

    def read(self, piece: pd.DataFrame, rows_before: int, blame: Blame) -> Seconds:
        """Seconds since 1970, or NaN for no time. The rows may be in any order."""
        column = piece[self.columns[0]]
        if self._unit_s:
            return self._numbers(column, rows_before, blame)
        if len(self.columns) == 1 and column.dtype.kind in "mM":
            if column.dtype.kind == "M":
                column = pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC").as_unit("s")
            return np.array(column.dt.total_seconds(), np.float64)
        text = _clean([piece[at].astype(object) for at in self.columns])
        if text.isna().all():
            return np.full(len(text), np.nan)
        seconds = self._clock(text) if self._form == "clock" else _parse(text, self._form)
        seconds = seconds % DAY_S if self.period_s and self._form != "clock" else seconds
        if self.period_s == DAY_S and np.isnan(seconds).any():
            seconds = np.where(np.isnan(seconds), self._past_midnight(text), seconds)
        is_unread = np.isnan(seconds) & text.notna().to_numpy()
        blame(text, is_unread, "a time like those before it (see --time-format)")
        return seconds if self.period_s else seconds - (self._first_day_s or 0)

    @staticmethod
    def _past_midnight(text: "pd.Series[Any]") -> Seconds:
        """A spreadsheet goes on from 23:59 to 24:00, or to a day in January 1900."""
        parts = text.str.extract(r"^(?:1900-01-(\d\d) )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?$").astype(
            float
        )
        seconds = parts.fillna({0: 0, 3: 0}).to_numpy(np.float64) @ np.array([DAY_S, 3600, 60, 1])
        return np.where(seconds >= DAY_S, seconds, np.nan)

    @staticmethod
    def _clock(text: "pd.Series[Any]") -> Seconds:
        whole = text.where(text.str.count(":") == 2, "0:" + text)  # rdsamp leaves out the first hour's 0
        return np.array(pd.to_timedelta(whole, errors="coerce").dt.total_seconds(), np.float64)
