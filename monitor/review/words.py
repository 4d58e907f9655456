"""Figures and actions in a nurse's words."""

import math

from monitor.protocol.events import Care, Stream


def whole(value: float) -> int:
    """Halves go up, as they do on the page."""
    return math.floor(value + 0.5)


def chance_text(share: float | None) -> str:
    """As on the page, it never says that anything is certain."""
    if share is None:
        return "--"
    return "<1%" if share < 0.01 else ">99%" if share > 0.99 else f"{whole(100 * share)}%"


def _limits(care: Care) -> str:
    parts = [f"Target {care.low_mmhg} mmHg" if care.low_mmhg else "The bed's usual target"]
    if care.severe_mmhg:
        parts.append(f"severe below {care.severe_mmhg:g}")
    if care.non_pulsatile:
        parts.append("non-pulsatile")
    return ", ".join(parts)


def action_text(done: Care | Stream) -> str:
    if isinstance(done, Stream):
        return done.state.capitalize()
    if done.action == "limits":
        return _limits(done)
    if done.action == "pause" and done.paused_until and done.at:
        return f"Alarms paused for {(done.paused_until - done.at).total_seconds() / 60:.3g} min"
    if done.action == "note":
        return done.text or ""
    what = {
        "standby": "Standby: not monitored",
        "resume": "Resumed",
        "transfer": f"Moved from {done.from_bed} to {done.to_bed}",
    }.get(done.action, done.action.capitalize())
    return f"{what}. {done.text}" if done.text else what
