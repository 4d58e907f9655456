"""Keeps an eye on one daemon of a pair, and never waits for it."""

import time

import msgspec
import zmq

from monitor.clients.connecting import Dialler
from monitor.protocol.control import GetHealth, Health, Reply
from monitor.protocol.events import encode

ASK_EVERY_S = 1.0
ANSWER_WITHIN_S = 2.5


class Lookout:
    def __init__(self, dialler: Dialler) -> None:
        self.address, self._dialler = dialler.address, dialler
        self._socket = dialler.connect(dialler.socket(zmq.DEALER))
        self._health: Health | None = None
        self._asked_at, self._is_waiting = 0.0, False

    def look(self) -> Health | None:
        """Call this often. None while the daemon does not answer, and before it first has."""
        now = time.monotonic()
        if self._socket.poll(0):
            reply = msgspec.json.decode(self._socket.recv(), type=Reply)
            self._health = None if reply.error else msgspec.json.decode(reply.result, type=Health)
            self._is_waiting = False
        elif self._is_waiting and now - self._asked_at > ANSWER_WITHIN_S:
            # A new socket, because a connection to a machine that lost power never reports its end.
            self._socket.close()
            self._socket = self._dialler.connect(self._dialler.socket(zmq.DEALER))
            self._health, self._is_waiting = None, False
        if not self._is_waiting and now - self._asked_at >= ASK_EVERY_S:
            self._asked_at, self._is_waiting = now, True
            if self._socket.poll(0, zmq.POLLOUT):  # it has no queue after a refused key
                self._socket.send(encode(GetHealth()))
        return self._health

    def close(self) -> None:
        self._socket.close()
