"""What the passing of real time does to the ward. The caller brings the clocks' readings."""

from datetime import datetime, timedelta

from monitor.protocol.events import Alarm, Event
from monitor.protocol.names import DAEMON
from monitor.settings.schema import Settings
from monitor.ward import alarms, care_events
from monitor.ward.bed import Bed
from monitor.ward.beds import Beds
from monitor.ward.engine import Engine

RECONNECT_S = 1.5
BACKLOG_S = 2.0
UNHEARD_AFTER_S = 1.0
CLOCK_SLACK = timedelta(seconds=5)


def _in_words(seconds: float) -> str:
    for unit, length_s in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length_s:
            return f"{seconds / length_s:.0f} {unit}"
    return f"{seconds:.0f} seconds"


class Timers:
    def __init__(self, settings: Settings, beds: Beds, engine: Engine) -> None:
        self._settings, self._beds, self._engine = settings.alarms, beds, engine
        self._quiet: set[str] = set()
        self._late: set[int] = set()
        self._unaccounted: list[Bed] = []

    def watch(self, bed: str) -> None:
        """The bed may have been made quiet for a time."""
        self._quiet.add(bed)

    def note_calls(self, events: list[Event], wall: datetime) -> None:
        """These are going out now, so whoever acknowledges one has kept it waiting from now."""
        for event in events:
            if isinstance(event, Alarm) and event.calls:
                bed = self._beds.by_name.get(event.bed)
                if bed and bed.stay and (alarm := bed.stay.alarms.get(event.condition)) and alarm.calls:
                    bed.stay.called_at.setdefault(alarm.condition, wall)

    def resume(self, saved_at: dict[str, float], now: float, wall: datetime) -> None:
        """Take up the timing after a restart, leaving each feed time to reconnect."""
        most_overdue_s = max(self._settings.silent_after_s - RECONNECT_S, 0)
        for bed, stay in self._beds.stays():
            stay.slot.note_downtime(abs(wall.timestamp() - saved_at.get(bed.name, 0)), now, most_overdue_s)
            if "feed-late" in stay.alarms:
                stay.slot.assume_live(now, wall.timestamp())
                self._late.add(stay.slot.number)
            if stay.slot.overdue_s(now) > 0:
                self._unaccounted.append(bed)

    def all_accounted_for(self, now: float) -> bool:
        """Whether each feed that was overdue at the restart has been heard again, or said to be silent."""
        while self._unaccounted:
            stay = self._unaccounted[-1].stay
            if stay and stay.is_monitored and stay.has_signal and stay.slot.overdue_s(now) > 0:
                return False
            self._unaccounted.pop()
        return True

    def count_heard(self, now: float) -> int:
        """The beds whose samples arrive in time. What was done to a bed must not count: a pair may differ."""
        overdue = set(self._engine.overdue_slots(now, UNHEARD_AFTER_S))
        return sum(
            stay.source.state == "running"
            and stay.slot.number not in overdue
            and "feed-late" not in stay.alarms
            for _, stay in self._beds.stays()
        )

    def notice_silence(self, now: float, wall: datetime) -> list[Event]:
        """Raise `feed-silent` on beds that have had no new sample for too long."""
        out: list[Event] = []
        for number in self._engine.overdue_slots(now, self._settings.silent_after_s):
            bed = self._beds.by_slot.get(number)
            stay = bed.stay if bed else None
            if not (bed and stay) or not stay.is_monitored or stay.source.state == "ended":
                continue
            if "feed-silent" not in stay.alarms:
                self._beds.silent.add(number)
                message = f"No new samples: not monitored. {alarms.last_measured(stay)}"
                alarms.begin(bed.moment(out), "feed-silent", message, raised_at=wall)
        return out

    def notice_lateness(self, now: float, wall: datetime) -> list[Event]:
        """Raise `feed-late` where a backlog was not made up at once, and clear it where it now has been."""
        out: list[Event] = []
        late = set(self._engine.late_slots(now - BACKLOG_S))
        for number in sorted(late | self._late):
            bed = self._beds.by_slot.get(number)
            stay = bed.stay if bed else None
            if bed and stay and number in late and stay.is_monitored and "feed-late" not in stay.alarms:
                message = f"The data is {_in_words(stay.slot.late_s)} old when it arrives: it is not current"
                alarms.begin(bed.moment(out), "feed-late", message, raised_at=wall)
            elif bed and stay and stay.slot.late_s <= self._settings.late_after_s / 2:
                alarms.clear(bed.moment(out), "feed-late", "The feed has caught up")
            (self._late.add if stay and "feed-late" in stay.alarms else self._late.discard)(number)
        return out

    def end_quiet(self, wall: datetime) -> list[Event]:
        """End the pauses and the acknowledgements whose time is up."""
        out: list[Event] = []
        timeout_s = self._settings.ack_timeout_s
        for name in sorted(self._quiet):
            bed = self._beds.by_name.get(name)
            stay = bed.stay if bed else None
            times_out = stay and timeout_s and any(alarm.acknowledged_at for alarm in stay.alarms.values())
            if not (bed and stay and (stay.pause or times_out)):
                self._quiet.remove(name)
                continue
            at = self._beds.daemon(wall, out) if name == DAEMON else bed.moment(out)
            # A clock that was set back must not prolong the quiet.
            if stay.pause and not stay.pause.at - CLOCK_SLACK <= wall < stay.pause.until:
                care_events.resume(at, None, wall, care_events.PAUSE_OVER)
            alarms.time_out(at, timeout_s, wall)
        return out

    def report(self, condition: str, problem: str | None, wall: datetime, renew: bool = False) -> list[Event]:
        """Raise an alarm about the daemon itself, or with no problem clear it.

        With `renew`, another problem than the one that it was raised for calls again.
        """
        at = self._beds.daemon(wall, [])
        if problem is None:
            alarms.clear(at, condition, "Back to normal")
        elif renew and (alarm := at.stay.alarms.get(condition)) and alarm.message != problem:
            alarms.raise_again(at, alarm, problem)
        else:
            alarms.begin(at, condition, problem, raised_at=wall)
        return at.out
