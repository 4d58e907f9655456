"""A stay's care: its state, its limits and its notes. Each change is an event."""

from datetime import datetime, timedelta
from typing import Any

from msgspec.structs import replace

from monitor.errors import MonitorError
from monitor.protocol.events import Care
from monitor.settings.schema import Settings
from monitor.ward.bed import Cause, Moment
from monitor.ward.book import alarms
from monitor.ward.rules import pressure
from monitor.ward.rules.findings import Finding
from monitor.ward.stay import MONITORING, PAUSED, STANDBY, VACANT, OwnLimits, Pause, Stay

PAUSE_OVER = "The pause has run out"
KEPT_NOTES = 20  # the journal has them all
CLOCK_SLACK = timedelta(seconds=5)

# For each step, the states that it may be taken in, and where it leads.
TRANSITIONS = {
    "pause": ((MONITORING, PAUSED), PAUSED),
    "standby": ((MONITORING, PAUSED, STANDBY), STANDBY),
    "resume": ((MONITORING, PAUSED, STANDBY), MONITORING),
    "vacate": ((MONITORING,), VACANT),
    "open": ((VACANT,), MONITORING),
}


def _take_step(at: Moment, step: str, pause: Pause | None = None) -> None:
    care, (allowed, after) = at.stay.care, TRANSITIONS[step]
    if care.state not in allowed:
        raise MonitorError(f"bed {at.bed.name!r} is in {care.state}, and has no alarms to {step}")
    care.state, care.pause = after, pause


def note(at: Moment, action: str, cause: Cause, **details: Any) -> None:
    """Record an action, and keep the standing ones for the snapshot."""
    care, own = at.stay.care, at.stay.care.own_limits
    event = Care(
        **at.stamp("care"),
        action=action,
        **cause.signature,
        state=str(care.state),
        paused_until=care.pause.until if care.pause else None,
        low_mmhg=own.low_mmhg,
        severe_mmhg=own.severe_mmhg,
        non_pulsatile=own.non_pulsatile,
        text=cause.why,
        **details,
    )
    outdated = TRANSITIONS if action in TRANSITIONS else (action,)
    earlier = [old for old in care.actions if old.action in outdated]
    kept = earlier[-(KEPT_NOTES - 1) :] if action == "note" else []
    care.actions = [old for old in care.actions if old.action not in outdated or old in kept] + [event]
    at.out.append(event)


def pause(at: Moment, length: timedelta, cause: Cause, late_s: float) -> None:
    """It counts from the cause's wall time, which was `late_s` ago in sample time."""
    assert cause.by and cause.wall
    until_s = at.elapsed_s - late_s + length.total_seconds()
    _take_step(at, "pause", Pause(cause.by, cause.wall, cause.wall + length, until_s, cause.request_id))
    note(at, "pause", cause)
    alarms.follow_pause(at)


def end_pause_if_due(at: Moment, wall: datetime | None = None) -> None:
    """By the wall clock if that is given, and otherwise by sample time."""
    pause = at.stay.care.pause
    if pause is None:
        return
    # A clock that was set back must not prolong the quiet.
    goes_on = pause.at - CLOCK_SLACK <= wall < pause.until if wall else at.elapsed_s < pause.until_s
    if not goes_on:
        resume(at, Cause(wall=wall, why=PAUSE_OVER))


def stand_by(at: Moment, cause: Cause, settings: Settings) -> None:
    _take_step(at, "standby")
    at.stay.slot.stand_by(settings.care.min_standby_s)
    at.stay.judge_afresh()
    note(at, "standby", cause)
    alarms.clear_all(at, f"Put in standby by {cause.by}: not monitored")
    if at.stay.source.phase == "running":
        # So that a display that knows no standby stops its numbers.
        at.announce("ended", by=cause.by, at=cause.wall)


def resume(at: Moment, cause: Cause) -> None:
    """End a pause or a standby."""
    _take_step(at, "resume")
    note(at, "resume", cause)
    if at.stay.source.phase == "running" and at.bed.stream and at.bed.stream.state in ("ended", "admitted"):
        at.announce("resumed", by=cause.by, at=cause.wall)
    alarms.follow_pause(at)


def end_quiet(at: Moment, cause: Cause) -> None:
    """Resume without waiting for the signal."""
    at.stay.slot.stand_by(0)
    resume(at, cause)


def vacate(at: Moment, settings: Settings) -> None:
    """The bed's monitor is on, but it takes a good signal to show that anyone is there."""
    _take_step(at, "vacate")
    at.stay.slot.stand_by(settings.care.signal_back_s)


def open_bed(at: Moment) -> None:
    _take_step(at, "open")
    at.announce("started")


def apply_limits(stay: Stay, bed: str, settings: Settings) -> None:
    """Put into force the patient's own limits, over the bed's."""
    own, usual, before = stay.care.own_limits, settings.thresholds_for(bed), stay.care.limits
    low_mmhg = own.low_mmhg or usual.low_mmhg
    severe_mmhg = min(own.severe_mmhg or usual.severe_mmhg, float(low_mmhg))
    limits = replace(usual, low_mmhg=low_mmhg, severe_mmhg=severe_mmhg)
    if limits != before:  # the default object is not stored, which keeps a quiet bed within one page
        stay.care.limits = limits
    stay.slot.judge_by(low_mmhg, severe_mmhg, own.non_pulsatile)
    pressure.follow_limits(stay, before, settings)


def start_afresh(at: Moment, cause: Cause, settings: Settings) -> None:
    """Another patient has been here for a while. What was set for the last one goes; their alarms stay."""
    at.stay.care.actions = []
    set_limits(at, OwnLimits(), cause, settings)
    if at.stay.care.state is not MONITORING:
        end_quiet(at, cause)
    for alarm in list(at.stay.book.alarms.values()):
        if alarm.acknowledged_at and cause.wall and alarm.acknowledged_at <= cause.wall:
            alarms.raise_again(at, alarm)


def set_limits(at: Moment, own: OwnLimits, cause: Cause, settings: Settings) -> None:
    before, at.stay.care.own_limits = at.stay.care.own_limits, own
    apply_limits(at.stay, at.bed.name, settings)
    note(at, "limits", cause)
    if own.non_pulsatile and not before.non_pulsatile:
        alarms.enter(at, Finding("no-pulse", holds=False, message=f"Set as non-pulsatile by {cause.by}"))
