"""Where a source's packet lies in time, and what follows. docs/researchers/method.md has the table."""

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from kernels.layout import Record
from monitor.protocol.packets import header_of
from monitor.settings.schema import Settings
from monitor.ward.stay import OldRun, Stay

MAX_HELD = 4
JITTER_US = 500_000
OVERTAKES_US = 3600 * 1_000_000  # a packet may come this far before its turn
FORGET_S = 300.0  # longer than any feed may rest

Run = Callable[[bytes], None]  # puts a held packet through the kernels


class Case(Enum):
    NEXT = auto()
    """It follows on, or after a gap that real time accounts for."""
    JUMP = auto()
    """It lies further ahead than that, and waits for the next packet to confirm it."""
    GAP = auto()
    """It confirms a jump. A jump that is not confirmed was a stray, and is dropped."""
    OVERTAKEN = auto()
    """It confirms a jump that lies after it: a bedside monitor's packets have come out of order."""
    RESEND = auto()
    """All its samples are for times already passed."""
    JUMP_BACK = auto()
    """It lies in time that the last few packets leapt over, and waits as a jump does."""
    RETURN = auto()
    """It confirms a jump back, so it is those few packets that were strays."""
    CLOCK_SET = auto()
    """Only resends have come for a while, at the pace of real time."""


HELD = (Case.JUMP, Case.JUMP_BACK, Case.OVERTAKEN)


class Span(NamedTuple):
    begin_us: int
    end_us: int
    slack_us: int  # half a sample

    def follows(self, other: "Span") -> bool:
        return abs(self.begin_us - other.end_us) <= self.slack_us + JITTER_US

    def adjoins(self, other: "Span") -> bool:
        return self.follows(other) or other.follows(self)


def span_of(packet: Record) -> Span:
    period_us = 1e6 / float(packet["rate_hz"])
    start_us, index = int(packet["start_us"]), int(packet["index"])
    end_us = start_us + round((index + int(packet["count"])) * period_us)
    return Span(start_us + round(index * period_us), end_us, round(period_us / 2))


def drop_as_old(packet: Record) -> None:
    """Count it as a resend, and as no rival to whoever is in the bed now."""
    packet["duplicates"], packet["valid_s"] = packet["count"], 0


def _held_span(frame: bytes) -> Span:
    return span_of(header_of(frame))


def _on_the_way(stay: Stay, moment_us: int) -> list[bytes]:
    """The held packets that lie between the stay's time and this moment."""
    until_us = stay.slot.until_us
    return [frame for frame in stay.source.held if until_us <= _held_span(frame).begin_us <= moment_us]


