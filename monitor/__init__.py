"""Clients for the daemon, and functions for records. These names are the public API; all else may change."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from monitor.clients.control import Control
    from monitor.clients.feed import Feed, FeedStream
    from monitor.clients.subscriber import Subscriber
    from monitor.errors import DaemonUnavailableError, FeedFullError, MonitorError, OutcomeUnknownError
    from monitor.offline.burden_notebook import burden, plot_burden, seconds
    from monitor.offline.notebook import Analysis, analyze
    from monitor.protocol.events import Alarm, Care, Link, Second, Status, Stream, Wave
    from monitor.settings.endpoints import Endpoints

__all__ = [
    "Alarm",
    "Analysis",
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
    "analyze",
    "burden",
    "plot_burden",
    "seconds",
]
_MODULES = (
    "errors",
    "protocol.events",
    "settings.endpoints",
    "clients.control",
    "clients.feed",
    "clients.subscriber",
    "offline.notebook",
    "offline.burden_notebook",
)


def __getattr__(name: str) -> object:
    """Loaded on first use, so that nobody waits for a library that they do not need."""
    for module in _MODULES if name in __all__ else ():
        if found := getattr(import_module(f"monitor.{module}"), name, None):
            return found
    raise AttributeError(f"module 'monitor' has no attribute {name!r}")
