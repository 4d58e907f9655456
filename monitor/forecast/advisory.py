"""The default forecast: a probability, a warning, and the reasons in words."""

import numpy as np

from kernels.layout import Table
from kernels.trends import FEATURES
from monitor.forecast.model import Logistic
from monitor.protocol.events import Forecast

_LEVELS = [FEATURES.index(name) for name in ("level_15", "level_150")]
_LOW_SHARE = FEATURES.index("low_60")


def _reasons(
    now: float, recent: float, usual: float, low_share: float, episode_age_min: int, held: bool
) -> tuple[str, ...]:
    clipped = min(max(now, 45), 110)  # as the averages are
    course = "falling" if clipped < recent - 3 else "rising" if clipped > recent + 3 else "steady"
    reasons = [f"MAP is {now:.0f} mmHg" + f" and {course}" * (clipped == now or course != "steady")]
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


def advise(model: Logistic, means: Table, outlooks: Table, warn_mmhg: float) -> list[Forecast | None]:
    features = outlooks["features"]
    columns = zip(
        means.tolist(),
        outlooks["projected_mmhg"].tolist(),
        model.probability(features).round(5).tolist(),
        (outlooks["hold_left_min"] > 0).tolist(),
        np.exp(features[:, _LEVELS]).tolist(),
        (features[:, _LOW_SHARE] ** 2).tolist(),
        outlooks["episode_age_min"].tolist(),
        strict=True,
    )
    forecasts: list[Forecast | None] = []
    for now, projected, probability, warning, (recent, usual), low_share, age_min in columns:
        if projected != projected:
            forecasts.append(None)
            continue
        held = warning and projected >= warn_mmhg
        forecasts.append(
            Forecast(probability, warning, _reasons(now, recent, usual, low_share, age_min, held))
        )
    return forecasts
