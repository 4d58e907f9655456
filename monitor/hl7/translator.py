"""A frame to its packets and its acknowledgement. No socket or clock."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import msgspec
import numpy as np

from monitor.hl7 import acks
from monitor.hl7.adt import read_adt
from monitor.hl7.batches import MAX_MESSAGES, split
from monitor.hl7.beds import BedFeed
from monitor.hl7.cuffs import LatestCuff
from monitor.hl7.framing import Frame
from monitor.hl7.intervals import USUAL_LIMIT_US
from monitor.hl7.lines import has_value, preference, pressures
from monitor.hl7.message import MAX_SEGMENTS, Message, UnusableError
from monitor.hl7.observations import Findings, Note, Origin, Reader, Reading
from monitor.hl7.outcomes import Outcome, in_order, severity, together
from monitor.hl7.profiles import Profile
from monitor.hl7.refusals import NO_BED, Refusals
from monitor.hl7.site_key import Tokens
from monitor.hl7.stamps import SECOND, Stamp
from monitor.settings.schema import Hl7, Hl7Sender

FORGET_S = 3600.0
MAX_SENDERS = 8  # for one bed
STANDS_S = 10.0  # a value that was used keeps its bed from the refused ones for at least this long
_RESULTS = ("", "R01", "R30", "R31", "R32", "W01")
_ALARMS = ("R40", "R41", "R42")
_QUERIES = ("QRY", "QBP", "QSB", "QCN", "QVR", "SQM")
_ONLY_ONE = "it has sent only one numeric so far"
_NO_MEAN = "it sends no mean, nor both a systolic and a diastolic"
_FULL = "the daemon is away or behind and the buffer is full; send it again later"


class _Kept(msgspec.Struct, array_like=True):
    origin: Origin
    line: str
    stamp: Stamp
    samples: bytes
    is_keyed: bool = False
    pulse: float = math.nan


@dataclass
class _Bed:
    feeds: dict[str, BedFeed] = field(default_factory=dict)
    heard: float = 0.0
    readings: int = 0
    why_not: str | None = None
    """Why it is not monitored, if it is not."""
    value_stands_until: float = -math.inf
    value_stands_until_us: float = math.inf
    """The same by its monitor's clock, since messages may come faster than they were made."""
    cuff: LatestCuff = field(default_factory=LatestCuff)


