"""Options that several commands share, and what they come to."""

import hashlib
import inspect
import math
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
from typer import Argument, Option

from monitor.errors import MonitorError
from monitor.settings.endpoints import Endpoints
from monitor.settings.loading import load_settings
from monitor.settings.schema import Profile, Settings
from monitor.text import printable

if TYPE_CHECKING:
    from monitor.offline.workers import Where

_DAEMON = "Reaching the daemon"

Config = Annotated[
    Path | None, Option("--config", envvar="AHE_CONFIG", metavar="FILE", help="A TOML configuration.")
]
ProfileName = Annotated[
    Profile | None,
    Option("--profile", help="'paper' reproduces the paper and is unsafe at a bed. Default: bedside."),
]
Beds = Annotated[list[str] | None, Option("--bed", help="A bed; may be repeated. Default: all.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Host = Annotated[
    list[str] | None,
    Option(
        "--host",
        help="The daemon's machine, if not the configured one. Twice for a pair.",
        rich_help_panel=_DAEMON,
    ),
]
Key = Annotated[
    Path | None,
    Option(
        "--key", envvar="AHE_KEY", metavar="FILE", help="A secret key from `keygen`.", rich_help_panel=_DAEMON
    ),
]
Speed = Annotated[str, Option("--speed", metavar="N|max", help="How many times faster than real time.")]

Records = Annotated[
    list[str],
    Argument(
        metavar="RECORD",
        help="WFDB records, tables, EDF or .vital files, folders, - for standard input, "
        "or physionet:DATABASE/VERSION/RECORD.",
    ),
]
_LONG = "Long runs"
Scheduler = Annotated[
    str | None,
    Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.", rich_help_panel=_LONG),
]
Resume = Annotated[
    Path | None,
    Option(
        "--resume",
        metavar="DIR",
        help="Keep finished work here, to go on from if the run stops.",
        rich_help_panel=_LONG,
    ),
]


def settings_from(config: Path | None, profile: Profile | None = None) -> Settings:
    settings = load_settings(config)
    return msgspec.structs.replace(settings, profile=profile) if profile else settings


def _on_host(endpoints: Endpoints, host: str) -> Endpoints:
    try:
        return endpoints.on_host(host)
    except ValueError:
        raise MonitorError(f"--host {host!r} is not a host name or address") from None


def reach(
    settings: Settings, hosts: list[str] | None, key: Path | None
) -> tuple[list[Endpoints], Path | str | None]:
    """Where the daemons are, and the key to show them."""
    endpoints = [_on_host(settings.endpoints, host) for host in hosts or () if host]
    endpoints = endpoints or list(filter(None, (settings.endpoints, settings.partner)))
    if settings.security.keys_dir and not (key or settings.security.key_file):
        raise MonitorError("this daemon needs a key: give --key, or set security.key_file")
    return endpoints, key or settings.security.key_file or None


def parse_speed(text: str) -> float:
    if text == "max":
        return math.inf
    if not re.fullmatch(r"\d+(\.\d+)?", text) or not 0.01 <= float(text) <= 1e9:
        raise MonitorError(f"--speed takes a number from 0.01 up, or 'max', not {text!r}")
    return float(text)


def parse_duration(text: str, option: str) -> float:
    """Seconds from 90, 90s, 15m, 2h or 1:30:00."""
    if match := re.fullmatch(r"(\d{1,10}(?:\.\d+)?)([smhd]?)", text):
        return float(match[1]) * {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86_400}[match[2]]
    if match := re.fullmatch(r"(\d{1,6}):([0-5]\d):([0-5]\d)", text):
        return int(match[1]) * 3600.0 + int(match[2]) * 60 + int(match[3])
    raise MonitorError(f"{option} takes a time such as 90, 15m, 2h or 1:30:00, not {text!r}")


def check_output(path: Path, *suffixes: str) -> None:
    """Find out before long work that its result could not be written."""
    if suffixes and path.suffix.lower() not in suffixes:
        raise MonitorError(f"{path} should end in {' or '.join(suffixes)}")
    if path.is_dir() or not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise MonitorError(f"cannot write {path}: it is a folder, or its folder is absent or read-only")


def state_home() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state")


def client_state(command: str, *purpose: object) -> Path:
    """A folder for each purpose, so that nothing that is kept in one can reach another ward."""
    state = os.environ.get("STATE_DIRECTORY") or state_home() / f"ahe-monitor-{command}"
    return Path(state, hashlib.sha256(repr(purpose).encode()).hexdigest()[:12])


def _unwind(process: int, number: int, _: object) -> None:
    """This removes the temporary folder of results, which are patient data. A forked worker just ends."""
    import multiprocessing

    if os.getpid() != process:
        os._exit(128 + number)
    for worker in multiprocessing.active_children():
        worker.kill()
    raise SystemExit(128 + number)


@contextmanager
def long_run(scheduler: str | None, resume: Path | None, inputs: Sequence[str | Path]) -> "Iterator[Where]":
    """A run on a cluster can always be resumed. What was kept for that goes once the run is done."""
    from monitor.offline.workers import Where, forget

    if scheduler and not resume:
        resume = client_state("runs", sys.argv[1], *map(os.path.abspath, inputs))
    if resume and (count := len(list(resume.glob("task-*[0-9]")))):
        say(f"Going on from {count:,} finished record(s) in {resume}, as far as they still apply.")
    # Standard input is read in this process and leaves nothing behind. A handler would wait for its pipe.
    usual = signal.signal(signal.SIGTERM, signal.SIG_DFL if "-" in inputs else partial(_unwind, os.getpid()))
    try:
        yield Where(scheduler, resume)
    except BaseException:
        if resume and any(resume.glob("task-*")):
            say(
                f"The finished work is kept in {resume}, and holds patient data. The same command goes on "
                "from it."
            )
        raise
    finally:
        signal.signal(signal.SIGTERM, usual)
    forget(Where(scheduler, resume))


def say(message: str) -> None:
    """A line for the person, apart from the command's output."""
    print(printable(message, 2000), file=sys.stderr, flush=True)


def print_json(messages: Sequence[object]) -> None:
    sys.stdout.buffer.write(msgspec.json.Encoder().encode_lines(messages))
    sys.stdout.buffer.flush()


def stop_on_signals() -> threading.Event:
    """An event that SIGTERM and Ctrl-C set."""
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    return stop


def swap_parameter(
    wrapper: Callable[..., None], signature: inspect.Signature, names: tuple[str, ...], added: dict[str, Any]
) -> None:
    """Have Typer see a wrapped command with these optional parameters in place of those named."""
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name not in names]
    parameters += [
        inspect.Parameter(new, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for new, annotation in added.items()
    ]
    wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
