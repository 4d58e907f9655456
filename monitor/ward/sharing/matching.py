"""Which patient here a deed was done for. A daemon that joined a feed later knows the stay by another id."""

from datetime import datetime, timedelta

from monitor.protocol.control import BedState
from monitor.protocol.events import Care, Stream
from monitor.protocol.packets import from_us
from monitor.ward.bed import Deed, Moment
from monitor.ward.census.beds import Beds
from monitor.ward.sharing.deeds import action_of

MINUTE = timedelta(seconds=61)  # a snapshot tells the time to the last whole minute


def patient_in(beds: Beds, name: str) -> Moment | None:
    bed = beds.by_name.get(name)
    return bed.moment([]) if bed and bed.stay and not bed.stay.is_vacant else None


def _began(at: Moment) -> datetime:
    return from_us(at.stay.slot.first_us)


def _was_there(at: Moment, time: datetime) -> bool:
    moved_in = (one.time for one in at.stay.care.actions if one.action == "transfer")
    return max([_began(at), *moved_in]) <= time <= at.time + MINUTE


def _was_admitted_here(at: Moment, ours: list[Care | Stream]) -> bool:
    return any(action_of(deed) == "admit" and deed.stay == at.stay.id for deed in ours)


def find(beds: Beds, deed: Deed, partner: dict[str, BedState], ours: list[Care | Stream]) -> Moment | None:
    """`partner` has its stays now, by id, and `ours` what was done here that it lacks."""
    theirs = partner.get(deed.stay)
    then, now = patient_in(beds, deed.bed), patient_in(beds, theirs.bed) if theirs else None
    moved = [patient_in(beds, one.to_bed) for one in ours if isinstance(one, Care) and one.to_bed]
    if same := next((at for at in (then, now, *moved) if at and at.stay.id == deed.stay), None):
        return same
    # One whom the partner has by our id is somebody else, unless it heard late of their admission.
    if (
        then
        and _was_there(then, deed.time)
        and (then.stay.id not in partner or then.stay.patient.was_admitted)
    ):
        return then
    if theirs and now and now.stay.id not in partner and not now.stay.patient.was_admitted:
        newest = max(event.time for event in (theirs.stream, theirs.status, *theirs.care) if event)
        if _began(now) <= newest + MINUTE and deed.time <= now.time + MINUTE:
            return now
    return None


def is_replaced_by(admission: Stream, at: Moment, ours: list[Care | Stream]) -> bool:
    """Whether this is the stay that the admission ended, and not the new patient's already."""
    is_older = _began(at) < admission.reached if admission.reached else not at.stay.source.has_samples
    is_of_an_earlier_one = at.stay.patient.was_admitted and not _was_admitted_here(at, ours)
    return (is_older or is_of_an_earlier_one) and at.stay.id != admission.stay
