"""A cuff's reading, while the line gives none: whether it is low, and whether it is worse."""

from monitor.settings.schema import Settings
from monitor.ward.stay import CuffValue, Stay

FRESH_S = 900  # an older reading is given with its time, and does not call


def priority(stay: Stay, cuff: CuffValue, elapsed_s: int) -> str | None:
    """That of the call which it deserves."""
    limits = stay.care.limits
    if elapsed_s - cuff.at_s > FRESH_S or cuff.mmhg > limits.low_mmhg:
        return None
    return "high" if cuff.mmhg < limits.severe_mmhg else "medium"


def is_worse(stay: Stay, mmhg: float, before_mmhg: float, settings: Settings) -> bool:
    """By the same steps as the line's pressure."""
    rules = settings.alarms
    return before_mmhg - mmhg >= (
        rules.worse_mmhg if mmhg < stay.care.limits.severe_mmhg else rules.fall_mmhg
    )


def has_left_severe(stay: Stay, cuff: CuffValue, settings: Settings) -> bool:
    """With a margin, or a pressure that hovers at the limit would call with every other reading."""
    return cuff.mmhg >= stay.care.limits.severe_mmhg + settings.alarms.worse_mmhg
