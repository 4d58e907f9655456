"""A subscriber's messages to changes of alerts, across resets and while the daemon is lost."""

import secrets
import time
from datetime import UTC, datetime

from monitor.clients.subscription import NO_POSITION, Message, Placed
from monitor.hl7.alerts import Alerts, Change
from monitor.protocol.conditions import CONDITIONS
from monitor.protocol.events import Alarm, Care, Link, Status, Stream
from monitor.protocol.names import DAEMON

LOST_AFTER_S = 3.0  # beyond the subscriber's own three
LOST = "daemon-lost"


def _daemon_lost(state: str) -> Alarm:
    """The one alarm that no daemon can raise."""
    return Alarm(
        bed=DAEMON,
        stay="",
        seq=0,
        elapsed_s=0,
        time=datetime.now(UTC),
        id=LOST,
        condition=LOST,
        kind=CONDITIONS[LOST].kind,
        priority=CONDITIONS[LOST].priority,
        state=state,
        message="No daemon answers: no bed is monitored" if state == "raised" else "A daemon answers again",
        raised_s=0,
        story=LOST,
        call=secrets.token_hex(6) if state == "raised" else None,
    )


class AlarmReader:
    def __init__(self, alerts: Alerts, min_priority: str) -> None:
        self._alerts, self._least = alerts, min_priority
        self._lost_at: float | None = None
        self._snapshot: list[Message] | None = None

    def _end_snapshot(self, messages: list[Message]) -> list[Change]:
        """Stored events may come with it, and then only their outcome counts."""
        alarms = (message for message in messages if isinstance(message, Alarm))
        latest = {(alarm.bed, alarm.id): alarm for alarm in sorted(alarms, key=lambda alarm: alarm.seq)}
        open_alarms = [alarm for alarm in latest.values() if alarm.state != "cleared"]
        changes = self._alerts.reconcile(open_alarms, self._least)
        news = {(one.bed, type(one)): one for one in messages if isinstance(one, Status | Stream | Care)}
        for newest in news.values():
            changes += self._alerts.settle(newest, is_live=False)
        return changes

    def _take(self, message: Message, position: str | None) -> list[Change]:
        alerts, is_live = self._alerts, position != NO_POSITION
        changes = [] if is_live and isinstance(message, Alarm) else alerts.conclude()
        if isinstance(message, Link) and message.state != "reset":
            self._lost_at = time.monotonic() if message.state == "lost" else None
        if not is_live:
            if self._snapshot is None or isinstance(message, Link):
                self._snapshot = []
            self._snapshot.append(message)
            return changes
        if self._snapshot is not None:
            changes += self._end_snapshot(self._snapshot)
            self._snapshot = None
        if isinstance(message, Alarm):
            changes += alerts.follow(message, self._least)
        elif isinstance(message, Status | Stream | Care):
            changes += alerts.settle(message, is_live=True)
        elif isinstance(message, Link) and message.state == "connected":
            changes += alerts.follow(_daemon_lost("cleared"), self._least) + alerts.conclude()
        return changes

    def take(self, placed: list[Placed]) -> list[Change]:
        """Also to be called when nothing has come, as the end of an alert waits for that."""
        changes = [change for one in placed for change in self._take(*one)]
        if not placed:
            changes += self._alerts.conclude()
        is_lost = self._lost_at and time.monotonic() - self._lost_at > LOST_AFTER_S
        if is_lost and LOST not in self._alerts.open:
            changes += self._alerts.follow(_daemon_lost("raised"), self._least)
        return changes

    @property
    def is_in_snapshot(self) -> bool:
        return self._snapshot is not None
