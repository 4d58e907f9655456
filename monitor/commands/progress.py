"""A line on the terminal that shows how far long work has got. It has no thread, so workers can be forked."""

import sys
import time
from typing import Self

REDRAW_S = 0.2


class ProgressLine:
    def __init__(self, records: int, wanted: bool = True) -> None:
        self._records, self._wanted = records, wanted and sys.stderr.isatty()
        self._began, self._next = time.monotonic(), time.monotonic() + REDRAW_S

    def show(self, done: float) -> None:
        if self._wanted and (now := time.monotonic()) >= self._next:
            self._next = now + REDRAW_S
            text = f"{done / self._records:.0%} of {self._records} record(s), {now - self._began:.0f} s"
            print(f"\r\x1b[K{text}\r", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._wanted:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()
