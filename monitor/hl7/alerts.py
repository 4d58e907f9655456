"""Alarm events to the phases of alerts. A patient's physiological alarms are one alert, their story."""

from collections.abc import Sequence
from typing import NamedTuple

from msgspec import Struct, field
from msgspec.structs import replace

from monitor.protocol.events import PRIORITIES, Alarm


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
    """What two daemons agree on, even where their ids differ."""
    return alarm.bed, alarm.kind if alarm.kind == "physiological" else alarm.condition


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
        return [(story, one) for story, one in self.open.items() if one.alarm.bed == bed and not one.members]

    def settle(self, bed: str) -> list[Change]:
        """The bed is `clear`, which ends an alert that a forgetful daemon has left open."""
        return [
            self._end(
                story, replace(orphan.alarm, state="cleared", message="The bed is monitored again, and clear")
            )
            for story, orphan in self._orphans(bed)
        ]

    def _show(self, alarm: Alarm, min_priority: str) -> list[Change]:
        for story, orphan in self._orphans(alarm.bed) if alarm.story not in self.open else ():
            if _subject(orphan.alarm) == _subject(alarm):
                self.open[alarm.story] = self.open.pop(story)
        if alert := self.open.get(alarm.story):
            phase, alert.alarm = _phase(alert.alarm, alarm), alarm
            alert.members.add(alarm.id)
            return [self._change(phase, alarm, alert.first_id)]
        if PRIORITIES.index(alarm.priority) < PRIORITIES.index(min_priority):
            return []
        start = self._change("start", alarm, None)
        self.open[alarm.story] = Alert(start.id, alarm, {alarm.id})
        return [start]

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

    def reconcile(self, alarms: Sequence[Alarm], known_beds: set[str], min_priority: str) -> list[Change]:
        """After a snapshot. An alert whose bed the daemon does not know stays open, with no members."""
        changes = []
        stories = {alarm.story for alarm in alarms}
        by_subject = {_subject(alarm): alarm.story for alarm in alarms}
        for story, alert in list(self.open.items()):
            now_story = story if story in stories else by_subject.get(_subject(alert.alarm))
            if now_story and (now_story == story or now_story not in self.open):
                alert.members = {alarm.id for alarm in alarms if alarm.story == now_story}
                self.open[now_story] = self.open.pop(story)
            elif alert.alarm.bed in known_beds:
                ended = replace(alert.alarm, state="cleared", message="It ended while this sender was away")
                changes.append(self._end(story, ended))
            else:
                alert.members = set()
        for alarm in alarms:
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
        return changes
