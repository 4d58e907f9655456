"""A frame to its packets and its acknowledgement. No socket or clock."""

from collections.abc import Callable
from dataclasses import dataclass, field

from monitor.hl7.beds import BedFeed, in_preferred_order
from monitor.hl7.framing import Frame
from monitor.hl7.message import MAX_SEGMENTS, NO_MESSAGE, Message, UnusableError
from monitor.hl7.observations import Note, Reader, Reading
from monitor.protocol.packets import patient_token
from monitor.settings.schema import Hl7

FORGET_S = 3600.0


@dataclass
class Outcome:
    message: Message = NO_MESSAGE
    code: str = "AA"
    reason: str = ""
    packets: list[bytes] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


class Translator:
    def __init__(self, settings: Hl7, has_room: Callable[[], bool]) -> None:
        self._settings, self._has_room, self._reader = settings, has_room, Reader(settings)
        self._beds: dict[str, BedFeed] = {}

    def take(self, frame: Frame, now: float, wall_us: int) -> Outcome:
        """AE is a fault in the content. AR is a message that was not taken at all, and may be sent again."""
        try:
            message = Message(frame.body)
        except UnusableError as error:
            return Outcome(code="AR", reason=frame.fault or str(error))
        if reason := frame.fault or _not_for_us(message):
            return Outcome(message, "AR", reason)
        found = self._reader.read(message, wall_us)
        if found.readings and not self._has_room():
            return Outcome(
                message, "AR", "the daemon is away or behind and the buffer is full; send it again later"
            )
        outcome = Outcome(message, notes=found.notes)
        for reading in in_preferred_order(found.readings):
            try:
                result = self._bed_for(reading, now).take(
                    reading, message.header.raw(10), now, outcome.packets
                )
            except UnusableError as error:
                result = f"refused: {error}"
                found.faults.append(str(error))
            outcome.notes += [Note(reading.bed, label, result) for label in reading.labels]
        if found.faults:
            outcome.code, outcome.reason = "AE", found.faults[0]
        return outcome

    def _bed_for(self, reading: Reading, now: float) -> BedFeed:
        bed = self._beds.get(reading.bed)
        if bed is None and len(self._beds) >= self._settings.max_beds:
            self._beds = {name: other for name, other in self._beds.items() if now - other.heard < FORGET_S}
            if len(self._beds) >= self._settings.max_beds:
                raise UnusableError(f"there are already {len(self._beds)} beds, the limit in hl7.max_beds")
        if bed is None or patient_token(reading.patient) not in (0, bed.token):
            bed = self._beds[reading.bed] = BedFeed(reading.bed, reading.patient, reading.demo)
        return bed

    def ack(self, outcome: Outcome) -> bytes:
        commit = self._settings.commit_acks and outcome.message.header.text(15) == "AL"
        return outcome.message.ack("C" + outcome.code[1] if commit else outcome.code, outcome.reason)


def _not_for_us(message: Message) -> str | None:
    if (message.header.text(9), message.header.text(9, 2) or "R01") != ("ORU", "R01"):
        return "MSH-9 is not ORU R01, the only type that is taken"
    return f"the message has over {MAX_SEGMENTS} segments" if len(message.segments) > MAX_SEGMENTS else None
