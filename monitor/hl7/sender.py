"""Sends the ward's alarms on. The journal is its queue: it reads on only when all is delivered."""

import fcntl
import logging
import secrets
import threading
import time
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from pathlib import Path

import msgspec
from msgspec import Struct, field

from monitor.clients.connecting import KeyFile
from monitor.clients.control import RawControl
from monitor.clients.subscriber import Subscriber
from monitor.clients.subscription import NO_POSITION
from monitor.errors import MonitorError
from monitor.files import replace_file
from monitor.hl7 import pcd04
from monitor.hl7.alarm_reader import AlarmReader
from monitor.hl7.alerts import Alerts, Change
from monitor.hl7.receiver import Receiver
from monitor.logs import LimitedLog
from monitor.protocol.control import Report
from monitor.protocol.events import Link, Status
from monitor.settings.endpoints import Endpoints
from monitor.settings.schema import Hl7Out

STATE_VERSION = 1
REPORT_EVERY_S, REPORT_WITHIN_S = 1.0, 10.0
SAVE_EVERY_S = 30.0
RETRY_S = (0.2, 2.0)
OFFER_AGAIN_S, REFUSED_END_KEPT_S = 30.0, 900.0


class _Waiting(Struct):
    id: str
    bed: str
    text: str
    alert: str


class _Refused(Struct):
    message: _Waiting
    reason: str
    since: float


class _State(Struct):
    alerts: Alerts
    position: str = ""
    waiting: list[_Waiting] = field(default_factory=list)
    """Stored before they are first sent, so that a repeat is the same message."""
    refused: dict[str, _Refused] = field(default_factory=dict)
    """By alert, its latest message if that was refused."""
    to: str = ""
    demo_stays: list[str] = field(default_factory=list)
    version: int = STATE_VERSION


def _load(path: Path) -> _State:
    try:
        state = msgspec.json.decode(path.read_bytes(), type=_State)
    except FileNotFoundError:
        return _State(Alerts(secrets.token_hex(5)))
    except msgspec.DecodeError as error:
        raise MonitorError(
            f"{path} is damaged ({error}). Remove it to start again from the open alarms"
        ) from None
    if state.version > STATE_VERSION:
        raise MonitorError(f"{path} is from a later release")
    return state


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
        self._state = _load(self._path)
        self._earlier_to, self._state.to = self._state.to, settings.to
        if self._earlier_to != settings.to:
            self._state.refused = {}
            self._queue(self._state.alerts.start_again())
        replace_file(self._path, msgspec.json.encode(self._state))
        self._subscriber = cleanup.enter_context(
            Subscriber(endpoints=daemons, key=key, position=self._state.position)
        )
        self._reader = AlarmReader(self._state.alerts, settings.min_priority)
        self._reporter = cleanup.enter_context(RawControl(daemons, key=key, timeout_s=2))
        self._log = LimitedLog(__name__)
        self._saved_at = self._well_at = time.monotonic()
        self._failure: str | None = None
        self._offered_at = -OFFER_AGAIN_S
        self._unsaved: str | None = None

    def _save(self) -> None:
        """A disk that fails must not stop the alarms."""
        self._saved_at = time.monotonic()
        try:
            replace_file(self._path, msgspec.json.encode(self._state))
            self._unsaved = None
        except OSError as error:
            self._unsaved = f"its position cannot be stored: {error.strerror}"

    def _queue(self, changes: list[Change]) -> None:
        state, now = self._state, datetime.now(UTC)
        for change in changes:
            text = pcd04.message(change, self._settings, change.alarm.stay in state.demo_stays, now)
            state.waiting.append(_Waiting(change.id, change.alarm.bed, text, change.first_id))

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
        self._queue(changes)
        # An older position only repeats work, but one from before a snapshot would skip to a new snapshot.
        if changes or links or time.monotonic() - self._saved_at > SAVE_EVERY_S:
            self._save()
        for link in links:
            self._log.write(logging.INFO, f"daemon {link.state}", detail=link.message)

    def _offer_again(self) -> None:
        """A receiver may refuse because it is busy. Only the end of an alert is ever given up."""
        state, self._offered_at = self._state, time.monotonic()
        open_alerts = {alert.first_id for alert in state.alerts.open.values()}
        state.refused = {
            alert: one
            for alert, one in state.refused.items()
            if alert in open_alerts or time.time() - one.since < REFUSED_END_KEPT_S
        }
        state.waiting += [one.message for one in state.refused.values()]

    def _deliver(self) -> None:
        state, first = self._state, self._state.waiting[0]
        reason = self._receiver.send(first.text, first.id)
        refused = dict(state.refused)  # the reporting thread may be reading it
        before = refused.pop(first.alert, None)
        if reason:
            self._log.write(logging.WARNING, "message refused", id=first.id, bed=first.bed, reason=reason)
            since = before.since if before and before.message.id == first.id else time.time()
            refused[first.alert] = _Refused(first, reason, since)
        state.refused = refused
        del state.waiting[0]
        self._save()

    def _step(self) -> bool:
        """Whether the receiver has shown that it is there."""
        if not self._state.waiting:
            self._read()
        if not self._state.waiting and time.monotonic() - self._offered_at > OFFER_AGAIN_S:
            self._offer_again()
        if not self._state.waiting:
            return self._receiver.is_there()
        self._deliver()
        return True

    def _problem(self) -> str | None:
        if time.monotonic() - self._well_at > self._settings.alarm_after_s:
            return self._failure or "it is not getting on"
        if refused := list(self._state.refused.values()):
            beds = ", ".join(dict.fromkeys(one.message.bed for one in refused))
            return f"a message was refused ({refused[-1].reason}) about bed {beds}"[:300]
        return self._unsaved

    def _report(self, stop: threading.Event) -> None:
        name, earlier = (f"hl7-out to {to}"[:128] for to in (self._settings.to, self._earlier_to))
        while not stop.wait(REPORT_EVERY_S):
            report = Report(name=name, within_s=REPORT_WITHIN_S, problem=self._problem(), replaces=earlier)
            try:
                self._reporter.report(report)
            except MonitorError as error:
                self._log.write(logging.ERROR, "the ward cannot be told of failures", reason=str(error))

    def run(self, stop: threading.Event) -> None:
        reporting = threading.Thread(target=self._report, args=(stop,), daemon=True)
        reporting.start()
        wait_s = RETRY_S[0]
        try:
            while not stop.is_set():
                try:
                    if self._step():
                        self._well_at, self._failure, wait_s = time.monotonic(), None, RETRY_S[0]
                except OSError as error:
                    reason = f"it cannot deliver: {error.strerror or error}"[:200]
                    self._failure = self._failure or reason  # each new wording would call the ward again
                    self._log.write(logging.WARNING, "not delivered", reason=reason)
                    stop.wait(wait_s)
                    wait_s = min(2 * wait_s, RETRY_S[1])
        finally:
            stop.set()
            self._save()
            reporting.join()
