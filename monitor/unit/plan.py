"""What `init` was asked for, and the settings that follow for one host."""

import ipaddress
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from msgspec import Struct
from msgspec.structs import asdict, replace

from monitor.errors import MonitorError
from monitor.settings.endpoints import Endpoints, is_host, is_loopback

FIRST_FREE_PORT = 1024  # a service cannot open a lower one
KEYS, KEY, PATIENT_KEY = "keys", "unit.secret", "patient.secret"
TOKENS = {"token_file": "act.tokens", "read_token_file": "read.tokens"}


class Plan(Struct, frozen=True, kw_only=True):
    gateways: tuple[str, ...] = ()
    alarm_manager: str = ""
    url: str = ""
    cert: Path | None = None
    cert_key: Path | None = None
    host: str = ""
    partner: str = ""
    timezone: str = ""
    lock: bool = False
    open_metrics: bool = False

    def __post_init__(self) -> None:
        for option, name in (("--host", self.host), ("--partner", self.partner)):
            if name and (not is_host(name) or name in ("0.0.0.0", "::")):
                raise MonitorError(f"{option} takes one machine's name or address, not {name!r}")
        if (self.partner or self.open_metrics) and not self.host:
            raise MonitorError("--partner and --open-metrics need --host: how other machines reach this one")
        if self.partner and self.partner.lower() == self.host.lower():
            raise MonitorError("--partner must be another machine than --host")
        if len({bool(self.url), bool(self.cert), bool(self.cert_key)}) > 1:
            raise MonitorError("--url, --cert and --cert-key go together")
        try:
            _ = self.url_port
        except ValueError as error:
            raise MonitorError(f"--url: {error}") from None

    @property
    def url_port(self) -> int:
        return urlsplit(self.url).port or 443

    @property
    def uses_nginx(self) -> bool:
        return bool(self.url) and self.url_port < FIRST_FREE_PORT

    @property
    def is_locked(self) -> bool:
        return bool(self.lock or self.url or self.partner)

    @property
    def can_page(self) -> bool:
        """One Prometheus must see both of a pair, or it would page for a daemon that has a spare."""
        return self.open_metrics or not self.partner

    @property
    def _outside(self) -> str:
        """Where to listen for other machines. A host's own name often stands for loopback there."""
        try:
            return str(ipaddress.ip_address(self.host))
        except ValueError:
            return "0.0.0.0"

    def for_partner(self) -> Self:
        """It sends to no alarm manager, which would get each alarm twice."""
        url = self.url
        if urlsplit(url).hostname == self.host.lower():
            url = f"https://{with_port(self.partner, self.url_port).removesuffix(':443')}"
        return replace(self, host=self.partner, partner=self.host, alarm_manager="", url=url)

    def settings(self) -> dict[str, dict[str, object]]:
        """By section, those that differ from the template's."""
        top, hl7, dashboard, metrics = (dict[str, object]() for _ in range(4))
        security: dict[str, object] = {"patient_key_file": PATIENT_KEY}
        sections = {"": top, "hl7": hl7, "dashboard": dashboard, "security": security, "metrics": metrics}
        if self.timezone:
            top["timezone"] = self.timezone
        if self.gateways:
            hl7["allow"] = self.gateways
            if self.host or not all(map(is_loopback, self.gateways)):
                hl7["host"] = self._outside
            if not self.host and all(":" in gateway for gateway in self.gateways):
                hl7["host"] = "::1" if self.gateways == ("::1",) else "::"
        if self.alarm_manager:
            sections["hl7_out"] = {"to": self.alarm_manager}
        if self.is_locked:
            security |= {"keys_dir": KEYS, "key_file": KEY}
            dashboard |= TOKENS
        if self.url:
            dashboard["url"] = self.url
        if self.url and not self.uses_nginx:
            dashboard |= {"host": self._outside, "port": self.url_port}
            dashboard |= {"tls_cert_file": str(self.cert), "tls_key_file": str(self.cert_key)}
        if self.can_page:
            metrics["beds"] = True
        if self.open_metrics:
            metrics |= {"host": self._outside, "allow_remote": True, "names": [self.host]}
        if self.partner:
            sections["endpoints"] = asdict(Endpoints().on_host(self._outside))
            sections["partner"] = asdict(Endpoints().on_host(self.partner))
        return sections


def with_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
