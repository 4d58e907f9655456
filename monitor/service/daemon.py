"""The daemon's one loop. Nothing in it waits for a feed, a subscriber or the disk."""

import gc
import logging
import sys
import threading
import time
from collections import Counter
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path

import structlog
import zmq

from monitor.errors import MonitorError
from monitor.logs import LimitedLog
from monitor.protocol import control as requests
from monitor.protocol.events import Alarm, Care, Event, Heartbeat, Stream, encode, type_of
from monitor.protocol.names import DAEMON
from monitor.protocol.packets import Batch
from monitor.service import folder, supervision
from monitor.service.checkpoints import Checkpoints
from monitor.service.control import ControlSocket
from monitor.service.ingest import Ingest
from monitor.service.journal import LAST_COMMIT_S, Journal
from monitor.service.metrics import MetricsServer
from monitor.service.partner import Partner
from monitor.service.parts import Parts
from monitor.service.publisher import Publisher
from monitor.service.senders import Senders
from monitor.service.sockets import Sockets
from monitor.service.writer import PATIENCE_S
from monitor.settings.schema import Settings
from monitor.ward import places, views
from monitor.ward.saving.beds import restore_beds, save_beds
from monitor.ward.source.feeds import RECONNECT_S
from monitor.ward.ward import Ward

TICK_S = 0.1
HEARTBEAT_S = 1.0
STALL_S, WAKE_S = 1.0, 0.3
BURST_S, BURST_EVENTS = 1.0, 50

log = structlog.get_logger(__name__)


def _wall() -> datetime:
    return datetime.now(UTC)


