"""Where the daemon listens."""

import ipaddress
import re
from collections.abc import Iterator
from contextlib import contextmanager

import msgspec

from monitor.errors import MonitorError

_TCP = re.compile(r"tcp://(\[[0-9A-Fa-f:.]+\]|[\w.*-]+):(\d{1,5})", re.ASCII)
_NAME = re.compile(r"(?![\d.]+$)\w[\w-]{0,62}(\.\w[\w-]{0,62})*\.?", re.ASCII)
_EVERYWHERE = {"*": "127.0.0.1", "0.0.0.0": "127.0.0.1", "[::]": "[::1]"}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def is_host(text: str) -> bool:
    """Whether it has the form of an address or a name, with no port."""
    try:
        return bool(ipaddress.ip_address(text))
    except ValueError:
        return bool(_NAME.fullmatch(text))


def local_host(host: str) -> str:
    """Where this machine finds what listens on `host`, as a socket takes it."""
    bare = host.strip("[]")
    return _EVERYWHERE.get(f"[{bare}]" if ":" in bare else bare or "*", bare).strip("[]")


def host_and_port(endpoint: str) -> tuple[str, int]:
    match = _TCP.fullmatch(endpoint)
    if not match or not 0 < int(match[2]) < 65536:
        raise ValueError(f"{endpoint!r} is not of the form tcp://HOST:PORT")
    return match[1], int(match[2])


def dial(endpoint: str) -> str:
    """The address at which a client on the same machine finds an endpoint."""
    host, port = host_and_port(endpoint)
    return f"tcp://{_EVERYWHERE.get(host, host)}:{port}"


@contextmanager
def listening_on(place: str) -> Iterator[None]:
    """Around the opening of a port, to say in one line why that failed."""
    try:
        yield
    except OSError as error:
        raise MonitorError(f"cannot listen on {place}: {error.strerror}") from None


class Endpoints(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """The daemon's three sockets."""

    ingest: str = "tcp://127.0.0.1:5570"
    events: str = "tcp://127.0.0.1:5571"
    control: str = "tcp://127.0.0.1:5572"

    def __post_init__(self) -> None:
        for name, endpoint in msgspec.structs.asdict(self).items():
            try:
                host_and_port(endpoint)
            except ValueError as error:
                raise ValueError(f"`{name}`: {error}") from None

    def on_host(self, host: str) -> "Endpoints":
        """The same ports on another machine."""
        host = f"[{host}]" if ":" in host and not host.startswith("[") else host
        ports = {name: host_and_port(value)[1] for name, value in msgspec.structs.asdict(self).items()}
        return Endpoints(**{name: f"tcp://{host}:{port}" for name, port in ports.items()})
