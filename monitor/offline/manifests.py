"""A manifest's rows, as people and spreadsheets save them."""

import csv
import io
import re
from collections.abc import Callable

from monitor.errors import MonitorError

MAX_BYTES = 20_000_000

Rows = list[tuple[int, dict[str, str]]]


def plain_seconds(name: str, text: str) -> float:
    # 36,000 or 36.000 could be either of two numbers.
    is_number = re.fullmatch(r"\d*([.,]\d+([Ee]\+?0?\d)?)?|\d[Ee]\+?0?\d", text, re.ASCII)
    if not is_number or re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text):
        raise ValueError(f"{name} {text!r} is not plain seconds, such as 36000")
    return float(text.replace(",", "."))


def _split(text: str, where: str, separator: str, is_header: Callable[[list[str]], bool]) -> Rows | None:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != "\t")
    names, rows = list[str](), Rows()
    for cells in ([cell.strip() for cell in row] for row in reader):
        lowered = [re.sub(r"[\s-]+", "_", cell.lower()) for cell in cells]
        if "record" in lowered and is_header(lowered):
            names = lowered
        elif names and any(cells) and not cells[0].startswith("# "):
            if any(cells[len(names) :]):
                raise MonitorError(f"{where}, line {reader.line_num}: more cells than the header has")
            rows.append((reader.line_num, dict.fromkeys(names, "") | dict(zip(names, cells, strict=False))))
    if repeated := [name for name in names if name and names.count(name) > 1]:
        raise MonitorError(f"{where} has two columns named {repeated[0]}")
    return rows if names else None


def manifest_rows(text: str, where: str, is_header: Callable[[list[str]], bool], needs: str) -> Rows:
    """The rows below the header, with their line numbers, whichever the separator. `needs` describes it."""
    for separator in ",;\t|":
        try:
            rows = _split(text, where, separator, is_header)
        except csv.Error as error:
            raise MonitorError(f"{where}: {error}") from None
        if rows:
            return rows
        if rows is not None:
            raise MonitorError(f"{where} lists no records")
    raise MonitorError(f"{where} has no header with {needs}")
