"""Clients for the ahe-monitor daemon. These names are the public API; all else may change."""

from monitor.clients.control import Control
from monitor.clients.feed import Feed, FeedStream
from monitor.clients.subscriber import Subscriber
from monitor.errors import DaemonUnavailableError, FeedFullError, MonitorError
from monitor.protocol.events import Alarm, Link, Second, Status, Stream
from monitor.settings.endpoints import Endpoints

__all__ = [
    "Alarm",
    "Control",
    "DaemonUnavailableError",
    "Endpoints",
    "Feed",
    "FeedFullError",
    "FeedStream",
    "Link",
    "MonitorError",
    "Second",
    "Status",
    "Stream",
    "Subscriber",
]
