"""Packets that are more than the next of a running stream: whose they are, and where they lead."""

from collections.abc import Callable

import numpy as np

from kernels.layout import Record, Table
from monitor.errors import MonitorError
from monitor.protocol.events import Event
from monitor.settings.schema import Settings
from monitor.ward import alarms, rivals
from monitor.ward.bed import Bed, Moment, short_hash
from monitor.ward.beds import Beds
from monitor.ward.stay import Stay
from monitor.ward.timeline import Case, Span, Timeline, span_of

RunHeld = Callable[[Stay, bytes, float, list[Event]], None]


def _is_theirs(stay: Stay, packet: Record) -> bool:
    is_unnamed = stay.source.state == "awaited" and not stay.slot.patient  # and has just been transferred
    return stay.has_samples and (is_unnamed or int(packet["patient"]) in (0, stay.slot.patient))


def _has_just_left(bed: Bed, patient: int) -> bool:
    """Whether this may be the monitor of an empty bed, which nobody has switched off."""
    is_empty = bed.stream is not None and bed.stream.state == "discharged"
    return is_empty and patient in (0, *(earlier.patient for earlier in bed.earlier_stays[-1:]))


def _is_real_patient(stay: Stay) -> bool:
    is_real = stay.has_samples and stay.care != "vacant" and not stay.slot.is_demo
    return is_real and (bool(stay.alarms) or stay.source.state != "ended")


