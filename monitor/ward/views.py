"""How the ward stands, for those who ask."""

from monitor.protocol.control import BedState, Window
from monitor.ward.bed import Bed
from monitor.ward.ward import Ward


def _state(bed: Bed) -> BedState:
    if bed.stay is None:
        return BedState(bed.name, bed.seqs, bed.stream, None, [])
    return BedState(bed.name, bed.seqs, bed.stream, bed.stay.status, list(bed.stay.alarms.values()))


def states(ward: Ward, names: tuple[str, ...]) -> list[BedState]:
    known = ward.beds.by_name
    return [_state(known[name]) for name in dict.fromkeys(names or known) if name in known]


def window(ward: Ward, name: str) -> Window:
    at, limits = ward.beds.occupied(name, []), ward.settings.thresholds_for(name)
    return Window(
        bed=name,
        elapsed_s=at.elapsed_s,
        window_s=ward.settings.window.length_s,
        histogram=at.stay.slot.histogram(),
        low_mmhg=limits.low_mmhg,
        severe_mmhg=limits.severe_mmhg,
        clear_fraction=limits.clear_fraction,
        risk_fraction=limits.risk_fraction,
    )


def levels(ward: Ward) -> dict[str, int]:
    """How many patients are at each level. One whose numbers are not current is `unknown`."""
    counts = dict.fromkeys(("clear", "maybe", "risk", "unknown"), 0)
    for _, stay in ward.beds.stays():
        live = stay.source.state == "running" and "feed-silent" not in stay.alarms
        counts[stay.status.level if stay.status and live else "unknown"] += 1
    return counts
