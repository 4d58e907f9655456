"""The processes that the ward depends on beside this daemon: its partner, and senders of its alarms."""

from pathlib import Path

from msgspec.structs import replace

from monitor.clients.connecting import Dialler
from monitor.clients.lookout import Lookout
from monitor.errors import MonitorError
from monitor.protocol.control import Health, Report
from monitor.protocol.keys import SERVER_FILE, read_key
from monitor.settings.schema import Settings
from monitor.text import printable

PARTNER_PATIENCE_S = 4.0
FIRST_REPORT_S = 30.0
MAX_SENDERS = 20


class Partner:
    """The other daemon of a pair. The two share their keys, so each knows the other by its own."""

    def __init__(self, control: str, keys_dir: str, now: float) -> None:
        own = read_key(Path(keys_dir, SERVER_FILE), "secret") if keys_dir else None
        self._lookout = Lookout(Dialler(control, own and replace(own, server=own.public)))
        self._well_at = now

    def check(self, own: Health, now: float) -> tuple[bool, str | None]:
        """Whether anything can be said yet, and what is wrong with it."""
        health, address = self._lookout.look(), self._lookout.address
        if health and health.journal == own.journal:
            return True, f"The daemon at {address} is this one, or a copy of its state: check [partner]"
        if health and health.heard >= own.heard:
            self._well_at = now
            return True, None
        cause = "gets no samples for some beds" if health else "does not answer"
        problem = f"The other daemon, at {address}, {cause}: this one has no spare"
        return now - self._well_at > PARTNER_PATIENCE_S, problem

    def close(self) -> None:
        self._lookout.close()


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

    def check(self, now: float) -> tuple[bool, str | None]:
        """Whether anything can be said yet, and what is wrong with them."""
        if not self._reports:
            problem = "Alarms are not being sent on: hl7-out is not running" if self._expects_one else None
            return now - self._started > FIRST_REPORT_S, problem
        problems = [
            f"{name}: {'it has stopped' if now > due else problem}"
            for name, (problem, due) in self._reports.items()
            if problem or now > due
        ]
        return True, printable(f"Alarms are not getting through. {'; '.join(problems)}") if problems else None
