"""The life of an alarm: raised, acknowledged, superseded, cleared. Every alarm event is made here."""

from datetime import datetime, timedelta
from typing import Any

from msgspec.structs import replace

from monitor.protocol.conditions import CONDITIONS
from monitor.protocol.events import PRIORITIES, REMEMBERED_CALLS, Alarm
from monitor.ward.bed import Cause, Moment, short_hash
from monitor.ward.rules.findings import Finding, last_measured
from monitor.ward.stay import Stay

UNACKNOWLEDGED: dict[str, Any] = {
    "acknowledged_by": None,
    "acknowledged_at": None,
    "paused": False,
    "waited_s": None,
    "request_id": None,
}


def as_it_stands(stay: Stay, alarm: Alarm) -> Alarm:
    """A patient's alarm whose signal has gone must not read as if it were being measured."""
    if alarm.kind == "technical":
        cuff = stay.source.cuff if CONDITIONS[alarm.condition].hides_signal else None
        at = cuff and stay.slot.time_at(cuff.at_s)
        return replace(alarm, cuff_map=cuff and cuff.mmhg, cuff_at=at)
    if alarm.state == "cleared" or stay.has_signal:
        return replace(alarm, last_map=None, last_map_at=None)
    message = f"{alarm.message}. No signal now. {last_measured(stay)}"
    return replace(
        alarm, message=message, last_map=stay.measured.last_map, last_map_at=stay.measured.last_map_at
    )


def of_stay(alarm: Alarm, stay_id: str) -> Alarm:
    """A bed's own alarm, as that of whoever is in it now."""
    return replace(alarm, stay=stay_id)


def _next_call(at: Moment, alarm: Alarm) -> str:
    """From what both daemons of a pair know alike, though they may call a moment apart."""
    after_quiet = short_hash(at.bed.name, alarm.condition, alarm.request_id)
    if alarm.request_id and after_quiet not in at.stay.book.calls:  # a client may use an id again
        return after_quiet
    return short_hash(at.bed.name, alarm.condition, alarm.call) if alarm.call else alarm.id


def record(at: Moment, alarm: Alarm, goes_on: bool = False, **changes: Any) -> None:
    """Every change of an alarm passes through here. One that calls is a new call, unless that `goes_on`."""
    before = alarm
    stay, book, pause = at.stay, at.stay.book, at.stay.care.pause
    if alarm.kind != "technical" and stay.measured.last_minute:
        changes["map"], changes["low_fraction"] = stay.measured.last_minute
    alarm = replace(alarm, **at.stamp("alarm"), **changes)
    if alarm.state == "raised" and pause:
        # As an acknowledgement, which every release's displays show without sound.
        who: dict[str, Any] = {"acknowledged_by": pause.by, "acknowledged_at": pause.at}
        alarm = replace(alarm, state="acknowledged", paused=True, request_id=pause.request_id, **who)
    if not alarm.calls:
        book.called_at.pop(alarm.condition, None)
    elif not goes_on:
        call = _next_call(at, before)
        alarm = replace(alarm, call=call, called_s=at.elapsed_s)
        book.calls = [*book.calls, call][-REMEMBERED_CALLS:]
    told = as_it_stands(stay, alarm)
    if alarm.state == "cleared":
        del book.alarms[alarm.condition]
    else:
        book.alarms[alarm.condition] = replace(told, message=alarm.message)
    at.out.append(told)


def _note_seen(stay: Stay) -> None:
    """From here on, worse means worse than the pressure now."""
    stay.book.acknowledged_mmhg, stay.book.call_below_mmhg = stay.measured.last_map or 0.0, None


def note_collapse(at: Moment, condition: str) -> None:
    """It has just begun or worsened. Whoever paused the bed has not seen that."""
    book = at.stay.book
    if at.stay.care.pause and CONDITIONS[condition].is_collapse:
        book.unseen_s = at.elapsed_s if book.unseen_s is None else book.unseen_s
        if CONDITIONS[condition].kind == "physiological":
            _note_seen(at.stay)


def begin(
    at: Moment,
    condition: str,
    message: str,
    story: str | None = None,
    known_by: str | None = None,
    **details: Any,
) -> None:
    # From the data alone, so that two daemons on one feed agree, whenever each of them joined it.
    alarm_id = short_hash(at.bed.name, at.stay.slot.patient, condition, known_by or at.time.isoformat())
    alarm = Alarm(
        **at.live_stamp(),
        id=alarm_id,
        condition=condition,
        kind=CONDITIONS[condition].kind,
        priority=CONDITIONS[condition].priority,
        state="raised",
        message=message,
        raised_s=at.elapsed_s,
        story=story or alarm_id,
    )
    record(at, alarm, **details)
    note_collapse(at, condition)


