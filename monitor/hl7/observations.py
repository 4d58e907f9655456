"""A message's segments to arterial readings, with a note on every observation."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from kernels.layout import MAX_RATE_HZ, Samples
from monitor.errors import MonitorError
from monitor.hl7.codes import ARTERIAL, ELSEWHERE, PARTS, Meaning, site_codes, unit_factor
from monitor.hl7.message import Message, Segment, UnusableError, parse_time
from monitor.protocol.names import check_bed
from monitor.protocol.packets import MIN_WAVEFORM_HZ, to_us
from monitor.settings.schema import Hl7

ALARM_SNIPPET = "69122"
_ATTRIBUTES = {
    "68320": "rate", "MDC_ATTR_SAMP_RATE": "rate",
    "67945": "scale", "MDC_ATTR_NU_MSMT_RES": "scale", "MDC_ATTR_SA_MSMT_RES": "scale",
    "197376": "marker", "197378": "marker", "MDC_EVT_INOP": "marker",
    "MDC_EVT_DATA_INVALID": "marker", "MDC_EVT_DATA_MISSING": "marker",
}  # fmt: skip
_NO_MEASUREMENT = {"INV", "NAV", "BUSY", "CAL"}
_CALCULATION = re.compile(r"\d+\.6\.\d+\.\d{6}")  # Mindray's cardiac output copies the pressure it used


class Stamp(NamedTuple):
    us: int
    zoned: bool
    fine: bool


@dataclass
class Reading:
    """A block of wave, or with no rate one set of mean, systolic and diastolic."""

    bed: str
    patient: str
    demo: bool
    line: str
    stamp: Stamp
    samples: Samples
    rate_hz: float | None = None
    labels: list[str] = field(default_factory=list)


class Note(NamedTuple):
    bed: str
    observation: str
    outcome: str


@dataclass
class Findings:
    readings: list[Reading] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


@dataclass
class _Group:
    """An OBR's rows, and whose they are."""

    bed: str
    patient: str
    request: Segment | None
    rows: list[Segment] = field(default_factory=list)


def _groups(message: Message) -> Iterator[_Group]:
    group, patients = _Group("", "", None), 0
    for segment in message.segments:
        if segment.name == "OBX":
            group.rows.append(segment)
        elif segment.name in ("PID", "PV1", "OBR"):
            yield group
            group = _Group(group.bed, group.patient, segment if segment.name == "OBR" else None)
            if segment.name == "PID":
                # A second patient in one message must not inherit the first one's bed.
                group.bed, group.patient, patients = (
                    "" if patients else group.bed,
                    segment.text(3),
                    patients + 1,
                )
            elif segment.name == "PV1":
                group.bed = "^".join(segment.text(3, part) for part in range(1, 5)).rstrip("^")
    yield group


def _attribute(row: Segment) -> str | None:
    return _ATTRIBUTES.get(row.text(3, 2).upper()) or _ATTRIBUTES.get(row.text(3))


def _number(row: Segment, what: str) -> float:
    text = row.text(5) or row.text(5, 2)  # a structured numeric leaves its comparator empty
    try:
        return float(text) if text.strip("-?*") else math.nan
    except ValueError:
        raise UnusableError(f"OBX-5 of the {what} is not a number") from None


def _factor(row: Segment) -> float:
    if (factor := unit_factor(row.components(6))) is None:
        raise UnusableError("OBX-6 of an arterial pressure is neither mmHg nor kPa")
    return factor


def _attributes_of(row: Segment, rows: list[Segment]) -> list[tuple[str, Segment]]:
    """The rows numbered under a wave, or failing that those that come straight after it."""
    own = [other for other in rows if other.raw(4).startswith(row.raw(4) + ".")]
    if not own:
        for other in rows[rows.index(row) + 1 :]:
            if other.raw(2) == "NA":
                break
            own.append(other)
    return [(kind, other) for other in own if (kind := _attribute(other))]


