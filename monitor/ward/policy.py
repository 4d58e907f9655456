"""When a minute raises, repeats or ends a patient's alarms. docs/alarms.md gives the rules in words."""

import math
from typing import Any, NamedTuple

from monitor.protocol.events import PRIORITIES, QUALITY_NAMES, Alarm, Forecast
from monitor.settings.schema import Settings
from monitor.ward import alarms
from monitor.ward.alarms import PRIORITY, STORY
from monitor.ward.bed import Moment
from monitor.ward.rows import Row
from monitor.ward.signs import Signs
from monitor.ward.stay import Stay

FOR_EVER_MIN = 1 << 30
RARE_SIGNS = ("has_pulse", "low", "above_fall")
ONE_READING_S = 57  # numerics that stand still for this much of a minute are a single reading


class Findings(NamedTuple):
    """The conditions that a minute begins, and those that it ends."""

    begun: frozenset[str] = frozenset()
    over: tuple[str, ...] = ()


NOTHING_NEW = Findings()


def is_doubtful(stay: Stay, row: Row) -> bool:
    """Whether a minute may not be this patient's. It can raise an alarm, but cannot end one."""
    may_be_backfill = stay.source.went_back and "feed-late" in stay.alarms
    return row.frozen_s > 0 or "feed-conflict" in stay.alarms or may_be_backfill


def shown_story(stay: Stay) -> Alarm | None:
    for condition in reversed(STORY):
        if condition in stay.alarms:
            return stay.alarms[condition]
    return None


def _is_dead_line(stay: Stay, signs: Signs) -> bool:
    """A dead line reads very low too. `no-pulse` is as urgent, and says what is known."""
    return "no-pulse" in stay.alarms and not (signs.has_pulse and signs.usable)


def _follow_frozen(at: Moment, row: Row, signs: Signs) -> None:
    if not signs.frozen:
        if signs.usable:
            alarms.clear(at, "frozen", "The signal is changing again")
    elif not _is_dead_line(at.stay, signs):
        alarms.begin(at, "frozen", f"The same data keeps arriving: MAP {row.map:.0f} mmHg may be stale")


