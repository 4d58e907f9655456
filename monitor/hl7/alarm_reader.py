"""A subscriber's messages to changes of alerts, across resets and while the daemon is lost."""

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

    def take(self, placed: list[Placed]) -> list[Change]:
        changes, alarms = list[Change](), list[Alarm]()
        for message, position in placed:
            if isinstance(message, Link) and message.state != "reset":
                self._lost_at = time.monotonic() if message.state == "lost" else None
            if position == NO_POSITION:
                if self._snapshot is None or isinstance(message, Link):
                    self._snapshot = []
                self._snapshot.append(message)
                continue
            if self._snapshot is not None:
                changes += self._alerts.follow(alarms, self._least) + self._end_snapshot(self._snapshot)
                alarms, self._snapshot = [], None
            if isinstance(message, Alarm):
                alarms.append(message)
            elif isinstance(message, Status | Stream | Care):
                changes += self._alerts.settle(message, is_live=True)
            elif isinstance(message, Link) and message.state == "connected":
                alarms.append(_daemon_lost("cleared"))
        if (
            self._lost_at
            and time.monotonic() - self._lost_at > LOST_AFTER_S
            and LOST not in self._alerts.open
        ):
            alarms.append(_daemon_lost("raised"))
        return changes + self._alerts.follow(alarms, self._least)

    @property
    def is_in_snapshot(self) -> bool:
        return self._snapshot is not None
