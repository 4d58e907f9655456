"""The ward driven in-process, and signals to drive it with."""

from datetime import UTC, datetime
from functools import partial

import msgspec
import numpy as np

from monitor import Alarm, Second, Status
from monitor.offline.nurse import attend
from monitor.protocol.control import Action
from monitor.protocol.packets import StreamHeader, decode
from monitor.settings.schema import Settings
from monitor.ward.saving.beds import restore_beds, save_beds
from monitor.ward.views import states
from monitor.ward.ward import Ward

NOON = datetime(2030, 1, 1, 12, tzinfo=UTC)


def settings(**sections):
    """Most tests hold a pressure constant for brevity, so by default that is not `frozen`."""
    return msgspec.convert({"quality": {"frozen_value_min": 10_000}} | sections, Settings)


def minutes(*runs):
    """MAP at 1 Hz from (minutes, value) pairs."""
    return np.concatenate([np.full(round(count * 60), value, np.float32) for count, value in runs])


def wave(seconds, mean=80.0, pulse=40.0, heart_rate=75.0, rate_hz=125, noise=0.2, seed=0):
    """A beat with a quick upstroke and a slow run-off, whatever the heart rate."""
    t = np.arange(round(seconds * rate_hz)) / rate_hz % (60 / heart_rate)
    run_off = np.exp(-(t - 0.1) / min(0.35, 20 / heart_rate))
    beat = np.where(t < 0.1, t / 0.1, (run_off - run_off.min()) / (1 - run_off.min()))
    beat = (beat - beat.mean()) / np.ptp(beat)
    return (mean + pulse * beat + np.random.default_rng(seed).normal(0, noise, len(t))).astype(np.float32)


def only(kind, events):
    return [event for event in events if isinstance(event, kind)]


def story(events):
    return [(a.elapsed_s // 60, a.condition, a.state) for a in only(Alarm, events) if a.kind != "advisory"]


def calls(events):
    return [(a.elapsed_s // 60, a.condition) for a in only(Alarm, events) if a.calls]


class Rig:
    def __init__(self, seconds=False, beds=4, nurse=False, **sections):
        self.ward = Ward(settings(**sections), beds)
        if nurse:
            self.ward.attend = partial(attend, self.ward.settings)
        self.ward.beds.want(lambda kind, _: seconds and kind == "second")
        self.care, self.timers = self.ward.care, self.ward.timers
        self.events = []
        self._next = {}

    def take(self, frames, now=0.0, wall_s=np.nan):
        self.batch = decode(list(frames))
        events = [event for events in self.ward.take(self.batch, now, wall_s) for event in events]
        self.events += events
        return events

    def send(
        self,
        samples,
        rate_hz=1,
        kind="mean",
        bed="b",
        index=None,
        start_s=0,
        patient=0,
        now=0.0,
        wall_s=np.nan,
    ):
        header = StreamHeader(bed, kind, rate_hz, round(start_s * 1e6), patient)
        index = self._next.get(header, 0) if index is None else index
        self._next[header] = index + len(samples)
        return self.take(header.packets(index, np.asarray(samples, np.float32)), now, wall_s)

    def end(self, rate_hz=1, kind="mean", bed="b", start_s=0, patient=0):
        header = StreamHeader(bed, kind, rate_hz, round(start_s * 1e6), patient)
        return self.take([header.end(self._next.get(header, 0))])

    def act(self, request, bed="b", now=0.0, wall=NOON, **fields):
        """A care action, as it comes on the wire."""
        fields = {"request": request, "by": "Nurse A"} | ({} if request == "ack" else {"bed": bed}) | fields
        events = self.care.act(msgspec.convert(fields, Action), now, wall)
        self.events += events
        return events

    def restart(self, **sections):
        """Go on with what a journal would have kept, under the same settings or these."""
        old = self.ward
        self.ward = Ward(settings(**sections) if sections else old.settings, 32)
        self.ward.attend, self.care, self.timers = old.attend, self.ward.care, self.ward.timers
        restore_beds(self.ward, save_beds(old, set(old.beds.by_name)))

    def state(self, bed="b"):
        return states(self.ward, (bed,))[0]

    def shown(self, bed="b"):
        return {a.condition: a for a in self.state(bed).alarms if a.shown and a.kind != "advisory"}

    @property
    def statuses(self):
        return only(Status, self.events)

    @property
    def seconds(self):
        return only(Second, self.events)
