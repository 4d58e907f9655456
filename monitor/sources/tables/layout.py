"""A text file's first lines to its encoding, separator, header and decimal mark."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from monitor.errors import MonitorError
from monitor.sources.recording import Choices
from monitor.text import unicode_encoding

HEAD_BYTES = 1 << 20
HEAD_ROWS = 400
MAX_COLUMNS = 2000
MISSING = ("", "-", "--", "---", "?", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "null", "NULL", "None")
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}

# A number, a date or a time of day, in any of the spellings that are read.
_VALUE = re.compile(
    r"(?:\d+ days? )?"
    r"\[?[-+\u2212]?[.,]?\d(?:[\d\s.,:/'\u2019+\u2212TZ-]|[eE][-+]?\d|-[A-Za-z]{3}-| [A-Za-z]{3} )*"
    r"(?:[AP]M|[ap]m|mmHg|kPa|UTC)?\]?"
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|mm\s?hg|kpa|mv|bpm|%|s|sec|seconds|ms|min|minutes|hours|h+:mm.*|[\d.]+ ?sec", re.IGNORECASE
)
_NAME_WITH_UNIT = re.compile(r"(.+?)\s*(?:[(\[](.*)[)\]]|[ _](mmHg|kPa|s|sec|ms|us|min|h))", re.IGNORECASE)


@dataclass
class Layout:
    encoding: str
    separator: str
    decimal: str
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

    @property
    def has_header(self) -> bool:
        return any(self.headings)

    def describe(self) -> str:
        name = next(
            (name for name, mark in SEPARATORS.items() if mark == self.separator), repr(self.separator)
        )
        parts = [
            self.encoding.removesuffix("-sig"),
            f"{name}-separated" if len(self.names) > 1 else "one column",
        ]
        parts += ["decimal comma"] * (self.decimal == ",") + ["no header"] * (not self.has_header)
        return ", ".join([*parts, f"data from line {self.first_line + 1}"])


def is_value(cell: str) -> bool:
    return len(cell) < 60 and bool(_VALUE.fullmatch(cell))


def _is_text(cell: str) -> bool:
    return cell not in MISSING and not is_value(cell)


def _head(path: Path, encoding: str | None) -> tuple[str, list[str]]:
    with path.open("rb") as file:
        raw = file.read(HEAD_BYTES)
    # In any legacy code page, digits and the names of signals are the same bytes.
    encoding = encoding or unicode_encoding(raw) or "latin-1"
    try:
        text = raw.decode(encoding, "replace")
    except LookupError:
        raise MonitorError(f"--encoding {encoding!r} is not a text encoding") from None
    if raw.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise MonitorError("it is a workbook or an archive; save or unpack it as CSV")
    if len(re.findall("[\0-\10]", text[:4096])) > 8:
        raise MonitorError("it is neither text nor a WFDB record with its .hea file beside it")
    lines = re.split("\r\n|\r|\n", text)
    lines = lines[: -1 if len(raw) == HEAD_BYTES else None][:HEAD_ROWS]
    for at, line in enumerate(lines):
        # A quoted cell may hold line breaks. Blank lines take their place, so that the numbering holds.
        closing = [n for n, other in enumerate(lines[at + 1 : at + 6], at + 2) if other.count('"') % 2]
        if line.count('"') % 2 and closing:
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
        """A whole row with a value in it is data with a bad cell, and no header."""
        return len(row) >= len(columns) > 1 and is_value(row[valued[0]])

    numbers = [at for at, row in enumerate(rows) if any(row)]
    for position, at in enumerate(numbers):
        before, after = [rows[n] for n in numbers[:position]], [rows[n] for n in numbers[position + 1 :][:1]]
        # A number in a title is followed by text; data only by more data, or by the header again.
        goes_on = all(is_data(row) or is_faulty(row) or row in before for row in after)
        if goes_on and (is_data(rows[at]) or (before and is_faulty(rows[at]))):
            return at
    return None


def _headings(above: list[list[str]]) -> tuple[list[str], list[str]]:
    """The row of names and the row of units, from the rows above the data."""
    above = [row for row in above if any(cell.strip("-=_: ") for cell in row)]
    units: list[str] = []
    if (
        len(above) > 1
        and sum(bool(_UNIT.fullmatch(cell)) for cell in above[-1]) >= sum(map(bool, above[-1])) / 2
    ):
        units = [cell.strip("()[]") for cell in above.pop()]
    return [
        cell.lstrip("#% ") if at == 0 else cell for at, cell in enumerate(above[-1])
    ] if above else [], units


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


def _decimal(cells: list[list[str]], separator: str) -> str:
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


def find_layout(path: Path, choices: Choices) -> Layout:
    encoding, lines = _head(path, choices.encoding)
    skipped = choices.skip_rows or 0
    lines = [""] * min(skipped, len(lines)) + lines[skipped:]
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
            f"line {first + 1} has more cells than its header: is a comma both separator and decimal mark?"
        )
    if width > len(headings):
        headings, units = [], []  # that was a title
    width = len(headings) or max(map(_width, data))
    if width > MAX_COLUMNS:
        raise MonitorError(f"it has {width} columns, over the limit of {MAX_COLUMNS}")
    headings, units = headings or [""] * width, (units + [""] * width)[:width]
    names = list(headings)
    for at, heading in enumerate(headings):
        if match := _NAME_WITH_UNIT.fullmatch(heading):
            names[at], units[at] = match[1], match[2] or match[3] or ""
    cells = [[row[at] for row in data if at < len(row) and row[at] not in MISSING] for at in range(width)]
    above = [row for row in rows[:first] if any(row) and row[: len(headings)] != headings]
    decimal, title = choices.decimal or _decimal(cells, separator), " ".join(map(" ".join, above))
    return Layout(encoding, separator, decimal, first, title, headings, names, units, cells)
