"""A client's socket, with its key where it has one."""

from collections.abc import Sequence
from pathlib import Path

import zmq

from monitor.errors import MonitorError
from monitor.protocol.keys import Key, read_key
from monitor.settings.endpoints import Endpoints, dial

KeyFile = Path | str | None
Daemons = Endpoints | Sequence[Endpoints] | None
MAX_DAEMONS = 8
DEFAULT = Endpoints()


def each_daemon(daemons: Daemons) -> list[Endpoints]:
    listed = list(daemons) if isinstance(daemons, Sequence) else [daemons or DEFAULT]
    if not 0 < len(listed) <= MAX_DAEMONS or not all(isinstance(one, Endpoints) for one in listed):
        raise MonitorError(f"give the Endpoints of 1 to {MAX_DAEMONS} daemons")
    return list(dict.fromkeys(listed))


class Dialler:
    """Makes sockets for one endpoint."""

    def __init__(self, endpoint: str, key: KeyFile | Key) -> None:
        self.address = dial(endpoint)
        if not isinstance(key, Key):
            key = read_key(Path(key), "secret", "server") if key else None
        self._key = key

    def socket(self, kind: int) -> zmq.Socket[bytes]:
        socket: zmq.Socket[bytes] = zmq.Context.instance().socket(kind)
        socket.linger, socket.ipv6 = 0, "[" in self.address
        if key := self._key:
            socket.curve_publickey = key.public.encode()
            socket.curve_secretkey = str(key.secret).encode()
            socket.curve_serverkey = str(key.server).encode()
        return socket

    def connect(self, socket: zmq.Socket[bytes]) -> zmq.Socket[bytes]:
        try:
            socket.connect(self.address)
        except zmq.ZMQError as error:
            raise MonitorError(f"cannot connect to {self.address}: {error.strerror}") from None
        return socket

    def no_answer(self) -> str:
        doubt = "does it accept this key in this role" if self._key else "does it need a key"
        return f"no daemon answers at {self.address}: is `ahe-monitor serve` running, and {doubt}?"