class Reader:
    def __init__(self, settings: Hl7) -> None:
        self._site = site_codes(settings)
        try:
            self._zone = ZoneInfo(settings.timezone) if settings.timezone else None
        except (KeyError, ValueError, OSError):
            raise MonitorError(
                f"hl7.timezone: {settings.timezone!r} is not a zone such as Europe/Paris"
            ) from None

    def read(self, message: Message, arrival_us: int) -> Findings:
        found = Findings()
        for group in _groups(message):
            for row in group.rows:
                code = row.text(3).lower()
                label = " ".join(filter(None, (row.text(3), row.text(3, 2), row.raw(4))))
                meaning = self._site.get(code) or ARTERIAL.get(code)
                try:
                    outcome = self._why_not(group, row, code, meaning)
                    if meaning and not outcome:
                        stamp = self._stamp(message, group, row, arrival_us)
                        outcome = self._add(found.readings, group, row, meaning, stamp, label)
                except UnusableError as error:
                    outcome = f"refused: {error}"
                    found.faults.append(str(error))
                if outcome:
                    found.notes.append(Note(group.bed, label, outcome))
        return found

    def _why_not(self, group: _Group, row: Segment, code: str, meaning: Meaning | None) -> str | None:
        if meaning is None:
            site = ELSEWHERE.get(code)
            return (
                f"not arterial: {site} pressure"
                if site
                else "describes a wave"
                if _attribute(row)
                else "not arterial"
            )
        if len(code) == 3 and meaning.line != "site" and row.text(3, 3).upper() in ("MDC", "MDIL", "LN"):
            return "not arterial: another coding system"
        if group.request and group.request.text(4) == ALARM_SNIPPET:
            return "not used: an alarm's snippet, not the stream"
        if _CALCULATION.fullmatch(row.raw(4)):
            return "not used: belongs to a calculation"
        if meaning.part == "wave" and not (row.raw(5) and (row.raw(2) == "NA" or len(row.components(5)) > 1)):
            return "not used: a heading with no samples"
        return None

    def _stamp(self, message: Message, group: _Group, row: Segment, arrival_us: int) -> Stamp:
        places = [("OBX-14", row.text(14)), ("OBR-7", group.request.text(7) if group.request else "")]
        # A wave's start is its request's; a row's own time may be when it was sent.
        for place, text in [*places[:: -1 if row.raw(2) == "NA" else 1], ("MSH-7", message.header.text(7))]:
            if text:
                try:
                    clock, *zone = re.split("[-+Z]", text)
                    return Stamp(to_us(parse_time(text, self._zone)), bool(zone), len(clock) > 14)
                except (ValueError, OverflowError):
                    raise UnusableError(f"{place} is not a time of the form YYYYMMDDHHMMSS") from None
        return Stamp(arrival_us, zoned=True, fine=True)

    def _add(
        self, readings: list[Reading], group: _Group, row: Segment, meaning: Meaning, stamp: Stamp, label: str
    ) -> str | None:
        flags = {flag.upper() for flag in row.repeats(8)}
        demo, valid = (
            bool(flags & {"DEMO", "TEST"}),
            not flags & _NO_MEASUREMENT and row.text(11) not in ("X", "D", "W"),
        )
        try:
            # Demo data gets a bed of its own, so that it can never stand in for the patient's.
            bed = check_bed(check_bed(group.bed) + " (demo)" * demo)
        except MonitorError:
            raise UnusableError("PV1-3 must name the bed, in at most 64 bytes of printable text") from None
        line = " ".join([meaning.line, *re.findall(r"^\d+\.\d+\.\d+(?=\.)", row.raw(4))])
        if meaning.part == "wave":
            samples, rate_hz = self._wave(group, row, stamp)
            reading = Reading(bed, group.patient, demo, line, stamp, samples, rate_hz)
            samples[:] = samples if valid else np.nan
            readings.append(reading)
        else:
            value = _number(row, "arterial pressure") * _factor(row) if valid else math.nan
            key = (bed, line, stamp, None)
            same = next((r for r in readings if (r.bed, r.line, r.stamp, r.rate_hz) == key), None)
            reading = same or Reading(bed, group.patient, demo, line, stamp, np.full(3, np.nan, np.float32))
            if same is None:
                readings.append(reading)
            if not np.isnan(reading.samples[PARTS.index(meaning.part)]):
                return "not used: given twice"
            valid = -100 < value < 1000  # -100 is Mindray's marker
            reading.samples[PARTS.index(meaning.part)] = value if valid else np.nan
        if not valid:
            return "no measurement: flagged, empty or marked invalid"
        reading.labels.append(label)
        return None

    def _wave(self, group: _Group, row: Segment, stamp: Stamp) -> tuple[Samples, float]:
        try:
            counts = np.array([part or "nan" for part in row.components(5)], np.float64)
        except ValueError:
            raise UnusableError("OBX-5 of the arterial wave holds something that is not a number") from None
        rate_hz, scale = None, None
        for kind, other in _attributes_of(row, group.rows):
            if kind == "rate":
                rate_hz = _number(other, "sample rate")
            elif kind == "scale":
                scale = _number(other, "wave's scale") * _factor(other if other.raw(6) else row)
            elif other.text(5).lstrip("-").isdecimal():
                counts[counts == _number(other, "invalid marker")] = np.nan
        if rate_hz is None and group.request:
            try:
                rate_hz = (
                    len(counts) * 1e6 / (to_us(parse_time(group.request.text(8), self._zone)) - stamp.us)
                )
            except (ValueError, ArithmeticError):
                raise UnusableError(
                    "the arterial wave has no sample rate, and no end time in OBR-8"
                ) from None
        if not (rate_hz and MIN_WAVEFORM_HZ <= rate_hz <= MAX_RATE_HZ):
            raise UnusableError(
                f"the arterial wave's rate is not within {MIN_WAVEFORM_HZ} to {MAX_RATE_HZ} Hz"
            )
        counts[~(np.abs(counts) < 32_760)] = np.nan  # the usual markers, declared or not
        if scale is None and (counts > 400).mean() > 0.9:
            raise UnusableError("the arterial wave has no scale, and its values are too high for mmHg")
        scale = _factor(row) if scale is None else scale
        if not 0 < scale <= 100:
            raise UnusableError("the arterial wave's scale is not within 0 to 100 mmHg")
        return (counts * scale).astype(np.float32), rate_hz
