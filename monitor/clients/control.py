"""Asking the daemon, and telling it."""

import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Self, TypeVar

from msgspec.structs import replace

from monitor.clients.connecting import Daemons, KeyFile, each_daemon
from monitor.clients.requests import Requester, events_of
from monitor.errors import DaemonUnavailableError, MonitorError, OutcomeUnknownError
from monitor.protocol import control as requests
from monitor.protocol.control import (
    MAX_BED_FILTER,
    MAX_PAGE,
    GetHistory,
    Health,
    Page,
    Snapshot,
    Strip,
    Window,
)
from monitor.protocol.events import Alarm, Care, Stored
from monitor.settings.endpoints import Endpoints

T = TypeVar("T")
Outcome = list[Stored] | MonitorError


def _attempt(action: requests.Action | requests.Report, daemon: Requester) -> Outcome:
    try:
        return daemon.act(action)
    except MonitorError as error:
        return error


def _acknowledge_alike(action: requests.Acknowledge, alarm: Alarm, daemon: Requester) -> Outcome:
    """A daemon that joined the feed later may have the same alarm under another id."""
    try:
        own = (one for bed in daemon.snapshot(alarm.bed).beds for one in bed.alarms)
        alike = next((one for one in own if one.condition == alarm.condition and one.shown), None)
        return daemon.act(replace(action, id=alike.id)) if alike else []
    except MonitorError as error:
        return error


