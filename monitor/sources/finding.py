"""What a user types for a record, to the recordings that it stands for."""

import atexit
import os
import re
import sys
import tempfile
from functools import cache
from pathlib import Path

from monitor.errors import MonitorError
from monitor.sources.recording import Choices, Recording

PHYSIONET = "physionet:"
MAX_STDIN_BYTES = 4_000_000_000
_EXPORTS = (".csv", ".tsv", ".txt", ".vital")


def _segments_of(header: Path) -> list[str]:
    try:
        with header.open(encoding="ascii", errors="ignore") as file:
            lines = [line.split()[0] for line in file if line.strip() and not line.lstrip().startswith("#")]
    except OSError:
        return []  # opening it as a record will say why
    return lines[1:] if lines and "/" in lines[0] else []


def _records_in(folder: Path) -> list[str]:
    """The records in a folder and below it, without their segments. Exports only if there are no others."""
    headers = sorted(path for path in folder.rglob("*.hea") if not path.name.startswith("."))
    if not headers:
        files = sorted(path for path in folder.rglob("[!.]*") if path.suffix.lower() in _EXPORTS)
        return [str(path) for path in files if path.name != "manifest.csv"]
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


@cache
def _standard_input() -> Path:
    """Kept in a file until the program ends, because a table is read more than once."""
    if sys.stdin.isatty():
        raise MonitorError("nothing is piped to standard input")
    descriptor, name = tempfile.mkstemp(prefix="ahe-stdin-")
    atexit.register(os.unlink, name)
    with open(descriptor, "wb") as file:
        while data := sys.stdin.buffer.read(1 << 20):
            if file.tell() + file.write(data) > MAX_STDIN_BYTES:
                raise MonitorError(
                    f"standard input is over the limit of {MAX_STDIN_BYTES:,} bytes; give a file"
                )
    return Path(name)


def _open(record: str, choices: Choices) -> Recording:
    # Each reader is imported when it is needed, because pandas is slow to load.
    remote, path = record.startswith(PHYSIONET), Path(record)
    stem = record if Path(f"{record}.hea").is_file() else re.sub(r"\.(hea|dat|mat)$", "", record)
    if remote or Path(f"{stem}.hea").is_file():
        from monitor.sources.wfdb_records import open_wfdb

        stem = stem.removeprefix(PHYSIONET).strip("/") if remote else Path(stem).absolute().as_posix()
        if remote and not re.fullmatch(r"[\w-]+/\d+(\.\d+)+/[\w./-]+", stem):
            raise MonitorError(f"write a PhysioNet record as {PHYSIONET}DATABASE/VERSION/RECORD")
        return open_wfdb(stem, choices, remote)
    if path.is_dir():
        raise MonitorError("the folder holds no records")
    if record != "-" and not path.is_file():
        if path.exists():
            raise MonitorError("it is not a plain file; pipe it in, and give - for the record")
        raise MonitorError(
            f"no such record, file or folder (for PhysioNet, write {PHYSIONET}DATABASE/VERSION/RECORD)"
        )
    if path.suffix.lower() == ".vital":
        from monitor.sources.vital_files import open_vital

        return open_vital(path, choices)
    from monitor.sources.tables.opening import open_table

    return (
        open_table(_standard_input(), "stdin", choices)
        if record == "-"
        else open_table(path, path.stem, choices)
    )


def open_recording(record: str, choices: Choices) -> Recording:
    try:
        return _open(record, choices)
    except OSError as error:
        raise MonitorError(f"cannot read it: {error.strerror}") from None
