"""Beds as release 1.0.0 stored them, when a bed, its stay and its source were one record."""

from typing import Any

import numpy as np

from kernels.layout import CENTS, NO_VALUE, STAY, Record
from monitor.forecast.model import FITTED_TARGET_MMHG
from monitor.protocol.names import DAEMON
from monitor.settings.schema import Thresholds
from monitor.ward.saving.layouts import Layout
from monitor.ward.slot import SavedSlot


def _fields(kind: str, names: str) -> list[tuple[str, str]]:
    return [(name, kind) for name in names.split()]


# That release stored no field names.
_LAYOUT = Layout(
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


def _minutes(old: Record, ring: bytes, low_mmhg: int) -> list[int]:
    """That release kept only whether each minute was low. The window's rounded seconds give its mean."""
    seconds = np.roll(np.frombuffer(ring, np.uint8), -old["head"])[::-1][old["second"] % 60 :]
    means = []
    for age in range(max(len(seconds) // 60, 60)):
        minute = seconds[60 * age : 60 * age + 60]
        valid = minute[minute != NO_VALUE]
        was_low, was_high = (int(old[name]) >> age & 1 for name in ("low_minutes", "high_minutes"))
        mean = float(valid.mean()) if len(valid) else float(low_mmhg * (was_low or was_high))
        if abs(mean - low_mmhg) <= 0.5:  # the rounding may have put it on the wrong side
            mean = min(mean, low_mmhg) if was_low else max(mean, low_mmhg + was_high / CENTS)
        means.append(round(mean * CENTS))
    return means


def _slot(saved: SavedSlot, story: dict[str, Any], limits: Thresholds) -> SavedSlot:
    old, saved = np.frombuffer(saved.state, _LAYOUT.state)[0], _LAYOUT.to_current(saved)
    state = np.frombuffer(saved.state, STAY).copy()[0]
    if not story.get("running"):
        # An admitted bed kept its last patient's window, unused, and had its own time in the story.
        state = np.zeros(1, STAY)[0]
        state["origin_us"] = state["until_us"] = story["origin_us"]
        state["interval_s"] = old["interval_s"]
        return saved._replace(state=state.tobytes(), window=b"", pending=b"")
    means = _minutes(old, saved.window, limits.low_mmhg)[: len(state["minutes"])]
    state["minutes"][: len(means)] = means
    if measured := [age for age, mean in enumerate(means) if mean]:
        state["first_valid_s"], state["last_valid_mmhg"] = old["first_s"] + 1, means[measured[0]] / CENTS
        state["last_valid_s"] = old["second"] - 60 * measured[0]
    state["pulse_lost"] *= 2  # it has called already, whatever the pressure
    state["low_mmhg"] = FITTED_TARGET_MMHG  # as its forecast had it, whatever the bed's target
    return saved._replace(state=state.tobytes())


def _stay(story: dict[str, Any], has_slot: bool, limits: Thresholds) -> dict[str, Any]:
    running, status = story.get("running", False), story.get("status") or {}
    state = "awaited" if not running else "ended" if story["stream"]["state"] == "ended" else "running"
    stay = _only(story, "status", "alarms", "gone_min", "unusable_s", "risk_s") | {
        "id": story.get("stay", ""),
        "slot": has_slot,
        "has_samples": running,
        "was_admitted": not running,
        "source": {"state": state} | _only(story, "held", "skipped_us"),
        "limits": limits,
        "last_minute": (status["map"], status["low_fraction"]) if status else None,
    }
    for event in (*story.get("alarms", {}).values(), status):
        if event.get("map") is not None:
            stay |= {"last_map": event["map"], "last_map_at": event["time"]}
        if event.get("kind") == "physiological" and event["state"] == "acknowledged":
            stay |= {"acknowledged_s": event["elapsed_s"], "acknowledged_mmhg": event["map"] or 0.0}
    return stay


def to_schema_2(
    story: dict[str, Any], slot: SavedSlot, limits: Thresholds
) -> tuple[dict[str, Any], SavedSlot]:
    """The slot comes in today's layout."""
    bed = _only(story, "name", "seqs", "stream", "earlier_stays")
    if slot.state or story["name"] == DAEMON:
        bed["stay"] = _stay(story, bool(slot.state), limits)
    return bed, _slot(slot, story, limits) if slot.state else slot
