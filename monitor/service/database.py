"""The state folder: its lock, and opening the SQLite file whatever shape it is in."""

import fcntl
import sqlite3
import uuid
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import IO

from monitor.errors import MonitorError
from monitor.text import printable
from monitor.ward.layouts import Layout
from monitor.ward.saving import SavedBed, is_intact

FILE = "journal.sqlite3"
SCHEMA_VERSION = 2
FULL_CHECK_BYTES = 200_000_000  # a larger file would delay the start; damage in it shows when it is used
_DAMAGE_NOTE = "journal.is-damaged"
_CREATED_NOTE = "journal.was-created"  # tells a file that was emptied from one that a full disk left empty

# The index by bed is in parts of 2**PART_BITS events. A minute of 10,000 beds then changes the pages of
# one small part, instead of 10,000 pages all over the file.
PART_BITS = 15

_SCHEMA = f"""
CREATE TABLE journal (id TEXT NOT NULL);
CREATE TABLE events (
    position INTEGER PRIMARY KEY, stored_at REAL NOT NULL,
    bed TEXT NOT NULL, type TEXT NOT NULL, body TEXT NOT NULL
);
CREATE INDEX events_by_bed ON events (position >> {PART_BITS}, bed);
CREATE TABLE beds (
    name TEXT PRIMARY KEY, story BLOB NOT NULL, state BLOB NOT NULL, window BLOB NOT NULL,
    pending BLOB NOT NULL, forecast BLOB NOT NULL, checksum INTEGER NOT NULL, saved_at REAL NOT NULL
);
"""
# An update in place, where REPLACE would move the row and rewrite the index.
SAVE_BED = """
INSERT INTO beds VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (name) DO UPDATE SET
    story = excluded.story, state = excluded.state, window = excluded.window, pending = excluded.pending,
    forecast = excluded.forecast, checksum = excluded.checksum, saved_at = excluded.saved_at
"""


@dataclass
class Contents:
    """What a daemon needs from the last run."""

    journal_id: str = field(default_factory=lambda: uuid.uuid4().hex[:12])
    position: int = 0
    beds: list[SavedBed] = field(default_factory=list)
    layout: Layout | None = field(default_factory=Layout.current)
    """None for schema 1, which had none."""
    saved_at: dict[str, float] = field(default_factory=dict)
    is_current: bool = False
    """Whether the file holds these beds in the form that this release writes."""
    damage: str | None = None


def lock_folder(folder: Path) -> IO[bytes]:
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


def is_damage(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def note_damage(folder: Path) -> None:
    """Have the next start set the file aside."""
    with suppress(OSError):
        (folder / _DAMAGE_NOTE).touch()


def mark_current(db: sqlite3.Connection) -> None:
    """For the transaction that writes every bed in this release's form. That is the whole migration."""
    fields = Layout.current().as_json()
    db.execute("DROP TABLE IF EXISTS layout")
    db.execute("CREATE TABLE layout (fields BLOB NOT NULL, checksum INTEGER NOT NULL)")
    db.execute("INSERT INTO layout VALUES (?, ?)", (fields, zlib.crc32(fields)))
    db.execute(f"PRAGMA user_version={SCHEMA_VERSION}")


def _read_layout(db: sqlite3.Connection) -> Layout:
    fields, checksum = db.execute("SELECT fields, checksum FROM layout").fetchone()
    current = Layout.current().as_json()
    if fields == current or checksum == zlib.crc32(current):  # either will do, since every bed depends on it
        return Layout.current()
    if checksum != zlib.crc32(fields):
        raise ValueError("the layout is damaged")
    return Layout.from_json(fields)


def connect(folder: Path, journal_id: str) -> sqlite3.Connection:
    """A connection for writing, to a file that is created if need be."""
    db = sqlite3.connect(folder / FILE, timeout=0.05, isolation_level=None)
    try:
        # The journal copies its log into the file at quiet moments; SQLite's own copying is the fallback.
        db.executescript(
            "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA cache_size=-8000;"
            "PRAGMA wal_autocheckpoint=30000; PRAGMA journal_size_limit=64000000;"
        )
        if db.execute("PRAGMA user_version").fetchone()[0] == 0:
            db.execute("BEGIN")
            for statement in _SCHEMA.split(";"):
                db.execute(statement)
            db.execute("INSERT INTO journal VALUES (?)", (journal_id,))
            mark_current(db)
            db.execute("COMMIT")
            with suppress(OSError):
                (folder / _CREATED_NOTE).touch()
    except sqlite3.Error:
        db.close()
        raise
    return db


def _read(path: Path, contents: Contents, locking: str) -> None:
    db = sqlite3.connect(path, timeout=2)
    try:
        db.execute(f"PRAGMA locking_mode={locking}")
        version = db.execute("PRAGMA user_version").fetchone()[0]
        if version == 0 and not db.execute("SELECT 1 FROM sqlite_schema").fetchone():
            contents.damage = "it is empty" if path.with_name(_CREATED_NOTE).exists() else None
            return
        if not 1 <= version <= SCHEMA_VERSION:
            raise MonitorError(
                f"{path} has schema version {version}, and this release reads up to {SCHEMA_VERSION}"
            )
        beds = {SavedBed(*row[:-1]): float(row[-1]) for row in db.execute("SELECT * FROM beds")}
        contents.layout = None if version == 1 else _read_layout(db)
        contents.beds = [bed for bed in beds if is_intact(bed)]
        contents.is_current = version == SCHEMA_VERSION and contents.layout == Layout.current()
        contents.saved_at = {bed.name: saved_at for bed, saved_at in beds.items()}
        if lost := sorted(map(str, contents.saved_at.keys() - {bed.name for bed in contents.beds})):
            contents.damage = f"the window and alarms of these beds are lost: {printable(', '.join(lost))}"
        elif path.stat().st_size < FULL_CHECK_BYTES and db.execute("PRAGMA quick_check(1)").fetchone() != (
            "ok",
        ):
            contents.damage = "it failed SQLite's check"
        (contents.journal_id,) = db.execute("SELECT id FROM journal").fetchone()
        (contents.position,) = db.execute("SELECT coalesce(max(position), 0) FROM events").fetchone()
    finally:
        db.close()


def read_contents(folder: Path) -> Contents:
    """Read the last run. A damaged file is set aside whole, and the beds that could be read carry on."""
    path, contents = folder / FILE, Contents()
    if not path.exists():
        return contents
    try:
        try:
            _read(path, contents, "NORMAL")
        except sqlite3.OperationalError:
            _read(path, contents, "EXCLUSIVE")  # needs no shared-memory file, so it works on a full disk
    except sqlite3.Error as error:
        if (
            not is_damage(error)
            and getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) != sqlite3.SQLITE_ERROR
        ):
            raise MonitorError(f"cannot read {path}: {error}") from None
        contents.damage = printable(str(error))
    except (ValueError, TypeError):
        contents.damage = "it holds values that were never written"
    if contents.damage is None and (folder / _DAMAGE_NOTE).exists():
        contents.damage = "the last run found it so"
    if contents.damage is None:
        return contents
    kept = f"damaged-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}.sqlite3"
    for suffix in ("-wal", "-shm", ""):
        if (part := folder / (FILE + suffix)).exists():
            part.rename(folder / (kept + suffix))
    for note in (_DAMAGE_NOTE, _CREATED_NOTE):
        (folder / note).unlink(missing_ok=True)
    damage = f"The journal was damaged ({contents.damage}) and is kept as {kept}"
    return Contents(beds=contents.beds, layout=contents.layout, damage=damage)
