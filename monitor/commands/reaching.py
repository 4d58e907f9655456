"""The options for reaching the daemon, for the commands that ask it one thing."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from monitor.clients.control import Control
from monitor.commands import options
from monitor.errors import MonitorError, OutcomeUnknownError

Command = Callable[..., None]
RequestId = Annotated[
    str | None, Option(metavar="ID", help="Repeat a request of unknown outcome, without doing it twice.")
]


def with_control(command: Command, **more_options: Any) -> Command:
    """Give a command --config, --host and --key, and pass it the connection as `control`."""

    @functools.wraps(command)
    def run(
        config: Path | None,
        host: str | None,
        key: Path | None,
        request_id: str | None = None,
        **arguments: Any,
    ) -> None:
        endpoints, key_file = options.reach(options.settings_from(config), host, key)
        with Control(endpoints, key=key_file) as control:
            control._next_request_id = request_id
            try:
                command(control=control, **arguments)
            except OutcomeUnknownError as error:
                raise MonitorError(
                    f"{error}. To be sure, repeat it with --request-id {error.request_id}"
                ) from None

    added = more_options | {"config": options.Config, "host": options.Host, "key": options.Key}
    options.swap_parameter(run, inspect.signature(command), "control", added)
    return run


def acting(command: Command) -> Command:
    """The same for a command that changes something."""
    return with_control(command, request_id=RequestId)
