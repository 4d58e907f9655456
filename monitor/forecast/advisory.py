"""The default forecast: a probability, a warning, and the reasons in words."""

import math
from typing import NamedTuple

from kernels.layout import Table
from monitor.forecast.model import Logistic
from monitor.protocol.events import Forecast

STEADY_MMHG = 2
NOTABLE_DROP_MMHG = 8
NOTABLE_FRACTION = 0.05
NOTICED_AFTER_MIN = 3  # an episode's rule still holds for this long after its last low minute


class Outlook(NamedTuple):
    """What the model says of a minute."""

    probability: float
    warning: bool
    held: bool
    """Whether the warning is on only because it is held."""
    episode_age_min: int


class Situation(NamedTuple):
    """What was measured. The reasons come from this, not from the model's clipped and fading averages."""

    map: float
    previous: float
    earlier: float
    """Five minutes or so ago."""
    usual: float
    """Over the last three hours, or NaN with under two."""
    low_mmhg: int
    low_fraction: float | None
    measured_min: int
    episode_holds: bool
    episode_is_open: bool
    is_doubtful: bool


def outlooks_from(model: Logistic, table: Table, warn_mmhg: float) -> list[Outlook | None]:
    columns = zip(
        table["projected_mmhg"].tolist(),
        model.probability(table["features"]).round(5).tolist(),
        (table["hold_left_min"] > 0).tolist(),
        table["episode_age_min"].tolist(),
        strict=True,
    )
    return [
        None
        if math.isnan(projected)
        else Outlook(probability, warning, warning and projected >= warn_mmhg, age)
        for projected, probability, warning, age in columns
    ]


def _course(now: Situation) -> str:
    change, step = now.map - now.earlier, now.map - now.previous
    if change < -STEADY_MMHG and step <= STEADY_MMHG:
        return " and falling"
    if change > STEADY_MMHG and step >= -STEADY_MMHG:
        return " and rising"
    return " and steady" if abs(change) <= STEADY_MMHG and abs(step) <= 2 * STEADY_MMHG else ""


def advise(outlook: Outlook, now: Situation) -> Forecast | None:
    in_episode = now.episode_holds or now.episode_is_open
    if now.is_doubtful and not (outlook.warning or in_episode):
        return None  # doubtful data may warn, but not reassure
    course = ", which may not be current" if now.is_doubtful else _course(now)
    reasons = [f"MAP is {now.map:.0f} mmHg{course}"]
    if in_episode:
        reasons.insert(
            0, "An episode is under way" if now.episode_holds else "An episode has not yet cleared"
        )
    elif outlook.held:
        reasons.append("Still warning after a recent dip")
    if now.map < now.usual - NOTABLE_DROP_MMHG:
        reasons.append(f"MAP is {now.usual - now.map:.0f} mmHg below the last few hours")
    if now.low_fraction is not None and now.low_fraction >= NOTABLE_FRACTION:
        reasons.append(
            f"MAP was {now.low_mmhg} or less for {now.low_fraction:.0%} of the last "
            f"{now.measured_min} measured minutes"
        )
    if not in_episode and 0 < outlook.episode_age_min < 2880:
        age_min = outlook.episode_age_min + NOTICED_AFTER_MIN
        ago = f"{age_min} minutes" if age_min < 120 else f"{round(age_min / 60)} hours"
        reasons.append(f"An episode ended about {ago} ago")
    return Forecast(outlook.probability, outlook.warning, tuple(reasons), in_episode)
