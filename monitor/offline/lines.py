"""Events as lines for a person to read."""

from monitor.offline.summary import clock
from monitor.protocol.events import Alarm, Event, Link, Second, Status
from monitor.text import printable


def figure(value: float | None, form: str) -> str:
    return "--" if value is None else format(value, form)


def event_line(message: Event | Link) -> str:
    if isinstance(message, Link):
        return f"daemon {message.state}: {message.message}"
    if isinstance(message, Status):
        text = f"{message.level}, MAP {figure(message.map, '.0f')}, low {figure(message.low_fraction, '.1%')}"
        if message.forecast and message.forecast.warning:
            text += f", forecast warning {message.forecast.probability:.0%}"
    elif isinstance(message, Alarm):
        by = f" by {message.acknowledged_by}" if message.state == "acknowledged" else ""
        text = f"ALARM {message.condition} ({message.priority}) {message.state}{by}"
        text += f": {message.message} [{message.id}]"
    elif isinstance(message, Second):
        text = f"MAP {figure(message.map, '.1f')} ({message.quality})"
    else:
        text = message.state
    return printable(f"{message.bed}  {clock(message.elapsed_s)}  {text}", 600)
