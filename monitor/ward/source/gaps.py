"""The times for which a bedside monitor sent nothing, whose late data may fill them, and what it has filled.

A second that came, and was judged to have no value, is no gap. So a resend changes nothing.
"""

import math
from itertools import groupby

import numpy as np

from kernels.layout import Record
from monitor.protocol.notices import MONITOR_BITS
from monitor.protocol.packets import header_of, to_us
from monitor.ward.bed import Moment
from monitor.ward.source.timeline import Span, span_of
from monitor.ward.stay import Filled, Gap, Stay

MAX_GAPS = 1000  # the newest are kept; half an hour of shuffled seconds has under 500 at once
OPEN_S = 1 << 50  # the end of a gap that goes on
LEAD_IN_US, MAX_LEAD_IN = 4_000_000, 32  # the quality rules look back for 3 seconds


def is_same_monitor(sender: int, other: int) -> bool:
    return bool(sender and other) and not (sender ^ other) & MONITOR_BITS


def is_own(stay: Stay, gap: Gap, packet: Record) -> bool:
    """Whether it is from the monitor that sent before the gap, or that sends now."""
    return any(is_same_monitor(int(packet["sender"]), sender) for sender in (gap.sender, stay.slot.sender))


def _elapsed_s(stay: Stay, moment_us: int) -> float:
    return (moment_us - stay.slot.origin_us) / 1e6


def want(stay: Stay) -> None:
    gaps = stay.source.gaps
    stay.slot.want_late(*((gaps[0].begin_s, gaps[-1].end_s) if gaps else (0, 0)))


def _keep(stay: Stay, gaps: list[Gap]) -> None:
    stay.source.gaps = gaps[-MAX_GAPS:]
    if not gaps:
        stay.source.lead_in = []
    want(stay)


def note(stay: Stay, packet: Record) -> None:
    """This packet is about to be taken. A time with no line is a gap too: its values may only be late."""
    slot, gaps, begin_us = stay.slot, stay.source.gaps, span_of(packet).begin_us
    end_s = OPEN_S if packet["no_line"] else round(_elapsed_s(stay, begin_us))
    if gaps and gaps[-1].end_s == OPEN_S:
        _keep(stay, [*gaps[:-1], *_without(gaps[-1], end_s, OPEN_S)])
    elif packet["no_line"] or begin_us - slot.until_us >= 1_000_000:
        is_open = stay.care.is_monitored and not slot.is_sealed(slot.elapsed_s)
        _keep(stay, [*gaps, Gap(slot.elapsed_s, end_s, slot.sender)] if is_open else gaps)


def note_start(stay: Stay, admitted_us: int | None, reach_s: int) -> None:
    """The time before a stay's first sample is a gap too, back to its admission or the end of a standby."""
    since = [to_us(one.at) for one in stay.care.actions if one.action == "resume" and one.at]
    since += [] if admitted_us is None else [admitted_us]
    first_s = stay.slot.elapsed_s
    begin_s = max([first_s - reach_s, *(math.ceil(_elapsed_s(stay, us)) for us in since)])
    if stay.care.is_monitored and begin_s < first_s:
        _keep(stay, [Gap(begin_s, first_s, 0, is_sure=False)])


def forget(stay: Stay) -> None:
    """Its window has been emptied."""
    stay.source.filled = {}
    _keep(stay, [])


def forget_before(stay: Stay, second: int) -> None:
    source = stay.source
    if source.gaps and source.gaps[0].end_s <= second:
        _keep(stay, [gap for gap in source.gaps if gap.end_s > second])
    source.filled = {minute: one for minute, one in source.filled.items() if 60 * minute + 60 > second}


def _theirs_from_s(at: Moment, patient: int) -> float:
    """Since when this bed's monitor is known to have been on this patient."""
    bed, stay = at.bed, at.stay
    since = [one.until_us for one in bed.earlier_stays]
    has_changed_hands = stay.id in bed.came_from or (since and not stay.patient.was_admitted)
    if not patient and has_changed_hands:  # and nothing says when
        since.append(stay.source.began_us or stay.slot.until_us)
    return max((_elapsed_s(stay, us) for us in since), default=-math.inf)


