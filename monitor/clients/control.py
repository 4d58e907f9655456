"""Asking the daemon, and telling it."""

from collections.abc import Iterator
from typing import Self, TypeVar

import msgspec
import zmq

from monitor.clients.connecting import Dialler, KeyFile
from monitor.errors import DaemonUnavailableError, MonitorError
from monitor.protocol import control as requests
from monitor.protocol.control import GetHistory, Health, Page, Reply, Snapshot, Window
from monitor.protocol.events import STORED_TYPES, Alarm, Stored, encode
from monitor.settings.endpoints import Endpoints

T = TypeVar("T")


class _Typed(msgspec.Struct):
    type: str


_decode_type, _decode_event = msgspec.json.Decoder(_Typed).decode, msgspec.json.Decoder(Stored).decode


def events_of(page: Page) -> list[Stored]:
    """Without those of a type that only a later release knows."""
    return [_decode_event(raw) for raw in page.events if _decode_type(raw).type in STORED_TYPES]


class Control:
    """Each call waits for its answer. Not for use from several threads at once."""

    def __init__(
        self, endpoints: Endpoints | None = None, *, key: KeyFile = None, timeout_s: float = 5.0
    ) -> None:
        self._dialler = Dialler((endpoints or Endpoints()).control, key)
        self._timeout_s = timeout_s
        self._socket: zmq.Socket[bytes] | None = None

    def _ask(self, request: requests.Request, result: type[T]) -> T:
        try:
            body = encode(request)
        except UnicodeError as error:
            raise MonitorError(f"a name is not valid text: {error}") from None
        socket = self._socket or self._dialler.connect(self._dialler.socket(zmq.REQ))
        self._socket = None  # a socket is kept only once it has had its answer
        try:
            socket.sndtimeo = socket.rcvtimeo = int(self._timeout_s * 1000)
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

    def history(self, *beds: str) -> Iterator[Stored]:
        """Every stored event of these beds, or of all, oldest first."""
        until = self._page(GetHistory(limit=1, newest=True)).position
        page = Page([], 0, True)
        while page.more:
            page = self._page(GetHistory(beds=beds, after=page.position, until=until))
            yield from events_of(page)

    def recent(self, bed: str, count: int) -> list[Stored]:
        """A bed's last `count` stored events, at most 2,000, oldest first."""
        return events_of(self._page(GetHistory(beds=(bed,), limit=count, newest=True)))

    def ack(self, alarm_id: str, by: str) -> Alarm:
        return self._ask(requests.Acknowledge(id=alarm_id, by=by), list[Alarm])[0]

    def admit(self, bed: str) -> None:
        """A new patient is in the bed: clear its alarms and start an empty window."""
        self._ask(requests.Admit(bed=bed), object)

    def discharge(self, bed: str) -> None:
        self._ask(requests.Discharge(bed=bed), object)

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
