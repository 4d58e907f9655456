"""What people did, as the events of a journal tell it. Every release's journal does."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from msgspec.structs import replace

from monitor.protocol.conditions import is_of_a_place
from monitor.protocol.control import BedState
from monitor.protocol.events import Alarm, Care, Event, Stream, subject_of
from monitor.protocol.names import DAEMON
from monitor.ward.bed import Deed
from monitor.ward.census.adt import BY as ADT

CARE_STATES = ("pause", "standby", "resume")
LATENCY = timedelta(seconds=1)  # of a live feed
ALIKE_WITHIN = timedelta(minutes=1)  # allows for two machines' clocks


def action_of(deed: Deed) -> str:
    """As a request names it."""
    if isinstance(deed, Stream):
        return "admit" if deed.state == "admitted" else "discharge"
    return deed.action if isinstance(deed, Care) else "ack"


def beds_of(deed: Deed) -> set[str]:
    return {deed.bed, deed.to_bed} if isinstance(deed, Care) and deed.to_bed else {deed.bed}


def wall_of(deed: Deed) -> datetime | None:
    return deed.acknowledged_at if isinstance(deed, Alarm) else deed.at


def _content(deed: Care | Stream) -> tuple[object, ...]:
    details = (deed.text, deed.to_bed, deed.low_mmhg) if isinstance(deed, Care) else ()
    return action_of(deed), deed.bed, deed.by, *details


def are_one(ours: Care | Stream, theirs: Care | Stream) -> bool:
    """Whether both daemons had the same request. Release 1.1.0 records no ids, and a request may lack one."""
    if ours.request_id and theirs.request_id:
        return ours.request_id == theirs.request_id
    is_near = bool(ours.at and theirs.at and abs(ours.at - theirs.at) <= ALIKE_WITHIN)
    return is_near and _content(ours) == _content(theirs)


def _is_a_persons(event: Care | Stream) -> bool:
    """Both daemons get the hospital's ADT messages by themselves."""
    return event.at is not None and (event.by != ADT or event.request_id is not None)


def is_deed(event: Event) -> bool:
    match event:
        case Care(action="resume"):
            return True  # also by itself: the quiet must end here too
        case Care(action="transfer"):
            return _is_a_persons(event) and event.bed == event.from_bed
        case Care():
            # The note of a deed that was set aside tells the partner that we have had it.
            return event.copied or (_is_a_persons(event) and event.by is not None)
        case Stream(state="admitted" | "discharged"):
            return _is_a_persons(event)
        case Alarm(state="acknowledged", paused=False):
            return event.bed != DAEMON and not is_of_a_place(event.condition)
    return False


def standing(beds: Iterable[BedState]) -> list[Deed]:
    """From a snapshot: the actions that still hold."""
    deeds: list[Deed] = []
    for bed in beds:
        deeds += [*filter(is_deed, bed.care), *filter(is_deed, bed.alarms)]
    return deeds


class Sieve:
    """Takes a journal's events in order, and keeps one for each action."""

    def __init__(self) -> None:
        self._reached: dict[str, datetime] = {}
        self._moved_at: datetime | None = None
        self._acknowledged: dict[tuple[str, str], datetime | None] = {}

    def _is_repeat(self, deed: Deed) -> bool:
        if isinstance(deed, Alarm):
            # An acknowledgement is in each later event of its story.
            key = deed.bed, subject_of(deed)
            before, self._acknowledged[key] = self._acknowledged.get(key), deed.acknowledged_at
            return before == deed.acknowledged_at
        if isinstance(deed, Care) and deed.action == "transfer":
            self._moved_at = deed.at
        # A transfer also discharges from one bed and admits to the other.
        return isinstance(deed, Stream) and deed.at == self._moved_at and not deed.request_id

    def _with_reached(self, admission: Stream) -> Stream:
        """Release 1.1.0 does not say how far the bed had got. A live one had got to the wall clock."""
        last = self._reached.get(admission.bed)
        if admission.state != "admitted" or admission.reached or admission.request_id:
            return admission
        if not (last and admission.at):
            return admission
        is_live = timedelta() <= admission.at - last <= ALIKE_WITHIN
        return replace(admission, reached=max(last, admission.at - LATENCY) if is_live else last)

    def take(self, events: Iterable[Event]) -> list[Deed]:
        deeds: list[Deed] = []
        for event in events:
            if isinstance(event, Deed) and is_deed(event) and not self._is_repeat(event):
                deeds.append(self._with_reached(event) if isinstance(event, Stream) else event)
            self._reached[event.bed] = event.time
            if isinstance(event, Stream) and event.state in ("admitted", "discharged"):
                del self._reached[event.bed]
        return deeds
