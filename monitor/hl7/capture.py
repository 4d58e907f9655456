"""A saved capture as frames: MLLP as it was sent, or messages as text."""

import re
from collections.abc import Iterator
from pathlib import Path

from monitor.errors import MonitorError
from monitor.hl7.batches import split
from monitor.hl7.framing import START, Frame, Framer, wrap
from monitor.text import unicode_encoding

MAX_BYTES = 200_000_000
_FRAMED = re.compile(START + rb"(?:\xef\xbb\xbf)?[ \t\r\n]*(?:MSH|FHS|BHS)")


def read_capture(path: Path, max_frame_bytes: int) -> Iterator[Frame]:
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise MonitorError(f"{path} is larger than the limit of {MAX_BYTES:,} bytes")
    encoding = unicode_encoding(data[:4096])
    if encoding not in (None, "utf-8"):  # as an editor saved it; otherwise each message says its own
        data = data.decode(encoding or "", "replace").encode()
    if not _FRAMED.search(data):  # text does not show its frames, so each message gets one
        messages = [message for message in split(data).messages if message.startswith(b"MSH")]
        if not messages:
            raise MonitorError(f"{path} holds no HL7 message: none of its lines starts with MSH")
        data = b"".join(map(wrap, messages))
    yield from Framer(max_frame_bytes).take(data + START)  # which shows up a last one that was cut off