class Timeline:
    def __init__(self, settings: Settings) -> None:
        self.wild_packets = 0
        self.wall_s = math.nan
        """The true time of the batch in hand, if there is one."""
        self._late_after_s = settings.alarms.late_after_s
        self._jump_us = settings.limits.jump_s * 1e6
        self._window_us = settings.window.length_s * 1e6
        self._clock_back_after_s = settings.limits.clock_back_after_s

    def classify(self, stay: Stay, span: Span, now: float) -> Case:
        if self._was_leapt_over(stay, span):
            return Case.RETURN if self._confirms_jump_back(stay, span) else Case.JUMP_BACK
        if span.end_us - span.slack_us <= stay.slot.until_us:
            return Case.RESEND
        if self._overtakers(stay, span) and (
            len(stay.source.held) >= MAX_HELD or any(map(span.adjoins, map(_held_span, stay.source.held)))
        ):
            return Case.OVERTAKEN
        if span.begin_us - stay.slot.until_us <= self._jump_us + stay.slot.rested_s(now) * 1e6:
            return Case.NEXT
        held = _on_the_way(stay, span.begin_us - span.slack_us)
        confirmed = len(held) >= MAX_HELD or (held and span.follows(_held_span(held[-1])))
        # A bedside monitor's present is no stray, although its backlog may go on from the old time.
        is_current = stay.slot.sender and abs(self.wall_s - span.end_us / 1e6) <= self._late_after_s
        return Case.GAP if confirmed or is_current else Case.JUMP

    def _overtakers(self, stay: Stay, span: Span) -> list[bytes]:
        """The held packets after this one that may just have come early: their time is past, and near."""
        latest_us = min((self.wall_s + self._late_after_s) * 1e6, span.end_us + OVERTAKES_US)
        held = stay.source.held if stay.slot.sender and not math.isnan(self.wall_s) else []
        return [
            frame for frame in held if span.end_us + span.slack_us < _held_span(frame).end_us <= latest_us
        ]

    def start(self, stay: Stay, patient: int, origin_us: int, first_us: int) -> None:
        """Begin an empty window at a first packet."""
        stay.slot.start_window(patient, origin_us, first_us)
        stay.measured.start_window()
        source = stay.source
        source.has_samples, source.skipped_us, source.went_back = True, (None, first_us), False
        source.held, source.contested_until_s = [], 0
        source.gaps, source.filled, source.cuff = [], {}, None
        source.began_us = source.old_run = source.unused = source.rival_mmhg = None

    def follow(self, stay: Stay, case: Case, span: Span, frame: bytes) -> None:
        """Hold the packet if it has to wait, and drop the held ones that it shows to be strays."""
        match case:
            case Case.RESEND:  # only the last of the others, or a resend's strays would add up to a jump
                self._keep(stay, self._overtakers(stay, span) or stay.source.held[-1:])
            case Case.JUMP_BACK:
                self._keep(stay, [])
            case Case.RETURN:
                self._start_over(stay)
            case _:
                before = _on_the_way(stay, span.begin_us - span.slack_us)
                self._keep(stay, before + self._overtakers(stay, span))
        if case in HELD:
            stay.source.held = sorted([*stay.source.held, frame], key=_held_span)

    def release(self, stay: Stay, run: Run, before: Span | None = None) -> None:
        """Run the held packets, which have been confirmed, ahead of the one that confirmed them."""
        later = self._overtakers(stay, before) if before else []
        held, stay.source.held = [frame for frame in stay.source.held if frame not in later], later
        for frame in held:
            self._note_leap(stay, _held_span(frame))
            run(frame)
        if before:
            self._note_leap(stay, before)

    def takes_end(self, stay: Stay, span: Span) -> bool:
        """Whether this end packet is news. It confirms a jump as any other packet does."""
        if self._confirms_jump_back(stay, span):
            self._start_over(stay)
        if span.end_us + span.slack_us < stay.slot.until_us and stay.source.phase != "ended":
            return False  # an old end, sent again
        self._keep(stay, _on_the_way(stay, span.end_us))
        return True

    def time_resends(self, stay: Stay, span: Span, now: float) -> Case:
        """After a packet that brought nothing new: is this a long resend, or a clock that was set back?"""
        run = stay.source.old_run
        if (
            run is None
            or now - run.latest > FORGET_S
            or (stay.source.has_samples and stay.slot.heard >= run.began)
        ):
            stay.source.old_run = OldRun(now, now, now, span.end_us)
            return Case.RESEND
        run.latest, waited_s = now, now - run.paced_since
        # Between a slow monitor's numerics, a backlog may keep any pace.
        if waited_s < self._clock_back_after_s or (stay.slot.sender and stay.slot.overdue_s(now) <= 0):
            return Case.RESEND
        pace = (span.end_us - run.paced_from_us) / 1e6 / waited_s
        run.paced_since, run.paced_from_us = now, span.end_us
        # A resend comes in a rush. Only a live feed keeps the pace of real time.
        return Case.CLOCK_SET if 0.5 <= pace <= 2 else Case.RESEND

    def set_clock(self, stay: Stay, span: Span, now: float, is_bedside: bool) -> None:
        """Let the source's next packet in, after a gap as long as the stay has waited."""
        stay.slot.set_clock(span.end_us - round(now - stay.slot.heard) * 1_000_000)
        stay.source.held, stay.source.skipped_us = [], None
        if is_bedside:  # which is late by the true time
            stay.source.went_back = True
            stay.slot.forget_pace()

    def forget_resends(self, stay: Stay) -> None:
        stay.source.old_run = None

    def is_in_a_gap(self, stay: Stay, span: Span) -> bool:
        """For old samples that the window has no values for: whether the stay went without them."""
        since_us, until_us = stay.source.skipped_us or (None, 0)
        if since_us is not None and since_us < span.end_us <= until_us + span.slack_us:
            return True
        return span.end_us > max(stay.slot.first_us, stay.slot.until_us - self._window_us)

    def _was_leapt_over(self, stay: Stay, span: Span) -> bool:
        # A bedside monitor's backlog would look the same. A clock that went back shows by its pace.
        if stay.source.skipped_us is None or not stay.slot.on_probation or stay.slot.sender:
            return False
        since_us, until_us = stay.source.skipped_us
        unseen = since_us is None or span.end_us - span.slack_us > since_us
        return unseen and span.end_us < until_us - self._jump_us

    def _confirms_jump_back(self, stay: Stay, span: Span) -> bool:
        if not stay.source.held:
            return False
        first = _held_span(stay.source.held[0])
        return self._was_leapt_over(stay, first) and span.follows(first)

    def _start_over(self, stay: Stay) -> None:
        held = stay.source.held
        self.wild_packets += stay.slot.packets
        origin_us, first_us = int(header_of(held[0])["start_us"]), _held_span(held[0]).begin_us
        self.start(stay, stay.slot.patient, origin_us, first_us)
        stay.source.held = held

    def _note_leap(self, stay: Stay, span: Span) -> None:
        if span.begin_us - stay.slot.until_us > self._window_us:
            stay.source.skipped_us = (stay.slot.until_us, span.begin_us)
            stay.slot.start_probation()

    def _keep(self, stay: Stay, kept: list[bytes]) -> None:
        self.wild_packets += len(stay.source.held) - len(kept)
        stay.source.held = kept
