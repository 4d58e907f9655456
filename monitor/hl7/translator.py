"""A frame to its packets and its acknowledgement. No socket or clock."""

from collections.abc import Callable
from dataclasses import dataclass, field

import msgspec
import numpy as np

from monitor.hl7 import acks
from monitor.hl7.adt import read_adt
from monitor.hl7.beds import BedFeed
from monitor.hl7.framing import Frame
from monitor.hl7.intervals import USUAL_LIMIT_US
from monitor.hl7.lines import preference
from monitor.hl7.message import MAX_SEGMENTS, NO_MESSAGE, Message, Segment, UnusableError
from monitor.hl7.observations import Note, Origin, Reader, Reading
from monitor.hl7.profiles import Profile
from monitor.hl7.stamps import Stamp
from monitor.settings.schema import Hl7, Hl7Sender

FORGET_S = 3600.0
MAX_SENDERS = 8  # for one bed
_RESULTS = ("", "R01", "R30", "R31", "R32", "W01")
_QUERIES = ("QRY", "QBP", "QSB", "QCN", "QVR", "SQM")
_ONLY_ONE = "it has sent only one numeric so far"

_Kept = tuple[Origin, str, Stamp, bytes]


@dataclass
class Outcome:
    message: Message = NO_MESSAGE
    code: str = "AA"
    reason: str = ""
    packets: list[bytes] = field(default_factory=list)
    kept: dict[str, bytes | None] = field(default_factory=dict)
    """Accepted readings that cannot be sent yet, by a key; None for one that now has been."""
    notes: list[Note] = field(default_factory=list)
    candidates: list[tuple[Segment, str]] = field(default_factory=list)
    profile: Profile | None = None
    address: str = ""


@dataclass
class _Bed:
    feeds: dict[str, BedFeed] = field(default_factory=dict)
    heard: float = 0.0
    readings: int = 0
    why_not: str | None = None
    """Why it is not monitored, if it is not."""


