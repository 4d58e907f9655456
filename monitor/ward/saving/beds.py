"""Beds to bytes and back, for whoever keeps them across a restart."""

import zlib
from typing import NamedTuple

import msgspec

from monitor.ward.bed import Bed
from monitor.ward.slot import SavedSlot, Slot
from monitor.ward.stay import encode_stay
from monitor.ward.ward import Ward


class SavedBed(NamedTuple):
    name: str
    story: bytes
    state: bytes
    window: bytes
    pending: bytes
    forecast: bytes
    checksum: int


def _checksum(name: str, *parts: bytes) -> int:
    return zlib.crc32(b"".join((name.encode(), *parts)))


def _packed(window: bytes) -> bytes:
    """This keeps a quiet bed within one page of SQLite's. A second page nearly doubles the time to save."""
    packer = zlib.compressobj(1, zlib.DEFLATED, 11, 5, zlib.Z_HUFFMAN_ONLY)  # with small tables to clear
    return packer.compress(window) + packer.flush() if window else b""


def _unpacked(window: bytes) -> bytes:
    try:
        return zlib.decompress(window)
    except zlib.error:
        return window  # as releases 1.0.0 and 1.1.0 stored it; damage is for `is_intact` to find


def sealed(name: str, story: bytes, slot: SavedSlot) -> SavedBed:
    parts = story, slot.state, _packed(slot.window), slot.pending, slot.forecast
    return SavedBed(name, *parts, _checksum(name, *parts))


def slot_of(saved: SavedBed) -> SavedSlot:
    return SavedSlot(saved.state, _unpacked(saved.window), saved.pending, saved.forecast)


def is_intact(saved: SavedBed) -> bool:
    """SQLite notices damage to its own structure, but not to the bytes that it holds."""
    parts = saved[1:-1]
    return (
        all(isinstance(part, bytes) for part in parts)
        and _checksum(str(saved.name), *parts) == saved.checksum
    )


def dirty_beds(ward: Ward) -> list[str]:
    """The beds that have changed since they were last saved."""
    return [*ward.beds.changed, *(ward.beds.by_slot[number].name for number in ward.engine.unsaved_slots())]


def save_beds(ward: Ward, names: set[str]) -> list[SavedBed]:
    """These, and any that changed with them but made no event."""
    saved, names, ward.beds.changed = [], names | ward.beds.changed, set()
    for bed in filter(None, map(ward.beds.by_name.get, names)):
        slot = bed.stay.slot.save() if bed.stay and bed.stay.slot.number else SavedSlot()
        saved.append(sealed(bed.name, encode_stay(bed), slot))
    return saved


def restore_beds(ward: Ward, saved: list[SavedBed]) -> None:
    """Put saved beds into an empty ward. Thresholds and the window's length may have changed since."""

    def take_slot(_: type, is_patients: bool) -> Slot:
        return ward.engine.take_slot() if is_patients else ward.engine.nobody

    decode = msgspec.json.Decoder(Bed, dec_hook=take_slot).decode
    for row in saved:
        bed = ward.beds.by_name[row.name] = decode(row.story)
        if (stay := bed.stay) and stay.slot.number:
            stay.slot.restore(slot_of(row))
            ward.feeds.take_up(stay)
            ward.beds.put(stay, bed)
