"""A result message's segments to arterial readings, with a note on every observation."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from kernels.layout import Samples
from monitor.hl7 import values
from monitor.hl7.codes import PARTS, Meaning, Unread, beside_the_line, meaning_of
from monitor.hl7.message import Message, Segment, UnusableError
from monitor.hl7.profiles import Profile, usable_bed
from monitor.hl7.stamps import SECOND, Stamp, read_stamp
from monitor.sources.signals import derived_map

ALARM_SNIPPET = "69122"
KNOWN_KINDS = 4000
PULSES = ("line pulse", "oximeter pulse", "ECG pulse")  # the best first
PULSE_WITHIN_US = 30 * SECOND
MAX_PULSE_ROWS = 200  # in one message
CUFF_MMHG = (10, 300)  # any other number marks a measurement that failed
TOGETHER_US = SECOND // 2  # rows of one measurement may each have their own stamp
_NO_MEASUREMENT = {"INV", "NAV", "BUSY", "CAL", "OFF", "NI", "NA", "NAN", "OTH", "UNK", "PINF", "NINF"}
_CHANNEL = re.compile(r"\d+\.(\d+)\.(\d+)(?=\.)")


class Origin(NamedTuple):
    """Whose a reading is, and all that tells its sender from another for the same bed."""

    bed: str
    patient: int
    demo: bool
    sender: str


@dataclass
class Reading:
    """A block of wave, or with no rate one set of mean, systolic and diastolic."""

    origin: Origin
    line: str
    stamp: Stamp
    samples: Samples
    rate_hz: float | None = None
    labels: list[str] = field(default_factory=list)
    parts: frozenset[str] = frozenset()
    """Those of a numeric that had a row."""
    device: str = ""
    pulse: float = math.nan
    """Beats a minute, as the monitor gave them with a numeric."""


class CuffReading(NamedTuple):
    origin: Origin
    mmhg: float
    values: bytes
    """All three, to know it when it is repeated."""
    measured_us: int | None
    """If its rows have a time of their own."""
    sent_us: int


class Note(NamedTuple):
    bed: str
    observation: str
    outcome: str


@dataclass
class Findings:
    readings: list[Reading] = field(default_factory=list)
    without_a_line: list[tuple[Origin, Stamp]] = field(default_factory=list)
    """Beds that were heard, with nothing arterial in this message."""
    cuffs: list[CuffReading] = field(default_factory=list)
    refused: dict[str, str] = field(default_factory=dict)
    """Why, for each real bed of which an arterial row was refused."""
    refused_us: dict[str, int] = field(default_factory=dict)
    """And for when, where that can be read."""
    notes: list[Note] = field(default_factory=list)
    unmatched_identifier: Note | None = None
    faults: list[str] = field(default_factory=list)
    candidates: list[tuple[Segment, str]] = field(default_factory=list)
    """Rows that a profile could make arterial, each with the part that it would be."""

    def heard(self) -> Iterator[tuple[Origin, Stamp, str]]:
        """Who has sent something for when, and in which of their streams."""
        for reading in self.readings:
            yield reading.origin, reading.stamp, "wave" if reading.rate_hz else "numerics"
        for origin, stamp in self.without_a_line:
            yield origin, stamp, "others"


@dataclass
class _Group:
    """An OBR's rows, and whose they are."""

    patient: Segment | None = None
    visit: Segment | None = None
    request: Segment | None = None
    rows: list[Segment] = field(default_factory=list)


def _groups(message: Message) -> Iterator[_Group]:
    group = _Group()
    for segment in message.segments:
        if segment.name == "OBX":
            group.rows.append(segment)
        elif segment.name in ("PID", "PV1", "OBR"):
            if group.rows:
                yield group
            group = _Group(group.patient, group.visit)
            if segment.name == "PID":  # a second patient in one message must not inherit the first one's bed
                group = _Group(segment, None if group.patient else group.visit)
            elif segment.name == "PV1":
                group.visit = segment
            else:
                group.request = segment
    if group.rows:
        yield group


