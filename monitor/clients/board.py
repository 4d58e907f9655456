"""How each bed stands now, kept from a subscriber's messages for a display."""

import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum, auto
from statistics import fmean

from msgspec.structs import replace

from monitor.clients.subscription import Message
from monitor.protocol.conditions import is_of_a_place
from monitor.protocol.events import PRIORITIES, Alarm, Care, Event, Link, Second, Status, Stored, Wave
from monitor.protocol.names import DAEMON

MISSED_FOR_S = 3600
SMOOTH_S = 4
STEP_MMHG = 5
MAX_VACANT = 200
NO_PATIENT = "no patient"


class Standing(IntEnum):
    """How a bed is, apart from any call, from the best to the worst."""

    ENDED = 0
    CLEAR = auto()
    NOT_JUDGED = auto()
    NOTICE = auto()
    UNWATCHED = auto()
    WAS_LOW = auto()
    LOW = auto()
    NO_PULSE = auto()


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
    of_place: dict[str, Alarm] = field(default_factory=dict)
    """The bed's own alarms, which say nothing of the patient."""
    ranked_mmhg: float | None = None
    """The last MAP, less its small swings, or two like patients would keep changing places."""
    pulseless_s: int = 0
    """When `no-pulse` was last heard of, in elapsed time."""

    @property
    def stay(self) -> str:
        return self.latest.stay

    @property
    def alarms(self) -> list[Alarm]:
        """Those to show, most urgent first. A test covers no other."""
        return sorted(_shown(self.open_alarms | self.of_place), key=lambda alarm: alarm.condition == "test")

    @property
    def _real_alarms(self) -> list[Alarm]:
        return [alarm for alarm in self.alarms if alarm.condition != "test"]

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
        if self.feed == NO_PATIENT:
            return NO_PATIENT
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
    def pulse(self) -> float | None:
        """The last minute's, unless anything casts doubt on its being the pulse now."""
        status, doubts = self.status, ("no-pulse", "frozen", "feed-late")
        if status is None or status.care == "standby" or self.not_live or self.mmhg is None:
            return None
        is_doubted = any(alarm.condition in doubts for alarm in self.open_alarms.values())
        is_old = self.latest.elapsed_s > status.elapsed_s + 60
        # Chest compressions end `no-pulse`, and must not bring back the pulse from before the arrest.
        is_from_before = self.pulseless_s > status.elapsed_s - 60
        return None if is_doubted or is_old or is_from_before else status.pulse

    def _is_low(self, mmhg: float | None) -> bool:
        return bool(mmhg and self.target_mmhg and mmhg < self.target_mmhg + 0.5)

    @property
    def is_low_now(self) -> bool:
        return self._is_low(self.mmhg) and not self.not_live

    def hear(self, second: Second) -> None:
        if second.map is None or (self.second and second.elapsed_s != self.second.elapsed_s + 1):
            self.recent.clear()
        if second.map is not None:
            self.recent.append(second.map)
        self.second = second

    def follow_pressure(self) -> None:
        mmhg = self.mmhg
        if mmhg and (self.ranked_mmhg is None or abs(mmhg - self.ranked_mmhg) >= STEP_MMHG / 2):
            self.ranked_mmhg = mmhg

    def shown_status(self, is_current: bool = True) -> Status | None:
        """The last minute's, which does not say `clear` against anything that is known since."""
        has_high = any(alarm.priority == "high" for alarm in self._real_alarms)
        is_belied = has_high or self.is_low_now or self.is_late or self.not_live or not is_current
        if self.status and self.status.level == "clear" and is_belied:
            return replace(self.status, level="unknown")
        return self.status

    @property
    def _last_mmhg(self) -> float | None:
        """Also after the signal has gone."""
        return self.ranked_mmhg or next((alarm.last_map for alarm in self.alarms if alarm.last_map), None)

    @property
    def standing(self) -> Standing:
        """By the pressure now, since an alarm stays on long after the patient is better."""
        alarms = self._real_alarms
        serious = [alarm for alarm in alarms if alarm.priority != "low"]
        if any(alarm.condition == "no-pulse" for alarm in serious):
            return Standing.NO_PULSE
        if self.is_low_now:
            return Standing.LOW
        if any(alarm.kind == "physiological" for alarm in serious):
            # It takes a measured minute to show that they are better.
            minute_mmhg = (self.status and self.status.map) or self._last_mmhg
            return Standing.LOW if not minute_mmhg or self._is_low(minute_mmhg) else Standing.WAS_LOW
        if alarms:
            return Standing.UNWATCHED if serious else Standing.NOTICE
        if self.feed == "ended":
            return Standing.ENDED
        is_judged = self.status and self.status.level != "unknown" and self.care_state != "paused"
        return Standing.CLEAR if is_judged and not self.not_live else Standing.NOT_JUDGED

    @property
    def urgency(self) -> int:
        """The rank in coarse steps, on the scale that the API has always had."""
        if calls := [PRIORITIES.index(alarm.priority) for alarm in self._real_alarms if alarm.calls]:
            return 11 + 2 * max(calls)
        if self.standing < Standing.NOTICE:
            return 10 if self.alarms else int(self.standing)
        return 10 if self.standing == Standing.NOTICE else 12

    @property
    def rank(self) -> tuple[float, ...]:
        """Calls first, by their priority. Then the sickest: the lowest pressure, and the highest alarm."""
        mmhg = self._last_mmhg if self.standing == Standing.LOW else None
        worst = max((PRIORITIES.index(alarm.priority) for alarm in self._real_alarms), default=0)
        return -self.urgency, -self.standing, (mmhg or 0) // STEP_MMHG, -worst


