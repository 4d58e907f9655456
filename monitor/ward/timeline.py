"""Packets that are more than the next of a running stream: a new patient, an end, a jump in time."""

from collections.abc import Callable
from typing import NamedTuple

from kernels.layout import PROBATION_PACKETS, Record
from monitor.errors import MonitorError
from monitor.protocol.events import Event
from monitor.protocol.packets import header_of
from monitor.settings.schema import Settings
from monitor.ward import alarms
from monitor.ward.bed import Bed
from monitor.ward.beds import Beds

MAX_HELD = 4
JITTER_US = 500_000


class Span(NamedTuple):
    begin_us: int
    end_us: int
    slack_us: int  # half a sample

    def follows(self, other: "Span") -> bool:
        return abs(self.begin_us - other.end_us) <= self.slack_us + JITTER_US


def span_of(packet: Record) -> Span:
    period_us = 1e6 / float(packet["rate_hz"])
    start_us, index = int(packet["start_us"]), int(packet["index"])
    end_us = start_us + round((index + int(packet["count"])) * period_us)
    return Span(start_us + round(index * period_us), end_us, round(period_us / 2))


def _held_span(frame: bytes) -> Span:
    return span_of(header_of(frame))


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
        """Prepare the bed for the packet, and say whether the kernels should take it. Raises to refuse it."""
        bed = self._beds.by_slot[int(packet["slot"])]
        self._beds.sync(bed)
        self._beds.bank.slots["dirty"][bed.slot] = True
        span, patient = span_of(packet), int(packet["patient"])
        same_stay, taken = bed.running and patient in (0, bed.patient), False
        earlier = [(first_us, until_us) for who, first_us, until_us in bed.earlier_stays if who == patient]
        if packet["end"]:
            if same_stay:
                self._end(bed, span, now, out)
        elif any(first_us <= span.end_us - span.slack_us <= until_us for first_us, until_us in earlier):
            packet["duplicates"] = packet["count"]
        elif same_stay:
            taken = self._continue(bed, span, frame, now, out)
        elif earlier and self._beds.is_live(bed, now):
            # Taking turns would empty the window and clear the alarms with every packet.
            bed.contested = True
            alarms.raise_technical(bed, "feed-conflict", "Two patients are being sent for this bed", out)
            raise MonitorError(f"bed {bed.name!r} has another patient now, whose feed is running")
        elif packet["demo"] and self._has_real_patient(bed):
            raise MonitorError(
                f"demo data may not replace the patient in bed {bed.name!r}; discharge it first"
            )
        else:
            self._beds.start_stay(bed, patient, int(packet["start_us"]), span.begin_us, out)
            taken = True
        self._beds.sync(bed)
        return taken

    def _has_real_patient(self, bed: Bed) -> bool:
        is_real = bed.running and not self._beds.bank.beds["demo"][bed.slot]
        return is_real and (bool(bed.alarms) or not bed.ended)

    def _continue(self, bed: Bed, span: Span, frame: bytes, now: float, out: list[Event]) -> bool:
        if self._was_misled(bed, span):
            if not self._go_back(bed, span):
                self._keep_held(bed, [])
                bed.held = [frame]
                return False
        elif span.end_us - span.slack_us <= self._until_us(bed):
            self._keep_held(bed, bed.held[-1:])  # or a resend's wild packets would add up to a jump
            return True  # all seen before; the kernels count them
        self._keep_held_before(bed, span.begin_us - span.slack_us)
        slot = self._beds.bank.slots[bed.slot]
        rested_us = (now - slot["heard"] + slot["away_s"]) * 1e6
        believable = span.begin_us - self._until_us(bed) <= self._jump_us + rested_us
        if not (
            believable or len(bed.held) >= MAX_HELD or (bed.held and span.follows(_held_span(bed.held[-1])))
        ):
            bed.held.append(frame)
            return False
        self._release(bed, now, out)
        self._note_leap(bed, span)
        return True

    def _until_us(self, bed: Bed) -> int:
        return int(self._beds.bank.beds["until_us"][bed.slot])

    def _was_misled(self, bed: Bed, span: Span) -> bool:
        """Whether a few packets led the bed into a time from which the feed has now come back."""
        if bed.skipped_us is None or self._beds.bank.beds["packets"][bed.slot] > PROBATION_PACKETS:
            return False
        since_us, until_us = bed.skipped_us
        unseen = since_us is None or span.end_us - span.slack_us > since_us
        return unseen and span.end_us < until_us - self._jump_us

    def _go_back(self, bed: Bed, span: Span) -> bool:
        """Start over from a held packet that lies in the past, if this one follows on from it."""
        held = bed.held
        if not (held and self._was_misled(bed, first := _held_span(held[0])) and span.follows(first)):
            return False
        self.wild_packets += int(self._beds.bank.beds["packets"][bed.slot])
        self._beds.start_window(bed, bed.patient, int(header_of(held[0])["start_us"]), first.begin_us)
        bed.held = held
        return True

    def _note_leap(self, bed: Bed, span: Span) -> None:
        if span.begin_us - self._until_us(bed) > self._window_us:
            bed.skipped_us = (self._until_us(bed), span.begin_us)
            self._beds.bank.beds["packets"][bed.slot] = 0

    def _keep_held(self, bed: Bed, kept: list[bytes]) -> None:
        self.wild_packets += len(bed.held) - len(kept)
        bed.held = kept

    def _keep_held_before(self, bed: Bed, moment_us: int) -> None:
        """Drop the held packets that do not lie on the way from the bed's time to this moment."""
        until_us = self._until_us(bed)
        self._keep_held(
            bed, [frame for frame in bed.held if until_us <= _held_span(frame).begin_us <= moment_us]
        )

    def _release(self, bed: Bed, now: float, out: list[Event]) -> None:
        if bed.ended:
            out.append(bed.announce("resumed"))
        held, bed.held = bed.held, []
        for frame in held:
            self._note_leap(bed, _held_span(frame))
            self._run(bed, frame, now, out)

    def _end(self, bed: Bed, span: Span, now: float, out: list[Event]) -> None:
        self._go_back(bed, span)
        if span.end_us + span.slack_us < self._until_us(bed) and not bed.ended:
            return  # an old end, sent again
        self._keep_held_before(bed, span.end_us)
        if bed.held:
            self._release(bed, now, out)
            self._beds.sync(bed)
        alarms.clear(bed, "feed-silent", "The feed ended on purpose", out)
        if not bed.ended:
            out.append(bed.announce("ended"))
