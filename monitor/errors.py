"""The errors that a user can cause or mend. Each message is one line that names the cause."""


class MonitorError(Exception):
    """Bad input, bad configuration, or something in the way."""


class DaemonUnavailableError(MonitorError):
    """The daemon did not answer in time."""


class FeedFullError(MonitorError):
    """The feed's buffer is full, and the samples just given were not taken."""
