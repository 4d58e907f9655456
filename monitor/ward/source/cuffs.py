"""A cuff's readings: whose they are, and for how long they are kept. None enters the window."""

import math
from typing import NamedTuple

import numpy as np

from monitor.protocol.notices import Cuff
from monitor.protocol.packets import to_us
from monitor.settings.schema import Settings
from monitor.ward.bed import Moment
from monitor.ward.rows import Row
from monitor.ward.rules import cuff
from monitor.ward.signs import signs_of
from monitor.ward.stay import STANDBY, CuffValue, Stay

AHEAD_S = 330  # of the newest sample and of the clock. A stamp beyond that would shut out all that follow
OUTDATED_S = 60  # by the line, once that has measured for so long after it


class Taken(NamedTuple):
    ends_standby: bool


def _is_theirs(at: Moment, notice: Cuff) -> bool:
    stay = at.stay
    is_no_other = notice.patient in (0, stay.slot.patient, *stay.patient.known_as[:1])
    # The stay's origin is its first sample, or until then its admission.
    since_us = max([stay.slot.origin_us, *(one.until_us for one in at.bed.earlier_stays)])
    return is_no_other and notice.demo == stay.slot.is_demo and notice.at_us >= since_us


def _is_news(stay: Stay, notice: Cuff, value: CuffValue, wall_s: float) -> bool:
    before, taken_s = stay.source.cuff, notice.at_us / 1e6
    if taken_s > np.fmax(stay.slot.until_us / 1e6, wall_s) + AHEAD_S:
        return False
    return value.at_s > before.at_s if before else _line_after_s(stay, notice) < OUTDATED_S


def _line_after_s(stay: Stay, notice: Cuff) -> float:
    until_us = stay.slot.valid_until_us
    return -math.inf if until_us is None else (until_us - notice.at_us) / 1e6


def _ends_standby(at: Moment, notice: Cuff, value: CuffValue, settings: Settings) -> bool:
    """Whether it shows a collapse that whoever set the standby has not seen."""
    stay, before = at.stay, at.stay.source.cuff
    if stay.care.state is not STANDBY or cuff.priority(stay, value, at.elapsed_s) != "high":
        return False
    was_set_since = any(
        one.action == "standby" and one.at and to_us(one.at) >= notice.at_us for one in stay.care.actions
    )
    if was_set_since or _line_after_s(stay, notice) >= 0:
        return False
    if before and before.mmhg < stay.care.limits.severe_mmhg:
        return cuff.is_worse(stay, value.mmhg, before.mmhg, settings)
    return True


def take(at: Moment, notice: Cuff, wall_s: float, settings: Settings) -> Taken | None:
    """None for a reading that is dropped."""
    stay = at.stay
    value = CuffValue(notice.map_mmhg, (notice.at_us - stay.slot.origin_us) // 1_000_000)
    if not (_is_theirs(at, notice) and _is_news(stay, notice, value, wall_s)):
        return None
    taken = Taken(_ends_standby(at, notice, value, settings))
    stay.source.cuff = value
    return taken


def close_minute(at: Moment, row: Row, settings: Settings) -> None:
    value, is_usable = at.stay.source.cuff, signs_of(row, at.stay.care.limits, settings).usable
    if value and is_usable and at.elapsed_s - value.at_s >= OUTDATED_S:
        at.stay.source.cuff = None
