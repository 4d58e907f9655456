"""Packets that are more than the next of a running stream: whose they are, and where they lead."""

import numpy as np

from kernels.layout import DONE, SHARED, Record, Table
from monitor.errors import MonitorError
from monitor.protocol.events import Event
from monitor.protocol.packets import header_of
from monitor.settings.schema import Settings
from monitor.ward import alarms, rivals
from monitor.ward.bed import Bed, Moment, short_hash
from monitor.ward.beds import Beds
from monitor.ward.identity import Identities, RunHeld, say_if_in_two_places
from monitor.ward.stay import Stay
from monitor.ward.timeline import Case, Span, Timeline, drop_as_old, span_of


def _is_theirs(stay: Stay, packet: Record) -> bool:
    is_unnamed = stay.source.state == "awaited" and not stay.slot.patient  # and has just been transferred
    return stay.has_samples and (
        is_unnamed or bool(packet["bedside"]) or int(packet["patient"]) in (0, stay.slot.patient)
    )


def _has_just_left(bed: Bed, patient: int) -> bool:
    """Whether this may be the monitor of an empty bed, which nobody has switched off."""
    is_empty = bed.stream is not None and bed.stream.state == "discharged"
    return is_empty and patient in (0, *(earlier.patient for earlier in bed.earlier_stays[-1:]))


def _is_real_patient(stay: Stay) -> bool:
    is_real = stay.has_samples and stay.care != "vacant" and not stay.slot.is_demo
    return is_real and (bool(stay.alarms) or stay.source.state != "ended")


