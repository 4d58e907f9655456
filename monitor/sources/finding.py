"""What a user types for a record, to the recordings that it stands for."""

import logging
import os
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from monitor.errors import MonitorError
from monitor.sources.recording import Choices, Failure, Recording
from monitor.sources.scratch import Scratch
from monitor.text import printable

PHYSIONET = "physionet:"
MAX_STDIN_BYTES = 4_000_000_000
_EXPORT = re.compile(r"\.(?:(?:csv|tsv|txt)(?:\.gz)?|vital|parquet|xlsx|edf|bdf)$", re.IGNORECASE)


class Source(NamedTuple):
    """A record or a file, which may hold many patients."""

    record: str
    name: str
    """Its own, with as many of its folders as tell it from the others."""
    patients: tuple[str, ...] = ()
    """Only these, of a table's."""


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
        files = sorted(path for path in folder.rglob("[!.~]*") if _EXPORT.search(path.name))
        return [str(path) for path in files if path.name != "manifest.csv"]
    segments = {
        header.with_name(f"{name}.hea")
        for header in headers
        for name in _segments_of(header)
        if "/" not in name
    }
    return [str(header) for header in headers if header not in segments]


def expand(records: Iterable[str]) -> list[str]:
    """Each folder replaced by its records. One with none stays, to be refused when it is opened."""
    found = []
    for record in records:
        is_folder = Path(record).is_dir() and not Path(f"{record}.hea").exists()
        found += (is_folder and _records_in(Path(record))) or [record]
    return found


def _wfdb_stem(record: str) -> str | None:
    stem = record if Path(f"{record}.hea").is_file() else re.sub(r"\.(hea|dat|mat)$", "", record)
    return stem if record.startswith(PHYSIONET) or Path(f"{stem}.hea").is_file() else None


def split_patient(record: str) -> tuple[str, str | None]:
    """FILE#PATIENT, unless a file has that whole name."""
    for mark in re.finditer("#", record) if not (os.path.exists(record) or _wfdb_stem(record)) else ():
        if os.path.isfile(record[: mark.start()]):
            return record[: mark.start()], record[mark.end() :]
    return record, None


def _name_parts(record: str) -> tuple[str, ...]:
    if record == "-":
        return ("stdin",)
    path = Path(os.path.abspath(stem := _wfdb_stem(record) or record.removesuffix(".gz")))
    return (*path.parts[1:-1], path.name if _wfdb_stem(stem) else path.stem)


def _distinct_names(records: set[str]) -> dict[str, str]:
    paths = {record: _name_parts(record) for record in records}
    files = {(paths[record], Path(record).name) for record in records if not _wfdb_stem(record)}
    twins = Counter(parts for parts, _ in files)  # which differ only in their endings, and keep those
    paths |= {record: (*parts[:-1], Path(record).name) for record, parts in paths.items() if twins[parts] > 1}
    depths = dict.fromkeys(paths.values(), 1)
    while True:
        counts = Counter(parts[-depth:] for parts, depth in depths.items())
        if len(counts) == len(depths):
            return {record: "/".join(parts[-depths[parts] :]) for record, parts in paths.items()}
        depths = {parts: depth + (counts[parts[-depth:]] > 1) for parts, depth in depths.items()}


def sources_of(records: Iterable[str]) -> list[Source]:
    """Patients who are named in one file share a source, so that it is read once."""
    wanted, patients = list[tuple[str, list[str]]](), dict[str, list[str]]()
    for record, patient in map(split_patient, records):
        if patient is None:
            wanted.append((record, []))
        elif record in patients:
            patients[record].append(patient)
        else:
            wanted.append((record, patients.setdefault(record, [patient])))
    names = _distinct_names({record for record, _ in wanted})
    return [Source(record, names[record], tuple(only)) for record, only in wanted]


@cache
def _standard_input() -> Scratch:
    """Kept in a file until the program ends, because a table's first lines are read twice."""
    if sys.stdin.isatty():
        raise MonitorError("nothing is piped to standard input")
    copy = Scratch()
    while data := sys.stdin.buffer.read(1 << 20):
        if copy.file.tell() + copy.file.write(data) > MAX_STDIN_BYTES:
            raise MonitorError(f"standard input is over the limit of {MAX_STDIN_BYTES:,} bytes; give a file")
    return copy


def _file_of(record: str) -> Path:
    path = Path(record)
    if path.is_dir():
        raise MonitorError("the folder holds no records")
    if path.exists() and not path.is_file():
        raise MonitorError("it is not a plain file; pipe it in, and give - for the record")
    if not path.exists():
        raise MonitorError(
            f"no such record, file or folder (for PhysioNet, write {PHYSIONET}DATABASE/VERSION/RECORD)"
        )
    return path


def _open(source: Source, choices: Choices) -> Iterator[Recording | Failure]:
    # Each reader is imported when it is needed, because pandas is slow to load.
    if stem := _wfdb_stem(source.record):
        from monitor.sources.wfdb_records import open_wfdb

        remote = stem.startswith(PHYSIONET)
        stem = stem.removeprefix(PHYSIONET).strip("/") if remote else Path(stem).absolute().as_posix()
        if remote and not re.fullmatch(r"[\w-]+/\d+(\.\d+)+/[\w./-]+", stem):
            raise MonitorError(f"write a PhysioNet record as {PHYSIONET}DATABASE/VERSION/RECORD")
        yield open_wfdb(stem, source.name, choices, remote)
        return
    path = _standard_input().path if source.record == "-" else _file_of(source.record)
    if path.suffix.lower() == ".vital":
        from monitor.sources.vital_files import open_vital

        yield open_vital(path, source.name, choices)
    elif path.suffix.lower() in (".edf", ".bdf"):
        from monitor.sources.edf_files import open_edf

        yield open_edf(path, source.name, choices)
    else:
        from monitor.sources.tables.cells import file_cells
        from monitor.sources.tables.opening import open_table

        yield from open_table(file_cells(path, choices), source.name, choices, source.patients)


def with_warnings_logged(found: Iterable[Recording | Failure]) -> Iterator[Recording | Failure]:
    """To standard error, unless the program has set up logging."""
    for one in found:
        for warning in one.warnings if isinstance(one, Recording) else ():
            logging.getLogger("monitor").warning("warning: %s: %s", printable(one.name), warning)
        yield one


def open_source(source: Source, choices: Choices) -> Iterator[Recording | Failure]:
    try:
        yield from with_warnings_logged(_open(source, choices))
    except MonitorError as error:
        yield Failure(source.name, str(error))
    except OSError as error:
        yield Failure(source.name, f"cannot read it: {error.strerror}")


def open_recording(record: str, choices: Choices) -> Recording:
    """For a record that holds one patient."""
    found, *more = open_source(sources_of([record])[0], choices)
    if isinstance(found, Failure) or more:
        raise MonitorError(found.why if isinstance(found, Failure) else "it holds several patients")
    return found
