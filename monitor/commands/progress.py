"""A line on the terminal that shows how far long work has got. It has no thread, so workers can be forked."""

import sys
import time
from typing import Self

REDRAW_S, LOG_EVERY_S = 0.2, 10.0


class ProgressLine:
    def __init__(self, records: int, wanted: bool = True, in_a_log: bool = False) -> None:
        """`in_a_log` has it write a line now and then where there is no terminal."""
        self._logs = in_a_log and not sys.stderr.isatty()
        self._records, self._wanted = records, wanted and sys.stderr.isatty()
        self._began, self._next = time.monotonic(), time.monotonic() + REDRAW_S

    def show(self, done: float) -> None:
        if (self._wanted or self._logs) and (now := time.monotonic()) >= self._next:
            self._next = now + (LOG_EVERY_S if self._logs else REDRAW_S)
            text = f"{done / self._records:.0%} of {self._records} record(s), {now - self._began:.0f} s"
            print(f"{text}\n" if self._logs else f"\r\x1b[K{text}\r", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._wanted:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()
