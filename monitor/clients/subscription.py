"""One daemon's events: each once, with whatever the live socket dropped fetched from the journal."""

import re
import time
from enum import Enum, auto
from typing import NamedTuple

import msgspec
import zmq

from monitor.clients.connecting import Dialler, KeyFile
from monitor.clients.requests import Requester, events_of
from monitor.errors import DaemonUnavailableError, MonitorError
from monitor.protocol.control import GetHistory, Page, Snapshot
from monitor.protocol.events import Alarm, Event, Heartbeat, Link, Second, Stored, Wave, type_of
from monitor.protocol.names import DAEMON, HEARTBEAT_TOPIC, topic
from monitor.settings.endpoints import Endpoints

Message = Event | Link
MAX_POLL = 2000
STALE_FOR_S = 0.4  # time to get through a queue that built up while the caller was not polling
DRIFT = 0.0002  # between two machines' clocks
NO_POSITION = "none"  # in the middle of a snapshot. Whoever comes back with this gets a `reset`.

_DELETED = "events were missed that the journal no longer holds"
_decode = msgspec.json.Decoder(Event | Heartbeat).decode
_POSITION = re.compile(r"(\w{1,32}):(\w{1,32}):(\d{1,18})", re.ASCII)


class Position(NamedTuple):
    journal: str
    run: str
    number: int


def parse_position(text: str) -> Position | None:
    match = _POSITION.fullmatch(text)
    return Position(match[1], match[2], int(match[3])) if match else None


def is_position(text: str) -> bool:
    return text == NO_POSITION or bool(parse_position(text))


class Placed(NamedTuple):
    message: Message
    position: str | None
    """Where to go on from after it."""


class _Link(Enum):
    """AWAITING or LOST -> CATCHING_UP at a heartbeat -> CONNECTED when nothing is missing or stale.

    Any state -> LOST when the daemon is silent or stale, and -> AWAITING when it has restarted.
    """

    AWAITING = auto()
    CATCHING_UP = auto()
    CONNECTED = auto()
    LOST = auto()


