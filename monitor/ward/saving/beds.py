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


def sealed(name: str, story: bytes, slot: SavedSlot) -> SavedBed:
    return SavedBed(name, story, *slot, zlib.crc32(b"".join((name.encode(), story, *slot))))


def slot_of(saved: SavedBed) -> SavedSlot:
    return SavedSlot(saved.state, saved.window, saved.pending, saved.forecast)


def is_intact(saved: SavedBed) -> bool:
    """SQLite notices damage to its own structure, but not to the bytes that it holds."""
    are_bytes = all(isinstance(part, bytes) for part in (saved.story, *slot_of(saved)))
    return are_bytes and sealed(str(saved.name), saved.story, slot_of(saved)) == saved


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
