"""`hl7-out`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from msgspec.structs import replace
from typer import Option

from monitor.commands import options
from monitor.errors import MonitorError
from monitor.settings.endpoints import dial


def hl7_out(
    to: Annotated[
        str | None, Option(metavar="HOST:PORT", help="The alarm manager. Default: hl7_out.to.")
    ] = None,
    tls: Annotated[bool, Option("--tls", help="Use TLS, and check the receiver's certificate.")] = False,
    state: Annotated[
        Path | None,
        Option(
            metavar="DIR", help="Where it keeps its position. Default: in ~/.local/state or $XDG_STATE_HOME."
        ),
    ] = None,
    config: options.Config = None,
    host: options.Host = None,
    key: options.Key = None,
) -> None:
    """Send alarms to the hospital's alarm manager, as IHE PCD-04 over MLLP."""
    settings, stop = options.settings_from(config), options.stop_on_signals()
    own = replace(settings.hl7_out, to=to or settings.hl7_out.to, tls=tls or settings.hl7_out.tls)
    if not own.to:
        raise MonitorError("say where to send with --to HOST:PORT, or set hl7_out.to")
    from monitor.hl7.sender import Sender
    from monitor.logs import configure_logging

    configure_logging()
    daemons, key_file = options.reach(settings, host, key)
    folder = state or options.client_state("hl7-out", own.to, dial(daemons[0].events))
    with ExitStack() as cleanup:
        sender = Sender(own, daemons, key_file, folder, cleanup)
        options.say(f"Sending alarms to {own.to}, with the position kept in {folder}.")
        sender.run(stop)
