"""The life of an alarm: raised, acknowledged, superseded, cleared. `policy` says when."""

from datetime import datetime, timedelta
from typing import Any

from msgspec.structs import replace

from monitor.protocol.events import Alarm
from monitor.ward.bed import Moment, short_hash
from monitor.ward.stay import Stay

STORY = ("maybe", "fall", "risk", "episode", "severe")  # the physiological conditions, in rank
PRIORITY = {
    "forecast": "low",
    "maybe": "low",
    "fall": "medium",
    "risk": "medium",
    "episode": "high",
    "severe": "high",
    "no-pulse": "high",
    "feed-silent": "medium",
    "signal-unusable": "medium",
    "no-line": "medium",
    "frozen": "medium",
    "feed-conflict": "medium",
    "feed-late": "medium",
    "patient-doubt": "medium",
    "not-storing": "medium",
    "journal-damaged": "medium",
    "journal-replaced": "medium",
    "overload": "medium",
    "ward-full": "medium",
    "partner-lost": "medium",
    "not-delivering": "medium",
}
OF_A_FEED = ("feed-silent", "no-line", "feed-conflict", "feed-late")
KIND = dict.fromkeys(PRIORITY, "technical") | dict.fromkeys(STORY, "physiological") | {"forecast": "advisory"}
_UNACKNOWLEDGED: dict[str, Any] = {
    "acknowledged_by": None,
    "acknowledged_at": None,
    "paused": False,
    "waited_s": None,
}


def last_measured(stay: Stay) -> str:
    if stay.last_map is None or stay.last_map_at is None:
        return "No MAP has been measured"
    when = stay.slot.clock.in_full(stay.last_map_at)
    return f"MAP was last measured as {stay.last_map:.0f} mmHg, at {when}"


def as_it_stands(stay: Stay, alarm: Alarm) -> Alarm:
    """A patient's alarm whose signal has gone must not read as if it were being measured."""
    if alarm.kind == "technical":
        return alarm
    if stay.has_signal or alarm.state == "cleared":
        return replace(alarm, last_map=None, last_map_at=None)
    message = f"{alarm.message}. No signal now. {last_measured(stay)}"
    return replace(alarm, message=message, last_map=stay.last_map, last_map_at=stay.last_map_at)


def record(at: Moment, alarm: Alarm, **changes: Any) -> None:
    """Every change of an alarm passes through here."""
    stay = at.stay
    if alarm.kind != "technical" and stay.last_minute:
        changes["map"], changes["low_fraction"] = stay.last_minute
    alarm = replace(alarm, **at.stamp("alarm"), **changes)
    if alarm.state == "raised" and stay.pause:
        # As an acknowledgement, which every release's displays show without sound.
        pause = stay.pause
        alarm = replace(
            alarm, state="acknowledged", acknowledged_by=pause.by, acknowledged_at=pause.at, paused=True
        )
    if not alarm.calls:
        stay.called_at.pop(alarm.condition, None)
    told = as_it_stands(stay, alarm)
    if alarm.state == "cleared":
        del stay.alarms[alarm.condition]
        stay.gone_min.pop(alarm.condition, None)
    else:
        stay.alarms[alarm.condition] = replace(told, message=alarm.message)
    at.out.append(told)


def begin(at: Moment, condition: str, message: str, story: str | None = None, **details: Any) -> None:
    """Open an alarm, unless it is open or the stay is not being monitored."""
    if condition in at.stay.alarms or not at.stay.is_monitored:
        return
    # From the data alone, so that two daemons on one feed agree, whenever each of them joined it.
    alarm_id = short_hash(at.bed.name, at.stay.slot.patient, condition, at.time.isoformat())
    alarm = Alarm(
        bed=at.bed.name,
        stay=at.stay.id,
        seq=0,
        elapsed_s=at.elapsed_s,
        time=at.time,
        id=alarm_id,
        condition=condition,
        kind=KIND[condition],
        priority=PRIORITY[condition],
        state="raised",
        message=message,
        raised_s=at.elapsed_s,
        story=story or alarm_id,
    )
    record(at, alarm, **details)


def clear(at: Moment, condition: str, message: str) -> None:
    if condition in at.stay.alarms:
        record(at, at.stay.alarms[condition], state="cleared", message=message)


def clear_all(at: Moment, message: str) -> None:
    for condition in list(at.stay.alarms):
        clear(at, condition, message)


def supersede(at: Moment, alarm: Alarm) -> None:
    record(at, alarm, state="superseded", **_UNACKNOWLEDGED)


def raise_again(at: Moment, alarm: Alarm, message: str | None = None) -> None:
    record(at, alarm, state="raised", message=message or alarm.message, **_UNACKNOWLEDGED)


def acknowledge(at: Moment, alarm: Alarm, by: str, wall: datetime) -> None:
    called_at = at.stay.called_at.get(alarm.condition)
    waited_s = called_at and round(max((wall - called_at).total_seconds(), 0), 1)
    record(
        at,
        alarm,
        state="acknowledged",
        acknowledged_by=by,
        acknowledged_at=wall,
        paused=False,
        waited_s=waited_s,
    )
    if alarm.kind == "physiological":
        at.stay.acknowledged_s, at.stay.acknowledged_mmhg = at.elapsed_s, at.stay.last_map or 0.0
        at.stay.call_below_mmhg = None


def attention_of(alarm: Alarm) -> dict[str, Any]:
    """What an alarm that takes over from this one inherits, if it is no worse."""
    return {name: getattr(alarm, name) for name in ("state", *_UNACKNOWLEDGED)}


def time_out(at: Moment, timeout_s: float, wall: datetime) -> None:
    """With `ack_timeout_s` set, every acknowledgement lasts only that long."""
    for alarm in list(at.stay.alarms.values()) if timeout_s else ():
        # A clock that was set back must not prolong the quiet.
        since = alarm.acknowledged_at
        if since and not alarm.paused and abs(wall - since) >= timedelta(seconds=timeout_s):
            raise_again(at, alarm)
