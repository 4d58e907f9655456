"""Asking the daemon, and telling it."""

import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Self, TypeVar

from msgspec.structs import replace

from monitor.clients.connecting import Daemons, KeyFile, each_daemon
from monitor.clients.requests import Requester, events_of, pages_from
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
    An action that has been done under its `request_id` is not done again.
    """

    def __init__(self, endpoints: Daemons = None, *, key: KeyFile = None, timeout_s: float = 5.0) -> None:
        self._daemons = {one: Requester(one.control, key, timeout_s) for one in each_daemon(endpoints)}
        self._unanswered: requests.Action | None = None
        self.last_request_id = ""
        self.missed: dict[str, str] = {}
        """The daemons that did not take the last action though another did, by address, with the reason."""

    def _ask(self, request: requests.Request, result: type[T]) -> T:
        failures = []
        for endpoints, daemon in list(self._daemons.items()):
            try:
                answer = daemon.ask(request, result)
            except DaemonUnavailableError as error:
                failures.append(str(error))
            else:
                self._daemons = {endpoints: daemon} | self._daemons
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

    def history(self, *beds: str, newest_first: bool = False) -> Iterator[Stored]:
        """Every stored event of these beds, or of all. It follows a transferred patient."""
        (wider, belongs), ask = self._following(beds), self._pages()
        request = GetHistory(beds=wider, until=ask(GetHistory(limit=1, newest=True)).position)
        for page in pages_from(ask, replace(request, newest=newest_first)):
            yield from (event for _, event in events_of(page)[:: -1 if newest_first else 1] if belongs(event))

    def recent(self, bed: str, count: int) -> list[Stored]:
        """The last `count` events of a bed's history, at most 2,000, oldest first."""
        wider, belongs = self._following((bed,))
        limit = MAX_PAGE if len(wider) > 1 and 0 < count < MAX_PAGE else count
        page = self._ask(GetHistory(beds=wider, limit=limit, newest=True), Page)
        return [event for _, event in events_of(page) if belongs(event)][-count:]

    def _at_all(self, action: requests.Action | requests.Report) -> dict[str, Outcome]:
        """By address. At the same time, so that a dead daemon delays the answer but not the action."""
        daemons = list(self._daemons.values())
        if len(daemons) == 1:
            return {daemons[0].address: _attempt(action, daemons[0])}
        with ThreadPoolExecutor(len(daemons)) as threads:
            outcomes = list(threads.map(partial(_attempt, action), daemons))
        alarms = (event for done in outcomes if isinstance(done, list) for event in done)
        if isinstance(action, requests.Acknowledge) and isinstance(alarm := next(alarms, None), Alarm):
            for at, outcome in enumerate(outcomes):
                if type(outcome) is MonitorError:
                    outcomes[at] = _acknowledge_alike(action, alarm, daemons[at])
        return {daemon.address: outcome for daemon, outcome in zip(daemons, outcomes, strict=True)}

    def _act(self, action: requests.Action) -> list[Stored]:
        """Repeating an action that got no answer does it only once."""
        earlier = self._unanswered
        is_repeat = earlier and action in (earlier, replace(earlier, request_id=None))
        request_id = self.last_request_id if is_repeat else action.request_id or uuid.uuid4().hex[:12]
        action, self.last_request_id, self.missed = replace(action, request_id=request_id), request_id, {}
        outcomes = self._at_all(action)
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

    def _care(self, action: requests.Action) -> Care:
        return [event for event in self._act(action) if isinstance(event, Care)][-1]

    def ack(self, alarm_id: str, by: str, *, request_id: str | None = None) -> Alarm:
        events = self._act(requests.Acknowledge(id=alarm_id, by=by, request_id=request_id))
        return next(event for event in events if isinstance(event, Alarm))

    def admit(self, bed: str, by: str | None = None, *, request_id: str | None = None) -> None:
        """A new patient is in the bed: clear its alarms and start an empty window."""
        self._act(requests.Admit(bed=bed, by=by, request_id=request_id))

    def discharge(self, bed: str, by: str | None = None, *, request_id: str | None = None) -> None:
        self._act(requests.Discharge(bed=bed, by=by, request_id=request_id))

    def limits(
        self,
        bed: str,
        by: str,
        *,
        low_mmhg: int | None = None,
        severe_mmhg: float | None = None,
        non_pulsatile: bool | None = None,
        reset: bool = False,
        request_id: str | None = None,
    ) -> Care:
        """Set the patient's own limits. What is left out stays, or with `reset` goes back to the bed's."""
        wanted = requests.SetLimits(bed, by, low_mmhg, severe_mmhg, non_pulsatile, reset)
        return self._care(replace(wanted, request_id=request_id))

    def pause(self, bed: str, minutes: float, by: str, *, request_id: str | None = None) -> Care:
        """Keep the bed's alarms quiet for a time. They are still shown."""
        return self._care(requests.Pause(bed=bed, minutes=minutes, by=by, request_id=request_id))

    def standby(self, bed: str, by: str, *, request_id: str | None = None) -> Care:
        """Close the bed's alarms, and stop monitoring it until a good signal is back."""
        return self._care(requests.StandBy(bed=bed, by=by, request_id=request_id))

    def resume(self, bed: str, by: str, *, request_id: str | None = None) -> Care:
        return self._care(requests.Resume(bed=bed, by=by, request_id=request_id))

    def transfer(self, bed: str, to_bed: str, by: str, *, request_id: str | None = None) -> Care:
        """Move the patient to an empty bed, with their window, alarms, limits and history."""
        return self._care(requests.Transfer(bed=bed, to_bed=to_bed, by=by, request_id=request_id))

    def note(self, bed: str, text: str, by: str, *, request_id: str | None = None) -> Care:
        return self._care(requests.AddNote(bed=bed, text=text, by=by, request_id=request_id))

    def close(self) -> None:
        for daemon in self._daemons.values():
            daemon.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class RawControl(Control):
    """For the project's own programs, which also speak in the protocol's messages. Not public."""

    def prefer(self, endpoints: Endpoints) -> None:
        """Ask this daemon first, until it fails to answer."""
        self._daemons = {endpoints: self._daemons[endpoints]} | self._daemons

    def pages(self, request: GetHistory) -> Iterator[Page]:
        return pages_from(self._pages(), request)

    def act(self, action: requests.Action) -> list[Stored]:
        return self._act(action)

    def receipts(self, call: str) -> list[requests.Receipts]:
        """From each daemon that took the test."""
        found = []
        for daemon in self._daemons.values():
            if daemon.address not in self.missed:
                with suppress(DaemonUnavailableError):
                    found.append(daemon.ask(requests.GetReceipts(call=call), requests.Receipts))
        return found

    def report(self, report: requests.Report) -> None:
        """Raises for a refusal, but not for a daemon that does not answer."""
        for outcome in self._at_all(report).values():
            if type(outcome) is MonitorError:
                raise outcome
