"""A stay's times as people read them: by the clock where the data has one, and otherwise not like a clock."""

from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple, Self

from monitor.protocol.events import Event
from monitor.protocol.packets import EPOCH

_UNDATED_BEFORE = datetime(1971, 1, 1, tzinfo=UTC)  # a record with no date begins in 1970


def duration(seconds: float) -> str:
    minutes = int(seconds) // 60
    if not minutes:
        return f"{int(seconds)} s"
    return f"{minutes // 60} h {minutes % 60:02} min" if minutes >= 60 else f"{minutes} min"


class Clock(NamedTuple):
    origin: datetime
    """The sample time at elapsed time 0."""
    zone: tzinfo | None
    """None if there is only elapsed time."""
    zoned: bool = True

    @classmethod
    def of(cls, event: Event, zoned: bool, zone: tzinfo) -> Self:
        return cls.starting(event.time - timedelta(seconds=event.elapsed_s), zoned, zone)

    @classmethod
    def starting(cls, origin: datetime, zoned: bool, zone: tzinfo) -> Self:
        if origin == EPOCH or (zoned and origin < _UNDATED_BEFORE):
            return cls(origin, None, zoned)
        return cls(origin, zone if zoned else UTC, zoned)

    @property
    def is_dated(self) -> bool:
        return self.origin >= _UNDATED_BEFORE

    def time(self, elapsed_s: float) -> datetime:
        return (self.origin + timedelta(seconds=float(elapsed_s))).astimezone(self.zone or UTC)

    def elapsed_s(self, moment: datetime) -> float:
        """A moment with no zone is taken as this clock reads."""
        return (moment.replace(tzinfo=moment.tzinfo or self.zone or UTC) - self.origin).total_seconds()

    def day(self, elapsed_s: float) -> str:
        moment = self.time(elapsed_s)
        return f"{moment.day} {moment:%b}" if self.is_dated else f"day {(moment - EPOCH).days + 1}"

    def text(self, elapsed_s: float) -> str:
        if self.zone is None:
            return f"+{duration(max(elapsed_s, 0))}"
        return f"{self.day(elapsed_s)} {self.time(elapsed_s):%H:%M}"

    def in_full(self, moment: datetime) -> str:
        """For a message, which may be read far from the unit."""
        if self.zone is None or not self.is_dated:
            return self.text(self.elapsed_s(moment))
        local = moment.astimezone(self.zone)
        return f"{local:%Y-%m-%d %H:%M} {local:%Z}" if self.zoned else f"{local:%Y-%m-%d %H:%M}"

    def describe(self) -> str:
        if self.zone is None:
            return "Time since the start: the data has no clock"
        return f"Clock time in {self.zone}" if self.zoned else "Clock time, as the record gives it"
