"""Pages of stored events, and strips of wave. They depend on the disk too, and so have a thread."""

import queue
import sqlite3
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import partial
from itertools import islice
from pathlib import Path

import msgspec

from monitor.errors import MonitorError
from monitor.protocol.control import MAX_PAGE, GetHistory, GetStrips, Page, Strip
from monitor.protocol.waves import KeptStrip, unpack_strip
from monitor.service import database
from monitor.service.writer import Writer

MAX_REACH = 1 << 24  # events; a little over a day of 10,000 beds

_Found = tuple[int, bytes]


class History:
    def __init__(self, state: Path, writer: Writer, run: str, wake: Callable[[], None]) -> None:
        self._path, self._writer, self._run, self._wake = state / database.FILE, writer, run, wake
        self._db: sqlite3.Connection | None = None
        self._asked = queue.SimpleQueue[tuple[Callable[[], object], Future[object]] | None]()
        self._thread = threading.Thread(target=self._work, name="ahe-history", daemon=True)
        self._thread.start()

    def ask(self, query: GetHistory | GetStrips) -> Future[object]:
        """A page of the events so far, or strips. Cancel it if it is no longer wanted."""
        end, answer = self._writer.position, Future[object]()
        if isinstance(query, GetStrips):
            self._asked.put((partial(self._strips, query), answer))
        else:
            until = end if query.until is None else min(query.until, end)
            self._asked.put((partial(self._page, query, until), answer))
        return answer

    def close(self) -> None:
        self._asked.put(None)
        self._thread.join(1.0)

    def _work(self) -> None:
        while asked := self._asked.get():
            read, answer = asked
            if not answer.set_running_or_notify_cancel():
                continue
            try:
                answer.set_result(read())
            except sqlite3.Error as error:
                self._writer.note_failure(error)
                answer.set_exception(MonitorError(f"the journal cannot be read: {error}"))
            self._wake()
        if self._db is not None:
            self._db.close()

    def _connection(self) -> sqlite3.Connection:
        self._db = self._db or database.connect(self._path)
        return self._db

    def _page(self, query: GetHistory, end: int) -> Page:
        stored, backlog = self._writer.unstored()
        beds, wanted = set(query.beds), query.limit + 1
        after, until = self._reach(query, end)
        waiting = (
            (row.position, row.body)
            for row in (reversed(backlog) if query.newest else backlog)
            if after < row.position <= until and (not beds or row.bed in beds)
        )
        rows = list(islice(waiting, wanted))
        first = 0
        if query.after < min(until, stored):
            rows += islice(self._select(query, after, min(until, stored)), wanted)
            first = self._first()  # afterwards, in case some were deleted meanwhile
        rows.sort()
        more = len(rows) > query.limit
        rows = rows[-query.limit :] if query.newest else rows[: query.limit]
        position = rows[-1][0] if more and not query.newest else until
        events, positions = [msgspec.Raw(body) for _, body in rows], [position for position, _ in rows]
        return Page(events, position, more or until < end, self._run, positions, first)

    def _reach(self, query: GetHistory, end: int) -> tuple[int, int]:
        """The positions that one page looks through, so that no request holds the others up for long."""
        if query.newest or end - query.after <= MAX_REACH:
            return max(query.after, end - MAX_REACH), end
        after = max(query.after, self._first() - 1)
        return after, min(end, after + MAX_REACH)

    def _first(self) -> int:
        (first,) = self._connection().execute("SELECT coalesce(min(position), 0) FROM events").fetchone()
        return int(first)

    def _strips(self, query: GetStrips) -> list[Strip]:
        if query.id is None:
            listing = (
                "SELECT stay, alarm, elapsed_s, x'' FROM strips WHERE stay = ? ORDER BY number DESC LIMIT ?"
            )
            rows = self._connection().execute(listing, (query.stay, MAX_PAGE)).fetchall()[::-1]
        else:
            one = (
                "SELECT stay, alarm, elapsed_s, packed FROM strips WHERE (stay, alarm, elapsed_s) = (?, ?, ?)"
            )
            rows = self._connection().execute(one, (query.stay, query.id, query.elapsed_s)).fetchall()
        try:
            return [unpack_strip(KeptStrip(*row)) for row in rows]
        except (ValueError, IndexError, TypeError):
            raise sqlite3.DataError("a strip is damaged") from None

    def _select(self, query: GetHistory, after: int, until: int) -> Iterator[_Found]:
        beds, bits, span = set(query.beds), database.PART_BITS, "position > ? AND position <= ?"
        if not beds:
            yield from self._fetch(query, span, (after, until))
            return
        where = (
            f"position IN (SELECT position FROM events INDEXED BY events_by_bed WHERE position >> {bits} = ? "
            f"AND bed IN ({', '.join('?' * len(beds))}) AND {span})"
        )
        for part in range(after >> bits, (until >> bits) + 1)[:: -1 if query.newest else 1]:
            yield from self._fetch(query, where, (part, *beds, after, until))

    def _fetch(self, query: GetHistory, where: str, values: tuple[object, ...]) -> list[_Found]:
        """As one row: after each, this thread would queue for the interpreter's lock again."""
        order = "DESC" if query.newest else "ASC"
        chosen = f"SELECT position, body FROM events WHERE {where} ORDER BY position {order} LIMIT ?"
        joined = f"SELECT CAST(group_concat(position || ' ' || body, char(10)) AS BLOB) FROM ({chosen})"
        ((lines,),) = self._connection().execute(joined, (*values, query.limit + 1)).fetchall()
        try:
            parts = (line.split(b" ", 1) for line in (lines.split(b"\n") if lines else ()))
            return sorted(((int(position), body) for position, body in parts), reverse=query.newest)
        except ValueError:
            raise sqlite3.DataError("an event is damaged") from None
