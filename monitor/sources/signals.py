"""Which of a file's signals is the arterial pressure, and how to turn it into mmHg."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.layout import Samples
from monitor.errors import MonitorError
from monitor.protocol.packets import MIN_WAVEFORM_HZ, Kind
from monitor.sources import doubts
from monitor.sources.recording import Block, Choices
from monitor.text import printable

MMHG_IN_KPA = 7.50062

_LINE = (
    r"(?:ABP|ART(?:BP)?|ALINE|SYSTEMIC|ARTERIAL(?:BLOOD)?(?:PRESSURE|BP|LINE)?|"
    r"AO(?:BP|P|RT)?|UAP|FAP|FEM|BAP)\d?"
)
_PARTS = {
    "mean": r"MEAN|M|MBP|MAP",
    "systolic": r"SYS|S|SBP|SYSTOLIC",
    "diastolic": r"DIAS?|D|DBP|DIASTOLIC",
    "bare": r"|WAVE|WAVEFORM",
}
_ELSEWHERE = re.compile(
    r"(?<!MEA)NI?BP|NON.?INV|CUFF|AIRWAY|^PAW|PAP|PULM|PAWP|CVP|VEN|^(?:PA[MSD]?|RAP|LAP|ICP|UVP)(?:MEAN|SYS|"
    r"DIA|$)"
)
CUFF = re.compile(r"(?<!MEA)NI?BP|CUFF|NON.?INV|OSCILLO|MANSCHETTE|BRASSARD", re.IGNORECASE)
_VENTILATOR = re.compile(r"\b(?:PEEP|PIP|PPLAT|PPEAK|FIO2|VTE?|TIDAL)", re.IGNORECASE)
_OTHER_WORDS = {
    "NBP",
    "NIBP",
    "CUFF",
    "PAP",
    "PULM",
    "CVP",
    "ICP",
    "ECG",
    "PLETH",
    "RESP",
    "CO2",
    "NONINVASIVE",
}
# A file of many signals may well have one of these in its name.
_NO_PRESSURE = {
    "HR",
    "HEARTRATE",
    "HERZFREQUENZ",
    "PULSE",
    "PR",
    "SPO2",
    "SAO2",
    "RR",
    "TEMP",
    "TEMPERATURE",
    "ETCO2",
    "PEEP",
    "PAW",
    "AIRWAY",
}
_NO_MEAN = {"SYS", "SYSTOLIC", "SBP", "DIA", "DIAS", "DIASTOLIC", "DBP"}
_UNITS = {"mmhg": 1.0, "kpa": MMHG_IN_KPA, "": 1.0, "?": 1.0, "unknown": 1.0}


class Signal(NamedTuple):
    name: str
    units: str
    rate_hz: float


def compact(name: str) -> str:
    track = name.rpartition("/")[2].upper()  # Vital Recorder writes Device/Track
    return re.sub(r"[\W_]", "", track.removeprefix("NOM_PRESS_BLD_").replace("ART_ABP", "ABP"))


@lru_cache(4096)  # it is asked again for each patient
def arterial_part(name: str) -> tuple[str, str] | None:
    """The arterial line that a name belongs to, and which of its parts it is."""
    plain = compact(name)
    if _ELSEWHERE.search(name.upper()):
        return None
    if plain in ("MAP", "MEANARTERIALPRESSURE", "INVASIVEMEANARTERIALPRESSURE"):
        return "MAP", "mean"
    for part, suffix in _PARTS.items():
        if match := re.fullmatch(f"({_LINE})(?:{suffix})", plain) or re.fullmatch(
            f"(?:{suffix})({_LINE})", plain
        ):
            return match[1], part
    return None


def port_part(name: str, names: Sequence[str]) -> tuple[str, str] | None:
    """The same for a port, such as IP1_S: it has a number, or its other parts stand beside it."""

    def split(one: str) -> tuple[str, str] | None:
        fits = ((re.fullmatch(f"(.+?)(?:{_PARTS[part]})", compact(one)), part) for part in list(_PARTS)[:3])
        return next(((match[1], part) for match, part in fits if match), None)

    if not (own := split(name)):
        return None
    has_kin = any(other and other[0] == own[0] and other != own for other in map(split, names))
    return own if has_kin or re.fullmatch(r"\w{0,2}P\d", own[0]) else None


def names_other_signal(label: str, lone: bool = False) -> bool:
    """Whether a file's name or title is that of something else. A `lone` column has no other name."""
    label = re.sub(r"_?WAVEEXPORT.*", "", label.upper())  # VSCapture's suffix
    if label.startswith("NOM_"):
        return arterial_part(label) is None or (lone and _is_extreme(label))
    words = {*re.split(r"[\W_]", label), *re.split(r"[\W\d_]", label), compact(label)}
    is_no_mean = words & (_NO_PRESSURE | _NO_MEAN) or any(
        _is_extreme(w) or re.match("NI?BP", w) for w in words
    )
    return bool(words & _OTHER_WORDS or (lone and is_no_mean))


