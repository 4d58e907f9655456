"""The second half of `check`: how each part is, by its own word and by the daemon's."""

import http.client
import socket
import ssl
import time
from collections.abc import Callable
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path
from urllib.parse import urlsplit

import msgspec

from monitor.clients.connecting import KeyFile
from monitor.clients.control import Control
from monitor.errors import MonitorError
from monitor.protocol.control import Health
from monitor.service.parts import NAMES, NOT_RUNNING
from monitor.settings.endpoints import Endpoints, dial, host_and_port, local_host
from monitor.settings.schema import Settings
from monitor.unit.findings import Finding
from monitor.unit.parts import DAEMON, SENDER, is_held, parts_of, running_record

ANSWER_S = 3.0
COMPILING_S = 120.0  # as a daemon may have to at its first start
SETTLING_S = 8.0  # for parts that are there to find each other, and for the daemon to miss one that is not
LAUNCH_S = 3.0  # for a `run` that was started at the same moment
YOUNG_S = 30.0  # by then each part has started, and hl7-out has told the daemon whether it can deliver
RECENT_S = 600.0

_NAMES = {DAEMON: "the daemon"} | NAMES


class _AbsentError(MonitorError):
    """The part is not there at all."""


class _UnsettledError(MonitorError):
    """What is usual in a part's first seconds."""


class _ListenerHealth(msgspec.Struct):
    """As much of it as is needed. The listener's own modules are slow to load."""

    problems: list[str]
    connections: int
    monitored_beds: int
    unmonitored: dict[str, str]


def _knock(host: str, port: int) -> None:
    try:
        socket.create_connection((local_host(host), port), ANSWER_S).close()
    except (OSError, ValueError):
        raise _AbsentError(f"nothing listens on {host}:{port}") from None


def _get(host: str, port: int, path: str, tls: bool = False, name: str = "") -> tuple[int, bytes]:
    """Nothing secret is sent, so it does not matter who signed the certificate."""
    unverified = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    unverified.check_hostname, unverified.verify_mode = False, ssl.CERT_NONE
    try:
        connection = (
            http.client.HTTPSConnection(host, port, timeout=ANSWER_S, context=unverified)
            if tls
            else http.client.HTTPConnection(host, port, timeout=ANSWER_S)
        )
        with closing(connection):
            connection.request("GET", path, headers={"Host": name} if name else {})
            answer = connection.getresponse()
            return answer.status, answer.read(4_000_000)
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise MonitorError(f"{host}:{port} does not answer ({error})") from None


