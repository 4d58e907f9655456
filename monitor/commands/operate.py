"""The commands that ask the daemon one thing: `status`, `history`, `ack`, `admit` and `discharge`."""

import getpass
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from monitor.clients.control import Control
from monitor.commands import options
from monitor.errors import MonitorError
from monitor.offline.lines import event_line

BedName = Annotated[str, Argument(metavar="BED", help="The bed's name.")]


def _control(config: Path | None, host: str | None, key: Path | None) -> Control:
    endpoints, key_file = options.reach(options.settings_from(config), host, key)
    return Control(endpoints, key=key_file)


def status(
    json: options.Json = False,
    config: options.Config = None,
    host: options.Host = None,
    key: options.Key = None,
) -> None:
    """Say how the daemon is. Exits 0 only if it answers and has no trouble of its own."""
    with _control(config, host, key) as control:
        health = control.health()
    if json:
        options.print_json([health])
    else:
        print(
            f"{'; '.join(health.problems) or 'healthy'}: release {health.release}, up {health.uptime_s:.0f} s"
        )
        print(f"beds: {health.beds} ({', '.join(f'{n} {level}' for level, n in health.levels.items())})")
        print(f"alarms: {', '.join(f'{n} {name}' for name, n in health.alarms.items()) or 'none'}")
        print(
            f"packets: {health.packets:,} ({health.refused_packets:,} refused, {health.wild_packets:,} wild)"
        )
    raise Exit(1 if health.problems else 0)


def history(
    bed: options.Beds = None,
    json: options.Json = False,
    config: options.Config = None,
    host: options.Host = None,
    key: options.Key = None,
) -> None:
    """Print the stored events, oldest first."""
    with _control(config, host, key) as control:
        known = {state.bed for state in control.snapshot(*bed).beds} if bed else set()
        for name in bed or ():
            if name not in known:
                raise MonitorError(f"the daemon has never had a bed named {name!r}")
        for event in control.history(*bed or ()):
            if json:
                options.print_json([event])
            else:
                print(event_line(event))


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        raise MonitorError("say who acknowledges with --by") from None


def ack(
    alarm_id: Annotated[str, Argument(help="As `watch` shows it.")],
    by: Annotated[
        str | None, Option(metavar="NAME", help="Who acknowledges. Default: your login name.")
    ] = None,
    json: options.Json = False,
    config: options.Config = None,
    host: options.Host = None,
    key: options.Key = None,
) -> None:
    """Acknowledge an alarm. It sounds again if it escalates or the acknowledgement times out."""
    with _control(config, host, key) as control:
        alarm = control.ack(alarm_id, by or _user())
    if json:
        options.print_json([alarm])
    else:
        print(event_line(alarm))


def admit(
    bed: BedName, config: options.Config = None, host: options.Host = None, key: options.Key = None
) -> None:
    """Start a new patient in a bed: its alarms are cleared, its window is emptied, and a feed is expected."""
    with _control(config, host, key) as control:
        control.admit(bed)
    options.say(f"Admitted a new patient to {bed}.")


def discharge(
    bed: BedName, config: options.Config = None, host: options.Host = None, key: options.Key = None
) -> None:
    """Free a bed: its alarms are cleared and it leaves the ward. Its history stays."""
    with _control(config, host, key) as control:
        control.discharge(bed)
    options.say(f"Discharged {bed}.")
