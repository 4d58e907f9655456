"""Events and bed state, stored together so that a restart finds them in step."""

import sqlite3
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path

import msgspec

from monitor.errors import MonitorError
from monitor.protocol.control import GetHistory, Page
from monitor.service import database
from monitor.ward.saving import SavedBed

MAX_BACKLOG = 200_000  # events kept in memory while the disk fails
PRUNE_BATCH = 2000

_Row = tuple[int, float, str, str, bytes]


class Journal:
    """Never raises on a write: `failure` says what is wrong, and the events wait in memory."""

    def __init__(
        self, folder: Path, contents: database.Contents, save: Callable[[set[str]], list[SavedBed]]
    ) -> None:
        self.id, self.position = contents.journal_id, contents.position
        self.failure: str | None = None
        self._folder, self._save = folder, save
        self._db: sqlite3.Connection | None = None
        self._backlog: deque[_Row] = deque(maxlen=MAX_BACKLOG)
        self._unsaved: set[str] = set()
        self._retry_at = 0.0
        self._inode: int | None = None

    def _connection(self) -> sqlite3.Connection:
        if self._db is None:
            self._db = database.connect(self._folder, self.id)
            self._inode = self._find_file()
        # SQLite would go on writing to a file that nobody can open again.
        if self._find_file() != self._inode:
            raise sqlite3.OperationalError("the journal's file was removed; restart the daemon")
        return self._db

    def _find_file(self) -> int | None:
        try:
            return (self._folder / database.FILE).stat().st_ino
        except OSError:
            return None

    def write(self, events: Iterable[tuple[str, str, bytes]], beds: Iterable[str] = ()) -> None:
        """Store each (bed, type, body), with the state of those beds and of `beds`, in one transaction."""
        wall = time.time()
        for bed, kind, body in events:
            self.position += 1
            self._backlog.append((self.position, wall, bed, kind, body))
            self._unsaved.add(bed)
        self._unsaved.update(beds)
        began = time.monotonic()
        if began < self._retry_at:
            return
        try:
            db = self._connection()
            with db:
                db.execute("BEGIN")
                # A commit that reported a failure may have reached the disk all the same.
                db.executemany("REPLACE INTO events VALUES (?, ?, ?, ?, CAST(? AS TEXT))", self._backlog)
                db.executemany(database.SAVE_BED, [(*bed, wall) for bed in self._save(self._unsaved)])
        except sqlite3.Error as error:
            self._fail(error)
            self._retry_at = time.monotonic() + max(1.0, 10 * (time.monotonic() - began))
        else:
            self.failure = None
            self._backlog.clear()
            self._unsaved.clear()

    def _fail(self, error: sqlite3.Error) -> None:
        self.failure = str(error)
        if database.is_damage(error):
            database.note_damage(self._folder)

    def history(self, query: GetHistory) -> Page:
        until = self.position if query.until is None else min(query.until, self.position)
        beds, wanted = set(query.beds), query.limit + 1
        stored_until = min(until, self._backlog[0][0] - 1) if self._backlog else until
        waiting = (
            (position, body)
            for position, _, bed, _, body in (reversed(self._backlog) if query.newest else self._backlog)
            if query.after < position <= until and (not beds or bed in beds)
        )
        rows = list(islice(waiting, wanted))
        if query.after < stored_until:
            rows += self._select(beds, query.after, stored_until, wanted, query.newest)
        rows.sort()
        more = len(rows) > query.limit
        rows = rows[-query.limit :] if query.newest else rows[: query.limit]
        position = rows[-1][0] if more and not query.newest else until
        return Page([msgspec.Raw(body) for _, body in rows], position, more)

    def _select(
        self, beds: set[str], after: int, until: int, limit: int, newest: bool
    ) -> list[tuple[int, bytes]]:
        only = f"AND bed IN ({', '.join('?' * len(beds))})" if beds else ""
        order = "DESC" if newest else "ASC"
        # Choosing the positions first keeps the sort for several beds inside the index.
        query = (
            "SELECT position, CAST(body AS BLOB) FROM events WHERE position IN (SELECT position FROM events "
            f"WHERE position > ? AND position <= ? {only} ORDER BY position {order} LIMIT ?)"
        )
        try:
            return self._connection().execute(query, (after, until, *beds, limit)).fetchall()
        except sqlite3.Error as error:
            self._fail(error)
            raise MonitorError(f"the journal cannot be read: {error}") from None

    def prune(self, before: float) -> None:
        """Delete a batch of events stored before that time. The newest stays, to keep its position."""
        if self._db is None:
            return
        try:
            self._db.execute(
                "DELETE FROM events WHERE position < (SELECT min(position) FROM events) + ? "
                "AND position < (SELECT max(position) FROM events) AND stored_at < ?",
                (PRUNE_BATCH, before),
            )
        except sqlite3.Error as error:
            self._fail(error)

    def size_bytes(self) -> int:
        size = 0
        for suffix in ("", "-wal"):
            with suppress(OSError):
                size += (self._folder / (database.FILE + suffix)).stat().st_size
        return size

    def close(self) -> None:
        if self._db is not None:
            self._db.close()