class Control:
    """Each call waits for its answer. Not for use from several threads at once.

    Of several daemons, one that answers gets the questions, and all get the actions.
    """

    def __init__(self, endpoints: Daemons = None, *, key: KeyFile = None, timeout_s: float = 5.0) -> None:
        self._daemons = {one: Requester(one.control, key, timeout_s) for one in each_daemon(endpoints)}
        self._unanswered: requests.Action | None = None
        self._next_request_id: str | None = None
        self._last_request_id: str | None = None
        self.missed: dict[str, str] = {}
        """The daemons that did not take the last action though another did, by address, with the reason."""

    def _prefer(self, endpoints: Endpoints) -> None:
        self._daemons = {endpoints: self._daemons[endpoints]} | self._daemons

    def _ask(self, request: requests.Request, result: type[T]) -> T:
        failures = []
        for endpoints, daemon in list(self._daemons.items()):
            try:
                answer = daemon.ask(request, result)
            except DaemonUnavailableError as error:
                failures.append(str(error))
            else:
                self._prefer(endpoints)
                return answer
        raise DaemonUnavailableError("; ".join(failures))

    def health(self) -> Health:
        return self._ask(requests.GetHealth(), Health)

    def snapshot(self, *beds: str) -> Snapshot:
        """The latest status and the open alarms of these beds, or of all."""
        return self._ask(requests.GetSnapshot(beds=beds), Snapshot)

    def window(self, bed: str) -> Window:
        return self._ask(requests.GetWindow(bed=bed), Window)

    def wave(self, bed: str) -> Strip:
        """The bed's last seconds of wave. It has no samples if the bed has had none."""
        return self._ask(requests.GetWave(bed=bed), Strip)

    def strips(self, stay: str) -> list[Strip]:
        """Which strips of wave are kept for a stay's alarms, oldest first and without their samples."""
        return self._ask(requests.GetStrips(stay=stay), list[Strip])

    def strip(self, stay: str, alarm_id: str, elapsed_s: int) -> Strip:
        found = self._ask(requests.GetStrips(stay=stay, id=alarm_id, elapsed_s=elapsed_s), list[Strip])
        if not found:
            raise MonitorError("no wave is kept for that alarm")
        return found[0]

    def _pages(self) -> Callable[[GetHistory], Page]:
        """All from one daemon, since a position means nothing to another."""
        if len(self._daemons) > 1:
            self.health()
        return partial(next(iter(self._daemons.values())).ask, result=Page)

    def _following(self, beds: tuple[str, ...]) -> tuple[tuple[str, ...], Callable[[Stored], bool]]:
        """These beds with those that their patients came from, and which of all their events belong."""
        states = self.snapshot(*beds).beds if beds else []
        came_from = {stay: earlier for state in states for stay, earlier in state.came_from.items()}
        wider = tuple(dict.fromkeys([*beds, *(bed for earlier in came_from.values() for bed in earlier)]))
        if len(wider) > MAX_BED_FILTER:
            wider = ()
        return (
            wider,
            lambda event: not beds or event.bed in beds or event.bed in came_from.get(event.stay, ()),
        )

    def history(self, *beds: str) -> Iterator[Stored]:
        """Every stored event of these beds, or of all, oldest first. It follows a transferred patient."""
        (wider, belongs), ask = self._following(beds), self._pages()
        until = ask(GetHistory(limit=1, newest=True)).position
        page = Page([], 0, True)
        while page.more:
            page = ask(GetHistory(beds=wider, after=page.position, until=until))
            yield from (event for _, event in events_of(page) if belongs(event))

    def _backwards(self, *beds: str) -> Iterator[Stored]:
        """The same, newest first."""
        (wider, belongs), ask, until = self._following(beds), self._pages(), None
        while True:
            page = ask(GetHistory(beds=wider, until=until, newest=True))
            yield from (event for _, event in reversed(events_of(page)) if belongs(event))
            if not (page.more and page.positions):
                return
            until = page.positions[0] - 1

    def recent(self, bed: str, count: int) -> list[Stored]:
        """The last `count` events of a bed's history, at most 2,000, oldest first."""
        wider, belongs = self._following((bed,))
        limit = MAX_PAGE if len(wider) > 1 and 0 < count < MAX_PAGE else count
        page = self._ask(GetHistory(beds=wider, limit=limit, newest=True), Page)
        return [event for _, event in events_of(page) if belongs(event)][-count:]

    def _at_all(self, action: requests.Action | requests.Report) -> list[Outcome]:
        """At the same time, so that a dead daemon delays the answer but not the action."""
        daemons = list(self._daemons.values())
        if len(daemons) == 1:
            return [_attempt(action, daemons[0])]
        with ThreadPoolExecutor(len(daemons)) as threads:
            outcomes = list(threads.map(partial(_attempt, action), daemons))
        alarms = (event for done in outcomes if isinstance(done, list) for event in done)
        if isinstance(action, requests.Acknowledge) and isinstance(alarm := next(alarms, None), Alarm):
            for at, outcome in enumerate(outcomes):
                if type(outcome) is MonitorError:
                    outcomes[at] = _acknowledge_alike(action, alarm, daemons[at])
        return outcomes

    def _act(self, action: requests.Action) -> list[Stored]:
        """Repeating an action that got no answer does it only once."""
        if self._unanswered and replace(self._unanswered, request_id=None) == action:
            action = self._unanswered
        else:
            action = replace(action, request_id=self._next_request_id or uuid.uuid4().hex[:12])
        is_repeat, self._next_request_id = action is self._unanswered, None
        self._last_request_id, self.missed = action.request_id, {}
        outcomes = dict(
            zip((daemon.address for daemon in self._daemons.values()), self._at_all(action), strict=True)
        )
        errors = {address: error for address, error in outcomes.items() if isinstance(error, MonitorError)}
        if len(errors) < len(outcomes):
            self._unanswered, self.missed = None, {address: str(error) for address, error in errors.items()}
            return max((done for done in outcomes.values() if isinstance(done, list)), key=bool)
        # What may have been done matters most, and a refusal says more than a silence.
        error = max(
            errors.values(), key=lambda e: (isinstance(e, OutcomeUnknownError), type(e) is MonitorError)
        )
        is_open = isinstance(error, OutcomeUnknownError) or (is_repeat and type(error) is not MonitorError)
        self._unanswered = action if is_open else None
        raise error

    def _report(self, report: requests.Report) -> None:
        outcomes = self._at_all(report)
        for refusal in (outcome for outcome in outcomes if type(outcome) is MonitorError):
            raise refusal

    def _care(self, action: requests.Action) -> Care:
        return [event for event in self._act(action) if isinstance(event, Care)][-1]

    def ack(self, alarm_id: str, by: str) -> Alarm:
        return next(e for e in self._act(requests.Acknowledge(id=alarm_id, by=by)) if isinstance(e, Alarm))

    def admit(self, bed: str, by: str | None = None) -> None:
        """A new patient is in the bed: clear its alarms and start an empty window."""
        self._act(requests.Admit(bed=bed, by=by))

    def discharge(self, bed: str, by: str | None = None) -> None:
        self._act(requests.Discharge(bed=bed, by=by))

    def limits(
        self,
        bed: str,
        by: str,
        *,
        low_mmhg: int | None = None,
        severe_mmhg: float | None = None,
        non_pulsatile: bool | None = None,
        reset: bool = False,
    ) -> Care:
        """Set the patient's own limits. What is left out stays, or with `reset` goes back to the bed's."""
        wanted = requests.SetLimits(
            bed=bed,
            by=by,
            low_mmhg=low_mmhg,
            severe_mmhg=severe_mmhg,
            non_pulsatile=non_pulsatile,
            reset=reset,
        )
        return self._care(wanted)

    def pause(self, bed: str, minutes: float, by: str) -> Care:
        """Keep the bed's alarms quiet for a time. They are still shown."""
        return self._care(requests.Pause(bed=bed, minutes=minutes, by=by))

    def standby(self, bed: str, by: str) -> Care:
        """Close the bed's alarms, and stop monitoring it until a good signal is back."""
        return self._care(requests.StandBy(bed=bed, by=by))

    def resume(self, bed: str, by: str) -> Care:
        return self._care(requests.Resume(bed=bed, by=by))

    def transfer(self, bed: str, to_bed: str, by: str) -> Care:
        """Move the patient to an empty bed, with their window, alarms, limits and history."""
        return self._care(requests.Transfer(bed=bed, to_bed=to_bed, by=by))

    def note(self, bed: str, text: str, by: str) -> Care:
        return self._care(requests.AddNote(bed=bed, text=text, by=by))

    def close(self) -> None:
        for daemon in self._daemons.values():
            daemon.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
