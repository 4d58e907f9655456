"""The socket that subscribers listen to."""

from collections.abc import Iterable

import zmq

from monitor.protocol.events import Heartbeat, encode
from monitor.protocol.names import HEARTBEAT_TOPIC, topic
from monitor.service.sockets import Sockets

MAX_SUBSCRIPTION_BYTES = 4096  # large enough for the CURVE handshake, which the same limit governs
_SECONDS, _WAVES = topic("second", None), topic("wave", None)


class Publisher:
    def __init__(self, sockets: Sockets, queue: int) -> None:
        options = {zmq.SNDHWM: queue, zmq.MAXMSGSIZE: MAX_SUBSCRIPTION_BYTES, zmq.XPUB_VERBOSE: 1}
        self.socket = sockets.bind("events", zmq.XPUB, "viewer", options)
        self._live_prefixes: set[bytes] = set()

    def read_subscriptions(self) -> tuple[bool, bool]:
        """Whether someone is waiting for a first heartbeat, and whether the live audience changed."""
        joined = changed = False
        for _ in range(1000):
            try:
                message = self.socket.recv(zmq.NOBLOCK)
            except zmq.Again:
                break
            action, prefix = message[:1], message[1:]
            joined |= action == b"\1" and HEARTBEAT_TOPIC.startswith(prefix)
            is_live = prefix.startswith((_SECONDS, _WAVES)) or _SECONDS.startswith(prefix)
            if action in (b"\0", b"\1") and is_live:
                (self._live_prefixes.add if action == b"\1" else self._live_prefixes.discard)(prefix)
                changed = True
        return joined, changed

    def is_wanted(self, kind: str, bed: str) -> bool:
        if not self._live_prefixes:
            return False
        # Waves must be asked for by name, or a program that subscribes to everything would be flooded.
        full, shortest = topic(kind, bed), len(_WAVES) if kind == "wave" else 0
        return any(full[:length] in self._live_prefixes for length in range(shortest, len(full) + 1))

    def publish(self, messages: Iterable[tuple[str, str, bytes]]) -> None:
        """Send each (bed, type, body). A subscriber whose queue is full misses it and delays nobody."""
        send, more = self.socket.send, int(zmq.SNDMORE)
        for bed, kind, body in messages:
            send(topic(kind, bed), more)
            send(body)

    def heartbeat(self, heartbeat: Heartbeat) -> None:
        self.socket.send_multipart((HEARTBEAT_TOPIC, encode(heartbeat)))
