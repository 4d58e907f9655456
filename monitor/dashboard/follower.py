"""Subscribes to the daemon and keeps what the ward's tiles show."""

import threading
import time
import uuid
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field

from monitor.clients.board import BedView, Board
from monitor.clients.connecting import KeyFile
from monitor.clients.control import RawControl
from monitor.clients.subscriber import Subscriber
from monitor.clients.subscription import Message
from monitor.dashboard.shapes import Bed, Limits, Ward
from monitor.errors import MonitorError
from monitor.protocol.control import MAX_TESTS, PartReport
from monitor.protocol.events import Care, Link, Status
from monitor.review.course import in_order
from monitor.settings.endpoints import Endpoints

TIMEOUT_S = 2.5  # with the page's own half second, well inside the five in which staleness must show
TREND_S = 7200
FILLS_A_TURN = 20


@dataclass
class _Extra:
    """What a tile needs beyond the board's view of its bed."""

    stay: str
    statuses: deque[Status] = field(default_factory=lambda: deque(maxlen=TREND_S // 60))
    limits: Limits | None = None
    changed: int = 0
    trend_changed: int = 0


def _note_tests(bed: BedView, calls: deque[str]) -> None:
    for alarm in bed.of_place.values():
        if alarm.condition == "test" and alarm.call and alarm.call not in calls:
            calls.append(alarm.call)


class Follower:
    def __init__(self, daemons: list[Endpoints], key: KeyFile, beds: list[str]) -> None:
        self._subscriber = Subscriber(*beds, endpoints=daemons, key=key, seconds=True, timeout_s=TIMEOUT_S)
        self._control = RawControl(daemons, key=key, timeout_s=1.0)
        self._wanted, self._board, self._extras = beds, Board(), dict[str, _Extra]()
        self._took, self._showed = deque[str](maxlen=MAX_TESTS), deque[str](maxlen=MAX_TESTS)
        self._lock, self._has_asked_vacant = threading.Lock(), False
        self._run, self._version, self._turned = uuid.uuid4().hex[:8], 0, time.monotonic()

    @property
    def endpoints(self) -> Endpoints:
        """Of the daemon that it follows now."""
        return self._subscriber.endpoints

    def report(self) -> PartReport | None:
        """None while it is stuck. Not having a daemon is the daemon's fault."""
        with self._lock:
            is_turning = time.monotonic() - self._turned <= 2 * TIMEOUT_S
            return (
                PartReport("dashboard", took=tuple(self._took), showed=tuple(self._showed))
                if is_turning
                else None
            )

    def follow(self, stop: threading.Event) -> None:
        with self._subscriber, self._control:
            while not stop.is_set():
                messages = self._subscriber.poll(0.1)
                with self._lock:
                    self._version, self._turned = self._version + 1, time.monotonic()
                    for message in messages:
                        self._apply(message)
                if self._board.trouble is None:
                    self._fill_in()

    def _apply(self, message: Message) -> None:
        self._board.apply(message)
        if isinstance(message, Link):
            self._has_asked_vacant = False
            self._extras = {name: self._extras[name] for name in self._board.beds}
            for stale in self._extras.values():
                stale.limits = None  # a restarted daemon may have new ones
            return
        bed = self._board.beds.get(message.bed)
        if bed is None:
            self._extras.pop(message.bed, None)
            return
        _note_tests(bed, self._took)
        extra = self._extras.get(bed.name)
        if extra is None or extra.stay != bed.stay:
            extra = self._extras[bed.name] = _Extra(bed.stay, trend_changed=self._version)
        extra.changed = self._version
        if isinstance(message, Status):
            last = extra.statuses[-1] if extra.statuses else None
            if not (last and last.bed == message.bed and last.seq >= message.seq):  # fetched with the past
                extra.statuses.append(message)
            extra.trend_changed = self._version
        elif isinstance(message, Care):
            extra.limits = None

    def _find_vacant(self) -> None:
        """A subscriber is not told of beds that were empty before it came."""
        self._has_asked_vacant = True
        with suppress(MonitorError):
            states = self._control.snapshot(*self._wanted).beds
            with self._lock:
                for state in states:
                    if state.stream and state.stream.state == "discharged":
                        self._board.note_vacant(state.bed)

    def _fill_in(self) -> None:
        """Fetch the limits and the past of beds that we have only just heard of."""
        self._control.prefer(self.endpoints)
        if not self._has_asked_vacant:
            self._find_vacant()
        new = [name for name, extra in self._extras.items() if extra.stay and extra.limits is None]
        for name in new[:FILLS_A_TURN]:
            extra = self._extras[name]
            try:
                window = self._control.window(name)
                extra.limits = Limits(
                    window.low_mmhg, window.clear_fraction, window.risk_fraction, window.severe_mmhg
                )
                recent = self._control.recent(name, TREND_S // 30)
                past = [event for event in recent if isinstance(event, Status) and event.stay == extra.stay]
            except MonitorError:
                return  # the subscriber is about to say why
            with self._lock:
                self._version += 1
                self._board.beds[name].usual_mmhg = window.low_mmhg
                extra.statuses = deque(in_order(past or extra.statuses), extra.statuses.maxlen)
                extra.changed = extra.trend_changed = self._version

    def _bed(self, bed: BedView, since: int, trouble: str | None) -> Bed:
        extra, trend = self._extras[bed.name], None
        if extra.trend_changed > since:
            trend = [(status.elapsed_s, status.map) for status in in_order(extra.statuses)]
        _note_tests(bed, self._showed)
        not_live = "daemon lost" if trouble else bed.not_live
        return Bed(
            bed=bed.name,
            stay=bed.stay,
            urgency=bed.urgency,
            elapsed_s=bed.latest.elapsed_s,
            not_live=not_live,
            map=None if not_live else bed.mmhg,
            quality=bed.second.quality if bed.second and bed.has_seconds else None,
            low_now=bed.is_low_now and not trouble,
            pulse=None if trouble else bed.pulse,
            gives_pulse=any(status.pulse is not None for status in extra.statuses),
            status=bed.shown_status(is_current=not trouble),
            care=bed.care,
            alarms=bed.alarms,
            limits=extra.limits,
            trend=trend,
        )

    def ward(self, cursor: str, names: list[str]) -> Ward:
        """These beds or all, as far as they have changed since the `cursor` of an earlier answer."""
        with self._lock:
            stuck = time.monotonic() - self._turned > TIMEOUT_S
            trouble = "the dashboard is not getting through to the daemon" if stuck else self._board.trouble
            era = f"{self._run}-{int(bool(trouble))}"  # trouble changes every bed
            then, _, version = cursor.partition(":")
            since = int(version) if then == era and version.isdecimal() and len(version) < 19 else -1
            beds = [bed for bed in self._board.by_urgency() if not names or bed.name in names]
            return Ward(
                cursor=f"{era}:{self._version}",
                now=time.time(),
                trouble=trouble,
                daemon_alarms=self._board.daemon_alarms,
                order=[bed.name for bed in beds],
                absent=[
                    name for name in self._board.absent(names or self._wanted) if not names or name in names
                ],
                beds=[
                    self._bed(bed, since, trouble) for bed in beds if self._extras[bed.name].changed > since
                ],
                vacant=[name for name in self._board.vacant if not names or name in names],
            )
