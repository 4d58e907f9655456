"""When an acknowledged story calls again: if things get worse, and for a high alarm as a reminder."""

import math

from monitor.ward.bed import Moment
from monitor.ward.book import alarms
from monitor.ward.rules.findings import Minute
from monitor.ward.rules.pulse import is_dead_line
from monitor.ward.stay import Stay


def _mark(stay: Stay, minute: Minute) -> float:
    """The MAP that is worse than what was acknowledged. It rises with a recovery, so that a relapse calls."""
    book, row, step_mmhg = stay.book, minute.row, minute.settings.alarms.fall_mmhg
    fall_mmhg = stay.care.limits.low_mmhg - step_mmhg
    if book.call_below_mmhg is None:
        seen = book.acknowledged_mmhg
        book.call_below_mmhg = seen - step_mmhg if seen <= fall_mmhg else fall_mmhg
    if not (math.isnan(row.map) or math.isnan(row.previous)):
        book.call_below_mmhg = max(book.call_below_mmhg, min(row.map, row.previous) - step_mmhg)
    return min(book.call_below_mmhg, fall_mmhg)


def call_again(at: Moment, minute: Minute) -> None:
    stay, row, signs, rules = at.stay, minute.row, minute.signs, minute.settings.alarms
    shown = stay.book.shown_story()
    if not shown or shown.state != "acknowledged" or shown.paused or shown.priority == "low":
        return
    if is_dead_line(stay, signs):
        return
    mark, severe_mmhg = _mark(stay, minute), stay.care.limits.severe_mmhg
    twice_severe = all(mmhg <= mark and mmhg < severe_mmhg for mmhg in (row.map, row.previous))
    remind_min = {"severe": rules.remind_severe_min, "episode": rules.remind_episode_min}.get(shown.condition)
    quiet_min = (at.elapsed_s - stay.book.acknowledged_s) // 60
    if row.highest_lately <= mark or twice_severe:
        alarms.raise_again(at, shown, f"Worse: MAP has fallen to {row.map:.0f} mmHg")
    elif remind_min and quiet_min >= remind_min and signs.usable and signs.low:
        message = f"Still low: MAP is {row.map:.0f} mmHg, {quiet_min} minutes after the acknowledgement"
        alarms.raise_again(at, shown, message)


def may_call_again(stay: Stay, minute: Minute) -> bool:
    times_out = minute.settings.alarms.ack_timeout_s
    return any(
        alarm.state == "acknowledged" and (times_out or alarm.kind == "physiological")
        for alarm in stay.book.alarms.values()
    )
