"""`serve`, `compile`, `backup`, `restore` and `keygen`."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from monitor.commands import options
from monitor.errors import MonitorError
from monitor.protocol.keys import make_key
from monitor.unit.parts import state_beside

State = Annotated[
    Path | None,
    Option(
        envvar="AHE_STATE",
        metavar="DIR",
        help="The journal's folder. Default: the one that `run` has made beside the configuration, "
        "or else ahe-monitor in ~/.local/state or $XDG_STATE_HOME.",
    ),
]


def _default_state(config: Path | None) -> Path:
    if config and state_beside(config).is_dir():
        return state_beside(config)
    return options.state_home() / "ahe-monitor"


def serve(
    config: options.Config = None,
    state: State = None,
    profile: options.ProfileName = None,
) -> None:
    """Run the daemon: samples in, statuses and alarms out."""
    settings, stop = options.settings_from(config, profile), options.stop_on_signals()
    from monitor.logs import configure_logging
    from monitor.service import daemon

    configure_logging()
    daemon.serve(settings, state or _default_state(config), stop)


def compile() -> None:
    """Compile the kernels now, so that the daemon's next start is quick. The daemon may be running."""
    import zmq

    from kernels import cache, jit
    from monitor.service.receiving import Receiver
    from monitor.settings.schema import Settings
    from monitor.ward.ward import Ward

    if not jit.IS_COMPILED:
        raise MonitorError("nothing can be compiled while NUMBA_DISABLE_JIT is set")
    Ward(Settings(), 1, keep_wave=True).warm_up()  # no setting changes the machine code
    with zmq.Context() as context, context.socket(zmq.ROUTER) as unbound:
        Receiver(unbound)
    try:
        folders = cache.read_back()
    except OSError as error:
        raise MonitorError(
            f"the kernels could not be stored, so each start will compile them: {error}"
        ) from None
    options.say(f"The kernels are compiled, in {' and '.join(sorted(map(str, folders)))}.")


def backup(
    file: Annotated[Path, Argument(metavar="FILE", help="The copy to write.")],
    state: State = None,
    config: options.Config = None,
) -> None:
    """Write a checked copy of the journal. The daemon may be running."""
    options.settings_from(config)
    options.check_output(file)
    from monitor.service.backup import back_up

    contents = back_up(state := state or _default_state(config), file)
    options.say(
        f"Wrote {file} from {state}, with events up to number {contents.position:,}. It holds patient data."
    )


def restore(
    file: Annotated[Path, Argument(metavar="FILE", help="A copy from `backup`.")],
    state: State = None,
    config: options.Config = None,
) -> None:
    """Put a copy of the journal back. Stop the daemon first."""
    options.settings_from(config)
    from monitor.service.backup import restore

    restore(file, state or _default_state(config), options.say)
    options.say(
        "Restored. Start the daemon: it will raise `journal-replaced`, so that each patient is checked."
    )


def keygen(
    role: Annotated[
        Literal["feed", "viewer", "reader"],
        Argument(help="A feed sends samples, a viewer reads and acts, and a reader only reads."),
    ],
    name: Annotated[str, Argument(help="What to call the client.")],
    keys: Annotated[Path, Option(metavar="DIR", help="The daemon's key folder, made if need be.")] = Path(
        "keys"
    ),
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The client's key. Default: NAME.secret.")
    ] = None,
) -> None:
    """Make a key for a client on another machine, and put it on the daemon's allow-list."""
    out = out or Path(f"{name}.secret")
    make_key(keys, role, name, out)
    options.say(f'On the daemon: set keys_dir = "{keys.absolute()}" under [security], and restart it.')
    options.say(f"On the client: move {out} there, and pass it with --key.")
