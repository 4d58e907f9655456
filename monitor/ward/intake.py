"""Packets that are more than the next of a running stream: whose they are, and where they lead."""

import numpy as np

from kernels.layout import DONE, SHARED, Record, Table
from monitor.errors import MonitorError
from monitor.protocol.events import Event
from monitor.protocol.notices import Cuff
from monitor.protocol.packets import header_of
from monitor.settings.schema import Settings
from monitor.ward import care
from monitor.ward.bed import Bed, Cause, Moment, short_hash
from monitor.ward.book import cuff_calls
from monitor.ward.census.beds import Beds
from monitor.ward.census.identity import Identities, RunHeld, say_if_in_two_places
from monitor.ward.source import cuffs, feeds, gaps, rivals
from monitor.ward.source.backlog import Backlog
from monitor.ward.source.feeds import Feeds
from monitor.ward.source.timeline import HELD, Case, Span, Timeline, drop_as_old, span_of
from monitor.ward.stay import STANDBY, Patient, Stay

CUFF_COLLAPSE = Cause(why="The cuff gives a pressure under the severe limit")


def _is_theirs(stay: Stay, packet: Record) -> bool:
    is_unnamed = stay.source.phase == "awaited" and not stay.slot.patient  # and has just been transferred
    return stay.source.has_samples and (
        is_unnamed or bool(packet["bedside"]) or int(packet["patient"]) in (0, stay.slot.patient)
    )


def _has_just_left(bed: Bed, patient: int) -> bool:
    """Whether this may be the monitor of an empty bed, which nobody has switched off."""
    is_empty = bed.stream is not None and bed.stream.state == "discharged"
    return is_empty and patient in (0, *(earlier.patient for earlier in bed.earlier_stays[-1:]))


def _is_real_patient(stay: Stay) -> bool:
    is_real = stay.source.has_samples and not stay.is_vacant and not stay.slot.is_demo
    return is_real and (bool(stay.book.alarms) or stay.source.phase != "ended")


