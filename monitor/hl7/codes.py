"""Which observations are arterial: by code, because the pulmonary artery's name begins alike."""

from typing import NamedTuple

from monitor.errors import MonitorError
from monitor.settings.schema import Hl7
from monitor.sources.signals import MMHG_IN_KPA, mmhg_factor

PARTS = ("mean", "systolic", "diastolic")


class Meaning(NamedTuple):
    line: str
    part: str


def _line(line: str, wave: str, systolic: str, diastolic: str, mean: str) -> dict[str, Meaning]:
    codes = {wave: "wave", systolic: "systolic", diastolic: "diastolic", mean: "mean"}
    return {code: Meaning(line, part) for code, part in codes.items() if code}


ARTERIAL = (
    _line("ART", "150032", "150033", "150034", "150035")
    | _line("ABP", "150036", "150037", "150038", "150039")
    | _line("ART", "", "0002-4a11", "0002-4a12", "0002-4a13")
    | _line("ABP", "", "0002-4a15", "0002-4a16", "0002-4a17")
    | _line("ART", "", "500", "502", "501")
)
ELSEWHERE = {
    code: site
    for site, codes in {
        "cuff": "150020 150021 150022 150023 150300 150301 150302 150303 "
        "0002-4a05 0002-4a06 0002-4a07 170 171 172",
        "pulmonary": "150044 150045 150046 150047 0002-4a1d 0002-4a1e 0002-4a1f 503 504 505",
        "venous": "150084 150085 150086 150087 0002-4a45 0002-4a46 0002-4a47 566",
    }.items()
    for code in codes.split()
}
_UNIT_CODES = {"266016": 1.0, "0004-0f20": 1.0, "265987": MMHG_IN_KPA, "0004-0f03": MMHG_IN_KPA}
_NO_UNIT = ("262656", "0004-0200", "1", "{count}")


def site_codes(settings: Hl7) -> dict[str, Meaning]:
    codes = {}
    for part in ("wave", *PARTS):
        for code in getattr(settings, f"{part}_codes"):
            if site := ELSEWHERE.get(code.lower()):
                raise MonitorError(f"hl7.{part}_codes: {code} is a {site} pressure, not an arterial one")
            codes[code.lower()] = Meaning("site", part)
    return codes


def unit_factor(components: list[str]) -> float | None:
    """mmHg in one unit of OBX-6. No unit is taken for mmHg; None is a unit that is no pressure."""
    names = [part.strip().lower().removesuffix("/{count}") for part in components[:2] if part.strip()]
    if not names or names[0] in _NO_UNIT:
        return 1.0
    return next(filter(None, (_UNIT_CODES.get(name) or mmhg_factor(name) for name in names)), None)
