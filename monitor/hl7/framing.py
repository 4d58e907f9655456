"""MLLP: each message between a start byte and an end byte, with a carriage return after it."""

from collections.abc import Iterator
from typing import NamedTuple

START, END = b"\x0b", b"\x1c"
HEAD_BYTES = 2048


class Frame(NamedTuple):
    body: bytes
    fault: str | None = None
    """With a fault, the body is only the message's beginning, enough to address a refusal."""


def wrap(message: bytes) -> bytes:
    return START + message + END + b"\r"


class Framer:
    """Bytes to frames, wherever the reads were cut. Bytes outside a frame are passed over."""

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._body: bytearray | None = None
        self._oversize = False

    def take(self, data: bytes) -> Iterator[Frame]:
        for number, part in enumerate(data.split(START)):
            if number:
                if self._body:
                    yield Frame(bytes(self._body[:HEAD_BYTES]), "the message has no end byte")
                self._body, self._oversize = bytearray(), False
            if self._body is None:
                continue
            content, ended, _ = part.partition(END)
            if not self._oversize:
                self._body += content
            if len(self._body) > self._max_bytes:
                self._body, self._oversize = self._body[:HEAD_BYTES], True
            if ended:
                fault = (
                    f"the message is over the limit of {self._max_bytes} bytes" if self._oversize else None
                )
                body, self._body = bytes(self._body), None
                yield Frame(body, fault)
