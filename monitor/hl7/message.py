"""Splitting a message into fields.

python-hl7 makes an object of every sample in every wave, which is too slow for a ward: see the benchmark.
"""

import re

from monitor.text import utf8_or_latin1

MAX_SEGMENTS = 5000
ESCAPES = "FSRET"  # in the order of the delimiters in MSH

# HL7's table 0211. ASCII and 8859/1 are left to the fallback, which also knows UTF-8 under those names.
_CHARSETS = {
    "UNICODE UTF-8": "utf-8",
    "UTF-8": "utf-8",
    "BIG-5": "cp950",
    "GB 18030-2000": "gb18030",
    "KS X 1001": "euc-kr",
    "ISO IR14": "shift_jis",
    "ISO IR87": "iso2022_jp_ext",
    "ISO IR159": "iso2022_jp_ext",
} | {f"8859/{number}": f"iso8859-{number}" for number in (*range(2, 10), 15)}
_HEADER = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*MSH([!-/:-@\[-`{-~])([!-/:-@\[-`{-~]{3,5}?)(?:\1[^\r\n]*|(?=[\r\n]|$))"
)


class UnusableError(Exception):
    """Its text goes to the sender and the log, so it names fields and never quotes them."""


class Segment:
    def __init__(self, line: str, delimiters: str) -> None:
        self._delimiters, self._fields = delimiters, line.split(delimiters[0])
        self.name = self._fields[0]
        if self.name == "MSH":
            self._fields.insert(1, delimiters[0])

    @property
    def subcomponent_separator(self) -> str:
        return self._delimiters[4]

    def raw(self, number: int) -> str:
        return self._fields[number] if number < len(self._fields) else ""

    def apart_from(self, *numbers: int) -> tuple[str, ...]:
        """All that it says, but for these fields."""
        fields = self._fields.copy()
        for number in numbers:
            fields[number : number + 1] = [""]
        return (self._delimiters, *fields)

    def repetitions(self, number: int) -> list[list[str]]:
        """Each one's components, as text."""
        repeats = self.raw(number).split(self._delimiters[2], 100)
        return [[self.unescape(part) for part in repeat.split(self._delimiters[1], 20)] for repeat in repeats]

    def components(self, number: int) -> list[str]:
        """Of the first repetition, as they are written."""
        return self.raw(number).split(self._delimiters[2])[0].split(self._delimiters[1])

    def numbers(self, number: int) -> list[str]:
        """An array's values, whichever of the two delimiters is between them."""
        raw, component, repeat = self.raw(number), *self._delimiters[1:3]
        if component in raw and repeat in raw.rstrip(repeat):
            raise UnusableError("OBX-5 of the arterial wave has several rows or channels")
        return raw.rstrip(repeat).split(component) if component in raw else raw.split(repeat)

    def text(self, number: int, component: int = 1) -> str:
        if not (raw := self.raw(number)):
            return ""
        parts = raw.partition(self._delimiters[2])[0].split(self._delimiters[1], component)
        return self.unescape(parts[component - 1]) if component <= len(parts) else ""

    def unescape(self, text: str) -> str:
        escape = self._delimiters[3]
        if escape in text:
            pattern = f"{re.escape(escape)}([{ESCAPES}]){re.escape(escape)}"
            text = re.sub(pattern, lambda match: self._delimiters[ESCAPES.index(match[1])], text)
        return "" if text == '""' else text.strip()


class Message:
    """`encoding` overrides MSH-18."""

    def __init__(self, body: bytes, encoding: str = "") -> None:
        found = _HEADER.match(body)
        field, others = (found[1].decode(), found[2].decode()) if found else ("", "")
        if len(others) == 3:  # a backslash is easily lost on the way through a template
            others = f"{others[:2]}\\{others[2]}" if "\\" not in others else f"{others}&"
        self.delimiters = field + others[:4]
        if not found or len(set(self.delimiters)) < 5:
            raise UnusableError("the message does not start with an MSH segment and its delimiters")
        # Sought among the later fields, as a byte of a character before them may look like a delimiter.
        later = re.split(f"[{re.escape(field + others[1])}]", found[0].decode("latin-1").upper())[16:]
        self.encoding = encoding or next((_CHARSETS[n] for n in map(str.strip, later) if n in _CHARSETS), "")
        text = self._decode(body).lstrip("\ufeff").lstrip()
        lines = text.replace("\n", "\r").split("\r", 2 * MAX_SEGMENTS)
        self.segments = [Segment(line.lstrip(), self.delimiters) for line in lines if line]
        self.header = self.segments[0]

    def _decode(self, body: bytes) -> str:
        """A bad byte in one field, such as a patient's name, must not change another, such as the bed."""
        if self.encoding:
            return body.decode(self.encoding, "replace")
        try:
            self.encoding = "utf-8"
            return body.decode()
        except UnicodeDecodeError:
            self.encoding = "latin-1"
            parts = re.split(b"([\r\n" + re.escape(self.delimiters[0].encode()) + b"])", body)
            return "".join(map(utf8_or_latin1, parts))

    def first(self, name: str) -> Segment | None:
        return next((segment for segment in self.segments if segment.name == name), None)

    @property
    def is_for_testing(self) -> bool:
        return self.header.text(11).upper() in ("D", "T")


NO_MESSAGE = Message(b"MSH|^~\\&")  # for answering what could not be read at all