class Look:
    """One look at every part."""

    def __init__(self, settings: Settings, key: KeyFile, state: Path, sender_states: list[Path]) -> None:
        self._settings, self._key, self._run = settings, key, running_record(state)
        self._sender_states = [state / SENDER] if self._run else sender_states
        self._health: Health | None = None
        self._absent: list[str] = []
        self._is_unsettled = self.is_unsure = False
        """`is_unsure`: hl7-out may have just died, and only the daemon can tell, in a few seconds."""
        self.findings: list[Finding] = []
        self._parts = [DAEMON, *parts_of(settings)]
        for subject in (*self._parts, *["partner"] * bool(settings.partner)):
            self._ask(subject)
        self._add_the_rest()

    def _ask(self, subject: str) -> None:
        asking = {DAEMON: self._daemon, "hl7": self._listener, "dashboard": self._dashboard}
        try:
            text = (asking | {SENDER: self._sender, "partner": self._partner})[subject]()
            if self._health and self._health.release == version("ahe-monitor") and subject in self._parts[1:]:
                self._as_the_daemon_says(subject, self._health)
            self.findings.append(Finding("ok", subject, text))
        except _AbsentError as error:
            self._absent.append(subject)
            text = f"{_NAMES[subject]} is not running: {error}. {self._remedy(subject)}"
            self.findings.append(Finding("FAILED", subject, text))
        except MonitorError as error:
            self._is_unsettled |= isinstance(error, _UnsettledError)
            self.findings.append(Finding("FAILED", subject, str(error)))

    def _remedy(self, part: str) -> str:
        if not self._run:
            unit = "ahe-monitor" if part == DAEMON else f"ahe-monitor@{part}"
            return f"Start it with `ahe-monitor run`, or with `systemctl start {unit}`"
        if part in self._run.ended:
            return f"`run` is starting it again, after this: {self._run.ended[part][1]}"
        return "`run` has not got it going: see its log, and restart it if the configuration has changed"

    def _as_the_daemon_says(self, part: str, health: Health) -> None:
        if (problem := health.parts.get(part, NOT_RUNNING)) == NOT_RUNNING:
            raise _UnsettledError(
                f"the daemon does not hear from {_NAMES[part]}. Start or restart it, with this configuration "
                "and a key that the daemon accepts"
            )
        if problem:
            raise _UnsettledError(f"{problem}. Check hl7_out.to, the network and the receiver")

    def _health_of(self, endpoints: Endpoints) -> Health:
        with Control(endpoints, key=self._key, timeout_s=ANSWER_S) as control:
            return control.health()

    def _daemon(self) -> str:
        _knock(*host_and_port(self._settings.endpoints.control))
        try:
            health = self._health = self._health_of(self._settings.endpoints)
        except MonitorError as error:  # it opens its ports before it compiles
            raise (_AbsentError if self._is_first_start(DAEMON) else MonitorError)(str(error)) from None
        if self._settings.metrics.port:
            try:
                _knock(self._settings.metrics.host, self._settings.metrics.port)
            except _AbsentError as error:
                raise MonitorError(f"{error} (metrics.port). Restart it with this configuration") from None
        return f"release {health.release}, up {health.uptime_s:.0f} s"

    def _listener(self) -> str:
        own = self._settings.hl7
        _knock(own.host, own.port)
        if not own.health_port:
            return f"listening on {own.host}:{own.port}"
        try:
            _, body = _get(local_host(self._settings.metrics.host), own.health_port, "/health")
            health = msgspec.json.decode(body, type=_ListenerHealth)
        except (MonitorError, msgspec.DecodeError) as error:
            raise MonitorError(f"no listener answers at hl7.health_port: {error}. Restart it") from None
        if health.problems:
            raise (_UnsettledError if self._health else MonitorError)("; ".join(health.problems))
        unmonitored = f", {len(health.unmonitored)} not (see `ahe-monitor hl7 --status`)"
        return (
            f"listening on {own.host}:{own.port}, with {health.connections} connection(s) and "
            f"{health.monitored_beds} bed(s) monitored{unmonitored if health.unmonitored else ''}"
        )

    def _dashboard(self) -> str:
        own, tls = self._settings.dashboard, bool(self._settings.dashboard.tls_cert_file)
        _knock(own.host, own.port)
        try:
            status, _ = _get(local_host(own.host), own.port, "/login", tls, urlsplit(own.url).netloc)
        except (MonitorError, ValueError) as error:
            raise MonitorError(f"{error}. Restart the dashboard") from None
        if status != 200:
            raise MonitorError(f"port {own.port} answers {status}. Is it this configuration's dashboard?")
        host = f"[{own.host}]" if ":" in own.host else own.host
        return "serving " + (own.url or f"{'https' if tls else 'http'}://{host}:{own.port}/")

    def _sender(self) -> str:
        """It has no port, but it holds a lock."""
        if not any(is_held(folder / "lock") for folder in self._sender_states):
            if self._run or not self._health:
                raise _AbsentError("nothing holds its state folder")
            self.is_unsure = True
        if not self._health or self._health.uptime_s < YOUNG_S:
            from monitor.hl7.receiver import Receiver

            try:
                with closing(Receiver(self._settings.hl7_out)) as receiver:
                    receiver.is_there()
            except OSError as error:
                raise MonitorError(
                    f"{self._settings.hl7_out.to} cannot be reached: {error.strerror or error}. "
                    "Check hl7_out.to, the network and the receiver"
                ) from None
        return f"sending to {self._settings.hl7_out.to}"

    def _partner(self) -> str:
        assert self._settings.partner
        try:
            health = self._health_of(self._settings.partner)
        except MonitorError as error:
            raise MonitorError(f"{error} Run `check` on that host") from None
        if health.problems:
            raise _UnsettledError(f"{'; '.join(health.problems)}. Run `check` on that host")
        if self._health and self._health.pair != "in-step":
            raise _UnsettledError("the two are not in step. `ahe-monitor status` says where they differ")
        return f"{dial(self._settings.partner.control)} is healthy"

    def _add_the_rest(self) -> None:
        add, url = self.findings.append, self._settings.dashboard.url
        if health := self._health:
            for problem in health.problems:
                self._is_unsettled = True  # an alarm ends a moment after its cause
                add(Finding("FAILED", "ward", problem))
            if not health.problems:
                add(Finding("ok", "ward", f"{health.beds} bed(s), and no alarm about the system"))
            if health.release != version("ahe-monitor"):
                add(Finding("advice", DAEMON, f"release {version('ahe-monitor')} is installed: restart it"))
        for part, (at, why) in self._run.ended.items() if self._run else ():
            if part not in self._absent and (ago_s := time.monotonic() - at) < RECENT_S:
                add(Finding("advice", part, f"it ended {ago_s:.0f} s ago, and was started again: {why}"))
        if url and "dashboard" in self._parts and "dashboard" not in self._absent:
            with suppress(MonitorError, ValueError):
                public = urlsplit(url)
                if _get(public.hostname or "", public.port or 443, "/login", tls=True)[0] == 200:
                    return
            # Only advice, since many a server cannot reach its own public address.
            add(Finding("advice", "dashboard.url", f"{url} does not answer from here: is its proxy running?"))

    def _is_first_start(self, part: str) -> bool:
        run = self._run
        if self._health and self._health.parts.get(part, NOT_RUNNING) != NOT_RUNNING:
            return False  # the daemon has heard from it
        if not run or part in run.ended:
            return False
        if run.begun is None:
            return time.monotonic() - run.started < COMPILING_S
        return part != DAEMON and time.monotonic() - run.begun < YOUNG_S

    @property
    def is_starting(self) -> bool:
        """A part that has died is not starting, or it would be back before anyone was told."""
        if self._run:
            return bool(self._absent) and all(map(self._is_first_start, self._absent))
        return bool(self._absent and self._health and self._health.uptime_s < SETTLING_S)

    @property
    def patience_s(self) -> float:
        """For how long it is worth looking again."""
        if self._absent:
            return LAUNCH_S if self._absent == self._parts and not self._run else 0.0
        return SETTLING_S if self._is_unsettled or self.is_unsure else 0.0

    @property
    def is_well(self) -> bool:
        return not any(finding.is_fault for finding in self.findings)


def settled(look: Callable[[], Look], wait_s: float) -> list[Finding]:
    """Look until all is well, or until neither `wait_s` nor a part's start is a reason to go on."""
    began = since = time.monotonic()
    while not (seen := look()).is_well or seen.is_unsure:
        now = time.monotonic()
        if seen.is_starting:
            since = now
        elif now - since >= seen.patience_s and (seen.is_well or now - began >= wait_s):
            break
        time.sleep(0.25)
    return seen.findings
