"""What a user types for a record, to the recordings that it stands for."""

import re
from pathlib import Path

from monitor.errors import MonitorError
from monitor.sources.recording import Choices, Recording

PHYSIONET = "physionet:"


def _segments_of(header: Path) -> list[str]:
    try:
        with header.open(encoding="ascii", errors="ignore") as file:
            lines = [line.split()[0] for line in file if line.strip() and not line.lstrip().startswith("#")]
    except OSError:
        return []  # opening it as a record will say why
    return lines[1:] if lines and "/" in lines[0] else []


def _records_in(folder: Path) -> list[str]:
    """The records in a folder and below it, without the segments that belong to others."""
    headers = sorted(path for path in folder.rglob("*.hea") if not path.name.startswith("."))
    segments = {
        header.with_name(f"{name}.hea")
        for header in headers
        for name in _segments_of(header)
        if "/" not in name
    }
    return [str(header) for header in headers if header not in segments]


def expand(records: list[str]) -> list[str]:
    """Each folder replaced by its records. One with none stays, for `open_recording` to refuse."""
    return [
        found
        for record in records
        for found in (
            Path(record).is_dir() and not Path(f"{record}.hea").exists() and _records_in(Path(record))
        )
        or [record]
    ]


def open_recording(record: str, choices: Choices) -> Recording:
    # Imported here because wfdb takes half a second to load.
    from monitor.sources.wfdb_records import open_wfdb

    if record.startswith(PHYSIONET):
        path = record.removeprefix(PHYSIONET).strip("/").removesuffix(".hea")
        if not re.fullmatch(r"[\w-]+/\d+(\.\d+)+/[\w./-]+", path):
            raise MonitorError(f"write a PhysioNet record as {PHYSIONET}DATABASE/VERSION/RECORD")
        return open_wfdb(path, choices, remote=True)
    for stem in (record, re.sub(r"\.(hea|dat|mat)$", "", record)):
        if Path(f"{stem}.hea").is_file():
            return open_wfdb(Path(stem).absolute().as_posix(), choices)
    if Path(record).is_dir():
        raise MonitorError("the folder holds no records")
    raise MonitorError(
        f"no such record, file or folder (for PhysioNet, write {PHYSIONET}DATABASE/VERSION/RECORD)"
    )
