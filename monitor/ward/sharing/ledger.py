"""Which of the partner's deeds are still to be done here, to whom, and when."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from monitor.errors import MonitorError
from monitor.protocol.control import BedState
from monitor.protocol.events import Alarm, Care, Event, Stream
from monitor.protocol.names import DAEMON
from monitor.protocol.packets import Batch, ends_us, to_us
from monitor.ward import care
from monitor.ward.actions import REMEMBERED_ACTIONS
from monitor.ward.bed import Bookmark, Cause, Deed, Moment, Own, Shared, Waiting
from monitor.ward.sharing import copying
from monitor.ward.sharing.deeds import Sieve, action_of, are_one, beds_of, is_deed, wall_of
from monitor.ward.sharing.matching import MINUTE, find, is_replaced_by, patient_in
from monitor.ward.ward import Ward

TWIN_S = 1.5  # a request to both daemons has reached the second by then
PATIENCE_S = 8.0  # for which a deed waits for its bed's samples
SETTLED_S = 5.0  # a partner that is in step has had what was done here so long ago
MAX_DEEDS = 1000


class Reading(NamedTuple):
    """One look at the partner."""

    began: float
    bookmark: Bookmark
    deeds: list[Deed]
    beds: list[BedState]
    """As they stood at the bookmark."""
    is_first: bool = False
    """It does not go on from the last bookmark, and may hold deeds that were done here long ago."""
    is_return: bool = False
    """The one before it failed, or was long ago."""
    is_in_step: bool = True
    """The partner has had our deeds, or is of a release that never will."""


def _due_at(deed: Deed) -> datetime | None:
    """The sample time that the bed had reached."""
    return deed.reached if isinstance(deed, Stream) and deed.state == "admitted" else deed.time


class Ledger:
    def __init__(self, ward: Ward, now: float) -> None:
        self._ward, self._beds = ward, ward.beds
        daemon = ward.beds.by_name[DAEMON]
        self._shared = daemon.shared = daemon.shared or Shared()
        for own in self._shared.own:
            own.since = now - TWIN_S
        for waiting in self._shared.waiting:
            waiting.since = waiting.not_before = now
        self._theirs: dict[str, BedState] = {}
        self._read_at, self._has_news = -np.inf, False

    @property
    def bookmark(self) -> Bookmark | None:
        return self._shared.bookmark

    def is_busy(self, now: float) -> bool:
        """Whether deeds are waiting, other than for a patient or an alarm that this ward does not have."""
        return any(not one.is_parked and now >= one.not_before for one in self._shared.waiting)

    def note_own(self, events: list[Event], now: float) -> None:
        """The events of a request that came here."""
        shared = self._shared
        shared.own += [Own(deed, now) for deed in Sieve().take(events) if not isinstance(deed, Alarm)]
        for forgotten in shared.own[:-MAX_DEEDS]:
            shared.forgotten_until = forgotten.deed.at
        del shared.own[:-MAX_DEEDS]
        self._beds.changed.add(DAEMON)

    def _recall(self, since: float) -> None:
        """All that is still known of what was done here, so that none of it is done twice."""
        shared, done = self._shared, self._beds.by_name[DAEMON].done
        deeds = [deed for one in done.values() for deed in Sieve().take(one.events)]
        if len(done) >= REMEMBERED_ACTIONS:
            shared.forgotten_until = next(filter(None, map(wall_of, deeds)), None)
        deeds += [one for _, stay in self._beds.stays() for one in stay.care.actions if is_deed(one)]
        known = {own.deed for own in shared.own}
        shared.own += [
            Own(one, since) for one in dict.fromkeys(deeds) if not (isinstance(one, Alarm) or one in known)
        ]

    def _is_news(self, deed: Deed) -> bool:
        wall, forgotten_until = wall_of(deed), self._shared.forgotten_until
        return not (wall and forgotten_until and wall <= forgotten_until)

    def read(self, reading: Reading, now: float) -> None:
        shared = self._shared
        if reading.is_first:
            self._recall(reading.began - TWIN_S)
        for deed in reading.deeds:
            if self._is_news(deed):
                # With no id, only the request's own arrival can show that it was sent here too.
                may_be_coming = not (deed.request_id or reading.is_return)
                if reading.is_first and not isinstance(deed, Alarm) and deed.by:
                    deed = replace(deed, copied=False)  # from a state folder that we may have lost
                shared.waiting.append(Waiting(deed, now, now + TWIN_S * may_be_coming))
        if reading.deeds or reading.is_first:
            self._beds.changed.add(DAEMON)
        shared.bookmark, self._read_at, self._has_news = reading.bookmark, reading.began, True
        self._theirs = {
            bed.stream.stay: bed for bed in reading.beds if bed.stream and bed.stream.state != "discharged"
        }
        if reading.is_in_step and all(one.is_parked for one in shared.waiting):
            shared.own = [own for own in shared.own if own.since > reading.began - SETTLED_S]

    @property
    def _ours(self) -> list[Care | Stream]:
        return [own.deed for own in self._shared.own]

    def _was_done(self, deed: Deed) -> bool:
        return deed.request_id in self._beds.by_name[DAEMON].done

    def _is_echo(self, deed: Deed) -> bool:
        """Whether it was done here too. If so, it is no longer one that the partner lacks."""
        if isinstance(deed, Alarm):
            return False  # the alarm that it answered here may have given way to another
        own = next((one for one in self._shared.own if are_one(one.deed, deed)), None)
        if own:
            self._shared.own.remove(own)
        return bool(own or deed.copied or self._was_done(deed))

    def _case(self, deed: Deed, at: Moment, now: float, wall: datetime) -> copying.Case:
        due_at = _due_at(deed)
        late_s = (at.time - due_at).total_seconds() if due_at and at.stay.source.has_samples else 0
        ours = [one for one in self._ours if one.stay == at.stay.id]
        theirs = self._theirs.get(deed.stay) or self._theirs.get(at.stay.id)
        return copying.Case(at, max(round(late_s), 0), theirs, ours, now, wall, self._was_done(deed))

    def _must_wait(self, waiting: Waiting, at: Moment | None, now: float) -> bool:
        deed = waiting.deed
        if now < waiting.not_before:
            return True
        if now - waiting.since > PATIENCE_S or self._was_done(deed):
            return False
        # What was done here may have reached the partner as well, after the last look.
        unread = (own.deed.stay for own in self._shared.own if self._read_at < own.since + TWIN_S)
        if at and at.stay.id in unread:
            return True
        due_at, here = _due_at(deed), at or patient_in(self._beds, deed.bed)
        if here and not here.stay.source.has_samples and action_of(deed) != "admit":
            return deed.elapsed_s > 0  # until its first sample, an admitted stay's time is the wall clock's
        return due_at is not None and not (here and here.time >= due_at)

    def _admit(self, deed: Stream, now: float, wall: datetime) -> list[Event]:
        at, theirs = patient_in(self._beds, deed.bed), self._theirs.get(deed.stay)
        is_wanted = is_replaced_by(deed, at, self._ours) if at else theirs and theirs.bed == deed.bed
        if not is_wanted:
            return []
        cause = copying.cause_of(deed)
        if at and self._case(deed, at, now, wall).is_sick_since:
            care.start_afresh(at, cause._replace(why="A new patient was admitted"), self._ward.settings)
            out = at.out
        else:
            out = self._ward.care.admit(deed.bed, deed.stay, cause, now)
        # What was done here since then was meant for the new patient.
        for own in self._shared.own:
            since = own.deed
            is_later = at and since.stay == at.stay.id and since.at and deed.at and since.at > deed.at
            if is_later and isinstance(since, Care):
                with suppress(MonitorError):
                    new = self._beds.occupied(deed.bed, out)
                    own.deed = replace(since, stay=new.stay.id)
                    copying.copy(copying.Case(new, 0, None, [], now, wall), own.deed, self._ward)
        return out

    def _copy(self, deed: Deed, at: Moment, now: float, wall: datetime) -> list[Event]:
        try:
            copying.copy(self._case(deed, at, now, wall), deed, self._ward)
        except MonitorError as error:
            if not isinstance(deed, Alarm) and deed.at and (deed.by or isinstance(deed, Stream)):
                what = f"{action_of(deed).capitalize()} by {deed.by or 'someone'}"
                why = f"{what} on the other computer was not taken over: {error}"
                care.note(at, "note", Cause(wall=wall, why=why, request_id=deed.request_id, copied=True))
        return at.out

    def _may_turn_up(self, deed: Deed, at: Moment | None, now: float, wall: datetime) -> bool:
        """Its patient, or the alarm that it answered, is on the partner and has yet to come here."""
        if at is None:
            return deed.stay in self._theirs
        return isinstance(deed, Alarm) and copying.awaits_alarm(self._case(deed, at, now, wall), deed)

    def _settle(self, waiting: Waiting, now: float, wall: datetime) -> list[Event] | None:
        """None if it has to wait."""
        deed, is_admission = waiting.deed, action_of(waiting.deed) == "admit"
        if self._is_echo(deed):
            return []
        at = None if is_admission else find(self._beds, deed, self._theirs, self._ours)
        if self._must_wait(waiting, at, now):
            return None
        if not is_admission and self._may_turn_up(deed, at, now, wall):
            waiting.is_parked = True
            return None
        try:
            if isinstance(deed, Stream) and is_admission:
                events = self._admit(deed, now, wall)
            else:
                events = self._copy(deed, at, now, wall) if at else []
        except MonitorError:
            return []  # the ward is full, which has an alarm of its own
        has_left = any(isinstance(one, Stream) and one.state in ("admitted", "discharged") for one in events)
        if has_left and (due_at := _due_at(deed)):
            self._beds.extend_last_stay(deed.bed, to_us(due_at))
        if events and not self._was_done(deed):
            self._ward.care.remember(deed.request_id, events)
        return events

    def settle(self, now: float, wall: datetime) -> list[Event]:
        """Do the deeds whose time has come, each bed's in order."""
        has_news, self._has_news = self._has_news, False
        if not has_news and all(waiting.is_parked for waiting in self._shared.waiting):
            return []
        out, kept, blocked, parked = list[Event](), list[Waiting](), set[str](), set[str]()
        for waiting in self._shared.waiting:
            deed = waiting.deed
            if deed.stay in parked:
                waiting.is_parked = True
            elif not beds_of(deed) & blocked and (events := self._settle(waiting, now, wall)) is not None:
                out += events
                self._beds.changed.add(DAEMON)
                continue
            kept.append(waiting)
            if not waiting.is_parked:
                blocked |= beds_of(deed)
            elif not isinstance(deed, Alarm):
                parked.add(deed.stay)
        self._shared.waiting = kept
        return out

    def _first_stop(self, batch: Batch, first: int) -> int:
        """Just after the next packet that may bring a bed to the time of a deed."""
        headers, stop = batch.headers[first:], len(batch.headers)
        due_us: dict[bytes, int] = {}
        for waiting in self._shared.waiting:
            if (due_at := _due_at(waiting.deed)) and not waiting.is_parked:
                due_us.setdefault(waiting.deed.bed.encode(), to_us(due_at - MINUTE))
        with np.errstate(all="ignore"):  # a refused packet may hold anything
            end_us = ends_us(headers)
        for bed, near_us in due_us.items():
            near = np.flatnonzero((headers["bed"] == bed) & (end_us >= near_us))
            stop = min(stop, first + int(near[0]) + 1) if len(near) else stop
        return stop

    def take(self, batch: Batch, now: float, wall_s: float) -> Iterator[list[Event]]:
        """As the ward's own `take`, with each deed in its place among the packets."""
        first = 0
        while first < len(batch.headers):
            stop = self._first_stop(batch, first) if self._shared.waiting else len(batch.headers)
            with batch.part(first, stop) as part:
                yield from self._ward.take(part, now, wall_s)
            if events := self.settle(now, datetime.fromtimestamp(wall_s, UTC)):
                yield events
            first = stop
