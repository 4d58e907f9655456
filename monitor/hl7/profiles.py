"""What the site has said about each sender, and reading beds and patients by it."""

import ipaddress
import re
from collections.abc import Callable
from string import digits
from zoneinfo import ZoneInfo

from monitor.errors import MonitorError
from monitor.hl7.codes import own_codes
from monitor.hl7.message import Segment, UnusableError
from monitor.protocol.names import check_bed
from monitor.settings.schema import Hl7, Hl7Code, Hl7Sender

# A lease can change an address, and then it would be a new bed.
_ADDRESS = re.compile(r"(\d{1,3}\.){3}\d{1,3}(:\d+)?|\[[0-9A-Fa-f:]+\](:\d+)?")
_PLACEHOLDER = re.compile(
    r"[\W_0]*|9{5,}|X+|UNK(NOWN)?|NONE|NULL|N/?A|NO ?ID|NOT ?ADMITTED|ANONYMOUS", re.IGNORECASE
)
_TYPE_RANKS = {"MR": 0, "MRN": 0, "PI": 1, "PT": 2, "": 3, "AN": 5, "VN": 5}  # a visit's number comes last


def _is_address(parts: list[str], at: int) -> bool:
    """Among subcomponents, and only after a bed's own name: without that, the address is the name."""
    if at == 1:  # after a department's it would be all that tells beds apart, and an OID looks the same
        return bool(_ADDRESS.fullmatch(parts[1]) and re.search(r"\d", parts[0]) and "ISO" not in parts)
    is_number = at == 2 and re.fullmatch(r"-?[0-9]{8,10}", parts[2]) and 2**24 <= abs(int(parts[2])) < 2**32
    return bool(parts[at - 1] and (is_number or _ADDRESS.fullmatch(parts[at])))


def _without_inner_address(component: str, separator: str) -> str:
    """Mindray writes department&bed&address&0&0, with the address as one integer."""
    parts = component.split(separator)
    for at in range(1, len(parts)):
        if _is_address(parts, at):
            return separator.join([*parts[:at], *(part for part in parts[at + 1 :] if part.strip(digits))])
    return component


def _steady(name: str, separator: str = "&") -> str:
    if separator not in name:
        return name
    return "^".join(_without_inner_address(component, separator) for component in name.split("^"))


def usable_bed(name: str) -> str:
    try:
        return check_bed(name)
    except MonitorError:
        raise UnusableError("PV1-3 must name the bed, in at most 64 bytes of printable text") from None


class Profile:
    def __init__(self, settings: Hl7, own: Hl7Sender, token_of: Callable[[str], int]) -> None:
        self._token_of = token_of
        self.settings, where = own, f"hl7.senders {own.name!r}" if own.name else "hl7"
        self.codes: dict[str, list[Hl7Code]] = {}
        for code in own_codes(settings, own.codes):
            self.codes.setdefault(code.code.lower(), []).append(code)
        zone = own.timezone or settings.timezone
        try:
            self.zone = ZoneInfo(zone) if zone else None
        except (KeyError, ValueError, OSError):
            raise MonitorError(f"{where}: timezone {zone!r} is not a zone such as Europe/Paris") from None
        try:
            self._network = ipaddress.ip_network(own.address) if own.address else None
            if own.encoding and not b"MSH|\xff".decode(own.encoding, "replace").startswith("MSH|"):
                raise ValueError(f"MLLP cannot carry {own.encoding}")
            for name in (*filter(None, [own.bed]), *own.beds.values()):
                check_bed(name)
        except (ValueError, LookupError, MonitorError) as error:
            raise MonitorError(f"{where}: {error}") from None
        self._placeholders = {text.upper() for text in own.placeholders}
        # A bed that is mapped with its address keeps its name at the next, unless addresses tell beds apart.
        steady = [(_steady(written), name) for written, name in own.beds.items()]
        names = dict(steady)
        shared = {written for written, name in steady if names[written] != name}
        self._beds = {written: name for written, name in steady if written not in shared} | own.beds

    def is_for(self, address: str, header: Segment) -> bool:
        if self._network and not (address and ipaddress.ip_address(address) in self._network):
            return False
        wanted = ((self.settings.application, 3), (self.settings.facility, 4))
        return all(
            text.upper() in ("", header.text(at).upper(), header.raw(at).upper()) for text, at in wanted
        )

    def bed(self, visit: Segment | None, field: int = 3) -> str:
        """The bed's name from a location, or "" if there is none."""
        parts = [visit.text(field, part) for part in range(1, 5)] if visit else []
        steady = ["" if _ADDRESS.fullmatch(part) else part for part in parts]
        name = "^".join(steady if any(steady) else parts).rstrip("^")
        beds = self._beds
        if visit and (whole := "^".join(visit.components(field)).rstrip("^")) in beds:
            return beds[whole]
        if "\N{REPLACEMENT CHARACTER}" in name:
            raise UnusableError("PV1-3 is not text in the encoding that MSH-18 gives")
        if visit and name not in beds:
            name = _steady(name, visit.subcomponent_separator)
        return beds.get(name, name) or (self.settings.bed if field == 3 else "")

    def is_in_the_unit(self, visit: Segment) -> bool:
        units = self.settings.units
        return not units or visit.text(3).upper() in map(str.upper, units)

    def passes_over(self, patient: Segment | None) -> bool:
        """For a PID that gave no token: whether it is only the authority or the type that is wrong."""
        is_choosy = self.settings.patient_authority or self.settings.patient_type
        return bool(is_choosy and patient and not _PLACEHOLDER.fullmatch(patient.text(3)))

    def patient(self, segment: Segment | None, field: int = 3, bed: str = "") -> int:
        """The token of the identifier that says best who this is, wherever it is in the list. 0 for none."""
        own, found = self.settings, []
        for parts in segment.repetitions(field) if segment else ():
            identifier, _, _, authority, kind, *_ = [*parts, "", "", "", ""]
            authority, kind = authority.split("&")[0], kind.upper()
            is_wanted = own.patient_authority in ("", authority) and own.patient_type.upper() in ("", kind)
            is_real = not _PLACEHOLDER.fullmatch(identifier) and identifier.upper() not in self._placeholders
            if is_wanted and is_real and identifier != bed:
                found.append((_TYPE_RANKS.get(kind, 4), authority, identifier))
        return self._token_of(min(found)[2]) if found else 0
