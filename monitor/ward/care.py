"""What people do to a stay. Each action returns the events that record it."""

from datetime import datetime

from monitor.errors import MonitorError
from monitor.protocol.events import Event
from monitor.protocol.names import DAEMON
from monitor.protocol.packets import to_us
from monitor.settings.schema import Settings
from monitor.ward import alarms
from monitor.ward.bed import short_hash
from monitor.ward.beds import Beds
from monitor.ward.timers import Timers


class CareActions:
    def __init__(self, settings: Settings, beds: Beds, timers: Timers) -> None:
        self._settings, self._beds, self._timers = settings, beds, timers

    def acknowledge(self, alarm_id: str, by: str, wall: datetime) -> list[Event]:
        if not by.isprintable() or not by.strip():
            raise MonitorError("the name of who acknowledges must be printable text")
        beds = self._beds.by_name.values()
        open_alarms = ((bed, alarm) for bed in beds if bed.stay for alarm in bed.stay.alarms.values())
        found = next(((bed, alarm) for bed, alarm in open_alarms if alarm.id == alarm_id), None)
        if found is None:
            raise MonitorError(f"no open alarm has the id {alarm_id!r}; it may have cleared")
        bed, alarm = found
        at = self._beds.daemon(wall, []) if bed.name == DAEMON else bed.moment([])
        if not alarm.shown:
            worse = next(a for a in at.stay.alarms.values() if a.shown and a.story == alarm.story)
            raise MonitorError(f"that alarm has escalated to `{worse.condition}`; acknowledge {worse.id}")
        alarms.acknowledge(at, alarm, by, wall)
        self._timers.watch(bed.name)
        if alarm.condition == "journal-damaged":  # it reports the past, so nothing else would end it
            alarms.clear(at, alarm.condition, "Acknowledged")
        return at.out

    def admit(self, name: str, now: float, wall: datetime) -> list[Event]:
        bed, out = self._beds.listen_to(name, now), list[Event]()
        stay = self._beds.replace_stay(bed.moment(out), short_hash(name, wall), "A new patient was admitted")
        stay.slot.start_window(0, to_us(wall), to_us(wall))
        stay.slot.await_feed(now)
        bed.moment(out).announce("admitted")
        return out

    def discharge(self, name: str) -> list[Event]:
        at = self._beds.occupied(name, [])
        alarms.clear_all(at, "The patient was discharged")
        at.announce("discharged")
        self._beds.empty(at.bed)
        return at.out
