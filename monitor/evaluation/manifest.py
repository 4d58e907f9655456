"""manifest.csv: record,subject,group,label,t0_s."""

import csv
import io
import os
import re
from dataclasses import dataclass
from pathlib import Path

from monitor.errors import MonitorError
from monitor.sources.finding import expand
from monitor.text import read_text

MAX_BYTES = 20_000_000


@dataclass(frozen=True)
class Entry:
    record: str
    subject: str
    group: str
    label: bool | None
    t0_s: float | None


def _entry(cells: dict[str, str]) -> Entry:
    record, label, t0_s = cells["record"], cells["label"].upper(), cells["t0_s"]
    if not record:
        raise ValueError("it names no record")
    if label not in ("H", "C", ""):
        raise ValueError(f"label {cells['label']!r} is not H, C or empty")
    # 36,000 or 36.000 could be either of two numbers.
    is_number = re.fullmatch(r"\d*([.,]\d+([Ee]\+?0?\d)?)?|\d[Ee]\+?0?\d", t0_s, re.ASCII)
    if not is_number or re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", t0_s):
        raise ValueError(f"t0_s {t0_s!r} is not plain seconds, such as 36000")
    subject, group = cells["subject"] or record, cells.get("group", "").upper()
    seconds = float(t0_s.replace(",", ".")) if t0_s else None
    return Entry(record, subject, group, label == "H" if label else None, seconds)


def _rows(text: str, path: Path) -> list[tuple[int, dict[str, str]]]:
    """The rows below the header, with their line numbers, whichever the separator."""
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != "\t")
        names, rows = None, []
        for cells in ([cell.strip() for cell in row] for row in reader):
            lowered = [re.sub(r"[\s-]+", "_", cell.lower()) for cell in cells]
            if "record" in lowered and {"subject", "label", "t0_s"} <= set(lowered):
                names = lowered
            elif names and any(cells) and not cells[0].startswith("# "):
                if any(cells[len(names) :]):
                    raise MonitorError(f"{path}, line {reader.line_num}: more cells than the header has")
                rows.append(
                    (reader.line_num, dict.fromkeys(names, "") | dict(zip(names, cells, strict=False)))
                )
        if names:
            if repeated := [name for name in names if name and names.count(name) > 1]:
                raise MonitorError(f"{path} has two columns named {repeated[0]}")
            return rows
    raise MonitorError(f"{path} has no header with record, subject, label and t0_s")


def read_manifest(folder: Path) -> list[Entry]:
    path, entries = folder / "manifest.csv", dict[str, Entry]()
    try:
        rows = _rows(read_text(path, MAX_BYTES), path)
    except csv.Error as error:
        raise MonitorError(f"{path}: {error}") from None
    for line, cells in rows:
        try:
            entry = _entry(cells)
            if entries.setdefault(entry.record, entry) is not entry:
                raise ValueError(f"record {entry.record} is listed twice")
        except ValueError as error:
            raise MonitorError(f"{path}, line {line}: {error}") from None
    if not entries:
        raise MonitorError(f"{path} lists no records")
    return list(entries.values())


def entries_in(place: Path) -> tuple[Path, list[Entry]]:
    """A folder and its manifest's entries. With none, or given one file: all that is there, unlabelled."""
    if (place / "manifest.csv").exists():
        return place, read_manifest(place)
    folder = place if place.is_dir() else place.parent
    records = [os.path.relpath(record, folder) for record in expand([str(place)])]
    return folder, [Entry(record, record, "", None, None) for record in records]
