"""Late data: what it raises, and how it is kept from reassuring. The conditions are those of `pressure`."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from msgspec.structs import replace

from kernels.layout import MINUTE
from monitor.settings.schema import Settings
from monitor.ward.rows import Row
from monitor.ward.rules import pressure
from monitor.ward.rules.findings import Minute, in_full, last_measured
from monitor.ward.signs import level_of, signs_of
from monitor.ward.stay import Counters, Stay

OVER_AFTER_MIN = 5  # a collapse that has been gone for this long is told as a fall

Found = dict[str, Callable[[], str]]
"""Conditions that hold, each with its words."""


def _minute(stay: Stay, row: Row, settings: Settings) -> Minute:
    signs = signs_of(row, stay.care.limits, settings)
    return Minute(row, signs, settings, level_of(signs), is_doubtful=False, lost_s=0)


def _describe(condition: str, stay: Stay, row: Row, settings: Settings) -> str:
    if condition == "severe":
        mmhg = row.map if row.what == MINUTE else row.recent_mmhg
        what = f"MAP was {mmhg:.0f} mmHg, below {stay.care.limits.severe_mmhg:g}"
    else:
        what = pressure.describe(condition, stay, _minute(stay, row, settings))
    when = in_full(stay, min(row.elapsed_s, stay.slot.elapsed_s))
    since = f". {last_measured(stay)}" if stay.has_signal else ""  # with none, the book adds that
    return f"Late data, for {when}: {what}{since}"


def still_open(stay: Stay, rows: Iterable[Row], until_s: int, settings: Settings) -> Found:
    """What would be open now, had the rows come in order. They begin with a late second, and end with now.

    A fall or a collapse long after `until_s`, where the late seconds end, was judged when it came.
    """
    in_order, held = replace(stay, counters=Counters()), dict[str, Row]()
    for row in rows:
        if row.what == MINUTE:
            found = pressure.judge(in_order, _minute(stay, row, settings))
        else:
            found = pressure.collapse(in_order)
        is_near = row.elapsed_s - until_s <= 120 * settings.alarms.fall_min
        held |= {
            name: row
            for name, holds in found.items()
            if holds and (is_near or name not in ("severe", "fall"))
        }
    gone_min = in_order.counters.gone_min
    words: Found = {
        name: partial(_describe, name, stay, row, settings) for name, row in held.items() if name in gone_min
    }
    if "severe" in words and gone_min["severe"] >= OVER_AFTER_MIN:
        words["fall"] = words.pop("severe")
    return words


def worse_of(stay: Stay, filled: Row, live: Row, settings: Settings) -> Row:
    """One minute's row with late data, and without. In each respect, the one that reassures less."""
    level, live_level = _minute(stay, filled, settings).level, _minute(stay, live, settings).level
    if level == "clear":
        is_no_better = live_level == "clear" and not stay.measured.doubted_minutes
    elif level == "maybe":  # which is evidence that a risk is over
        is_no_better = live_level in ("clear", "maybe") or (
            live_level == "unknown" and "risk" not in stay.counters.gone_min
        )
    else:
        is_no_better = True
    window = filled if is_no_better else live
    return replace(
        filled,
        valid_s=window.valid_s,
        low_s=window.low_s,
        low_fraction=window.low_fraction,
        low_minutes=max(filled.low_minutes, live.low_minutes),
        high_minutes=min(filled.high_minutes, live.high_minutes),
        previous=float(np.fmin(filled.previous, live.previous)),
        highest_lately=float(np.fmin(filled.highest_lately, live.highest_lately)),
    )


def hidden_by_risk(stay: Stay, live: Row, settings: Settings) -> Found:
    """`maybe` is not raised under a `risk`. But one that only late data shows may end before it would."""
    minute = _minute(stay, live, settings)
    return {"maybe": partial(pressure.describe, "maybe", stay, minute)} if minute.level == "maybe" else {}