class Translator:
    def __init__(self, settings: Hl7, has_room: Callable[[], bool]) -> None:
        self.open_connections: set[int] = set()
        self._settings, self._has_room = settings, has_room
        # The first that matches is used. The last matches every sender.
        self._profiles = [Profile(settings, own) for own in (*settings.senders, Hl7Sender())]
        self._beds: dict[str, _Bed] = {}

    def take_back(self, kept: bytes, now: float) -> None:
        """A reading that the last run accepted, and could not send yet."""
        origin, line, stamp, samples = msgspec.msgpack.decode(kept, type=_Kept)
        reading = Reading(origin, line, stamp, np.frombuffer(samples, np.float32))
        self._feed(origin, 0.0, now).waiting, self._beds[origin.bed].why_not = reading, _ONLY_ONE

    def unmonitored(self, now: float) -> dict[str, str]:
        """The beds that have been heard within the hour and are not monitored, each with the reason."""
        beds = list(self._beds.items())
        return {name: bed.why_not for name, bed in beds if bed.why_not and now - bed.heard < FORGET_S}

    def shared(self) -> list[str]:
        """The beds that have had several senders."""
        return [
            name for name, bed in self._beds.items() if sum(bool(f.pace_us) for f in bed.feeds.values()) > 1
        ]

    def monitored(self, now: float) -> int:
        return sum(
            not bed.why_not and now - bed.heard < 2 * USUAL_LIMIT_US / 1e6
            for bed in list(self._beds.values())
        )

    def take(self, frame: Frame, now: float, wall_us: int, address: str = "", connection: int = 0) -> Outcome:
        """AE is a fault in the content. AR is a message that was not taken at all, and may be sent again."""
        try:
            message = Message(frame.body)
            profile = next(one for one in self._profiles if one.is_for(address, message.header))
            if profile.settings.encoding:
                message = Message(frame.body, profile.settings.encoding)
        except UnusableError as error:
            return Outcome(code="AR", reason=frame.fault or str(error), address=address)
        outcome = Outcome(message, profile=profile, address=address)
        kind, trigger = message.header.text(9).upper(), message.header.text(9, 2).upper()
        if reason := frame.fault or _why_not_taken(message, kind):
            outcome.code, outcome.reason = "AR", reason
        elif kind == "ADT":
            self._take_adt(outcome, profile, wall_us)
        elif kind == "ORU" and trigger in _RESULTS:
            self._take_results(outcome, Reader(message, profile, address, wall_us), profile, connection, now)
        else:
            outcome.notes.append(Note("", f"{kind} {trigger}", "accepted, and not used"))
        return outcome

    def _is_full(self, outcome: Outcome) -> bool:
        if not self._has_room():
            outcome.code = "AR"
            outcome.reason = "the daemon is away or behind and the buffer is full; send it again later"
        return outcome.code == "AR"

    def _take_adt(self, outcome: Outcome, profile: Profile, wall_us: int) -> None:
        label = f"ADT {outcome.message.header.text(9, 2)}"
        try:
            notices = read_adt(outcome.message, profile, wall_us)
        except UnusableError as error:
            outcome.code, outcome.reason = "AE", str(error)
            outcome.notes.append(Note("", label, f"refused: {error}"))
            return
        if not notices:
            outcome.notes.append(Note("", label, "accepted, and not used"))
        elif not self._is_full(outcome):
            outcome.packets += [notice.packet() for notice in notices]
            for one in notices:
                is_out = one.event == "discharge" and not label.endswith(("A03", "A11"))
                why = ", as it is to a bed outside the profile's units" if is_out else ""
                outcome.notes.append(Note(one.patients[0].bed, label, f"followed: {one.event}{why}"))

    def _take_results(
        self, outcome: Outcome, reader: Reader, profile: Profile, connection: int, now: float
    ) -> None:
        found, interval_s = reader.read(), profile.settings.interval_s
        if found.readings and self._is_full(outcome):
            return
        outcome.notes, outcome.candidates = found.notes, found.candidates
        if len(found.readings) > 1:
            found.readings.sort(key=lambda reading: preference(reading, self._is_current(reading)))
        for reading in found.readings:
            try:
                result = self._take_reading(
                    reading, self._feed(reading.origin, interval_s, now), connection, now, outcome
                )
            except UnusableError as error:
                result = f"refused: {error}"
                found.faults.append(str(error))
            outcome.notes += [Note(reading.origin.bed, label, result) for label in reading.labels]
        for origin, stamp in found.without_a_line:
            self._miss_the_line(origin, stamp, interval_s, now, outcome)
        self._note_reasons(outcome.notes, now)
        if found.faults:
            outcome.code, outcome.reason = "AE", found.faults[0]

    def _is_current(self, reading: Reading) -> bool:
        bed = self._beds.get(reading.origin.bed)
        feed = bed.feeds.get(reading.origin.sender) if bed else None
        return feed is not None and feed.prefers(reading)

    def _take_reading(
        self, reading: Reading, feed: BedFeed, connection: int, now: float, outcome: Outcome
    ) -> str:
        origin, before = reading.origin, feed.waiting
        result = feed.take(reading, connection, self.open_connections, now, outcome.packets)
        if (waiting := feed.waiting) is not before:
            outcome.kept[f"{origin.bed}|{origin.sender}"] = _keep(waiting) if waiting else None
        bed = self._beds[origin.bed]
        bed.readings += 1
        bed.why_not = None if reading.labels else "its arterial line has no measurement"
        if waiting and bed.readings == 1:
            bed.why_not = _ONLY_ONE
        elif result.startswith("waiting") and not feed.pace_us:
            bed.why_not = "it has sent no mean so far"
        return result

    def _miss_the_line(
        self, origin: Origin, stamp: Stamp, interval_s: float, now: float, outcome: Outcome
    ) -> None:
        try:
            feed, bed = self._feed(origin, interval_s, now), self._beds[origin.bed]
        except UnusableError:
            return  # it would not have been monitored anyway
        pace_us = max(other.pace_us for other in bed.feeds.values()) or USUAL_LIMIT_US
        packets = outcome.packets if self._has_room() else []
        if feed.miss_the_line(origin, stamp.us, bed.readings, pace_us, packets) or not bed.readings:
            bed.why_not = "it sends no arterial line"

    def _note_reasons(self, notes: list[Note], now: float) -> None:
        for name, _, result in notes:
            if result.startswith(("refused", "ambiguous")):
                bed = self._beds.get(name or "(no bed)") or self._new_bed(name[:64] or "(no bed)", now)
                if bed and (bed.why_not or not bed.readings or result.startswith("refused")):
                    bed.heard, bed.why_not = now, result

    def _new_bed(self, name: str, now: float) -> _Bed | None:
        beds = self._beds
        if len(beds) >= self._settings.max_beds:
            idle = (other for other, bed in beds.items() if not bed.readings or now - bed.heard > FORGET_S)
            if (spare := next(idle, None)) is None:
                return None
            del beds[spare]
        return beds.setdefault(name, _Bed())

    def _feed(self, origin: Origin, interval_s: float, now: float) -> BedFeed:
        bed = self._beds.get(origin.bed) or self._new_bed(origin.bed, now)
        if bed is None:
            raise UnusableError(f"there are already {len(self._beds)} beds, the limit in hl7.max_beds")
        bed.heard, feed = now, bed.feeds.pop(origin.sender, None) or BedFeed(interval_s)
        bed.feeds[origin.sender] = feed  # now the most recent
        if len(bed.feeds) > MAX_SENDERS:
            del bed.feeds[next(iter(bed.feeds))]
        return feed

    def ack(self, outcome: Outcome) -> bytes | None:
        obeys = outcome.profile is not None and outcome.profile.settings.obey_ack_modes
        code = acks.code_for(outcome.message, outcome.code, self._settings.commit_acks, obeys)
        return acks.ack(outcome.message, code, outcome.reason) if code else None


def _keep(reading: Reading) -> bytes:
    return msgspec.msgpack.encode((reading.origin, reading.line, reading.stamp, reading.samples.tobytes()))


def _why_not_taken(message: Message, kind: str) -> str | None:
    if not (len(kind) == 3 and kind.isalnum()) or kind in _QUERIES:
        return "MSH-9 is a query, or no type of message"
    return f"the message has over {MAX_SEGMENTS} segments" if len(message.segments) > MAX_SEGMENTS else None