def _is_extreme(name: str) -> bool:
    return (arterial_part(name) or ("", ""))[1] in ("systolic", "diastolic")


def mmhg_factor(units: str) -> float | None:
    return _UNITS.get(re.sub(r"[\s\[\]]", "", units.lower()))


def derived_map(systolic: Any, diastolic: Any) -> NDArray[Any]:
    # A zero stands for "none" in either, and would otherwise pass for hypotension.
    both = (diastolic > 0) & (systolic >= diastolic)
    return np.where(both, diastolic + (systolic - diastolic) / 3, np.nan)


@dataclass(frozen=True)
class Selection:
    """The signals to read: a wave, a mean, a mean with systolic and diastolic, or those two alone."""

    kind: Kind
    positions: tuple[int, ...]
    signals: tuple[Signal, ...]

    @property
    def rate_hz(self) -> float:
        return self.signals[0].rate_hz

    def describe(self) -> str:
        rate = f"{self.rate_hz:g} Hz" if self.rate_hz >= 1 else f"one every {1 / self.rate_hz:.4g} s"
        names = ", ".join(printable(signal.name) for signal in self.signals)
        return f"{'MAP derived from ' * (len(self.signals) == 2)}{names}: {self.kind}, {rate}"

    def combine(self, columns: Sequence[NDArray[Any]]) -> Samples:
        """One column in mmHg for each signal, to the samples of a stream."""
        if len(columns) == 1:
            return columns[0].astype(np.float32, copy=False)
        if len(columns) == 2:
            columns = [derived_map(*columns), *columns]
        return np.stack(columns, axis=1, dtype=np.float32)


def pressure_factor(signal: Signal) -> float:
    factor = mmhg_factor(signal.units)
    if factor is None:
        raise MonitorError(
            f"signal {signal.name!r} is in {signal.units!r}, not in mmHg or kPa. If that label is wrong, "
            "give --units; if it is a transducer's output, give --gain and --baseline too"
        )
    return factor


def in_mmhg(values: NDArray[Any], signal: Signal, choices: Choices) -> NDArray[Any]:
    factor = pressure_factor(signal._replace(units=choices.units or signal.units))
    if choices.gain or choices.baseline:
        values = (values - (choices.baseline or 0)) / (choices.gain or 1)
    return values if factor == 1 else values * factor


def _listing(signals: Sequence[Signal]) -> str:
    return printable(", ".join(signal.name for signal in signals), 600) or "none"


def _named(signals: Sequence[Signal], wanted: str) -> int:
    if re.fullmatch(r"#\d{1,5}", wanted) and 1 <= int(wanted[1:]) <= len(signals):
        found = [int(wanted[1:]) - 1]
    else:
        found = [at for at, signal in enumerate(signals) if signal.name == wanted]
        found = found or [at for at, signal in enumerate(signals) if compact(signal.name) == compact(wanted)]
    if not found:
        raise MonitorError(f"no signal is named {wanted!r}; the signals are: {_listing(signals)}")
    if len(found) > 1:
        numbers = " or ".join(f"'#{at + 1}'" for at in found)
        raise MonitorError(f"several signals are named {wanted!r}; choose with --signal {numbers}")
    name = signals[found[0]].name
    if _ELSEWHERE.search(compact(name)):
        hint = "; if it stands for mean arterial pressure, rename it MAP" if compact(name) == "PAM" else ""
        raise MonitorError(
            f"{name!r} is a cuff, airway, pulmonary or venous pressure, not an arterial one{hint}"
        )
    if compact(name) in _NO_PRESSURE | _OTHER_WORDS:
        raise MonitorError(f"{name!r} is no arterial pressure")
    names = [signal.name for signal in signals]
    line, part = arterial_part(name) or port_part(name, names) or ("", "")
    if part in ("systolic", "diastolic") or (not part and re.search(r"SYS|DIA|SBP|DBP", compact(name))):
        means = (one for one in names if (arterial_part(one) or port_part(one, [name])) == (line, "mean"))
        better = next((f", {printable(one)}" for one in means), "")
        raise MonitorError(f"{name!r} is not a mean pressure; choose the line's wave or its mean{better}")
    return found[0]


