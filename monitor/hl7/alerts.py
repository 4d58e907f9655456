"""Alarm events to changes of alerts. A patient's physiological alarms are one alert, their story."""

from collections.abc import Sequence
from typing import Self

from msgspec import Struct, field
from msgspec.structs import replace

from monitor.protocol.conditions import is_of_a_place
from monitor.protocol.events import PRIORITIES, REMEMBERED_CALLS, Alarm, Care, Status, Stream, subject_of
from monitor.protocol.names import DAEMON


class Alert(Struct):
    key: str
    alarm: Alarm
    """As it was last shown."""
    members: set[str] = field(default_factory=set)
    """The ids of its open alarms."""
    calls: list[str] = field(default_factory=list)
    """Those that have been passed on. The other daemon of a pair may still be at an earlier one."""


class Change(Struct):
    alert: str
    """Its key."""
    alarm: Alarm
    is_call: bool = False
    """Someone must be paged."""

    @property
    def is_end(self) -> bool:
        return self.alarm.state == "cleared"

    @classmethod
    def replacing(cls, alert: str, alarm: Alarm) -> Self:
        return cls(alert, replace(alarm, state="cleared", message="A new alert takes its place"))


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


def _is_new_call(alert: Alert, alarm: Alarm, is_live: bool) -> bool:
    """The alarm book says so, by the call's id. Release 1.1.0 gives none, and then any doubt is a call."""
    last = alert.alarm
    if not alarm.calls or alarm.call in alert.calls:
        return False
    if not (last.calls and None in (last.call, alarm.call)):
        return True
    is_same_event = not is_live and (alarm.bed, alarm.id, alarm.time) == (last.bed, last.id, last.time)
    is_named_by_upgrade = (alarm.call, alarm.called_s) == (last.id, last.elapsed_s)
    return not (is_same_event or is_named_by_upgrade)


def _looks(alarm: Alarm) -> tuple[object, ...]:
    return alarm.bed, alarm.condition, alarm.priority, alarm.state, alarm.paused


class Alerts(Struct):
    count: int = 0
    open: dict[str, Alert] = field(default_factory=dict)
    """By story."""
    ending: Alarm | None = None
    """The last of its story has cleared, but the next event may be a milder one that takes over."""

    def _orphans(self, bed: str | None = None) -> list[tuple[str, Alert]]:
        """Alerts that the daemon knows nothing of: it has lost its state, or is the other of a pair."""
        alerts = self.open.items()
        return [(story, one) for story, one in alerts if not one.members and bed in (None, one.alarm.bed)]

    def _end(self, story: str, why: str) -> Change:
        alert = self.open.pop(story)
        return Change(alert.key, replace(alert.alarm, state="cleared", message=why))

    def settle(self, news: Status | Stream | Care, is_live: bool) -> list[Change]:
        """An orphan ends only on evidence."""
        return [
            self._end(story, why)
            for story, orphan in self._orphans(news.bed)
            if (why := _why_over(orphan.alarm, news, is_live))
        ]

    def _adopt(self, alarm: Alarm) -> None:
        """The same patient's orphan goes on under this alarm's story."""
        for story, orphan in self._orphans():
            is_theirs = (subject_of(orphan.alarm), orphan.alarm.stay) == (subject_of(alarm), alarm.stay)
            if alarm.story not in self.open and (is_theirs or alarm.call in orphan.calls):
                self.open[alarm.story] = self.open.pop(story)

    def _show(self, alarm: Alarm, min_priority: str, is_live: bool) -> list[Change]:
        self._adopt(alarm)
        if alert := self.open.get(alarm.story):
            is_call = _is_new_call(alert, alarm, is_live)
            is_news = is_live or is_call or _looks(alarm) != _looks(alert.alarm)
            changes = [Change(alert.key, alarm, is_call)] if is_news else []
        elif PRIORITIES.index(alarm.priority) < PRIORITIES.index(min_priority):
            return []
        else:
            self.count += 1
            alert = Alert(str(self.count), alarm)
            changes = [Change(alert.key, alarm, alarm.calls)]
            for story, orphan in self._orphans(alarm.bed):
                if subject_of(orphan.alarm) == subject_of(alarm):
                    changes.append(Change.replacing(self.open.pop(story).key, orphan.alarm))
        self.open[alarm.story], alert.alarm = alert, alarm
        alert.members.add(alarm.id)
        if alarm.calls and alarm.call and alarm.call not in alert.calls:
            alert.calls = [*alert.calls, alarm.call][-REMEMBERED_CALLS:]
        return changes

    def conclude(self) -> list[Change]:
        """Nothing has taken over from the alarm that cleared."""
        last, self.ending = self.ending, None
        return [Change(self.open.pop(last.story).key, last)] if last else []

    def follow(self, alarm: Alarm, min_priority: str) -> list[Change]:
        """With a live event. After the last of a run of them, call `conclude`."""
        if self.ending and self.ending.story == alarm.story:
            self.ending = None
        changes, alert = self.conclude(), self.open.get(alarm.story)
        if alarm.shown:
            changes += self._show(alarm, min_priority, is_live=True)
        elif alert and alarm.state == "superseded":
            alert.members.add(alarm.id)
        elif alert:
            alert.members.discard(alarm.id)
            self.ending = None if alert.members else alarm
        return changes

    def reconcile(self, alarms: Sequence[Alarm], min_priority: str) -> list[Change]:
        """With the open alarms of a snapshot. An alert that has none of them becomes an orphan."""
        for story, alert in self.open.items():
            alert.members = {alarm.id for alarm in alarms if alarm.story == story}
        changes = []
        for alarm in alarms:
            if alarm.shown:
                changes += self._show(alarm, min_priority, is_live=False)
        for alarm in alarms:
            if alarm.story in self.open:
                self.open[alarm.story].members.add(alarm.id)
        of_nobody = [
            story
            for story, one in self._orphans()
            if one.alarm.bed == DAEMON or is_of_a_place(one.alarm.condition)
        ]
        return changes + [self._end(story, "Back to normal") for story in of_nobody]
