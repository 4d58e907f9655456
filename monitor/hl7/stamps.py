"""Reading a message's times. Whether a time is new, old or wrong is the daemon's to say."""

import re
from datetime import UTC, datetime, timedelta, timezone
from typing import NamedTuple

from monitor.hl7.message import Message, UnusableError
from monitor.hl7.profiles import Profile
from monitor.protocol.packets import to_us

SECOND = 1_000_000
HOUR = 3600 * SECOND

_TIME = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(?:(\d\d)\.?(\d{1,9})?)?([+-]\d\d:?\d\d|Z)?", re.ASCII)


class Stamp(NamedTuple):
    us: int
    zoned: bool
    fine: bool
    """Whether it has fractions of a second."""
    in_the_small_hours: bool = False
    """Of a weekend, with no zone given: when summer time begins and ends."""


def _zone_of(written: str) -> timezone:
    if written == "Z":
        return UTC
    sign = -1 if written[0] == "-" else 1
    return timezone(sign * timedelta(hours=int(written[1:3]), minutes=int(written[-2:])))


def read_stamp(text: str, place: str, message: Message, profile: Profile, arrival_us: int) -> Stamp:
    """A time to the minute or finer. With no zone it is in MSH-7's, the profile's, or this machine's."""
    match, sent = _TIME.fullmatch(text), _TIME.fullmatch(message.header.text(7))
    try:
        if not match or not "1900" <= match[1] <= "8000":
            raise ValueError
        year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
        written = match[8] or (sent and sent[8])
        microsecond = int((match[7] or "").ljust(6, "0")[:6])
        moment = datetime(year, month, day, hour, minute, min(second, 59), microsecond)
        moment = moment.replace(tzinfo=_zone_of(written) if written else profile.zone)
        us, is_odd_hour = to_us(moment.astimezone(UTC)), not written and hour < 5 and moment.weekday() >= 4
        if is_odd_hour:
            repeated = to_us(moment.replace(fold=1).astimezone(UTC))
            if abs(repeated - arrival_us) < HOUR / 2:
                us = repeated
    except (ValueError, OverflowError):
        raise UnusableError(f"{place} is not a time of the form YYYYMMDDHHMMSS") from None
    return Stamp(
        us - round(profile.settings.clock_ahead_s * SECOND), bool(written), bool(match[7]), is_odd_hour
    )


class Zone:
    """What one stream's stamps leave out: the end of summer time, or a zone that its other stream gives."""

    def __init__(self) -> None:
        self.last: Stamp | None = None
        self._offset_us = self._repeated_us = 0

    def place(self, stamp: Stamp, step_us: int, other: "Zone") -> int:
        """Its time. `step_us` is how long after the last one it is expected."""
        if self.last is None and other.last and other.last.zoned != stamp.zoned:
            quarters = (other.last.us - stamp.us) / (HOUR / 4)
            self._offset_us = round(quarters) * HOUR // 4
        us = stamp.us + self._offset_us + self._repeated_us
        if self.last and stamp.in_the_small_hours:
            off_us, slack_us = us - self.last.us - step_us, max(step_us // 2, 2 * SECOND)
            if abs(off_us + HOUR) <= slack_us and not self._repeated_us:
                self._repeated_us, us = HOUR, us + HOUR
            elif abs(off_us - HOUR) <= slack_us and self._repeated_us:
                self._repeated_us, us = 0, us - HOUR
        self.last = stamp._replace(us=us)
        return us
