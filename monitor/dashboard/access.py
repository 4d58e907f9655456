"""The gate that every request passes: the right address, a permitted site, a login, and a bounded rate."""

import asyncio
import time
from urllib.parse import SplitResult, urlsplit

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from monitor.dashboard.callers import COOKIE, NOBODY, Caller, Callers, session_of
from monitor.errors import MonitorError
from monitor.settings.endpoints import is_loopback
from monitor.settings.schema import Dashboard
from monitor.tls import server_context

API = "/api/v1/"
MAX_COUNTED = 10_000  # callers in one second
_LOGIN_FILES = ("style.css", "icon.svg", "watchdog.js", "tick.js", "sound.js", "dom.js")
_OPEN_PATHS = ("/login", *(f"/static/{name}" for name in _LOGIN_FILES))
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; form-action 'self'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, POST",
    "Access-Control-Allow-Headers": "Authorization, Content-Type, Last-Event-ID, Cache-Control",
    "Access-Control-Max-Age": "600",
}


class Problem(msgspec.Struct, omit_defaults=True):
    """Why a request failed."""

    error: str
    request_id: str | None = None
    """If an action's outcome is unknown: send it again with this."""


def as_json(value: object, status: int = 200, headers: dict[str, str] | None = None) -> web.Response:
    return web.Response(
        body=msgspec.json.encode(value), status=status, headers=headers, content_type="application/json"
    )


def _split(address: str) -> SplitResult:
    """An address that is none has no parts."""
    try:
        return urlsplit(address.lower())
    except ValueError:
        return urlsplit("")


def _origin(text: str) -> str:
    parts = _split(text)
    if (
        parts.scheme not in ("http", "https")
        or not parts.netloc
        or parts.path not in ("", "/")
        or "*" in text
    ):
        raise MonitorError(
            f"dashboard.origins: {text!r} is not of the form https://HOST or https://HOST:PORT"
        )
    return f"{parts.scheme}://{parts.netloc}".removesuffix(":443" if parts.scheme == "https" else ":80")


def _with_sound(path: str, request: web.Request) -> str:
    """A wall screen that was opened with its sound on keeps it through a login."""
    return f"{path}?sound=on" if request.query.get("sound") == "on" else path


class Gate:
    def __init__(self, settings: Dashboard) -> None:
        self.tls = server_context(settings.tls_cert_file, settings.tls_key_file, "dashboard")
        self._local, self._url = is_loopback(settings.host), _split(settings.url)
        self._callers, self._origins = Callers(settings), set(map(_origin, settings.origins))
        if settings.url and not (
            self._url.scheme == "https" and self._url.netloc and self._url.path in ("", "/")
        ):
            raise MonitorError("dashboard.url must be the https:// address that people type, with no path")
        if not self._local and not (settings.url and (self.tls or settings.behind_proxy)):
            raise MonitorError(
                "beyond loopback, [dashboard] needs url and token_file, and tls_cert_file or behind_proxy"
            )
        if settings.url and not self._callers.needs_login:
            raise MonitorError("with a url, [dashboard] needs token_file, read_token_file or user_header")
        self._guessing = asyncio.Lock()
        self._most_per_s, self._second = settings.max_requests_per_s, 0
        self._counts: dict[tuple[str, Caller], int] = {}

    def _own_origin(self, request: web.Request) -> str:
        """The page's origin. Checking Host defeats a hostile name that resolves to this address."""
        host = request.headers.get("Host", "").lower().removesuffix(":443")
        if host and host == self._url.netloc.removesuffix(":443"):
            return f"https://{host}"
        name = host if host.endswith("]") else host.rsplit(":", 1)[0]
        if self._local and is_loopback(name):
            return f"{request.scheme}://{host}"
        raise web.HTTPForbidden(text="This is not the dashboard's address: see dashboard.url.")

    def _is_allowed_site(self, request: web.Request) -> bool:
        origin = request.headers.get("Origin", "").lower()
        return request.path.startswith(API) and origin in self._origins

    def _is_other_site(self, request: web.Request) -> bool:
        own = self._own_origin(request)
        fetched_from = (
            request.headers.get("Sec-Fetch-Site", "none") if request.path.startswith("/api/") else "none"
        )
        return (
            fetched_from not in ("same-origin", "none") or request.headers.get("Origin", own).lower() != own
        )

    def caller(self, request: web.Request) -> Caller:
        return self._callers.identify(request, self._is_other_site(request))

    def _count(self, request: web.Request, caller: Caller) -> None:
        """By login too, so that a stranger behind the same proxy cannot use up the ward's share."""
        if self._second != int(time.monotonic()) or len(self._counts) > MAX_COUNTED:
            self._second, self._counts = int(time.monotonic()), {}
        who = (self._callers.address(request), caller)
        self._counts[who] = self._counts.get(who, 0) + 1
        if self._counts[who] > self._most_per_s:
            text = f"Over the limit of {self._most_per_s} requests a second."
            raise web.HTTPTooManyRequests(text=text, headers={"Retry-After": "1"})

    async def _admit(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if self._is_other_site(request) and not self._is_allowed_site(request):
            raise web.HTTPForbidden(text="Requests from other sites are refused: see dashboard.origins.")
        caller = self.caller(request)
        self._count(request, caller)
        if request.method == "OPTIONS" and self._is_allowed_site(request):
            return web.Response(status=204, headers=_PREFLIGHT)
        if request.path in _OPEN_PATHS:
            return await handler(request)
        if caller == NOBODY and request.path.startswith("/api/"):
            raise web.HTTPUnauthorized(
                text="Log in first, or send a token.", headers={"WWW-Authenticate": "Bearer"}
            )
        if caller == NOBODY:
            raise web.HTTPSeeOther(_with_sound("/login", request))
        if request.method not in ("GET", "HEAD") and caller.role != "act":
            raise web.HTTPForbidden(text="This login can only read.")
        return await handler(request)

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            return await self._admit(request, handler)
        except web.HTTPError as refusal:
            if not request.path.startswith(API):
                raise
            headers = {name: value for name, value in refusal.headers.items() if name != "Content-Type"}
            return as_json(Problem(refusal.text or refusal.reason), refusal.status, headers)

    async def log_in(self, request: web.Request) -> web.Response:
        try:
            session = session_of(str((await request.post()).get("token", "")).strip())
        except (ValueError, LookupError):
            raise web.HTTPBadRequest(text="That is not the login form.") from None
        if self._callers.needs_login and self._callers.by_session(session) == NOBODY:
            async with self._guessing:
                await asyncio.sleep(0.5)
            raise web.HTTPSeeOther(_with_sound("/login", request) + "#wrong")
        response = web.Response(status=303, headers={"Location": _with_sound("/", request)})
        secure = self._own_origin(request).startswith("https")
        response.set_cookie(
            COOKIE, session, max_age=365 * 86_400, httponly=True, samesite="Strict", secure=secure
        )
        return response

    async def add_headers(self, request: web.Request, response: web.StreamResponse) -> None:
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        if self._is_allowed_site(request):
            response.headers.update(
                {"Access-Control-Allow-Origin": request.headers["Origin"], "Vary": "Origin"}
            )
