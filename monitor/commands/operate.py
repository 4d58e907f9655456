"""`status` and `history`."""

from typer import Exit

from monitor.clients.control import Control
from monitor.commands import options
from monitor.commands.reaching import with_control
from monitor.errors import MonitorError
from monitor.offline.lines import event_line


@with_control
def status(control: Control, json: options.Json = False) -> None:
    """Say how the daemon is. Exits 0 only if it answers and has no trouble of its own."""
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


@with_control
def history(control: Control, bed: options.Beds = None, json: options.Json = False) -> None:
    """Print the stored events, oldest first. A transferred patient's earlier ones come too."""
    known = {state.bed for state in control.snapshot(*bed).beds} if bed else set()
    for name in bed or ():
        if name not in known:
            raise MonitorError(f"the daemon has never had a bed named {name!r}")
    for event in control.history(*bed or ()):
        if json:
            options.print_json([event])
        else:
            print(event_line(event))
