"""Who is in the bed, where the feed is a bedside monitor's.

There an identifier is typed in by a person: late, wrongly, or not at all. So the signal decides. While it
runs on, the patient is the same, and a patient is where their signal is.
docs/operators/identity.md gives the rules.
"""

from collections.abc import Callable

import numpy as np

from kernels.layout import Record
from monitor.protocol.events import Event
from monitor.protocol.packets import StreamHeader, header_of
from monitor.settings.schema import Settings
from monitor.ward import care
from monitor.ward.bed import Cause, Departed, Moment
from monitor.ward.book import alarms
from monitor.ward.census.beds import Beds
from monitor.ward.census.moves import AWAY_US, Moves
from monitor.ward.rules.findings import Finding
from monitor.ward.source import feeds, gaps
from monitor.ward.source.timeline import Span, drop_as_old, span_of
from monitor.ward.stay import OwnLimits, Stay

SECOND_US = 1_000_000
RUNS_ON_US = 75 * SECOND_US  # a zeroing, or one lost numeric
IN_DOUBT_US = 300 * SECOND_US  # after a longer break, another identifier is another patient
ARREST_US = 1800 * SECOND_US  # but not during what may be a resuscitation
STEP_MMHG, NEARER_MMHG = 25, 10
MOVED_US = 10 * SECOND_US
MAX_ARRIVING = 200
KEPT_IDENTIFIERS = 8
FOLLOWED = Cause(why="Followed by the patient's identifier")
STILL_HERE = Cause(why="The patient's signal is still in this bed")

RunHeld = Callable[[Stay, bytes, float, list[Event]], None]


def _valid_until_us(where: Moment | Departed) -> int:
    return where.valid_until_us if isinstance(where, Departed) else where.stay.slot.valid_until_us or 0


def _longest_away_us(where: Moment | Departed) -> int:
    """Long after a discharge, it is more likely that the monitor still has the last patient's identifier."""
    return IN_DOUBT_US if isinstance(where, Departed) and where.was_discharged else AWAY_US


def _began_before_the_end_of(other: Moment | Departed, at: Moment) -> bool:
    return at.stay.slot.first_valid_us - _valid_until_us(other) < -MOVED_US


def _is_more_like(mmhg: float, other: Moment | Departed, stay: Stay) -> bool:
    theirs = other.last_mmhg if isinstance(other, Departed) else other.stay.slot.last_valid_mmhg
    return abs(mmhg - theirs) + NEARER_MMHG <= abs(mmhg - stay.slot.last_valid_mmhg)


def _last_here(at: Moment, span: Span) -> int:
    """Whose signal this runs on from, in a bed that they are said to have left. 0 for nobody's."""
    left = at.bed.earlier_stays[-1:]
    return left[0].known_as if left and span.begin_us - left[0].until_us <= RUNS_ON_US else 0