class Board:
    def __init__(self) -> None:
        self.beds: dict[str, BedView] = {}
        self._own_alarms: dict[str, Alarm] = {}
        self.trouble: str | None = "connecting to the daemon"
        """Why nothing here is current, if nothing is."""
        self._missed: dict[str, float] = {}
        self.vacant: deque[str] = deque(maxlen=MAX_VACANT)

    @property
    def daemon_alarms(self) -> list[Alarm]:
        return _shown(self._own_alarms)

    def absent(self, wanted: Sequence[str]) -> list[str]:
        """Beds that were asked for, or that the daemon has lately forgotten, and that it does not have."""
        missed = (name for name, until in self._missed.items() if time.monotonic() < until)
        return [name for name in dict.fromkeys((*wanted, *missed)) if name not in self.beds]

    def note_vacant(self, name: str) -> None:
        if name not in self.vacant and (name not in self.beds or self.beds[name].feed == NO_PATIENT):
            self.vacant.append(name)

    def _follow_link(self, link: Link) -> None:
        if link.state == "reset":
            until = time.monotonic() + MISSED_FOR_S
            self._missed |= {
                name: until for name, bed in self.beds.items() if bed.feed not in ("ended", NO_PATIENT)
            }
            self.beds, self._own_alarms, self.trouble = {}, {}, self.trouble or link.message
        else:
            self.trouble = link.message if link.state == "lost" else None

    def apply(self, message: Message) -> None:
        if isinstance(message, Link):
            self._follow_link(message)
        elif isinstance(message, Alarm) and message.bed == DAEMON:
            _follow(self._own_alarms, message)
        elif isinstance(message, Alarm) and is_of_a_place(message.condition):
            of_place = self.beds[message.bed].of_place if message.bed in self.beds else {}
            _follow(of_place, message)
            if message.bed not in self.beds or self.beds[message.bed].feed == NO_PATIENT:
                self._show_empty(message.bed, of_place)
        elif not isinstance(message, Wave):
            self._apply_to_bed(message)

    def _show_empty(self, name: str, of_place: dict[str, Alarm]) -> None:
        """A bed with no patient has a tile only while it has an alarm."""
        self.beds.pop(name, None)
        if alarm := next(iter(of_place.values()), None):
            self.beds[name] = BedView(name, replace(alarm, stay=""), NO_PATIENT, of_place=of_place)

    def _apply_to_bed(self, message: Stored | Second) -> None:
        bed = self.beds.get(message.bed)
        if bed is None or bed.stay != message.stay:
            if isinstance(message, Second):
                return  # a straggler from before the snapshot
            bed = self.beds[message.bed] = BedView(message.bed, message, of_place=bed.of_place if bed else {})
            self._missed.pop(bed.name, None)
            if bed.name in self.vacant:
                self.vacant.remove(bed.name)
        if isinstance(message, Status) or message.elapsed_s >= bed.latest.elapsed_s:
            bed.latest = message
        if isinstance(message, Second):
            bed.hear(message)
        elif isinstance(message, Status):
            bed.status = message
        elif isinstance(message, Alarm):
            _follow(bed.open_alarms, message)
            if message.condition == "no-pulse":
                bed.pulseless_s = message.elapsed_s
        elif isinstance(message, Care):
            bed.care = message
        elif message.state == "discharged":
            del self.beds[message.bed]
            self.note_vacant(message.bed)
            self._show_empty(message.bed, bed.of_place)
        else:
            bed.feed = message.state
        bed.follow_pressure()

    def by_urgency(self) -> list[BedView]:
        return sorted(self.beds.values(), key=lambda bed: (bed.rank, len(bed.name), bed.name))
