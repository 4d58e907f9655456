"""The ward alone, fed by bedside monitors and ADT on a simulated clock."""

import itertools
import math
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from monitor import Alarm, Care, Stream
from monitor.protocol.notices import Notice, Placement
from monitor.protocol.packets import StreamHeader
from monitor.ward.saving.beds import dirty_beds, restore_beds, save_beds
from monitor.ward.views import window
from tests.wards import Rig, only, wave

T = 1_800_000_000
HOUR = 3600
NOBODY, ANN, BOB, CAT = 0, 101, 102, 103
NO_VALUE = math.nan
WAVE_HZ = 25


class Signal(NamedTuple):
    """What one monitor sends. A pair of a patient and a pressure will do for one."""

    patient: int
    mmhg: float
    form: str = "seconds"
    """`seconds` has a mean for each, `numeric` one for the packet; or `wave`, or a `flat` wave."""
    sender: int | None = None
    """By default it changes with the identifier, as the listener's does. 0 is no bedside monitor."""
    late_s: float = 0
    no_line: bool = False
    demo: bool = False

    def packets(self, bed, until_s, seconds):
        kind = "waveform" if self.form in ("wave", "flat") else "mean"
        rate_hz = {"seconds": 1, "numeric": 1 / seconds}.get(self.form, WAVE_HZ)
        if self.form == "wave":
            samples = wave(seconds, self.mmhg, 30, 60, WAVE_HZ, seed=round(until_s))
        else:
            samples = np.full(round(seconds * rate_hz), self.mmhg, np.float32)
        start_us = round((T + until_s - seconds - self.late_s) * 1e6)
        sender = self.patient + 1 if self.sender is None else self.sender
        flags = {"sender": sender, "no_line": self.no_line, "demo": self.demo}
        return StreamHeader(bed, kind, rate_hz, start_us, self.patient, **flags).packets(0, samples)


def flat(patient, mmhg=20):
    return Signal(patient, mmhg, "flat")


def no_line(patient, **more):
    return Signal(patient, NO_VALUE, no_line=True, **more)


class Unit(Rig):
    """`t` is in seconds. Each step returns the unit, and leaves the events that it caused in `news`."""

    def __init__(self, beds=6):
        super().__init__(beds=beds)
        self._beds, self._stored, self._saved_at = beds, {}, {}
        self.t, self._step_began, self._ids = 0, 0, itertools.count()

    @property
    def wall(self):
        return datetime.fromtimestamp(T + self.t, UTC)

    # What the daemon does round the ward. Nothing else here knows how the ward is made.

    def _store(self, events):
        if events:
            self.timers.note_calls(events, self.wall)
            self._save({event.bed for event in events})

    def _save(self, beds):
        self._stored |= {saved.name: saved for saved in save_beds(self.ward, beds)}
        self._saved_at |= dict.fromkeys(beds, T + self.t)

    def _tick(self):
        events = self.ward.adt.follow_up(self.t, self.wall)
        events += self.ward.feeds.notice_silence(self.t, self.wall)
        events += self.ward.feeds.notice_lateness(self.t, self.wall)
        events += self.timers.end_quiet(self.wall)
        self.events += events
        self._store(events)

    def restart(self):
        """Only a bed that made an event, or that the ward says has changed, has been stored."""
        self._save(set(dirty_beds(self.ward)))
        self.ward = Rig(beds=self._beds).ward
        self.care, self.timers = self.ward.care, self.ward.timers
        restore_beds(self.ward, list(self._stored.values()))
        self.ward.feeds.resume(self._saved_at, self.t, self.wall)
        return self

    @property
    def is_turning_beds_away(self):
        return self.ward.beds.turned_away

    @property
    def wild_packets(self):
        return self.ward.wild_packets

    # Steps

    def _begin_step(self):
        self._step_began = len(self.events)

    def _deliver(self, frames):
        self._store(self.take(frames, self.t, T + self.t))

    def deliver(self, *frames):
        """One batch, with no time passing."""
        self._begin_step()
        self._deliver(frames)
        return self

    def run(self, seconds, every_s=5, **beds):
        """Each bed's signal, or list of signals, in real time. A packet comes as its last sample ends."""
        self._begin_step()
        lists = {bed: given if isinstance(given, list) else [given] for bed, given in beds.items()}
        signals = [(bed, Signal(*one)) for bed, given in lists.items() for one in given]
        while seconds > 0:
            step_s = min(every_s, seconds)
            self.t, seconds = self.t + step_s, seconds - step_s
            self._deliver([frame for bed, one in signals for frame in one.packets(bed, self.t, step_s)])
            self._tick()
        return self

    def wait(self, seconds):
        self._begin_step()
        self.t += seconds
        self._tick()
        return self

    def end_feed(self, bed, patient=NOBODY, sender=0, late_s=0):
        start_us = round((T + self.t - late_s) * 1e6)
        return self.deliver(StreamHeader(bed, "mean", 1, start_us, patient, sender=sender).end(0))

    def notice(self, event, *places, ago_s=0, id=None):
        """The packet of an ADT event. A place is a patient, then their bed, then the bed they came from."""
        patients = tuple(Placement(*place) for place in places)
        return Notice(
            id or f"n{next(self._ids)}", event, round((T + self.t - ago_s) * 1e6), patients
        ).packet()

    def adt(self, event, *places, **details):
        self.deliver(self.notice(event, *places, **details))
        assert not self.batch.refusals
        return self

    def nurse(self, request, bed, **fields):
        self._begin_step()
        self._store(self.act(request, bed, self.t, self.wall, **fields))
        return self

    def acknowledge(self, bed, *conditions):
        for condition in conditions:
            self.nurse("ack", bed, id=self.shown(bed)[condition].id)
        return self

    # What can be seen

    @property
    def news(self):
        return self.events[self._step_began :]

    @property
    def refusal(self):
        return next(iter(self.batch.refusals.values()), None)

    def _latest(self, bed):
        streams = [event for event in only(Stream, self.events) if event.bed == bed]
        return streams[-1] if streams else None

    def stay(self, bed):
        stream = self._latest(bed)
        return stream.stay if stream and stream.state != "discharged" else None

    def stays(self, beds):
        return [self.stay(bed) for bed in beds]

    def open(self, bed):
        """The conditions that are shown, but for the one that any gap in the signal raises."""
        return set(self.shown(bed)) - {"signal-unusable"} if self._latest(bed) else set()

    def calling(self, bed):
        return {condition for condition in self.open(bed) if self.shown(bed)[condition].calls}

    def valid_s(self, bed):
        return self.state(bed).status.valid_s

    def target(self, bed):
        return window(self.ward, bed).low_mmhg

    def streams(self):
        return [(event.bed, event.state) for event in only(Stream, self.news)]

    def actions(self):
        return [(event.bed, event.action, event.by, event.at, event.text) for event in only(Care, self.news)]

    def texts(self):
        return [event.text for event in only(Care, self.news)]

    def cleared(self):
        return {
            alarm.condition: alarm.message for alarm in only(Alarm, self.news) if alarm.state == "cleared"
        }

    def has_raised(self, condition):
        return any(alarm.condition == condition for alarm in only(Alarm, self.events))