class Daemon:
    def __init__(self, settings: Settings, state: Path, cleanup: ExitStack) -> None:
        self._settings, self._version = settings, version("ahe-monitor")
        self._state = str(state)
        cleanup.enter_context(folder.lock(state))
        sockets = cleanup.enter_context(closing(Sockets(settings)))
        self._ingest = Ingest(sockets)
        self._publisher = Publisher(sockets, settings.limits.subscriber_queue)
        self._control = ControlSocket(sockets, self._answer)

        contents = folder.read_contents(state)
        # Lowering the limit must not throw out a patient.
        capacity = max(settings.limits.max_beds, sum(bool(bed.state) for bed in contents.beds))
        self._ward = Ward(settings, capacity, keep_wave=True)
        self._ward.beds.want(self._publisher.is_wanted)
        self._ward.warm_up()
        restore_beds(self._ward, contents.todays_beds(settings))
        self._timers, self._feeds, self._saved_at = self._ward.timers, self._ward.feeds, contents.saved_at
        save = partial(save_beds, self._ward)
        self._journal = cleanup.enter_context(closing(Journal(state, contents, settings.journal, save)))
        self._checkpoints = Checkpoints(self._ward, self._journal, self._ingest)

        self._alarm_log = LimitedLog(__name__, lines=100)
        self._started = self._drained_at = time.monotonic()
        self._next_tick = self._next_heartbeat = self._burst_at = self._awake_at = 0.0
        self._held: Batch | None = None  # until the partner's journal has been read
        self._was_in_trouble = True  # the last run may have been
        self._senders, self._partner = Senders(settings, self._started), None
        self._parts = Parts(settings, self._started, has_run_before=bool(contents.runs))
        if settings.partner:
            partner = Partner(self._ward, self._journal.id, self._started)
            self._partner = cleanup.enter_context(closing(partner))
        self._metrics, self._last_health = None, self._health()
        if settings.metrics.port:
            metrics = MetricsServer(settings.metrics, self._last_health, self._readings())
            self._metrics = cleanup.enter_context(closing(metrics))
        for condition, problem in (
            ("journal-damaged", contents.damage),
            ("journal-replaced", contents.replaced),
        ):
            if problem:  # an earlier one may still be open, about another time
                self._emit(
                    self._timers.report(condition, None, _wall())
                    + self._timers.report(condition, problem, _wall())
                )
        self._journal.writer.start()
        self._journal.writer.wait(PATIENCE_S)

    def run(self, stop: threading.Event) -> None:
        poller, bell = zmq.Poller(), self._journal.bell.fileno()
        for socket in (self._ingest.socket, self._publisher.socket, self._control.socket, bell):
            poller.register(socket, zmq.POLLIN)
        sys.setswitchinterval(0.001)  # the journal's threads need the interpreter only for moments
        self._feeds.resume(self._saved_at, time.monotonic(), _wall())
        gc.freeze()  # or each full collection would walk everything that the imports made
        supervision.notify("READY=1")
        supervision.still_alive()
        endpoints = self._settings.endpoints
        log.info(
            "ready",
            ingest=endpoints.ingest,
            events=endpoints.events,
            control=endpoints.control,
            profile=self._settings.profile,
            beds=self._health().beds,
            state=self._state,
            notice="research software, not a medical device",
        )
        quiet_at = turned_at = time.monotonic()
        while not stop.is_set():
            ready = dict(poller.poll(1 if self._checkpoints.busy or self._held else int(TICK_S * 500)))
            if bell in ready:
                self._journal.hush()
            self._release()
            if self._publisher.socket in ready:
                self._note_subscribers()
            self._take_samples()
            self._control.serve(self._journal)
            now = time.monotonic()
            if now - turned_at > STALL_S:
                self._awake_at = now + WAKE_S
            turned_at = now
            # Housekeeping waits for a burst to pass, but not for an overload.
            if self._ingest.drained and now - self._burst_at > TICK_S:
                quiet_at = now
            if not 0 < now - quiet_at < BURST_S:
                self._checkpoints.step(now)
            if now >= self._next_tick:
                self._next_tick = now + TICK_S
                self._tick(now)
        supervision.stopping()
        self._checkpoints.save_all()
        self._journal.writer.wait(PATIENCE_S)
        self._release()
        self._journal.writer.wait(LAST_COMMIT_S)
        self._release()
        log.info("stopped")

    def _note_subscribers(self) -> None:
        joined, audience_changed = self._publisher.read_subscriptions()
        if audience_changed:
            self._ward.beds.want(self._publisher.is_wanted)
        if joined:
            self._send_heartbeat()

    def _take_samples(self) -> None:
        partner = self._partner
        if partner:
            self._emit(partner.catch_up(time.monotonic(), _wall()))
        batch, self._held, now = self._held or self._ingest.receive(), None, time.monotonic()
        if batch and partner and partner.holds_samples(now):
            self._held = batch
            time.sleep(TICK_S / 10)
            return
        if self._ingest.drained:
            self._drained_at = now
        if batch is None:
            return
        for events in (partner.ledger if partner else self._ward).take(batch, now, time.time()):
            self._emit(events)
            self._release()
            self._beat(time.monotonic())
        self._ingest.answer(batch)
        if partner:
            partner.note_samples(time.monotonic())

    def _release(self) -> None:
        """Send out whatever need wait no longer for its commit."""
        trouble = self._journal.writer.trouble()
        if trouble or self._was_in_trouble:
            # Ahead of the events that it is about, so that nobody takes those for stored.
            problem = trouble and f"Events are not being stored: {trouble}"
            self._emit(self._timers.report("not-storing", problem, _wall()), ahead=bool(trouble))
        self._was_in_trouble = bool(trouble)
        self._publisher.publish(self._journal.release(even_unstored=bool(trouble)))
        self._control.send_replies(self._journal)
        self._checkpoints.confirm(in_trouble=bool(trouble))

    def _emit(self, events: list[Event], ahead: bool = False) -> None:
        if not events:
            return
        before = self._journal.writer.position
        self._timers.note_calls(events, _wall())
        if self._ward.strips:
            self._journal.writer.keep(self._ward.strips)
            self._ward.strips = []
        messages = [(event.bed, type_of(event), encode(event)) for event in events]
        self._journal.write(messages, ahead)
        if self._journal.writer.position - before >= BURST_EVENTS:
            self._burst_at = time.monotonic()
        for event in events:
            if isinstance(event, Alarm):
                self._alarm_log.write(
                    logging.WARNING if event.calls else logging.INFO,
                    "alarm",
                    bed=event.bed,
                    condition=event.condition,
                    state=event.state,
                    id=event.id,
                    detail=event.message,
                )
            elif isinstance(event, Care):  # without its text, which may name the patient
                self._alarm_log.write(logging.INFO, "care", bed=event.bed, action=event.action)
            elif isinstance(event, Stream):
                self._alarm_log.write(logging.INFO, "stream", bed=event.bed, state=event.state)

    def _tick(self, now: float) -> None:
        wall = _wall()
        overloaded = now - self._drained_at > self._settings.alarms.overload_after_s
        behind = "Samples arrive faster than they can be handled: results are late" if overloaded else None
        events = self._timers.report("overload", behind, wall)
        full = "A bed was refused and is not monitored: discharge some, or raise limits.max_beds"
        events += self._timers.report("ward-full", full if self._ward.beds.turned_away else None, wall)
        # A bed whose packets are still queued is not silent. After a stall, libzmq has yet to read them.
        if overloaded or now >= self._awake_at:
            events += self._ward.adt.follow_up(now if overloaded else self._drained_at, wall)
            events += self._feeds.notice_silence(now if overloaded else self._drained_at, wall)
        if not overloaded:  # which says the same of every bed
            events += self._feeds.notice_lateness(now, wall)
        partner, is_well = self._partner, (True, None)
        checks = {
            "partner-lost": partner.check_spare(self._last_health, now) if partner else is_well,
            "partner-differs": partner.check_agreement(now) if partner else is_well,
            "not-delivering": self._senders.check(now),
        }
        # After a stall, the parts' reports are still queued too.
        if now >= self._awake_at and not overloaded:
            checks |= self._parts.check(now)
            if (refused := self._parts.refused(now)) is not None:
                events += places.follow_refusals(self._ward.beds, refused, wall)
        for condition, (is_known, problem) in checks.items():
            if is_known:
                events += self._timers.report(condition, problem, wall, renew=condition != "partner-lost")
        events += self._timers.end_quiet(wall)
        self._emit(events)
        self._beat(now)

    def _beat(self, now: float) -> None:
        if now >= self._next_heartbeat:
            self._next_heartbeat = now + HEARTBEAT_S
            self._send_heartbeat()
            supervision.still_alive()
            if self._metrics or self._partner:
                self._last_health = self._health()
            if self._metrics:
                self._metrics.update(self._last_health, self._readings())

    def _readings(self) -> list[views.Reading]:
        return views.readings(self._ward) if self._settings.metrics.beds else []

    def _uptime_s(self) -> float:
        return round(time.monotonic() - self._started, 3)

    def _send_heartbeat(self) -> None:
        now = time.monotonic()
        if self._uptime_s() < 2 * RECONNECT_S and not self._feeds.all_accounted_for(now):
            # Subscribers would take a status from before the outage for current.
            self._next_heartbeat = now
            return
        heartbeat = Heartbeat(
            journal=self._journal.id,
            run=self._journal.run,
            run_position=self._journal.run_position,
            position=self._journal.released_position,
            uptime_s=self._uptime_s(),
        )
        self._publisher.heartbeat(heartbeat)

    def _health(self) -> requests.Health:
        ingest, levels, shown = self._ingest, views.levels(self._ward), views.shown_alarms(self._ward)
        own = (
            one
            for one in shown
            if one.condition == "refused" or (one.bed == DAEMON and one.priority != "low")
        )
        return requests.Health(
            release=self._version,
            profile=self._settings.profile,
            uptime_s=round(self._uptime_s(), 1),
            beds=sum(levels.values()),
            levels=levels,
            alarms=dict(Counter(alarm.condition for alarm in shown)),
            problems=[alarm.message for alarm in own],
            packets=ingest.packets,
            refused_packets=ingest.refused,
            duplicate_samples=ingest.duplicates,
            wild_packets=self._ward.wild_packets,
            events=self._journal.writer.position - self._journal.run_position,
            journal_bytes=self._journal.writer.size_bytes,
            journal=self._journal.id,
            heard=self._feeds.count_heard(time.monotonic()),
            pair=self._partner.standing(time.monotonic()) if self._partner else None,
            differences=self._partner.count_differences(time.monotonic()) if self._partner else 0,
            parts=self._parts.states(time.monotonic(), self._senders.check(time.monotonic())),
        )

    def _answer(self, request: requests.Request) -> object:
        match request:
            case requests.GetHealth():
                return self._health()
            case requests.GetSnapshot():
                return requests.Snapshot(
                    run=self._journal.run,
                    position=self._journal.writer.position,
                    beds=views.states(self._ward, request.beds),
                    uptime_s=self._uptime_s(),
                    earlier_runs=self._journal.earlier_runs,
                )
            case requests.GetHistory() | requests.GetStrips():
                return self._journal.history.ask(request)
            case requests.GetWindow():
                return views.window(self._ward, request.bed)
            case requests.GetWave():
                return views.wave(self._ward, request.bed)
            case requests.GetReceipts():
                receipts = self._parts.receipts(request.call, time.monotonic())
                if self._metrics:
                    self._metrics.add_receipt(request.call, receipts)
                return receipts
            case requests.PartReport():
                self._parts.take(request, time.monotonic())
                return []
            case requests.Report():
                self._senders.take(request, time.monotonic())
                return []
        return self._act(request)

    def _act(self, action: requests.Action) -> list[Event]:
        if (events := self._ward.care.done_before(action)) is not None:
            return events
        deadline = action.deadline
        if deadline and (deadline.run != self._journal.run or self._uptime_s() > deadline.uptime_s):
            raise MonitorError("the request expired before the daemon read it; nothing was done")
        events = self._ward.care.act(action, time.monotonic(), _wall())
        if self._partner:
            self._partner.ledger.note_own(events, time.monotonic())
        self._emit(events)
        return events


def serve(settings: Settings, state: Path, stop: threading.Event) -> None:
    """Run until `stop` is set."""
    with ExitStack() as cleanup:
        Daemon(settings, state, cleanup).run(stop)
