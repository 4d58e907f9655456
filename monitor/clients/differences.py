"""Where the daemons of a pair disagree about a bed."""

from monitor.protocol.conditions import is_of_a_place
from monitor.protocol.control import BedState, Snapshot
from monitor.protocol.names import DAEMON

COUNTED_NOTES = 10  # a snapshot has only the latest, some of which may be a daemon's own


def _facts(bed: BedState | None) -> dict[str, str]:
    if bed is None or bed.stream is None or bed.stream.state == "discharged":
        return {"patient": "none"}
    care = bed.care[-1] if bed.care else None
    limits = (care.low_mmhg, care.severe_mmhg, care.non_pulsatile) if care else ()
    named = zip(("target", "severe", "non-pulsatile"), limits, strict=False)
    own = [name if value is True else f"{name} {value}" for name, value in named if value]
    alarms = (one for one in bed.alarms if one.kind != "advisory" and not is_of_a_place(one.condition))
    shown = sorted(f"{alarm.condition} {alarm.state}" for alarm in alarms if alarm.shown)
    return {
        "patient": "in the bed",
        "care": care.state if care else "monitoring",
        "own limits": ", ".join(own) or "none",
        "level": bed.status.level if bed.status else "unknown",
        "alarms": ", ".join(shown) or "none",
        "notes": str(min(sum(one.action == "note" and bool(one.by) for one in bed.care), COUNTED_NOTES)),
    }


def differences_in(wards: dict[str, list[BedState]]) -> dict[tuple[str, str], str]:
    """By bed and subject, what each side says."""
    beds = {side: {bed.bed: bed for bed in ward} for side, ward in wards.items()}
    found = {}
    for name in sorted({name for ward in beds.values() for name in ward} - {DAEMON}):
        facts = {side: _facts(ward.get(name)) for side, ward in beds.items()}
        for what in min(facts.values(), key=len):
            if len({own[what] for own in facts.values()}) > 1:
                found[name, what] = "; ".join(f"{own[what]} at {side}" for side, own in facts.items())
    return found


def differences(snapshots: dict[str, Snapshot]) -> list[str]:
    """A line for each, from snapshots by address."""
    found = differences_in({address: snapshot.beds for address, snapshot in snapshots.items()})
    return [f"{bed}, {what}: {sides}" for (bed, what), sides in found.items()]
