"""Whether a live source has fallen behind. The only kernel whose answer depends on when a packet came."""

import numpy as np

from kernels.jit import helper
from kernels.layout import LATE, ON_TIME, SECOND, Record

PACE_S = 10.0  # how long a source that was never on time is watched, to see whether it is live
ZONE_S = 3000.0  # a steady lag beyond this is more likely a wrong time zone than a queue
DAY_S = 27 * 3600.0  # and beyond this, an old record
DRIFT = 0.0005  # a monitor's crystal may lose this share of real time for ever
BACKLOG_S = 2.0  # a backlog that is made up this quickly is no news


@helper
def _find_out_if_live(stay: Record, slot: Record, until_s: float, now: float, wall_s: float) -> None:
    if stay.late:
        slot.due = now - wall_s  # it was live before the restart
    elif not slot.paced_until_s:
        slot.paced_at, slot.paced_until_s = now, until_s
    elif now - slot.paced_at >= PACE_S:
        pace, lag_s = (until_s - slot.paced_until_s) / (now - slot.paced_at), wall_s - until_s
        if 0 < lag_s < ZONE_S and pace <= 1.5:
            slot.due = now - wall_s
        elif 0 < lag_s < DAY_S and 0.25 <= pace <= 1.5:
            slot.due = now - until_s
        slot.paced_at, slot.paced_until_s = now, until_s


@helper
def time_lateness(rules: Record, stay: Record, slot: Record, now: float, wall_s: float) -> tuple[int, float]:
    """LATE or ON_TIME when a new packet changes the answer, otherwise SECOND; and how late it is.

    A sample is due at its time + `slot.due` on the steady clock, so setting our clock makes nobody late.
    """
    until_s = stay.until_us / 1e6
    if abs(wall_s - until_s) <= rules.late_after_s / 3:
        slot.due = now - wall_s
    elif np.isnan(slot.due):
        _find_out_if_live(stay, slot, until_s, now, wall_s)
    else:
        slot.due += DRIFT * (now - slot.heard)
    late_s = 0.0 if np.isnan(slot.due) else min(now - slot.due, wall_s) - until_s
    if late_s <= rules.late_after_s or np.isnan(slot.late_since):
        slot.late_since = np.nan if late_s <= rules.late_after_s else now
    if not stay.late and now - slot.late_since >= BACKLOG_S:
        stay.late = True
        return LATE, late_s
    if stay.late and late_s <= rules.late_after_s / 2:
        stay.late = False
        return ON_TIME, late_s
    return SECOND, late_s
