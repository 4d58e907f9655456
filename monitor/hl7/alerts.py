"""Alarm events to the phases of alerts. A patient's physiological alarms are one alert, their story."""

from collections.abc import Sequence
from typing import NamedTuple

from msgspec import Struct, field
from msgspec.structs import replace

from monitor.protocol.events import PRIORITIES, Alarm, Care, Status, Stream
from monitor.protocol.names import DAEMON


class Alert(Struct):
    """The sender's state file stores this: add fields with defaults, and never rename one."""

    first_id: str
    """That of the message that started it."""
    alarm: Alarm
    """As it was last sent."""
    members: set[str] = field(default_factory=set)
    """The ids of its open alarms."""


class Change(NamedTuple):
    phase: str
    alarm: Alarm
    id: str
    first_id: str


def _subject(alarm: Alarm) -> tuple[str, str]:
    """A bed has one alert on each subject."""
    return alarm.bed, alarm.kind if alarm.kind == "physiological" else alarm.condition


def _why_over(alarm: Alarm, news: Status | Stream | Care, is_live: bool) -> str | None:
    """What a snapshot holds may be older than the alarm, or about another patient."""
    is_same_stay = news.stay == alarm.stay
    match news:
        case Status() if (is_live or news.time >= alarm.time) and news.map is not None:
            is_over = news.level == "clear" or alarm.kind != "physiological"
            return "The bed is monitored again, and this no longer holds" if is_over else None
        case Stream(state="discharged") if is_live or is_same_stay:
            return "The patient has left the bed"
        case Stream(state="admitted") if is_live:
            return "A new patient was admitted"
        case Care(state="standby") if is_live or (is_same_stay and news.time >= alarm.time):
            return "The bed is in standby"
    return None


def _phase(before: Alarm, now: Alarm) -> str:
    rise = PRIORITIES.index(now.priority) - PRIORITIES.index(before.priority)
    if rise:
        return "escalate" if rise > 0 else "deescalate"
    is_answer = now.state == "acknowledged" and not now.paused
    return "acknowledged" if is_answer and (before.state == "raised" or before.paused) else "update"


class Alerts(Struct):
    prefix: str
    """Makes this sender's ids its own."""
    count: int = 0
    open: dict[str, Alert] = field(default_factory=dict)
    """By story."""

    def _change(self, phase: str, alarm: Alarm, first_id: str | None) -> Change:
        self.count += 1
        own_id = f"{self.prefix}{self.count:010}"
        return Change(phase, alarm, own_id, first_id or own_id)

    def _orphans(self, bed: str) -> list[tuple[str, Alert]]:
        """Alerts that the daemon knows nothing of: it has lost its state, or is the other of a pair."""
        return [(story, one) for story, one in self.open.items() if one.alarm.bed == bed and not one.members]

    def settle(self, news: Status | Stream | Care, is_live: bool) -> list[Change]:
        """An orphan ends only on evidence."""
        return [
            self._end(story, replace(orphan.alarm, state="cleared", message=why))
            for story, orphan in self._orphans(news.bed)
            if (why := _why_over(orphan.alarm, news, is_live))
        ]

    def start_again(self) -> list[Change]:
        """For a receiver that has not heard of the open alerts."""
        starts = [self._change("start", alert.alarm, None) for alert in self.open.values()]
        for alert, start in zip(self.open.values(), starts, strict=True):
            alert.first_id = start.id
        return starts

    def _adopt(self, alarm: Alarm) -> None:
        """The same patient's orphan goes on under this alarm's story."""
        for story, orphan in self._orphans(alarm.bed) if alarm.story not in self.open else ():
            if (_subject(orphan.alarm), orphan.alarm.stay) == (_subject(alarm), alarm.stay):
                self.open[alarm.story] = self.open.pop(story)

    def _show(self, alarm: Alarm, min_priority: str) -> list[Change]:
        self._adopt(alarm)
        if alert := self.open.get(alarm.story):
            phase, alert.alarm = _phase(alert.alarm, alarm), alarm
            alert.members.add(alarm.id)
            return [self._change(phase, alarm, alert.first_id)]
        if PRIORITIES.index(alarm.priority) < PRIORITIES.index(min_priority):
            return []
        start = self._change("start", alarm, None)
        self.open[alarm.story] = Alert(start.id, alarm, {alarm.id})
        replaced = [
            self._end(story, replace(orphan.alarm, state="cleared", message="A new alert takes its place"))
            for story, orphan in self._orphans(alarm.bed)
            if _subject(orphan.alarm) == _subject(alarm)
        ]
        return [start, *replaced]

    def _end(self, story: str, alarm: Alarm) -> Change:
        return self._change("end", alarm, self.open.pop(story).first_id)

    def follow(self, alarms: Sequence[Alarm], min_priority: str) -> list[Change]:
        changes = []
        for at, alarm in enumerate(alarms):
            alert = self.open.get(alarm.story)
            if alarm.shown:
                changes += self._show(alarm, min_priority)
            elif alert and alarm.state == "superseded":
                alert.members.add(alarm.id)
            elif alert:
                alert.members.discard(alarm.id)
                # A milder alarm may take over in the same minute.
                goes_on = any(
                    (later.story, later.elapsed_s, later.bed) == (alarm.story, alarm.elapsed_s, alarm.bed)
                    and later.id != alarm.id
                    for later in alarms[at + 1 : at + 6]
                )
                if not (alert.members or goes_on):
                    changes.append(self._end(alarm.story, alarm))
        return changes

    def reconcile(self, alarms: Sequence[Alarm], min_priority: str) -> list[Change]:
        """With the open alarms of a snapshot. An alert that has none of them becomes an orphan."""
        for story, alert in self.open.items():
            alert.members = {alarm.id for alarm in alarms if alarm.story == story}
        changes = []
        for alarm in alarms:
            self._adopt(alarm)
            sent = self.open[alarm.story].alarm if alarm.story in self.open else None
            is_same = sent and all(
                getattr(sent, name) == getattr(alarm, name)
                for name in ("bed", "condition", "priority", "state", "paused")
            )
            if alarm.shown and not is_same:
                changes += self._show(alarm, min_priority)
        for alarm in alarms:
            if alarm.story in self.open:
                self.open[alarm.story].members.add(alarm.id)
        for story, orphan in self._orphans(DAEMON):
            changes.append(self._end(story, replace(orphan.alarm, state="cleared", message="Back to normal")))
        return changes
