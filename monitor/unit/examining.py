"""The first half of `check`: whatever a configuration names, tried by the code that will use it.

That code stops at its first fault. So it is given each setting alone, and then its whole section.
"""

import os
import re
import socket
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import combinations
from pathlib import Path
from urllib.parse import urlsplit

import zmq
from msgspec.structs import asdict, replace

from monitor.dashboard.access import Gate
from monitor.errors import MonitorError
from monitor.forecast.forecaster import Forecaster
from monitor.hl7.listener import Listener
from monitor.hl7.receiver import Receiver
from monitor.hl7.site_key import read_site_key
from monitor.hl7.translator import Translator
from monitor.protocol.keys import ROLES, SERVER_FILE, read_key
from monitor.protocol.names import check_bed
from monitor.settings.endpoints import host_and_port, is_host
from monitor.settings.schema import Dashboard, Hl7, Hl7Out, Hl7Sender, Settings
from monitor.unit.certificates import days_left
from monitor.unit.findings import Finding
from monitor.unit.parts import parts_of

RENEW_DAYS = 30
_EVERYWHERE = ("", "*", "0.0.0.0", "::")

Trial = tuple[str, Callable[[], object]]
"""A subject, and something that raises if it is at fault. If it returns text, that is advice."""


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise MonitorError(otherwise)


def _listener(settings: Hl7) -> None:
    Listener(settings, Translator(settings, lambda: True), lambda _: None)


def _spool(folder: Path) -> None:
    there = next(one for one in (folder, *folder.parents) if os.path.lexists(one))
    _require(there.is_dir() and os.access(there, os.W_OK), f"{there} must be a folder that can be written")


def _hl7(own: Hl7) -> Iterator[Trial]:
    alone = [Hl7(allow=(network,)) for network in own.allow]
    alone += [Hl7(timezone=own.timezone), Hl7(tls_cert_file=own.tls_cert_file, tls_key_file=own.tls_key_file)]
    for part in ("wave", "mean", "systolic", "diastolic"):
        alone += [replace(Hl7(), **{f"{part}_codes": (code,)}) for code in getattr(own, f"{part}_codes")]
    for number, sender in enumerate(own.senders, 1):
        bare = Hl7Sender(name=sender.name or f"number {number}")
        alone += [Hl7(senders=(replace(bare, **{key: value}),)) for key, value in asdict(sender).items()]
    alone.append(Hl7(host=own.host, allow=("127.0.0.1",) if own.allow else ()))
    yield from (("hl7", partial(_listener, one)) for one in alone)
    if own.spool_dir:
        yield "hl7.spool_dir", partial(_spool, Path(own.spool_dir))


def _dashboard(own: Dashboard) -> Iterator[Trial]:
    alone = [Dashboard(origins=(origin,)) for origin in own.origins]
    alone += [Dashboard(trusted_proxies=(proxy,)) for proxy in own.trusted_proxies]
    alone += [Dashboard(token_file=own.token_file), Dashboard(read_token_file=own.read_token_file)]
    alone += [Dashboard(tls_cert_file=own.tls_cert_file, tls_key_file=own.tls_key_file)]
    alone += [Dashboard(url=own.url, user_header="any", trusted_proxies=("127.0.0.1",))]
    yield from (("dashboard", partial(Gate, one)) for one in (*alone, own))
    is_header = re.fullmatch(r"[\w-]*", own.user_header, re.ASCII)
    yield "dashboard.user_header", partial(_require, is_header, "give the header's name alone")
    if own.url:
        yield "dashboard.url", partial(_url, own.url)


def _url(url: str) -> None:
    parts = urlsplit(url)
    _require(
        not parts.netloc or (is_host(parts.hostname or "") and parts.port != 0), f"{url!r} names no host"
    )


def _hl7_out(own: Hl7Out) -> Iterator[Trial]:
    anywhere = Hl7Out(to="localhost:1")
    for one in (
        Hl7Out(to=own.to or anywhere.to),
        replace(anywhere, ca_file=own.ca_file),
        replace(anywhere, tls_cert_file=own.tls_cert_file, tls_key_file=own.tls_key_file),
    ):
        yield "hl7_out", partial(Receiver, one)
    yield from (("hl7_out.locations", partial(_bed, bed)) for bed in own.locations)


