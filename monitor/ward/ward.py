"""Batches of packets to events."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from kernels.layout import DONE, MINUTE, PULSE_LOST, REFERRED, SECOND, WAITING, Table
from monitor.errors import MonitorError
from monitor.forecast.forecaster import Forecaster
from monitor.protocol.events import QUALITY_NAMES, Event, Second
from monitor.protocol.packets import Batch, decode, trusted
from monitor.settings.schema import Settings
from monitor.ward import alarms
from monitor.ward.bed import Bed
from monitor.ward.beds import Beds
from monitor.ward.engine import Engine, packet_table
from monitor.ward.minutes import Row, close_minute, mmhg
from monitor.ward.old_samples import OldSamples
from monitor.ward.timeline import Timeline


class Ward:
    def __init__(self, settings: Settings, capacity: int) -> None:
        self.settings = settings
        self._engine = Engine(settings, capacity)
        self.beds = Beds(settings, self._engine.bank)
        self.forecaster = Forecaster(settings.forecast, capacity)
        self.timeline = Timeline(settings, self.beds, self._run_held)
        self.silent: set[int] = set()
        """Slots with a `feed-silent` alarm, which their next new sample clears."""
        self._old_samples = OldSamples(settings, self.beds, self.silent)

    def warm_up(self) -> None:
        """Compile the kernels, or load them from the cache, before the first packet needs them."""
        batch = decode([b""])
        rows = self._engine.run(packet_table(batch, np.zeros(1, np.int64)), batch.samples, 0.0)
        self.forecaster.step(rows)

    def take(self, batch: Batch, now: float = 0.0) -> Iterator[list[Event]]:
        """The batch's events, a round at a time. At each yield the beds' state matches the events so far.

        Refusals and duplicates are written to the batch. `now` is any steady clock's reading.
        """
        slots, placed = self._find_slots(batch, now)
        table = packet_table(batch, slots)
        verdicts = table["verdict"]
        while True:
            events: list[Event] = []
            self._interpret(self._engine.run(table, batch.samples, now), events)
            for at in np.flatnonzero(verdicts == REFERRED).tolist():
                try:
                    taken = self.timeline.vet(table[at], batch.frames[at], now, events)
                except MonitorError as error:
                    taken, batch.refusals[at] = False, str(error)
                verdicts[at], table["vetted"][at] = WAITING if taken else DONE, True
            if self.silent:
                self._clear_silence(table, now, events)
            if done := (verdicts == DONE).all():
                self._old_samples.review(table, now, events)
            if events:
                yield events
            if done:
                break
        batch.duplicates = table["duplicates"]
        for bed in placed:
            if not bed.running:  # an end or a resend is no reason to open a bed
                self.beds.release(bed)
                if not bed.seqs:
                    del self.beds.by_name[bed.name]

    def _find_slots(self, batch: Batch, now: float) -> tuple[NDArray[np.int64], list[Bed]]:
        names, known = batch.headers["bed"].tolist(), self.beds.slots_by_wire_name
        slots = np.array([known.get(name, -1) for name in names], np.int64)
        placed = []
        for at in np.flatnonzero(slots < 0).tolist():
            if at in batch.refusals:
                continue
            try:
                if names[at] not in known:
                    placed.append(self.beds.place(names[at].decode(), now))
                slots[at] = known[names[at]]
            except UnicodeDecodeError:
                batch.refusals[at] = "the bed name is not UTF-8"
            except MonitorError as error:
                batch.refusals[at] = str(error)
        return slots, placed

    def _run_held(self, bed: Bed, frame: bytes, now: float, out: list[Event]) -> None:
        batch = trusted(frame)
        table = packet_table(batch, np.array([bed.slot]))
        table["vetted"] = True
        self._interpret(self._engine.run(table, batch.samples, now), out)

    def _clear_silence(self, table: Table, now: float, out: list[Event]) -> None:
        heard = self.beds.bank.slots["heard"]
        for slot in sorted(self.silent.intersection(table["slot"].tolist())):
            if heard[slot] == now:
                self.silent.remove(slot)
                if bed := self.beds.by_slot.get(slot):
                    self.beds.sync(bed)
                    alarms.clear(bed, "feed-silent", "Samples are arriving again", out)

    def _interpret(self, rows: Table, out: list[Event]) -> None:
        if not len(rows):
            return
        by_slot, demo = self.beds.by_slot, self.beds.bank.beds["demo"]
        # Forecasts start from these too, so that the statuses are enough to work one out again.
        for name in ("map", "systolic", "diastolic"):
            rows[name] = rows[name].round(2)
        minutes = rows[rows["what"] == MINUTE]
        predictions = iter(self.forecaster.step(minutes) if len(minutes) else ())
        for row in map(Row._make, zip(*(rows[name].tolist() for name in Row._fields), strict=True)):
            bed = by_slot[row.slot]
            bed.elapsed_s = row.elapsed_s
            if row.what == MINUTE:
                close_minute(bed, row, self.settings, bool(demo[row.slot]), *next(predictions), out)
            elif row.what == SECOND:
                second = Second(
                    bed=bed.name, stay=bed.stay, seq=row.elapsed_s, elapsed_s=row.elapsed_s, time=bed.time,
                    map=mmhg(row.map), quality=QUALITY_NAMES[row.quality[0]],
                )  # fmt: skip
                out.append(second)
            elif row.what == PULSE_LOST:
                alarms.raise_technical(bed, "no-pulse", "No pulse: check the patient, then the line", out)
            else:
                alarms.clear(bed, "no-pulse", "The pulse is back", out)
