"""The options for reaching the daemon, for the commands that ask it one thing."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from monitor.clients.control import Control
from monitor.commands import options
from monitor.errors import MonitorError, OutcomeUnknownError

Command = Callable[..., None]


def with_control(command: Command) -> Command:
    """Give a command --config, --host and --key, and pass it `control` and `settings`."""

    @functools.wraps(command)
    def run(config: Path | None, host: list[str] | None, key: Path | None, **arguments: Any) -> None:
        settings = options.settings_from(config)
        endpoints, key_file = options.reach(settings, host, key)
        with Control(endpoints, key=key_file) as control:
            try:
                command(control=control, settings=settings, **arguments)
            except OutcomeUnknownError as error:
                raise MonitorError(
                    f"{error}. To be sure, repeat it with --request-id {error.request_id}"
                ) from None
            for address, why in control.missed.items():
                options.say(
                    f"warning: the daemon at {address} missed this ({why}). It will catch up. "
                    f"If they still differ, repeat the command with --request-id {control.last_request_id}"
                )

    added = {"config": options.Config, "host": options.Host, "key": options.Key}
    options.swap_parameter(run, inspect.signature(command), ("control", "settings"), added)
    return run
