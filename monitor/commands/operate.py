"""`status`."""

from typer import Exit

from monitor.clients.control import Control
from monitor.clients.differences import differences
from monitor.commands import options
from monitor.errors import DaemonUnavailableError
from monitor.protocol.control import Health, Snapshot
from monitor.settings.endpoints import dial
from monitor.text import printable

MAX_DIFFERENCES = 50


def _lines(health: Health) -> list[str]:
    return [
        f"{'; '.join(health.problems) or 'healthy'}: release {health.release}, up {health.uptime_s:.0f} s",
        f"beds: {health.beds} ({', '.join(f'{n} {level}' for level, n in health.levels.items())})",
        f"alarms: {', '.join(f'{n} {name}' for name, n in health.alarms.items()) or 'none'}",
        f"packets: {health.packets:,} ({health.refused_packets:,} refused, {health.wild_packets:,} wild)",
    ]


def _snapshots(controls: dict[str, Control]) -> dict[str, Snapshot]:
    return {address: control.snapshot() for address, control in controls.items()}


def _compare(controls: dict[str, Control], json: bool) -> bool:
    """Whether they agree. A difference counts if it is still there at a second look."""
    found = differences(_snapshots(controls))
    if found:
        found = [line for line in differences(_snapshots(controls)) if line in found]
    if json:
        options.print_json([{"differences": found}])
        return not found
    print(f"differences: {len(found) or 'none'}")
    for line in found[:MAX_DIFFERENCES]:
        print(f"  {printable(line, 600)}")
    return not found


def status(
    json: options.Json = False,
    config: options.Config = None,
    host: options.Host = None,
    key: options.Key = None,
) -> None:
    """Say how the daemon is, or a pair and where they differ. Exits 0 only if all is well."""
    daemons, key_file = options.reach(options.settings_from(config), host, key)
    is_pair, is_well, answering = len(daemons) > 1, True, dict[str, Control]()
    for daemon in daemons:
        address, control = dial(daemon.control), Control(daemon, key=key_file)
        try:
            health = control.health()
        except DaemonUnavailableError as error:
            if not is_pair:
                raise
            options.say(f"error: {error}")
            is_well = False
            continue
        answering[address], is_well = control, is_well and not health.problems
        if json:
            options.print_json([health])
        elif is_pair:
            print(address, *_lines(health), sep="\n  ")
        else:
            print(*_lines(health), sep="\n")
    if len(answering) > 1:
        is_well &= _compare(answering, json)
    raise Exit(0 if is_well else 1)
