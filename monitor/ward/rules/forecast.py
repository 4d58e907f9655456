"""The forecast: its advisory, and its reasons, which say what was measured and not what the model saw."""

from monitor.protocol.events import Forecast
from monitor.ward.rows import Row, or_none
from monitor.ward.rules.findings import FOR_EVER_MIN, Finding, Minute, Rule
from monitor.ward.stay import Stay

STEADY_MMHG = 2
NOTABLE_DROP_MMHG = 8
NOTABLE_FRACTION = 0.05
NOTICED_AFTER_MIN = 3  # an episode's rule still holds for this long after its last low minute
_OVER = Finding("forecast", holds=False, message="The forecast no longer warns")


def in_episode(stay: Stay) -> bool:
    return "episode" in stay.counters.gone_min


def has_forecast(stay: Stay, minute: Minute) -> bool:
    """Doubtful data may warn, but not reassure."""
    signs = minute.signs
    if not (signs.has_forecast and signs.usable and stay.care.is_monitored):
        return False
    return not minute.is_doubtful or signs.warning or in_episode(stay)


def _course(row: Row) -> str:
    change, step = row.map - row.earlier, row.map - row.previous
    if change < -STEADY_MMHG and step <= STEADY_MMHG:
        return " and falling"
    if change > STEADY_MMHG and step >= -STEADY_MMHG:
        return " and rising"
    return " and steady" if abs(change) <= STEADY_MMHG and abs(step) <= 2 * STEADY_MMHG else ""


def advise(stay: Stay, minute: Minute) -> Forecast:
    row, is_in_episode = minute.row, in_episode(stay)
    course = ", which may not be current" if minute.is_doubtful else _course(row)
    reasons = [f"MAP is {row.map:.0f} mmHg{course}"]
    if is_in_episode:
        reasons.insert(
            0, "An episode is under way" if minute.signs.episode else "An episode has not yet cleared"
        )
    elif row.warning_held:
        reasons.append("Still warning after a recent dip")
    if row.map < row.usual - NOTABLE_DROP_MMHG:
        reasons.append(f"MAP is {row.usual - row.map:.0f} mmHg below the last few hours")
    if minute.signs.judged and row.low_fraction >= NOTABLE_FRACTION:
        reasons.append(
            f"MAP was {row.low_mmhg} or less for {row.low_fraction:.0%} of the last "
            f"{round(row.valid_s / 60)} measured minutes"
        )
    if not is_in_episode and 0 < row.episode_age_min < 2880:
        age_min = row.episode_age_min + NOTICED_AFTER_MIN
        ago = f"{age_min} minutes" if age_min < 120 else f"{round(age_min / 60)} hours"
        reasons.append(f"An episode ended about {ago} ago")
    return Forecast(row.probability, row.warning, tuple(reasons), is_in_episode, or_none(row.chance))


def _judge(stay: Stay, minute: Minute) -> Finding | None:
    if not has_forecast(stay, minute):
        return None
    if not minute.signs.warning:
        return _OVER
    return Finding(
        "forecast",
        holds=True,
        message=lambda: f"An episode is possible within the hour. {advise(stay, minute).reasons[0]}",
        is_hidden=in_episode(stay),
    )


RULES = (Rule(_judge, lambda stay, minute: FOR_EVER_MIN),)
