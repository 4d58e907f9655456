"""The options for reaching the daemon, for the commands that ask it one thing."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from monitor.clients.control import Control
from monitor.commands import options


def with_control(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command --config, --host and --key, and pass it the connection as `control`."""

    @functools.wraps(command)
    def run(config: Path | None, host: str | None, key: Path | None, **arguments: Any) -> None:
        endpoints, key_file = options.reach(options.settings_from(config), host, key)
        with Control(endpoints, key=key_file) as control:
            command(control=control, **arguments)

    added = {"config": options.Config, "host": options.Host, "key": options.Key}
    options.swap_parameter(run, inspect.signature(command), "control", added)
    return run
