"""Who may see the dashboard, and keeping other sites' pages out."""

import asyncio
import hmac
import ssl
from pathlib import Path
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from monitor.errors import MonitorError
from monitor.settings.endpoints import is_loopback
from monitor.settings.schema import Dashboard
from monitor.text import read_text
from monitor.tls import server_context

COOKIE = "ahe-session"
MIN_TOKEN = 20
_OPEN_PATHS = ("/login", "/static/style.css", "/static/icon.svg")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; form-action 'self'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def _same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), expected.encode())


class Gate:
    def __init__(self, settings: Dashboard) -> None:
        self.tls: ssl.SSLContext | None = server_context(
            settings.tls_cert_file, settings.tls_key_file, "dashboard"
        )
        self._local, self._url = is_loopback(settings.host), urlsplit(settings.url.lower())
        self._token = read_text(Path(settings.token_file), 1000).strip() if settings.token_file else None
        if settings.url and not (
            self._url.scheme == "https" and self._url.netloc and self._url.path in ("", "/")
        ):
            raise MonitorError("dashboard.url must be the https:// address that people type, with no path")
        if not self._local and not (settings.url and (self.tls or settings.behind_proxy)):
            raise MonitorError(
                "beyond loopback, [dashboard] needs url and token_file, and tls_cert_file or behind_proxy"
            )
        if (settings.url or self._token is not None) and len(self._token or "") < MIN_TOKEN:
            raise MonitorError(
                f"dashboard.token_file must name a file with a token of at least {MIN_TOKEN} characters"
            )
        # Derived from the token, so that a wall display stays logged in across restarts.
        self._session = hmac.new((self._token or "").encode(), b"session", "sha256").hexdigest()
        self._guessing = asyncio.Lock()

    def _own_origin(self, request: web.Request) -> str:
        """The page's origin. Checking Host defeats a hostile name that resolves to this address."""
        host = request.headers.get("Host", "").lower().removesuffix(":443")
        if host and host == self._url.netloc.removesuffix(":443"):
            return f"https://{host}"
        name = host if host.endswith("]") else host.rsplit(":", 1)[0]
        if self._local and is_loopback(name):
            return f"{request.scheme}://{host}"
        raise web.HTTPForbidden(text="This is not the dashboard's address: see dashboard.url.")

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        origin, is_api = self._own_origin(request), request.path.startswith("/api/")
        foreign = is_api and request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none")
        if foreign or request.headers.get("Origin", origin).lower() != origin:
            raise web.HTTPForbidden(text="Requests from other sites are refused.")
        logged_in = self._token is None or _same(request.cookies.get(COOKIE, ""), self._session)
        if not logged_in and request.path not in _OPEN_PATHS:
            raise web.HTTPUnauthorized(text="Log in first.") if is_api else web.HTTPSeeOther("/login")
        return await handler(request)

    async def log_in(self, request: web.Request) -> web.Response:
        try:
            given = str((await request.post()).get("token", "")).strip()
        except (ValueError, LookupError):
            raise web.HTTPBadRequest(text="That is not the login form.") from None
        async with self._guessing:
            if self._token is not None and not _same(given, self._token):
                await asyncio.sleep(0.5)
                raise web.HTTPSeeOther("/login#wrong")
        response = web.Response(status=303, headers={"Location": "/"})
        secure = self._own_origin(request).startswith("https")
        response.set_cookie(
            COOKIE, self._session, max_age=365 * 86_400, httponly=True, samesite="Strict", secure=secure
        )
        return response


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
