"""The socket that answers questions and takes care actions."""

import logging
import time
from collections.abc import Callable

import msgspec
import zmq

from monitor.errors import MonitorError
from monitor.logs import LimitedLog
from monitor.protocol.control import MAX_REQUEST_BYTES, Question, Reply, Request
from monitor.protocol.events import encode
from monitor.service.sockets import Sockets
from monitor.text import printable

TURN_S = 0.02  # requests get this long at a time, and then samples come first again

_decode = msgspec.json.Decoder(Request).decode


class ControlSocket:
    def __init__(self, sockets: Sockets, answer: Callable[[Request], object]) -> None:
        options = {zmq.MAXMSGSIZE: MAX_REQUEST_BYTES, zmq.RCVHWM: 100, zmq.SNDHWM: 16}
        self.socket = sockets.bind("control", zmq.ROUTER, "viewer", options)
        self._sockets, self._answer, self._log = sockets, answer, LimitedLog(__name__)

    def serve(self) -> None:
        deadline = time.monotonic() + TURN_S
        # Polling also tells libzmq which replies have left. Without it, a quick client seems to
        # have a full queue, and its reply is dropped.
        while time.monotonic() < deadline and self.socket.poll(0):
            sender, *envelope, body = self.socket.recv_multipart(copy=False)
            # REQ puts an empty frame first and wants it back; DEALER does not.
            self.socket.send_multipart((sender, *envelope[:2], encode(self._reply(body))))

    def _reply(self, body: zmq.Frame) -> Reply:
        try:
            request = _decode(body.bytes)
            if not (isinstance(request, Question) or self._sockets.may_act(body)):
                raise MonitorError("this key can only read; acting needs a viewer's key")
            return Reply(None, msgspec.Raw(encode(self._answer(request))))
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            reason = f"bad request: {printable(str(error))}"
            self._log.write(logging.WARNING, "request refused", reason=reason)
        except MonitorError as error:
            reason = str(error)
        return Reply(reason, msgspec.Raw(b"null"))
