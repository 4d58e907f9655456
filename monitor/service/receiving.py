"""Draining a ROUTER socket into one buffer, with no Python for each packet.

Through pyzmq, receiving took a third of the daemon's time. So a compiled loop calls libzmq itself.
"""

import ctypes
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import zmq
from numpy.typing import NDArray

from kernels.jit import kernel
from kernels.layout import Table
from monitor.protocol.packets import HEADER

MAX_BATCH = 1000  # more would keep the journal and the subscribers waiting for a burst's first events
MAX_BATCH_BYTES = 8_000_000
MAX_FRAME_BYTES = 262_144  # libzmq drops the connection beyond this, so no reason can be given

_HEADER_BYTES, _NO_WAIT, _MORE = HEADER.itemsize, int(zmq.NOBLOCK), int(zmq.RCVMORE)
_MESSAGE = np.dtype(
    [("sender", "i8"), ("sender_size", "i8"), ("start", "i8"), ("size", "i8"), ("is_multipart", "?")],
    align=True,
)
_address, _int = ctypes.c_size_t, ctypes.c_int
_Recv = ctypes.CFUNCTYPE(_int, _address, _address, ctypes.c_size_t, _int)
_GetOption = ctypes.CFUNCTYPE(_int, _address, _int, _address, _address)


class Received(NamedTuple):
    """Valid until the next batch. Each packet starts on a word, and is padded with zeros to a header."""

    buffer: NDArray[np.uint8]
    starts: NDArray[np.int64]
    sizes: NDArray[np.int64]
    senders: list[bytes]
    multipart: list[int]
    is_drained: bool


@kernel
def _drain(
    recv: Callable[..., int],
    get_option: Callable[..., int],
    socket: int,
    buffer: NDArray[np.uint8],
    names: NDArray[np.uint8],
    messages: Table,
    option: NDArray[np.uint64],
) -> tuple[int, bool]:
    """The number of messages, and whether there are no more. `sender` is a place in `names`."""
    used = named = 0
    for count in range(len(messages)):
        if max(used, named) > MAX_BATCH_BYTES:
            return count, False
        message = messages[count]
        size = recv(socket, names.ctypes.data + np.uint64(named), MAX_FRAME_BYTES, _NO_WAIT)
        if size < 0:
            return count, True
        message.sender, message.sender_size = named, min(size, MAX_FRAME_BYTES)
        is_same = count > 0 and size == messages[count - 1].sender_size
        for at in range(message.sender_size if is_same else 0):
            is_same &= names[named + at] == names[messages[count - 1].sender + at]
        if is_same:
            message.sender = messages[count - 1].sender
        else:
            named += message.sender_size

        # A message arrives whole, so only a signal can make this fail.
        frames, message.start, message.size = 0, used, 0
        while True:
            option[0], option[1] = 0, 4  # an int, and its size
            get_option(socket, _MORE, option.ctypes.data, option.ctypes.data + np.uint64(8))
            if not option[0]:
                break
            size = recv(
                socket, buffer.ctypes.data + np.uint64(used), 0 if frames else MAX_FRAME_BYTES, _NO_WAIT
            )
            if size >= 0 and not frames:
                message.size = min(size, MAX_FRAME_BYTES)
            frames += size >= 0
        message.is_multipart = frames > 1
        used += max((message.size + 3) // 4 * 4, _HEADER_BYTES)
        for at in range(message.start + message.size, used):
            buffer[at] = 0
    return len(messages), False


def _from_libzmq() -> tuple[Any, Any]:
    library = ctypes.CDLL(import_module("zmq.backend.cython._zmq").__file__)
    return _Recv(("zmq_recv", library)), _GetOption(("zmq_getsockopt", library))


def _through_pyzmq(socket: zmq.Socket[bytes]) -> tuple[Any, Any]:
    """The same two functions, for a pyzmq that was built with libzmq hidden inside it."""

    def recv(_: int, address: int, room: int, flags: int) -> int:
        try:
            frame = socket.recv(flags)
        except zmq.ZMQError:
            return -1
        ctypes.memmove(address, frame, min(len(frame), room))
        return len(frame)

    def get_option(_: int, option: int, address: int, _size: int) -> int:
        _int.from_address(address).value = int(socket.get(option))
        return 0

    return _Recv(recv), _GetOption(get_option)


class Receiver:
    def __init__(self, socket: zmq.Socket[bytes]) -> None:
        try:
            self._functions = _from_libzmq()
        except (ImportError, OSError, AttributeError):
            self._functions = _through_pyzmq(socket)
        self._socket = socket
        # The system backs only the pages that a batch has reached.
        self._buffer, self._names = np.zeros((2, MAX_BATCH_BYTES + 2 * MAX_FRAME_BYTES), np.uint8)
        self._messages, self._option = np.zeros(MAX_BATCH, _MESSAGE), np.zeros(2, np.uint64)
        self._drain(0)  # compiled now, and not when the first packet waits

    def _drain(self, most: int) -> tuple[int, bool]:
        assert not self._socket.closed
        socket, messages = self._socket.underlying, self._messages[:most]
        return _drain(*self._functions, socket, self._buffer, self._names, messages, self._option)

    def receive(self) -> Received | None:
        """Whatever is waiting, up to a batch."""
        count, is_drained = self._drain(MAX_BATCH)
        if not count:
            return None
        messages = self._messages[:count]
        places = messages["sender"].tolist()
        sizes = dict(zip(places, messages["sender_size"].tolist(), strict=True))
        names = {place: self._names[place : place + size].tobytes() for place, size in sizes.items()}
        senders, multipart = (
            [names[place] for place in places],
            np.flatnonzero(messages["is_multipart"]).tolist(),
        )
        return Received(self._buffer, messages["start"], messages["size"], senders, multipart, is_drained)
