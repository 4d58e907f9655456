"""Clients for the ahe-monitor daemon. These names are the public API; all else may change."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from monitor.clients.control import Control
    from monitor.clients.feed import Feed, FeedStream
    from monitor.clients.subscriber import Subscriber
    from monitor.errors import DaemonUnavailableError, FeedFullError, MonitorError, OutcomeUnknownError
    from monitor.protocol.events import Alarm, Care, Link, Second, Status, Stream, Wave
    from monitor.settings.endpoints import Endpoints

__all__ = [
    "Alarm",
    "Care",
    "Control",
    "DaemonUnavailableError",
    "Endpoints",
    "Feed",
    "FeedFullError",
    "FeedStream",
    "Link",
    "MonitorError",
    "OutcomeUnknownError",
    "Second",
    "Status",
    "Stream",
    "Subscriber",
    "Wave",
]
_MODULES = (
    "errors",
    "protocol.events",
    "settings.endpoints",
    "clients.control",
    "clients.feed",
    "clients.subscriber",
)


def __getattr__(name: str) -> object:
    """Loaded on first use, so that the offline commands do not wait for ZeroMQ."""
    for module in _MODULES if name in __all__ else ():
        if found := getattr(import_module(f"monitor.{module}"), name, None):
            return found
    raise AttributeError(f"module 'monitor' has no attribute {name!r}")
