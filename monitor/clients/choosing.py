"""Which daemon of a pair to follow. One that has not caught up may have a stale target or pause."""

from monitor.protocol.conditions import CONDITIONS
from monitor.protocol.control import Health

SETTLED_S = 15.0  # by then a daemon that has started knows which of its feeds are silent
_TRUST = {"in-step": 2, "behind": 0}


def _patients_alarms(health: Health) -> tuple[int, ...]:
    """How many it shows, of high priority and of medium."""
    of_patients = {
        name: one for name, one in CONDITIONS.items() if one.kind == "physiological" or one.is_collapse
    }
    return tuple(
        sum(health.alarms.get(name, 0) for name, one in of_patients.items() if one.priority == priority)
        for priority in ("high", "medium")
    )


def is_better(other: Health, own: Health | None) -> bool:
    """Whether to leave the daemon that we follow for another. `own` is None if ours does not answer."""
    if own is None:
        return True
    if other.pair != "in-step":
        # Only if ours is not working: it is blind to a patient whom the other sees.
        is_blind = own.alarms.get("feed-silent", 0) > other.alarms.get("feed-silent", 0)
        return is_blind and other.heard > own.heard and other.uptime_s > SETTLED_S
    if other.heard != own.heard:
        return other.heard > own.heard
    has_doubt = own.pair == "behind" or "partner-differs" in own.alarms
    return has_doubt and _patients_alarms(other) > _patients_alarms(own)


def best_of(healths: list[Health | None], journal: str = "") -> int:
    """Of those that have caught up, the one that a position is from, or else the one that hears most."""
    ranks = [
        (_TRUST.get(health.pair or "", 1), health.journal == journal, health.heard)
        if health
        else (-1, False, 0)
        for health in healths
    ]
    return ranks.index(max(ranks))