def _is_calculation(row: Segment, rows: list[Segment]) -> bool:
    """Mindray's cardiac output, in its sixth device, copies the pressure that it used."""
    channel = _CHANNEL.match(row.raw(4))
    if not channel or channel[1] != "6":
        return False
    return channel[2] == "3" or any(
        other.raw(3) == row.raw(3) and ".6." not in other.raw(4) for other in rows
    )


class _Kind(NamedTuple):
    """What a row is, whatever its value."""

    label: str
    meaning: Meaning | Unread
    attribute: str | None
    looks_like_a_pressure: bool
    beside: str | None


_kinds: dict[object, _Kind] = {}  # a monitor sends the same rows again and again


def _kind_of(row: Segment, profile: Profile) -> _Kind:
    key = (profile, row.apart_from(1, 5, 14))
    if (kind := _kinds.get(key)) is None:
        label = " ".join(filter(None, (row.text(3) or row.text(3, 4), row.text(3, 2), row.raw(4))))
        meaning = meaning_of(row, profile.codes)
        beside = beside_the_line(row) if isinstance(meaning, Unread) else None
        kind = _Kind(label, meaning, values.attribute(row), values.looks_like_a_pressure(row), beside)
        if len(_kinds) >= KNOWN_KINDS:
            _kinds.clear()
        if len(key[1]) < 30 and sum(map(len, key[1])) < 400:
            _kinds[key] = kind
    return kind


def _is_measured(row: Segment) -> bool:
    return not values.flags(row) & _NO_MEASUREMENT and row.text(11) not in ("X", "D", "W")


