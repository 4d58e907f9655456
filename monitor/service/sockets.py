"""Binding the daemon's sockets, and who may connect to them."""

import logging
import socket as sockets
from pathlib import Path
from typing import Any

import zmq
from zmq.auth.thread import ThreadAuthenticator

from monitor.errors import MonitorError
from monitor.logs import LimitedLog
from monitor.protocol.keys import ROLES, SERVER_FILE, allowed_keys, read_key
from monitor.settings.endpoints import host_and_port
from monitor.settings.schema import Settings

LINGER_MS = 500


class _AllowList:
    def __init__(self, keys: dict[str, dict[str, str]]) -> None:
        self._keys, self._log = keys, LimitedLog(__name__)

    def callback(self, domain: str, key: bytes) -> bool:
        allowed = key.decode() in self._keys.get(domain, {})
        if not allowed:
            self._log.write(logging.WARNING, "key refused", role=domain, key=key.decode())
        return allowed


class Sockets:
    """Owns the ZeroMQ context."""

    def __init__(self, settings: Settings) -> None:
        self._settings, security = settings, settings.security
        self._secret: str | None = None
        self._authenticator: ThreadAuthenticator | None = None
        keys = {}
        if security.keys_dir:
            folder = Path(security.keys_dir)
            own = read_key(folder / SERVER_FILE, "secret")
            self._secret, keys = own.secret, {role: allowed_keys(folder, role) for role in ROLES}
            keys["reader"][own.public] = "partner"  # the other daemon of a pair has the same key
        self._keys = dict(keys)
        if keys:
            keys["viewer"] = keys["viewer"] | keys.pop("reader")  # they share the sockets
            keys["any"] = keys["viewer"] | keys["feed"]
        self._context = zmq.Context()
        if keys:
            self._authenticator = ThreadAuthenticator(self._context)
            self._authenticator.start()
            for role in keys:
                self._authenticator.configure_curve_callback(role, _AllowList(keys))

    def bind(
        self, name: str, kind: int, role: str, options: dict[zmq.SocketOption, Any]
    ) -> zmq.Socket[bytes]:
        endpoint = getattr(self._settings.endpoints, name)
        host, port = host_and_port(endpoint)
        self._settings.check_endpoint(name)
        options = {zmq.LINGER: LINGER_MS, zmq.IPV6: host.startswith("["), zmq.TCP_KEEPALIVE: 1} | options
        if self._secret:
            # Without the domain and its enforcement, libzmq admits any key if the authenticator is gone.
            options |= {
                zmq.CURVE_SERVER: 1,
                zmq.CURVE_SECRETKEY: self._secret.encode(),
                zmq.ZAP_DOMAIN: role.encode(),
                zmq.ZAP_ENFORCE_DOMAIN: 1,
            }
        socket = self._context.socket(kind)
        for option, value in options.items():
            socket.set(option, value)
        try:
            address = host if host == "*" or host.startswith("[") else sockets.gethostbyname(host)
            socket.bind(f"tcp://{address}:{port}")
        except (zmq.ZMQError, OSError) as error:
            hint = "; is another daemon running?" if error.errno == zmq.EADDRINUSE else ""
            cause = str(error.strerror).split(" (addr")[0]
            socket.close()
            raise MonitorError(f"cannot listen on {endpoint} (endpoints.{name}): {cause}{hint}") from None
        return socket

    def has_role(self, frame: zmq.Frame, *roles: str) -> bool:
        """Whether its sender's key has one of these. The authenticator makes the public key the user's id."""
        return not self._keys or any(frame.get("User-Id") in self._keys[role] for role in roles)

    def close(self) -> None:
        if self._authenticator:
            self._authenticator.stop()
        self._context.destroy()
