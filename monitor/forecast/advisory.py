"""The default forecast: a probability, a warning, and the reasons in words."""

import numpy as np

from kernels.layout import Table
from kernels.trends import FEATURES
from monitor.forecast.model import Logistic
from monitor.protocol.events import Forecast

_LEVELS = [FEATURES.index(name) for name in ("level_5", "level_15", "level_150")]
_LOW_SHARE = FEATURES.index("low_60")


def _reasons(
    now: float, recent: float, usual: float, low_share: float, episode_age_min: int, held: bool
) -> tuple[str, ...]:
    course = "falling" if now < recent - 1.5 else "rising" if now > recent + 1.5 else "steady"
    # The averages are clipped to 45..110, so they say little beyond those.
    level = "46 mmHg or less" if now < 46 else "108 mmHg or more" if now > 108 else f"about {now:.0f} mmHg"
    reasons = [f"MAP is {level}" + f" and {course}" * (46 <= now <= 108)]
    if held:
        reasons.append("Still warning after a recent dip")
    if now < usual - 8:
        reasons.append(f"That is {usual - now:.0f} mmHg below the last few hours")
    if episode_age_min == 0:
        reasons.append("An episode is under way")
    elif 0 < episode_age_min < 2880:
        ago = f"{episode_age_min} min" if episode_age_min < 120 else f"{episode_age_min // 60} hours"
        reasons.append(f"An episode ended {ago} ago")
    elif low_share >= 0.05:
        reasons.append(f"MAP has lately been 60 or less about {low_share:.0%} of the time")
    return tuple(reasons)


def advise(model: Logistic, outlooks: Table, warn_mmhg: float) -> list[Forecast | None]:
    features = outlooks["features"]
    columns = zip(
        outlooks["projected_mmhg"].tolist(), model.probability(features).round(5).tolist(),
        (outlooks["hold_left_min"] > 0).tolist(), np.exp(features[:, _LEVELS]).tolist(),
        (features[:, _LOW_SHARE] ** 2).tolist(), outlooks["episode_age_min"].tolist(),
        strict=True,
    )  # fmt: skip
    forecasts: list[Forecast | None] = []
    for projected, probability, warning, (now, recent, usual), low_share, age_min in columns:
        if projected != projected:
            forecasts.append(None)
            continue
        held = warning and projected >= warn_mmhg
        forecasts.append(
            Forecast(probability, warning, _reasons(now, recent, usual, low_share, age_min, held))
        )
    return forecasts
