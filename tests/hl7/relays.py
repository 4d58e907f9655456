"""`hl7-out` without its sockets, and a judge of what any alarm manager would make of its messages."""

import msgspec

from monitor import Link
from monitor.clients.subscription import NO_POSITION, Placed
from monitor.hl7 import pcd04
from monitor.hl7.alarm_reader import AlarmReader
from monitor.hl7.sender_state import State
from monitor.settings.schema import Hl7Out
from tests.hl7.managers import Received
from tests.wards import NOON


def open_alerts(accepted):
    """By its start's id, each one's last message. No message may name an alert that is not open."""
    alerts = {}
    for one in accepted:
        assert (one.alert in alerts) != (one.phase == "start"), one.raw
        alerts[one.alert] = one
        if one.phase == "end":
            del alerts[one.alert]
    return alerts


class Relay:
    """`refuses` says which messages the receiver refuses."""

    def __init__(self, state=None, is_demo=False, **settings):
        self.state, self.settings, self._is_demo = state or State(), Hl7Out(**settings), is_demo
        self.offered, self.accepted, self.refuses, self.now = [], [], lambda _: False, 1.0
        self.restart()

    def restart(self):
        self.state = msgspec.json.decode(msgspec.json.encode(self.state), type=State)
        self._reader = AlarmReader(self.state.alerts, self.settings.min_priority)

    def _write(self, draft):
        return pcd04.message(draft, self.settings, self._is_demo, NOON)

    def deliver(self):
        """Returns the messages that were accepted."""
        outbox, before = self.state.outbox, len(self.accepted)
        while letter := outbox.next_letter(self._write):
            self.offered.append(one := Received(letter.text.encode()))
            if self.refuses(one):
                outbox.refused("AE, busy", self.now)
            else:
                outbox.accepted()
                self.accepted.append(one)
        return self.accepted[before:]

    def read(self, messages, position="j:r:1"):
        self.state.outbox.waiting += self._reader.take([Placed(one, position) for one in messages])
        return self.deliver()

    def take(self, events):
        """Live events but for the forecast's, and then a moment with none."""
        return self.read([one for one in events if getattr(one, "kind", "") != "advisory"]) + self.read([])

    def reset(self, events):
        """A snapshot that holds these."""
        self.read([Link(state="reset", message=""), *events], NO_POSITION)
        return self.take([Link(state="connected", message="")])

    def change_to(self, rig):
        beds = rig.snapshot()
        alarms = [alarm for bed in beds for alarm in bed.alarms if alarm.kind != "advisory"]
        return self.reset([*filter(None, (bed.status for bed in beds)), *alarms])

    def offer_again(self, later_s=30):
        self.now += later_s
        self.state.outbox.offer_again(self.now)
        return self.deliver()

    @property
    def problem(self):
        return self.state.outbox.problem()

    @property
    def paged(self):
        """The call of each message that would page."""
        open_alerts(self.accepted)
        return [one.call for one in self.accepted if one.pages]
