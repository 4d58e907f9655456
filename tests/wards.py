"""The ward driven in-process, and signals to drive it with."""

from datetime import UTC, datetime, timedelta
from functools import partial

import msgspec
import numpy as np

from monitor import Alarm, Second, Status
from monitor.offline.nurse import attend
from monitor.protocol.control import Action
from monitor.protocol.packets import StreamHeader, decode
from monitor.settings.schema import Settings
from monitor.ward import places, views
from monitor.ward.saving.beds import dirty_beds, restore_beds, save_beds
from monitor.ward.views import states
from monitor.ward.ward import Ward

NOON = datetime(2030, 1, 1, 12, tzinfo=UTC)
WALL_S = NOON.timestamp()
FLAT = np.random.default_rng(0).normal(0, 0.3, 125 * 300)
DEAD_LINES = {  # five minutes of each, as `Rig.send` takes them
    "zeros": ([0] * 300, 1, "mean"),
    "nothing": ([np.nan] * 300, 1, "mean"),
    "numerics with no pulse": ([(20, 0, 0)] * 300, 1, "mean"),
    "flat numerics": ([(18, 18, 18)] * 300, 1, "mean"),
    "a stray among zeros": ([0, 0, 22, 0, 0], 1 / 60, "mean"),
    "a mean that stands, with no pulse": ([(40, 0, 0)] * 300, 1, "mean"),
    "a wave open to air": (FLAT, 125, "waveform"),
    "a flat wave": (FLAT + 30, 125, "waveform"),
}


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


def flat(seconds, mean):
    """A wave with no pulse."""
    return FLAT[: round(seconds * 125)] + mean


def varying(*runs, seed=0):
    """As `minutes`, from a monitor that measures anew each second."""
    values = minutes(*runs)
    return values + np.random.default_rng(seed).normal(0, 0.5, len(values))


def two_senders(first, second, ahead_s, rate_hz=1, kind="mean", packet_s=1, order=None):
    """A ward that has had both for one bed, in real time. The first stamps so far ahead."""
    rig, size, random = Rig(), round(packet_s * rate_hz), np.random.default_rng(0)
    for at in range(0, len(first), size):
        senders = [(first, 10_000 + ahead_s), (second, 10_000)]
        if order == "racing":
            random.shuffle(senders)
        elif order == "second leads":
            senders.reverse()
        for samples, start_s in senders:
            rig.send(samples[at : at + size], rate_hz, kind, index=at, start_s=start_s, now=at / rate_hz)
    return rig


def paced(rig, length_s, pace=1.0, lag_s=0.0, step_s=lambda _: 0, first=0, begin=0.0, mmhg=80, **header):
    """Seconds of samples at a pace, the first so far behind the wall clock. Gives alarms by real time."""
    stream, seen = StreamHeader("b", "mean", 1, round((WALL_S - lag_s) * 1e6), **header), []
    for index in range(first, first + length_s):
        now = begin + (index - first + 1) / pace
        packets = stream.packets(index, np.array([mmhg + index % 2], np.float32))
        events = rig.take(packets, now, WALL_S + now + step_s(now)) + rig.ward.feeds.notice_lateness(
            now, NOON
        )
        seen += [(round(now), alarm.condition, alarm.state) for alarm in only(Alarm, events)]
    return seen


def after(seconds):
    """The wall clock, so long after noon."""
    return NOON + timedelta(seconds=seconds)


def only(kind, events):
    return [event for event in events if isinstance(event, kind)]


