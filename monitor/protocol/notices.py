"""News of where a patient is, sent among a feed's packets so that it keeps its place in their order."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from monitor.errors import MonitorError
from monitor.protocol.names import check_bed
from monitor.protocol.packets import HEADER, notice_packet
from monitor.text import printable

NoticeEvent = Literal["admit", "transfer", "return", "discharge", "swap", "merge"]


class Placement(Struct, frozen=True, omit_defaults=True):
    patient: Annotated[int, Meta(ge=1)]
    bed: str = ""
    from_bed: str = ""


class Cuff(Struct, frozen=True, kw_only=True):
    """A cuff's reading, from a monitor that has no arterial line. It never enters the window."""

    event: Literal["cuff"] = "cuff"
    bed: str
    patient: Annotated[int, Meta(ge=0)]
    """0 where the monitor names nobody."""
    at_us: Annotated[int, Meta(ge=-(2**62), le=2**62)]
    """When it was measured, by the monitor's clock."""
    map_mmhg: Annotated[float, Meta(ge=1, le=300)]
    demo: bool = False

    def packet(self) -> bytes:
        return notice_packet(msgspec.json.encode(self))


class Notice(Struct, frozen=True):
    id: Annotated[str, Meta(min_length=1, max_length=32)]
    event: NoticeEvent
    at_us: Annotated[int, Meta(ge=-(2**62), le=2**62)]
    """When it happened."""
    patients: Annotated[tuple[Placement, ...], Meta(min_length=1, max_length=16)]
    """Two for a swap. For a merge, the one that survives and then those that are retired."""

    def packet(self) -> bytes:
        return notice_packet(msgspec.json.encode(self))


def read_notice(packet: bytes) -> Notice:
    try:
        notice = msgspec.json.decode(packet[HEADER.itemsize :], type=Notice)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise MonitorError(f"bad notice: {printable(str(error))}") from None
    for who in notice.patients:
        if who.patient >= 2**64:
            raise MonitorError("bad notice: a patient token has 64 bits")
        if notice.event not in ("discharge", "merge"):
            check_bed(who.bed)
    return notice
