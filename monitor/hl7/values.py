"""A row's value in mmHg: a numeric, or a wave with the rows that describe it."""

import math
import re
from collections.abc import Callable

import numpy as np

from kernels.layout import MAX_RATE_HZ, Samples
from monitor.hl7.codes import unit_factor
from monitor.hl7.message import Segment, UnusableError
from monitor.protocol.packets import MIN_WAVEFORM_HZ

LOW_BOUND_MMHG = 60  # "less than" this is low for certain; less than a higher bound could be anything
PULSE_RATES = (10, 350)  # any other number is a monitor's marker

_ATTRIBUTES = {
    name: kind
    for kind, names in {
        "rate": "68320 MDC_ATTR_SAMP_RATE MDC_ATTR_SAMPLE_RATE",
        "period": "67981 MDC_ATTR_TIME_PD_SAMP",
        "scale": "67945 MDC_ATTR_NU_MSMT_RES MDC_ATTR_SA_MSMT_RES",
        "marker": "197376 197378 MDC_EVT_INOP MDC_EVT_DATA_INVALID MDC_EVT_DATA_MISSING",
    }.items()
    for name in names.split()
}
_PERIOD_UNITS_S = {"ms": 1e-3, "264338": 1e-3, "s": 1.0, "264320": 1.0, "us": 1e-6, "264339": 1e-6}
_DECIMAL_COMMA = re.compile(r"\s*[-+]?(0,\d+|\d+,(?!\d{3}\b)\d+)\s*")  # 1,000 may be a thousand
_COMPARED = re.compile(r"([<>]?)=?\s*(.*)", re.DOTALL)


def attribute(row: Segment) -> str | None:
    return _ATTRIBUTES.get(row.text(3, 2).upper()) or _ATTRIBUTES.get(row.text(3))


def flags(row: Segment) -> set[str]:
    return {repeat[0].upper() for repeat in row.repetitions(8)}


def looks_like_a_pressure(row: Segment) -> bool:
    if row.raw(2) == "NA" and not row.raw(6):
        return True
    return "hg" in row.raw(6).lower() and not attribute(row)


def _with_a_point(number: str) -> str:
    return number.replace(",", ".") if "," in number and _DECIMAL_COMMA.fullmatch(number) else number


def _compared(row: Segment, what: str) -> tuple[str, float]:
    """A plain number, or a structured one such as <^30."""
    parts = [part.strip() for part in row.components(5)]
    is_structured = len(parts) > 1 and not parts[0].strip("<>=")
    found = _COMPARED.fullmatch("".join(parts[:2]) if is_structured else row.text(5))
    try:
        if not found or (is_structured and any(parts[2:])):
            raise ValueError
        return found[1], float(_with_a_point(found[2])) if found[2].strip("-?*") else math.nan
    except ValueError:
        raise UnusableError(f"OBX-5 of the {what} is not a number") from None


def _factor(row: Segment) -> float:
    if (factor := unit_factor(row.components(6))) is None:
        raise UnusableError("OBX-6 of an arterial pressure is neither mmHg nor kPa")
    return factor


def pressure(row: Segment) -> float:
    """NaN for none."""
    comparator, number = _compared(row, "arterial pressure")
    mmhg = number * _factor(row)
    says_nothing = (comparator == "<" and mmhg > LOW_BOUND_MMHG) or (
        comparator == ">" and mmhg <= LOW_BOUND_MMHG
    )
    return mmhg if -100 < mmhg < 1000 and not says_nothing else math.nan  # -100 is Mindray's marker


def pulse_rate(row: Segment) -> float | None:
    """A minute. A bound, such as >^300, is no rate."""
    comparator, rate = _compared(row, "pulse rate")
    return rate if not comparator and PULSE_RATES[0] <= rate <= PULSE_RATES[1] else None


def _attributes_of(row: Segment, rows: list[Segment]) -> list[tuple[str, Segment]]:
    """The rows numbered under a wave, or failing that those that come straight after it."""
    own = [other for other in rows if other.raw(4).startswith(row.raw(4) + ".")]
    if not own:
        for other in rows[rows.index(row) + 1 :]:
            if other.raw(2) == "NA":
                break
            own.append(other)
    return [(kind, other) for other in own if (kind := attribute(other))]


def wave(
    row: Segment, rows: list[Segment], stated_hz: float, duration_us: Callable[[], int | None]
) -> tuple[Samples, float]:
    """Its samples and their rate: the message's, or else the profile's, or else from its duration."""
    try:
        parts = map(_with_a_point, row.numbers(5)) if "," in row.raw(5) else row.numbers(5)
        counts = np.array([part or "nan" for part in parts], np.float64)
    except ValueError:
        raise UnusableError("OBX-5 of the arterial wave holds something that is not a number") from None
    rate_hz, scale = stated_hz, None
    for kind, other in _attributes_of(row, rows):
        if kind == "rate":
            rate_hz = _compared(other, "sample rate")[1]
        elif kind == "period" and (unit_s := _PERIOD_UNITS_S.get(other.text(6).lower())):
            rate_hz = 1 / (_compared(other, "sample period")[1] * unit_s or math.nan)
        elif kind == "scale":
            scale = _compared(other, "wave's scale")[1] * _factor(other if other.raw(6) else row)
        elif kind == "marker" and other.text(5).lstrip("-").isdecimal():
            counts[counts == _compared(other, "invalid marker")[1]] = np.nan
    if not rate_hz:
        if not (length_us := duration_us()):
            raise UnusableError("the arterial wave has no sample rate, and no end time in OBR-8")
        rate_hz = len(counts) * 1e6 / length_us
    if not MIN_WAVEFORM_HZ <= rate_hz <= MAX_RATE_HZ:
        raise UnusableError(f"the arterial wave's rate is not within {MIN_WAVEFORM_HZ} to {MAX_RATE_HZ} Hz")
    counts[~(np.abs(counts) < 32_760)] = np.nan  # the usual markers, declared or not
    if scale is None and np.count_nonzero(counts > 400) > 0.9 * len(counts):
        raise UnusableError("the arterial wave has no scale, and its values are too high for mmHg")
    scale = _factor(row) if scale is None else scale
    if not 0 < scale <= 100:
        raise UnusableError("the arterial wave's scale is not within 0 to 100 mmHg")
    return (counts * scale).astype(np.float32), rate_hz
