"""Store first, publish second. But wait for the disk only so long: an alarm matters more than its record."""

import socket
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from monitor.protocol.events import LIVE_TYPES
from monitor.service import database
from monitor.service.history import History
from monitor.service.writer import PATIENCE_S, Writer
from monitor.settings import schema
from monitor.ward.saving.beds import SavedBed

MAX_AHEAD = 10_000  # events by which a flood may run ahead of a disk that is keeping up
LAST_COMMIT_S = 10.0

Message = tuple[str, str, bytes]  # bed, type and body


class _Held(NamedTuple):
    ticket: int
    position: int
    messages: list[Message]


class Journal:
    """Events and their beds' state are stored together, so that a restart finds them in step."""

    def __init__(
        self,
        state: Path,
        contents: database.Contents,
        settings: schema.Journal,
        save: Callable[[set[str]], list[SavedBed]],
    ) -> None:
        self.id, self.run, self.earlier_runs = contents.journal_id, database.new_id(), contents.runs
        self.run_position = self.released_position = contents.position
        self.bell, self._ringer = socket.socketpair()
        """Readable when a commit or a page of history is done."""
        for end in (self.bell, self._ringer):
            end.setblocking(False)
        self.writer = Writer(state, contents, self.run, settings, self._ring)
        self.history = History(state, self.writer, self.run, self._ring)
        self._save = save
        self._held: deque[_Held] = deque()
        changed = set() if contents.is_current else {bed.name for bed in contents.beds}
        # With their old times, by which the next run tells how long a feed has been silent.
        self.writer.submit((), save(changed), saved_at=contents.saved_at)

    def _ring(self) -> None:
        with suppress(OSError):  # it is ringing already, or closed
            self._ringer.send(b"!")

    def hush(self) -> None:
        with suppress(BlockingIOError):
            self.bell.recv(65_536)

    def save_beds(self, names: Iterable[str]) -> None:
        self.writer.submit((), self._save(set(names)))

    def write(self, messages: list[Message], ahead: bool = False) -> None:
        """Hold messages until `release` gives them back: in order, unless these are to go `ahead`."""
        writer, ticket = self.writer, self._held[-1].ticket if self._held else 0
        if stored := [message for message in messages if message[1] not in LIVE_TYPES]:
            ticket = writer.submit(stored, self._save({bed for bed, _, _ in stored}))
        if ahead and self._held:
            self._held.appendleft(_Held(0, self.released_position, messages))
            messages = []
        self._held.append(_Held(ticket, writer.position, messages))
        if writer.position - writer.stored_position > MAX_AHEAD and not writer.trouble():
            writer.wait(PATIENCE_S / 2)

    def release(self, even_unstored: bool) -> list[Message]:
        messages: list[Message] = []
        while self._held and (even_unstored or self._held[0].ticket <= self.writer.stored_ticket):
            _, self.released_position, held = self._held.popleft()
            messages += held
        return messages

    def close(self) -> None:
        self.history.close()
        self.writer.close(LAST_COMMIT_S)
        self.bell.close()
        self._ringer.close()
