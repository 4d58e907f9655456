"""Events from the daemon: each once, with whatever the live socket dropped fetched from the journal."""

import time
from collections.abc import Iterator
from enum import Enum, auto
from typing import Self

import msgspec
import zmq

from monitor.clients.connecting import Dialler, KeyFile
from monitor.clients.control import Control, events_of
from monitor.errors import DaemonUnavailableError, MonitorError
from monitor.protocol.control import MAX_BED_FILTER, GetHistory, Snapshot
from monitor.protocol.events import STORED_TYPES, Alarm, Event, Heartbeat, Link, Second, Stored, type_of
from monitor.protocol.names import DAEMON, HEARTBEAT_TOPIC, check_bed, topic
from monitor.settings.endpoints import Endpoints

Message = Event | Link
MAX_POLL = 2000
STALE_FOR_S = 0.4  # time to get through a queue that built up while the caller was not polling
DRIFT = 0.0002  # between two machines' clocks

_decode = msgspec.json.Decoder(Event | Heartbeat).decode


class _Link(Enum):
    """AWAITING or LOST -> CATCHING_UP at a heartbeat -> CONNECTED when nothing is missing or stale.

    Any state -> LOST when the daemon is silent or stale, and -> AWAITING when it has restarted.
    """

    AWAITING = auto()
    CATCHING_UP = auto()
    CONNECTED = auto()
    LOST = auto()


