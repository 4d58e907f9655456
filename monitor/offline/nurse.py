"""Someone who acknowledges each call at once, and does nothing else."""

from monitor.settings.schema import Settings
from monitor.ward.bed import Cause, Moment
from monitor.ward.book import alarms

NAME = "analyze"


def attend(settings: Settings, at: Moment) -> None:
    """Offline, sample time stands in for the wall clock."""
    alarms.time_out(at, settings.alarms.ack_timeout_s, at.time)
    for alarm in list(at.stay.book.alarms.values()):
        if alarm.calls:
            alarms.acknowledge(at, alarm, Cause(NAME, at.time))
