"""Splitting a message into fields, and answering it.

python-hl7 makes an object of every sample in every wave, which is too slow for a ward: see the benchmark.
"""

import re
import time
import uuid
from datetime import UTC, datetime, timedelta, timezone, tzinfo

MAX_SEGMENTS = 5000

_ESCAPES = "FSRET"  # in the order of the delimiters in MSH
_TIME = re.compile(
    r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(?:(\d\d)\.?(\d{1,9})?)?(?:([+-])(\d\d):?(\d\d)|(Z))?", re.ASCII
)


class UnusableError(Exception):
    """Its text goes to the sender and the log, so it names fields and never quotes them."""


class Segment:
    def __init__(self, line: str, delimiters: str) -> None:
        self._delimiters, self._fields = delimiters, line.split(delimiters[0])
        self.name = self._fields[0]
        if self.name == "MSH":
            self._fields.insert(1, delimiters[0])

    def raw(self, number: int) -> str:
        return self._fields[number] if number < len(self._fields) else ""

    def repeats(self, number: int) -> list[str]:
        """The first component of each repetition."""
        return [
            part.split(self._delimiters[1])[0].strip() for part in self.raw(number).split(self._delimiters[2])
        ]

    def components(self, number: int) -> list[str]:
        """Of the first repetition, as they are written."""
        return self.raw(number).split(self._delimiters[2])[0].split(self._delimiters[1])

    def text(self, number: int, component: int = 1) -> str:
        parts = self.components(number)
        return self.unescape(parts[component - 1]) if component <= len(parts) else ""

    def unescape(self, text: str) -> str:
        escape = self._delimiters[3]
        if escape in text:
            pattern = f"{re.escape(escape)}([{_ESCAPES}]){re.escape(escape)}"
            text = re.sub(pattern, lambda match: self._delimiters[_ESCAPES.index(match[1])], text)
        return "" if text == '""' else text.strip()


class Message:
    def __init__(self, body: bytes) -> None:
        try:
            self._encoding, text = "utf-8", body.decode("utf-8-sig")
        except UnicodeDecodeError:
            self._encoding, text = "latin-1", body.decode("latin-1")
        text = text.lstrip()
        self._delimiters = delimiters = text[3:8]
        if (
            not text.startswith("MSH")
            or len(set(delimiters)) < 5
            or not re.fullmatch(r"[!-/:-@\[-`{-~]+", delimiters)
        ):
            raise UnusableError("the message does not start with an MSH segment and its delimiters")
        lines = text.replace("\n", "\r").split("\r", 2 * MAX_SEGMENTS)
        self.segments = [Segment(line.lstrip(), delimiters) for line in lines if line]
        self.header = self.segments[0]

    def ack(self, code: str, reason: str = "") -> bytes:
        """The acknowledgement, in the sender's own delimiters and encoding."""
        msh, delimiters = self.header, self._delimiters
        field, component, escape = delimiters[0], delimiters[1], delimiters[3]
        escapes = {
            ord(c): f"{escape}{letter}{escape}" for c, letter in zip(delimiters, _ESCAPES, strict=True)
        }
        reason = reason.translate(escapes)
        back = [msh.raw(number)[:200] for number in (5, 6, 3, 4)]
        kind = f"ACK{component}{msh.components(9)[1][:3]}" if msh.text(9, 2) else "ACK"
        segments = [
            [
                "MSH",
                delimiters[1:],
                back[0] or "ahe-monitor",
                *back[1:],
                time.strftime("%Y%m%d%H%M%S%z"),
                "",
                kind,
                uuid.uuid4().hex[:20],
                msh.raw(11)[:20] or "P",
                msh.raw(12)[:60] or "2.6",
            ],
            ["MSA", code, msh.raw(10)[:200], *([reason] if reason else [])],
        ]
        return "".join(field.join(segment) + "\r" for segment in segments).encode(self._encoding, "replace")


NO_MESSAGE = Message(b"MSH|^~\\&")  # for answering what could not be read at all


def parse_time(text: str, zone: tzinfo | None) -> datetime:
    """A time to the minute or finer. One with no zone is in `zone`, or with none the machine's."""
    match = _TIME.fullmatch(text)
    if not match or not "1900" <= match[1] <= "8000":
        raise ValueError
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
    if match[8] or match[11]:
        zone = (
            UTC
            if match[11]
            else timezone(timedelta(hours=int(match[8] + match[9]), minutes=int(match[8] + match[10])))
        )
    moment = datetime(
        year, month, day, hour, minute, min(second, 59), int((match[7] or "").ljust(6, "0")[:6]), zone
    )
    return moment.astimezone(UTC)