class Identities:
    def __init__(self, settings: Settings, beds: Beds, moves: Moves, run_held: RunHeld) -> None:
        self._settings, self._beds, self._moves, self._run_held = settings, beds, moves, run_held

    def find(self, patient: int, out: list[Event], apart_from: Stay | None = None) -> Moment | None:
        """The stay that is known by this identifier, or of several the one measured last."""
        found = [bed.moment(out) for bed in self._beds.known_as(patient) if bed.stay is not apart_from]
        return max(found, key=_valid_until_us, default=None)

    def _elsewhere(self, at: Moment, patient: int) -> Moment | Departed | None:
        found = self.find(patient, at.out, apart_from=at.stay)
        return (
            found if found and found.stay.slot.valid_until_us is not None else self._moves.departed(patient)
        )

    def began_before_they_left(self, at: Moment, patient: int) -> bool:
        """Whether this stay's signal began while that patient was measured elsewhere: it is not theirs."""
        other = self._elsewhere(at, patient)
        return other is not None and _began_before_the_end_of(other, at)

    def was_measured_beside(self, at: Moment, patient: int) -> bool:
        """Whether this stay and that patient's have had a signal at the same time."""
        other = self._elsewhere(at, patient)
        return (
            isinstance(other, Moment)
            and _began_before_the_end_of(other, at)
            and _began_before_the_end_of(at, other)
        )

    def is_still_elsewhere(self, at: Moment, patient: int, now: float) -> bool:
        """Whether nothing shows yet that their signal in another bed has stopped."""
        other = self._elsewhere(at, patient)
        if not isinstance(other, Moment) or other.stay.source.phase != "running":
            return False
        slot = other.stay.slot
        is_heard = slot.overdue_s(now) <= self._settings.alarms.silent_after_s
        has_pressure = slot.until_us - _valid_until_us(other) < MOVED_US
        is_outlasted = at.stay.slot.until_us - slot.until_us >= MOVED_US + slot.interval_s * SECOND_US
        return is_heard and has_pressure and not is_outlasted

    def name(self, at: Moment, patient: int) -> None:
        """Know the stay by this identifier first."""
        if patient:
            others = [known for known in at.stay.patient.known_as if known != patient]
            at.stay.patient.known_as = [patient, *others][:KEPT_IDENTIFIERS]
            self._beds.index(at.bed)

    def judge_change(self, at: Moment, packet: Record, span: Span, now: float) -> None:
        """For a stay's first sample in a bed, or a change of identifier. The stay may be gone afterwards."""
        stay, patient, valid_until_us = at.stay, int(packet["patient"]), at.stay.slot.valid_until_us
        if valid_until_us is None:
            return  # nothing has been measured, so there is nothing to inherit
        break_us, has_value = span.begin_us - valid_until_us, packet["mmhg"] >= 10
        has_left = any(patient in (earlier.patient, earlier.known_as) for earlier in at.bed.earlier_stays)
        if has_value and stay.source.phase == "awaited" and (other := self._never_left(at, packet, span)):
            self._moves.swap(at, other, STILL_HERE, now)
        elif patient == stay.slot.patient:
            return
        elif patient in stay.patient.known_as[:1] or (
            patient in stay.patient.known_as and break_us <= IN_DOUBT_US
        ):
            stay.slot.name_patient(patient)
        elif not has_value and (break_us <= IN_DOUBT_US or not patient or has_left):
            return  # wait for a pressure
        elif stay.source.phase == "awaited":
            self._judge_first_after_a_move(at, patient)
        elif self._has_come_from_elsewhere(at, packet, span):
            self._moves.end_but_keep(at, Cause(why="Another patient is in the bed"))
        elif break_us <= RUNS_ON_US and abs(packet["mmhg"] - stay.slot.last_valid_mmhg) <= STEP_MMHG:
            self.identify(at, patient, now)
        elif self._is_in_doubt(at, break_us):
            stay.slot.name_patient(patient)
            self.keep_in_doubt(at, patient, "The identifier has changed")
        else:
            self._moves.end_but_keep(at, Cause(why="A new patient is in the bed"))

    def _never_left(self, at: Moment, packet: Record, span: Span) -> Moment | None:
        """The bed's last patient, if this signal is still theirs."""
        other = self.find(_last_here(at, span), at.out, apart_from=at.stay)
        if other is None or other.stay.source.phase != "awaited":
            return None
        if patient := int(packet["patient"]):
            return other if patient in other.stay.patient.known_as else None
        return other if _is_more_like(float(packet["mmhg"]), other, at.stay) else None

    def _has_come_from_elsewhere(self, at: Moment, packet: Record, span: Span) -> bool:
        """Whether the identifier is that of a patient whose own signal has stopped, and so no mistake."""
        other = self._elsewhere(at, int(packet["patient"]))
        if other is None:
            return False
        if not -span.slack_us <= span.begin_us - _valid_until_us(other) <= _longest_away_us(other):
            return False
        ended_us = max(_valid_until_us(other), _valid_until_us(at))
        return span.begin_us - ended_us > RUNS_ON_US or _is_more_like(float(packet["mmhg"]), other, at.stay)

    def _judge_first_after_a_move(self, at: Moment, patient: int) -> None:
        if patient and (at.stay.patient.known_as or self._elsewhere(at, patient)):
            self._moves.end_but_keep(at, Cause(why="Another patient is in the bed"))
        else:
            at.stay.slot.name_patient(patient)

    def _is_in_doubt(self, at: Moment, break_us: int) -> bool:
        """Whether this may be the same patient, with something that a new stay would lose."""
        no_pulse = at.stay.book.alarms.get("no-pulse")
        if no_pulse and break_us <= ARREST_US and not at.stay.source.lacks_line:
            return True
        return break_us <= IN_DOUBT_US and bool(
            at.stay.book.shown_story() or no_pulse or at.stay.care.own_limits != OwnLimits()
        )

    def keep_in_doubt(self, at: Moment, patient: int, why: str, theirs_s: int = 0) -> None:
        """The window keeps only the seconds that would be a new patient's own."""
        at.stay.slot.empty_window(theirs_s)
        gaps.forget(at.stay)
        self.name(at, patient)
        message = f"{why}. If this is a new patient, admit them: alarms and limits were kept"
        alarms.enter(at, Finding("patient-doubt", True, message))

    def identify(self, at: Moment, patient: int, now: float, cause: Cause | None = None) -> None:
        """An identifier appears or is corrected while the signal runs on."""
        stay, was_known = at.stay, bool(at.stay.patient.known_as)
        if cause is None:
            stay.slot.name_patient(patient)
        if not patient:
            return
        other = self._elsewhere(at, patient)
        if (
            other
            and not was_known
            and not _began_before_the_end_of(other, at)
            and stay.slot.first_valid_us - _valid_until_us(other) <= _longest_away_us(other)
        ):
            self._absorb(at, other, cause or FOLLOWED, now)
            return
        self.name(at, patient)
        text = "The patient's identifier was changed" if was_known else "The patient was identified"
        care.note(at, "identify", (cause or Cause())._replace(why=text))
        if isinstance(other, Moment):
            stay.patient.also_in = other.bed.name
            say_if_in_two_places(at)

    def _absorb(self, at: Moment, earlier: Moment | Departed, cause: Cause, now: float) -> None:
        """The patient came from another bed, unnamed at first. That stay goes on, with these seconds."""
        slot, own_limits, patient = at.stay.slot, at.stay.care.own_limits, at.stay.slot.patient
        seconds = slot.window_mmhg()[-max((slot.until_us - slot.first_valid_us) // SECOND_US, 1) :]
        header = StreamHeader(at.bed.name, "mean", 1, slot.until_us - len(seconds) * SECOND_US, patient)
        self._moves.end_but_keep(at, Cause(cause.by, cause.wall, "This is a patient from another bed"))
        at = self._move_here(at, earlier, cause, now)
        if own_limits != OwnLimits():
            kept = cause._replace(why="Kept from before the patient was identified")
            care.set_limits(at, own_limits, kept, self._settings)
        self._resume(at, patient, list(header.packets(0, seconds.astype(np.float32))), now)

    def _move_here(self, at: Moment, earlier: Moment | Departed, cause: Cause, now: float) -> Moment:
        if isinstance(earlier, Departed):
            return self._moves.bring_back(earlier, at.bed.name, cause, now, at.out)
        return self._moves.transfer(earlier, at.bed.name, cause, now)

    def _resume(self, at: Moment, patient: int, frames: list[bytes], now: float) -> None:
        at.stay.slot.name_patient(patient)
        feeds.start_running(at.stay)
        at.announce("resumed")
        if frames:
            feeds.note_bedside(at.stay, span_of(header_of(frames[0])).begin_us)
        for frame in frames:
            self._run_held(at.stay, frame, now, at.out)

    def may_arrive(self, at: Moment, patient: int) -> bool:
        """Whether the bed has had no pressure yet, and its feed names a patient who is known elsewhere."""
        return at.stay.slot.valid_until_us is None and self._elsewhere(at, patient) is not None

    def watch_arrival(self, at: Moment, packet: Record, frame: bytes, now: float) -> list[bytes] | None:
        """Follow the patient here once their signal is here, and no longer there.

        Returns None if the packet waits or is dropped, and otherwise the waiting ones still to be run.
        """
        here, span = at.stay.patient, span_of(packet)
        last_here = _last_here(at, span)
        patient, waiting, here.arriving = int(packet["patient"]) or last_here, here.arriving, []
        other = self._elsewhere(at, patient) if at.stay.slot.valid_until_us is None else None
        if other is None:
            return waiting
        since_us, needed_us = span.end_us - _valid_until_us(other), max(MOVED_US, 3 * span.slack_us)
        moved_us = other.stay.source.began_us if isinstance(other, Moment) else other.valid_until_us
        has_been_here = any(one.known_as == patient for one in at.bed.earlier_stays)
        if has_been_here and moved_us is not None and span.end_us - span.slack_us <= moved_us:
            drop_as_old(packet)  # a backlog from the bed that they left
            return None
        is_flat = isinstance(other, Moment) and other.stay.care.own_limits.non_pulsatile
        is_unheard = isinstance(other, Departed) or other.stay.source.phase == "awaited"
        never_left = is_unheard and patient == last_here
        is_collapse = never_left and packet["mmhg"] <= at.stay.care.limits.low_mmhg
        if packet["mmhg"] < 10 or not (packet["has_pulse"] or is_flat or waiting or is_collapse):
            return waiting
        first = span_of(header_of(waiting[0])) if waiting else span
        is_too_late = first.begin_us - _valid_until_us(other) > _longest_away_us(other)
        if first.end_us <= _valid_until_us(other) or is_too_late or len(waiting) >= MAX_ARRIVING:
            if isinstance(other, Moment) and not is_too_late:
                here.also_in = other.bed.name
            return waiting
        if since_us < needed_us and not never_left:
            here.arriving = [*waiting, frame]
            at.stay.slot.await_feed(now)
            return None
        if not at.stay.is_vacant:
            self._moves.end_but_keep(at, Cause(why="This is a patient from another bed"))
        at = self._move_here(at, other, STILL_HERE if never_left else FOLLOWED, now)
        self._resume(at, int(packet["patient"]), waiting, now)
        return []


def say_if_in_two_places(at: Moment) -> None:
    if (name := at.stay.patient.also_in) and at.stay.care.is_monitored:
        at.stay.patient.also_in = None
        message = f"Bed {name} has had the same patient identifier. Both are monitored: check who is here"
        alarms.enter(at, Finding("patient-doubt", True, message, priority="low"))