def _bed(name: str) -> None:
    check_bed(name)


def _secret_key(path: Path, *needs: str) -> None:
    key, public = read_key(path, "secret", *needs), b""
    with suppress(zmq.ZMQError):
        public = zmq.curve_public(str(key.secret).encode())
    _require(public.decode() == key.public, f"{path} is damaged: its two halves do not match")


def _admitted(path: Path, folder: Path) -> str | None:
    try:
        key, server = read_key(path, "secret", "server"), read_key(folder / SERVER_FILE)
    except MonitorError:
        return None  # each has its own line
    _require(key.server == server.public, f"{path} is for another daemon: make one with `ahe-monitor keygen`")
    roles = set()
    for listed in folder.glob("*/*.public"):
        with suppress(MonitorError):
            roles |= {listed.parent.name} if read_key(listed).public == key.public else set()
    _require(roles & set(ROLES), f"{path} is on no list in {folder}: make one with `ahe-monitor keygen`")
    lacks = " or ".join(sorted({"feed", "viewer"} - roles))
    return lacks and f"{path} is not a {lacks} key, so `run` cannot use it for every part"


def _security(settings: Settings) -> Iterator[Trial]:
    own, folder = settings.security, Path(settings.security.keys_dir)
    yield from (("endpoints", partial(settings.check_endpoint, name)) for name in asdict(settings.endpoints))
    if own.keys_dir:
        yield "security.keys_dir", partial(_secret_key, folder / SERVER_FILE)
        for role in ROLES:
            yield from (
                ("security.keys_dir", partial(read_key, one)) for one in folder.glob(f"{role}/*.public")
            )
    if own.key_file:
        yield "security.key_file", partial(_secret_key, Path(own.key_file), "server")
        yield (
            "security.key_file",
            partial(_require, own.keys_dir, "a daemon with no keys_dir refuses any key"),
        )
    if own.keys_dir and own.key_file:
        yield "security.key_file", partial(_admitted, Path(own.key_file), folder)
    if own.patient_key_file:
        yield "security.patient_key_file", partial(read_site_key, own.patient_key_file)


def _private(path: str) -> None:
    if os.path.isfile(path):
        _require(not os.stat(path).st_mode & 0o006, f"any user can read or write it: chmod o= {path}")


def _secrets(settings: Settings) -> Iterator[Trial]:
    for section in ("security", "dashboard", "hl7", "hl7_out"):
        for key, path in asdict(getattr(settings, section)).items():
            if key.endswith(("key_file", "token_file")):
                yield f"{section}.{key}", partial(_private, path)
    if settings.security.keys_dir:
        yield "security.keys_dir", partial(_private, os.path.join(settings.security.keys_dir, SERVER_FILE))


def _certificate(own: Dashboard | Hl7 | Hl7Out) -> str | None:
    name = None
    if isinstance(own, Dashboard) and not own.behind_proxy:
        with suppress(ValueError):
            name = urlsplit(own.url).hostname
    days = days_left(own.tls_cert_file, own.tls_key_file, name)
    return f"it runs out in {days:.0f} days: renew it" if days is not None and days < RENEW_DAYS else None


def _listening(settings: Settings) -> dict[str, tuple[str, int]]:
    """By the setting that gives the port."""
    places = {f"endpoints.{name}": host_and_port(one) for name, one in asdict(settings.endpoints).items()}
    parts, metrics = parts_of(settings), settings.metrics
    for part, own in (("hl7", settings.hl7), ("dashboard", settings.dashboard)):
        if part in parts:
            places[f"{part}.port"] = own.host, own.port
    if metrics.port:
        places["metrics.port"] = metrics.host, metrics.port
    if settings.hl7.health_port and "hl7" in parts:
        places["hl7.health_port"] = metrics.host, settings.hl7.health_port
    return {name: (host.strip("[]"), port) for name, (host, port) in places.items()}


