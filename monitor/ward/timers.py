"""What the wall clock does to alarms, and the daemon's own alarms. The caller brings the clock's reading."""

from datetime import datetime

from monitor.protocol.events import Alarm, Event
from monitor.protocol.names import DAEMON
from monitor.settings.schema import Settings
from monitor.ward import care, places
from monitor.ward.book import alarms
from monitor.ward.census.beds import Beds
from monitor.ward.rules.findings import Finding


class Timers:
    def __init__(self, settings: Settings, beds: Beds) -> None:
        self._timeout_s, self._beds = settings.alarms.ack_timeout_s, beds

    def note_calls(self, events: list[Event], wall: datetime) -> None:
        """These are going out now."""
        for event in events:
            if isinstance(event, Alarm) and event.calls and (stay := self._beds.by_name[event.bed].stay):
                alarms.note_call(stay, event.condition, wall)

    def end_quiet(self, wall: datetime) -> list[Event]:
        """End the pauses and the acknowledgements whose time is up."""
        out = places.follow_clock(self._beds, self._timeout_s, wall)
        for name in sorted(self._beds.quiet):
            bed = self._beds.by_name.get(name)
            stay = bed.stay if bed else None
            is_acknowledged = stay and any(alarm.acknowledged_at for alarm in stay.book.alarms.values())
            if not (bed and stay and (stay.care.pause or (self._timeout_s and is_acknowledged))):
                self._beds.quiet.remove(name)
                continue
            at = self._beds.daemon(wall, out) if name == DAEMON else bed.moment(out)
            care.end_pause_if_due(at, wall)
            alarms.time_out(at, self._timeout_s, wall)
        return out

    def report(self, condition: str, problem: str | None, wall: datetime, renew: bool = False) -> list[Event]:
        """Raise an alarm about the daemon itself, or with no problem clear it.

        With `renew`, another problem than the one that it was raised for calls again.
        """
        at, again = self._beds.daemon(wall, []), problem if renew else None
        alarms.enter(
            at, Finding(condition, problem is not None, problem or "Back to normal", again=again), wall
        )
        return at.out