def open_to(at: Moment, packet: Record, span: Span, is_their_bed: bool) -> list[Gap]:
    """The gaps that this packet reaches, if it is the patient's own."""
    stay, slot, patient = at.stay, at.stay.slot, int(packet["patient"])
    begin_s, end_s = _elapsed_s(stay, span.begin_us), _elapsed_s(stay, span.end_us)
    is_theirs = patient == slot.patient or patient in stay.patient.known_as[:1]
    if not is_theirs or packet["demo"] != slot.is_demo or packet["no_line"] or stay.source.is_contested:
        return []
    if begin_s >= slot.elapsed_s or (is_their_bed and begin_s + 1 < _theirs_from_s(at, patient)):
        return []
    return [
        gap
        for gap in stay.source.gaps
        if gap.begin_s < end_s and begin_s < gap.end_s and not slot.is_sealed(gap.begin_s)
        # A gateway's store may send under a name of its own. With no identifier, only the name tells.
        if patient or is_own(stay, gap, packet)
    ]


def with_lead_in(stay: Stay, frame: bytes) -> list[bytes]:
    """A late packet of wave, after those that came just before it in time."""
    span, frames = span_of(header_of(frame)), stay.source.lead_in
    if not (frames and span.follows(span_of(header_of(frames[-1])))):
        frames = []
    frames = [*frames, frame]
    needed = math.ceil(LEAD_IN_US / (span.end_us - span.begin_us))
    stay.source.lead_in = frames[-min(needed, MAX_LEAD_IN) :]
    return frames


def _without(gap: Gap, first_s: int, stop_s: int) -> list[Gap]:
    if stop_s <= gap.begin_s or gap.end_s <= first_s:
        return [gap]
    before = gap._replace(end_s=first_s)
    after = gap._replace(begin_s=stop_s, is_sure=gap.is_sure and first_s <= gap.begin_s + 1)
    return [part for part in (before, after) if part.begin_s < part.end_s]


def _fill_minute(stay: Stay, minute: int, seconds: dict[int, float]) -> dict[int, float]:
    slot, first_s = stay.slot, 60 * minute
    has_value = ~np.isnan(slot.seconds_mmhg(first_s, first_s + 60))
    if not (seconds := {at: mmhg for at, mmhg in seconds.items() if not has_value[at - first_s]}):
        return {}
    one = stay.source.filled.get(minute) or Filled(None, 0)
    late, is_over = bytearray(one.late), minute < slot.elapsed_s // 60
    if is_over and minute not in stay.source.filled:
        (live_mmhg,) = slot.minutes_mmhg(minute, minute + 1).tolist()
        if not math.isnan(live_mmhg):  # beyond the window, all is taken to have come but the gaps
            lacking_s = sum(
                max(min(gap.end_s, first_s + 60) - max(gap.begin_s, first_s), 0) for gap in stay.source.gaps
            )
            one = Filled(live_mmhg, int(has_value.sum()) or max(60 - lacking_s, 1))
    for second, mmhg in seconds.items():
        late[second - first_s] = int(mmhg + 0.5)
        slot.fill_second(second, late[second - first_s])
    one.late, one.late_sum = bytes(late), one.late_sum + sum(seconds.values())
    stay.source.filled[minute] = one
    if is_over:
        _mix(stay, minute, one)
    return seconds


def _mix(stay: Stay, minute: int, one: Filled) -> None:
    count = one.live_s + 60 - one.late.count(0)
    stay.slot.fill_minute(minute, ((one.live_mmhg or 0) * one.live_s + one.late_sum) / count)


def close_minute(stay: Stay, minute: int, live_mmhg: float | None, live_s: int) -> None:
    """A minute that had late data while it was under way has closed with the mean of its live seconds."""
    if one := stay.source.filled.get(minute):
        one.live_mmhg, one.live_s = live_mmhg, live_s


def fill(stay: Stay, wanted: list[Gap], seconds: dict[int, float], from_s: int) -> dict[int, float]:
    """Put those of a packet's seconds that lie in these gaps into the window, and return them."""
    stop_s, filled = stay.slot.elapsed_s, dict[int, float]()
    reached = [at for at in seconds if at < stop_s]
    spans = [range(max(gap.begin_s, from_s), min(gap.end_s, stop_s)) for gap in wanted]
    new = [at for span in spans for at in reached if at in span and not math.isnan(seconds[at])]
    for minute, of_minute in groupby(new, lambda at: at // 60):
        filled |= _fill_minute(stay, minute, {at: seconds[at] for at in of_minute})
    if reached:
        gaps = stay.source.gaps
        first, stop = gaps.index(wanted[0]), gaps.index(wanted[-1]) + 1
        parts = [part for gap in gaps[first:stop] for part in _without(gap, reached[0], reached[-1] + 1)]
        _keep(stay, [*gaps[:first], *parts, *gaps[stop:]])
    return filled
