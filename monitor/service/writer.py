"""The thread that writes the journal, so that no disk can hold up the daemon's loop."""

import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from monitor.protocol.waves import KeptStrip
from monitor.service import database, folder
from monitor.settings.schema import Journal
from monitor.ward.saving.beds import SavedBed

PATIENCE_S = 0.85  # with the loop's own turn, an alarm waits for the disk for under a second
QUICK_S = 0.3  # a commit this quick shows that a slow disk has recovered
MAX_BACKLOG = 200_000  # events kept in memory while the disk fails
MAX_WAITING_STRIPS = 2000  # in a flood of alarms, the older ones go without
PRUNE_BATCH, PRUNE_REST_S = 2000, 5.0
SETTLE_ROWS, SETTLE_WITHIN_S = 500, 2.0
SLEW = 0.1

_EVENTS = "REPLACE INTO events VALUES {}"  # a commit that reported a failure may have reached the disk
# An update in place, where REPLACE would move the row and rewrite the index.
_BEDS = """
INSERT INTO beds VALUES {} ON CONFLICT (name) DO UPDATE SET
    story = excluded.story, state = excluded.state, window = excluded.window, pending = excluded.pending,
    forecast = excluded.forecast, checksum = excluded.checksum, saved_at = excluded.saved_at
"""
_RUN = """
INSERT INTO runs VALUES (?, ?, ?) ON CONFLICT (run) DO UPDATE SET
    position = excluded.position, clock = excluded.clock
"""
# The newest event stays, to keep its position.
_PRUNE = """
DELETE FROM events WHERE position < (SELECT min(position) FROM events) + ?
AND position < (SELECT max(position) FROM events) AND stored_at < ?
"""
_STRIPS = "REPLACE INTO strips VALUES {}"
_CAP_STRIPS = "DELETE FROM strips WHERE number <= (SELECT max(number) FROM strips) - ?"
_PRUNE_STRIPS = "DELETE FROM strips WHERE number < (SELECT min(number) FROM strips) + 50 AND stored_at < ?"


class EventRow(NamedTuple):
    position: int
    stored_at: float
    bed: str
    type: str
    body: bytes


class RetentionClock:
    """The time that events are aged by. It follows the wall clock slowly, so no wrong date deletes them."""

    def __init__(self, start: float) -> None:
        self._value, self._read_at = start, time.monotonic()

    def now(self) -> float:
        passed = time.monotonic() - self._read_at
        self._read_at += passed
        self._value += min(max(time.time() - self._value, (1 - SLEW) * passed), (1 + SLEW) * passed)
        return self._value


def _insert(db: sqlite3.Connection, statement: str, row: str, rows: Sequence[Sequence[object]]) -> None:
    """Many rows to a statement: after each one, this thread queues for the interpreter's lock again."""
    done = 0
    while left := len(rows) - done:
        count = min(1 << left.bit_length() - 1, 512)  # few sizes, so that SQLite's compiled forms are reused
        db.execute(
            statement.format(", ".join([row] * count)), [*chain.from_iterable(rows[done : done + count])]
        )
        done += count