def supersede(at: Moment, alarm: Alarm, **changes: Any) -> None:
    record(at, alarm, state="superseded", **UNACKNOWLEDGED, **changes)


def raise_again(at: Moment, alarm: Alarm, message: str | None = None) -> None:
    record(at, alarm, state="raised", message=message or alarm.message, **UNACKNOWLEDGED)


def enter(at: Moment, finding: Finding, wall: datetime | None = None) -> None:
    """Bring an alarm into line with what was found. `wall` is for what no sample caused."""
    alarm = at.stay.book.alarms.get(finding.condition)
    if not finding.holds:
        if alarm:
            record(at, alarm, state="cleared", message=finding.text)
        return
    priority = finding.priority or CONDITIONS[finding.condition].priority
    if finding.is_hidden:
        if alarm and alarm.shown:
            supersede(at, alarm)
    elif alarm is None:
        if at.stay.care.is_monitored:
            begin(at, finding.condition, finding.text, priority=priority, raised_at=wall)
    elif not alarm.shown:
        raise_again(at, alarm, finding.text)
    elif finding.again not in (None, alarm.message):
        raise_again(at, alarm, finding.again)
        note_collapse(at, alarm.condition)
    elif PRIORITIES.index(priority) > PRIORITIES.index(alarm.priority):
        record(at, alarm, priority=priority, message=finding.text)


def clear_all(at: Moment, why: str) -> None:
    """The patient is no longer monitored here."""
    at.stay.book.eased_s = None
    for alarm in list(at.stay.book.alarms.values()):
        record(at, alarm, state="cleared", message=why)


def note_call(stay: Stay, condition: str, wall: datetime) -> None:
    """It is going out now, so whoever acknowledges it has kept it waiting from now."""
    if (alarm := stay.book.alarms.get(condition)) and alarm.calls:
        stay.book.called_at.setdefault(condition, wall)


def acknowledge(at: Moment, alarm: Alarm, cause: Cause) -> None:
    book, wall = at.stay.book, cause.wall
    assert wall
    called_at = book.called_at.get(alarm.condition)
    waited_s = called_at and round(max((wall - called_at).total_seconds(), 0), 1)
    record(
        at,
        alarm,
        state="acknowledged",
        acknowledged_by=cause.by,
        acknowledged_at=wall,
        request_id=cause.request_id,
        paused=False,
        waited_s=waited_s,
    )
    if alarm.kind == "physiological":
        book.acknowledged_s = at.elapsed_s
        _note_seen(at.stay)
    if CONDITIONS[alarm.condition].ends_when_acknowledged:
        enter(at, Finding(alarm.condition, holds=False, message="Acknowledged"))


def backdate(at: Moment, late_s: int, seen_mmhg: float | None) -> None:
    """The story was acknowledged that long ago, by someone who saw that pressure and nothing since."""
    book = at.stay.book
    book.acknowledged_s -= late_s
    book.acknowledged_mmhg = seen_mmhg or book.acknowledged_mmhg


def time_out(at: Moment, timeout_s: float, wall: datetime) -> None:
    """With `ack_timeout_s` set, every acknowledgement lasts only that long."""
    for alarm in list(at.stay.book.alarms.values()) if timeout_s else ():
        # A clock that was set back must not prolong the quiet.
        since = alarm.acknowledged_at
        if since and not alarm.paused and abs(wall - since) >= timedelta(seconds=timeout_s):
            raise_again(at, alarm)


def follow_pause(at: Moment) -> None:
    """A pause has begun or ended. What it kept quiet sounds afterwards."""
    shown, at.stay.book.unseen_s = at.stay.book.shown_story(), None
    if at.stay.care.pause and shown and (shown.calls or shown.paused):
        _note_seen(at.stay)
    for alarm in list(at.stay.book.alarms.values()):
        if alarm.state == "raised" if at.stay.care.pause else alarm.paused:
            raise_again(at, alarm)


def clear_feeds(at: Moment, why: str) -> None:
    for name, condition in CONDITIONS.items():
        if condition.of_a_feed:
            enter(at, Finding(name, holds=False, message=why))


def take_along(at: Moment, why: str) -> list[Alarm]:
    """To a display of one bed, the patient leaves. Their alarms are not over, and so are not cleared."""
    book = at.stay.book
    open_alarms, called_at = list(book.alarms.values()), dict(book.called_at)
    for alarm in open_alarms:
        if alarm.shown:
            supersede(at, alarm, message=why)
    book.called_at = called_at
    return open_alarms


def show_again(at: Moment, taken_along: list[Alarm]) -> None:
    for alarm in taken_along:
        record(at, alarm)
