"""Commands of this program as child processes, which cannot outlive their parent."""

import ctypes
import os
import selectors
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import IO, NamedTuple

STOP_S = 20.0  # longer than the listener waits for the daemon to store what it has accepted
MAX_LINE_BYTES = 65_536
_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


class Ending(NamedTuple):
    name: str
    code: int
    error: str
    """Its own one line on why it could not go on, if it gave one."""
    lived_s: float

    @property
    def why(self) -> str:
        usual = f"it was killed by signal {-self.code}" if self.code < 0 else f"it exited with {self.code}"
        return self.error or usual


def _die_with(parent: int) -> None:
    """By SIGKILL, which also ends one that hangs. The journal and the spool are made to survive it."""
    if _prctl:
        _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)


class _Child:
    def __init__(self, name: str, arguments: Sequence[str], environment: Mapping[str, str]) -> None:
        self.name, self.started, self.error, self.unfinished = name, time.monotonic(), "", b""
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "monitor", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={**os.environ, **environment},
            start_new_session=True,  # or Ctrl-C would stop them all at once, in no order
            preexec_fn=partial(_die_with, os.getpid()),
        )
        assert self.process.stdout
        self.output: IO[bytes] = self.process.stdout


class Processes:
    """For the main thread only. `on_line` gets a child's name with each line that it writes."""

    def __init__(self, on_line: Callable[[str, str], None]) -> None:
        self._on_line, self._outputs = on_line, selectors.DefaultSelector()
        self._children: dict[str, _Child] = {}

    def start(self, name: str, arguments: Sequence[str], environment: Mapping[str, str] | None = None) -> int:
        child = self._children[name] = _Child(name, arguments, environment or {})
        self._outputs.register(child.output, selectors.EVENT_READ, child)
        return child.process.pid

    def _read(self, child: _Child) -> bool:
        """Whether there may be more."""
        data = os.read(child.output.fileno(), MAX_LINE_BYTES)
        *lines, child.unfinished = (child.unfinished + data).split(b"\n")
        if not data or len(child.unfinished) > MAX_LINE_BYTES:
            lines, child.unfinished = [*lines, child.unfinished], b""
        for line in (raw.decode(errors="replace") for raw in lines if raw):
            if line.startswith("error: "):
                child.error = line.removeprefix("error: ")
            self._on_line(child.name, line)
        return bool(data)

    def poll(self, wait_s: float) -> list[Ending]:
        """Pass on what they have written, and say which have ended."""
        endings = []
        for ready, _ in self._outputs.select(wait_s):
            if not self._read(child := ready.data):
                self._outputs.unregister(child.output)
                child.output.close()
                del self._children[child.name]
                lived_s = time.monotonic() - child.started
                endings.append(Ending(child.name, child.process.wait(), child.error, lived_s))
        return endings

    def stop(self, *names: str, within_s: float = STOP_S) -> list[Ending]:
        """These, or all. One that takes too long is killed."""
        endings, deadline = [], time.monotonic() + within_s
        leaving = [child for name, child in self._children.items() if name in names or not names]
        for child in leaving:
            child.process.terminate()
            child.process.send_signal(signal.SIGCONT)
        while leaving := [child for child in leaving if child.name in self._children]:
            if time.monotonic() > deadline:
                for child in leaving:
                    child.process.kill()
            endings += self.poll(0.05)
        return endings
