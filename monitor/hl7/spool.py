"""Accepted packets on disk until the daemon has them, so that they outlive the listener.

A packet is written before it is acknowledged, which is enough against a kill. Syncing, against a power cut,
is left to a thread, so that a slow disk holds up no alarm.
"""

import fcntl
import hashlib
import itertools
import logging
import struct
import threading
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from monitor.files import replace_file, sync
from monitor.logs import LimitedLog

SYNC_S = 1.0
PART_BYTES = 4_000_000
_RECORD = struct.Struct("<II")  # length and checksum


def _sealed(content: bytes) -> bytes:
    return _RECORD.pack(len(content), zlib.crc32(content)) + content


def _claim(folder: Path) -> tuple[Path, BinaryIO]:
    """The first place in it that no running listener has."""
    for number in itertools.count():
        (place := folder / str(number)).mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = (place / "lock").open("ab")
        with suppress(BlockingIOError):
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return place, lock
        lock.close()
    raise AssertionError


class Spool:
    """`released` says how many of the packets that it has had, from the first, the daemon no longer needs."""

    def __init__(self, folder: Path, released: Callable[[], int]) -> None:
        self.failure: str | None = None
        self._folder, self._claim = _claim(folder)
        self._released, self._log = released, LimitedLog(__name__)
        self._mutex, self._closing = threading.Lock(), threading.Event()
        self._parts: deque[tuple[Path, int]] = deque()  # each with the count of packets up to its end
        self._file: BinaryIO | None = None
        self._count = self._number = self._synced = self._last_released = 0
        self._thread = threading.Thread(target=self._work, name="ahe-spool", daemon=True)

    def _records(self, path: Path) -> Iterator[bytes]:
        data, at = path.read_bytes(), 0
        while at + _RECORD.size <= len(data):
            length, checksum = _RECORD.unpack_from(data, at)
            content = data[at + _RECORD.size : at + _RECORD.size + length]
            if not length or zlib.crc32(content) != checksum:
                break
            yield content
            at += _RECORD.size + length
        if at < len(data):
            self._log.write(logging.WARNING, "the end of a spool file is damaged", bytes_lost=len(data) - at)

    def open(self, take_packet: Callable[[bytes], None], take_kept: Callable[[bytes], bytes]) -> None:
        """Hand over what the last run left. `take_kept` returns what is to be kept in its place."""
        for path in sorted(self._folder.glob("[0-9]*.packets")):
            for packet in self._records(path):
                take_packet(packet)
                self._count += 1
            self._parts.append((path, self._count))
            self._number = int(path.stem)
        for path in sorted(self._folder.glob("*.kept")):
            for kept in self._records(path):
                if (anew := take_kept(kept)) != kept:
                    replace_file(path, _sealed(anew))
        self._thread.start()

    def write(self, packets: list[bytes], kept: dict[str, bytes | None]) -> None:
        """Never raises: `failure` says what is wrong, and the packets are still in memory."""
        with self._mutex:
            self._count += len(packets)
            try:
                if packets:
                    self._append(b"".join(map(_sealed, packets)))
                    self.failure = None
                for key, content in kept.items():
                    name = hashlib.sha256(key.encode(errors="replace")).hexdigest()[:16]
                    path = self._folder / f"{name}.kept"
                    path.write_bytes(_sealed(content)) if content else path.unlink(missing_ok=True)
            except OSError as error:
                self.failure = f"the spool cannot be written: {error.strerror}"
                self._log.write(logging.WARNING, self.failure)
                self._file = None  # whatever follows a torn record could not be read

    def _append(self, records: bytes) -> None:
        if self._file is None or self._file.tell() > PART_BYTES:
            path = self._folder / f"{self._number + 1:012}.packets"
            self._file, self._number = path.open("wb", buffering=0), self._number + 1
            self._parts.append((path, self._count))
        self._parts[-1] = (self._parts[-1][0], self._count)
        while records:
            records = records[self._file.write(records) :]

    def _tidy(self) -> None:
        released = self._released()
        with self._mutex:
            if len(self._parts) == 1 and released > self._last_released:
                self._file = None  # so that it can go once the daemon has the rest
            self._last_released = released
            done = []
            while self._parts and self._parts[0][1] <= released:
                done.append(self._parts.popleft()[0])
            if not self._parts:
                self._file = None
            unsynced = [path for path, count in self._parts if count > self._synced]
            self._synced = self._count
        with suppress(OSError):
            for path in done:
                path.unlink()
            for path in [*unsynced, self._folder] if unsynced else ():
                sync(path)

    def _work(self) -> None:
        while not self._closing.wait(SYNC_S):
            self._tidy()
        self._tidy()

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(10)
        self._claim.close()
