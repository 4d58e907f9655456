"""How each bed stands now, kept from a subscriber's messages for a display."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from monitor.clients.subscriber import Message
from monitor.protocol.events import PRIORITIES, Alarm, Care, Link, Second, Status
from monitor.protocol.names import DAEMON

MISSED_FOR_S = 3600


@dataclass
class BedView:
    name: str
    stay: str
    elapsed_s: int = 0
    feed: str = "started"
    status: Status | None = None
    second: Second | None = None
    care: Care | None = None
    open_alarms: dict[str, Alarm] = field(default_factory=dict)

    @property
    def alarms(self) -> list[Alarm]:
        """Those to show, most urgent first."""
        shown = (alarm for alarm in self.open_alarms.values() if alarm.shown)
        return sorted(
            shown, key=lambda a: (-PRIORITIES.index(a.priority), not a.calls, a.kind != "physiological")
        )

    @property
    def care_state(self) -> str:
        return self.care.state if self.care else "monitoring"

    @property
    def target_mmhg(self) -> int | None:
        own = self.care.low_mmhg if self.care else None
        return own or (self.status.low_mmhg if self.status else None)

    @property
    def is_late(self) -> bool:
        return any(alarm.condition == "feed-late" for alarm in self.open_alarms.values())

    @property
    def not_live(self) -> str | None:
        """Why its numbers are not current, if they are not."""
        if self.care_state == "standby":
            return "standby"
        if any(alarm.condition == "feed-silent" for alarm in self.open_alarms.values()):
            return "feed silent"
        return {"ended": "feed ended", "admitted": "waiting for feed"}.get(self.feed)

    @property
    def urgency(self) -> int:
        if alarms := self.alarms:
            return 10 + 2 * PRIORITIES.index(alarms[0].priority) + (alarms[0].calls or alarms[0].paused)
        if self.not_live or self.status is None or self.care_state == "paused":
            return 0 if self.feed == "ended" else 2
        return 2 if self.status.level == "unknown" else 1


class Board:
    def __init__(self) -> None:
        self.beds: dict[str, BedView] = {}
        self.daemon = BedView(DAEMON, "")
        self.trouble: str | None = "connecting to the daemon"
        """Why nothing here is current, if nothing is."""
        self._missed: dict[str, float] = {}

    def absent(self, wanted: Sequence[str]) -> list[str]:
        """Beds that were asked for, or that the daemon has lately forgotten, and that it does not have."""
        missed = (name for name, until in self._missed.items() if time.monotonic() < until)
        return [name for name in dict.fromkeys((*wanted, *missed)) if name not in self.beds]

    def apply(self, message: Message) -> None:
        if isinstance(message, Link):
            if message.state == "reset":
                until = time.monotonic() + MISSED_FOR_S
                self._missed |= {name: until for name, bed in self.beds.items() if bed.feed != "ended"}
                self.beds, self.daemon, self.trouble = (
                    {},
                    BedView(DAEMON, ""),
                    self.trouble or message.message,
                )
            else:
                self.trouble = message.message if message.state == "lost" else None
            return
        bed = self.daemon if message.bed == DAEMON else self.beds.get(message.bed)
        if bed is None or bed.stay != message.stay:
            if isinstance(message, Second):
                return  # a straggler from before the snapshot
            bed = self.beds[message.bed] = BedView(message.bed, message.stay)
            self._missed.pop(bed.name, None)
        bed.elapsed_s = max(bed.elapsed_s, message.elapsed_s)
        if isinstance(message, Second):
            bed.second = message
        elif isinstance(message, Status):
            bed.status, bed.elapsed_s = message, message.elapsed_s
        elif isinstance(message, Alarm):
            bed.open_alarms[message.id] = message
            if message.state == "cleared":
                del bed.open_alarms[message.id]
        elif isinstance(message, Care):
            bed.care = message
        elif message.state == "discharged":
            del self.beds[message.bed]
        else:
            bed.feed = message.state

    def by_urgency(self) -> list[BedView]:
        return sorted(self.beds.values(), key=lambda bed: (-bed.urgency, len(bed.name), bed.name))
