"""Events as lines for a person to read."""

from collections.abc import Iterable
from datetime import datetime, tzinfo

from monitor.protocol.clock import Clock
from monitor.protocol.control import BedState
from monitor.protocol.events import Alarm, Care, Event, Link, Second, Status, Wave
from monitor.review.words import action_text, chance_text
from monitor.text import printable


def figure(value: float | None, form: str) -> str:
    return "--" if value is None else format(value, form)


def _status(status: Status) -> str:
    text = f"{status.level}, MAP {figure(status.map, '.0f')}, time low {figure(status.low_fraction, '.1%')}"
    if status.pulse is not None:
        text += f", pulse {status.pulse:.0f}"
    if status.resolution_s > 60:
        text += f", from one value in {status.resolution_s / 60:.0f} minutes"
    if status.care != "monitoring":
        text = f"{status.care.upper()}, {text}"
    if status.forecast and status.forecast.in_episode:
        text += ", in an episode"
    elif status.forecast and status.forecast.warning:
        text += ", forecast warning"
        if status.forecast.chance is not None:
            text += f", chance {chance_text(status.forecast.chance)}"
    return text


def _alarm(alarm: Alarm) -> str:
    by = f" by {alarm.acknowledged_by}" if alarm.state == "acknowledged" else ""
    state = "paused" if alarm.paused else alarm.state
    return f"ALARM {alarm.condition} ({alarm.priority}) {state}{by}: {alarm.message} [{alarm.id}]"


def time_of(event: Event, zoned: bool, zone: tzinfo) -> str:
    """To the second."""
    clock = Clock.of(event, zoned, zone)
    if clock.zone:
        return f"{clock.text(event.elapsed_s)}:{clock.time(event.elapsed_s):%S}"
    second = event.elapsed_s % 60
    return clock.text(event.elapsed_s) + (f" {second:02} s" if second and event.elapsed_s > 60 else "")


class Lines:
    """Only a status says whether its stay's times have a zone, so this remembers."""

    def __init__(self, zone: tzinfo, states: Iterable[BedState] = (), zoned: bool = True) -> None:
        self._zone, self._zoned = zone, zoned
        self._zoneless = {state.status.stay for state in states if state.status and not state.status.zoned}

    def _who_and_when(self, by: str | None, at: datetime | None) -> str:
        return f" by {by} at {at.astimezone(self._zone):%Y-%m-%d %H:%M:%S %Z}" if by and at else ""

    def of(self, message: Event | Link) -> str:
        if isinstance(message, Link):
            return f"daemon {message.state}: {message.message}"
        if isinstance(message, Status):
            text = _status(message)
            if not message.zoned:
                self._zoneless.add(message.stay)
        elif isinstance(message, Alarm):
            text = _alarm(message)
        elif isinstance(message, Second):
            text = f"MAP {figure(message.map, '.1f')} ({message.quality})"
        elif isinstance(message, Wave):
            text = f"wave ({message.quality})"
        elif isinstance(message, Care):
            text = f"{message.action}{self._who_and_when(message.by, message.at)}: {action_text(message)}"
        else:
            text = message.state + self._who_and_when(message.by, message.at)
        when = time_of(message, self._zoned and message.stay not in self._zoneless, self._zone)
        return printable(f"{message.bed}  {when}  {text}", 600)