def story(events):
    return [(a.elapsed_s // 60, a.condition, a.state) for a in only(Alarm, events) if a.kind != "advisory"]


def calls(events):
    return [(a.elapsed_s // 60, a.condition) for a in only(Alarm, events) if a.calls]


def calls_s(events):
    return [(a.elapsed_s, a.condition) for a in only(Alarm, events) if a.calls]


def about(condition, events):
    return [alarm for alarm in only(Alarm, events) if alarm.condition == condition]


def life(condition, events):
    """One condition's changes, by minute."""
    return [(alarm.elapsed_s // 60, alarm.state) for alarm in about(condition, events)]


def conditions(events, state="raised"):
    return [condition for _, condition, now in story(events) if now == state]


def attended(*runs, **sections):
    """The events of one number a minute, with a nurse who acknowledges each call at once."""
    return Rig(nurse=True, **sections).feed(*runs)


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

    def feed(self, *runs, **stream):
        """One number a minute, from (minutes, MAP) or (minutes, (MAP, systolic, diastolic)) pairs."""
        return self.send([value for count, value in runs for _ in range(count)], 1 / 60, **stream)

    def trace(self, *parts, **stream):
        """A wave at 125 Hz."""
        return self.send(np.concatenate(parts), 125, "waveform", **stream)

    def bedside(self, second, mmhg, now=None, bed="b", **header):
        """A bedside monitor's number for that second after noon. It arrives on time, or at `now`."""
        now = second + 1 if now is None else now
        stream = StreamHeader(bed, "mean", 1, round((WALL_S + second) * 1e6), sender=1, **header)
        return self.take(stream.packets(0, np.array([mmhg], np.float32)), now, WALL_S + now)

    def end(self, rate_hz=1, kind="mean", bed="b", start_s=0, patient=0):
        header = StreamHeader(bed, kind, rate_hz, round(start_s * 1e6), patient)
        return self.take([header.end(self._next.get(header, 0))])

    def act(self, request, bed="b", now=0.0, wall=NOON, **fields):
        """A care action, as it comes on the wire."""
        fields = {"request": request, "by": "Nurse A"} | ({} if request == "ack" else {"bed": bed}) | fields
        events = self.care.act(msgspec.convert(fields, Action), now, wall)
        self.events += events
        return events

    def ack(self, condition, bed="b", **fields):
        return self.act("ack", id=self.alarm(condition, bed).id, **fields)

    def done_before(self, request, **fields):
        """What a repeat of this request is answered with, or None if it is new."""
        action = {"request": request, "by": "Nurse A", "bed": "b"} | fields
        return self.care.done_before(msgspec.convert(action, Action))

    def _kept(self, events):
        self.events += events
        return events

    def check_feeds(self, now, wall=NOON):
        """The steady clock reads `now`: look for feeds that are silent or late."""
        return self._kept(
            self.ward.feeds.notice_silence(now, wall) + self.ward.feeds.notice_lateness(now, wall)
        )

    def check_clock(self, wall):
        """The wall clock reads this: look for pauses and acknowledgements that have run out."""
        return self._kept(self.timers.end_quiet(wall))

    def publish(self, events, wall=NOON):
        """These events reach the displays at this time."""
        self.timers.note_calls(events, wall)

    def report(self, condition, problem, wall=NOON, **options):
        """The daemon has this problem, or with None no longer has it."""
        return self._kept(self.timers.report(condition, problem, wall, **options))

    def refuse(self, beds, wall=NOON):
        """The listeners report that they refuse these beds' values, each for a reason."""
        return self._kept(places.follow_refusals(self.ward.beds, beds, wall))

    def restart_after(self, down_s, now, wall=NOON):
        """Restart with the feeds' timing taken up again, at `now` on the new steady clock."""
        self.restart()
        saved_at = {state.bed: wall.timestamp() - down_s for state in self.snapshot()}
        self.ward.feeds.resume(saved_at, now, wall)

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

    def alarm(self, condition, bed="b"):
        """The open alarm, shown or not."""
        (alarm,) = [alarm for alarm in self.state(bed).alarms if alarm.condition == condition]
        return alarm

    def snapshot(self, *beds):
        return views.states(self.ward, beds)

    def window(self, bed="b"):
        return views.window(self.ward, bed)

    def levels(self):
        """How many patients are at each level."""
        return views.levels(self.ward)

    def readings(self):
        """Each bed as the metrics give it."""
        return {reading.bed: reading for reading in views.readings(self.ward)}

    def feeds_heard(self, now):
        return self.ward.feeds.count_heard(now)

    def feeds_accounted_for(self, now):
        return self.ward.feeds.all_accounted_for(now)

    @property
    def is_turning_away(self):
        return self.ward.beds.turned_away

    @property
    def unsaved(self):
        """The beds that have changed since the last restart, whether or not they have made an event."""
        return set(dirty_beds(self.ward))

    @property
    def refusal(self):
        """Why the first of the packets just sent was refused."""
        return self.batch.refusals.get(0)

    @property
    def last_minute(self):
        """As the rules were given it."""
        return self.ward._minutes.latest.minute

    @property
    def statuses(self):
        return only(Status, self.events)

    @property
    def seconds(self):
        return only(Second, self.events)
