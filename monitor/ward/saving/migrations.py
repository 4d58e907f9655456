"""Beds as an earlier release stored them, to today's form."""

from typing import Any

import msgspec

from monitor.protocol.conditions import STORY
from monitor.protocol.events import Status
from monitor.settings.schema import Settings
from monitor.ward.saving import schema_1
from monitor.ward.saving.beds import SavedBed, sealed, slot_of
from monitor.ward.saving.layouts import Layout
from monitor.ward.slot import SavedSlot
from monitor.ward.stay import Stay

Json = dict[str, Any]


def _in_parts(old: Json) -> Json:
    """Schema 2 had a stay's fields side by side, and kept a source's facts as its alarms."""
    source, alarms, gone_min = old.pop("source", {}), old.get("alarms", {}), old.get("gone_min", {})
    for alarm in alarms.values():
        if alarm["priority"] != "low":  # calls had no ids
            alarm |= {"call": alarm["id"], "called_s": alarm["elapsed_s"]}
    fields = old | source
    fields |= {
        "phase": source.get("state", "awaited"),
        "state": old.get("care", "monitoring"),
        "is_silent": "feed-silent" in alarms,
        "is_late": "feed-late" in alarms,
        "is_contested": "feed-conflict" in alarms,
        "lacks_line": "no-line" in alarms,
        "rival_mmhg": source.get("rival_mmhg") if "feed-conflict" in alarms else None,
        "gone_min": {name: gone_min.get(name, 0) for name in alarms if name in STORY},
    }
    # Each part takes the fields that it knows.
    return dict.fromkeys(Stay.__struct_fields__, fields) | {"id": old["id"], "slot": old["slot"]}


def _from_schema_2(bed: Json, newest: Status | None) -> None:
    if stay := bed.get("stay"):
        if newest and newest.seq > bed.get("seqs", {}).get("status", 0):  # it was stored without its bed
            bed.setdefault("seqs", {})["status"], stay["status"] = newest.seq, newest
        bed["stay"] = _in_parts(stay)
    for kept in bed.get("departed", ()):
        stay = msgspec.json.decode(msgspec.convert(kept["stay"], bytes))
        kept["stay"] = msgspec.json.encode(_in_parts(stay))


def upgraded(
    saved: SavedBed, version: int, layout: Layout, newest: Status | None, settings: Settings
) -> SavedBed:
    """`newest` is the bed's last stored status, where schema 2 let the bed lag behind that."""
    bed, slot = msgspec.json.decode(saved.story), slot_of(saved)
    if version == 1:
        bed, slot = schema_1.to_schema_2(bed, slot, settings.thresholds_for(saved.name))
    else:
        slot = layout.to_current(slot)
    if version <= 2:
        _from_schema_2(bed, newest)
    for kept in bed.get("departed", ()):
        kept["slot"] = layout.to_current(msgspec.convert(kept["slot"], SavedSlot))
    return sealed(saved.name, msgspec.json.encode(bed), slot)
