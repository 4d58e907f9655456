"""Text as people save it."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from monitor.errors import MonitorError

MAX_KEY_PARTS = 100
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def unicode_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes show, or None for a legacy code page."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return None
    return "utf-8"


def utf8_or_latin1(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def read_text(path: Path, max_bytes: int) -> str:
    """A small Unicode text file, with its line ends made plain."""
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise MonitorError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > max_bytes:
        raise MonitorError(f"{path} is larger than the limit of {max_bytes:,} bytes")
    try:
        text = raw.decode(unicode_encoding(raw) or "utf-8")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise MonitorError(f"{path}, line {line}: not Unicode text; save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path, max_bytes: int) -> dict[str, Any]:
    text = read_text(path, max_bytes)
    if max(map(_depth, text.splitlines()), default=0) > MAX_KEY_PARTS:  # which takes the parser minutes
        raise MonitorError(f"{path}: a key is nested beyond the limit of {MAX_KEY_PARTS} levels")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise MonitorError(
            f"{path}: its values are nested beyond the limit of a few hundred levels"
        ) from None
    except ValueError as error:
        raise MonitorError(f"{path}: {error}") from None


def _depth(line: str) -> int:
    return 0 if line.lstrip().startswith(("#", '"')) else line.partition("=")[0].count(".")


def printable(text: str, limit: int = 300) -> str:
    """Foreign text made safe for one line of a terminal or a log."""
    clean = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[:limit])
    return clean + "…" if len(text) > limit else clean
