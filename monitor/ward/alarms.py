"""The life of an alarm: raised, acknowledged, superseded, cleared."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

from msgspec.structs import replace

from monitor.protocol.events import Alarm
from monitor.ward.bed import Moment, short_hash

STORY = ("maybe", "risk", "episode", "severe")  # the physiological conditions, mildest first
PRIORITY = {
    "maybe": "low",
    "risk": "medium",
    "episode": "high",
    "severe": "high",
    "no-pulse": "high",
    "feed-silent": "medium",
    "signal-unusable": "medium",
    "feed-conflict": "medium",
    "not-storing": "medium",
    "journal-damaged": "medium",
    "overload": "medium",
    "ward-full": "medium",
}
_UNACKNOWLEDGED: dict[str, Any] = {"acknowledged_by": None, "acknowledged_at": None}


def _record(at: Moment, alarm: Alarm, **changes: Any) -> None:
    stay = at.stay
    if alarm.kind == "physiological" and stay.status is not None:
        changes |= {"map": stay.status.map, "low_fraction": stay.status.low_fraction}
    alarm = replace(alarm, **at.stamp("alarm"), **changes)
    if alarm.state == "cleared":
        del stay.alarms[alarm.condition]
        stay.gone_min.pop(alarm.condition, None)
    else:
        stay.alarms[alarm.condition] = alarm
    at.out.append(alarm)


def _new(at: Moment, condition: str, message: str, story: str | None, wall: datetime | None) -> Alarm:
    # From the data alone, so that two daemons on one feed agree, whenever each of them joined it.
    alarm_id = short_hash(at.bed.name, at.stay.slot.patient, condition, at.time.isoformat())
    return Alarm(
        bed=at.bed.name,
        stay=at.stay.id,
        seq=0,
        elapsed_s=at.elapsed_s,
        time=at.time,
        id=alarm_id,
        condition=condition,
        kind="physiological" if condition in STORY else "technical",
        priority=PRIORITY[condition],
        state="raised",
        message=message,
        raised_s=at.elapsed_s,
        story=story or alarm_id,
        raised_at=wall,
    )


def raise_technical(at: Moment, condition: str, message: str, wall: datetime | None = None) -> None:
    if condition not in at.stay.alarms:
        _record(at, _new(at, condition, message, None, wall))


def clear(at: Moment, condition: str, message: str) -> None:
    if condition in at.stay.alarms:
        _record(at, at.stay.alarms[condition], state="cleared", message=message)


def clear_all(at: Moment, message: str) -> None:
    for condition in list(at.stay.alarms):
        clear(at, condition, message)


def acknowledge(at: Moment, alarm: Alarm, by: str, wall: datetime) -> None:
    _record(at, alarm, state="acknowledged", acknowledged_by=by, acknowledged_at=wall)


def raise_again(at: Moment, alarm: Alarm) -> None:
    _record(at, alarm, state="raised", **_UNACKNOWLEDGED)


def move_story(at: Moment, begun: set[str], over: dict[str, str], describe: Callable[[str], str]) -> None:
    """Open conditions, close others each with its reason, and show only the worst."""
    open_alarms = at.stay.alarms
    before = [condition for condition in STORY if condition in open_alarms]
    after = [c for c in STORY if c in begun or (c in before and c not in over)]
    shown = open_alarms[before[-1]] if before else None
    story = shown.story if shown else None

    # The old alarm steps back first: at no point are two of them shown.
    if shown and after and shown.condition in after[:-1]:
        _record(at, shown, state="superseded", **_UNACKNOWLEDGED)
    for condition, message in over.items():
        clear(at, condition, message)
    for condition in reversed(after):
        if condition in begun:
            alarm = _new(at, condition, describe(condition), story, None)
            story = alarm.story
            _record(at, alarm, state="raised" if condition == after[-1] else "superseded")
        elif shown and condition == after[-1] != shown.condition:
            # Getting better must not sound again what someone has just acknowledged.
            _record(
                at,
                open_alarms[condition],
                state=shown.state,
                message=describe(condition),
                acknowledged_by=shown.acknowledged_by,
                acknowledged_at=shown.acknowledged_at,
            )
