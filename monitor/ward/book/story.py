"""A patient's physiological alarms are one story, of which only the worst is shown."""

from collections.abc import Callable
from typing import Any

from monitor.protocol.conditions import CONDITIONS, STORY
from monitor.protocol.events import PRIORITIES, Alarm
from monitor.settings.schema import Settings
from monitor.ward.bed import Moment
from monitor.ward.book import alarms
from monitor.ward.rules import pressure
from monitor.ward.rules.findings import Finding, Minute, Story


def _is_worse(at: Moment, shown: Alarm, after: list[str], settings: Settings) -> bool:
    """Whether the condition that takes over should call someone who has acknowledged `shown`."""
    condition, eased_s = after[-1], at.stay.book.eased_s
    if condition == "risk" and "fall" not in after and eased_s is not None:
        # A patient who hovers at the target.
        return at.elapsed_s - eased_s > 60 * settings.alarms.recur_min
    is_more_urgent = PRIORITIES.index(CONDITIONS[condition].priority) > PRIORITIES.index(shown.priority)
    return is_more_urgent or condition == "severe"


def _hand_over(at: Moment, shown: Alarm, after: list[str], settings: Settings) -> dict[str, Any]:
    """What the alarm that takes over inherits: unless it is worse, the attention that `shown` has had."""
    inherited = {name: getattr(shown, name) for name in ("state", "call", "called_s", *alarms.UNACKNOWLEDGED)}
    inherited["goes_on"] = shown.calls
    attention = {"state": "raised"} if _is_worse(at, shown, after, settings) else inherited
    was_seen = shown.state == "acknowledged" and not shown.paused
    at.stay.book.eased_s = at.elapsed_s if after == ["maybe"] and was_seen else None
    if shown.condition in after:
        alarms.supersede(at, shown)  # first, so that at no point are two of them shown
    return attention


def enter(at: Moment, found: Story, describe: Callable[[str], str], settings: Settings) -> None:
    book = at.stay.book
    if all(holds == (condition in book.alarms) for condition, holds in found.items()):
        return
    after = [condition for condition in STORY if found.get(condition, condition in book.alarms)]
    shown = book.shown_story()
    story = shown.story if shown else None
    attention: dict[str, Any] = {"state": "raised"}
    changes_hands = shown is None or [shown.condition] != after[-1:]
    if not after:
        book.eased_s = None
    elif shown and changes_hands:
        attention = _hand_over(at, shown, after, settings)
    for condition in STORY:
        if condition in book.alarms and condition not in after:
            alarms.enter(at, Finding(condition, False, "The pressure is within this alarm's limit"))
    for condition in reversed(after):
        is_top, alarm = condition == after[-1], book.alarms.get(condition)
        if alarm is None:
            details = attention if is_top else {"state": "superseded"}
            alarms.begin(at, condition, describe(condition), story, **details)
            story = book.alarms[condition].story
        elif is_top and changes_hands:
            alarms.record(at, alarm, message=describe(condition), **attention)


def enter_signal(at: Moment, minute: Minute, unusable: Finding) -> None:
    """As the signal goes and comes back, the story says what is known."""
    events, stay = len(at.out), at.stay
    alarms.enter(at, unusable)
    if not (shown := stay.book.shown_story()):
        return
    was_long_lost = minute.lost_s >= minute.settings.window.length_s
    has_just_called = at.elapsed_s - shown.raised_s < 60  # its seconds did not wait for this minute
    if unusable.holds:
        # Send it again with what was last measured. For a short loss, not if that would call again.
        is_news, is_short = len(at.out) > events, unusable.priority == "low"
        if is_news and shown.last_map is None and not (is_short and shown.calls):
            alarms.record(at, shown, goes_on=True)
    elif was_long_lost and minute.signs.low and not has_just_called:
        alarms.raise_again(at, shown, f"The signal is back, and MAP is low: {minute.row.map:.0f} mmHg")
    elif shown.last_map is not None:
        alarms.record(at, shown, goes_on=True, message=pressure.describe(shown.condition, stay, minute))
