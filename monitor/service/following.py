"""Reads the partner's journal, in a thread, so that the daemon's loop never waits for it."""

import queue
import threading
import time
from copy import deepcopy
from itertools import islice

import msgspec

from monitor.clients.requests import Requester, events_of, pages_from
from monitor.errors import MonitorError
from monitor.protocol.control import GetHealth, GetHistory, Health, Page, Snapshot
from monitor.ward.bed import Bookmark, Deed
from monitor.ward.sharing.deeds import Sieve, standing, wall_of
from monitor.ward.sharing.ledger import Reading

EVERY_S, RETRY_S = 0.5, 0.1
BEDS_A_SECOND = 1000  # a snapshot costs the partner time, so a larger ward is read less often
FIRST_PAGES = 10  # how far back a first look goes. Of older actions, the snapshot has those that still hold.


class Follower:
    def __init__(self, partner: Requester, own_journal: str, bookmark: Bookmark | None) -> None:
        self._partner, self._own_journal, self._bookmark = partner, own_journal, bookmark
        self._sieve, self._stop = Sieve(), threading.Event()
        self.readings = queue.SimpleQueue[Reading]()
        self.every_s = EVERY_S
        self._thread = threading.Thread(target=self._work, name="ahe-partner", daemon=True)
        self._thread.start()

    def _page(self, request: GetHistory) -> Page:
        return self._partner.ask(request, Page)

    def _deeds_after(self, position: int, snapshot: Snapshot) -> list[Deed] | None:
        """None if the partner has deleted some of those events."""
        deeds, sieve = [], deepcopy(self._sieve)  # if a page fails, they are all read again
        for page in pages_from(self._page, GetHistory(after=position, until=snapshot.position)):
            if page.first > position + 1:
                return None
            deeds += sieve.take(event for _, event in events_of(page))
            position = page.position
        self._sieve = sieve
        return deeds

    def _first_deeds(self, snapshot: Snapshot) -> list[Deed]:
        newest = pages_from(self._page, GetHistory(until=snapshot.position, newest=True))
        pages, self._sieve = list(islice(newest, FIRST_PAGES))[::-1], Sieve()
        deeds = self._sieve.take(event for page in pages for _, event in events_of(page))
        recent = {(deed.stay, wall_of(deed)) for deed in deeds}
        return [one for one in standing(snapshot.beds) if (one.stay, wall_of(one)) not in recent] + deeds

    def _read(self, is_return: bool) -> Reading:
        began, health, last = time.monotonic(), self._partner.ask(GetHealth(), Health), self._bookmark
        if health.journal == self._own_journal:
            raise MonitorError("the partner is this daemon")
        snapshot, deeds = self._partner.snapshot(), None
        if last and last.journal == health.journal:
            # A run that crashed may have told us of events that it never stored.
            stored = (snapshot.earlier_runs or {}).get(last.run, last.position)
            deeds = self._deeds_after(min(last.position, stored), snapshot)
        is_first, deeds = deeds is None, self._first_deeds(snapshot) if deeds is None else deeds
        self._bookmark = Bookmark(health.journal, snapshot.run, snapshot.position)
        self.every_s = max(EVERY_S, len(snapshot.beds) / BEDS_A_SECOND)
        is_in_step = health.pair in ("in-step", None)
        return Reading(began, self._bookmark, deeds, snapshot.beds, is_first, is_return, is_in_step)

    def _work(self) -> None:
        read_at = None
        while not self._stop.is_set():
            try:
                is_return = read_at is None or time.monotonic() - read_at > self.every_s + 1
                self.readings.put(self._read(is_return))
                read_at = time.monotonic()
            except (MonitorError, msgspec.DecodeError):
                self._stop.wait(RETRY_S)  # the daemon sees that no reading comes
            else:
                self._stop.wait(self.every_s)
        self._partner.close()

    def close(self) -> None:
        self._stop.set()
