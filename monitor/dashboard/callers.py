"""Who is asking, and what they may do."""

import hmac
import ipaddress
from pathlib import Path
from typing import Literal, NamedTuple

from aiohttp import web

from monitor.errors import MonitorError
from monitor.settings.schema import Dashboard
from monitor.text import read_text, utf8_or_latin1

COOKIE = "ahe-session"
MIN_TOKEN = 20
Role = Literal["none", "read", "act"]


class Caller(NamedTuple):
    role: Role
    session: str = ""
    """Stands for their token."""
    name: str | None = None
    """As single sign-on has verified it."""


NOBODY = Caller("none")


def session_of(token: str) -> str:
    """Derived from the token, so that a wall display stays logged in across restarts."""
    return hmac.new(token.encode(errors="replace"), b"session", "sha256").hexdigest()


def _as_text(header: str) -> str:
    """Proxies send a name in UTF-8 or in Latin-1."""
    return utf8_or_latin1(header.encode(errors="surrogateescape"))


def _read_tokens(file: str, setting: str) -> list[str]:
    if not file:
        return []
    tokens = [line.strip() for line in read_text(Path(file), 100_000).splitlines() if line.strip()]
    if not tokens or min(map(len, tokens)) < MIN_TOKEN:
        raise MonitorError(
            f"dashboard.{setting} must hold a token of at least {MIN_TOKEN} characters on each line"
        )
    return tokens


class Callers:
    def __init__(self, settings: Dashboard) -> None:
        self._roles: dict[str, Role] = {}
        self._roles |= {session_of(token): "act" for token in _read_tokens(settings.token_file, "token_file")}
        for token in _read_tokens(settings.read_token_file, "read_token_file"):
            if self._roles.setdefault(session_of(token), "read") != "read":
                raise MonitorError("a token is in both dashboard.token_file and read_token_file")
        self._header = settings.user_header
        try:
            self._proxies = [ipaddress.ip_network(one, strict=False) for one in settings.trusted_proxies]
        except ValueError as error:
            raise MonitorError(f"dashboard.trusted_proxies: {error}") from None
        if self._header and not self._proxies:
            raise MonitorError(
                "dashboard.user_header needs trusted_proxies, or anyone could send that header"
            )
        self.needs_login = bool(self._roles or self._header)

    def _is_from_proxy(self, request: web.Request) -> bool:
        remote = ipaddress.ip_address(request.remote) if request.remote else None
        remote = getattr(remote, "ipv4_mapped", None) or remote
        return remote is not None and any(remote in network for network in self._proxies)

    def address(self, request: web.Request) -> str:
        forwarded = request.headers.get("X-Forwarded-For", "") if self._is_from_proxy(request) else ""
        return forwarded.rpartition(",")[2].strip()[:64] or request.remote or ""

    def by_session(self, session: str) -> Caller:
        given = session.encode(errors="replace")
        found = [known for known in self._roles if hmac.compare_digest(given, known.encode())]
        return Caller(self._roles[found[0]], found[0]) if found else NOBODY

    def _by_token(self, request: web.Request) -> Caller | None:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() == "bearer" and self._roles:
            caller = self.by_session(session_of(token.strip()))
            # A proxy that does single sign-on may pass on a token of its own.
            return None if caller == NOBODY and self._header else caller
        # A browser's EventSource can send no header. An address ends up in logs, so it may only read.
        if (
            request.path == "/api/v1/events"
            and self._roles
            and (token := request.query.get("access_token", ""))
        ):
            caller = self.by_session(session_of(token))
            return caller if caller.role == "read" else NOBODY
        return None

    def identify(self, request: web.Request, is_other_site: bool) -> Caller:
        """A browser adds cookies and sign-on by itself, so for another site's page only a token counts."""
        if not self.needs_login:
            return Caller("read" if is_other_site else "act")
        caller = self._by_token(request)
        if is_other_site:
            return caller or NOBODY
        caller = caller or self.by_session(request.cookies.get(COOKIE, ""))
        names = (
            request.headers.getall(self._header, []) if self._header and self._is_from_proxy(request) else []
        )
        if len(names) == 1 and names[0].strip() and caller.role != "read":  # a wall screen stays one
            return Caller("act", caller.session, _as_text(names[0]).strip())
        return caller
