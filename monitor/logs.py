"""Logging: readable on a terminal, JSON otherwise, and never a flood."""

import logging
import sys
import time
from typing import Any

import structlog


def configure_logging() -> None:
    """Send all logs to standard error. The standard handler survives a full disk or a closed pipe."""
    shared: list[Any] = [structlog.stdlib.add_log_level, structlog.processors.TimeStamper(fmt="iso")]
    renderers: list[Any] = (
        [structlog.dev.ConsoleRenderer()]
        if sys.stderr.isatty()
        else [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    )
    handler = logging.StreamHandler(sys.stderr)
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
