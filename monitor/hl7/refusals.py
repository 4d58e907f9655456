"""The beds whose arterial values keep being refused. Nothing else would tell the ward of them."""

from typing import NamedTuple

from monitor.errors import MonitorError
from monitor.protocol.control import MAX_REFUSED
from monitor.protocol.names import check_bed

NO_BED = ""
FORGET_S = 660.0  # the slowest numerics, with one of them lost
MAX_BEDS = 2000


class _Run(NamedTuple):
    """Refusals with no value used between them."""

    reason: str
    latest_reason: str
    latest: float
    is_repeated: bool
    not_before: float


def _listed_as(bed: str) -> str:
    try:
        return check_bed(bed)
    except MonitorError:
        return NO_BED


class Refusals:
    """One thread adds and ends. Any may ask for `current`."""

    def __init__(self) -> None:
        self._runs: dict[str, _Run] = {}

    def add(self, bed: str, reason: str, now: float, not_before: float) -> None:
        """For one message. Until `not_before`, the bed's last good value still stands."""
        runs, name = self._runs, _listed_as(bed)
        if name not in runs and len(runs) >= MAX_BEDS:
            runs = self._runs = {other: run for other, run in runs.items() if now - run.latest < FORGET_S}
            name = name if len(runs) < MAX_BEDS else NO_BED
        last = runs.get(name)
        if last is None or now - last.latest >= FORGET_S:
            runs[name] = _Run(reason, reason, now, False, not_before)
        else:  # two faults in turn must not change an alarm's words with every message
            shown = reason if reason == last.latest_reason else last.reason
            runs[name] = _Run(shown, reason, now, True, min(last.not_before, not_before))

    def end(self, bed: str) -> None:
        self._runs.pop(bed, None)

    def current(self, now: float) -> dict[str, str]:
        """No more than the daemon can be told of."""
        found = {
            bed: run.reason
            for bed, run in self._runs.copy().items()
            if run.is_repeated and run.not_before <= now < run.latest + FORGET_S
        }
        if len(found) <= MAX_REFUSED:
            return found
        *named, (_, reason) = [item for item in found.items() if item[0] != NO_BED][:MAX_REFUSED]
        return dict(named) | {NO_BED: f"more beds than can be named; for one of them, {reason}"}
