"""One daemon's control socket: a request, and its reply."""

import time
from collections.abc import Callable, Iterator
from typing import TypeVar

import msgspec
import zmq
from msgspec.structs import replace

from monitor.clients.connecting import Dialler, KeyFile
from monitor.errors import DaemonUnavailableError, MonitorError, OutcomeUnknownError
from monitor.protocol import control as requests
from monitor.protocol.control import GetHistory, Page, Reply, Snapshot
from monitor.protocol.events import STORED_TYPES, Stored, encode
from monitor.protocol.keys import Key
from monitor.protocol.names import DAEMON

T = TypeVar("T")


class _Typed(msgspec.Struct):
    type: str


_decode_type, _decode_event = msgspec.json.Decoder(_Typed).decode, msgspec.json.Decoder(Stored).decode


def _is_known(body: msgspec.Raw) -> bool:
    """A later release may have more types."""
    return _decode_type(body).type in STORED_TYPES


def events_of(page: Page) -> list[tuple[int, Stored]]:
    """Each with its position. Release 1.0.0 gives none."""
    positions = page.positions or [page.position] * len(page.events)
    pairs = zip(positions, page.events, strict=True)
    return [(position, _decode_event(body)) for position, body in pairs if _is_known(body)]


def pages_from(ask: Callable[[GetHistory], Page], request: GetHistory) -> Iterator[Page]:
    """This page and the later ones, or with `newest` the earlier ones."""
    yield (page := ask(request))
    while page.more and (page.positions or not request.newest):
        onward = {"until": page.positions[0] - 1} if request.newest else {"after": page.position}
        yield (page := ask(replace(request, **onward)))


class Requester:
    def __init__(self, endpoint: str, key: KeyFile | Key, timeout_s: float) -> None:
        self._dialler, self._timeout_s = Dialler(endpoint, key), timeout_s
        self.address = self._dialler.address
        self._socket: zmq.Socket[bytes] | None = None

    def ask(self, request: requests.Request, result: type[T], extra_s: float = 0.0) -> T:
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

    def snapshot(self, *beds: str) -> Snapshot:
        return self.ask(requests.GetSnapshot(beds=beds), Snapshot)

    def act(self, action: requests.Action | requests.Report) -> list[Stored]:
        """An action expires when we stop waiting for its answer."""
        asked_at = time.monotonic()
        clock = self.snapshot(DAEMON)
        asking_s = time.monotonic() - asked_at
        if clock.uptime_s is None:  # release 1.0.0
            bodies = self.ask(replace(action, request_id=None), list[msgspec.Raw])
        else:
            deadline = requests.Deadline(clock.run, clock.uptime_s + asking_s + self._timeout_s)
            try:
                bodies = self.ask(
                    replace(action, deadline=action.deadline or deadline), list[msgspec.Raw], asking_s
                )
            except DaemonUnavailableError:
                raise OutcomeUnknownError(str(action.request_id)) from None
        return [_decode_event(body) for body in bodies if _is_known(body)]

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None
