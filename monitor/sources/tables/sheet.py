"""A text file's first lines to its encoding, separator, header and decimal mark."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path
from typing import Literal

from monitor.errors import MonitorError
from monitor.sources.recording import Choices
from monitor.sources.signals import arterial_part, names_other_signal, port_part
from monitor.sources.tables.preambles import find_preamble
from monitor.sources.tables.text import open_bytes
from monitor.text import printable, unicode_encoding

HEAD_BYTES = 1 << 20
HEAD_ROWS = 400
MAX_COLUMNS = 2000
MISSING: tuple[str, ...] = (
    "",
    "-",
    "--",
    "---",
    "?",
    "NA",
    "N/A",
    "n/a",
    "#N/A",
    "NaN",
    "nan",
    "null",
    "NULL",
    "None",
)
MISSING += ("\\N", ".", "<NA>")  # as databases, SAS and pandas write it
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}

# A number, a date or a time of day, in any of the spellings that are read.
_VALUE = re.compile(
    r"(?:\d+ days? )?"
    r"\[?[-+\u2212]?[.,]?\d(?:[\d\s.,:/'\u2019+\u2212TZ-]|[eE][-+]?\d|-[A-Za-z]{3}-| [A-Za-z]{3} )*"
    r"(?:[AP]M|[ap]m|mmHg|kPa|UTC|GMT)?\]?"
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|mm\s?hg|kpa|cm\s?h2o|m?v|bpm|%|°\w|\w{0,4}/(?:min|s|l)\S*|s|sec|seconds|ms|min|minutes|"
    r"hours|h+:mm.*|[\d.]+ ?sec",
    re.IGNORECASE,
)
_NAME_WITH_UNIT = re.compile(
    r"(.+?)\s*(?:[(\[]([^(\[]*)[)\]]|[ _](mmHg|kPa|s|sec|ms|us|min|h))", re.IGNORECASE
)


@dataclass
class Sheet:
    encoding: str
    separator: str
    decimal: Literal[".", ","]
    first_line: int
    """How many lines come before the data."""
    title: str
    """All that stands above the header."""
    headings: list[str]
    """As written; empty strings if there is no header."""
    names: list[str]
    units: list[str]
    cells: list[list[str]]
    """Each column's first cells, without the missing ones."""
    container: str = ""
    """What it came in, if not in a text file."""
    rate_hz: float | None = None
    has_comments: bool = False
    """Whether a row may end in one, after a #."""

    @property
    def has_header(self) -> bool:
        return any(self.headings)

    @property
    def separator_name(self) -> str:
        return next((name for name, mark in SEPARATORS.items() if mark == self.separator), self.separator)

    def find(self, wanted: str, option: str) -> int:
        """A column by its name or heading, or as #N."""
        for at, names in enumerate(zip(self.names, self.headings, strict=True)):
            if wanted.lower() in (f"#{at + 1}", *map(str.lower, names)):
                return at
        raise MonitorError(
            f"{option} {wanted!r} is none of: {printable(', '.join(self.names), 600)}; or give '#N'"
        )

    def describe(self) -> str:
        if self.container:
            return self.container
        parts = [self.encoding.removesuffix("-sig")]
        parts.append(f"{self.separator_name}-separated" if len(self.names) > 1 else "one column")
        if self.decimal == ",":
            parts.append("decimal comma")
        if not self.has_header:
            parts.append("no header")
        return ", ".join([*parts, f"data from line {self.first_line + 1}"])


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise MonitorError(f"it has {columns:,} columns, over the limit of {MAX_COLUMNS:,}")


def is_value(cell: str) -> bool:
    return len(cell) < 60 and bool(_VALUE.fullmatch(cell))


def _is_text(cell: str) -> bool:
    return cell not in MISSING and not is_value(cell)


