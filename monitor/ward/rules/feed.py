"""The feed: `feed-silent`, `feed-late`, `feed-conflict` and `no-line`. Each reports a fact of the source."""

from monitor.ward.rules.findings import Finding, last_measured
from monitor.ward.stay import Stay


def _in_words(seconds: float) -> str:
    for unit, length_s in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length_s:
            return f"{seconds / length_s:.0f} {unit}"
    return f"{seconds:.0f} seconds"


def silence(stay: Stay, why: str | None) -> Finding:
    if stay.source.is_silent:
        return Finding("feed-silent", True, why or f"No new samples: not monitored. {last_measured(stay)}")
    return Finding("feed-silent", False, why or "Samples are arriving again")


def lateness(stay: Stay, why: str | None = None) -> Finding:
    if stay.source.is_late:
        age = _in_words(stay.slot.late_s)
        return Finding("feed-late", True, f"The data is {age} old when it arrives: it is not current")
    return Finding("feed-late", False, why or "The feed has caught up")


def conflict(stay: Stay, why: str) -> Finding:
    return Finding("feed-conflict", stay.source.is_contested, why)


def no_line(stay: Stay) -> Finding:
    if stay.source.lacks_line:
        cuff = f". {last_measured(stay)}" if stay.source.cuff else ""
        return Finding("no-line", True, f"The monitor is sending, but has no arterial line{cuff}")
    return Finding("no-line", False, "The monitor has an arterial line again")