class Writer:
    """Each `submit` gets a ticket, and is stored whole and in order. `wake` is called after each attempt."""

    def __init__(
        self, state: Path, contents: database.Contents, run: str, settings: Journal, wake: Callable[[], None]
    ) -> None:
        self.position = self.stored_position = contents.position
        self.ticket, self.stored_ticket = 1, 0  # the first is the run's own
        self.size_bytes = 0
        self._state, self._id, self._run = state, contents.journal_id, run
        self._retention_s, self._max_strips = settings.retention_days * 86_400, settings.max_strips
        self._wake = wake
        self._changed = threading.Condition()
        self._clock = RetentionClock(contents.clock)
        self._events: deque[EventRow] = deque(maxlen=MAX_BACKLOG)
        self._strips: deque[KeptStrip] = deque(maxlen=min(MAX_WAITING_STRIPS, settings.max_strips))
        self._beds: dict[str, tuple[object, ...]] = {}
        self._queued_at: float | None = None
        self._begun_for: float | None = None  # when the oldest ticket in the current commit was queued
        self._failure: str | None = None
        self._is_slow = self._closing = False
        self._db: sqlite3.Connection | None = None
        self._inode: int | None = None
        self._retry_at = self._prune_at = self._settle_by = 0.0
        self._unsettled = 0
        self._thread = threading.Thread(target=self._work, name="ahe-journal", daemon=True)

    def start(self) -> None:
        """Once all that must be in the run's first transaction has been submitted."""
        self._queued_at = time.monotonic()
        self._thread.start()

    def submit(
        self,
        events: Sequence[tuple[str, str, bytes]],
        beds: list[SavedBed],
        saved_at: Mapping[str, float] | None = None,
    ) -> int:
        with self._changed:
            clock, wall = self._clock.now(), time.time()
            self._events += (EventRow(self.position + n, clock, *event) for n, event in enumerate(events, 1))
            self._beds |= {
                bed.name: (*bed, saved_at.get(bed.name, wall) if saved_at else wall) for bed in beds
            }
            self.position += len(events)
            self.ticket += 1
            self._queued_at = self._queued_at or time.monotonic()
            self._changed.notify_all()
            return self.ticket

    def keep(self, strips: list[KeptStrip]) -> None:
        """They are stored with the events that are submitted next."""
        with self._changed:
            self._strips += strips

    def trouble(self) -> str | None:
        """Why what has been submitted should not be waited for, if it should not."""
        with self._changed:
            since = self._begun_for or self._queued_at
            self._is_slow |= since is not None and time.monotonic() - since > PATIENCE_S
            return self._failure or ("the disk is too slow" if self._is_slow else None)

    def note_failure(self, error: sqlite3.Error) -> None:
        self._failure = str(error)
        if database.is_damage(error):
            folder.note_damage(self._state)

    def unstored(self) -> tuple[int, list[EventRow]]:
        """The last position in the file, and the events after it that are still in memory."""
        with self._changed:
            return self.stored_position, list(self._events)

    def wait(self, timeout_s: float) -> None:
        """Until all that has been submitted is stored, or cannot be."""
        with self._changed:
            self._changed.wait_for(lambda: self.stored_ticket == self.ticket or self._failure, timeout_s)

    def close(self, timeout_s: float) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    def _work(self) -> None:
        while self._next_turn():
            began = time.monotonic()
            try:
                self._commit()
                self._settle()
            except sqlite3.Error as error:
                self.note_failure(error)
                self._retry_at = time.monotonic() + min(max(1.0, 10 * (time.monotonic() - began)), 10.0)
            self.size_bytes = sum(_stat(self._state / (database.FILE + end))[1] for end in ("", "-wal"))
            with self._changed:
                self._changed.notify_all()
            self._wake()
        if self._db is not None:
            self._db.close()

    def _next_turn(self) -> bool:
        """Wait for something to store, for a turn at pruning, or for another try. False at the end."""
        with self._changed:
            while not self._closing:
                has_work = self.stored_ticket < self.ticket or self._failure or self._is_slow
                wait_s = (self._retry_at if has_work else self._prune_at) - time.monotonic()
                if wait_s <= 0:
                    return True
                self._changed.wait(min(wait_s, 1.0))
        return False

    def _connection(self) -> sqlite3.Connection:
        path = self._state / database.FILE
        if self._db is None:
            self._db, self._inode = database.connect_to_write(path), _stat(path)[0]
        # SQLite would go on writing to a file that nobody can open again.
        if _stat(path)[0] != self._inode:
            raise sqlite3.OperationalError("the journal's file was removed or replaced; restart the daemon")
        return self._db

    def _commit(self) -> None:
        with self._changed:
            ticket, position, clock = self.ticket, self.position, self._clock.now()
            events, beds, strips = list(self._events), dict(self._beds), list(self._strips)
            self._begun_for, self._queued_at = self._begun_for or self._queued_at, None
        is_first, began = self.stored_ticket == 0, time.monotonic()
        # After trouble, only a real write shows that it is over.
        writes = ticket > self.stored_ticket or self._failure or self._is_slow
        with self._connection() as db:
            db.execute("BEGIN")
            if is_first:
                database.begin_run(db, self._id)
            if writes:
                _insert(db, _EVENTS, "(?, ?, ?, ?, CAST(? AS TEXT))", events)
                _insert(db, _BEDS, "(?, ?, ?, ?, ?, ?, ?, ?)", list(beds.values()))
                db.execute(_RUN, (self._run, position, clock))
            if strips:
                _insert(db, _STRIPS, "(NULL, ?, ?, ?, ?, ?)", [(clock, *strip) for strip in strips])
                db.execute(_CAP_STRIPS, (self._max_strips,))
            if began >= self._prune_at:
                deleted = db.execute(_PRUNE, (PRUNE_BATCH, clock - self._retention_s)).rowcount
                deleted += db.execute(_PRUNE_STRIPS, (clock - self._retention_s,)).rowcount
                self._prune_at = began + (0.1 if deleted else PRUNE_REST_S)  # looking reads a whole batch
        took_s = time.monotonic() - began
        if is_first or events:
            with suppress(OSError):
                folder.write_mark(self._state, self._id, position, durably=is_first)
        with self._changed:
            while self._events and self._events[0].position <= position:
                self._events.popleft()
            stored = set(map(id, strips))
            while self._strips and id(self._strips[0]) in stored:
                self._strips.popleft()
            self._beds = {name: row for name, row in self._beds.items() if beds.get(name) is not row}
            self.stored_ticket, self.stored_position, self._begun_for = ticket, position, None
            if writes:
                self._failure, self._is_slow = None, self._is_slow and took_s > QUICK_S
            self._changed.notify_all()
        self._unsettled += len(beds) + len(strips) + len(events) // 8
        self._wake()

    def _settle(self) -> None:
        """Copy SQLite's log into the file if it has grown, at a quiet moment if one comes soon."""
        now = time.monotonic()
        if self._db is None or self._unsettled < SETTLE_ROWS:
            self._settle_by = now + SETTLE_WITHIN_S
        elif self.stored_ticket == self.ticket or now >= self._settle_by:
            self._unsettled, self._settle_by = 0, now + SETTLE_WITHIN_S
            with suppress(sqlite3.Error):  # the log is as safe a place, and the next write reports any fault
                self._db.execute("PRAGMA wal_checkpoint(PASSIVE)")


def _stat(path: Path) -> tuple[int | None, int]:
    """Its inode and size."""
    try:
        found = path.stat()
    except OSError:
        return None, 0
    return found.st_ino, found.st_size