class Policy:
    def __init__(self, settings: Settings) -> None:
        self._rules, self._episode, self._window_s = (
            settings.alarms,
            settings.episode,
            settings.window.length_s,
        )

    def _is_severe(self, stay: Stay, row: Row, signs: Signs) -> bool:
        limit = stay.limits.severe_mmhg
        if stay.source.rival_mmhg is not None and stay.source.rival_mmhg < limit:
            return True  # either sender may be the patient
        if not signs.under_severe:
            return False
        if row.previous < limit:
            return True  # however doubtful, twice is not a stray
        is_first = row.run_s <= 60
        is_sudden = not (is_first or row.previous - row.map <= self._rules.wild_drop_mmhg)
        looks_like_the_line = row.flat_s > 0 or (is_sudden and row.held_s >= ONE_READING_S)
        return bool(signs.usable) and not looks_like_the_line

    def find(self, stay: Stay, row: Row, signs: Signs, level: str) -> Findings:
        """Judge a minute, and count for how long each open condition has been gone."""
        if not (stay.is_monitored and (stay.alarms or row.low_minutes or level in ("maybe", "risk"))):
            return NOTHING_NEW
        alive = not _is_dead_line(stay, signs)
        # Whether each holds, and whether there is evidence that it is gone. Missing data is neither.
        tests = (
            ("maybe", level == "maybe", level == "clear"),
            ("fall", alive and signs.fallen, signs.above_fall),
            ("risk", level == "risk", level in ("clear", "maybe")),
            ("episode", signs.episode, signs.episode_gone),
            (
                "severe",
                alive and self._is_severe(stay, row, signs),
                signs.measured and not signs.under_severe,
            ),
        )
        begun, over, usable = set(), [], signs.usable and not is_doubtful(stay, row)
        for condition, holds, gone in tests:
            if condition in stay.alarms:
                stay.gone_min[condition] = stay.gone_min.get(condition, 0) + 1 if gone and usable else 0
                is_low_again = signs.low and condition not in ("fall", "severe")
                if stay.gone_min[condition] >= self._rules.clear_after_min and not is_low_again:
                    over.append(condition)
            elif holds:
                begun.add(condition)
        if "risk" in stay.alarms and "risk" not in over:
            begun.discard("maybe")  # the way down from `risk` is no news
        return Findings(frozenset(begun), tuple(over)) if begun or over else NOTHING_NEW

    def apply(self, at: Moment, row: Row, signs: Signs, findings: Findings) -> None:
        """Make a minute's alarm events, but for the forecast's."""
        stay = at.stay
        if not signs.usable:
            self._follow_loss(at, row)
        elif stay.unusable_s or stay.alarms:
            self._signal_is_back(at, row)
        if signs.frozen or "frozen" in stay.alarms:
            _follow_frozen(at, row, signs)
        if findings is not NOTHING_NEW:
            self._move_story(at, row, findings)
        if stay.alarms and (shown := shown_story(stay)) and shown.state == "acknowledged":
            self._call_again(at, row, signs, shown)

    def quiet_for(self, stay: Stay, signs: Signs) -> int:
        """After a minute that caused nothing: how many more with the same signs are sure to cause nothing.

        It is 0 wherever a rule looks at more than the signs.
        """
        if stay.care != "monitoring" or signs.frozen or stay.source.rival_mmhg is not None:
            return 0
        if signs.under_severe and "severe" not in stay.alarms:
            return 0
        lost = stay.alarms.get("signal-unusable")
        if not signs.usable and not (lost and lost.priority == "medium"):
            return 0
        for alarm in stay.alarms.values():
            may_call_again = alarm.kind == "physiological" or self._rules.ack_timeout_s
            if alarm.condition in alarms.OF_A_FEED or (alarm.state == "acknowledged" and may_call_again):
                return 0
        due_min = self._rules.clear_after_min
        return min(
            (due_min - 1 - gone for gone in stay.gone_min.values() if 0 < gone < due_min),
            default=FOR_EVER_MIN,
        )

    def _describe(self, condition: str, stay: Stay, row: Row) -> str:
        limits = stay.limits
        low = f"MAP at or below {limits.low_mmhg} mmHg"
        if stay.gone_min.get(condition) and row.map > limits.low_mmhg:
            return f"Recovering: MAP is {row.map:.0f} mmHg, after a time at or below {limits.low_mmhg}"
        if condition == "episode":
            return f"{low} in {row.low_minutes} of the last {self._episode.window_min} minutes"
        if condition in ("maybe", "risk"):
            return f"{low} for {row.low_fraction:.1%} of the last {row.valid_s / 60:.0f} measured minutes"
        if condition == "severe" and row.map < limits.severe_mmhg:
            return f"MAP was {row.map:.1f} mmHg for a minute, below {limits.severe_mmhg:g}"
        if condition == "severe" and (rival := stay.source.rival_mmhg) and rival < limits.severe_mmhg:
            return f"A second sender for this bed gives MAP {rival:.0f} mmHg, below {limits.severe_mmhg:g}"
        if condition == "fall" and row.highest_lately <= limits.low_mmhg - self._rules.fall_mmhg:
            return (
                f"MAP at or below {math.ceil(row.highest_lately)} mmHg for {self._rules.fall_min} minutes, "
                f"with a target of {limits.low_mmhg}"
            )
        return f"MAP is {row.map:.0f} mmHg, after a fall far below the target of {limits.low_mmhg}"

    def _is_worse(self, at: Moment, shown: Alarm, after: list[str]) -> bool:
        """Whether the condition that takes over should call someone who has acknowledged `shown`."""
        condition, eased_s = after[-1], at.stay.eased_s
        if condition == "risk" and "fall" not in after and eased_s is not None:
            return at.elapsed_s - eased_s > 60 * self._rules.recur_min  # a patient who hovers at the target
        return condition == "severe" or PRIORITIES.index(PRIORITY[condition]) > PRIORITIES.index(
            shown.priority
        )

    def _move_story(self, at: Moment, row: Row, findings: Findings) -> None:
        """Open and close conditions, and show only the worst."""
        stay, shown = at.stay, shown_story(at.stay)
        after = [c for c in STORY if c in findings.begun or (c in stay.alarms and c not in findings.over)]
        story = shown.story if shown else None
        changes_hands = bool(after) and (shown is None or shown.condition != after[-1])
        attention: dict[str, Any] = {"state": "raised"}
        if shown and changes_hands:
            if not self._is_worse(at, shown, after):
                attention = alarms.attention_of(shown)
            was_seen = shown.state == "acknowledged" and not shown.paused
            stay.eased_s = at.elapsed_s if after == ["maybe"] and was_seen else None
            if shown.condition in after:
                alarms.supersede(at, shown)  # first, so that at no point are two of them shown
        elif not after:
            stay.eased_s = None
        for condition in findings.over:
            alarms.clear(at, condition, "The pressure is within this alarm's limit")
        for condition in reversed(after):
            is_top, message = condition == after[-1], self._describe(condition, stay, row)
            if condition in findings.begun:
                alarms.begin(
                    at, condition, message, story, **(attention if is_top else {"state": "superseded"})
                )
                story = stay.alarms[condition].story
            elif is_top and changes_hands:
                alarms.record(at, stay.alarms[condition], message=message, **attention)

    def _call_again(self, at: Moment, row: Row, signs: Signs, shown: Alarm) -> None:
        """An acknowledgement holds until things get worse. Only a high alarm reminds."""
        stay, rules, target = at.stay, self._rules, at.stay.limits.low_mmhg
        if shown.paused or shown.priority == "low" or _is_dead_line(stay, signs):
            return
        fall_mmhg = target - rules.fall_mmhg
        if stay.call_below_mmhg is None:
            seen = stay.acknowledged_mmhg
            stay.call_below_mmhg = seen - rules.fall_mmhg if seen <= fall_mmhg else fall_mmhg
        if not (math.isnan(row.map) or math.isnan(row.previous)):
            # The mark rises as the patient recovers, so that a relapse calls.
            stay.call_below_mmhg = max(stay.call_below_mmhg, min(row.map, row.previous) - rules.fall_mmhg)
        mark = min(stay.call_below_mmhg, fall_mmhg)
        twice_severe = all(
            mmhg <= mark and mmhg < stay.limits.severe_mmhg for mmhg in (row.map, row.previous)
        )
        remind_min = {"severe": rules.remind_severe_min, "episode": rules.remind_episode_min}.get(
            shown.condition
        )
        quiet_min = (at.elapsed_s - stay.acknowledged_s) // 60
        if row.highest_lately <= mark or twice_severe:
            alarms.raise_again(at, shown, f"Worse: MAP has fallen to {row.map:.0f} mmHg")
        elif remind_min and quiet_min >= remind_min and signs.usable and signs.low:
            message = f"Still low: MAP is {row.map:.0f} mmHg, {quiet_min} minutes after the acknowledgement"
            alarms.raise_again(at, shown, message)

    def _follow_loss(self, at: Moment, row: Row) -> None:
        stay, rules, lost = at.stay, self._rules, at.stay.alarms.get("signal-unusable")
        stay.unusable_s += int(sum(row.quality)) - row.good_s
        # `no-line` has called for it already.
        calls = stay.unusable_s >= rules.unusable_call_after_s and "no-line" not in stay.alarms
        priority = "medium" if calls else "low"
        if stay.unusable_s < rules.unusable_after_s or (lost and priority in ("low", lost.priority)):
            return
        cause, _ = max(zip(QUALITY_NAMES[1:], row.quality[1:], strict=True), key=lambda pair: pair[1])
        message = f"Pressure cannot be judged (signal: {cause}). {alarms.last_measured(stay)}"
        if lost:
            alarms.record(at, lost, priority=priority, message=message)
        else:
            alarms.begin(at, "signal-unusable", message, priority=priority)
        # Send it again with what was last measured. For a short loss, not if that would call again.
        shown = shown_story(stay)
        if shown and shown.last_map is None and (priority == "medium" or not shown.calls):
            alarms.record(at, shown)

    def _signal_is_back(self, at: Moment, row: Row) -> None:
        stay = at.stay
        lost_s, stay.unusable_s = stay.unusable_s, 0
        alarms.clear(at, "signal-unusable", "The signal is usable again")
        if not (stay.alarms and (shown := shown_story(stay))):
            return
        if lost_s >= self._window_s and row.map <= stay.limits.low_mmhg:
            alarms.raise_again(at, shown, f"The signal is back, and MAP is low: {row.map:.0f} mmHg")
        elif shown.last_map is not None:
            alarms.record(at, shown, message=self._describe(shown.condition, stay, row))