def _head(path: Path, encoding: str | None) -> tuple[str, list[str]]:
    with open_bytes(path) as file:
        raw = file.read(HEAD_BYTES)
    # In any legacy code page, digits and the names of signals are the same bytes.
    encoding = encoding or unicode_encoding(raw) or "latin-1"
    try:
        text = raw.decode(encoding, "replace")
    except LookupError:
        raise MonitorError(f"--encoding {encoding!r} is not a text encoding") from None
    if raw.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"(\xb5/\xfd")):
        raise MonitorError("it is an old workbook, or an archive other than gzip: save or unpack it as CSV")
    if len(re.findall("[\0-\10]", text[:4096])) > 8:
        raise MonitorError("it is neither text nor a WFDB record with its .hea file beside it")
    lines = re.split("\r\n|\r|\n", text)
    lines = lines[: -1 if len(raw) == HEAD_BYTES else None][:HEAD_ROWS]
    if lines:
        check_width(
            min(max(line.count(mark) for mark in "\t;|,") for line in (lines[0], lines[len(lines) // 2])) + 1
        )
    for at, line in enumerate(lines):
        # A quoted cell may hold line breaks. Blank lines take their place, so that the numbering holds.
        reach = len(lines) if re.search(r'[,;\t|]"[^"]*$|^"[^"]*$', line) else at + 6
        is_open = line.count('"') % 2
        closing = [
            n for n, other in enumerate(lines[at + 1 : reach * is_open], at + 2) if other.count('"') % 2
        ]
        if closing:
            lines[at : closing[0]] = [" ".join(lines[at : closing[0]]), *[""] * (closing[0] - at - 1)]
    return encoding, lines


def _split(lines: list[str], separator: str) -> list[list[str]]:
    if separator == " ":
        return [[cell.strip("'\"") for cell in line.split()] for line in lines]
    try:
        rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in lines]
    except csv.Error as error:
        raise MonitorError(f"it is not a table: {error}") from None
    return [[cell.strip().strip("'") for cell in row] for row in rows]


def _first_data_row(rows: list[list[str]]) -> int | None:
    """The first row that has values, and no text, in the columns that hold values further down."""
    filled = [row for row in rows if any(row)]
    columns = list(zip_longest(*filled[len(filled) // 2 :], fillvalue=""))
    valued = [at for at, cells in enumerate(columns) if sum(map(is_value, cells)) > sum(map(_is_text, cells))]
    valued = valued or list(range(len(columns)))

    def is_data(row: list[str]) -> bool:
        cells = [row[at] for at in valued if at < len(row)]
        return any(cell and not _is_text(cell) for cell in cells) and not any(map(_is_text, cells))

    def is_faulty(row: list[str]) -> bool:
        """A whole row that begins with a value, or is mostly values, is data with an odd cell."""
        if not len(row) >= len(columns) > 1:
            return False
        return is_value(row[valued[0]]) or sum(is_value(row[at]) for at in valued) > len(valued) / 2

    numbers = [at for at, row in enumerate(rows) if any(row)]
    for position, at in enumerate(numbers):
        before, after = [rows[n] for n in numbers[:position]], [rows[n] for n in numbers[position + 1 :][:1]]
        # A number in a title is followed by text; data only by more data, or by the header again.
        goes_on = all(is_data(row) or is_faulty(row) or row in before for row in after)
        if goes_on and (is_data(rows[at]) or (before and is_faulty(rows[at]))):
            return at
    return None


def _is_units(upper: list[str], row: list[str]) -> bool:
    """Mostly known ones, or whatever stands under the pressure's name in a row as wide."""
    names_above = _width(upper) >= _width(row) and any(map(arterial_part, upper))
    known = sum(bool(_UNIT.fullmatch(cell)) for cell in row)
    return known >= sum(map(bool, row)) / 2 or (
        names_above and known > 0 and not any(map(arterial_part, row))
    )


def _headings(above: list[list[str]]) -> tuple[list[str], list[str]]:
    """The row of names and the row of units, from the rows above the data."""
    above = [row for row in above if any(cell.strip("-=_: ") for cell in row)]
    units: list[str] = []
    if len(above) > 1 and _is_units(*above[-2:]):
        units = [cell.strip("()[]") for cell in above.pop()]
    names = [above[-1][0].lstrip("#% "), *above[-1][1:]] if above else []
    return names, units


def _width(row: list[str]) -> int:
    return max((at + 1 for at, cell in enumerate(row) if cell), default=0)


def _fit(lines: list[str], separator: str) -> tuple[int, list[list[str]], int | None]:
    """How well a separator fits, from 0, with the rows and the first data row that it gives."""
    rows = _split(lines, separator)
    first = _first_data_row(rows)
    data = [row for row in rows[first:] if any(row)] if first is not None else []
    if not data:
        return 0, rows, first
    headings, _ = _headings(rows[:first])
    columns = Counter(map(len, data)).most_common(1)[0][0]
    if headings and Counter(map(_width, data)).most_common(1)[0][0] > len(headings):
        # A title and no header, or a decimal comma taken for a separator.
        return 3 if len(headings) > 1 else 1, rows, first
    return 4 if columns > 1 else 2, rows, first


def _decimal(cells: list[list[str]], separator: str) -> Literal[".", ","]:
    numbers = [
        cell for column in cells for cell in column if re.fullmatch(r"[-\u2212]?[\d.,\s']+(mmHg|kPa)?", cell)
    ]
    # 1,000 could be either; 80,5 and 0,008 could not.
    sure = r"(?:\d{0}(?:\d{{1,2}}|\d{{4,}})|\b0{0}\d+|\d{{4}}{0}\d+)(?![\d.,])"
    commas, points = (
        sum(bool(re.search(sure.format(mark), cell)) for cell in numbers) for mark in (",", r"\.")
    )
    if commas == points == 0 and separator != ",":
        commas = sum("," in cell for cell in numbers)
    return "," if commas > points else "."


def _names_and_units(headings: list[str], units: list[str]) -> tuple[list[str], list[str]]:
    names = [heading or f"column {at + 1}" for at, heading in enumerate(headings)]
    units = (units + [""] * len(headings))[: len(headings)]
    for at, heading in enumerate(headings):
        # In "ART (Mean)", "ART_S" and "MAP (cuff)", the ending is part of the name.
        match = _NAME_WITH_UNIT.fullmatch(heading)
        is_part = match and (arterial_part(heading) or port_part(heading, headings))
        if match and not (is_part or names_other_signal(match[2] or "")):
            names[at], units[at] = match[1], match[2] or match[3] or ""
    return names, units


def _columns(rows: list[list[str]], width: int) -> list[list[str]]:
    return [[row[at] for row in rows if at < len(row) and row[at] not in MISSING] for at in range(width)]


def _with_preamble(lines: list[str], encoding: str, choices: Choices) -> Sheet | None:
    for separator in "\t,":
        rows = [[cell.strip() for cell in line.split(separator)] for line in lines]
        if (found := find_preamble(rows)) and len(rows[found.first_line]) >= len(found.names):
            names, cells = found.names, _columns(rows[found.first_line :], len(found.names))
            decimal, units = choices.decimal or _decimal(cells, separator), found.units[: len(names)]
            sheet = Sheet(encoding, separator, decimal, found.first_line, "", names, names, units, cells)
            return replace(sheet, rate_hz=found.rate_hz, has_comments=True)
    return None


def find_sheet(path: Path, choices: Choices) -> Sheet:
    encoding, lines = _head(path, choices.encoding)
    skipped = choices.skip_rows or 0
    lines = [""] * min(skipped, len(lines)) + lines[skipped:]
    if sheet := _with_preamble(lines, encoding, choices):
        return sheet
    given = SEPARATORS.get(choices.separator or "", choices.separator)
    if given is not None and (len(given) != 1 or given in '"\r\n'):
        raise MonitorError(f"--separator takes one character, or one of {', '.join(SEPARATORS)}")
    candidates = [given] if given else [mark for mark in SEPARATORS.values() if mark != choices.decimal]
    fits = [(*_fit(lines, mark), mark) for mark in candidates]
    _, rows, first, separator = max(fits, key=lambda fit: fit[0])
    if first is None:
        raise MonitorError(
            f"its first {HEAD_ROWS} lines hold no rows of numbers (see --separator and --skip-rows)"
        )
    headings, units = _headings(rows[:first])
    data = [row for row in rows[first:] if row[: len(headings)] != headings or not headings]
    width = Counter(_width(row) for row in data if any(row)).most_common(1)[0][0]
    if width > len(headings) > 1:
        raise MonitorError(
            f"line {first + 1} has more cells than its header ({width} and {len(headings)}), so the columns "
            "cannot be told apart. Export it again with a full header, and with a decimal mark that is not "
            "the separator"
        )
    if width > len(headings):
        headings, units = [], []  # that was a title
    width = len(headings) or max(map(_width, data))
    check_width(width)
    headings = headings or [""] * width
    names, units = _names_and_units(headings, units)
    cells = _columns(data, width)
    above = [row for row in rows[:first] if any(row) and row[: len(headings)] != headings]
    decimal, title = choices.decimal or _decimal(cells, separator), " ".join(map(" ".join, above))
    return Sheet(encoding, separator, decimal, first, title, headings, names, units, cells)


def frame_sheet(container: str, headings: list[str], cells: list[list[str]]) -> Sheet:
    """For a table whose columns are known already."""
    return Sheet("", "", ".", 0, "", headings, *_names_and_units(headings, []), cells, container)
