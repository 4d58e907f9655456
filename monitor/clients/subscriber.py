"""Events from a daemon, or from whichever of a pair is doing better."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Self

from monitor.clients.choosing import best_of, is_better
from monitor.clients.connecting import Daemons, Dialler, KeyFile, each_daemon
from monitor.clients.lookout import Lookout
from monitor.clients.subscription import NO_POSITION, Message, Placed, Subscription
from monitor.errors import MonitorError
from monitor.protocol.control import MAX_BED_FILTER
from monitor.protocol.events import STORED_TYPES, Heartbeat, Link
from monitor.protocol.names import DAEMON, check_bed

FIRST_LOOK_S = 1.0
BEHIND_FOR_S = 1.5  # longer than the time between two looks, as a feed may have stopped for both
TURN_S = 0.25


class Subscriber:
    """The events of the given beds, or of all, starting with a snapshot of how each bed stands.

    `Link` messages say when the daemon is lost and found. After a `reset`, forget everything: a new
    snapshot follows. Not for use from several threads at once.
    """

    def __init__(
        self,
        *beds: str,
        endpoints: Daemons = None,
        key: KeyFile = None,
        seconds: bool = False,
        waves: bool = False,
        from_start: bool = False,
        timeout_s: float = 3.0,
        position: str | None = None,
    ) -> None:
        if len(beds) >= MAX_BED_FILTER:
            raise MonitorError(f"name fewer than {MAX_BED_FILTER} beds, or none for all")
        names = (*dict.fromkeys(map(check_bed, beds)), DAEMON) if beds else ()
        live_types = (kind for kind, is_wanted in (("second", seconds), ("wave", waves)) if is_wanted)
        self._subscribe = partial(Subscription, names, (*STORED_TYPES, *live_types), key, timeout_s)
        self._daemons = each_daemon(endpoints)
        self.position = position
        """Where to go on from, after the messages that have been returned. None unless one was given."""
        is_pair = len(self._daemons) > 1
        self._lookouts = [Lookout(Dialler(daemon.control, key)) for daemon in self._daemons if is_pair]
        self._behind_since: float | None = None
        self.endpoints = self._daemons[self._first_choice() if is_pair else 0]
        """Those of the daemon that it follows now."""
        self._subscription = self._subscribe(self.endpoints, position, from_start)

    @property
    def heartbeat(self) -> Heartbeat | None:
        """The daemon's latest."""
        return self._subscription.heartbeat

    def _first_choice(self) -> int:
        deadline = time.monotonic() + FIRST_LOOK_S
        while not all(healths := [one.look() for one in self._lookouts]) and time.monotonic() < deadline:
            time.sleep(0.01)
        return best_of(healths, journal=(self.position or "").partition(":")[0])

    def _change_over(self) -> list[Placed]:
        """Leave a daemon that is lost, or for one that has been better for a while. Otherwise stay."""
        healths = [lookout.look() for lookout in self._lookouts]
        at, now, is_lost = self._daemons.index(self.endpoints), time.monotonic(), self._subscription.is_lost
        own, healths[at] = None if is_lost else healths[at], None
        healths = [other if other and is_better(other, own) else None for other in healths]
        if not any(healths):
            self._behind_since = None
            return []
        self._behind_since = self._behind_since or now
        if not is_lost and now - self._behind_since < BEHIND_FOR_S:
            return []
        self._subscription.close()
        self.endpoints, self._behind_since = self._daemons[best_of(healths)], None
        is_tracking = self.position is not None
        self._subscription = self._subscribe(self.endpoints, "" if is_tracking else None, False)
        link = Link(state="reset", message=f"changed over to the daemon at {self.endpoints.events}")
        return [Placed(link, NO_POSITION if is_tracking else None)]

    def poll_placed(self, timeout_s: float = 0.0) -> list[Placed]:
        """As `poll`, with the position that follows each message."""
        deadline = time.monotonic() + timeout_s
        while True:
            out = self._change_over() if self._lookouts else []
            out = out or self._subscription.step(min(max(deadline - time.monotonic(), 0), TURN_S))
            if out or time.monotonic() >= deadline:
                break
        position = self._subscription.position
        # Before the first message, an empty position is still the right one to start from.
        if out or position != NO_POSITION:
            self.position = position
        return out

    def poll(self, timeout_s: float = 0.0) -> list[Message]:
        """What has arrived, waiting up to `timeout_s` for the first of it. May be empty."""
        return [placed.message for placed in self.poll_placed(timeout_s)]

    def __iter__(self) -> Iterator[Message]:
        while True:
            for message, position in self.poll_placed(1.0):
                self.position = position
                yield message

    def close(self) -> None:
        self._subscription.close()
        for lookout in self._lookouts:
            lookout.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
