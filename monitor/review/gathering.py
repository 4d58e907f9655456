"""Stays out of a daemon's journal, read backwards and no further than a period needs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from monitor.clients.control import Control
from monitor.errors import MonitorError
from monitor.protocol.clock import Clock
from monitor.protocol.conditions import condition_of
from monitor.protocol.control import MAX_BED_FILTER, BedState
from monitor.protocol.events import Alarm, Care, Event, Status, Stored, Stream
from monitor.protocol.names import DAEMON
from monitor.review.course import Course, is_of_patient, is_real
from monitor.review.handover import Handover, OpenAlarm, Period, bounds_s, hand_over
from monitor.settings.schema import Settings

BEFORE_S = 6 * 3600  # read beyond a period's start, for the onset of an episode that was under way


class Gathered(NamedTuple):
    bed: str
    stay: str
    state: str
    events: list[Event]
    open_alarms: Sequence[Alarm] = ()


@dataclass
class _Found:
    """One stay's events, newest first."""

    events: list[Stored] = field(default_factory=list)
    stop_s: float | None = None


def _left_within(last: Stored, start: datetime, now: datetime) -> bool:
    """A replayed record may be dated in any century."""
    left_at = last.at if isinstance(last, Stream) and last.at else last.time
    return start <= left_at <= now + timedelta(days=1)


def _has_moved_on(events: list[Stored], bed: str) -> bool:
    moves = (event for event in events if isinstance(event, Care) and event.action == "transfer")
    return next((move.to_bed != bed for move in moves), False)


def _stays_of(
    control: Control, state: BedState, period: Period, settings: Settings, now: datetime, only_present: bool
) -> Iterator[Gathered]:
    present = state.stream.stay if state.stream and state.stream.state != "discharged" else None
    found, start = dict[str, _Found](), period.start(now, settings.zone)
    for event in filter(is_of_patient, control.history(state.bed, newest_first=True)):
        is_unseen = event.stay not in found and event.stay != present
        if is_unseen and (only_present or not _left_within(event, start, now)):
            if found.keys() & state.came_from.keys():
                continue  # a patient who was moved here has older events in another bed
            break
        stay = found.setdefault(event.stay, _Found())
        stay.events.append(event)
        if isinstance(event, Status):
            if stay.stop_s is None:
                clock = Clock.of(event, event.zoned, settings.zone)
                stay.stop_s = bounds_s(period, clock, event.elapsed_s, now)[0] - BEFORE_S
            if event.elapsed_s < stay.stop_s and event.bed == state.bed:
                break
    if present:
        found.setdefault(present, _Found())
    for stay_id, stay in found.items():
        if stay_id == present:
            # What still holds may have begun before the events that were read.
            standing: list[Stored] = [*state.care, *state.alarms, *filter(None, [state.stream])]
            older = sorted((one for one in standing if one not in stay.events), key=lambda one: one.elapsed_s)
            care = state.care[-1].state if state.care else "monitoring"
            yield Gathered(state.bed, stay_id, care, [*older, *reversed(stay.events)], state.alarms)
        elif not _has_moved_on(stay.events, state.bed):
            yield Gathered(state.bed, stay_id, "left", [*reversed(stay.events)])


def gather(
    control: Control, beds: Sequence[str], period: Period, settings: Settings, only_present: bool = False
) -> list[Gathered]:
    """The patients in these beds or in all, and those who left them within the period."""
    states = [state for state in control.snapshot(*beds).beds if state.bed != DAEMON]
    for name in set(beds) - {state.bed for state in states}:
        raise MonitorError(f"the daemon has never had a bed named {name!r}")
    if len(states) > MAX_BED_FILTER:
        raise MonitorError(f"the ward has {len(states)} beds; name at most {MAX_BED_FILTER}")
    states.sort(key=lambda state: (len(state.bed), state.bed))
    now = datetime.now(UTC)
    return [
        stay for state in states for stay in _stays_of(control, state, period, settings, now, only_present)
    ]


def present_stay(control: Control, bed: str, period: Period, settings: Settings) -> Gathered:
    stays = gather(control, [bed], period, settings, only_present=True)
    if not stays:
        raise MonitorError(f"there is no patient in bed {bed!r}")
    return stays[0]


def _handover(stay: Gathered, period: Period, settings: Settings, now: datetime) -> Handover:
    handover = hand_over(Course.of(stay.events, settings), stay.bed, stay.stay, stay.state, period, now)
    handover.open_alarms = [
        OpenAlarm(alarm.condition, condition_of(alarm.condition).name, alarm.priority, alarm.calls)
        for alarm in stay.open_alarms
        if is_real(alarm)
    ]
    return handover


def handovers(control: Control, beds: Sequence[str], period: Period, settings: Settings) -> list[Handover]:
    stays = gather(control, beds, period, settings)
    now = datetime.now(UTC)
    return [_handover(stay, period, settings, now) for stay in stays]