class Subscription:
    """Given a `position`, it takes each stored event from the journal, which alone knows their positions."""

    def __init__(
        self,
        beds: tuple[str, ...],
        types: tuple[str, ...],
        key: KeyFile,
        timeout_s: float,
        endpoints: Endpoints,
        position: str | None,
        from_start: bool,
    ) -> None:
        self._beds, self._types = beds, types
        self._dialler = Dialler(endpoints.events, key)
        self._control = Requester(endpoints.control, key, timeout_s)
        self._from_start, self._timeout_s = from_start, timeout_s
        self._is_tracking, self._is_resumed = position is not None, False
        self._out: list[Placed] = []
        self._created = self._heard = time.monotonic()
        self._link, self._told_lost = _Link.AWAITING, False
        self._booted: float | None = None  # when the daemon's uptime was 0, by our clock
        self._stale_since: float | None = None
        self.heartbeat: Heartbeat | None = None
        self._seqs: dict[tuple[str, str], int] = {}
        self._cursor: int | None = None  # everything up to this position has been delivered
        self._behind = self._unstored = False
        self._live_count = 0  # stored events since the last heartbeat
        self._joining: Snapshot | None = None
        self._first_seqs: dict[tuple[str, str], int] = {}
        self._socket = self._subscribe()
        if position:
            self._resume(position)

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

    def _resume(self, position: str) -> None:
        """As if the last heartbeat had given that position."""
        if found := parse_position(position):
            self._cursor, self._is_resumed = found.number, True
            self.heartbeat = Heartbeat(
                journal=found.journal, run=found.run, run_position=0, position=self._cursor, uptime_s=0
            )
        else:
            self._reset("it cannot go on from that position")

    @property
    def position(self) -> str | None:
        if not self._is_tracking:
            return None
        if self._cursor is None or self._joining or self.heartbeat is None:
            return NO_POSITION
        return f"{self.heartbeat.journal}:{self.heartbeat.run}:{self._cursor}"

    @property
    def is_lost(self) -> bool:
        return self._link == _Link.LOST

    def _emit(self, message: Message) -> None:
        self._out.append(Placed(message, self.position))

    def step(self, timeout_s: float) -> list[Placed]:
        """One turn, of which only a wait for the first message is bounded by `timeout_s`."""
        try:
            if self._behind:
                self._catch_up()
            else:
                self._listen(timeout_s)
        except DaemonUnavailableError as error:
            self._lose(str(error))
        except MonitorError as error:
            self._reset(str(error))
        self._check_freshness()
        out, self._out = self._out, []
        return out

    def _check_freshness(self) -> None:
        """A relay can deliver every heartbeat and still be half a minute behind, so go by their age."""
        now, beat = time.monotonic(), self.heartbeat
        is_fetching = self._behind and self._link != _Link.CONNECTED
        if beat is None or self._booted is None or is_fetching:
            self._stale_since = None
        elif (age_s := now - self._booted - beat.uptime_s) > self._timeout_s:
            self._stale_since = self._stale_since or now
            if now - self._stale_since >= STALE_FOR_S:
                self._lose(f"events from {self._dialler.address} are {age_s:.0f} s late")
        else:
            self._stale_since = None
            if self._link == _Link.CATCHING_UP and self._cursor is not None:
                self._link, self._told_lost = _Link.CONNECTED, False
                self._emit(Link(state="connected", message=f"connected to {self._dialler.address}"))

    def _listen(self, timeout_s: float) -> None:
        if not self._socket.poll(int(timeout_s * 1000)):
            if time.monotonic() - self._heard > self._timeout_s:
                self._lose(self._dialler.no_answer())
            return
        for _ in range(MAX_POLL):
            try:
                self._socket.recv(zmq.NOBLOCK)
            except zmq.Again:
                break
            message = _decode(self._socket.recv())
            if isinstance(message, Heartbeat):
                self._on_heartbeat(message)
            elif self._cursor is None or self._link == _Link.LOST:
                continue  # the snapshot or the journal will cover it
            elif isinstance(message, Second | Wave):
                self._emit(message)
            else:
                self._live_count += 1
                if self._is_tracking:
                    self._behind = message.seq > self._seqs.get((message.bed, type_of(message)), 0)
                else:
                    self._behind = not self._deliver(message)
            if self._behind:
                break
        self._heard = time.monotonic()

    def _deliver(self, event: Stored) -> bool:
        """Pass an event on unless it has been. False if one before it is missing."""
        key = (event.bed, type_of(event))
        last = self._seqs.get(key, event.seq - 1 if self._is_resumed else 0)
        if event.seq == last + 1:
            self._seqs[key] = event.seq
            self._hand_over(event)
        return event.seq <= last + 1

    def _hand_over(self, event: Stored) -> None:
        if isinstance(event, Alarm) and event.condition == "not-storing":
            self._unstored = event.state != "cleared"
        self._emit(event)

    def _meet_run(self, beat: Heartbeat) -> bool:
        """Read the daemon's clock, and check that a new run stored all that we have had from the last."""
        asked_at, now, last = time.monotonic(), self._control.snapshot(DAEMON), self.heartbeat
        if now.run != beat.run:
            return False  # that heartbeat is from a run that is over
        self._booted = asked_at - (beat.uptime_s if now.uptime_s is None else now.uptime_s)
        if last and self._cursor is not None and (beat.journal, beat.run) != (last.journal, last.run):
            stored = beat.run_position if now.earlier_runs is None else now.earlier_runs.get(last.run, -1)
            if beat.journal != last.journal:
                self._reset("the daemon has a different journal")
            elif self._unstored or stored < max(self._cursor, last.position):
                self._reset("the daemon restarted without the last events that it sent")
        elif self._cursor is not None and self._cursor > now.position:
            self._reset("the daemon has not reached that position")
        return True

    def _on_heartbeat(self, beat: Heartbeat) -> None:
        last, counted = self.heartbeat, self._live_count
        if self._booted is not None and last and last.run == beat.run:
            drifted = self._booted + DRIFT * (beat.uptime_s - last.uptime_s)
            self._booted = min(drifted, time.monotonic() - beat.uptime_s)
        elif not self._meet_run(beat):
            return
        self.heartbeat, self._live_count = beat, 0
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

    def _catch_up(self) -> None:
        until = self._joining.position if self._joining else None
        page = self._control.ask(GetHistory(beds=self._beds, after=self._cursor or 0, until=until), Page)
        if self.heartbeat is None or page.run != self.heartbeat.run:
            # The daemon has restarted. Its heartbeat will say whether our position still means anything.
            self._behind, self._link = False, _Link.AWAITING
            if self._joining:
                self._reset("the daemon restarted during the snapshot")
            return
        if self._is_resumed and page.first > (self._cursor or 0) + 1:
            self._reset(_DELETED)
            return
        self._behind, self._heard = page.more, time.monotonic()
        for self._cursor, event in events_of(page):
            if self._joining:
                self._first_seqs.setdefault((event.bed, type_of(event)), event.seq)
                self._hand_over(event)
            elif not self._deliver(event):
                self._reset(_DELETED)
                return
        self._cursor = page.position
        if self._joining and not page.more:
            self._finish_joining(self._joining)

    def _finish_joining(self, snapshot: Snapshot) -> None:
        for bed in snapshot.beds:
            self._seqs.update(((bed.bed, kind), seq) for kind, seq in bed.seqs.items())
            care = [event for event in bed.care if event.bed == bed.bed]  # the rest are from earlier beds
            is_empty = bed.stream and bed.stream.state == "discharged"
            of_patient = () if is_empty else (bed.stream, *care, bed.status)
            for event in (*of_patient, *sorted(bed.alarms, key=lambda alarm: alarm.seq)):
                if event and event.seq < self._first_seqs.get((bed.bed, type_of(event)), event.seq + 1):
                    self._hand_over(event)
        self._joining, self._first_seqs = None, {}

    def _reset(self, why: str) -> None:
        self._seqs, self._cursor, self._behind, self._joining = {}, None, False, None
        self._from_start = self._unstored = self._is_resumed = False
        self._created = time.monotonic()
        if self._link == _Link.CONNECTED:
            self._link = _Link.CATCHING_UP
        self._emit(Link(state="reset", message=why))

    def _lose(self, why: str) -> None:
        if not self._told_lost:
            self._emit(Link(state="lost", message=why))
        self._link, self._told_lost, self._booted, self._stale_since = _Link.LOST, True, None, None
        # A new socket, because a connection to a machine that lost power never reports its end.
        self._socket.close()
        self._socket, self._heard, self._behind = self._subscribe(), time.monotonic(), False
        if self._joining:
            self._reset("the daemon was lost during the snapshot")

    def close(self) -> None:
        self._socket.close()
        self._control.close()