def _ports(settings: Settings) -> Iterator[Trial]:
    places = _listening(settings)
    for name, (_, port) in places.items():
        yield name, partial(_require, port, "0 is another port at each start: choose one")
    for (name, (host, port)), (other, (other_host, other_port)) in combinations(places.items(), 2):
        hosts = {one.replace("localhost", "127.0.0.1") for one in (host, other_host)}
        is_clash = port and port == other_port and (len(hosts) == 1 or hosts & set(_EVERYWHERE))
        yield name, partial(_require, not is_clash, f"{other} has port {port} too: change one")


def _portable(settings: Settings) -> Iterator[Trial]:
    yield "forecast", partial(Forecaster, settings, 1)
    yield from _security(settings)
    yield from _secrets(settings)
    yield from _hl7(settings.hl7)
    yield from _dashboard(settings.dashboard)
    yield from _hl7_out(settings.hl7_out)
    for section in ("dashboard", "hl7", "hl7_out"):
        yield f"{section}.tls_cert_file", partial(_certificate, getattr(settings, section))
    yield "metrics", settings.metrics.check_host
    for name in settings.metrics.names:
        yield "metrics.names", partial(_require, is_host(name), f"{name!r} is not a host name alone")
    yield from _ports(settings)


def _resolve(host: str) -> tuple[socket.AddressFamily, str]:
    try:
        family, *_, address = socket.getaddrinfo(host.strip("[]"), 0, type=socket.SOCK_STREAM)[0]
    except (OSError, ValueError):
        raise MonitorError(f"{host!r} is not an address, or a name that this machine can look up") from None
    return family, str(address[0])


def _ours(host: str) -> None:
    family, address = _resolve(host)
    try:
        with socket.socket(family) as trial:
            trial.bind((address, 0))
    except OSError:
        raise MonitorError(f"{host} is not an address of this machine: give one, or 0.0.0.0") from None


def _addresses(settings: Settings) -> Iterator[Trial]:
    for name, (host, _) in _listening(settings).items():
        section = name.partition(".")[0]
        if host and (section, host) != ("endpoints", "*"):
            subject = "metrics" if name == "hl7.health_port" else section
            yield subject if section == "endpoints" else f"{subject}.host", partial(_ours, host)
    for endpoint in asdict(settings.partner).values() if settings.partner else ():
        yield "partner", partial(_resolve, host_and_port(endpoint)[0])
    with suppress(ValueError):  # which has its own line
        yield "hl7_out.to", partial(_resolve, host_and_port(f"tcp://{settings.hl7_out.to}")[0])


def _advice(settings: Settings) -> Iterator[Finding]:
    security, metrics = settings.security, settings.metrics
    for applies, subject, text in (
        (
            settings.profile == "paper",
            "profile",
            '"paper" ignores a MAP under 35 mmHg: never use it at a bed',
        ),
        (settings.parts is None, "parts", 'no alarm tells of a dead part: set parts = ["hl7", "dashboard"]'),
        (
            security.insecure and not security.keys_dir,
            "security.insecure",
            "anyone who can connect can do anything: set security.keys_dir instead",
        ),
        (
            not security.patient_key_file and "hl7" in parts_of(settings),
            "security.patient_key_file",
            "a record number can be found from its token: set a site key",
        ),
        (
            metrics.allow_remote and not metrics.names,
            "metrics.names",
            "the metrics are given to any Host: list the names by which Prometheus asks",
        ),
        (
            settings.hl7_out.to and settings.hl7_out.oid == Hl7Out().oid,
            "hl7_out.oid",
            "it is still the example: give the OID that your hospital assigns to this sender",
        ),
    ):
        if applies:
            yield Finding("advice", subject, text)


def _try(subject: str, trial: Callable[[], object]) -> Finding | None:
    try:
        said = trial()
    except (MonitorError, OSError, ValueError) as error:
        return Finding("FAILED", subject, str(error).removeprefix(f"{subject}: "))
    return Finding("advice", subject, said) if said and isinstance(said, str) else None


def examine(settings: Settings, on_this_machine: bool = True) -> list[Finding]:
    """The faults, and then the advice. For another machine, its addresses are left out."""
    trials = [*_portable(settings), *(_addresses(settings) if on_this_machine else ())]
    found = dict.fromkeys([*filter(None, (_try(*trial) for trial in trials)), *_advice(settings)])
    return sorted(found, key=lambda finding: not finding.is_fault)
