"""The programs that send the ward's alarms on."""

from monitor.errors import MonitorError
from monitor.protocol.control import Report
from monitor.settings.schema import Settings
from monitor.text import printable

FIRST_REPORT_S = 30.0
MAX_SENDERS = 20

Verdict = tuple[bool, str | None]
"""Whether anything can be said yet, and what is wrong."""


class Senders:
    """Each reports how it is doing, and by when it will report again."""

    def __init__(self, settings: Settings, now: float) -> None:
        self._reports: dict[str, tuple[str | None, float]] = {}
        self._started, self._expects_one = now, bool(settings.hl7_out.to)

    def take(self, report: Report, now: float) -> None:
        self._reports.pop(report.replaces or "", None)
        if report.name not in self._reports and len(self._reports) >= MAX_SENDERS:
            raise MonitorError(f"at most {MAX_SENDERS} senders may report")
        self._reports[report.name] = (report.problem, now + report.within_s)

    def check(self, now: float) -> Verdict:
        if not self._reports:
            problem = "Alarms are not being sent on: hl7-out is not running" if self._expects_one else None
            return now - self._started > FIRST_REPORT_S, problem
        problems = [
            f"{name}: {'it has stopped' if now > due else problem}"
            for name, (problem, due) in self._reports.items()
            if problem or now > due
        ]
        return True, printable(f"Alarms are not getting through. {'; '.join(problems)}") if problems else None
