"""Where the daemons of a pair disagree about a bed."""

from monitor.protocol.control import BedState, Snapshot
from monitor.protocol.names import DAEMON


def _facts(bed: BedState | None) -> dict[str, str]:
    if bed is None or bed.stream is None or bed.stream.state == "discharged":
        return {"patient": "none"}
    care = bed.care[-1] if bed.care else None
    limits = (care.low_mmhg, care.severe_mmhg, care.non_pulsatile) if care else ()
    named = zip(("target", "severe", "non-pulsatile"), limits, strict=False)
    own = [name if value is True else f"{name} {value}" for name, value in named if value]
    shown = sorted(f"{alarm.condition} {alarm.state}" for alarm in bed.alarms if alarm.shown)
    return {
        "patient": "in the bed",
        "care": care.state if care else "monitoring",
        "own limits": ", ".join(own) or "none",
        "level": bed.status.level if bed.status else "unknown",
        "alarms": ", ".join(shown) or "none",
        "notes": str(sum(one.action == "note" for one in bed.care)),
    }


def differences(snapshots: dict[str, Snapshot]) -> list[str]:
    """A line for each, from snapshots by address."""
    wards = {address: {bed.bed: bed for bed in snapshot.beds} for address, snapshot in snapshots.items()}
    lines = []
    for name in sorted({name for ward in wards.values() for name in ward} - {DAEMON}):
        facts = {address: _facts(ward.get(name)) for address, ward in wards.items()}
        for what in min(facts.values(), key=len):
            if len({own[what] for own in facts.values()}) > 1:
                sides = "; ".join(f"{own[what]} at {address}" for address, own in facts.items())
                lines.append(f"{name}, {what}: {sides}")
    return lines
