"""What the passing of real time does to the ward. The caller brings the clocks' readings."""

from datetime import datetime, timedelta

from monitor.protocol.events import Event
from monitor.protocol.names import DAEMON
from monitor.settings.schema import Settings
from monitor.ward import alarms
from monitor.ward.beds import Beds
from monitor.ward.engine import Engine


class Timers:
    def __init__(self, settings: Settings, beds: Beds, engine: Engine) -> None:
        self._settings, self._beds, self._engine = settings.alarms, beds, engine
        self._quiet: set[str] = set()

    def watch(self, bed: str) -> None:
        """The bed may have been made quiet for a time."""
        self._quiet.add(bed)

    def resume(self, saved_at: dict[str, float], now: float, wall: datetime) -> None:
        """Take up the timing after a restart."""
        for bed, stay in self._beds.stays():
            stay.slot.note_downtime(abs(wall.timestamp() - saved_at.get(bed.name, 0)), now)

    def notice_silence(self, now: float, wall: datetime) -> list[Event]:
        """Raise `feed-silent` on beds that have had no new sample for too long."""
        out: list[Event] = []
        for number in self._engine.overdue_slots(now, self._settings.silent_after_s):
            bed = self._beds.by_slot.get(number)
            stay = bed.stay if bed else None
            if not (bed and stay) or stay.care == "vacant" or stay.source.state == "ended":
                continue
            if "feed-silent" not in stay.alarms:
                self._beds.silent.add(number)
                alarms.raise_technical(bed.moment(out), "feed-silent", "No new samples: not monitored", wall)
        return out

    def end_quiet(self, wall: datetime) -> list[Event]:
        """Raise again the alarms whose acknowledgement has timed out."""
        out: list[Event] = []
        timeout = timedelta(seconds=self._settings.ack_timeout_s)
        for name in sorted(self._quiet):
            bed = self._beds.by_name[name]
            open_alarms = bed.stay.alarms if bed.stay else {}
            for alarm in list(open_alarms.values()):
                # A clock that was set back must not prolong the quiet.
                if alarm.acknowledged_at and abs(wall - alarm.acknowledged_at) >= timeout:
                    alarms.raise_again(
                        self._beds.daemon(wall, out) if name == DAEMON else bed.moment(out), alarm
                    )
            if not any(alarm.acknowledged_at for alarm in open_alarms.values()):
                self._quiet.remove(name)
        return out

    def report(self, condition: str, problem: str | None, wall: datetime) -> list[Event]:
        """Raise an alarm about the daemon itself, or with no problem clear it."""
        at = self._beds.daemon(wall, [])
        if problem is None:
            alarms.clear(at, condition, "Back to normal")
        else:
            alarms.raise_technical(at, condition, problem, wall)
        return at.out