class Intake:
    def __init__(self, settings: Settings, beds: Beds, run_held: RunHeld) -> None:
        self.timeline = Timeline(settings)
        self._beds, self._run_held = beds, run_held
        self._signal_back_s = settings.care.signal_back_s
        self._silent_after_s = settings.alarms.silent_after_s

    def vet(self, packet: Record, frame: bytes, now: float, out: list[Event]) -> bool:
        """Prepare the bed for the packet, and say whether the kernels should take it. Raises to refuse it."""
        bed = self._beds.by_slot[int(packet["slot"])]
        taken = self._sort(bed.moment(out), packet, frame, now)
        assert bed.stay is not None  # though maybe a new one
        bed.stay.slot.let_packets_through(bed.stay.source.is_steady)
        return taken

    def _sort(self, at: Moment, packet: Record, frame: bytes, now: float) -> bool:
        bed, stay, span, patient = at.bed, at.stay, span_of(packet), int(packet["patient"])
        if packet["end"]:
            if _is_theirs(stay, packet):
                self._end(at, span, now)
            return False
        earlier = [one for one in bed.earlier_stays if one.patient == patient]
        if any(one.first_us <= span.end_us - span.slack_us <= one.until_us for one in earlier):
            packet["duplicates"], packet["valid_s"] = (
                packet["count"],
                0,
            )  # and no rival to whoever is here now
            return False
        if earlier and patient not in (0, stay.slot.patient) and self._is_taken(stay, now):
            # Taking turns would empty the window and clear the alarms with every packet.
            rivals.contest(at, "Data is still arriving for this bed's previous patient")
            rivals.listen(at, packet, now, is_other_patient=True)
            raise MonitorError(f"bed {bed.name!r} has another patient now")
        if packet["demo"] and _is_real_patient(stay):
            raise MonitorError(
                f"demo data may not replace the patient in bed {bed.name!r}; discharge it first"
            )
        if _is_theirs(stay, packet):
            stay.slot.name_patient(patient or stay.slot.patient)
            return self._continue(at, packet, frame, now)
        self._start(at, patient, int(packet["start_us"]), span)
        return True

    def _is_live(self, stay: Stay, now: float) -> bool:
        return stay.source.state == "running" and stay.slot.overdue_s(now) <= self._silent_after_s

    def _is_taken(self, stay: Stay, now: float) -> bool:
        """Whether its patient is known to be there: just transferred, in standby, or with a live feed."""
        if not stay.has_samples or stay.care == "vacant":
            return False
        return self._is_live(stay, now) or stay.source.state == "awaited" or stay.care == "standby"

    def _start(self, at: Moment, patient: int, origin_us: int, span: Span) -> None:
        stay = at.stay
        if stay.was_admitted and stay.last_map is None:
            # Until it has a pressure, the stay waits for its patient: the last one's monitor may still be on.
            alarms.clear(at, "feed-silent", "The feed has started")
        else:
            stay_id = short_hash(at.bed.name, patient, origin_us, span.begin_us)
            stay = self._beds.replace_stay(at, stay_id, "A new patient is in the bed")
            if _has_just_left(at.bed, patient):
                stay.care = "vacant"
                stay.slot.stand_by(self._signal_back_s)
        self.timeline.start(stay, patient, origin_us, span.begin_us)
        stay.source.state = "running"
        at.bed.moment(at.out).announce("started")

    def _continue(self, at: Moment, packet: Record, frame: bytes, now: float) -> bool:
        span = span_of(packet)
        case = self.timeline.classify(at.stay, span, now)
        if case in (Case.JUMP, Case.JUMP_BACK) and self._is_live(at.stay, now):
            rivals.listen(at, packet, now)
        self.timeline.follow(at.stay, case, span, frame)
        if case in (Case.NEXT, Case.GAP, Case.RETURN):
            self._release(at, now, span)
        return case not in (Case.JUMP, Case.JUMP_BACK)  # the kernels count a resend

    def _release(self, at: Moment, now: float, before: Span | None = None) -> None:
        if at.stay.source.state != "running" and at.stay.is_monitored:
            at.bed.moment(at.out).announce("resumed")
        self.timeline.release(at.stay, lambda frame: self._run_held(at.stay, frame, now, at.out), before)

    def _end(self, at: Moment, span: Span, now: float) -> None:
        if not self.timeline.takes_end(at.stay, span):
            return
        if at.stay.source.held:
            self._release(at, now)
        at = at.bed.moment(at.out)
        at.stay.slot.forget_pace()
        for condition in ("feed-silent", "feed-late"):
            alarms.clear(at, condition, "The feed ended on purpose")
        if at.stay.source.state != "ended":
            at.stay.source.state = "ended"
            at.announce("ended")

    def review_resends(self, table: Table, now: float, out: list[Event]) -> None:
        """Look at the packets of a finished batch that were wholly or partly old."""
        old = (table["duplicates"] == table["count"]) & (table["duplicates"] > 0)
        overlaps = (table["valid_s"] > 0) & table["is_compared"] & ~table["vetted"]
        for index in np.flatnonzero(old | overlaps | table["end"]).tolist():
            bed = self._beds.by_slot.get(int(table["slot"][index]))
            if bed and old[index]:
                self._follow_resend(bed.moment(out), table[index], now)
            elif bed and overlaps[index]:
                rivals.listen(bed.moment(out), table[index], now)
            elif bed and bed.stay:
                bed.stay.source.old_run = None

    def _follow_resend(self, at: Moment, packet: Record, now: float) -> None:
        bed, stay, span = at.bed, at.stay, span_of(packet)
        if self.timeline.time_resends(stay, span, now) == Case.CLOCK_SET:
            bed.earlier_stays = [one for one in bed.earlier_stays if one.patient != int(packet["patient"])]
            if _is_theirs(stay, packet):
                self.timeline.set_clock(stay, span, now)
                rivals.settle(bed.moment(at.out))
        elif packet["valid_s"] and _is_theirs(stay, packet) and self._is_live(stay, now):
            rivals.listen(at, packet, now)
        run = stay.source.old_run
        if run and stay.source.state == "ended" and now - run.began > self._silent_after_s:
            self._beds.silent.add(stay.slot.number)
            message = "Only samples for times already passed: not monitored"
            alarms.begin(bed.moment(at.out), "feed-silent", message)
