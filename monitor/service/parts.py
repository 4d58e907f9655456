"""The programs that run beside the daemon: whether each is there, and what it reports."""

from typing import NamedTuple

from monitor.errors import MonitorError
from monitor.protocol.control import PartReport, Receipts
from monitor.protocol.names import DAEMON
from monitor.service.senders import FIRST_REPORT_S, Verdict
from monitor.settings.schema import Settings
from monitor.text import printable

WITHIN_S = 6.0  # each reports every second, and waits up to two for a daemon that is away
NOTICE_S = 15.0  # for which a restart is shown
MAX_PROCESSES = 200
NOT_RUNNING = "it is not running"

NAMES = {"hl7": "the HL7 listener", "dashboard": "the dashboard", "hl7-out": "hl7-out"}
_WITHOUT = {
    "hl7": ("no-listener", "The HL7 listener is not running: no bedside monitor is heard"),
    "dashboard": ("no-dashboard", "The dashboard is not running: the ward's screens show nothing"),
}


class _Heard(NamedTuple):
    report: PartReport
    at: float


class Parts:
    """In a pair, a daemon expects only its own host's."""

    def __init__(self, settings: Settings, now: float, has_run_before: bool = False) -> None:
        self._expected: set[str] = {*(settings.parts or ()), *(["hl7-out"] if settings.hl7_out.to else [])}
        self._started, self._is_back = now, has_run_before and bool(settings.parts)
        self._heard: dict[str, _Heard] = {}
        """By process, for a little longer than it has been silent."""
        self._ever: set[str] = set()

    def take(self, report: PartReport, now: float) -> None:
        self._heard = {run: one for run, one in self._heard.items() if now - one.at < WITHIN_S + NOTICE_S}
        if report.run not in self._heard and len(self._heard) >= MAX_PROCESSES:
            raise MonitorError(f"at most {MAX_PROCESSES} programs may report")
        self._heard[report.run] = _Heard(report, now)
        self._ever |= {report.part} if report.is_own else set()

    def _live(self, now: float) -> list[PartReport]:
        return [one.report for one in self._heard.values() if now - one.at <= WITHIN_S]

    def _running(self, now: float) -> set[str]:
        return {report.part for report in self._live(now) if report.is_own}

    def states(self, now: float, delivery: Verdict) -> dict[str, str | None]:
        """What is wrong with each that is expected or there."""
        running = self._running(now)
        states = {part: None if part in running else NOT_RUNNING for part in sorted(running | self._expected)}
        return states | {"hl7-out": delivery[1]} if "hl7-out" in running and delivery[0] else states

    def check(self, now: float) -> dict[str, Verdict]:
        """By condition. A missing hl7-out is for `Senders` to report."""
        running, verdicts = self._running(now), dict[str, Verdict]()
        for part, (condition, problem) in _WITHOUT.items():
            is_missing = part in self._expected - running
            may_be_starting = part not in self._ever and now - self._started <= FIRST_REPORT_S
            verdicts[condition] = not (is_missing and may_be_starting), problem if is_missing else None
        # One that keeps dying is never missing for long.
        gone = (one for one in self._heard.values() if WITHIN_S < now - one.at < WITHIN_S + NOTICE_S)
        again = sorted({one.report.part for one in gone if one.report.is_own} & running & self._expected)
        names = ["the daemon"] * (self._is_back and now - self._started < NOTICE_S) + [
            NAMES[one] for one in again
        ]
        said = f"Stopped, and started again: {', '.join(names)}"
        return verdicts | {"restarted": (True, said if names else None)}

    def refused(self, now: float) -> dict[str, str] | None:
        """The reason, by bed. None while no listener is heard."""
        listeners = [report for report in self._live(now) if report.part == "hl7"]
        reasons = {bed or DAEMON: printable(why) for one in listeners for bed, why in one.refused.items()}
        return reasons if listeners else None

    def receipts(self, call: str, now: float) -> Receipts:
        live = self._live(now)
        return Receipts(
            routes=sorted(({report.part for report in live} | self._expected) - {"hl7"}),
            taken_by=sorted({report.part for report in live if call in report.took}),
            on_screen=any(call in report.showed for report in live),
        )
