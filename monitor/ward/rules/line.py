"""The arterial line's signal: `signal-unusable`, `frozen` and `damping`."""

from functools import partial

from kernels.layout import DAMPED, FADED_WITH_MAP, PULSE_LOST, RESTORED
from monitor.protocol.events import QUALITY_NAMES
from monitor.ward.rows import Row
from monitor.ward.rules.findings import FOR_EVER_MIN, Finding, Minute, Rule, last_measured
from monitor.ward.stay import Stay

_USABLE = Finding("signal-unusable", holds=False, message="The signal is usable again")
_CHANGING = Finding("frozen", holds=False, message="The signal is changing again")
_DAMPED = "The pulse has faded while MAP held: check the patient, then the line"
_NOT_DAMPED = Finding("damping", holds=False, message="The pulse no longer suggests a damped line")
_NOT_THE_LINE = "MAP is now low or falling: the narrow pulse may be the patient's. Check the patient"


def _why_unusable(stay: Stay, row: Row) -> str:
    cause, _ = max(zip(QUALITY_NAMES[1:], row.quality[1:], strict=True), key=lambda pair: pair[1])
    return f"Pressure cannot be judged (signal: {cause}). {last_measured(stay)}"


def _unusable(stay: Stay, minute: Minute) -> Finding | None:
    counters, row, rules = stay.counters, minute.row, minute.settings.alarms
    if minute.signs.usable:
        counters.unusable_s = 0
        return _USABLE
    counters.unusable_s += int(sum(row.quality)) - row.good_s
    if counters.unusable_s < rules.unusable_after_s:
        return None
    has_called = "no-line" in stay.book.alarms
    priority = None if counters.unusable_s >= rules.unusable_call_after_s and not has_called else "low"
    return Finding("signal-unusable", True, partial(_why_unusable, stay, row), priority)


def _unusable_quiet_for(stay: Stay, minute: Minute) -> int:
    rules = minute.settings.alarms
    has_called = stay.counters.unusable_s >= max(rules.unusable_after_s, rules.unusable_call_after_s)
    return FOR_EVER_MIN if minute.signs.usable or has_called else 0


def _pass_over_unusable(stay: Stay, minutes: int, lost_s: int) -> None:
    stay.counters.unusable_s += lost_s


def _frozen(stay: Stay, minute: Minute) -> Finding | None:
    if not minute.signs.frozen:
        return _CHANGING if minute.signs.usable else None
    if minute.row.holds & PULSE_LOST:
        return None  # a dead line stands still too, and `no-pulse` says more
    return Finding(
        "frozen", True, f"The same data keeps arriving: MAP {minute.row.map:.0f} mmHg may be stale"
    )


def _damping(stay: Stay, minute: Minute) -> Finding | None:
    """See `kernels/damping.py`. Left open beside a falling MAP, the notice would explain it away."""
    if minute.signs.damping == FADED_WITH_MAP:
        return Finding("damping", False, _NOT_THE_LINE)
    if minute.signs.damping == DAMPED:
        return Finding("damping", True, _DAMPED)
    return _NOT_DAMPED if minute.signs.damping == RESTORED and not minute.is_doubtful else None


RULES = (
    Rule(_unusable, _unusable_quiet_for, _pass_over_unusable),
    Rule(_frozen, lambda stay, minute: 0 if minute.signs.frozen else FOR_EVER_MIN),
    Rule(_damping, lambda stay, minute: FOR_EVER_MIN),
)
