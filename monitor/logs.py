"""Logging: readable on a terminal, JSON otherwise, and never a flood."""

import logging
import os
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from typing import Any

import structlog

MAX_WAITING_LINES = 10_000
LAST_LINES_S = 1.0


class _NeverWaits(logging.Handler):
    """Writes on a thread of its own, and drops lines while standard error takes none."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: deque[bytes] = deque()
        self._changed = threading.Condition()
        self._dropped = 0
        threading.Thread(target=self._work, name="ahe-log", daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        with self._changed:
            if len(self._lines) >= MAX_WAITING_LINES:
                self._dropped += 1
                return
            notice = logging.LogRecord(
                __name__, logging.WARNING, "", 0, "%d log lines were dropped", (self._dropped,), None
            )
            for one in (notice, record) if self._dropped else (record,):
                self._lines.append(f"{self.format(one)}\n".encode(errors="backslashreplace"))
            self._dropped = 0
            self._changed.notify_all()

    def flush(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._lines, LAST_LINES_S)

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._lines)
                line = self._lines[0]
            # Not through sys.stderr, whose lock a blocked write would hold against the rest of the process.
            with suppress(OSError):
                while line:
                    line = line[os.write(2, line) :]
            with self._changed:
                self._lines.popleft()
                self._changed.notify_all()


def configure_logging() -> None:
    """Send all logs to standard error. A full disk, or a full or closed pipe, holds nothing up."""
    shared: list[Any] = [structlog.stdlib.add_log_level, structlog.processors.TimeStamper(fmt="iso")]
    renderers: list[Any] = (
        [structlog.dev.ConsoleRenderer()]
        if sys.stderr.isatty()
        else [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    )
    handler = _NeverWaits()
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=shared,
            processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *renderers],
        )
    )
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("monitor").setLevel(logging.INFO)
    logging.raiseExceptions = False
    structlog.configure(
        processors=[*shared, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
    )


class LimitedLog:
    """At most `lines` lines in any period. The next line that gets through counts those left out."""

    def __init__(self, name: str, lines: int = 10, period_s: float = 10.0) -> None:
        self._log = structlog.get_logger(name)
        self._lines, self._period_s = lines, period_s
        self._until, self._left, self._skipped = 0.0, 0, 0

    def write(self, level: int, event: str, **fields: object) -> None:
        now = time.monotonic()
        if now >= self._until:
            self._until, self._left = now + self._period_s, self._lines
        if not self._left:
            self._skipped += 1
            return
        self._left -= 1
        if self._skipped:
            fields["lines_left_out"], self._skipped = self._skipped, 0
        self._log.log(level, event, **fields)
