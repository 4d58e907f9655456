"""What people and the passing of real time do to the ward. The caller brings the clock's readings."""

from datetime import datetime, timedelta

import numpy as np

from kernels.layout import NO_VALUE
from monitor.errors import MonitorError
from monitor.protocol.control import BedState, Window
from monitor.protocol.events import Event
from monitor.protocol.names import DAEMON
from monitor.protocol.packets import to_us
from monitor.ward import alarms
from monitor.ward.bed import Bed, short_hash
from monitor.ward.ward import Ward

FIRST_PACKET_S = 60  # how long an admitted bed waits for its feed


class Desk:
    def __init__(self, ward: Ward) -> None:
        self._ward, self._beds, self._settings = ward, ward.beds, ward.settings
        self._acknowledged = {
            name
            for name, bed in ward.beds.by_name.items()
            if any(a.acknowledged_at for a in bed.alarms.values())
        }
        ward.silent.update(bed.slot for bed in ward.beds if "feed-silent" in bed.alarms)

    def resume(self, saved_at: dict[str, float], now: float, wall: datetime) -> None:
        """After a restart, give each feed what is left of its interval, and then the usual patience."""
        heard, intervals_s = self._beds.bank.slots["heard"], self._beds.bank.beds["interval_s"]
        for bed in self._beds:
            away_s = abs(wall.timestamp() - saved_at.get(bed.name, 0))
            heard[bed.slot] = now - min(away_s, float(intervals_s[bed.slot]))
            self._beds.bank.slots["away_s"][bed.slot] = away_s

    def notice_silence(self, now: float, wall: datetime) -> list[Event]:
        """Raise `feed-silent` on beds that have had no new sample for too long."""
        bank, out = self._beds.bank, list[Event]()
        used = slice(self._beds.slots_used)
        overdue = now - bank.slots["heard"][used] - bank.beds["interval_s"][used]
        for slot in np.flatnonzero(overdue > self._settings.alarms.silent_after_s).tolist():
            bed = self._beds.by_slot.get(slot)
            if bed and "feed-silent" not in bed.alarms and not bed.ended:
                self._beds.sync(bed)
                self._ward.silent.add(slot)
                alarms.raise_technical(bed, "feed-silent", "No new samples: not monitored", out, wall)
        return out

    def expire_acknowledgements(self, wall: datetime) -> list[Event]:
        out: list[Event] = []
        timeout = timedelta(seconds=self._settings.alarms.ack_timeout_s)
        for name in sorted(self._acknowledged):
            bed = self._beds.by_name[name]
            for alarm in list(bed.alarms.values()):
                # A clock that was set back must not prolong the quiet.
                if alarm.acknowledged_at and abs(wall - alarm.acknowledged_at) >= timeout:
                    self._beds.sync(bed)
                    alarms.raise_again(bed, alarm, out)
            if not any(alarm.acknowledged_at for alarm in bed.alarms.values()):
                self._acknowledged.remove(name)
        return out

    def acknowledge(self, alarm_id: str, by: str, wall: datetime) -> list[Event]:
        if not by.isprintable() or not by.strip():
            raise MonitorError("the name of who acknowledges must be printable text")
        open_alarms = ((bed, a) for bed in self._beds.by_name.values() for a in bed.alarms.values())
        found = next(((bed, alarm) for bed, alarm in open_alarms if alarm.id == alarm_id), None)
        if found is None:
            raise MonitorError(f"no open alarm has the id {alarm_id!r}; it may have cleared")
        bed, alarm = found
        if not alarm.shown:
            worse = next(a for a in bed.alarms.values() if a.shown and a.story == alarm.story)
            raise MonitorError(f"that alarm has escalated to `{worse.condition}`; acknowledge {worse.id}")
        out: list[Event] = []
        self._beds.sync(bed)
        alarms.acknowledge(bed, alarm, by, wall, out)
        self._acknowledged.add(bed.name)
        if alarm.condition == "journal-damaged":  # it reports the past, so nothing else would end it
            alarms.clear(bed, alarm.condition, "Acknowledged", out)
        return out

    def admit(self, name: str, now: float, wall: datetime) -> list[Event]:
        bed, out = self._beds.place(name, now), list[Event]()
        self._beds.sync(bed)
        self._beds.close_stay(bed, "A new patient was admitted", out)
        state = self._beds.bank.beds[bed.slot]
        state["second"], state["interval_s"] = 0, FIRST_PACKET_S
        self._beds.bank.slots["heard"][bed.slot] = now
        bed.origin_us, bed.elapsed_s, bed.stay = to_us(wall), 0, short_hash(name, wall)
        return [*out, bed.announce("admitted")]

    def discharge(self, name: str) -> list[Event]:
        bed, out = self._beds.occupied(name), list[Event]()
        self._beds.sync(bed)
        self._beds.close_stay(bed, "The patient was discharged", out)
        self._beds.release(bed)
        return [*out, bed.announce("discharged")]

    def report(self, condition: str, problem: str | None, wall: datetime) -> list[Event]:
        """Raise an alarm about the daemon itself, or with no problem clear it."""
        bed, out = self._beds.by_name[DAEMON], list[Event]()
        bed.origin_us = to_us(wall)
        if problem is None:
            alarms.clear(bed, condition, "Back to normal", out)
        else:
            alarms.raise_technical(bed, condition, problem, out, wall)
        return out

    def states(self, names: tuple[str, ...]) -> list[BedState]:
        known = self._beds.by_name
        chosen: list[Bed] = [known[name] for name in dict.fromkeys(names or known) if name in known]
        return [BedState(b.name, b.seqs, b.stream, b.status, list(b.alarms.values())) for b in chosen]

    def window(self, name: str) -> Window:
        bed, limits = self._beds.occupied(name), self._settings.thresholds_for(name)
        self._beds.sync(bed)
        histogram = self._beds.bank.histograms[bed.slot, :NO_VALUE] * bed.running
        return Window(
            name, bed.elapsed_s, self._settings.window.length_s, histogram.tolist(),
            limits.low_mmhg, limits.severe_mmhg, limits.clear_fraction, limits.risk_fraction,
        )  # fmt: skip
