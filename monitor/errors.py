"""The errors that a user can cause or mend. Each message is one line that names the cause."""


class MonitorError(Exception):
    """Bad input, bad configuration, or something in the way."""


class DaemonUnavailableError(MonitorError):
    """The daemon did not answer in time."""


class OutcomeUnknownError(DaemonUnavailableError):
    """An action got no answer. It may have been done, and if not it never will be."""

    def __init__(self, request_id: str) -> None:
        super().__init__(request_id)
        self.request_id = request_id

    def __str__(self) -> str:
        return "the outcome is unknown: the daemon did not answer. It may have been done, but will not be now"


class FeedFullError(MonitorError):
    """The feed's buffer is full, and the samples just given were not taken."""