def _options(
    signals: Sequence[Signal], parts: dict[str, list[int]], kind: Kind | None
) -> list[tuple[int, ...]]:
    """The best way to read one line. More than one means that its names repeat."""
    bare, means = parts.get("bare", []), parts.get("mean", [])
    pair = (*parts.get("systolic", [])[:1], *parts.get("diastolic", [])[:1])
    waves = [at for at in bare if signals[at].rate_hz >= MIN_WAVEFORM_HZ or kind == "waveform"]
    if waves and (kind != "mean" or not means):
        return [(at,) for at in waves]
    if means:
        alike = len(pair) == 2 and len({signals[at].rate_hz for at in (*means, *pair)}) == 1
        return [(at, *pair) if alike else (at,) for at in means]
    return [pair] if len(pair) == 2 else [(at,) for at in bare]


def select(signals: Sequence[Signal], choices: Choices, has_values: Callable[[int], object]) -> Selection:
    """Pick the arterial signal, or say why that cannot be done without guessing."""
    lines: dict[str, dict[str, list[int]]] = {}
    for at, signal in enumerate(signals):
        # Ventilators call their mean airway pressure MAP too.
        if (found := arterial_part(signal.name)) and (found[0] != "MAP" or mmhg_factor(signal.units)):
            lines.setdefault(found[0], {}).setdefault(found[1], []).append(at)
    if choices.signal is not None:
        at = _named(signals, choices.signal)
        with_pair = (o for parts in lines.values() for o in _options(signals, parts, "mean") if o[0] == at)
        options = [next(with_pair, (at,))]
    else:
        options = [option for parts in lines.values() for option in _options(signals, parts, choices.kind)]
    if len(options) > 1:
        options = [option for option in options if has_values(option[0])] or options[:1]
    if not options:
        raise MonitorError(
            f"no arterial pressure among the signals ({_listing(signals)}); if it is there, use --signal, or "
            "for a long table --item-column and --value-column"
        )
    if len(options) > 1:
        which = " or ".join(f"{printable(signals[o[0]].name)} (#{o[0] + 1})" for o in options)
        raise MonitorError(f"more than one arterial line: choose {which} with --signal")
    chosen = tuple(signals[at] for at in options[0])
    for signal in chosen:
        pressure_factor(signal)
    part = (arterial_part(chosen[0].name) or ("", "mean" if "MEAN" in chosen[0].name.upper() else "bare"))[1]
    kind = choices.kind or ("waveform" if part == "bare" and chosen[0].rate_hz >= MIN_WAVEFORM_HZ else "mean")
    count = 1 if kind == "waveform" else len(chosen)
    return Selection(kind, options[0][:count], chosen[:count])


def choose(
    signals: Sequence[Signal], choices: Choices, blocks: Callable[[Selection, int], Iterator[Block]]
) -> Selection:
    """`select`, for a file whose signals can each be read alone."""
    signals = [signal._replace(units=choices.units or signal.units) for signal in signals]

    def has_values(at: int) -> bool:
        return any((samples > 0).any() for _, samples in blocks(Selection("mean", (at,), (signals[at],)), 0))

    return select(signals, choices, has_values)


def check_arterial(
    signals: list[Signal], chosen: Signal, values: NDArray[Any], file_name: str, title: str
) -> None:
    """Plain MAP is also what cuffs and ventilators call their means."""
    names = [signal.name for signal in signals if signal.name != chosen.name]
    if any(map(arterial_part, names)):
        return
    cuffs = [name for name in names if CUFF.search(name)]
    if cuffs and not any(re.search(r"MEAN|MAP|MBP|BP\W?M|_M$", name.upper()) for name in cuffs):
        cause = f"beside {cuffs[0]}, its MAP may be the cuff's"
    elif any(map(_VENTILATOR.search, names)) and not chosen.units and len(values) and np.median(values) < 40:
        cause = "beside a ventilator's values, its MAP may be the airway's"
    elif names_other_signal(file_name) or names_other_signal(title):
        cause = "its name or title says that its MAP may not be arterial"
    else:
        return
    raise MonitorError(f"{cause}; only if it is from an arterial line, give --signal '{chosen.name}'")


def check_unstated_units(blocks: Iterator[Block], selection: Selection, choices: Choices) -> None:
    if not (selection.signals[0].units or choices.gain):
        first = next((samples for _, samples in blocks if (samples > 0).any()), np.empty(0))
        values = first if first.ndim == 1 else first[:, 0]
        doubts.check_units(values[np.isfinite(values)], "", choices)
