"""A frame to its messages. It may hold several, bare or inside the FHS and BHS segments of a batch."""

import re
from typing import NamedTuple

MAX_MESSAGES = 5000
BOM = b"\xef\xbb\xbf"

_LINE_START = rb"(?:^|(?<=[\r\n]))[ \t]*(?:\xef\xbb\xbf)?"
# Where the last segment has no end, only the usual delimiters tell a header from a hospital named MSH.
_BOUNDARY = re.compile(
    _LINE_START + rb"(?:((?:FHS|BHS|BTS|FTS)(?!\w)(?:(?!MSH\|\^~)[^\r\n])*)|(?=MSH[^\w\s]))|(?=MSH\|\^~\\?&)"
)


class Contents(NamedTuple):
    messages: list[bytes]
    """With whatever stands where a message should, so that it is refused and not passed over."""
    envelope: list[bytes]
    """The segments of a batch that are no part of a message."""


def split(body: bytes) -> Contents:
    """As bytes, since each message has its own delimiters and encoding."""
    if body.startswith(b"MSH") and b"MSH" not in body[3:]:
        return Contents([body], [])  # nearly every frame, and the search is slow over a wave
    parts = _BOUNDARY.split(body)
    messages = [part for part in parts[::2] if part.removeprefix(BOM).strip(b"\0\x1a \t\r\n")]
    envelope = list(filter(None, parts[1::2]))
    return Contents(messages if messages or envelope else [body], envelope)
