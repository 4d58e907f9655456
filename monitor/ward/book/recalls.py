"""When a story that someone has seen calls again: if things get worse, and for a high alarm as a reminder."""

import math

from kernels.layout import DEEP, WATCHED
from monitor.protocol.conditions import CONDITIONS
from monitor.protocol.events import Alarm
from monitor.settings.schema import Settings
from monitor.ward.bed import Moment
from monitor.ward.book import alarms
from monitor.ward.rows import Row
from monitor.ward.rules.findings import Minute
from monitor.ward.stay import Stay


def _quiet_story(stay: Stay) -> Alarm | None:
    """The one that has been acknowledged. In a pause, only a collapse is followed."""
    shown = stay.book.shown_story()
    if not shown or shown.state != "acknowledged" or shown.priority == "low":
        return None
    return None if shown.paused and not CONDITIONS[shown.condition].is_collapse else shown


def _marks(stay: Stay, held_mmhg: float, settings: Settings) -> tuple[float, float]:
    """The MAP that is worse than what was seen: above the severe limit, and under it, where less is.

    Both rise with a pressure that the patient has held since, so that a relapse calls.
    """
    book, rules = stay.book, settings.alarms
    fall_mmhg = stay.care.limits.low_mmhg - rules.fall_mmhg
    if book.call_below_mmhg is None:
        seen = book.acknowledged_mmhg
        book.call_below_mmhg = seen - rules.fall_mmhg if seen <= fall_mmhg else fall_mmhg
    if not math.isnan(held_mmhg):
        book.call_below_mmhg = max(book.call_below_mmhg, held_mmhg - rules.fall_mmhg)
    return min(book.call_below_mmhg, fall_mmhg), book.call_below_mmhg + rules.fall_mmhg - rules.worse_mmhg


def _call_as_worse(at: Moment, shown: Alarm, mmhg: float) -> None:
    alarms.raise_again(at, shown, f"Worse: MAP has fallen to {mmhg:.0f} mmHg")
    alarms.note_collapse(at, shown.condition)


def follow_seconds(at: Moment, row: Row, settings: Settings) -> None:
    shown = _quiet_story(at.stay)
    if shown and shown.condition == "severe":
        _, deep_mark = _marks(at.stay, row.recent_mmhg, settings)
        if row.holds & DEEP and row.highest_lately <= deep_mark:
            _call_as_worse(at, shown, row.recent_mmhg)


def follow_minute(at: Moment, minute: Minute) -> None:
    stay, row, signs, rules = at.stay, minute.row, minute.signs, minute.settings.alarms
    if not (shown := _quiet_story(stay)):
        return
    # Where the seconds are followed, they say what is worse. The means of minutes would only say it again.
    by_seconds = signs.collapsed
    has_two = not (by_seconds or math.isnan(row.map) or math.isnan(row.previous))
    mark, deep_mark = _marks(stay, min(row.map, row.previous) if has_two else math.nan, minute.settings)
    highest_mmhg = max(row.map, row.previous) if has_two else math.nan
    twice_severe = highest_mmhg <= deep_mark and highest_mmhg < stay.care.limits.severe_mmhg
    remind_min = {"severe": rules.remind_severe_min, "episode": rules.remind_episode_min}.get(shown.condition)
    quiet_min = (at.elapsed_s - stay.book.acknowledged_s) // 60
    is_still_low = by_seconds or (signs.usable and signs.low)
    if twice_severe or (row.highest_lately <= mark and not by_seconds):
        _call_as_worse(at, shown, row.map)
    elif remind_min and quiet_min >= remind_min and is_still_low and not shown.paused:
        mmhg = stay.measured.last_map
        message = f"Still low: MAP is {mmhg:.0f} mmHg, {quiet_min} minutes after the acknowledgement"
        alarms.raise_again(at, shown, message)


def breaks_pause(at: Moment, row: Row, settings: Settings) -> bool:
    """Whether a collapse that began or worsened in the pause has now gone on for too long."""
    book, wait_s = at.stay.book, settings.care.break_through_s
    if book.unseen_s is None or row.collapsed_s < wait_s:
        return False
    if not any(alarm.paused and CONDITIONS[name].is_collapse for name, alarm in book.alarms.items()):
        return False
    # The wait counts from when it began, and a slow feed has taken all of that to show it.
    took_s = settings.alarms.collapse_s if row.holds & WATCHED else wait_s
    return at.elapsed_s - book.unseen_s + took_s >= wait_s


def may_call_again(stay: Stay, minute: Minute) -> bool:
    times_out = minute.settings.alarms.ack_timeout_s
    return any(
        alarm.state == "acknowledged" and (times_out or alarm.kind == "physiological")
        for alarm in stay.book.alarms.values()
    )
