"""Whether each source is silent, late or without a line. The caller brings the clocks' readings."""

from datetime import datetime
from functools import partial

from monitor.protocol.events import Event
from monitor.protocol.notices import Pace
from monitor.settings.schema import Settings
from monitor.ward.bed import Bed, Moment
from monitor.ward.book import alarms, cuff_calls
from monitor.ward.engine import Engine
from monitor.ward.rules import feed
from monitor.ward.source import gaps
from monitor.ward.stay import Batches, Source, Stay

RECONNECT_S = 1.5
BACKLOG_S = 2.0
UNHEARD_AFTER_S = 1.0
BATCHES_KEPT = 3  # enough for a listener that has restarted to learn the pace again


def await_another(stay: Stay, now: float) -> None:
    """The stay is in a bed whose feed has yet to start."""
    left = stay.source
    stay.source = Source(has_samples=left.has_samples, gaps=left.gaps, filled=left.filled, cuff=left.cuff)
    gaps.want(stay)
    stay.slot.await_feed(now)


def note_bedside(stay: Stay, begin_us: int) -> None:
    """A bedside monitor is sending, and began at this time unless it had before."""
    if stay.source.began_us is None:
        stay.source.began_us = begin_us


def follow_line(at: Moment, is_lacking: bool) -> None:
    at.stay.source.lacks_line = is_lacking
    alarms.enter(at, feed.no_line(at.stay))


def expect_batches(stay: Stay, pace: Pace) -> None:
    if gaps.is_same_monitor(pace.sender, stay.slot.sender):
        stay.source.batches = Batches(pace.wait_s, stay.slot.elapsed_s + round(BATCHES_KEPT * pace.wait_s))
        stay.slot.expect_batches(pace.wait_s)


def close_minute(at: Moment) -> None:
    batches = at.stay.source.batches
    if batches and at.elapsed_s >= batches.until_s:
        at.stay.source.batches = None
        at.stay.slot.expect_batches(0)


def start_running(stay: Stay) -> None:
    stay.source.phase = "running"


class Feeds:
    def __init__(self, settings: Settings, by_slot: dict[int, Bed], engine: Engine) -> None:
        self._settings, self._by_slot, self._engine = settings.alarms, by_slot, engine
        self._follow_cuff = partial(cuff_calls.follow, settings=settings)
        # The slots to look at, so that no tick or batch goes through the whole ward.
        self.silent: set[int] = set()
        self._late: set[int] = set()
        self._unaccounted: list[Bed] = []

    def _patient_in(self, number: int) -> tuple[Bed, Stay] | None:
        bed = self._by_slot.get(number)
        return (bed, bed.stay) if bed and bed.stay and not bed.stay.is_vacant else None

    def take_up(self, stay: Stay) -> None:
        """One that was stored. What the last run's clock timed means nothing to this one's."""
        stay.source.old_run = stay.source.unused = None
        if stay.source.gaps:
            gaps.want(stay)
        if stay.source.batches:
            stay.slot.expect_batches(stay.source.batches.wait_s)
        if stay.source.is_silent:
            self.silent.add(stay.slot.number)

    def resume(self, saved_at: dict[str, float], now: float, wall: datetime) -> None:
        """Take up the timing after a restart, leaving each feed time to reconnect."""
        most_overdue_s = max(self._settings.silent_after_s - RECONNECT_S, 0)
        for bed, stay in filter(None, map(self._patient_in, self._by_slot)):
            stay.slot.note_downtime(abs(wall.timestamp() - saved_at.get(bed.name, 0)), now, most_overdue_s)
            if stay.source.is_late:
                stay.slot.assume_live(now, wall.timestamp())
                self._late.add(stay.slot.number)
            if stay.slot.overdue_s(now) > 0:
                self._unaccounted.append(bed)

    def all_accounted_for(self, now: float) -> bool:
        """Whether each feed that was overdue at the restart has been heard again, or said to be silent."""
        while self._unaccounted:
            stay = self._unaccounted[-1].stay
            if stay and stay.care.is_monitored and stay.has_signal and stay.slot.overdue_s(now) > 0:
                return False
            self._unaccounted.pop()
        return True

    def is_live(self, stay: Stay, now: float) -> bool:
        return stay.source.phase == "running" and stay.slot.overdue_s(now) <= self._settings.silent_after_s

    def count_heard(self, now: float) -> int:
        """The beds whose samples arrive in time. What was done to a bed must not count: a pair may differ."""
        in_time = self._by_slot.keys() - self._engine.overdue_slots(now, UNHEARD_AFTER_S)
        sources = (stay.source for _, stay in filter(None, map(self._patient_in, in_time)))
        return sum(source.phase == "running" and not source.is_late for source in sources)

    def fall_silent(self, at: Moment, why: str | None = None, wall: datetime | None = None) -> None:
        at.stay.source.is_silent = True
        self.silent.add(at.stay.slot.number)
        alarms.enter(at, feed.silence(at.stay, why), wall)
        if not at.stay.care.pause:  # which the next reading would end, if this one had not been told
            self._follow_cuff(at)

    def hear(self, at: Moment, why: str | None = None) -> None:
        at.stay.source.is_silent = False
        self.silent.discard(at.stay.slot.number)
        alarms.enter(at, feed.silence(at.stay, why))

    def end(self, at: Moment) -> None:
        source, why = at.stay.source, "The feed ended on purpose"
        at.stay.slot.forget_pace()
        self.hear(at, why)
        source.is_late = False
        alarms.enter(at, feed.lateness(at.stay, why))
        if source.phase != "ended":
            source.phase = "ended"
            at.announce("ended")

    def notice_silence(self, now: float, wall: datetime) -> list[Event]:
        """Where there has been no new sample for too long."""
        out: list[Event] = []
        overdue = self._engine.overdue_slots(now, self._settings.silent_after_s)
        for bed, stay in filter(None, map(self._patient_in, overdue)):
            is_said = "feed-silent" in stay.book.alarms
            if stay.care.is_monitored and stay.source.phase != "ended" and not is_said:
                self.fall_silent(bed.moment(out), wall=wall)
        return out

    def notice_lateness(self, now: float, wall: datetime) -> list[Event]:
        """Where a backlog was not made up at once, and where it now has been."""
        out: list[Event] = []
        late = set(self._engine.late_slots(now - BACKLOG_S))
        watched, self._late = sorted(late | self._late), set()
        for bed, stay in filter(None, map(self._patient_in, watched)):
            late_s = stay.slot.late_s - (stay.source.batches.wait_s if stay.source.batches else 0)
            is_late = stay.slot.number in late and late_s > self._settings.late_after_s
            if is_late or late_s <= self._settings.late_after_s / 2:
                stay.source.is_late = is_late
                if is_late != ("feed-late" in stay.book.alarms):
                    alarms.enter(bed.moment(out), feed.lateness(stay), wall)
            if stay.source.is_late:
                self._late.add(stay.slot.number)
        return out