class Reader:
    """For one message."""

    def __init__(self, message: Message, profile: Profile, address: str, arrival_us: int) -> None:
        self._message, self._profile, self._address, self._arrival_us = message, profile, address, arrival_us
        self._read_stamp = partial(read_stamp, message=message, profile=profile, arrival_us=arrival_us)
        self._found = Findings()
        self._pulses: list[tuple[int, _Group, Segment]] = []

    def read(self) -> Findings:
        found, ambiguous, heard = self._found, dict[str, tuple[_Group, Segment]](), dict[Origin, Stamp]()
        for group in _groups(self._message):
            bed, kinds = "", [_kind_of(row, self._profile) for row in group.rows]
            with suppress(UnusableError):
                bed = self._profile.bed(group.visit)
                if not any(isinstance(kind.meaning, Meaning) for kind in kinds):
                    heard[self._origin(group, group.rows[0])] = self._stamp(group, None)
            for row, kind in zip(group.rows, kinds, strict=True):
                try:
                    outcome = self._take(group, row, kind, kinds)
                except UnusableError as error:
                    outcome = f"refused: {error}"
                    self._refuse(bed, group, row, str(error))
                if outcome:
                    found.notes.append(Note(bed, kind.label, outcome))
                if isinstance(kind.meaning, Unread) and kind.meaning.part:
                    ambiguous[bed] = group, row
                if kind.beside in PULSES and len(self._pulses) < MAX_PULSE_ROWS:
                    self._pulses.append((PULSES.index(kind.beside), group, row))
            self._read_cuff(group, kinds)
        self._add_pulses([reading for reading in found.readings if not reading.rate_hz])
        found.notes += filter(None, [found.unmatched_identifier])
        has_line = {reading.origin.bed for reading in found.readings}
        found.without_a_line = [
            (origin, stamp) for origin, stamp in heard.items() if origin.bed not in has_line
        ]
        for bed, (group, row) in ambiguous.items():
            if bed not in has_line and f"{bed} (demo)" not in has_line:
                why = "OBX-3 is ambiguous: it may be a cuff or another pressure. A profile can choose"
                self._refuse(bed, group, row, why)
        return found

    def beds(self, only_with_a_line: bool) -> set[str]:
        """The real beds of a message that is not read. "" is one with no usable name."""
        names = set[str]()
        for group in (
            _groups(self._message) if only_with_a_line else [_Group(None, self._message.first("PV1"))]
        ):
            meanings = (_kind_of(row, self._profile).meaning for row in group.rows if not self._is_demo(row))
            if not only_with_a_line or any(meaning.part for meaning in meanings):
                try:
                    names.add(self._profile.bed(group.visit))
                except UnusableError:
                    names.add("")
        return set() if self._message.is_for_testing else names

    def _is_demo(self, row: Segment) -> bool:
        return self._message.is_for_testing or bool(values.flags(row) & {"DEMO", "TEST"})

    def _refuse(self, bed: str, group: _Group, row: Segment, why: str) -> None:
        self._found.faults.append(why)
        if not self._is_demo(row):
            self._found.refused.setdefault(bed, why)
            with suppress(UnusableError):
                self._found.refused_us[bed] = self._stamp(group, None).us

    def _add_pulses(self, numerics: list[Reading]) -> None:
        """Each gets the best, and then the nearest. A fault in one is no reason to refuse a message."""
        rates: dict[Origin, list[tuple[int, int, float]]] = {}
        for rank, group, row in self._pulses if numerics else ():
            with suppress(UnusableError):
                if _is_measured(row) and (rate := values.pulse_rate(row)):
                    at_us = self._stamp(group, row).us
                    rates.setdefault(self._origin(group, row), []).append((rank, at_us, rate))
        for reading in numerics if rates else ():
            own = (
                (rank, abs(us - reading.stamp.us), rate) for rank, us, rate in rates.get(reading.origin, ())
            )
            reading.pulse = min((one for one in own if one[1] <= PULSE_WITHIN_US), default=[math.nan])[-1]

    def _read_cuff(self, group: _Group, kinds: list[_Kind]) -> None:
        """Its newest reading. A fault in it is no reason to refuse a message."""
        by_time: dict[tuple[int, Origin], Samples] = {}
        for row, kind in zip(group.rows, kinds, strict=True):
            if kind.beside and kind.beside.startswith("cuff ") and _is_measured(row):
                with suppress(UnusableError):
                    at_us, origin = (
                        self._stamp(group, row).us if row.text(14) else 0,
                        self._origin(group, row),
                    )
                    latest = islice(reversed(by_time), 8)
                    near = (key for key in latest if key[1] == origin and abs(key[0] - at_us) <= 2 * SECOND)
                    three = by_time.setdefault(next(near, (at_us, origin)), np.full(3, np.nan, np.float32))
                    three[PARTS.index(kind.beside.removeprefix("cuff "))] = values.pressure(row)
        for (at_us, origin), three in sorted(by_time.items(), reverse=True):
            mmhg = float(three[0] if three[0] > 0 else derived_map(three[1], three[2]))
            if CUFF_MMHG[0] <= mmhg <= CUFF_MMHG[1]:
                with suppress(UnusableError):
                    sent_us = self._stamp(group, None).us
                    cuff = CuffReading(origin, round(mmhg, 1), three.tobytes(), at_us or None, sent_us)
                    self._found.cuffs.append(cuff)
                return

    def _take(self, group: _Group, row: Segment, kind: _Kind, kinds: list[_Kind]) -> str | None:
        """Add the row to the readings, or say why not."""
        if isinstance(meaning := kind.meaning, Unread):
            if meaning.part or (meaning.why == "not arterial" and kind.looks_like_a_pressure):
                part = meaning.part or ("wave" if row.raw(2) == "NA" else "mean")
                self._found.candidates.append((row, part))
            return "describes a wave" if kind.attribute else meaning.why
        if group.request and group.request.text(4) == ALARM_SNIPPET:
            return "not used: an alarm's snippet, not the stream"
        if _is_calculation(row, group.rows):
            return "not used: belongs to a calculation"
        if meaning.part == "wave" and not (row.raw(5) and (row.raw(2) == "NA" or len(row.components(5)) > 1)):
            return "not used: a heading with no samples"
        twins = (
            other
            for other, its in zip(group.rows, kinds, strict=True)
            if its.meaning == meaning and other.raw(3) == row.raw(3)
        )
        if meaning.is_own and any(
            (other.raw(4), other.raw(20)) != (row.raw(4), row.raw(20)) and other.raw(14) == row.raw(14)
            for other in twins
        ):
            self._found.candidates.append((row, meaning.part))
            raise UnusableError("OBX-3 is ambiguous: several rows have it. Choose one by OBX-4 or OBX-20")
        return self._add(group, row, meaning, kind.label)

    def _origin(self, group: _Group, row: Segment) -> Origin:
        header, bed = self._message.header, self._profile.bed(group.visit)
        demo = self._is_demo(row)
        # Demo data gets a bed of its own, so that it can never stand in for the patient's.
        name = usable_bed(f"{usable_bed(bed)} (demo)" if demo else bed)
        sender = (self._address, header.raw(3), header.raw(4), group.visit.raw(3) if group.visit else "")
        patient = 0 if demo else self._profile.patient(group.patient, bed=bed)
        if not (patient or demo) and self._profile.passes_over(group.patient):
            self._found.unmatched_identifier = Note(
                bed, "PID-3", "no identifier of the profile's authority and type"
            )
        return Origin(name, patient, demo, "|".join(part[:200] for part in sender))

    def _stamp(self, group: _Group, row: Segment | None) -> Stamp:
        places = [
            ("OBX-14", row.text(14) if row else ""),
            ("OBR-7", group.request.text(7) if group.request else ""),
        ]
        if row and row.raw(2) == "NA":
            places.reverse()  # a wave's start is its request's; a row's own time may be when it was sent
        for place, text in [*places, ("MSH-7", self._message.header.text(7))]:
            if text:
                return self._read_stamp(text, place)
        return Stamp(self._arrival_us, zoned=True, fine=True)

    def _duration_us(self, group: _Group, stamp: Stamp) -> int | None:
        end = group.request.text(8) if group.request else ""
        return self._read_stamp(end, "OBR-8").us - stamp.us if end else None

    def _add(self, group: _Group, row: Segment, meaning: Meaning, label: str) -> str | None:
        origin, stamp, readings = self._origin(group, row), self._stamp(group, row), self._found.readings
        valid = _is_measured(row)
        channel = _CHANNEL.match(row.raw(4))
        line = f"{meaning.line} {channel[0]}" if channel else meaning.line
        if meaning.part == "wave":
            stated_hz = self._profile.settings.wave_rate_hz
            samples, rate_hz = values.wave(
                row, group.rows, stated_hz, lambda: self._duration_us(group, stamp)
            )
            reading = Reading(origin, line, stamp, samples if valid else samples * np.float32("nan"), rate_hz)
            readings.append(reading)
        else:
            value, part = values.pressure(row) if valid else math.nan, PARTS.index(meaning.part)
            numerics = (
                r for r in reversed(readings[-8:]) if (r.origin, r.line, r.rate_hz) == (origin, line, None)
            )
            same = next((r for r in numerics if abs(r.stamp.us - stamp.us) <= 4 * TOGETHER_US), None)
            if same and not math.isnan(same.samples[part]):
                if abs(same.stamp.us - stamp.us) <= TOGETHER_US:
                    return "not used: given twice"
                same = None
            reading = same or Reading(origin, line, stamp, np.full(3, np.nan, np.float32))
            if same is None:
                reading.device = next(filter(None, (one.raw(18) for one in (row, group.rows[0]))), "")[:200]
                readings.append(reading)
            reading.parts |= {meaning.part}
            reading.samples[part], valid = value, not math.isnan(value)
        if not valid:
            return "no measurement: flagged, empty or marked invalid"
        reading.labels.append(label)
        return None
