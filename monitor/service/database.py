"""The journal's SQLite file: its schema, and reading what a daemon needs from it."""

import sqlite3
import time
import uuid
import zlib
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from monitor.errors import MonitorError
from monitor.protocol.events import Status
from monitor.settings.schema import Settings
from monitor.text import printable
from monitor.ward.saving.beds import SavedBed, is_intact
from monitor.ward.saving.layouts import Layout
from monitor.ward.saving.migrations import upgraded

FILE = "journal.sqlite3"
SCHEMA_VERSION = 3
FULL_CHECK_BYTES = 200_000_000  # a larger file would delay the start; damage in it shows when it is used
REMEMBERED_RUNS = 100

# The index by bed is in parts of 2**PART_BITS events. A minute of 10,000 beds then changes the pages of
# one small part, instead of 10,000 pages all over the file.
PART_BITS = 15

_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS journal (id TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS events (
    position INTEGER PRIMARY KEY, stored_at REAL NOT NULL,
    bed TEXT NOT NULL, type TEXT NOT NULL, body TEXT NOT NULL
);
CREATE INDEX IF NOT EXISTS events_by_bed ON events (position >> {PART_BITS}, bed);
CREATE TABLE IF NOT EXISTS beds (
    name TEXT PRIMARY KEY, story BLOB NOT NULL, state BLOB NOT NULL, window BLOB NOT NULL,
    pending BLOB NOT NULL, forecast BLOB NOT NULL, checksum INTEGER NOT NULL, saved_at REAL NOT NULL
);
CREATE TABLE IF NOT EXISTS strips (
    number INTEGER PRIMARY KEY, stored_at REAL NOT NULL,
    stay TEXT NOT NULL, alarm TEXT NOT NULL, elapsed_s INTEGER NOT NULL, packed BLOB NOT NULL
);
CREATE UNIQUE INDEX IF NOT EXISTS strips_by_stay ON strips (stay, alarm, elapsed_s);
DROP TABLE IF EXISTS lag;
CREATE TABLE IF NOT EXISTS layout (fields BLOB NOT NULL, checksum INTEGER NOT NULL);
CREATE TABLE IF NOT EXISTS runs (run TEXT NOT NULL UNIQUE, position INTEGER NOT NULL, clock REAL NOT NULL);
DELETE FROM journal;
DELETE FROM layout;
DELETE FROM runs WHERE rowid <= (SELECT max(rowid) FROM runs) - {REMEMBERED_RUNS};
PRAGMA user_version={SCHEMA_VERSION}
"""
_LAST_STATUSES = """
SELECT body, max(position) FROM events NOT INDEXED
WHERE position >= (SELECT since FROM lag) AND type = 'status' GROUP BY bed
"""


def new_id() -> str:
    return uuid.uuid4().hex[:12]


@dataclass
class Contents:
    """What a daemon needs from the last run."""

    journal_id: str = field(default_factory=new_id)
    position: int = 0
    runs: dict[str, int] = field(default_factory=dict)
    """The last position that each earlier run stored."""
    clock: float = field(default_factory=time.time)
    beds: list[SavedBed] = field(default_factory=list)
    version: int = SCHEMA_VERSION
    layout: Layout = field(default_factory=Layout.current)
    saved_at: dict[str, float] = field(default_factory=dict)
    last_statuses: dict[str, Status] = field(default_factory=dict)
    """By bed, where schema 2 let a bed lag behind its status."""
    is_current: bool = False
    """Whether the file holds these beds in the form that this release writes."""
    is_empty: bool = True
    damage: str | None = None
    replaced: str | None = None
    """Why this is not the journal that the last run left, if it is not."""

    def todays_beds(self, settings: Settings) -> list[SavedBed]:
        if self.is_current:
            return self.beds
        return [
            upgraded(bed, self.version, self.layout, self.last_statuses.get(bed.name), settings)
            for bed in self.beds
        ]


def is_damage(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def connect(path: Path, options: str = "mode=ro", timeout_s: float = 2.0) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?{options}"
    return sqlite3.connect(uri, timeout_s, isolation_level=None, check_same_thread=False, uri=True)


def connect_to_write(path: Path) -> sqlite3.Connection:
    db = connect(path, "mode=rwc", timeout_s=0.05)
    try:
        # The writer copies the log into the file at quiet moments; SQLite's own copying is the fallback.
        db.executescript(
            "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA cache_size=-8000;"
            "PRAGMA wal_autocheckpoint=30000; PRAGMA journal_size_limit=64000000; PRAGMA temp_store=MEMORY;"
        )
    except sqlite3.Error:
        db.close()
        raise
    return db


def begin_run(db: sqlite3.Connection, journal_id: str) -> None:
    """For a run's first transaction. With every bed written in it, that is a whole creation or migration."""
    for statement in _SCHEMA.split(";"):
        db.execute(statement)
    fields = Layout.current().as_json()
    db.execute("INSERT INTO journal VALUES (?)", (journal_id,))
    db.execute("INSERT INTO layout VALUES (?, ?)", (fields, zlib.crc32(fields)))


def _read_layout(db: sqlite3.Connection) -> Layout:
    fields, checksum = db.execute("SELECT fields, checksum FROM layout").fetchone()
    current = Layout.current().as_json()
    if fields == current or checksum == zlib.crc32(current):  # either will do, since every bed depends on it
        return Layout.current()
    if checksum != zlib.crc32(fields):
        raise ValueError("the layout is damaged")
    return Layout.from_json(fields)


def _read_into(contents: Contents, db: sqlite3.Connection, path: Path, check_all: bool) -> None:
    version = db.execute("PRAGMA user_version").fetchone()[0]
    if version == 0 and not db.execute("SELECT 1 FROM sqlite_schema").fetchone():
        return
    if not 1 <= version <= SCHEMA_VERSION:
        raise MonitorError(
            f"{path} has schema version {version}, and this release reads 1 to {SCHEMA_VERSION}"
        )
    beds = {SavedBed(*row[:-1]): float(row[-1]) for row in db.execute("SELECT * FROM beds")}
    contents.is_empty, contents.version = False, version
    if version > 1:
        contents.layout = _read_layout(db)
    contents.beds = [bed for bed in beds if is_intact(bed)]
    contents.is_current = version == SCHEMA_VERSION and contents.layout == Layout.current()
    contents.saved_at = {bed.name: saved_at for bed, saved_at in beds.items()}
    is_checked = check_all or path.stat().st_size < FULL_CHECK_BYTES
    if lost := sorted(map(str, contents.saved_at.keys() - {bed.name for bed in contents.beds})):
        contents.damage = f"the window and alarms of these beds are lost: {printable(', '.join(lost))}"
    elif is_checked and db.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
        contents.damage = "it failed SQLite's check"
    (contents.journal_id,) = db.execute("SELECT id FROM journal").fetchone()
    newest = db.execute("SELECT position, stored_at FROM events ORDER BY position DESC LIMIT 1").fetchone()
    if newest:
        contents.position, contents.clock = int(newest[0]), min(float(newest[1]), contents.clock)
    for run, position, clock in db.execute("SELECT * FROM runs ORDER BY rowid") if version > 1 else ():
        contents.runs[str(run)], contents.clock = int(position), float(clock)
    if db.execute("SELECT 1 FROM sqlite_schema WHERE name = 'lag'").fetchone():
        statuses = (msgspec.json.decode(body, type=Status) for body, _ in db.execute(_LAST_STATUSES))
        contents.last_statuses = {status.bed: status for status in statuses}


def _read(contents: Contents, path: Path, options: str, check_all: bool) -> None:
    with closing(connect(path, options)) as db:
        if options == "mode=rw":
            db.execute("PRAGMA locking_mode=EXCLUSIVE")
        _read_into(contents, db, path, check_all)


def read(path: Path, without_log: bool = False, check_all: bool = False) -> Contents:
    """Whatever can be read, with `damage` saying what could not. It changes the file only on a full disk."""
    contents = Contents()
    try:
        try:
            _read(contents, path, "immutable=1" if without_log else "mode=ro", check_all)
        except sqlite3.OperationalError as error:
            if without_log or error.sqlite_errorcode == sqlite3.SQLITE_ERROR:
                raise
            _read(contents, path, "mode=rw", check_all)  # with a lock in place of the shared-memory file
    except sqlite3.Error as error:
        is_nonsense = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) == sqlite3.SQLITE_ERROR
        if not (is_damage(error) or is_nonsense):
            raise MonitorError(f"cannot read {path}: {error}") from None
        contents.damage = printable(str(error))
    except (ValueError, TypeError):
        contents.damage = "it holds values that were never written"
    return contents
