"""The life of an alarm: raised, acknowledged, superseded, cleared."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

from msgspec.structs import replace

from monitor.protocol.events import Alarm, Event
from monitor.ward.bed import Bed, short_hash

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


def _record(bed: Bed, alarm: Alarm, out: list[Event], **changes: Any) -> None:
    if alarm.kind == "physiological" and bed.status is not None:
        changes |= {"map": bed.status.map, "low_fraction": bed.status.low_fraction}
    alarm = replace(alarm, seq=bed.next_seq("alarm"), elapsed_s=bed.elapsed_s, time=bed.time, **changes)
    if alarm.state == "cleared":
        del bed.alarms[alarm.condition]
        bed.gone_min.pop(alarm.condition, None)
    else:
        bed.alarms[alarm.condition] = alarm
    out.append(alarm)


def _new(bed: Bed, condition: str, message: str, story: str | None, wall: datetime | None) -> Alarm:
    # From the data alone, so that two daemons on one feed agree, whenever each of them joined it.
    alarm_id = short_hash(bed.name, bed.patient, condition, bed.time.isoformat())
    return Alarm(
        bed=bed.name, stay=bed.stay, seq=0, elapsed_s=0, time=bed.time, id=alarm_id, condition=condition,
        kind="physiological" if condition in STORY else "technical", priority=PRIORITY[condition],
        state="raised", message=message, raised_s=bed.elapsed_s, story=story or alarm_id, raised_at=wall,
    )  # fmt: skip


def raise_technical(
    bed: Bed, condition: str, message: str, out: list[Event], wall: datetime | None = None
) -> None:
    if condition not in bed.alarms:
        _record(bed, _new(bed, condition, message, None, wall), out)


def clear(bed: Bed, condition: str, message: str, out: list[Event]) -> None:
    if condition in bed.alarms:
        _record(bed, bed.alarms[condition], out, state="cleared", message=message)


def acknowledge(bed: Bed, alarm: Alarm, by: str, wall: datetime, out: list[Event]) -> None:
    _record(bed, alarm, out, state="acknowledged", acknowledged_by=by, acknowledged_at=wall)


def raise_again(bed: Bed, alarm: Alarm, out: list[Event]) -> None:
    _record(bed, alarm, out, state="raised", **_UNACKNOWLEDGED)


def move_story(
    bed: Bed, begun: set[str], over: dict[str, str], describe: Callable[[str], str], out: list[Event]
) -> None:
    """Open conditions, close others each with its reason, and show only the worst."""
    before = [condition for condition in STORY if condition in bed.alarms]
    after = [c for c in STORY if c in begun or (c in before and c not in over)]
    shown = bed.alarms[before[-1]] if before else None
    story = shown.story if shown else None

    # The old alarm steps back first: at no point are two of them shown.
    if shown and after and shown.condition in after[:-1]:
        _record(bed, shown, out, state="superseded", **_UNACKNOWLEDGED)
    for condition, message in over.items():
        clear(bed, condition, message, out)
    for condition in reversed(after):
        if condition in begun:
            alarm = _new(bed, condition, describe(condition), story, None)
            story = alarm.story
            _record(bed, alarm, out, state="raised" if condition == after[-1] else "superseded")
        elif shown and condition == after[-1] != shown.condition:
            # Getting better must not sound again what someone has just acknowledged.
            _record(
                bed, bed.alarms[condition], out, state=shown.state, message=describe(condition),
                acknowledged_by=shown.acknowledged_by, acknowledged_at=shown.acknowledged_at,
            )  # fmt: skip
