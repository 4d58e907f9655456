"""`run`: start a unit's parts, start again any that ends, and stop them in order."""

import fcntl
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import msgspec
import structlog

from monitor.errors import MonitorError
from monitor.files import replace_file
from monitor.settings.schema import Settings
from monitor.unit.parts import DAEMON, RUN_LOCK, RUN_RECORD, SENDER, Record, parts_of
from monitor.unit.processes import Ending, Processes

FIRST_DELAY_S, MAX_DELAY_S = 1.0, 15.0
STEADY_S = 10.0  # a part that has lived this long is not one that keeps dying
LOCK_WAIT_S = 1.0  # `check` holds the lock for a moment, to see whether anyone else does
# The listener hands what it has accepted to a daemon that is still there. The daemon's last alarms go out
# before those that pass them on are stopped.
STOP_ORDER = (("hl7",), (DAEMON,), (SENDER, "dashboard"))

log = structlog.get_logger(__name__)


def next_delay_s(last_s: float, lived_s: float) -> float:
    return FIRST_DELAY_S if lived_s >= STEADY_S else min(max(2 * last_s, FIRST_DELAY_S), MAX_DELAY_S)


@contextmanager
def _holding(state: Path) -> Iterator[None]:
    try:
        state.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = (state / RUN_LOCK).open("ab")
    except OSError as error:
        raise MonitorError(
            f"cannot keep the unit's state in {state}: {error.strerror}. Give --state"
        ) from None
    with lock:
        deadline = time.monotonic() + LOCK_WAIT_S
        while True:
            with suppress(BlockingIOError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            if time.monotonic() > deadline:
                raise MonitorError(f"another `ahe-monitor run` is using {state}")
            time.sleep(0.05)
        yield


class Runner:
    def __init__(self, settings: Settings, config: Path, state: Path) -> None:
        self._config, self._state, self._parts = config, state, parts_of(settings)
        self._processes, self._record = Processes(self._pass_on), Record()
        self._due, self._delays_s = {DAEMON: 0.0}, dict[str, float]()

    def _begin(self) -> None:
        """Not before the daemon has its ports, or the others could reach another unit's daemon there."""
        if self._record.begun is None:
            self._record.begun = time.monotonic()
            self._due |= dict.fromkeys(self._parts, 0.0)
            self._save()

    def _pass_on(self, part: str, line: str) -> None:
        """As one log, in the form that each part's own has."""
        try:
            fields = msgspec.json.decode(line, type=dict[str, Any])
        except msgspec.DecodeError:
            fields = {"event": line, "level": "error" if line.startswith("error: ") else "info"}
        event, level = fields.pop("event", ""), str(fields.pop("level", "")).upper()
        log.log(logging.getLevelNamesMapping().get(level, logging.INFO), event, **fields | {"part": part})
        if (part, event) == (DAEMON, "ready"):
            self._begin()

    def _start(self, part: str) -> None:
        command = {
            DAEMON: ["serve", "--state", str(self._state)],
            SENDER: [SENDER, "--state", str(self._state / SENDER)],
        }.get(part, [part])
        environment = {"STATE_DIRECTORY": str(self._state / part), "NOTIFY_SOCKET": ""}
        del self._due[part]
        try:
            pid = self._processes.start(part, [*command, "--config", str(self._config)], environment)
        except OSError as error:  # out of memory, say, which must not stop the others
            self._note(Ending(part, 1, f"it cannot be started: {error.strerror}", 0.0))
        else:
            log.info("started", part=part, pid=pid)

    def _save(self) -> None:
        with suppress(OSError):  # a full disk must not stop the unit
            replace_file(self._state / RUN_RECORD, msgspec.json.encode(self._record))

    def _note(self, ending: Ending) -> None:
        part, now = ending.name, time.monotonic()
        if ending.error and self._record.begun is None:
            raise MonitorError(f"the daemon cannot start: {ending.error}")
        self._begin()
        delay_s = self._delays_s[part] = next_delay_s(self._delays_s.get(part, 0.0), ending.lived_s)
        self._due[part], self._record.ended[part] = now + delay_s, (now, ending.why)
        self._save()
        log.error("ended, and will be started again", part=part, why=ending.why, in_s=delay_s)

    def run(self, stop: threading.Event) -> None:
        with _holding(self._state):
            self._save()
            log.info("starting", parts=[DAEMON, *self._parts], state=str(self._state))
            try:
                while not stop.is_set():
                    for part in [part for part, at in self._due.items() if at <= time.monotonic()]:
                        self._start(part)
                    for ending in self._processes.poll(0.1):
                        self._note(ending)
            finally:
                endings = [ending for parts in STOP_ORDER for ending in self._processes.stop(*parts)]
        if failures := [f"{ending.name}: {ending.error}" for ending in endings if ending.error]:
            raise MonitorError("; ".join(failures))
