"""Events as lines for a person to read."""

from datetime import datetime

from monitor.offline.summary import clock
from monitor.protocol.events import Alarm, Care, Event, Link, Second, Status
from monitor.text import printable


def figure(value: float | None, form: str) -> str:
    return "--" if value is None else format(value, form)


def _who_and_when(by: str | None, at: datetime | None) -> str:
    return f" by {by} at {at.astimezone():%Y-%m-%d %H:%M:%S %Z}" if by and at else ""


def _care(care: Care) -> str:
    detail = care.text
    if care.action == "limits":
        target, severe = (
            f"{mmhg:g}" if mmhg else "as the bed's" for mmhg in (care.low_mmhg, care.severe_mmhg)
        )
        detail = f"target {target}, severe limit {severe}, {'non-' if care.non_pulsatile else ''}pulsatile"
    elif care.action == "pause" and care.paused_until:
        detail = f"alarms are quiet until {care.paused_until.astimezone():%H:%M:%S}"
    elif care.action == "standby":
        detail = "not monitored until a good signal is back"
    elif care.action == "transfer":
        detail = f"from {care.from_bed} to {care.to_bed}"
    return f"{care.action}{_who_and_when(care.by, care.at)}: {detail or care.state}"


def event_line(message: Event | Link) -> str:
    if isinstance(message, Link):
        return f"daemon {message.state}: {message.message}"
    if isinstance(message, Status):
        text = f"{message.level}, MAP {figure(message.map, '.0f')}, low {figure(message.low_fraction, '.1%')}"
        if message.resolution_s > 60:
            text += f", from one value in {message.resolution_s / 60:.0f} minutes"
        if message.care != "monitoring":
            text = f"{message.care.upper()}, {text}"
        if message.forecast and message.forecast.in_episode:
            text += ", in an episode"
        elif message.forecast and message.forecast.warning:
            text += f", forecast warning {message.forecast.probability:.0%}"
    elif isinstance(message, Alarm):
        by = f" by {message.acknowledged_by}" if message.state == "acknowledged" else ""
        state = "paused" if message.paused else message.state
        text = f"ALARM {message.condition} ({message.priority}) {state}{by}"
        text += f": {message.message} [{message.id}]"
    elif isinstance(message, Second):
        text = f"MAP {figure(message.map, '.1f')} ({message.quality})"
    elif isinstance(message, Care):
        text = _care(message)
    else:
        text = message.state + _who_and_when(message.by, message.at)
    return printable(f"{message.bed}  {clock(message.elapsed_s)}  {text}", 600)
