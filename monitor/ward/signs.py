"""Every comparison by which a minute is judged. The same lines serve one row and whole columns."""

from typing import Any

from msgspec import Struct

from monitor.settings.schema import Settings, Thresholds

RARE_SIGNS = ("low", "above_fall")
"""These change often and seldom matter, so offline a run of like minutes goes on across them where it may."""


class Signs(Struct, frozen=True, gc=False):
    """Each is a bool for a row, and an array for columns. A comparison with no value is false."""

    usable: Any
    frozen: Any
    judged: Any
    """Whether the window holds enough to give a level."""
    over_risk: Any
    under_clear: Any
    low: Any
    fallen: Any
    above_fall: Any
    episode: Any
    episode_gone: Any
    under_severe: Any
    collapsed: Any
    """Whether its seconds stayed under the severe limit for a time, whatever its mean."""
    damping: Any
    """The kernels' code, in place of a bool."""
    has_forecast: Any
    warning: Any


def signs_of(row: Any, limits: Thresholds, settings: Settings) -> Signs:
    window, episode = settings.window, settings.episode
    fall_mmhg = limits.low_mmhg - settings.alarms.fall_mmhg
    if settings.profile == "paper":
        judged = (row.run_s >= window.length_s) & (row.valid_s > 0)
    else:
        judged = (row.valid_s >= window.min_valid_s) | (row.low_s > limits.risk_fraction * window.length_s)
    return Signs(
        usable=row.good_s >= settings.alarms.minute_min_valid_s,
        frozen=row.frozen_s > 0,
        judged=judged,
        over_risk=row.low_fraction > limits.risk_fraction,
        under_clear=row.low_fraction < limits.clear_fraction,
        low=row.map <= limits.low_mmhg,
        fallen=row.highest_lately <= fall_mmhg,
        above_fall=row.map > fall_mmhg,
        episode=row.low_minutes >= episode.low_min,
        episode_gone=row.high_minutes > episode.window_min - episode.low_min,
        under_severe=row.map < limits.severe_mmhg,
        collapsed=row.deep_s > 0,
        damping=row.damping,
        has_forecast=row.probability >= 0,
        warning=row.warning,
    )


def level_of(signs: Signs) -> str:
    if not signs.judged:
        return "unknown"
    return "risk" if signs.over_risk else "clear" if signs.under_clear else "maybe"
