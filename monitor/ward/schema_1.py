"""Beds as release 1.0.0 stored them, when a bed, its stay and its source were one record."""

from typing import Any

import msgspec
import numpy as np

from monitor.protocol.names import DAEMON
from monitor.ward.layouts import Layout
from monitor.ward.saving import SavedBed, sealed, slot_of


def _fields(kind: str, names: str) -> list[tuple[str, str]]:
    return [(name, kind) for name in names.split()]


# That release stored no field names.
LAYOUT = Layout(
    state=np.dtype(
        _fields("<u8", "patient")
        + _fields("<i8", "origin_us until_us first_s second packets low_minutes high_minutes")
        + _fields("(3,)<f8", "second_sum minute_sum")
        + _fields("<f8", "last_map last_max last_min")
        + _fields("(3,)<i4", "second_count minute_count")
        + _fields("(6,)<i4", "minute_quality")
        + _fields("<i4", "kind pending")
        + _fields("<f4", "expected")
        + _fields("<i4", "head rise_age_s fall_age_s good_age_s last_quality last_artefact settling_s")
        + _fields("<i4", "pulseless_s pulse_lost good_run_s flat demo")
        + _fields("<f4", "interval_s"),
        align=True,
    ),
    trend=np.dtype(
        _fields("(9,)<f8", "sums weights")
        + _fields("<f8", "previous onsets")
        + _fields("<i8", "run_s lows valid_min episode_age_min hold_left_min"),
        align=True,
    ),
)


def _only(old: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: old[name] for name in names if name in old}


def upgraded(saved: SavedBed) -> SavedBed:
    """The bed with its story in today's form. Its records stay as they are, to be read by LAYOUT."""
    old, slot = msgspec.json.decode(saved.story), slot_of(saved)
    bed = _only(old, "name", "seqs", "stream", "earlier_stays")
    if slot.state or saved.name == DAEMON:
        running = old.get("running", False)
        ended = running and old["stream"]["state"] == "ended"
        state = "ended" if ended else "running" if running else "awaited"
        bed["stay"] = _only(old, "status", "alarms", "gone_min", "unusable_s", "risk_s", "contested") | {
            "id": old.get("stay", ""),
            "slot": bool(slot.state),
            "has_samples": running,
            "source": {"state": state} | _only(old, "held", "skipped_us"),
        }
    if slot.state and not old.get("running"):
        # An admitted bed kept its last patient's window, unused, and had its own time in the story.
        record = np.zeros(1, LAYOUT.state)
        record["origin_us"] = record["until_us"] = old["origin_us"]
        record["interval_s"] = np.frombuffer(slot.state, LAYOUT.state)["interval_s"]
        slot = slot._replace(state=record.tobytes(), window=b"", pending=b"")
    return sealed(saved.name, msgspec.json.encode(bed), slot)
