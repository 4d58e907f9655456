"""Which daemon of a pair to follow. One that has not caught up may have a stale target or pause."""

from monitor.protocol.conditions import CONDITIONS, OF_A_PATIENT
from monitor.protocol.control import Health

SETTLED_S = 15.0  # by then a daemon that has started knows which of its feeds are silent
_TRUST = {"in-step": 2, "behind": 0}


def _sickness(health: Health) -> tuple[int, ...]:
    """How many patients' alarms it shows, of high priority and of medium."""
    return tuple(
        sum(health.alarms.get(name, 0) for name in OF_A_PATIENT if CONDITIONS[name].priority == priority)
        for priority in ("high", "medium")
    )


def is_better(other: Health, own: Health | None) -> bool:
    """Whether to leave the daemon that we follow for another. `own` is None if ours does not answer."""
    if own is None:
        return True
    own_silent, other_silent = (health.alarms.get("feed-silent", 0) for health in (own, other))
    hears_more, shows_more = other.heard > own.heard, _sickness(other) > _sickness(own)
    if other.pair != "in-step":
        # Only if ours is not working: it is blind to a patient whom the other sees.
        sees_more = (hears_more and own_silent > other_silent) or (shows_more and own.pair == "behind")
        return own_silent > 0 and sees_more and other.uptime_s > SETTLED_S
    if own.pair == "behind":
        return hears_more or shows_more
    if _sickness(other) == _sickness(own):
        return hears_more
    # One of the two is always first with a new alarm, which is no reason to move.
    return shows_more and (hears_more or own.differences > 0)


def best_of(healths: list[Health | None], journal: str = "") -> int:
    """Of those that have caught up, the one that a position is from, or else the one that knows most."""

    def rank(health: Health | None) -> tuple[object, ...]:
        if health is None:
            return (-1,)
        return _TRUST.get(health.pair or "", 1), health.journal == journal, _sickness(health), health.heard

    return healths.index(max(healths, key=rank))
