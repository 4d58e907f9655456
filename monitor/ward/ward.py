"""Batches of packets to events."""

import math
import weakref
from collections.abc import Callable, Iterator
from functools import partial
from itertools import repeat

import numpy as np

from kernels.layout import AWAITED, CHANGE, DONE, MINUTE, NOTICE, REFERRED, SECOND, WAITING, Table
from monitor.errors import MonitorError
from monitor.protocol.events import QUALITY_NAMES, Alarm, Event, Second, Verdict, Wave
from monitor.protocol.notices import Cuff, Notice, Pace, read_notice
from monitor.protocol.packets import Batch, decode, from_us, trusted
from monitor.protocol.waves import KeptStrip, samples_of
from monitor.settings.schema import Settings
from monitor.ward import care, seconds
from monitor.ward.actions import CareActions
from monitor.ward.bed import Bed, Cause, Moment
from monitor.ward.book import recalls
from monitor.ward.census.adt import Adt
from monitor.ward.census.beds import Beds
from monitor.ward.census.identity import Identities
from monitor.ward.census.moves import Moves
from monitor.ward.columns import Columns
from monitor.ward.engine import Engine, packet_table
from monitor.ward.intake import Intake
from monitor.ward.minutes import Minutes
from monitor.ward.rows import Row, as_bytes, or_none, rows_of
from monitor.ward.source import cuffs, feeds, gaps, rivals
from monitor.ward.source.feeds import Feeds
from monitor.ward.stay import Stay
from monitor.ward.timers import Timers


def _second(at: Moment, row: Row) -> Second:
    return Second(**at.live_stamp(), map=or_none(row.map), quality=QUALITY_NAMES[row.quality[0]])


