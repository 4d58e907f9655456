"""The socket that answers questions and takes care actions."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass

import msgspec
import zmq

from monitor.errors import MonitorError
from monitor.logs import LimitedLog
from monitor.protocol.control import MAX_REQUEST_BYTES, PartReport, Question, Reply, Request
from monitor.protocol.events import encode
from monitor.service.journal import Journal
from monitor.service.sockets import Sockets
from monitor.text import printable

TURN_S = 0.02  # requests get this long at a time, and then samples come first again
MAX_WAITING = 200
READ_S = 30.0
UNHEARD_S = 3.0  # a client may have given up on a request that has lain unread for longer
WAKE_S = 0.05  # after the whole process was stopped, libzmq needs a moment to read what has queued up

_REPORTS_AS = {"hl7": ["feed"], "dashboard": ["reader"], "hl7-out": []}  # besides a viewer
_decode = msgspec.json.Decoder(Request).decode


def _result(result: object) -> bytes:
    return encode(Reply(None, msgspec.Raw(encode(result))))


def _refusal(reason: str) -> bytes:
    return encode(Reply(reason, msgspec.Raw(b"null")))


@dataclass
class _Waiting:
    envelope: list[bytes]
    reply: bytes | Future[object]
    position: int
    """It may tell of events up to here, and so waits until those are published."""
    asked_at: float

    def body(self) -> bytes | None:
        if isinstance(self.reply, bytes):
            return self.reply
        if self.reply.done():
            error = self.reply.exception()
            return _refusal(str(error)) if error else _result(self.reply.result())
        if time.monotonic() - self.asked_at < READ_S:
            return None
        self.reply.cancel()
        return _refusal("the journal cannot be read: the disk is too slow")


class ControlSocket:
    def __init__(self, sockets: Sockets, answer: Callable[[Request], object]) -> None:
        options = {zmq.MAXMSGSIZE: MAX_REQUEST_BYTES, zmq.RCVHWM: 100, zmq.SNDHWM: 16}
        self.socket = sockets.bind("control", zmq.ROUTER, "any", options)
        self._sockets, self._answer, self._log = sockets, answer, LimitedLog(__name__)
        self._waiting: list[_Waiting] = []
        self._emptied_at = time.monotonic()
        self._waking_until: float | None = None

    def serve(self, journal: Journal) -> None:
        """For every turn of the loop."""
        began = time.monotonic()
        if self._waking_until is not None and began - self._emptied_at > UNHEARD_S:
            self._waking_until = began + WAKE_S
        # Polling also tells libzmq which replies have left. Without it, a quick client seems to
        # have a full queue, and its reply is dropped.
        while self.socket.poll(0):
            if time.monotonic() > began + TURN_S:
                return
            sender, *rest, body = self.socket.recv_multipart(copy=False)
            # REQ puts an empty frame first and wants it back; DEALER does not.
            envelope = [frame.bytes for frame in (sender, *rest[:2])]
            if (reply := self._reply(body)) is not None:
                self._waiting.append(_Waiting(envelope, reply, journal.writer.position, began))
                self.send_replies(journal)
        self._emptied_at, self._waking_until = began, self._waking_until or 0.0

    def send_replies(self, journal: Journal) -> None:
        """Those that are ready, each client's in order."""
        kept, blocked = [], set[bytes]()
        for waiting in self._waiting:
            in_turn = waiting.position <= journal.released_position and waiting.envelope[0] not in blocked
            if in_turn and (body := waiting.body()):
                self.socket.send_multipart((*waiting.envelope, body))
            else:
                kept.append(waiting)
                blocked.add(waiting.envelope[0])
        self._waiting = kept[: 2 * MAX_WAITING]  # more is a flood from a client that waits for no answer

    def _admit(self, request: Request, body: zmq.Frame) -> None:
        if len(self._waiting) >= MAX_WAITING:
            raise MonitorError("too many requests are waiting; ask again")
        if isinstance(request, Question):
            return
        if isinstance(request, PartReport):
            if not self._sockets.has_role(body, "viewer", *_REPORTS_AS[request.part]):
                raise MonitorError(f"this key cannot report for {request.part}")
            return
        if not self._sockets.has_role(body, "viewer"):
            raise MonitorError("this key can only read; acting needs a viewer's key")
        now = time.monotonic()
        may_be_old = now - self._emptied_at > UNHEARD_S or now < (self._waking_until or 0)
        if request.deadline is None and may_be_old:
            raise MonitorError("the request expired while the daemon was not reading; nothing was done")

    def _reply(self, body: zmq.Frame) -> bytes | Future[object] | None:
        try:
            request = _decode(body.bytes)
            if not (isinstance(request, PartReport) or self._sockets.has_role(body, "viewer", "reader")):
                self._log.write(logging.WARNING, "key refused", reason="a feed's key can only report")
                return None  # as for any key that is not listed
            self._admit(request, body)
            result = self._answer(request)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            reason = f"bad request: {printable(str(error))}"
            self._log.write(logging.WARNING, "request refused", reason=reason)
            return _refusal(reason)
        except MonitorError as error:
            return _refusal(str(error))
        return result if isinstance(result, Future) else _result(result)
