"""News of a patient or a feed, sent among a feed's packets so that it keeps its place in their order."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from monitor.errors import MonitorError
from monitor.protocol.names import check_bed
from monitor.protocol.packets import HEADER, notice_packet
from monitor.text import printable

NoticeEvent = Literal["admit", "transfer", "return", "discharge", "swap", "merge"]
MAX_WAIT_S = 780
MONITOR_BITS = 0xFFFF
"""The part of a packet's `sender` that is the same on each of one monitor's connections."""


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


class Pace(Struct, frozen=True, kw_only=True):
    """A gateway holds this bed's readings back, and sends them in batches."""

    event: Literal["pace"] = "pace"
    bed: str
    sender: Annotated[int, Meta(ge=1, le=2**32 - 1)]
    wait_s: Annotated[float, Meta(ge=0, le=MAX_WAIT_S)]
    """How long to wait for the next batch."""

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


class _Any(Struct):
    event: Literal[NoticeEvent, "cuff", "pace"]


_OF_A_FEED: dict[str, type[Notice | Cuff | Pace]] = {"cuff": Cuff, "pace": Pace}


def read_notice(packet: bytes) -> Notice | Cuff | Pace:
    body = packet[HEADER.itemsize :]
    try:
        kind = _OF_A_FEED.get(msgspec.json.decode(body, type=_Any).event, Notice)
        notice: Notice | Cuff | Pace = msgspec.json.decode(body, type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise MonitorError(f"bad notice: {printable(str(error))}") from None
    if not isinstance(notice, Notice):
        check_bed(notice.bed)
        return notice
    for who in notice.patients:
        if who.patient >= 2**64:
            raise MonitorError("bad notice: a patient token has 64 bits")
        if notice.event not in ("discharge", "merge"):
            check_bed(who.bed)
    return notice
