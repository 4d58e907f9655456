"""`dashboard`."""

import asyncio
from typing import Annotated

from msgspec.structs import replace
from typer import Option

from monitor.commands import options


def dashboard(
    port: Annotated[int | None, Option(min=0, max=65535, help="The page's port. Default: 8570.")] = None,
    bed: options.Beds = None,
    config: options.Config = None,
    host: options.Host = None,
    key: options.Key = None,
) -> None:
    """Serve the ward as a web page, and the HTTP API."""
    settings, stop = options.settings_from(config), options.stop_on_signals()
    from monitor.dashboard.server import serve
    from monitor.logs import configure_logging

    configure_logging()
    if port is not None:
        settings = replace(settings, dashboard=replace(settings.dashboard, port=port))
    endpoints, key_file = options.reach(settings, host, key)
    asyncio.run(
        serve(settings, endpoints, key_file, bed or [], stop, lambda url: options.say(f"Dashboard: {url}"))
    )
