"""Version 1 of the sender's state, which queued finished messages where today's queues changes."""

from datetime import datetime

from msgspec import Struct

from monitor.hl7.alerts import Alert, Alerts, Change
from monitor.hl7.message import Message, UnusableError
from monitor.hl7.outbox import Letter, Outbox, Track
from monitor.hl7.pcd04 import KIND_CODES, PRIORITY_CODES
from monitor.protocol.conditions import CONDITIONS, own_code
from monitor.protocol.events import Alarm


class _Alert(Struct):
    first_id: str
    alarm: Alarm
    members: set[str]


class _Alerts(Struct):
    prefix: str
    count: int
    open: dict[str, _Alert]


class _Message(Struct):
    id: str
    bed: str
    text: str
    alert: str
    """The id of its start."""


class _Refused(Struct):
    message: _Message
    reason: str


def _read_back(text: str, bed: str) -> tuple[str, Alarm]:
    """The phase of a message, and enough of its alarm to write it again."""
    parsed = Message(text.encode())
    try:
        event, source, *facets = (segment for segment in parsed.segments if segment.name == "OBX")
        phase, _, inactivation, urgency, alert_type = (row.text(5) for row in facets)
        (priority,) = (name for name, code in PRIORITY_CODES.items() if code == urgency)
        (kind,) = (name for name, code in KIND_CODES.items() if code == alert_type)
        time = datetime.strptime(event.text(14), "%Y%m%d%H%M%S%z")
        mmhg = float(source.text(5)) if kind == "physiological" and source.text(5) else None
    except ValueError:
        raise UnusableError("a waiting message is not whole") from None
    code, words = (
        (event.text(3, 2), event.text(5)) if kind == "physiological" else (event.text(5, 2), event.text(5, 9))
    )
    shown, _, said = words.partition(": ")

    def likeness(name: str) -> tuple[bool, ...]:
        """Conditions shared their codes, and may have other names on the screen by now."""
        one = CONDITIONS[name]
        return f"^{code}^" in (one.code or own_code(name)), one.name == shown, one.priority == priority

    patient = parsed.first("PID")
    return phase, Alarm(
        bed=bed,
        stay=patient.text(3) if patient else "",
        seq=0,
        elapsed_s=0,
        time=time,
        id="",
        condition=max(CONDITIONS, key=likeness),
        kind=kind,
        priority=priority,
        state="cleared" if phase == "end" else "raised" if inactivation == "enabled" else "acknowledged",
        message=said,
        raised_s=0,
        story="",
        map=mmhg,
        paused=inactivation == "audio-paused",
    )


class State(Struct):
    alerts: _Alerts
    position: str
    waiting: list[_Message]
    refused: dict[str, _Refused]
    to: str
    demo_stays: list[str]

    def open_alerts(self) -> Alerts:
        known = self.alerts.open.items()
        return Alerts(open={story: Alert(one.first_id, one.alarm, one.members) for story, one in known})

    def outbox(self) -> Outbox:
        outbox = Outbox(self.alerts.prefix, self.alerts.count)
        unsent = {one.id: one for one in (*(one.message for one in self.refused.values()), *self.waiting)}
        for message in unsent.values():
            phase, alarm = _read_back(message.text, message.bed)
            change = Change(message.alert, alarm, alarm.calls)
            is_started = message.alert not in unsent
            track = outbox.tracks.setdefault(
                message.alert, Track(message.alert, alarm) if is_started else Track()
            )
            refused = self.refused.get(message.alert)
            may_have_arrived = not refused and message.id == self.waiting[0].id
            if refused and refused.message.id == message.id:
                track.due, track.refusal = [change], refused.reason
            elif may_have_arrived and phase != "update":
                track.due, track.letter = [change], Letter(message.id, phase, message.bed, message.text)
                outbox.turns = [message.alert]
            else:
                outbox.waiting.append(change)
        for alert in self.alerts.open.values():
            outbox.tracks.setdefault(alert.first_id, Track(alert.first_id, alert.alarm))
        return outbox