class Intake:
    def __init__(
        self, settings: Settings, beds: Beds, feeds: Feeds, identities: Identities, run_held: RunHeld
    ) -> None:
        self._settings, self._feeds, self._identities = settings, feeds, identities
        self.timeline = Timeline(settings)
        self.backlog = Backlog(settings)
        self._beds, self._run_held = beds, run_held

    def vet(self, packet: Record, frame: bytes, now: float, out: list[Event]) -> bool:
        """Prepare the bed for the packet, and say whether the kernels should take it. Raises to refuse it."""
        bed = self._beds.by_slot[int(packet["slot"])]
        is_bedside = packet["bedside"] and not packet["end"]
        if is_bedside and self._takes_late(bed.moment(out), packet, frame):
            return False
        taken = (self._sort_bedside if is_bedside else self._sort)(bed.moment(out), packet, frame, now)
        at = bed.moment(out)  # maybe of another stay
        if taken and is_bedside:
            gaps.note(at.stay, packet)
        is_watched = is_bedside and (
            at.stay.patient.arriving or self._identities.may_arrive(at, int(packet["patient"]))
        )
        is_steady = at.stay.source.phase == "running" and not at.stay.source.held
        at.stay.slot.let_packets_through(is_steady and not is_watched)
        return taken

    def _takes_late(self, here: Moment, packet: Record, frame: bytes) -> bool:
        """Fill what gaps the packet can, and say whether there is no more to it."""
        span, patient = span_of(packet), int(packet["patient"])
        at: Moment | None = here
        if patient and patient not in here.stay.patient.known_as:  # the backlog of a bed that they have left
            at = self._identities.find(patient, here.out)
            at = at if at and here.bed.name in at.bed.came_from.get(at.stay.id, ()) else None
        wanted = gaps.open_to(at, packet, span, is_their_bed=at is here) if at else []
        if not (at and wanted):
            return False
        self.backlog.fill(at, wanted, frame)
        if span.end_us - span.slack_us > at.stay.slot.until_us:
            return False
        packet["duplicates"], packet["is_compared"] = packet["count"], False
        packet["reviewed"] = at is not here or all(
            gap.is_sure and gaps.is_own(at.stay, gap, packet) for gap in wanted
        )
        packet["valid_s"], packet["own_mmhg"] = (
            (span.end_us - span.begin_us) / 1e6 * (packet["mmhg"] > 0),
            packet["mmhg"],
        )
        return True

    def _sort_bedside(self, at: Moment, packet: Record, frame: bytes, now: float) -> bool:
        bed, stay, span, patient = at.bed, at.stay, span_of(packet), int(packet["patient"])
        is_other_sender = stay.source.has_samples and packet["sender"] != stay.slot.sender
        if packet["demo"] and _is_real_patient(stay):
            raise MonitorError(f"demo data may not replace the patient in bed {bed.name!r}")
        if packet["no_line"] and (
            not stay.source.has_samples or (is_other_sender and self._feeds.is_live(stay, now))
        ):
            return False  # it is no reason to open a bed, and another device may know nothing of the line
        if not stay.source.has_samples and any(
            span.end_us - span.slack_us <= one.until_us for one in bed.earlier_stays[-1:]
        ):
            drop_as_old(packet)
            return False
        shared_us = SHARED * (span.end_us - span.begin_us)
        if stay.source.has_samples and (
            span.end_us - span.slack_us <= stay.slot.until_us
            or (is_other_sender and stay.slot.until_us - span.begin_us > shared_us)
        ):
            return True  # old data changes nobody's identity; the kernels count it
        is_in_question = patient != stay.slot.patient or stay.source.phase == "awaited"
        if stay.source.has_samples and not stay.is_vacant and is_in_question:
            self._identities.judge_change(at, packet, span, now)
            at = self._beds.listen_to(bed.name, now).moment(at.out)
        if packet["no_line"] and at.stay.is_vacant:
            return False
        waiting = self._identities.watch_arrival(at, packet, frame, now)
        if waiting is None:
            return False
        return self._take_bedside(bed.moment(at.out), packet, frame, waiting, now)

    def _take_bedside(
        self, at: Moment, packet: Record, frame: bytes, waiting: list[bytes], now: float
    ) -> bool:
        first, patient = header_of(waiting[0]) if waiting else packet, int(packet["patient"])
        is_new = not at.stay.source.has_samples or (at.stay.is_vacant and not _has_just_left(at.bed, patient))
        if is_new:
            admitted_us = at.stay.slot.origin_us if at.stay.patient.was_admitted else None
            self._start(at, patient, int(first["start_us"]), span_of(first))
            at = at.bed.moment(at.out)
            gaps.note_start(at.stay, admitted_us, self.backlog.reach_s)
        stay = at.stay
        if stay.slot.valid_until_us is None:
            if patient and patient not in stay.patient.known_as:
                self._beds.forget_identifiers(at.bed)  # nothing was measured under those
            stay.slot.name_patient(patient)
        if patient == stay.slot.patient and not stay.patient.known_as:
            self._identities.name(at, patient)
        feeds.note_bedside(stay, span_of(first).begin_us)
        say_if_in_two_places(at)
        for earlier in waiting:
            self._run_held(stay, earlier, now, at.out)
        taken = is_new or self._continue(at, packet, frame, now)
        feeds.follow_line(at, bool(packet["no_line"]))
        self.tell_cuff(at)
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

    def _is_taken(self, stay: Stay, now: float) -> bool:
        """Whether its patient is known to be there: just transferred, in standby, or with a live feed."""
        if not stay.source.has_samples or stay.is_vacant:
            return False
        return self._feeds.is_live(stay, now) or stay.source.phase == "awaited" or stay.care.state is STANDBY

    def _start(self, at: Moment, patient: int, origin_us: int, span: Span) -> None:
        stay = at.stay
        if stay.patient.was_admitted and stay.measured.last_map is None:
            # Until it has a pressure, the stay waits for its patient: the last one's monitor may still be on.
            self._feeds.hear(at, "The feed has started")
        else:
            stay_id = short_hash(at.bed.name, patient, origin_us, span.begin_us)
            who = Patient(also_in=stay.patient.also_in)
            stay = self._beds.replace_stay(at, stay_id, "A new patient is in the bed", who)
            if _has_just_left(at.bed, patient):
                care.vacate(at.bed.moment(at.out), self._settings)
        self.timeline.start(stay, patient, origin_us, span.begin_us)
        feeds.start_running(stay)
        at.bed.moment(at.out).announce("started")

    def _continue(self, at: Moment, packet: Record, frame: bytes, now: float) -> bool:
        span = span_of(packet)
        case = self.timeline.classify(at.stay, span, now)
        if case in (Case.JUMP, Case.JUMP_BACK) and self._feeds.is_live(at.stay, now):
            rivals.listen(at, packet, now)
        self.timeline.follow(at.stay, case, span, frame)
        if case in (Case.NEXT, Case.GAP, Case.RETURN):
            self._release(at, now, span)
        elif case is Case.OVERTAKEN:
            self._release(at, now)
        return case not in HELD  # the kernels count a resend

    def _release(self, at: Moment, now: float, before: Span | None = None) -> None:
        if at.stay.source.phase != "running" and at.stay.care.is_monitored:
            at.bed.moment(at.out).announce("resumed")
        feeds.start_running(at.stay)
        self.timeline.release(at.stay, lambda frame: self._run_held(at.stay, frame, now, at.out), before)

    def _end(self, at: Moment, span: Span, now: float) -> None:
        if not self.timeline.takes_end(at.stay, span):
            return
        if at.stay.source.held:
            self._release(at, now)
        self._feeds.end(at.bed.moment(at.out))

    def take_cuff(self, at: Moment, notice: Cuff, wall_s: float) -> None:
        if taken := cuffs.take(at, notice, wall_s, self._settings):
            self._beds.changed.add(at.bed.name)
            if taken.ends_standby:
                care.end_quiet(at, CUFF_COLLAPSE)
                feeds.follow_line(at, at.stay.source.lacks_line)
            self.tell_cuff(at)
            cuff_calls.quote(at)

    def tell_cuff(self, at: Moment) -> None:
        """Also as alarms open, since a reading may have come before the one that is to give it."""
        if cuff_calls.follow(at, self._settings) and at.stay.care.pause:
            care.resume(at, CUFF_COLLAPSE)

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
                self.timeline.forget_resends(bed.stay)

    def _is_backlog(self, stay: Stay, packet: Record, span: Span) -> bool:
        """Whether the bed's own monitor is filling in a gap, which it may do at any pace."""
        is_own = gaps.is_same_monitor(int(packet["sender"]), stay.slot.sender)
        return bool(is_own and not packet["is_compared"] and self.timeline.is_in_a_gap(stay, span))

    def _follow_resend(self, at: Moment, packet: Record, now: float) -> None:
        bed, stay, span = at.bed, at.stay, span_of(packet)
        if self.timeline.time_resends(stay, span, now) == Case.CLOCK_SET:
            others = [one for one in bed.earlier_stays if one.patient != int(packet["patient"])]
            bed.earlier_stays = [] if packet["bedside"] else others
            if _is_theirs(stay, packet):
                self.timeline.set_clock(stay, span, now, bool(packet["bedside"]))
                rivals.settle(bed.moment(at.out))
        elif packet["valid_s"] and _is_theirs(stay, packet) and self._feeds.is_live(stay, now):
            if self._is_backlog(stay, packet, span):
                return
            is_stranger = (
                bool(stay.patient.known_as and packet["patient"])
                and int(packet["patient"]) not in stay.patient.known_as
            )
            is_other = is_stranger and packet["is_compared"] and packet["sender"] != stay.slot.sender
            rivals.listen(at, packet, now, is_other_patient=bool(packet["bedside"] and is_other))
        run = stay.source.old_run
        if run and stay.source.phase == "ended" and now - run.began > self._settings.alarms.silent_after_s:
            self._feeds.fall_silent(
                bed.moment(at.out), "Only samples for times already passed: not monitored"
            )
