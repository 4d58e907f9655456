"""Events and bed state, stored together so that a restart finds them in step."""

import sqlite3
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import msgspec

from monitor.errors import MonitorError
from monitor.protocol.control import MAX_PAGE, GetHistory, Page
from monitor.service import database
from monitor.ward.saving import SavedBed

MAX_BACKLOG = 200_000  # events kept in memory while the disk fails
PRUNE_BATCH, PRUNE_REST_S = 2000, 5.0
SETTLE_ROWS = 500
MAX_REACH = 1 << 24  # events; a little over a day of 10,000 beds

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
        self._is_current = contents.is_current
        self._unsaved = set() if self._is_current else {bed.name for bed in contents.beds}
        self._retry_at, self._prune_at, self._rows_written = 0.0, 0.0, 0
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
                if not self._is_current:
                    database.mark_current(db)
                # A commit that reported a failure may have reached the disk all the same.
                db.executemany("REPLACE INTO events VALUES (?, ?, ?, ?, CAST(? AS TEXT))", self._backlog)
                db.executemany(database.SAVE_BED, [(*bed, wall) for bed in self._save(self._unsaved)])
        except sqlite3.Error as error:
            self._fail(error)
            self._retry_at = time.monotonic() + max(1.0, 10 * (time.monotonic() - began))
        else:
            self.failure, self._is_current = None, True
            self._rows_written += len(self._unsaved) + len(self._backlog) // 8
            self._backlog.clear()
            self._unsaved.clear()

    def _fail(self, error: sqlite3.Error) -> None:
        self.failure = str(error)
        if database.is_damage(error):
            database.note_damage(self._folder)

    def history(self, query: GetHistory) -> Page:
        end = self.position if query.until is None else min(query.until, self.position)
        beds, wanted = set(query.beds), query.limit + 1
        try:
            after, until = self._reach(query, end)
            stored_until = min(until, self._backlog[0][0] - 1) if self._backlog else until
            waiting = (
                (position, body)
                for position, _, bed, _, body in (reversed(self._backlog) if query.newest else self._backlog)
                if after < position <= until and (not beds or bed in beds)
            )
            rows = list(islice(waiting, wanted))
            if after < stored_until:
                rows += islice(self._select(beds, after, stored_until, query.newest), wanted)
        except sqlite3.Error as error:
            self._fail(error)
            raise MonitorError(f"the journal cannot be read: {error}") from None
        rows.sort()
        more = len(rows) > query.limit
        rows = rows[-query.limit :] if query.newest else rows[: query.limit]
        position = rows[-1][0] if more and not query.newest else until
        return Page([msgspec.Raw(body) for _, body in rows], position, more or until < end)

    def _reach(self, query: GetHistory, end: int) -> tuple[int, int]:
        """The positions that one page looks through, so that no request holds the daemon up for long."""
        if query.newest or end - query.after <= MAX_REACH:
            return max(query.after, end - MAX_REACH), end
        (first,) = self._connection().execute("SELECT coalesce(min(position), 0) FROM events").fetchone()
        after = max(query.after, first - 1)
        return after, min(end, after + MAX_REACH)

    def _select(self, beds: set[str], after: int, until: int, newest: bool) -> Iterator[tuple[int, bytes]]:
        db, order, bits = self._connection(), "DESC" if newest else "ASC", database.PART_BITS
        select = "SELECT position, CAST(body AS BLOB) FROM events WHERE position"
        if not beds:
            query = f"{select} > ? AND position <= ? ORDER BY position {order} LIMIT ?"
            yield from db.execute(query, (after, until, MAX_PAGE + 1)).fetchall()
            return
        query = (
            f"{select} IN (SELECT position FROM events INDEXED BY events_by_bed WHERE position >> {bits} = ? "
            f"AND bed IN ({', '.join('?' * len(beds))}) AND position > ? AND position <= ?) "
            f"ORDER BY position {order} LIMIT ?"
        )
        for part in range(after >> bits, (until >> bits) + 1)[:: -1 if newest else 1]:
            yield from db.execute(query, (part, *beds, after, until, MAX_PAGE + 1)).fetchall()

    def settle(self) -> None:
        """Copy SQLite's log into the file, if it has grown. For a quiet moment."""
        if self._db is not None and self._rows_written >= SETTLE_ROWS:
            self._rows_written = 0
            with suppress(sqlite3.Error):  # the log is as safe a place, and the next write reports any fault
                self._db.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def prune(self, before: float) -> None:
        """Delete a batch of events stored before that time. The newest stays, to keep its position."""
        if self._db is None or time.monotonic() < self._prune_at:
            return
        try:
            deleted = self._db.execute(
                "DELETE FROM events WHERE position < (SELECT min(position) FROM events) + ? "
                "AND position < (SELECT max(position) FROM events) AND stored_at < ?",
                (PRUNE_BATCH, before),
            ).rowcount
            if not deleted:  # finding that out reads a whole batch
                self._prune_at = time.monotonic() + PRUNE_REST_S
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
