"""An ADT message to the notice that tells the daemon of it."""

import hashlib

from monitor.hl7.message import Message, Segment, UnusableError
from monitor.hl7.profiles import Profile, usable_bed
from monitor.hl7.stamps import read_stamp
from monitor.protocol.notices import Notice, NoticeEvent, Placement

EVENTS: dict[str, NoticeEvent] = {
    "A01": "admit",
    "A04": "admit",
    "A02": "transfer",
    "A12": "transfer",
    "A13": "return",
    "A03": "discharge",
    "A11": "discharge",
    "A17": "swap",
    "A18": "merge",
    "A34": "merge",
    "A40": "merge",
    "A47": "merge",
}
_CANCELLATIONS = ("A11", "A12", "A13")  # their EVN-6 is the time of what they cancel


def _patients(message: Message) -> list[dict[str, Segment]]:
    """Each PID with the segments that follow it."""
    patients: list[dict[str, Segment]] = []
    for segment in message.segments:
        if segment.name == "PID":
            patients.append({})
        if patients:
            patients[-1].setdefault(segment.name, segment)
    return patients


def _time_us(message: Message, trigger: str, profile: Profile, arrival_us: int) -> int:
    event = message.first("EVN")
    places = [("EVN-6", event.text(6)), ("EVN-2", event.text(2))] if event else []
    for place, text in [*places[trigger in _CANCELLATIONS :], ("MSH-7", message.header.text(7))]:
        if len(text) >= 12:  # a date alone says too little
            return read_stamp(text, place, message, profile, arrival_us).us
    return arrival_us


def _placement(segments: dict[str, Segment], profile: Profile) -> Placement:
    patient, visit = profile.patient(segments["PID"]), segments.get("PV1")
    if not patient:
        raise UnusableError("PID-3 names no patient, so this cannot be followed")
    bed = profile.bed(visit) if visit and profile.is_in_the_unit(visit) else ""
    return Placement(patient, bed and usable_bed(bed), profile.bed(visit, 6)[:64])


def read_adt(message: Message, profile: Profile, arrival_us: int) -> list[Notice]:
    """Empty for an event that moves nobody."""
    event_segment, header = message.first("EVN"), message.header
    trigger = (header.text(9, 2) or (event_segment.text(1) if event_segment else "")).upper()
    if trigger not in EVENTS or message.is_for_testing:
        return []
    event, patients = EVENTS[trigger], _patients(message)[:16]
    if len(patients) < (2 if event == "swap" else 1):
        raise UnusableError("a PID segment is missing")
    at_us = _time_us(message, trigger, profile, arrival_us)
    placements = [_placement(segments, profile) for segments in patients]
    parts: list[tuple[NoticeEvent, list[Placement]]] = []
    if event == "swap" and all(who.bed for who in placements[:2]):
        parts.append((event, placements[:2]))
        patients = []
    for segments, who in zip(patients, placements, strict=False):
        visit = segments.get("PV1")
        if event == "merge":
            if not (retired := profile.patient(segments.get("MRG"), 1)):
                raise UnusableError("MRG-1 names no patient, so this cannot be followed")
            parts.append((event, [who, Placement(retired)]))
        elif event == "discharge" or who.bed:
            parts.append(("transfer" if event == "swap" else event, [who]))
        elif event != "admit" and visit and visit.raw(3):  # to a bed outside the unit
            parts.append(("discharge", [Placement(who.patient, who.from_bed)]))
    # The same event has the same id, whatever control id it is sent again with.
    ids = (hashlib.sha256(repr((trigger, at_us, part)).encode()).hexdigest()[:12] for part in parts)
    return [Notice(own_id, what, at_us, tuple(who)) for own_id, (what, who) in zip(ids, parts, strict=True)]
