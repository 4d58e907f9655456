"""Subscribes to the daemon and keeps what the ward's tiles show."""

import threading
import time
import uuid
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import fmean

from msgspec import Struct

from monitor import Alarm, Care, Control, Endpoints, Link, MonitorError, Second, Status, Subscriber
from monitor.clients.board import BedView, Board
from monitor.clients.connecting import KeyFile
from monitor.clients.subscriber import Message

TIMEOUT_S = 2.5  # with the page's own half second, well inside the five in which staleness must show
TREND_S = 7200
SMOOTH_S = 4
FILLS_A_TURN = 20


class Limits(Struct):
    low_mmhg: int
    clear_fraction: float
    risk_fraction: float


class Tile(Struct):
    bed: str
    urgency: int
    elapsed_s: int
    not_live: str | None
    map: float | None
    quality: str | None
    status: Status | None
    care: Care | None
    alarms: list[Alarm]
    limits: Limits | None
    trend: list[tuple[int, float | None]] | None
    """None if the page has it already."""


class Frame(Struct):
    """What has changed since the `cursor` of an earlier frame."""

    cursor: str
    now: float
    trouble: str | None
    daemon_alarms: list[Alarm]
    beds: list[str]
    absent: list[str]
    tiles: list[Tile]


def in_order(statuses: Iterable[Status], stay: str) -> list[Status]:
    """One stay's statuses with time running forwards, without those of a timeline that was abandoned."""
    kept: list[Status] = []
    for status in (status for status in statuses if status.stay == stay):
        while kept and kept[-1].elapsed_s >= status.elapsed_s:
            kept.pop()
        kept.append(status)
    return kept


@dataclass
class _Extra:
    """What a tile needs beyond the board's view of its bed."""

    stay: str
    statuses: deque[Status] = field(default_factory=lambda: deque(maxlen=TREND_S // 60))
    seconds: deque[float] = field(default_factory=lambda: deque(maxlen=SMOOTH_S))
    limits: Limits | None = None
    changed: int = 0
    trend_changed: int = 0


class Follower:
    def __init__(self, endpoints: Endpoints, key: KeyFile, beds: list[str]) -> None:
        self._subscriber = Subscriber(*beds, endpoints=endpoints, key=key, seconds=True, timeout_s=TIMEOUT_S)
        self._control = Control(endpoints, key=key, timeout_s=1.0)
        self._wanted, self._board, self._extras = beds, Board(), dict[str, _Extra]()
        self._lock = threading.Lock()
        self._run, self._version, self._turned = uuid.uuid4().hex[:8], 0, time.monotonic()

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
            self._extras = {name: self._extras[name] for name in self._board.beds}
            for stale in self._extras.values():
                stale.limits = None  # a restarted daemon may have new ones
            return
        bed = self._board.beds.get(message.bed)
        if bed is None:
            self._extras.pop(message.bed, None)
            return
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
        elif isinstance(message, Second) and message.map is not None:
            extra.seconds.append(message.map)
        elif isinstance(message, Second):
            extra.seconds.clear()

    def _fill_in(self) -> None:
        """Fetch the limits and the past of beds that we have only just heard of."""
        for name in [name for name, extra in self._extras.items() if extra.limits is None][:FILLS_A_TURN]:
            extra = self._extras[name]
            try:
                window = self._control.window(name)
                extra.limits = Limits(window.low_mmhg, window.clear_fraction, window.risk_fraction)
                past = [e for e in self._control.recent(name, TREND_S // 30) if isinstance(e, Status)]
            except MonitorError:
                return  # the subscriber is about to say why
            with self._lock:
                self._version += 1
                extra.statuses = deque(in_order(past or extra.statuses, extra.stay), extra.statuses.maxlen)
                extra.changed = extra.trend_changed = self._version

    def _tile(self, bed: BedView, since: int) -> Tile:
        extra, trend = self._extras[bed.name], None
        if extra.trend_changed > since:
            trend = [(status.elapsed_s, status.map) for status in in_order(extra.statuses, bed.stay)]
        value, quality = bed.status.map if bed.status else None, None
        # Seconds are not stored, so after a stall the last one may be older than the last minute.
        if bed.second and (bed.status is None or bed.second.elapsed_s >= bed.status.elapsed_s):
            value, quality = fmean(extra.seconds) if extra.seconds else None, bed.second.quality
        return Tile(
            bed.name,
            bed.urgency,
            bed.elapsed_s,
            bed.not_live,
            None if bed.not_live else value,
            quality,
            bed.status,
            bed.care,
            bed.alarms,
            extra.limits,
            trend,
        )

    def frame(self, cursor: str) -> Frame:
        run, _, version = cursor.partition(":")
        since = int(version) if run == self._run and version.isdecimal() and len(version) < 19 else -1
        with self._lock:
            beds = self._board.by_urgency()
            stuck = time.monotonic() - self._turned > TIMEOUT_S
            return Frame(
                f"{self._run}:{self._version}",
                time.time(),
                "the dashboard is not getting through to the daemon" if stuck else self._board.trouble,
                self._board.daemon.alarms,
                [bed.name for bed in beds],
                self._board.absent(self._wanted),
                [self._tile(bed, since) for bed in beds if self._extras[bed.name].changed > since],
            )
