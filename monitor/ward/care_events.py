"""The record of a stay's care: each change is an event, and the standing ones are kept for the snapshot."""

from datetime import datetime
from typing import Any

from monitor.protocol.events import Care
from monitor.ward import alarms
from monitor.ward.bed import Moment

PAUSE_OVER = "The pause has run out"
KEPT_NOTES = 20  # the journal has them all
_CHANGES_STATE = ("pause", "standby", "resume")


def note_action(at: Moment, action: str, by: str | None, wall: datetime | None, **details: Any) -> None:
    stay, own = at.stay, at.stay.own_limits
    event = Care(
        **at.stamp("care"),
        action=action,
        by=by,
        at=wall,
        state=stay.care,
        paused_until=stay.pause.until if stay.pause else None,
        low_mmhg=own.low_mmhg,
        severe_mmhg=own.severe_mmhg,
        non_pulsatile=own.non_pulsatile,
        **details,
    )
    outdated = _CHANGES_STATE if action in _CHANGES_STATE else (action,)
    earlier = [old for old in stay.actions if old.action in outdated]
    kept = earlier[-(KEPT_NOTES - 1) :] if action == "note" else []
    stay.actions = [old for old in stay.actions if old.action not in outdated or old in kept] + [event]
    at.out.append(event)


def resume(at: Moment, by: str | None, wall: datetime | None, why: str | None = None) -> None:
    """End a pause or a standby. What the pause kept quiet sounds now."""
    at.stay.care, at.stay.pause = "monitoring", None
    note_action(at, "resume", by, wall, text=why)
    if at.stay.source.state == "running" and at.bed.stream and at.bed.stream.state in ("ended", "admitted"):
        at.announce("resumed", by=by, at=wall)
    for alarm in list(at.stay.alarms.values()):
        if alarm.paused:
            alarms.raise_again(at, alarm)
