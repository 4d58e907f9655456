"""How each bed stands now, kept from a subscriber's messages for a display."""

import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean

from msgspec.structs import replace

from monitor.clients.subscription import Message
from monitor.protocol.events import PRIORITIES, Alarm, Care, Event, Link, Second, Status, Stored, Wave
from monitor.protocol.names import DAEMON

MISSED_FOR_S = 3600
NOT_ALARMING_MMHG = 250
SMOOTH_S = 4
LOW_NOW = 11  # an urgency above any alarm that calls nobody


def _shown(open_alarms: dict[str, Alarm]) -> list[Alarm]:
    shown = (alarm for alarm in open_alarms.values() if alarm.shown)
    return sorted(
        shown, key=lambda a: (-PRIORITIES.index(a.priority), not a.calls, a.kind != "physiological")
    )


def _follow(open_alarms: dict[str, Alarm], alarm: Alarm) -> None:
    open_alarms[alarm.id] = alarm
    if alarm.state == "cleared":
        del open_alarms[alarm.id]


@dataclass
class BedView:
    name: str
    latest: Event
    """The event that is furthest on in sample time."""
    feed: str = "started"
    status: Status | None = None
    second: Second | None = None
    recent: deque[float] = field(default_factory=lambda: deque(maxlen=SMOOTH_S))
    """The last few seconds' MAP, back to the last gap."""
    care: Care | None = None
    usual_mmhg: int | None = None
    """The bed's target, for a display that knows it before the first status."""
    open_alarms: dict[str, Alarm] = field(default_factory=dict)

    @property
    def stay(self) -> str:
        return self.latest.stay

    @property
    def alarms(self) -> list[Alarm]:
        """Those to show, most urgent first."""
        return _shown(self.open_alarms)

    @property
    def care_state(self) -> str:
        return self.care.state if self.care else "monitoring"

    @property
    def target_mmhg(self) -> int | None:
        own = self.care.low_mmhg if self.care else None
        return own or (self.status.low_mmhg if self.status else self.usual_mmhg)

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
    def has_seconds(self) -> bool:
        """Seconds are not stored, so after a stall the last one may be older than the last minute."""
        return bool(self.second and (self.status is None or self.second.elapsed_s >= self.status.elapsed_s))

    @property
    def mmhg(self) -> float | None:
        """The MAP to show."""
        if self.has_seconds:
            return fmean(self.recent) if self.recent else None
        return self.status.map if self.status else None

    @property
    def is_low_now(self) -> bool:
        mmhg, target_mmhg = self.mmhg, self.target_mmhg
        return bool(mmhg and target_mmhg and mmhg < target_mmhg + 0.5 and not self.not_live)

    def shown_status(self, is_current: bool = True) -> Status | None:
        """The last minute's, which does not say `clear` against anything that is known since."""
        has_high = any(alarm.priority == "high" for alarm in self.alarms)
        is_belied = has_high or self.is_low_now or self.is_late or self.not_live or not is_current
        if self.status and self.status.level == "clear" and is_belied:
            return replace(self.status, level="unknown")
        return self.status

    @property
    def urgency(self) -> int:
        alarms = self.alarms
        if self.is_low_now and not (alarms and alarms[0].priority != "low"):
            return LOW_NOW
        if alarms:
            return 10 + 2 * PRIORITIES.index(alarms[0].priority) + (alarms[0].calls or alarms[0].paused)
        if self.not_live or self.status is None or self.care_state == "paused":
            return 0 if self.feed == "ended" else 2
        return 2 if self.status.level == "unknown" else 1

    @property
    def alarming_mmhg(self) -> float:
        """The last MAP of a patient who is low, or has an alarm. A lost pulse is worse than any."""
        shown = self.alarms
        alarms = [alarm for alarm in shown if alarm.kind == "physiological"]
        if any(alarm.condition == "no-pulse" and alarm.priority == "high" for alarm in shown):
            return 0
        if self.is_low_now and (mmhg := self.mmhg):
            return mmhg
        if not alarms:
            return NOT_ALARMING_MMHG
        return (self.status and self.status.map) or alarms[0].last_map or NOT_ALARMING_MMHG


class Board:
    def __init__(self) -> None:
        self.beds: dict[str, BedView] = {}
        self._own_alarms: dict[str, Alarm] = {}
        self.trouble: str | None = "connecting to the daemon"
        """Why nothing here is current, if nothing is."""
        self._missed: dict[str, float] = {}

    @property
    def daemon_alarms(self) -> list[Alarm]:
        return _shown(self._own_alarms)

    def absent(self, wanted: Sequence[str]) -> list[str]:
        """Beds that were asked for, or that the daemon has lately forgotten, and that it does not have."""
        missed = (name for name, until in self._missed.items() if time.monotonic() < until)
        return [name for name in dict.fromkeys((*wanted, *missed)) if name not in self.beds]

    def _follow_link(self, link: Link) -> None:
        if link.state == "reset":
            until = time.monotonic() + MISSED_FOR_S
            self._missed |= {name: until for name, bed in self.beds.items() if bed.feed != "ended"}
            self.beds, self._own_alarms, self.trouble = {}, {}, self.trouble or link.message
        else:
            self.trouble = link.message if link.state == "lost" else None

    def apply(self, message: Message) -> None:
        if isinstance(message, Link):
            self._follow_link(message)
        elif isinstance(message, Alarm) and message.bed == DAEMON:
            _follow(self._own_alarms, message)
        elif not isinstance(message, Wave):
            self._apply_to_bed(message)

    def _apply_to_bed(self, message: Stored | Second) -> None:
        bed = self.beds.get(message.bed)
        if bed is None or bed.stay != message.stay:
            if isinstance(message, Second):
                return  # a straggler from before the snapshot
            bed = self.beds[message.bed] = BedView(message.bed, message)
            self._missed.pop(bed.name, None)
        if isinstance(message, Status) or message.elapsed_s >= bed.latest.elapsed_s:
            bed.latest = message
        if isinstance(message, Second):
            bed.second = message
            bed.recent.clear() if message.map is None else bed.recent.append(message.map)
        elif isinstance(message, Status):
            bed.status = message
        elif isinstance(message, Alarm):
            _follow(bed.open_alarms, message)
        elif isinstance(message, Care):
            bed.care = message
        elif message.state == "discharged":
            del self.beds[message.bed]
        else:
            bed.feed = message.state

    def by_urgency(self) -> list[BedView]:
        """Among patients with equal alarms, the lowest pressure comes first."""

        def rank(bed: BedView) -> tuple[float, ...]:
            # In steps, or two like patients would change places every minute.
            return -bed.urgency, bed.alarming_mmhg // 5, len(bed.name)

        return sorted(self.beds.values(), key=lambda bed: (rank(bed), bed.name))
