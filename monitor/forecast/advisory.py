"""The default forecast: a probability, a warning, and the reasons in words."""

from msgspec import Struct

from monitor.protocol.events import Forecast

STEADY_MMHG = 2
NOTABLE_DROP_MMHG = 8
NOTABLE_FRACTION = 0.05
NOTICED_AFTER_MIN = 3  # an episode's rule still holds for this long after its last low minute


class Situation(Struct, frozen=True, gc=False):
    """The reasons come from what was measured, not from the model's clipped and fading averages."""

    probability: float
    warning: bool
    held: bool
    """Whether the warning is on only because it is held."""
    episode_age_min: int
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
    in_episode: bool
    is_doubtful: bool


def _course(now: Situation) -> str:
    change, step = now.map - now.earlier, now.map - now.previous
    if change < -STEADY_MMHG and step <= STEADY_MMHG:
        return " and falling"
    if change > STEADY_MMHG and step >= -STEADY_MMHG:
        return " and rising"
    return " and steady" if abs(change) <= STEADY_MMHG and abs(step) <= 2 * STEADY_MMHG else ""


def advise(now: Situation) -> Forecast:
    course = ", which may not be current" if now.is_doubtful else _course(now)
    reasons = [f"MAP is {now.map:.0f} mmHg{course}"]
    if now.in_episode:
        reasons.insert(
            0, "An episode is under way" if now.episode_holds else "An episode has not yet cleared"
        )
    elif now.held:
        reasons.append("Still warning after a recent dip")
    if now.map < now.usual - NOTABLE_DROP_MMHG:
        reasons.append(f"MAP is {now.usual - now.map:.0f} mmHg below the last few hours")
    if now.low_fraction is not None and now.low_fraction >= NOTABLE_FRACTION:
        reasons.append(
            f"MAP was {now.low_mmhg} or less for {now.low_fraction:.0%} of the last "
            f"{now.measured_min} measured minutes"
        )
    if not now.in_episode and 0 < now.episode_age_min < 2880:
        age_min = now.episode_age_min + NOTICED_AFTER_MIN
        ago = f"{age_min} minutes" if age_min < 120 else f"{round(age_min / 60)} hours"
        reasons.append(f"An episode ended about {ago} ago")
    return Forecast(now.probability, now.warning, tuple(reasons), now.in_episode)
