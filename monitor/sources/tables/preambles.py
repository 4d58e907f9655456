"""Acquisition programs that name their channels above the data, and not in a header row."""

import re
from typing import NamedTuple

_BIOPAC_RATE = re.compile(r"([\d.,]+) ?(m?)sec/sample")
_BIOPAC_TIMES = {"sec": "s", "millisec": "ms", "min": "min", "hrs": "h"}


class Preamble(NamedTuple):
    first_line: int
    names: list[str]
    units: list[str]
    rate_hz: float | None
    """Where no column gives the time."""


def _rate_hz(interval: str, is_ms: str) -> float | None:
    try:
        return (1000 if is_ms else 1) / float(interval.replace(",", "."))
    except (ValueError, ZeroDivisionError):
        return None


def _labchart(rows: list[list[str]]) -> Preamble | None:
    first = next((at for at, row in enumerate(rows) if not (row and row[0].endswith("="))), 0)
    keys = {row[0]: row[1:] for row in rows[:first]}
    if not (names := list(filter(None, keys.get("ChannelTitle=", ())))):
        return None
    units = keys.get("UnitName=") or [cell.rpartition(" ")[2] for cell in keys.get("Range=", ())]
    units = [unit.strip("*") for unit in units] + [""] * len(names)
    cells = [cell for cell in rows[first] if cell and not cell.startswith("#")]
    if len(cells) > len(names):
        return Preamble(first, ["time", *names], ["s", *units], None)
    interval = re.fullmatch(r"([\d.,]+) ?(m?)s", "".join(keys.get("Interval=", ())))
    return Preamble(first, names, units, interval and _rate_hz(*interval.groups()))


def _biopac(rows: list[list[str]]) -> Preamble | None:
    lines = [" ".join(row).strip() for row in rows]
    interval, count = (_BIOPAC_RATE.fullmatch(lines[1]), re.fullmatch(r"(\d{1,3}) channels?", lines[2]))
    if not (interval and count and len(rows) > (header := 3 + 2 * int(count[1])) + 2):
        return None
    names, units = lines[3:header:2], lines[4:header:2]
    first = header + 2  # after the channels' numbers, and their lengths
    if unit := _BIOPAC_TIMES.get(lines[header].split(" ")[0].lower()):
        return Preamble(first, ["time", *names], [unit, *units], None)
    return Preamble(first, names, units, _rate_hz(*interval.groups()))


def find_preamble(rows: list[list[str]]) -> Preamble | None:
    return (_labchart(rows) or _biopac(rows)) if len(rows) > 3 else None