class Intake:
    def __init__(self, settings: Settings, beds: Beds, identities: Identities, run_held: RunHeld) -> None:
        self._identities = identities
        self.timeline = Timeline(settings)
        self._beds, self._run_held = beds, run_held
        self._signal_back_s = settings.care.signal_back_s
        self._silent_after_s = settings.alarms.silent_after_s

    def vet(self, packet: Record, frame: bytes, now: float, out: list[Event]) -> bool:
        """Prepare the bed for the packet, and say whether the kernels should take it. Raises to refuse it."""
        bed = self._beds.by_slot[int(packet["slot"])]
        is_bedside = packet["bedside"] and not packet["end"]
        taken = (self._sort_bedside if is_bedside else self._sort)(bed.moment(out), packet, frame, now)
        at = bed.moment(out)  # maybe of another stay
        is_watched = is_bedside and (
            at.stay.source.arriving or self._identities.may_arrive(at, int(packet["patient"]))
        )
        at.stay.slot.let_packets_through(at.stay.source.is_steady and not is_watched)
        return taken

    def _sort_bedside(self, at: Moment, packet: Record, frame: bytes, now: float) -> bool:
        bed, stay, span, patient = at.bed, at.stay, span_of(packet), int(packet["patient"])
        is_other_sender = stay.has_samples and packet["sender"] != stay.slot.sender
        if packet["demo"] and _is_real_patient(stay):
            raise MonitorError(f"demo data may not replace the patient in bed {bed.name!r}")
        if packet["no_line"] and (not stay.has_samples or (is_other_sender and self._is_live(stay, now))):
            return False  # it is no reason to open a bed, and another device may know nothing of the line
        if not stay.has_samples and any(
            span.end_us - span.slack_us <= one.until_us for one in bed.earlier_stays[-1:]
        ):
            drop_as_old(packet)
            return False
        shared_us = SHARED * (span.end_us - span.begin_us)
        if stay.has_samples and (
            span.end_us - span.slack_us <= stay.slot.until_us
            or (is_other_sender and stay.slot.until_us - span.begin_us > shared_us)
        ):
            return True  # old data changes nobody's identity; the kernels count it
        is_in_question = patient != stay.slot.patient or stay.source.state == "awaited"
        if stay.has_samples and stay.care != "vacant" and is_in_question:
            self._identities.judge_change(at, packet, span, now)
            at = self._beds.listen_to(bed.name, now).moment(at.out)
        if packet["no_line"] and at.stay.care == "vacant":
            return False
        waiting = self._identities.watch_arrival(at, packet, frame, now)
        if waiting is None:
            return False
        return self._take_bedside(bed.moment(at.out), packet, frame, waiting, now)

    def _take_bedside(
        self, at: Moment, packet: Record, frame: bytes, waiting: list[bytes], now: float
    ) -> bool:
        first, patient = header_of(waiting[0]) if waiting else packet, int(packet["patient"])
        is_new = not at.stay.has_samples or (at.stay.care == "vacant" and not _has_just_left(at.bed, patient))
        if is_new:
            self._start(at, patient, int(first["start_us"]), span_of(first))
            at = at.bed.moment(at.out)
        stay = at.stay
        if stay.slot.valid_until_us is None:
            if patient and patient not in stay.known_as:
                self._beds.forget_identifiers(at.bed)  # nothing was measured under those
            stay.slot.name_patient(patient)
        if patient == stay.slot.patient and not stay.known_as:
            self._identities.name(at, patient)
        if stay.source.began_us is None:
            stay.source.began_us = span_of(first).begin_us
        say_if_in_two_places(at)
        for earlier in waiting:
            self._run_held(stay, earlier, now, at.out)
        taken = is_new or self._continue(at, packet, frame, now)
        if packet["no_line"]:
            alarms.begin(at, "no-line", "The monitor is sending, but has no arterial line")
        else:
            alarms.clear(at, "no-line", "The monitor has an arterial line again")
        return taken

    def _sort(self, at: Moment, packet: Record, frame: bytes, now: float) -> bool:
        bed, stay, span, patient = at.bed, at.stay, span_of(packet), int(packet["patient"])
        if packet["end"]:
            if _is_theirs(stay, packet):
                self._end(at, span, now)
            return False
        earlier = [one for one in bed.earlier_stays if one.patient == patient]
        if any(one.first_us <= span.end_us - span.slack_us <= one.until_us for one in earlier):
            drop_as_old(packet)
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
            also_in, stay = (
                stay.source.also_in,
                self._beds.replace_stay(at, stay_id, "A new patient is in the bed"),
            )
            stay.source.also_in = also_in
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
        """Look at the packets that have been run since the last look, and were wholly or partly old."""
        old = (table["duplicates"] == table["count"]) & (table["duplicates"] > 0)
        overlaps = (table["valid_s"] > 0) & table["is_compared"] & ~table["vetted"]
        is_due = (table["verdict"] == DONE) & ~table["reviewed"]
        table["reviewed"] |= is_due
        for index in np.flatnonzero(is_due & (old | overlaps | table["end"])).tolist():
            bed = self._beds.by_slot.get(int(table["slot"][index]))
            if bed and old[index]:
                self._follow_resend(bed.moment(out), table[index], now)
            elif bed and overlaps[index]:
                rivals.listen(bed.moment(out), table[index], now)
            elif bed and bed.stay:
                bed.stay.source.old_run = None

    def _is_backlog(self, stay: Stay, packet: Record, span: Span) -> bool:
        """Whether the bed's own monitor is filling in a gap, which it may do at any pace."""
        is_own = packet["bedside"] and packet["sender"] == stay.slot.sender
        return bool(is_own and not packet["is_compared"] and self.timeline.is_in_a_gap(stay, span))

    def _follow_resend(self, at: Moment, packet: Record, now: float) -> None:
        bed, stay, span = at.bed, at.stay, span_of(packet)
        if self.timeline.time_resends(stay, span, now) == Case.CLOCK_SET:
            others = [one for one in bed.earlier_stays if one.patient != int(packet["patient"])]
            bed.earlier_stays = [] if packet["bedside"] else others
            if _is_theirs(stay, packet):
                self.timeline.set_clock(stay, span, now)
                rivals.settle(bed.moment(at.out))
                if packet["bedside"]:  # which is late by the true time
                    stay.source.went_back = True
                    stay.slot.forget_pace()
        elif packet["valid_s"] and _is_theirs(stay, packet) and self._is_live(stay, now):
            if self._is_backlog(stay, packet, span):
                return
            is_stranger = (
                bool(stay.known_as and packet["patient"]) and int(packet["patient"]) not in stay.known_as
            )
            is_other = is_stranger and packet["is_compared"] and packet["sender"] != stay.slot.sender
            rivals.listen(at, packet, now, is_other_patient=bool(packet["bedside"] and is_other))
        run = stay.source.old_run
        if run and stay.source.state == "ended" and now - run.began > self._silent_after_s:
            self._beds.silent.add(stay.slot.number)
            message = "Only samples for times already passed: not monitored"
            alarms.begin(bed.moment(at.out), "feed-silent", message)
