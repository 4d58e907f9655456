"""Whether a live source has fallen behind. The only kernel whose answer depends on when a packet came."""

import numpy as np

from kernels.jit import helper, min
from kernels.layout import Record

PACE_S = 10.0  # how long a source that was never on time is watched, to see whether it is live
ZONE_S = 3000.0  # a steady lag beyond this is more likely a wrong time zone than a queue
DAY_S = 27 * 3600.0  # and beyond this, an old record
DRIFT = 0.0005  # a monitor's crystal may lose this share of real time for ever


@helper
def _find_out_if_live(slot: Record, until_s: float, now: float, wall_s: float) -> None:
    if not slot.paced_until_s:
        slot.paced_at, slot.paced_until_s = now, until_s
    elif now - slot.paced_at >= PACE_S:
        pace, lag_s = (until_s - slot.paced_until_s) / (now - slot.paced_at), wall_s - until_s
        if 0 < lag_s < ZONE_S and pace <= 1.5:
            slot.due = now - wall_s
        elif 0 < lag_s < DAY_S and 0.25 <= pace <= 1.5:
            slot.due = now - until_s
        slot.paced_at, slot.paced_until_s = now, until_s


@helper
def time_lateness(
    rules: Record, slot: Record, packet: Record, until_s: float, now: float, wall_s: float
) -> None:
    """Note how late a new packet is, and since when the source has been too late.

    A sample is due at its time + `slot.due` on the steady clock, so setting our clock makes nobody late.
    """
    if packet.replay or packet.demo:
        slot.due = np.nan
    elif abs(wall_s - until_s) <= rules.late_after_s / 3 or (packet.bedside and np.isnan(slot.due)):
        slot.due = now - wall_s
    elif np.isnan(slot.due):
        _find_out_if_live(slot, until_s, now, wall_s)
    else:
        slot.due += DRIFT * (now - slot.heard)
    slot.late_s = 0.0 if np.isnan(slot.due) else min(now - slot.due, wall_s) - until_s
    if slot.late_s <= rules.late_after_s:
        slot.late_since = np.nan
    elif np.isnan(slot.late_since):
        slot.late_since = now
