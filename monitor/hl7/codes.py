"""Which observations are arterial: by code and coding system, because names mislead."""

import re
import tomllib
from pathlib import Path
from typing import NamedTuple

from monitor.errors import MonitorError
from monitor.hl7.message import Segment
from monitor.settings.schema import Hl7, Hl7Code
from monitor.sources.signals import MMHG_IN_KPA, mmhg_factor

PARTS = ("mean", "systolic", "diastolic")
VENDORS = tomllib.loads(Path(__file__).with_name("vendors.toml").read_text("utf-8"))


class Meaning(NamedTuple):
    line: str
    part: str
    is_own: bool = False
    """From the site's configuration."""


class Unread(NamedTuple):
    """Why a row is not an arterial pressure. `part` is set where it might be one."""

    why: str
    part: str | None = None


_SHIPPED = {
    code.lower(): (vendor["system"].upper(), Meaning(site, part))
    for vendor in VENDORS["lines"]
    for site, codes in vendor["sites"].items()
    for code, part in zip(codes, ("wave", "systolic", "diastolic", "mean"), strict=True)
    if code
}
_ELSEWHERE = {code.lower(): site for site, codes in VENDORS["elsewhere"].items() for code in codes}
_AMBIGUOUS = {code: part for part, codes in VENDORS["ambiguous"].items() for code in codes}
_BESIDE = {code.lower(): what for what, codes in VENDORS["beside"].items() for code in codes}
_CUFF = re.compile(r"\b(NI?BP|CUFF|NON.?INV)")
_OTHER_SITE = re.compile(_CUFF.pattern + r"|\b(PAP\b|PULM|CVP\b|VENOUS|ICP\b|INTRACRAN)")
_BESIDE_NAME = re.compile(r"$|.*(SYS|DIA|MEAN|MAP|NI?BP|HR|PR|PULS|HEART)")
_MDC = re.compile(r"MDC|11073|IEEE|2\.16\.840\.1\.113883\.6\.24")
_PDS_NAME = re.compile(r"$|.*(SYS|DIA|MEAN|ART|MAP|IBP)")
_UNIT_CODES = {
    "266016": 1.0,
    "0004-0f20": 1.0,
    "mm(hg)": 1.0,
    "265987": MMHG_IN_KPA,
    "0004-0f03": MMHG_IN_KPA,
}
_NO_UNIT = ("262656", "0004-0200", "1", "{count}")
_NOT_ARTERIAL = Unread("not arterial")


def own_codes(settings: Hl7, more: tuple[Hl7Code, ...]) -> list[Hl7Code]:
    """A profile's codes, and then those that the site has for every sender."""
    codes = [
        *more,
        *(Hl7Code(code=code, part="wave") for code in settings.wave_codes),
        *(Hl7Code(code=code, part="mean") for code in settings.mean_codes),
        *(Hl7Code(code=code, part="systolic") for code in settings.systolic_codes),
        *(Hl7Code(code=code, part="diastolic") for code in settings.diastolic_codes),
    ]
    for own in codes:
        # A short number is a vendor's own, and means something else in another system.
        if (site := _ELSEWHERE.get(own.code.lower())) and not (len(own.code) == 3 and own.system):
            raise MonitorError(f"hl7: code {own.code} is a {site} pressure, not an arterial one")
    return codes


def _is_of(system: str, code: str, name: str, written: str) -> bool:
    if system == "MDC":
        return not written or bool(_MDC.search(written)) or name.startswith("MDC_")
    if system == "MHC":
        return (not written or written in ("MHC", "MINDRAY")) and bool(_PDS_NAME.match(name))
    # Any system could have a number such as Nihon Kohden's.
    return not code.isdecimal() or name.startswith("ART")


def _selects(own: Hl7Code, row: Segment, system: str) -> bool:
    sites = (row.text(20).lower(), row.text(20, 2).lower())
    return (
        own.system.upper() in ("", system)
        and own.sub_id in ("", row.raw(4))
        and own.site.lower() in ("", *sites)
    )


def _said(row: Segment) -> str:
    """Wherever a row may name its site."""
    return " ".join((row.raw(3), row.raw(4), row.raw(17), row.raw(20))).upper().replace("_", " ")


def meaning_of(row: Segment, own_codes: dict[str, list[Hl7Code]]) -> Meaning | Unread:
    """By OBX-3's own code, or failing that its alternate one."""
    parts, found = [*row.components(3), "", "", "", "", ""], _NOT_ARTERIAL
    for first in (0, 3):
        code = parts[first].strip().lower()
        if not (code in own_codes or code in _SHIPPED or code in _ELSEWHERE or code in _AMBIGUOUS):
            continue
        name, system = (part.strip().upper() for part in parts[first + 1 : first + 3])
        own = next((own for own in own_codes.get(code, ()) if _selects(own, row, system)), None)
        if own and (own.sub_id or own.site) and not _OTHER_SITE.search(name.replace("_", " ")):
            return Meaning("site", own.part, is_own=True)
        if code in _ELSEWHERE and not own:
            return Unread(f"not arterial: {_ELSEWHERE[code]} pressure")
        if _OTHER_SITE.search(_said(row)):
            return Unread("not arterial: the row names another site")
        if own:
            return Meaning("site", own.part, is_own=True)
        if code in own_codes:
            return Unread("not arterial: the profile chooses other rows of this code")
        if code in _AMBIGUOUS:
            found = Unread("ambiguous: this code may be a cuff or another pressure", _AMBIGUOUS[code])
        elif _is_of(_SHIPPED[code][0], code, name, system):
            return _SHIPPED[code][1]
        else:
            found = Unread("not arterial: another coding system")
    return found


def beside_the_line(row: Segment) -> str | None:
    """For a row that is not arterial: what it is, as a key of `beside` in vendors.toml."""
    parts = [*row.components(3), "", "", "", "", ""]
    for first in (0, 3):
        code, name, system = (part.strip().upper() for part in parts[first : first + 3])
        if _AMBIGUOUS.get(code) in PARTS and _CUFF.search(_said(row)):
            return f"cuff {_AMBIGUOUS[code]}"
        if not (what := _BESIDE.get(code.lower())):
            continue
        # Any system could have a vendor's own number.
        is_vendors = system in ("", "MHC", "MINDRAY") and _BESIDE_NAME.match(name)
        is_mdc = len(code) == 6 and code[0] == "1"
        if not code.isdecimal() or (_is_of("MDC", code, name, system) if is_mdc else is_vendors):
            return str(what)
    return None


def unit_factor(components: list[str]) -> float | None:
    """mmHg in one unit of OBX-6. No unit is taken for mmHg; None is a unit that is no pressure."""
    names = [part.strip().lower().removesuffix("/{count}") for part in components[:2] if part.strip()]
    if not names or names[0] in _NO_UNIT:
        return 1.0
    return next(filter(None, (_UNIT_CODES.get(name) or mmhg_factor(name) for name in names)), None)