class Ward:
    def __init__(self, settings: Settings, capacity: int, keep_wave: bool = False) -> None:
        self.settings = settings
        self.engine = Engine(settings, capacity, keep_wave)
        self.beds = Beds(settings, self.engine)
        self.feeds = Feeds(settings, self.beds.by_slot, self.engine)
        self.timers = Timers(settings, self.beds)
        self.moves = moves = Moves(self.beds)
        # With no cycle, a ward's arrays are freed as soon as its record is done, and not thousands later.
        run_held = partial(Ward._run_held, weakref.proxy(self))
        identities = Identities(settings, self.beds, moves, run_held)
        self.care = CareActions(settings, self.beds, moves)
        self.adt = Adt(settings, self.beds, moves, identities)
        self._intake = Intake(settings, self.beds, self.feeds, identities, run_held)
        self._minutes = Minutes(settings)
        self.strips: list[KeptStrip] = []
        """The wave that led to the latest alarms, until someone takes it to be stored."""
        self.attend: Callable[[Moment], None] | None = None
        """Offline: someone who acts at once on what the samples cause, in the middle of a batch."""

        self.columns: Columns | None = None

    def tabulate(self, statuses: bool) -> Columns:
        """For a ward of one bed: keep its minutes as a table. That is far quicker with no `statuses`."""
        self._minutes.makes_statuses = statuses
        self.columns = Columns(self.settings, self.beds, self._minutes)
        return self.columns

    @property
    def wild_packets(self) -> int:
        return self._intake.timeline.wild_packets

    def warm_up(self) -> None:
        """Compile the kernels, or load them from the cache, before the first packet needs them."""
        batch = decode([b""])
        rows = self.engine.run(packet_table(batch), batch.samples, 0.0)
        self.engine.forecaster.step(rows)

    def take(self, batch: Batch, now: float = 0.0, wall_s: float = math.nan) -> Iterator[list[Event]]:
        """The batch's events, a round at a time. At each yield the beds' state matches the events so far.

        Refusals and duplicates are written to the batch. `now` is any steady clock's reading, and
        `wall_s` the time since 1970, without which no source is late.
        """
        table, opened = packet_table(batch), list[Bed]()
        verdicts, self._intake.timeline.wall_s = table["verdict"], wall_s
        self._find_slots(batch, table, opened, now)
        while True:
            events: list[Event] = []
            self._run(table, batch, now, wall_s, events)
            for at in np.flatnonzero(verdicts == REFERRED).tolist():
                may_move, moves = table["bedside"][at] or table["kind"][at] == NOTICE, self.beds.moves
                if may_move:  # while the slots still mean what they did
                    self._intake.review_resends(table, now, events)
                self._refer(batch, table, at, now, wall_s, events)
                if may_move and moves != self.beds.moves:
                    self._find_slots(batch, table, opened, now)
            if self.feeds.silent:
                self._clear_silence(table, now, events)
            if done := (verdicts == DONE).all():
                self._intake.review_resends(table, now, events)
            if events:
                yield events
            if done:
                break
        batch.duplicates = table["duplicates"]
        for bed in opened:
            if bed.stay and not (bed.seqs or bed.stay.patient.arriving):  # an end is no reason to open a bed
                self.beds.empty(bed)

    def _refer(
        self, batch: Batch, table: Table, at: int, now: float, wall_s: float, out: list[Event]
    ) -> None:
        taken = False
        try:
            if table["kind"][at] == NOTICE:
                self._take_notice(read_notice(batch.frame(at)), now, wall_s, out)
            else:
                taken = self._intake.vet(table[at], batch.frame(at), now, out)
        except MonitorError as error:
            batch.refusals[at] = str(error)
        table["verdict"][at], table["vetted"][at] = WAITING if taken else DONE, True

    def _take_notice(self, notice: Notice | Cuff | Pace, now: float, wall_s: float, out: list[Event]) -> None:
        if isinstance(notice, Notice):
            wall = from_us(notice.at_us if math.isnan(wall_s) else round(wall_s * 1e6))
            self.adt.take(notice, now, wall, out)
            return
        bed = self.beds.by_name.get(notice.bed)
        if bed is None or bed.stay is None or bed.stay.is_vacant:
            return  # it is no reason to open a bed
        if isinstance(notice, Pace):
            feeds.expect_batches(bed.stay, notice)
        else:
            self._intake.take_cuff(bed.moment(out), notice, wall_s)

    def _find_slots(self, batch: Batch, table: Table, opened: list[Bed], now: float) -> None:
        """For the packets that are still to be run."""
        names, known = batch.headers["bed"].tolist(), self.beds.slots_by_wire_name
        slots = np.fromiter(map(known.get, names, repeat(0)), np.int64, len(names))
        to_run = (table["verdict"] != DONE) & (table["kind"] != NOTICE)
        for at in np.flatnonzero(to_run & (slots == 0)).tolist():
            try:
                if names[at] not in known:
                    opened.append(self.beds.listen_to(names[at].decode(), now, in_use=slots))
                slots[at] = known[names[at]]
            except (UnicodeDecodeError, MonitorError) as error:
                batch.refusals[at] = (
                    str(error) if isinstance(error, MonitorError) else "the bed name is not UTF-8"
                )
                table["verdict"][at] = DONE
        table["slot"][to_run] = slots[to_run]

    def _run_held(self, stay: Stay, frame: bytes, now: float, out: list[Event]) -> None:
        batch = trusted(frame)
        table = packet_table(batch)
        table["slot"], table["vetted"] = stay.slot.number, True
        if table["bedside"][0]:
            gaps.note(stay, table[0])
        self._run(table, batch, now, math.nan, out)

    def _run(self, table: Table, batch: Batch, now: float, wall_s: float, out: list[Event]) -> None:
        rows, first = self.engine.run(table, batch.samples, now, wall_s), len(out)
        self._interpret(rows, out)
        if waves := self.engine.waves:
            self._keep_strips(out[first:])
            self._show_waves(waves.watched(), out)
            waves.end_round()

    def _keep_strips(self, events: list[Event]) -> None:
        for alarm in events:
            if isinstance(alarm, Alarm) and alarm.priority != "low" and alarm.state != "cleared":
                stay = self.beds.by_name[alarm.bed].stay
                is_news = alarm.calls or alarm.paused or alarm.raised_s == alarm.elapsed_s
                if stay and is_news and (packed := stay.slot.strip(alarm.elapsed_s)):
                    self.strips.append(KeptStrip(stay.id, alarm.id, alarm.elapsed_s, packed))

    def _show_waves(self, watched: Table, out: list[Event]) -> None:
        for second in watched:
            at = self.beds.by_slot[int(second["slot"])].moment(out, int(second["elapsed_s"]))
            if not at.stay.is_vacant:
                quality, samples = QUALITY_NAMES[second["quality"]], samples_of(second["tenths"])
                out.append(Wave(**at.live_stamp(), quality=quality, samples=samples))

    def _clear_silence(self, table: Table, now: float, out: list[Event]) -> None:
        for number in sorted(self.feeds.silent.intersection(table["slot"].tolist())):
            bed = self.beds.by_slot.get(number)
            if bed and bed.stay and bed.stay.slot.heard == now:
                self.feeds.hear(bed.moment(out))

    def _forecast(self, rows: Table) -> list[dict[str, Verdict]] | None:
        is_minute = rows["what"] == MINUTE
        if is_minute.all():
            return self.engine.forecaster.step(rows)
        if not is_minute.any():
            return None
        minutes = as_bytes(rows)[is_minute]
        verdicts = self.engine.forecaster.step(minutes.view(rows.dtype))
        as_bytes(rows)[is_minute] = minutes
        return verdicts

    def _close_minute(self, at: Moment, row: Row, verdicts: dict[str, Verdict]) -> None:
        source, backlog = at.stay.source, self._intake.backlog
        if source.filled:
            backlog.close_minute(at, row, partial(self._minutes.close, at, verdicts=verdicts))
        else:
            self._minutes.close(at, row, verdicts)
        rivals.close_minute(at)
        if source.gaps or source.filled:
            gaps.forget_before(at.stay, at.elapsed_s - backlog.kept_s)
        if source.batches:
            feeds.close_minute(at)
        if source.cuff:
            cuffs.close_minute(at, row, self.settings)
            self._intake.tell_cuff(at)

    def _interpret(self, rows: Table, out: list[Event]) -> None:
        if not len(rows):
            return
        verdicts = iter(self._forecast(rows) or ())
        for row in self.columns.walk(rows, out) if self.columns else rows_of(rows):
            at = self.beds.by_slot[row.slot].moment(out, row.elapsed_s)
            of_minute = next(verdicts, {}) if row.what == MINUTE else None
            if at.stay.source.is_silent:
                self.feeds.hear(at)  # first, or the row's own alarms would say that there is no signal
            if at.stay.is_vacant and not (row.what == CHANGE and row.changed & AWAITED):
                continue
            if row.what == SECOND:
                out.append(_second(at, row))
                continue
            care.end_pause_if_due(at)
            if of_minute is not None:
                self._close_minute(at, row, of_minute)
            else:
                seconds.follow(at, row, self.settings)
            if at.stay.care.pause and recalls.breaks_pause(at, row, self.settings):
                care.resume(at, Cause(why="A collapse has ended the pause"))
            if self.attend and at.stay.book.alarms:
                self.attend(at)
