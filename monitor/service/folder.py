"""The state folder: its lock, and finding out what has become of the journal since the last run."""

import fcntl
import os
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import IO

from monitor.errors import MonitorError
from monitor.service import database
from monitor.service.database import FILE, Contents

_MARK = "journal.mark"  # the journal's id and position, kept outside it, to know a copy that was put back
_DAMAGE_NOTE = "journal.is-damaged"
_CREATED_NOTE = "journal.was-created"  # all the mark that release 1.0.0 left


def lock(folder: Path) -> IO[bytes]:
    """Hold the folder until the returned file is closed or the process dies."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        file = (folder / "lock").open("ab")
    except OSError as error:
        raise MonitorError(f"cannot use {folder} as the state folder: {error.strerror}") from None
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        file.close()
        raise MonitorError(f"another daemon is using the state folder {folder}") from None
    return file


def note_damage(folder: Path) -> None:
    """Have the next start set the file aside."""
    with suppress(OSError):
        (folder / _DAMAGE_NOTE).touch()


def write_mark(folder: Path, journal_id: str, position: int, durably: bool) -> None:
    """After a commit. A mark that lags the journal does no harm, so only a new id needs to be durable."""
    file = os.open(folder / _MARK, os.O_WRONLY | os.O_CREAT, 0o644)
    try:
        os.write(file, f"{journal_id} {position}".ljust(63).encode() + b"\n")
        if durably:
            os.fsync(file)
    finally:
        os.close(file)


def _read_mark(folder: Path) -> tuple[str, int] | None:
    try:
        journal_id, position = (folder / _MARK).read_text().split()
        return journal_id, int(position)
    except (OSError, ValueError):
        return None


def set_aside(folder: Path, why: str, suffixes: tuple[str, ...] = ("-wal", "-shm", "")) -> str:
    """Keep the journal's files under another name, which is returned."""
    kept = f"{why}-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}.sqlite3"
    for suffix in suffixes:
        if (part := folder / (FILE + suffix)).exists():
            part.rename(folder / (kept + suffix))
    (folder / _DAMAGE_NOTE).unlink(missing_ok=True)
    return kept


def _read_journal(folder: Path) -> tuple[Contents, bool]:
    """And whether the last journal's log was lying beside it. SQLite would mix that into a copy."""
    path, log = folder / FILE, folder / f"{FILE}-wal"
    if not (log.exists() and log.stat().st_size):
        return database.read(path), False
    with path.open("rb") as file:
        keeps_no_log = file.read(20)[18:] == b"\1\1"  # as a backup's header says, and a live journal's never
    if not keeps_no_log and not (contents := database.read(path)).damage:
        return contents, False
    alone = database.read(path, without_log=True)
    if not keeps_no_log and (alone.damage or alone.is_empty):
        return contents, False
    set_aside(folder, "leftover", ("-wal", "-shm"))
    return alone, True


def read_contents(folder: Path) -> Contents:
    """Read the last run. A damaged file is set aside whole, and the beds that could be read carry on."""
    mark = _read_mark(folder)
    has_run = mark is not None or (folder / _CREATED_NOTE).exists()
    if not (folder / FILE).exists():
        set_aside(folder, "leftover")
        gone = "The journal is missing: every bed's alarms, limits and history are lost. Check each patient"
        return Contents(replaced=gone if has_run else None)

    contents, had_leftover = _read_journal(folder)
    if contents.damage is None and contents.is_empty and has_run:
        contents.damage = "it is empty"
    is_copy = had_leftover or (mark and (mark[0] != contents.journal_id or mark[1] > contents.position))
    if contents.damage is None and not is_copy and (folder / _DAMAGE_NOTE).exists():
        contents.damage = "the last run found it so"
    if contents.damage:
        damage = f"The journal was damaged ({contents.damage}) and is kept as {set_aside(folder, 'damaged')}"
        return Contents(
            beds=contents.beds,
            version=contents.version,
            layout=contents.layout,
            saved_at=contents.saved_at,
            damage=damage,
        )
    if is_copy:
        (folder / _DAMAGE_NOTE).unlink(missing_ok=True)
        saved = datetime.fromtimestamp(max(contents.saved_at.values(), default=contents.clock), UTC)
        contents.journal_id = database.new_id()  # which tells every subscriber to start again
        contents.replaced = (
            f"The journal was restored from a copy of {saved:%Y-%m-%d %H:%M} UTC. Admissions, discharges, "
            "limits and alarms since then are lost. Check each patient"
        )
    return contents
