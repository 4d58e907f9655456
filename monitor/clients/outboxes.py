"""The same packets on their way to each of several daemons, so that none can hold up another."""

import threading
import time

from monitor.clients.connecting import Daemons, Dialler, KeyFile, each_daemon
from monitor.clients.outbox import Outbox

# Longer than a daemon takes to confirm. After it, one is not waited for if another can go on.
STALLED_S = 12.0


class Outboxes:
    def __init__(self, daemons: Daemons, key: KeyFile, limit_bytes: int) -> None:
        self.changed = threading.Condition()
        """Hold this to use any attribute or method."""
        diallers = [Dialler(daemon.ingest, key) for daemon in each_daemon(daemons)]
        self.all = [Outbox(dialler, limit_bytes, self.changed) for dialler in diallers]

    def __len__(self) -> int:
        """The packets that no daemon has stored yet."""
        return min(map(len, self.all))

    @property
    def connected(self) -> bool:
        return any(outbox.connected for outbox in self.all)

    @property
    def progressed(self) -> float:
        return max(outbox.progressed for outbox in self.all)

    @property
    def released(self) -> int:
        return max(outbox.released for outbox in self.all)

    @property
    def is_flushed(self) -> bool:
        return not len(self) and not any(len(outbox) and _is_working(outbox) for outbox in self.all)

    def why_not_connected(self) -> str:
        away = [outbox for outbox in self.all if not outbox.connected]
        return "; ".join(outbox.why_not_connected() for outbox in away or self.all)

    def make_room(self, size: int, can_wait: bool = False) -> bool:
        """Whether `size` more bytes fit. A replay `can_wait` for the slower daemon, and a patient cannot."""
        full = [outbox for outbox in self.all if not outbox.make_room(size)]
        if len(full) == len(self.all) or (can_wait and any(map(_is_working, full))):
            return False
        for outbox in full:
            outbox.drop_oldest(size)
        return True

    def put(self, packet: bytes) -> None:
        for outbox in self.all:
            outbox.put(packet)

    def close(self) -> None:
        for outbox in self.all:
            outbox.close()


def _is_working(outbox: Outbox) -> bool:
    return outbox.may_be_there and time.monotonic() - outbox.waiting_since < STALLED_S