class Translator:
    def __init__(self, settings: Hl7, has_room: Callable[[], bool], tokens: Tokens | None = None) -> None:
        self.open_connections: set[int] = set()
        self._settings, self._has_room, self._tokens = settings, has_room, tokens or Tokens()
        # The first that matches is used. The last matches every sender.
        self._profiles = [Profile(settings, own, self._tokens.of) for own in (*settings.senders, Hl7Sender())]
        self._beds: dict[str, _Bed] = {}
        self._refusals = Refusals()

    def take_back(self, content: bytes, now: float) -> bytes:
        """A reading that the last run accepted, and could not send yet. Returns what to keep from now on."""
        kept = msgspec.msgpack.decode(content, type=_Kept)
        origin = kept.origin
        if not kept.is_keyed:
            origin = origin._replace(patient=self._tokens.keyed(origin.patient))
        reading = Reading(
            origin, kept.line, kept.stamp, np.frombuffer(kept.samples, np.float32), pulse=kept.pulse
        )
        self._feed(origin, 0.0, now).waiting, self._beds[origin.bed].why_not = reading, _ONLY_ONE
        return content if origin == kept.origin else self._keep(reading)

    def _keep(self, reading: Reading) -> bytes:
        samples = reading.samples.tobytes()
        kept = _Kept(
            reading.origin, reading.line, reading.stamp, samples, self._tokens.are_keyed, reading.pulse
        )
        return msgspec.msgpack.encode(kept)

    def refused(self, now: float) -> dict[str, str]:
        """The beds whose arterial values keep being refused, each with the reason.

        Those with no usable name are under "". Any thread may ask.
        """
        return self._refusals.current(now)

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
        body, fault = frame
        if fault:  # its last line is cut short, and may hold half a bed's name
            body = body[: max(body.rfind(b"\r"), body.rfind(b"\n")) + 1] or body
        bodies, envelope = split(body)
        if len(bodies) > MAX_MESSAGES:
            bodies, fault = bodies[:MAX_MESSAGES], f"the frame has over {MAX_MESSAGES} messages"
        parts = [self._read(one, fault, address, now, wall_us) for one in bodies or [body] * bool(fault)]
        taken = list(in_order(parts)) if len(parts) > 1 else parts
        for part in taken:
            if part.profile and part.results:
                self._take_results(part, part.results, part.profile.settings.interval_s, connection, now)
        outcome = parts[0] if len(parts) == 1 else together(parts, taken)
        outcome.envelope = envelope
        outcome.packets[:0] = self._tokens.introductions(now, wall_us, bool(outcome.packets or outcome.kept))
        return outcome

    def _read(self, body: bytes, fault: str | None, address: str, now: float, wall_us: int) -> Outcome:
        """All that can be done with a message before those of its frame are put in order."""
        try:
            message = Message(body)
            profile = next(one for one in self._profiles if one.is_for(address, message.header))
            if profile.settings.encoding:
                message = Message(body, profile.settings.encoding)
        except UnusableError as error:
            if b"OBX" in body:
                self._refuse(NO_BED, str(error), now)
            return Outcome(code="AR", reason=fault or str(error), address=address)
        outcome = Outcome(message, profile=profile, address=address)
        reader = Reader(message, profile, address, wall_us)
        kind, trigger = message.header.text(9).upper(), message.header.text(9, 2).upper()
        if reason := fault or _why_not_taken(message, kind):
            outcome.code, outcome.reason = "AR", reason
        elif kind == "ADT":
            self._take_adt(outcome, profile, wall_us)
        elif kind == "ORU" and trigger in _RESULTS:
            outcome.results = reader.read()
        else:
            outcome.notes.append(Note("", f"{kind} {trigger}", "accepted, and not used"))
            reason = "MSH-9 is not a type of message that is read for results, such as ORU^R01"
        if reason and kind != "ADT" and trigger not in _ALARMS:
            is_cut = kind == "ORU" and outcome.code == "AR"  # its arterial rows may be in what was not read
            for bed in reader.beds(only_with_a_line=not is_cut):
                self._refuse(bed, reason, now)
        return outcome

    def _refuse(self, name: str, reason: str, now: float) -> None:
        bed = self._beds.get(name)
        wait_s = STANDS_S if reason is _NO_MEAN else 0  # it may be in the next message
        self._refusals.add(name, reason, now, max(now + wait_s, bed.value_stands_until if bed else now))
        if bed and bed.value_stands_until <= now and not wait_s:
            bed.cuff.line = "unusable"

    def _is_full(self, outcome: Outcome) -> bool:
        if not self._has_room():
            outcome.code, outcome.reason = "AR", _FULL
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
        self, outcome: Outcome, found: Findings, interval_s: float, connection: int, now: float
    ) -> None:
        if found.readings and self._is_full(outcome):
            for name in {reading.origin.bed for reading in found.readings if not reading.origin.demo}:
                self._refuse(name, _FULL, now)
            return
        outcome.notes, outcome.candidates, used = found.notes, found.candidates, set[str]()
        if len(found.readings) > 1:
            found.readings.sort(key=lambda reading: preference(reading, self._is_current(reading)))
        for reading in found.readings:
            origin, why = reading.origin, None
            try:
                feed = self._feed(origin, interval_s, now)
                result, is_used = self._take_reading(reading, feed, connection, now, outcome)
                if is_used:
                    used.add(origin.bed)
                elif result.startswith("waiting") and reading.labels:
                    why = _NO_MEAN
            except UnusableError as error:
                result, why = f"refused: {error}", str(error)
                found.faults.append(why)
            if why and not origin.demo:
                found.refused.setdefault(origin.bed, why)
            outcome.notes += [Note(origin.bed, label, result) for label in reading.labels]
        for origin, stamp in found.without_a_line:
            self._miss_the_line(origin, stamp, interval_s, now, outcome)
        for name, at_us in (
            *found.refused_us.items(),
            *((cuff.origin.bed, cuff.sent_us) for cuff in found.cuffs),
        ):
            if (bed := self._beds.get(name)) and name not in used and at_us > bed.value_stands_until_us:
                bed.value_stands_until = min(bed.value_stands_until, now)
                bed.cuff.line = "unusable" if bed.cuff.line == "in use" else bed.cuff.line
        for name, why in found.refused.items():
            if name not in used:
                self._refuse(name, why, now)
        self._note_reasons(outcome.notes, now)
        self._pass_on_cuffs(found, outcome)
        if found.faults:
            outcome.code, outcome.reason = "AE", found.faults[0]

    def _pass_on_cuffs(self, found: Findings, outcome: Outcome) -> None:
        """Also for a bed with no line in this run: only the daemon knows whether it had one before."""
        for cuff in sorted(found.cuffs, key=lambda cuff: cuff.measured_us or cuff.sent_us):
            if bed := self._beds.get(cuff.origin.bed):
                bed.cuff.take(cuff)
        for origin in [*(cuff.origin for cuff in found.cuffs), *(origin for origin, *_ in found.heard())]:
            if (bed := self._beds.get(origin.bed)) and (bed.cuff.line == "in use" or self._has_room()):
                outcome.packets += bed.cuff.packets(origin)

    def _is_current(self, reading: Reading) -> bool:
        bed = self._beds.get(reading.origin.bed)
        feed = bed.feeds.get(reading.origin.sender) if bed else None
        return feed is not None and feed.prefers(reading)

    def _take_reading(
        self, reading: Reading, feed: BedFeed, connection: int, now: float, outcome: Outcome
    ) -> tuple[str, bool]:
        """What became of it, and whether that gave its bed a value."""
        origin, before, sent = reading.origin, feed.waiting, len(outcome.packets)
        result = feed.take(reading, connection, self.open_connections, now, outcome.packets)
        if (waiting := feed.waiting) is not before:
            outcome.kept[f"{origin.bed}|{origin.sender}"] = self._keep(waiting) if waiting else None
        bed = self._beds[origin.bed]
        bed.readings += 1
        bed.why_not = None if reading.labels else "its arterial line has no measurement"
        if waiting and bed.readings == 1:
            bed.why_not = _ONLY_ONE
        elif result.startswith("waiting") and not feed.pace_us:
            bed.why_not = "it has sent no mean so far"
        if len(outcome.packets) == sent and waiting is before:
            if bed.value_stands_until <= now and not has_value(reading):
                bed.cuff.line = "unusable"
            return result, False
        # One part of a numeric goes only when the rest have joined it.
        is_joined = len(reading.parts) == 1 and "mean" not in reading.parts and bool(reading.labels)
        bed.cuff.line = "in use" if is_joined or has_value(reading) else "unusable"
        is_used = is_joined or bool(reading.labels and (reading.rate_hz or pressures(reading)[0] > -math.inf))
        if is_used:
            stands_s = max(1.25 * feed.pace_us / SECOND, STANDS_S)
            bed.value_stands_until = now + stands_s
            bed.value_stands_until_us = reading.stamp.us + stands_s * SECOND
            self._refusals.end(origin.bed)
        return result, is_used

    def _miss_the_line(
        self, origin: Origin, stamp: Stamp, interval_s: float, now: float, outcome: Outcome
    ) -> None:
        try:
            feed, bed = self._feed(origin, interval_s, now), self._beds[origin.bed]
        except UnusableError:
            return  # it would not have been monitored anyway
        pace_us = max(other.pace_us for other in bed.feeds.values()) or USUAL_LIMIT_US
        packets = outcome.packets if self._has_room() else []
        sent = len(packets)
        is_gone = feed.miss_the_line(origin, stamp.us, bed.readings, pace_us, packets)
        if is_gone or not bed.readings:
            bed.why_not = "it sends no arterial line"
        if is_gone and len(outcome.packets) > sent:
            bed.cuff.line = "gone"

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
        """One answer for a frame. Whoever reads only its first MSA learns the worst."""
        if outcome.envelope:
            parts = sorted(outcome.each, key=severity, reverse=True)
            answers = [answer for part in parts if (answer := self._ack(part, part))]
            return acks.batch_ack(outcome.envelope, answers) if answers or not parts else None
        return next(filter(None, (self._ack(part, outcome) for part in outcome.each)), None)

    def _ack(self, to: Outcome, verdict: Outcome) -> bytes | None:
        obeys = to.profile is not None and to.profile.settings.obey_ack_modes
        code = acks.code_for(to.message, verdict.code, self._settings.commit_acks, obeys)
        return acks.ack(to.message, code, verdict.reason) if code else None


def _why_not_taken(message: Message, kind: str) -> str | None:
    if not (len(kind) == 3 and kind.isalnum()) or kind in _QUERIES:
        return "MSH-9 is a query, or no type of message"
    return f"the message has over {MAX_SEGMENTS} segments" if len(message.segments) > MAX_SEGMENTS else None
