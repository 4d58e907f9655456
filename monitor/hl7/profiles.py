"""What the site has said about each sender, and reading beds and patients by it."""

import ipaddress
import re
from zoneinfo import ZoneInfo

from monitor.errors import MonitorError
from monitor.hl7.codes import own_codes
from monitor.hl7.message import Segment, UnusableError
from monitor.protocol.names import check_bed
from monitor.protocol.packets import patient_token
from monitor.settings.schema import Hl7, Hl7Code, Hl7Sender

# A lease can change an address, and then it would be a new bed.
_ADDRESS = re.compile(r"(\d{1,3}\.){3}\d{1,3}(:\d+)?|\[[0-9A-Fa-f:]+\](:\d+)?")
_PLACEHOLDER = re.compile(
    r"[\W_0]*|9{5,}|X+|UNK(NOWN)?|NONE|NULL|N/?A|NO ?ID|NOT ?ADMITTED|ANONYMOUS", re.IGNORECASE
)
_TYPE_RANKS = {"MR": 0, "MRN": 0, "PI": 1, "PT": 2, "": 3, "AN": 5, "VN": 5}  # a visit's number comes last


def usable_bed(name: str) -> str:
    try:
        return check_bed(name)
    except MonitorError:
        raise UnusableError("PV1-3 must name the bed, in at most 64 bytes of printable text") from None


class Profile:
    def __init__(self, settings: Hl7, own: Hl7Sender) -> None:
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
        beds = self.settings.beds
        if visit and (whole := "^".join(visit.components(field)).rstrip("^")) in beds:
            return beds[whole]
        if "\N{REPLACEMENT CHARACTER}" in name:
            raise UnusableError("PV1-3 is not text in the encoding that MSH-18 gives")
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
        return patient_token(min(found)[2]) if found else 0
