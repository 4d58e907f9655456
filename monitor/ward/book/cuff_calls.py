"""The alarm that says that the line gives no pressure gives the cuff's, and calls when that is low."""

from msgspec.structs import replace

from monitor.protocol.events import Alarm
from monitor.settings.schema import Settings
from monitor.ward.bed import Moment
from monitor.ward.book import alarms
from monitor.ward.rules import cuff
from monitor.ward.rules.findings import last_measured
from monitor.ward.stay import CuffTold, Stay

CARRIERS = ("no-line", "signal-unusable", "feed-silent")
"""Of these, the first that is open calls."""


def _open(stay: Stay) -> list[Alarm]:
    return [stay.book.alarms[name] for name in CARRIERS if name in stay.book.alarms]


def _words(stay: Stay, alarm: Alarm) -> str:
    return f"{alarm.message.partition('. ')[0]}. {last_measured(stay)}"


def quote(at: Moment) -> None:
    """A new reading takes the place of the last pressure in each alarm that gives one. That is no call."""
    stay = at.stay
    for alarm in _open(stay):
        if alarm.message != _words(stay, alarm):
            alarms.record(at, alarm, goes_on=True, message=_words(stay, alarm))
    if (shown := stay.book.shown_story()) and not stay.has_signal:
        alarms.record(at, shown, goes_on=True)


def _is_due(told: CuffTold, at_s: int, priority: str, settings: Settings) -> bool:
    """Whether a reading taken then is a reminder."""
    rules = settings.alarms
    remind_min = rules.remind_severe_min if priority == "high" else rules.remind_episode_min
    return bool(remind_min) and at_s - told.calling_s >= 60 * remind_min


def _is_news(stay: Stay, told: CuffTold, mmhg: float, settings: Settings) -> bool:
    return told.highest_mmhg is None or cuff.is_worse(stay, mmhg, told.highest_mmhg, settings)


def follow(at: Moment, settings: Settings) -> bool:
    """Call for a low reading, a worse one, a relapse or a reminder. Says whether a collapse is news."""
    stay, book = at.stay, at.stay.book
    value, alarm = stay.source.cuff, next(iter(_open(stay)), None)
    if not (value and alarm):
        book.cuff_told = None
        return False
    told = book.cuff_told if book.cuff_told and book.cuff_told.alarm == alarm.id else CuffTold(alarm.id)
    book.cuff_told = told
    if alarm.state == "raised" or alarm.paused:
        told.calling_s = at.elapsed_s
    is_high = alarm.priority == "high" and not cuff.has_left_severe(stay, value, settings)
    priority = cuff.priority(stay, value, at.elapsed_s)
    is_news = (priority == "high" and not is_high) or _is_news(stay, told, value.mmhg, settings)
    if priority and is_news:
        told.highest_mmhg = value.mmhg
    elif told.highest_mmhg is not None:
        told.highest_mmhg = max(told.highest_mmhg, value.mmhg)
    if priority and (is_news or _is_due(told, value.at_s, priority, settings)):
        told.calling_s = at.elapsed_s
        alarms.raise_again(at, replace(alarm, priority="high" if is_high else priority), _words(stay, alarm))
        return is_news and priority == "high"
    if alarm.priority == "high" and not is_high:
        alarms.record(at, alarm, goes_on=True, priority="medium", message=_words(stay, alarm))
    return False