def heeds_rare_signs(stay: Stay, settings: Settings) -> bool:
    """Whether one of RARE_SIGNS could change what the next quiet minutes cause."""
    is_held_open = max(stay.gone_min.values(), default=0) >= settings.alarms.clear_after_min
    return is_held_open or "no-pulse" in stay.alarms or "fall" in stay.alarms


def pass_over(stay: Stay, minutes: int, lost_s: int) -> None:
    """Count minutes of which `quiet_for` has said that they cause nothing."""
    stay.unusable_s += lost_s
    for condition, gone in stay.gone_min.items():
        stay.gone_min[condition] = gone and gone + minutes


def forecast_would_change(stay: Stay, warning: bool, in_episode: bool) -> bool:
    advisory = stay.alarms.get("forecast")
    if advisory is None:
        return warning and not in_episode
    return not warning or advisory.shown == in_episode


def follow_forecast(at: Moment, forecast: Forecast) -> None:
    """For a minute in which it changes."""
    advisory = at.stay.alarms.get("forecast")
    message = f"An episode is possible within the hour. {forecast.reasons[0]}"
    if advisory is None:
        alarms.begin(at, "forecast", message)
    elif not forecast.warning:
        alarms.clear(at, "forecast", "The forecast no longer warns")
    elif forecast.in_episode:
        alarms.supersede(at, advisory)
    else:
        alarms.raise_again(at, advisory, message)
