"""What people do to a stay. An action is either refused whole, or returns the events that record it."""

from datetime import datetime, timedelta

from msgspec.structs import replace

from monitor.errors import MonitorError
from monitor.protocol import control as requests
from monitor.protocol.events import Event, encode
from monitor.protocol.names import DAEMON
from monitor.protocol.packets import to_us
from monitor.settings.schema import Settings
from monitor.ward import care, places
from monitor.ward.bed import Cause, Done, Moment, short_hash
from monitor.ward.book import alarms
from monitor.ward.census.beds import Beds
from monitor.ward.census.moves import Moves
from monitor.ward.stay import OwnLimits, Patient

REMEMBERED_ACTIONS = 100
COPIED = ""  # the digest of an action that came from the partner, whose request was never seen


def _one_line(text: str, what: str) -> str:
    line = " ".join(text.split())
    if not line or not line.isprintable():
        raise MonitorError(f"{what} must be printable text, and not blank")
    return line


def _name(by: str) -> str:
    return _one_line(by, "the name of who does this")


def _checked_note(text: str) -> str:
    text = _one_line(text, "a note")
    if len(text) > requests.MAX_NOTE:
        raise MonitorError(f"a note may have {requests.MAX_NOTE} characters, and this has {len(text)}")
    return text


def _digest(action: requests.Action) -> str:
    return short_hash(encode(replace(action, deadline=None)))


class CareActions:
    def __init__(self, settings: Settings, beds: Beds, moves: Moves) -> None:
        self._settings, self._bounds, self._beds, self._moves = settings, settings.care, beds, moves

    def done_before(self, action: requests.Action) -> list[Event] | None:
        """The events of this same request, if it is a repeat."""
        done = self._beds.by_name[DAEMON].done.get(action.request_id or "")
        if done and done.digest not in (_digest(action), COPIED):
            raise MonitorError(f"request id {action.request_id!r} was used for another action")
        return done.events if done else None

    def remember(self, request_id: str | None, events: list[Event], digest: str = COPIED) -> None:
        if request_id:
            done = self._beds.by_name[DAEMON].done
            self._beds.changed.add(DAEMON)
            done[request_id] = Done(digest, events)
            if len(done) > REMEMBERED_ACTIONS:
                del done[next(iter(done))]

    def act(self, action: requests.Action, now: float, wall: datetime) -> list[Event]:
        events = self._act(action, now, wall)
        self.remember(action.request_id, events, _digest(action))
        return events

    def _act(self, action: requests.Action, now: float, wall: datetime) -> list[Event]:
        cause = Cause(None if action.by is None else _name(action.by), wall, request_id=action.request_id)
        match action:
            case requests.Acknowledge():
                return self._acknowledge(action.id, cause, wall)
            case requests.Admit():
                # Both daemons of a pair get the same request id, and so agree on the stay's.
                known_by = (action.request_id, wall.date()) if action.request_id else (wall,)
                return self.admit(action.bed, short_hash(action.bed, *known_by), cause, now)
            case requests.StartTest():
                return places.start_test(self._beds, self._settings, action.bed, action.seconds, cause)
        at = self._beds.occupied(action.bed, [])
        match action:
            case requests.Discharge():
                self._moves.end(at, cause)
            case requests.SetLimits():
                care.set_limits(at, self._checked_limits(at, action), cause, self._settings)
            case requests.Pause():
                care.pause(at, timedelta(minutes=self._checked_pause(action.minutes)), cause, late_s=0)
                self._beds.quiet.add(at.bed.name)
            case requests.StandBy():
                care.stand_by(at, cause, self._settings)
            case requests.Resume():
                care.end_quiet(at, cause)
            case requests.Transfer():
                self._moves.transfer(at, action.to_bed, cause, now)
            case requests.AddNote():
                care.note(at, "note", cause._replace(why=_checked_note(action.text)))
        return at.out

    def _acknowledge(self, alarm_id: str, cause: Cause, wall: datetime) -> list[Event]:
        out: list[Event] = []
        for at, _ in places.moments(self._beds, wall, out):
            for alarm in [one for one in at.stay.book.alarms.values() if one.id == alarm_id]:
                alarms.acknowledge(at, alarm, cause)
        if out:
            return out
        beds = self._beds.by_name.values()
        open_alarms = ((bed, alarm) for bed in beds if bed.stay for alarm in bed.stay.book.alarms.values())
        found = next(((bed, alarm) for bed, alarm in open_alarms if alarm.id == alarm_id), None)
        if found is None:
            raise MonitorError(f"no open alarm has the id {alarm_id!r}; it may have cleared")
        bed, alarm = found
        at = self._beds.daemon(wall, []) if bed.name == DAEMON else bed.moment([])
        if not alarm.shown and (worse := at.stay.book.shown_story()):
            raise MonitorError(f"that alarm has escalated to `{worse.condition}`; acknowledge {worse.id}")
        alarms.acknowledge(at, alarm, cause)
        self._beds.quiet.add(bed.name)
        return at.out

    def admit(self, name: str, stay_id: str, cause: Cause, now: float) -> list[Event]:
        assert cause.wall
        at = self._beds.listen_to(name, now).moment([])
        reached = at.time if at.stay.source.has_samples else None
        stay = self._beds.replace_stay(
            at, stay_id, "A new patient was admitted", Patient(was_admitted=True), to_us(cause.wall)
        )
        stay.slot.await_feed(now)
        at.bed.moment(at.out).announce("admitted", reached=reached, **cause.signature)
        return at.out

    def _checked_limits(self, at: Moment, wanted: requests.SetLimits) -> OwnLimits:
        bounds, usual = self._bounds, self._settings.thresholds_for(at.bed.name)
        low, severe, non_pulsatile = wanted.low_mmhg, wanted.severe_mmhg, wanted.non_pulsatile
        if low is severe is non_pulsatile is None and not wanted.reset:
            raise MonitorError("say what to change: the target, the severe limit, pulsatility, or a reset")
        if low is not None and not bounds.min_target_mmhg <= low <= bounds.max_target_mmhg:
            raise MonitorError(
                f"the target must be {bounds.min_target_mmhg} to {bounds.max_target_mmhg} mmHg, not {low}"
            )
        if severe is not None and not severe >= bounds.min_severe_mmhg:
            raise MonitorError(
                f"the severe limit must be at least {bounds.min_severe_mmhg} mmHg, not {severe:g}"
            )
        before = OwnLimits() if wanted.reset else at.stay.care.own_limits
        own = OwnLimits(
            low_mmhg=low or before.low_mmhg,
            severe_mmhg=severe or before.severe_mmhg,
            non_pulsatile=before.non_pulsatile if non_pulsatile is None else non_pulsatile,
        )
        low, severe = own.low_mmhg or usual.low_mmhg, own.severe_mmhg or usual.severe_mmhg
        if severe > low:
            raise MonitorError(
                f"the severe limit ({severe:g}) would be above the target ({low}); lower the severe limit "
                "first, or set both at once"
            )
        return own

    def _checked_pause(self, minutes: float) -> float:
        longest = self._bounds.max_pause_min
        if not 0 < minutes <= longest:
            raise MonitorError(f"a pause must be more than 0 and at most {longest} minutes, not {minutes:g}")
        return minutes
