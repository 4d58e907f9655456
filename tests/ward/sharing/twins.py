"""Two wards as a pair, in-process and on a simulated clock. `b` is the one that things happen to."""

import itertools
from datetime import timedelta

import msgspec
import numpy as np

from monitor import Alarm, Care, MonitorError, Stream
from monitor.clients.differences import differences_in
from monitor.protocol.packets import StreamHeader, decode
from monitor.ward.bed import Bookmark
from monitor.ward.sharing.deeds import Sieve, standing
from monitor.ward.sharing.ledger import Ledger, Reading
from tests.wards import WALL_S, Rig, after, flat, only, wave

NEW_FIELDS = ("request_id", "copied", "reached", "call", "called_s")


def as_1_1_0_wrote(event):
    fields = {name: value for name, value in event.to_dict().items() if name not in NEW_FIELDS}
    return msgspec.convert(fields, type(event))


class Side(Rig):
    def __init__(self):
        super().__init__()
        self.ledger, self.backlog, self.sieve = Ledger(self.ward, 0), [], Sieve()
        self.has_feed, self.is_old, self.clock_s = True, False, 0

    def hear(self, t):
        if self.has_feed and self.backlog:
            self.batch, self.backlog = decode(self.backlog), []
            self.events += itertools.chain(*self.ledger.take(self.batch, t, WALL_S + t + self.clock_s))

    def read(self, other, t, is_return):
        last, beds = self.ledger.bookmark, other.snapshot()
        events = other.events[last.position if last else 0 :]
        deeds = self.sieve.take(map(as_1_1_0_wrote, events) if other.is_old else events)
        if not last:
            deeds = [deed for deed in standing(beds) if deed not in deeds and not other.is_old] + deeds
        bookmark = Bookmark("journal", "run", len(other.events))
        self.ledger.read(
            Reading(
                t, bookmark, deeds, beds, not last, is_return, not is_return and not other.ledger.is_busy(t)
            ),
            t,
        )
        self.settle(t)

    def settle(self, t):
        self.events += self.ledger.settle(t, after(t + self.clock_s))

    def actions(self, bed=None):
        """By people."""
        return [event.action for event in only(Care, self.events) if event.by and bed in (None, event.bed)]

    def set_aside(self):
        return [event.text for event in only(Care, self.events) if event.action == "note" and not event.by]

    def calling(self, bed="b"):
        return {name: alarm.call for name, alarm in self.shown(bed).items() if alarm.calls}

    def care_state(self, bed="b"):
        return self.readings()[bed].care

    def limits(self, bed="b"):
        window = self.window(bed)
        return window.low_mmhg, window.severe_mmhg, window.non_pulsatile

    def record(self):
        """Its events, but for what only says where each was made."""
        kept = [event.to_dict() for event in self.events if isinstance(event, Alarm | Care | Stream)]
        return [{key: value for key, value in one.items() if key != "copied"} for one in kept]


class Twins:
    def __init__(self):
        self.a, self.b, self.t, self._ids = Side(), Side(), 0, itertools.count()
        self.is_linked, self.is_up, self._was_linked = True, True, False
        self.run(1)

    @property
    def running(self):
        return (self.a, self.b) if self.is_up else (self.a,)

    def _packets(self, bed, signal, step_s, patient):
        start_us = round((WALL_S + self.t - step_s) * 1e6)
        if isinstance(signal, str):
            samples = wave(step_s, seed=self.t) if signal == "wave" else flat(step_s, 0)
            return StreamHeader(bed, "waveform", 125, start_us, patient).packets(0, samples)
        values = signal + np.arange(self.t - step_s, self.t) % 2 * 0.2
        return StreamHeader(bed, "mean", 1, start_us, patient).packets(0, values.astype(np.float32))

    def run(self, seconds, step_s=None, patient=0, **beds):
        """Each bed's MAP by the second; or `wave`, or `open` to air."""
        step_s = step_s or (1 if seconds < 30 else 10)
        for _ in range(seconds // step_s):
            self.t += step_s
            frames = [f for bed, one in beds.items() for f in self._packets(bed, one, step_s, patient)]
            is_linked, both_ways = self.is_linked and self.is_up, ((self.a, self.b), (self.b, self.a))
            for side, other in both_ways:
                if is_linked and not self._was_linked:
                    side.read(other, self.t, is_return=True)
                side.backlog += frames
            for side in self.running:
                side.hear(self.t)
                side.check_clock(after(self.t + side.clock_s))
                side.check_feeds(self.t, after(self.t))
                side.settle(self.t)
            for side, other in both_ways if is_linked else ():
                side.read(other, self.t, is_return=False)
            self._was_linked = is_linked
        return self

    def act(self, where, request, bed="b", has_id=True, **fields):
        """At `a`, `b` or `ab`. An acknowledgement names its `condition`."""
        fields = {"request_id": f"r{next(self._ids)}" if has_id else None} | fields
        condition = fields.pop("condition", None)
        for side in (getattr(self, name) for name in where):
            # No two actions have the same wall time.
            wall = after(self.t + side.clock_s) + timedelta(microseconds=next(self._ids))
            if condition and condition not in side.shown(bed):
                continue
            own = fields | ({"id": side.alarm(condition, bed).id} if condition else {})
            try:
                events = side.act(request, bed, self.t, wall, **own)
            except MonitorError:
                if len(where) == 1:
                    raise
            else:
                side.ledger.note_own(events, self.t)
        return self

    def act_at_random(self, where, chance):
        side = getattr(self, where[0])
        bed = chance.choice(sorted(side.readings()))
        request, fields = chance.choice(
            [
                ("limits", {"low_mmhg": chance.randint(55, 80)}),
                ("pause", {"minutes": chance.choice([1, 5, 30])})
                if side.care_state(bed) != "standby"
                else ("resume", {}),
                ("resume", {}),
                ("standby", {}),
                ("note", {"text": f"At {self.t}"}),
                ("admit", {}),
                *[("ack", {"condition": name}) for name in list(side.calling(bed)) * 3],
            ]
        )
        return self.act(where, request, bed, **fields)

    def kill(self):
        self.is_up = self._was_linked = False
        return self

    def cut(self):
        """Only the link between the two."""
        self.is_linked = self._was_linked = False
        return self

    def restart(self):
        self.b.restart_after(0, self.t, after(self.t))
        self.b.ledger, self.b.sieve, self.is_up = Ledger(self.b.ward, self.t), Sieve(), True
        return self

    def replace_b(self):
        """With a daemon that has no state, and gets no backlog."""
        self.b, self._was_linked = Side(), False
        self.a.ward.beds.by_name["*"].shared.bookmark = None
        return self

    def mend(self, seconds=15, **beds):
        if not self.is_up:
            self.restart()
        self.is_linked = self.b.has_feed = True
        return self.run(seconds, 1, **beds)

    def differences(self):
        return differences_in({"a": self.a.snapshot(), "b": self.b.snapshot()})


def apart(mmhg=80, seconds=60):
    """Both go on with the samples, and cannot reach each other."""
    return Twins().run(seconds, b=mmhg).cut().run(2, b=mmhg)