class Subscriber:
    """The events of the given beds, or of all, starting with a snapshot of how each bed stands.

    `Link` messages say when the daemon is lost and found. After a `reset`, forget everything: a new
    snapshot follows. Not for use from several threads at once.
    """

    def __init__(
        self,
        *beds: str,
        endpoints: Endpoints | None = None,
        key: KeyFile = None,
        seconds: bool = False,
        from_start: bool = False,
        timeout_s: float = 3.0,
    ) -> None:
        if len(beds) >= MAX_BED_FILTER:
            raise MonitorError(f"name fewer than {MAX_BED_FILTER} beds, or none for all")
        self._beds = (*dict.fromkeys(map(check_bed, beds)), DAEMON) if beds else ()
        self._types = (*STORED_TYPES, "second") if seconds else STORED_TYPES
        self._dialler = Dialler((endpoints or Endpoints()).events, key)
        self._control = Control(endpoints, key=key, timeout_s=timeout_s)
        self._from_start, self._timeout_s = from_start, timeout_s
        self._created = self._heard = time.monotonic()
        self._link, self._told_lost = _Link.AWAITING, False
        self._booted: float | None = None  # when the daemon's uptime was 0, by our clock
        self._stale_since: float | None = None
        self._heartbeat: Heartbeat | None = None
        self._seqs: dict[tuple[str, str], int] = {}
        self._cursor: int | None = None  # everything up to this position has been delivered
        self._behind = self._unstored = False
        self._live_count = 0  # stored events since the last heartbeat
        self._joining: Snapshot | None = None
        self._first_seqs: dict[tuple[str, str], int] = {}
        self._socket = self._subscribe()

    def _subscribe(self) -> zmq.Socket[bytes]:
        socket = self._dialler.socket(zmq.SUB)
        # Subscriptions travel in order, so the heartbeat that answers the last proves the others.
        socket.sndhwm = 0
        self._dialler.connect(socket)
        for kind in self._types:
            for bed in self._beds or (None,):
                socket.subscribe(topic(kind, bed))
        socket.subscribe(HEARTBEAT_TOPIC)
        return socket

    def poll(self, timeout_s: float = 0.0) -> list[Message]:
        """What has arrived, waiting up to `timeout_s` for the first of it. May be empty."""
        deadline = time.monotonic() + timeout_s
        while not (out := self._step(max(deadline - time.monotonic(), 0))) and time.monotonic() < deadline:
            pass
        return out

    def _step(self, timeout_s: float) -> list[Message]:
        out: list[Message] = []
        try:
            if self._behind:
                self._catch_up(out)
            else:
                self._listen(min(timeout_s, 0.25), out)
        except DaemonUnavailableError as error:
            self._lose(str(error), out)
        except MonitorError as error:
            self._reset(str(error), out)
        self._check_freshness(out)
        return out

    def _check_freshness(self, out: list[Message]) -> None:
        """A relay can deliver every heartbeat and still be half a minute behind, so go by their age."""
        now, beat = time.monotonic(), self._heartbeat
        is_fetching = self._behind and self._link != _Link.CONNECTED
        if beat is None or self._booted is None or is_fetching:
            self._stale_since = None
        elif (age_s := now - self._booted - beat.uptime_s) > self._timeout_s:
            self._stale_since = self._stale_since or now
            if now - self._stale_since >= STALE_FOR_S:
                self._lose(f"events from {self._dialler.address} are {age_s:.0f} s late", out)
        else:
            self._stale_since = None
            if self._link == _Link.CATCHING_UP and self._cursor is not None:
                self._link, self._told_lost = _Link.CONNECTED, False
                out.append(Link(state="connected", message=f"connected to {self._dialler.address}"))

    def _listen(self, timeout_s: float, out: list[Message]) -> None:
        if not self._socket.poll(int(timeout_s * 1000)):
            if time.monotonic() - self._heard > self._timeout_s:
                self._lose(self._dialler.no_answer(), out)
            return
        for _ in range(MAX_POLL):
            try:
                self._socket.recv(zmq.NOBLOCK)
            except zmq.Again:
                break
            message = _decode(self._socket.recv())
            if isinstance(message, Heartbeat):
                self._on_heartbeat(message, out)
            elif self._cursor is None or self._link == _Link.LOST:
                continue  # the snapshot or the journal will cover it
            elif isinstance(message, Second):
                out.append(message)
            else:
                self._live_count += 1
                self._behind = not self._deliver(message, out)
            if self._behind:
                break
        self._heard = time.monotonic()

    def _deliver(self, event: Stored, out: list[Message]) -> bool:
        """Pass an event on unless it has been. False if one before it is missing."""
        key = (event.bed, type_of(event))
        last = self._seqs.get(key, 0)
        if event.seq == last + 1:
            self._seqs[key] = event.seq
            self._hand_over(event, out)
        return event.seq <= last + 1

    def _hand_over(self, event: Stored, out: list[Message]) -> None:
        if isinstance(event, Alarm) and event.condition == "not-storing":
            self._unstored = event.state != "cleared"
        out.append(event)

    def _meet_run(self, beat: Heartbeat, out: list[Message]) -> bool:
        """Read the daemon's clock, and check that a new run stored all that we have had from the last."""
        asked_at, now, last = time.monotonic(), self._control.snapshot(DAEMON), self._heartbeat
        if now.run != beat.run:
            return False  # that heartbeat is from a run that is over
        self._booted = asked_at - (beat.uptime_s if now.uptime_s is None else now.uptime_s)
        if last and self._cursor is not None and beat.run != last.run:
            stored = beat.run_position if now.earlier_runs is None else now.earlier_runs.get(last.run, -1)
            if beat.journal != last.journal:
                self._reset("the daemon has a different journal", out)
            elif self._unstored or stored < max(self._cursor, last.position):
                self._reset("the daemon restarted without the last events that it sent", out)
        return True

    def _on_heartbeat(self, beat: Heartbeat, out: list[Message]) -> None:
        last, counted = self._heartbeat, self._live_count
        if self._booted is not None and last and last.run == beat.run:
            drifted = self._booted + DRIFT * (beat.uptime_s - last.uptime_s)
            self._booted = min(drifted, time.monotonic() - beat.uptime_s)
        elif not self._meet_run(beat, out):
            return
        self._heartbeat, self._live_count = beat, 0
        snapshot = self._control.snapshot(*self._beds) if self._cursor is None else None
        if self._link != _Link.CONNECTED:
            self._link, last = _Link.CATCHING_UP, None
        if snapshot is not None:
            # Whoever was waiting before the daemon came up has missed nothing by joining late.
            early = beat.uptime_s < time.monotonic() - self._created
            self._cursor = 0 if self._from_start else beat.run_position if early else snapshot.position
            self._joining, self._first_seqs, self._behind = snapshot, {}, True
        elif self._cursor is not None and beat.position > self._cursor:
            unbroken = last and last.run == beat.run and self._cursor >= last.position
            if last and unbroken and counted == beat.position - last.position:
                self._cursor = beat.position
            else:
                self._behind = True

    def _catch_up(self, out: list[Message]) -> None:
        until = self._joining.position if self._joining else None
        page = self._control._page(GetHistory(beds=self._beds, after=self._cursor or 0, until=until))
        if self._heartbeat is None or page.run != self._heartbeat.run:
            # The daemon has restarted. Its heartbeat will say whether our position still means anything.
            self._behind, self._link = False, _Link.AWAITING
            if self._joining:
                self._reset("the daemon restarted during the snapshot", out)
            return
        self._cursor, self._behind, self._heard = page.position, page.more, time.monotonic()
        for event in events_of(page):
            if self._joining:
                self._first_seqs.setdefault((event.bed, type_of(event)), event.seq)
                self._hand_over(event, out)
            elif not self._deliver(event, out):
                self._reset("events were missed that the journal no longer holds", out)
                return
        if self._joining and not page.more:
            self._finish_joining(self._joining, out)

    def _finish_joining(self, snapshot: Snapshot, out: list[Message]) -> None:
        for bed in snapshot.beds:
            self._seqs.update(((bed.bed, kind), seq) for kind, seq in bed.seqs.items())
            if bed.stream and bed.stream.state == "discharged":
                continue
            care = [event for event in bed.care if event.bed == bed.bed]  # the rest are from earlier beds
            for event in (bed.stream, *care, bed.status, *sorted(bed.alarms, key=lambda alarm: alarm.seq)):
                if event and event.seq < self._first_seqs.get((bed.bed, type_of(event)), event.seq + 1):
                    self._hand_over(event, out)
        self._joining, self._first_seqs = None, {}

    def _reset(self, why: str, out: list[Message]) -> None:
        self._seqs, self._cursor, self._behind, self._joining = {}, None, False, None
        self._from_start, self._unstored, self._created = False, False, time.monotonic()
        if self._link == _Link.CONNECTED:
            self._link = _Link.CATCHING_UP
        out.append(Link(state="reset", message=why))

    def _lose(self, why: str, out: list[Message]) -> None:
        if not self._told_lost:
            out.append(Link(state="lost", message=why))
        self._link, self._told_lost, self._booted, self._stale_since = _Link.LOST, True, None, None
        # A new socket, because a connection to a machine that lost power never reports its end.
        self._socket.close()
        self._socket, self._heard, self._behind = self._subscribe(), time.monotonic(), False
        if self._joining:
            self._reset("the daemon was lost during the snapshot", out)

    def __iter__(self) -> Iterator[Message]:
        while True:
            yield from self.poll(1.0)

    def close(self) -> None:
        self._socket.close()
        self._control.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
