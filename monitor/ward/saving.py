"""Beds to bytes and back, for whoever keeps them across a restart."""

import zlib
from typing import NamedTuple

import msgspec
import numpy as np

from kernels.layout import BED, PENDING, fill_window
from monitor.ward.bed import Bed
from monitor.ward.ward import Ward

_encode, _decode = msgspec.json.Encoder().encode, msgspec.json.Decoder(Bed).decode


class SavedBed(NamedTuple):
    name: str
    story: bytes
    state: bytes
    window: bytes
    pending: bytes
    forecast: bytes
    checksum: int


def _checksum(*parts: bytes) -> int:
    return zlib.crc32(b"".join(parts))


def is_intact(saved: SavedBed) -> bool:
    """SQLite notices damage to its own structure, but not to the bytes that it holds."""
    parts = saved[1:-1]
    return (
        all(isinstance(part, bytes) for part in parts)
        and _checksum(str(saved.name).encode(), *parts) == saved.checksum
    )


def dirty_beds(ward: Ward) -> list[str]:
    """The beds that have changed since they were last saved."""
    beds = ward.beds
    return [beds.by_slot[slot].name for slot in np.flatnonzero(beds.bank.slots["dirty"]).tolist()]


def save_beds(ward: Ward, names: set[str]) -> list[SavedBed]:
    bank, saved = ward.beds.bank, []
    dirty, waiting = bank.slots["dirty"], bank.beds["pending"]
    states = bank.beds.view(np.uint8).reshape(len(bank.beds), -1)
    for name in names:
        bed = ward.beds.by_name.get(name)
        if bed is None:
            continue
        parts = (_encode(bed), b"", b"", b"", b"")
        if (slot := bed.slot) >= 0:
            dirty[slot] = False
            pending = bank.pending[slot * PENDING : slot * PENDING + waiting[slot]]
            parts = (
                parts[0],
                states[slot].tobytes(),
                bank.rings[slot].tobytes(),
                pending.tobytes(),
                ward.forecaster.save(slot),
            )
        saved.append(SavedBed(name, *parts, _checksum(name.encode(), *parts)))
    return saved


def restore_beds(ward: Ward, saved: list[SavedBed]) -> None:
    """Put saved beds into an empty ward. Thresholds and the window's length may have changed since."""
    beds, bank = ward.beds, ward.beds.bank
    for row in saved:
        bed = beds.by_name[row.name] = _decode(row.story)
        if bed.slot < 0:
            continue
        bed.slot = -1
        slot = beds.place(row.name, 0.0).slot
        bank.beds[slot] = np.frombuffer(row.state, BED)[0]
        head = bank.beds["head"][slot]
        fill_window(bank, slot, np.frombuffer(row.window[head:] + row.window[:head], np.uint8))
        pending = np.frombuffer(row.pending, "<f4")
        bank.pending[slot * PENDING : slot * PENDING + len(pending)] = pending
        ward.forecaster.restore(slot, row.forecast)
        beds.sync(bed)
