"""Sends the ward's alarms on. The journal is its queue: it reads on only when all is delivered."""

import fcntl
import logging
import math
import secrets
import threading
import time
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from pathlib import Path

import msgspec

from monitor.clients.connecting import KeyFile
from monitor.clients.control import RawControl
from monitor.clients.reporter import Reporter
from monitor.clients.subscriber import Subscriber
from monitor.clients.subscription import NO_POSITION
from monitor.errors import MonitorError
from monitor.files import replace_file
from monitor.hl7 import pcd04, sender_state
from monitor.hl7.alarm_reader import AlarmReader
from monitor.hl7.outbox import Draft, Letter
from monitor.hl7.receiver import Receiver
from monitor.logs import LimitedLog
from monitor.protocol.control import MAX_TESTS, PartReport, Report
from monitor.protocol.events import Link, Status
from monitor.settings.endpoints import Endpoints
from monitor.settings.schema import Hl7Out

REPORT_EVERY_S, REPORT_WITHIN_S = 1.0, 10.0
SAVE_EVERY_S = 30.0
RETRY_S = (0.2, 2.0)
OFFER_AGAIN_S = 30.0


class Sender:
    def __init__(
        self, settings: Hl7Out, daemons: list[Endpoints], key: KeyFile, folder: Path, cleanup: ExitStack
    ) -> None:
        self._settings, self._receiver = settings, cleanup.enter_context(closing(Receiver(settings)))
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        try:
            fcntl.flock(cleanup.enter_context((folder / "lock").open("ab")), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise MonitorError(f"another hl7-out is using {folder}") from None
        self._path = folder / "sender.json"
        self._state = sender_state.load(self._path)
        self._earlier_to, self._state.to = self._state.to, settings.to
        if self._earlier_to != settings.to:
            self._state.outbox.start_again()
        self._letter: Letter | None = self._state.outbox.next_letter(self._write)
        replace_file(self._path, msgspec.json.encode(self._state))
        self._subscriber = cleanup.enter_context(
            Subscriber(endpoints=daemons, key=key, position=self._state.position)
        )
        self._reader = AlarmReader(self._state.alerts, settings.min_priority)
        self._reporter = cleanup.enter_context(RawControl(daemons, key=key, timeout_s=2))
        self._presence = cleanup.enter_context(closing(Reporter(daemons, key)))
        self._took: tuple[str, ...] = ()
        self._log = LimitedLog(__name__)
        self._saved_at = self._well_at = time.monotonic()
        self._has_been_well = False
        self._offered_at = self._beat_at = -math.inf
        self._refusal = self._state.outbox.problem()  # kept here for the reporting thread
        self._failure: str | None = None
        self._beat_refusal: str | None = None
        self._unsaved: str | None = None

    def _save(self) -> None:
        """A disk that fails must not stop the alarms."""
        self._saved_at = time.monotonic()
        try:
            replace_file(self._path, msgspec.json.encode(self._state))
            self._unsaved = None
        except OSError as error:
            self._unsaved = f"its position cannot be stored: {error.strerror}"

    def _write(self, draft: Draft) -> str:
        is_demo = draft.alarm.stay in self._state.demo_stays
        return pcd04.message(draft, self._settings, is_demo, datetime.now(UTC))

    def _move_on(self) -> None:
        """The next message is stored before it is sent."""
        outbox = self._state.outbox
        self._letter, self._refusal = outbox.next_letter(self._write), outbox.problem()
        self._save()

    def _note_demo(self, statuses: list[Status]) -> None:
        known = self._state.demo_stays
        for status in statuses:
            if status.demo and status.stay not in known:
                known[:] = [*known, status.stay][-2000:]

    def _read(self) -> None:
        state, placed = self._state, self._subscriber.poll_placed(0.25)
        self._note_demo([message for message, _ in placed if isinstance(message, Status)])
        links = [message for message, _ in placed if isinstance(message, Link)]
        changes = self._reader.take(placed)
        state.position = NO_POSITION if self._reader.is_in_snapshot else self._subscriber.position or ""
        state.outbox.waiting += changes
        # An older position only repeats work, but one from before a snapshot would skip to a new snapshot.
        if changes or links or time.monotonic() - self._saved_at > SAVE_EVERY_S:
            self._move_on()
        for link in links:
            self._log.write(logging.INFO, f"daemon {link.state}", detail=link.message)

    def _deliver(self, letter: Letter) -> None:
        if reason := self._receiver.send(letter.text, letter.id):
            self._log.write(logging.WARNING, "message refused", id=letter.id, bed=letter.bed, reason=reason)
            self._state.outbox.refused(reason, time.time())
        elif (told := self._state.outbox.accepted()).condition == "test" and told.calls:
            self._took = (*self._took, str(told.call))[-MAX_TESTS:]
        self._move_on()

    def _beat(self) -> None:
        """It stays due until it is answered, so an open connection alone never passes for a receiver."""
        own_id = secrets.token_hex(10)
        reason = self._receiver.send(pcd04.heartbeat(own_id, self._settings, datetime.now(UTC)), own_id)
        self._beat_refusal = reason and (self._beat_refusal or f"the heartbeat was refused ({reason})")
        self._beat_at = time.monotonic()

    def _step(self) -> bool:
        """Whether the receiver has shown that it is there."""
        if not self._letter:
            self._read()
        if self._refusal and not self._letter and time.monotonic() - self._offered_at > OFFER_AGAIN_S:
            self._offered_at = time.monotonic()
            self._state.outbox.offer_again(time.time())
            self._move_on()
        if self._letter:
            self._deliver(self._letter)
        elif 0 < self._settings.heartbeat_s < time.monotonic() - self._beat_at:
            self._beat()
        else:
            return self._receiver.is_there()
        return True

    def _problem(self) -> str | None:
        if time.monotonic() - self._well_at > self._settings.alarm_after_s:
            return self._failure or "it is not getting on"
        return self._refusal or self._beat_refusal or self._unsaved

    def _report(self, stop: threading.Event) -> None:
        name, earlier = (f"hl7-out to {to}"[:128] for to in (self._settings.to, self._earlier_to))
        while not stop.wait(REPORT_EVERY_S):
            has_been_well, problem = self._has_been_well, self._problem()
            if not (problem or has_been_well):
                continue  # a restart is no reason to clear `not-delivering`
            try:
                self._reporter.report(
                    Report(name=name, within_s=REPORT_WITHIN_S, problem=problem, replaces=earlier)
                )
            except MonitorError as error:
                self._log.write(logging.ERROR, "the ward cannot be told of failures", reason=str(error))

    def _say_it_runs(self, stop: threading.Event) -> None:
        while not stop.wait(REPORT_EVERY_S):
            self._presence.send(PartReport("hl7-out", took=self._took))

    def run(self, stop: threading.Event) -> None:
        threads = [
            threading.Thread(target=work, args=(stop,), daemon=True)
            for work in (self._report, self._say_it_runs)
        ]
        for thread in threads:
            thread.start()
        wait_s = RETRY_S[0]
        try:
            while not stop.is_set():
                try:
                    if self._step():
                        self._well_at, self._failure, wait_s = time.monotonic(), None, RETRY_S[0]
                        self._has_been_well = True
                except OSError as error:
                    reason = f"it cannot deliver: {error.strerror or error}"[:200]
                    self._failure = self._failure or reason  # each new wording would call the ward again
                    self._log.write(logging.WARNING, "not delivered", reason=reason)
                    stop.wait(wait_s)
                    wait_s = min(2 * wait_s, RETRY_S[1])
        finally:
            stop.set()
            self._save()
            for thread in threads:
                thread.join()
