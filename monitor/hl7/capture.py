"""A saved capture as frames: MLLP as it was sent, or messages as text."""

import re
from collections.abc import Iterator
from pathlib import Path

from monitor.errors import MonitorError
from monitor.hl7.framing import START, Frame, Framer
from monitor.text import unicode_encoding

MAX_BYTES = 200_000_000
_BEFORE_A_MESSAGE = re.compile(rb"(?:^|(?<=[\r\n]))[ \t]*(?=MSH[^\w\s])")


def read_capture(path: Path, max_frame_bytes: int) -> Iterator[Frame]:
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise MonitorError(f"{path} is larger than the limit of {MAX_BYTES:,} bytes")
    encoding = unicode_encoding(data[:4096])
    if encoding not in (None, "utf-8"):  # as an editor saved it; otherwise each message says its own
        data = data.decode(encoding or "", "replace").encode()
    if START + b"MSH" in data:
        yield from Framer(max_frame_bytes).take(data + START)  # which shows up a last one that was cut off
        return
    messages = _BEFORE_A_MESSAGE.split(data)[1:]
    if not messages:
        raise MonitorError(f"{path} holds no HL7 message: none of its lines starts with MSH")
    yield from map(Frame, messages)
