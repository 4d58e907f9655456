"""Asking the daemon, and telling it."""

import time
import uuid
from collections.abc import Callable, Iterator
from typing import Self, TypeVar

import msgspec
import zmq
from msgspec.structs import replace

from monitor.clients.connecting import Dialler, KeyFile
from monitor.errors import DaemonUnavailableError, MonitorError, OutcomeUnknownError
from monitor.protocol import control as requests
from monitor.protocol.control import (
    MAX_BED_FILTER,
    MAX_PAGE,
    GetHistory,
    Health,
    Page,
    Reply,
    Snapshot,
    Window,
)
from monitor.protocol.events import STORED_TYPES, Alarm, Care, Stored, encode
from monitor.protocol.names import DAEMON
from monitor.settings.endpoints import Endpoints

T = TypeVar("T")


class _Typed(msgspec.Struct):
    type: str


_decode_type, _decode_event = msgspec.json.Decoder(_Typed).decode, msgspec.json.Decoder(Stored).decode


def _known(bodies: list[msgspec.Raw]) -> list[Stored]:
    """Without the events of a type that only a later release knows."""
    return [_decode_event(raw) for raw in bodies if _decode_type(raw).type in STORED_TYPES]


def events_of(page: Page) -> list[Stored]:
    return _known(page.events)


