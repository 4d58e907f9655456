"""A text file's bytes, unpacked if need be, within the stated limits."""

import gzip
import io
import zlib
from pathlib import Path
from typing import Any, BinaryIO, cast

from monitor.errors import MonitorError

MAX_UNPACKED_BYTES = 200_000_000_000
MAX_RATIO, ANY_RATIO_BYTES = 200, 256_000_000  # tables pack about ten times
MAX_LINE_BYTES = 1_000_000


class _Limited(io.RawIOBase):
    def __init__(self, file: BinaryIO, most_bytes: int) -> None:
        self._file, self._most_bytes, self._count, self._line = file, most_bytes, 0, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = self._file.read(min(len(buffer), 1 << 16))
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise MonitorError(f"its gzip data is damaged or cut short ({error})") from None
        self._count, last_end = self._count + len(data), max(data.rfind(b"\n"), data.rfind(b"\r"))
        self._line = self._line + len(data) if last_end < 0 else len(data) - last_end
        if self._count > self._most_bytes:
            raise MonitorError(
                f"it unpacks to more than the limit of {self._most_bytes:,} bytes for a file of its size"
            )
        if self._line > MAX_LINE_BYTES:
            raise MonitorError(f"it has a line over the limit of {MAX_LINE_BYTES:,} bytes")
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        self._file.close()
        super().close()


def most_unpacked(path: Path) -> int:
    return min(max(MAX_RATIO * path.stat().st_size, ANY_RATIO_BYTES), MAX_UNPACKED_BYTES)


def first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8)


def open_bytes(path: Path) -> BinaryIO:
    file = gzip.open(path) if first_bytes(path).startswith(b"\x1f\x8b") else path.open("rb")  # noqa: SIM115
    return io.BufferedReader(_Limited(cast(BinaryIO, file), most_unpacked(path)), 1 << 16)
