"""manifest.csv: record,subject,group,label,t0_s."""

import os
from dataclasses import dataclass
from pathlib import Path

from monitor.errors import MonitorError
from monitor.offline.manifests import MAX_BYTES, manifest_rows, plain_seconds
from monitor.sources.finding import expand
from monitor.text import read_text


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
    subject, group = cells["subject"] or record, cells.get("group", "").upper()
    seconds = plain_seconds("t0_s", t0_s) if t0_s else None
    return Entry(record, subject, group, label == "H" if label else None, seconds)


def read_manifest(folder: Path) -> list[Entry]:
    path, entries = folder / "manifest.csv", dict[str, Entry]()
    is_header, needs = {"subject", "label", "t0_s"}.issubset, "record, subject, label and t0_s"
    for line, cells in manifest_rows(read_text(path, MAX_BYTES), str(path), is_header, needs):
        try:
            entry = _entry(cells)
            if entries.setdefault(entry.record, entry) is not entry:
                raise ValueError(f"record {entry.record} is listed twice")
        except ValueError as error:
            raise MonitorError(f"{path}, line {line}: {error}") from None
    return list(entries.values())


def entries_in(place: Path) -> tuple[Path, list[Entry]]:
    """A folder and its manifest's entries. With none, or given one file: all that is there, unlabelled."""
    if (place / "manifest.csv").exists():
        return place, read_manifest(place)
    folder = place if place.is_dir() else place.parent
    records = [os.path.relpath(record, folder) for record in expand([str(place)])]
    return folder, [Entry(record, record, "", None, None) for record in records]