class Control:
    """Each call waits for its answer. Not for use from several threads at once."""

    def __init__(
        self, endpoints: Endpoints | None = None, *, key: KeyFile = None, timeout_s: float = 5.0
    ) -> None:
        self._dialler = Dialler((endpoints or Endpoints()).control, key)
        self._timeout_s = timeout_s
        self._socket: zmq.Socket[bytes] | None = None
        self._unanswered: requests.Action | None = None
        self._next_request_id: str | None = None

    def _ask(self, request: requests.Request, result: type[T], extra_s: float = 0.0) -> T:
        try:
            body = encode(request)
        except UnicodeError as error:
            raise MonitorError(f"a name or a note is not valid text: {error}") from None
        socket = self._socket or self._dialler.connect(self._dialler.socket(zmq.REQ))
        self._socket = None  # a socket is kept only once it has had its answer
        try:
            socket.sndtimeo = socket.rcvtimeo = int((self._timeout_s + extra_s) * 1000)
            socket.send(body)
            reply = msgspec.json.decode(socket.recv(), type=Reply)
            self._socket = socket
        except zmq.Again:
            raise DaemonUnavailableError(self._dialler.no_answer()) from None
        finally:
            if self._socket is None:
                socket.close()
        if reply.error is not None:
            raise MonitorError(reply.error)
        return msgspec.json.decode(reply.result, type=result)

    def health(self) -> Health:
        return self._ask(requests.GetHealth(), Health)

    def snapshot(self, *beds: str) -> Snapshot:
        """The latest status and the open alarms of these beds, or of all."""
        return self._ask(requests.GetSnapshot(beds=beds), Snapshot)

    def window(self, bed: str) -> Window:
        return self._ask(requests.GetWindow(bed=bed), Window)

    def _page(self, query: GetHistory) -> Page:
        return self._ask(query, Page)

    def _following(self, beds: tuple[str, ...]) -> tuple[tuple[str, ...], Callable[[Stored], bool]]:
        """These beds with those that their patients came from, and which of all their events belong."""
        states = self.snapshot(*beds).beds if beds else []
        came_from = {stay: earlier for state in states for stay, earlier in state.came_from.items()}
        wider = tuple(dict.fromkeys([*beds, *(bed for earlier in came_from.values() for bed in earlier)]))
        if len(wider) > MAX_BED_FILTER:
            wider = ()
        return (
            wider,
            lambda event: not beds or event.bed in beds or event.bed in came_from.get(event.stay, ()),
        )

    def history(self, *beds: str) -> Iterator[Stored]:
        """Every stored event of these beds, or of all, oldest first. It follows a transferred patient."""
        wider, belongs = self._following(beds)
        until = self._page(GetHistory(limit=1, newest=True)).position
        page = Page([], 0, True)
        while page.more:
            page = self._page(GetHistory(beds=wider, after=page.position, until=until))
            yield from filter(belongs, events_of(page))

    def recent(self, bed: str, count: int) -> list[Stored]:
        """The last `count` events of a bed's history, at most 2,000, oldest first."""
        wider, belongs = self._following((bed,))
        limit = MAX_PAGE if len(wider) > 1 and 0 < count < MAX_PAGE else count
        page = self._page(GetHistory(beds=wider, limit=limit, newest=True))
        return list(filter(belongs, events_of(page)))[-count:]

    def _act(self, action: requests.Action) -> list[Stored]:
        """An action expires when we stop waiting. Repeating one that got no answer does it only once."""
        asked_at = time.monotonic()
        clock = self.snapshot(DAEMON)
        if clock.uptime_s is None:  # release 1.0.0
            return _known(self._ask(action, list[msgspec.Raw]))
        unanswered, asking_s = self._unanswered, time.monotonic() - asked_at
        if unanswered and replace(unanswered, request_id=None) == action:
            action = unanswered
        else:
            action = replace(action, request_id=self._next_request_id or uuid.uuid4().hex[:12])
        deadline = requests.Deadline(clock.run, clock.uptime_s + asking_s + self._timeout_s)
        self._unanswered = self._next_request_id = None
        try:
            return _known(self._ask(replace(action, deadline=deadline), list[msgspec.Raw], asking_s))
        except DaemonUnavailableError:
            self._unanswered = action
            raise OutcomeUnknownError(str(action.request_id)) from None

    def _care(self, action: requests.Action) -> Care:
        return [event for event in self._act(action) if isinstance(event, Care)][-1]

    def ack(self, alarm_id: str, by: str) -> Alarm:
        return next(e for e in self._act(requests.Acknowledge(id=alarm_id, by=by)) if isinstance(e, Alarm))

    def admit(self, bed: str, by: str | None = None) -> None:
        """A new patient is in the bed: clear its alarms and start an empty window."""
        self._act(requests.Admit(bed=bed, by=by))

    def discharge(self, bed: str, by: str | None = None) -> None:
        self._act(requests.Discharge(bed=bed, by=by))

    def limits(
        self,
        bed: str,
        by: str,
        *,
        low_mmhg: int | None = None,
        severe_mmhg: float | None = None,
        non_pulsatile: bool | None = None,
        reset: bool = False,
    ) -> Care:
        """Set the patient's own limits. What is left out stays, or with `reset` goes back to the bed's."""
        wanted = requests.SetLimits(
            bed=bed,
            by=by,
            low_mmhg=low_mmhg,
            severe_mmhg=severe_mmhg,
            non_pulsatile=non_pulsatile,
            reset=reset,
        )
        return self._care(wanted)

    def pause(self, bed: str, minutes: float, by: str) -> Care:
        """Keep the bed's alarms quiet for a time. They are still shown."""
        return self._care(requests.Pause(bed=bed, minutes=minutes, by=by))

    def standby(self, bed: str, by: str) -> Care:
        """Close the bed's alarms, and stop monitoring it until a good signal is back."""
        return self._care(requests.StandBy(bed=bed, by=by))

    def resume(self, bed: str, by: str) -> Care:
        return self._care(requests.Resume(bed=bed, by=by))

    def transfer(self, bed: str, to_bed: str, by: str) -> Care:
        """Move the patient to an empty bed, with their window, alarms, limits and history."""
        return self._care(requests.Transfer(bed=bed, to_bed=to_bed, by=by))

    def note(self, bed: str, text: str, by: str) -> Care:
        return self._care(requests.AddNote(bed=bed, text=text, by=by))

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
