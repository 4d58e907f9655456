"""Packets that are more than the next of a running stream: a new patient, an end, a jump in time."""

from collections.abc import Callable
from typing import NamedTuple

from kernels.layout import PROBATION_PACKETS, Record
from monitor.protocol.events import Event
from monitor.protocol.packets import header_of
from monitor.settings.schema import Settings
from monitor.ward import alarms
from monitor.ward.bed import Bed
from monitor.ward.beds import Beds

MAX_HELD = 4


class Span(NamedTuple):
    begin_us: int
    end_us: int
    slack_us: int  # half a sample


def _span(packet: Record) -> Span:
    period_us = 1e6 / float(packet["rate_hz"])
    start_us, index = int(packet["start_us"]), int(packet["index"])
    end_us = start_us + round((index + int(packet["count"])) * period_us)
    return Span(start_us + round(index * period_us), end_us, round(period_us / 2))


def _held_span(frame: bytes) -> Span:
    return _span(header_of(frame))


class Timeline:
    """Decides on referred packets. `run` puts one held packet through the kernels."""

    def __init__(
        self, settings: Settings, beds: Beds, run: Callable[[Bed, bytes, float, list[Event]], None]
    ) -> None:
        self.wild_packets = 0
        self._beds, self._run = beds, run
        self._jump_us = settings.limits.jump_s * 1e6
        self._window_us = settings.window.length_s * 1e6

    def vet(self, packet: Record, frame: bytes, now: float, out: list[Event]) -> bool:
        """Prepare the bed for the packet, and say whether the kernels should take it."""
        bed = self._beds.by_slot[int(packet["slot"])]
        self._beds.sync(bed)
        taken = self._decide(bed, packet, frame, now, out)
        self._beds.sync(bed)
        self._beds.bank.slots["dirty"][bed.slot] = True
        return taken

    def _decide(self, bed: Bed, packet: Record, frame: bytes, now: float, out: list[Event]) -> bool:
        span, patient, state = _span(packet), int(packet["patient"]), self._beds.bank.beds[bed.slot]
        same_stay = bed.running and patient in (0, int(state["patient"]))
        if packet["end"]:
            if same_stay:
                self._end(bed, span, now, out)
            return False
        if any(patient == who and span.end_us - span.slack_us <= until for who, until in bed.earlier_stays):
            packet["duplicates"] = packet["count"]
            return False
        if not same_stay:
            self._beds.start_stay(bed, patient, int(packet["start_us"]), span.begin_us, out)
            return True

        if self._was_misled(bed, span):
            if not self._go_back(bed, span):
                self.wild_packets += len(bed.held)
                bed.held = [frame]
                return False
        elif span.end_us - span.slack_us <= state["until_us"]:
            return True  # all seen before; the kernels count them
        self._keep_held_before(bed, span.begin_us - span.slack_us)
        reach_us = _held_span(bed.held[-1]).end_us if bed.held else int(state["until_us"])
        rested_us = (now - self._beds.bank.slots["heard"][bed.slot]) * 1e6
        if span.begin_us - reach_us > self._jump_us + rested_us and len(bed.held) < MAX_HELD:
            bed.held.append(frame)
            return False
        self._release(bed, now, out)
        self._note_leap(bed, span)
        return True

    def _was_misled(self, bed: Bed, span: Span) -> bool:
        """Whether a few packets led the bed into a time from which the feed has now come back."""
        if bed.skipped_us is None or self._beds.bank.beds["packets"][bed.slot] > PROBATION_PACKETS:
            return False
        since_us, until_us = bed.skipped_us
        unseen = since_us is None or span.end_us - span.slack_us > since_us
        return unseen and span.end_us < until_us - self._jump_us

    def _go_back(self, bed: Bed, span: Span) -> bool:
        """Start over from a held packet that lies in the past, if this one follows on from it."""
        if not bed.held:
            return False
        first, state = header_of(bed.held[0]), self._beds.bank.beds[bed.slot]
        if (
            not self._was_misled(bed, _span(first))
            or abs(span.begin_us - _span(first).end_us) > self._jump_us
        ):
            return False
        self.wild_packets += int(state["packets"])
        held = bed.held
        self._beds.start_window(bed, int(state["patient"]), int(first["start_us"]), _span(first).begin_us)
        bed.held = held
        return True

    def _note_leap(self, bed: Bed, span: Span) -> None:
        state = self._beds.bank.beds[bed.slot]
        if span.begin_us - state["until_us"] > self._window_us:
            bed.skipped_us, state["packets"] = (int(state["until_us"]), span.begin_us), 0

    def _keep_held_before(self, bed: Bed, moment_us: int) -> None:
        """Drop the held packets that do not lie on the way from the bed's time to this moment."""
        until_us = self._beds.bank.beds["until_us"][bed.slot]
        kept = [frame for frame in bed.held if until_us <= _held_span(frame).begin_us <= moment_us]
        self.wild_packets += len(bed.held) - len(kept)
        bed.held = kept

    def _release(self, bed: Bed, now: float, out: list[Event]) -> None:
        if bed.ended:
            out.append(bed.announce("resumed"))
        held, bed.held = bed.held, []
        for frame in held:
            self._note_leap(bed, _held_span(frame))
            self._run(bed, frame, now, out)

    def _end(self, bed: Bed, span: Span, now: float, out: list[Event]) -> None:
        self._go_back(bed, span)
        if span.end_us + span.slack_us < self._beds.bank.beds["until_us"][bed.slot]:
            return  # an old end, sent again
        self._keep_held_before(bed, span.end_us)
        if bed.held:
            self._release(bed, now, out)
            self._beds.sync(bed)
        if not bed.ended:
            alarms.clear(bed, "feed-silent", "The feed ended on purpose", out)
            out.append(bed.announce("ended"))
