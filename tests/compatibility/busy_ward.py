"""A ward with a little of everything going on. Release 1.1.0 runs this program, with its own clients.

    busy_ward.py before|look|after CONFIG [DAEMON_PID]

Each scene is one bed's. The daemon is replaced at its `yield`: `before` plays up to there, and `after` from
there. Then, or at once for `look`, it prints all that the daemon shows, in the fields that 1.1.0 knows.
"""

import os
import signal
import sys
import time
import tomllib
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import msgspec
import numpy as np

from monitor import Control, Endpoints, Feed
from monitor.protocol.notices import Notice, Placement
from monitor.protocol.packets import StreamHeader, patient_token, to_us

START_US = to_us(datetime(2090, 1, 1, tzinfo=UTC))  # never late
BY = "Nurse A"
SCENES = []


def scene(function):
    SCENES.append(function)
    return function


class Bed:
    is_playing = True
    """If not, time passes and nothing is sent or done."""

    def __init__(self, name):
        self.name, self.second, self.header = name, 0, {}
        self._dice = np.random.default_rng(0)

    def _send(self, kind, rate_hz, samples, header):
        usual = {"start_us": START_US, "interval_s": 255}
        packets = StreamHeader(self.name, kind, rate_hz, **usual | self.header | header).packets
        self.put(*packets(self.second * rate_hz, np.float32(samples)))
        self.second += len(samples) // rate_hz

    def put(self, *packets):
        if self.is_playing:
            feed._put(packets, False)

    def seconds(self, count, mmhg, noise=0.3, **header):
        means = mmhg + self._dice.normal(0, noise, (count, 1))
        self._send("mean", 1, means + np.array([0, 25, -12]), header)

    def minutes(self, count, mmhg, **options):
        self.seconds(60 * count, mmhg, **options)

    def wave(self, seconds, mmhg, pulse=40):
        beats = pulse / 2 * np.sin(np.arange(125 * seconds) / 16)
        self._send("waveform", 125, mmhg + beats + self._dice.normal(0, 0.1, len(beats)), {})

    def state(self):
        return control.snapshot(self.name).beds[0]

    def until(self, condition):
        """For what the clock causes."""
        deadline = time.monotonic() + 30
        while self.is_playing and not any(map(condition, control.snapshot(self.name).beds)):
            assert time.monotonic() < deadline, self.state()
            time.sleep(0.05)

    def act(self, action, *arguments, request_id=None, **options):
        if self.is_playing:
            feed.flush()
            control._next_request_id = request_id or f"{self.name} {action}"
            subject = self.name if action != "ack" else next(a.id for a in self.state().alarms if a.calls)
            getattr(control, action)(subject, *arguments, by=BY, **options)


def has(condition):
    return lambda state: any(alarm.condition == condition for alarm in state.alarms)


def monitor_of(patient):
    return {"sender": 1, "patient": patient_token(patient)}


@scene
def paused(bed):
    bed.minutes(20, 80)
    bed.act("pause", 10)
    bed.minutes(3, 40)
    yield
    bed.minutes(10, 40)


@scene
def standby(bed):
    bed.wave(60, 80)
    bed.act("standby")
    bed.wave(70, 80)
    yield
    bed.wave(120, 80)


@scene
def own_limits(bed):
    bed.minutes(1, 68)
    bed.act("limits", low_mmhg=70, severe_mmhg=55)
    bed.minutes(15, 68)
    yield
    bed.minutes(13, 68)
    bed.minutes(2, 52)


@scene
def non_pulsatile(bed):
    bed.wave(10, 70)
    bed.act("limits", non_pulsatile=True)
    bed.wave(60, 70, pulse=0)
    yield
    bed.wave(120, 70, pulse=0)


@scene
def arrest(bed):
    bed.wave(60, 80)
    bed.wave(30, 20, pulse=0)
    yield
    bed.wave(30, 80)


@scene
def arrest_begun(bed):
    bed.wave(60, 80)
    bed.wave(7, 20, pulse=0)
    yield
    bed.wave(20, 20, pulse=0)


@scene
def calling(bed):
    bed.minutes(2, 40)
    yield
    bed.act("ack")


@scene
def just_acknowledged(bed):
    bed.minutes(3, 41)
    bed.act("ack")
    yield
    bed.minutes(2, 29)


@scene
def relapse(bed):
    """The mark for calling again has risen with the pressure."""
    bed.minutes(3, 41)
    bed.act("ack")
    bed.minutes(3, 50)
    bed.minutes(1, 43)
    yield
    bed.minutes(2, 38)


@scene
def reminder(bed):
    bed.minutes(28, 42)
    bed.act("ack")
    bed.minutes(20, 42)
    yield
    bed.minutes(15, 42)


@scene
def recovering(bed):
    bed.minutes(2, 40)
    bed.minutes(8, 80)
    yield
    bed.minutes(10, 80)


@scene
def hovering(bed):
    """An acknowledged `risk` has eased to `maybe`, so its return calls nobody."""
    bed.minutes(20, 80)
    bed.minutes(7, 55)
    bed.act("ack")
    bed.seconds(45 * 60, np.tile([55] * 5 + [70] * 55, 45)[:, None])
    yield
    bed.minutes(8, 55)


@scene
def unusable(bed):
    bed.minutes(2, 40)
    bed.minutes(3, np.nan)
    yield
    bed.minutes(3, np.nan)


@scene
def frozen(bed):
    bed.minutes(32, 80, noise=0)
    yield
    bed.minutes(20, 80)


@scene
def contested(bed):
    bed.minutes(20, 80)
    bed.second -= 30
    bed.seconds(30, 40)
    bed.until(has("feed-conflict"))
    yield
    bed.minutes(5, 80)


@scene
def no_line(bed):
    bed.header = monitor_of("P1")
    bed.minutes(2, 80)
    bed.minutes(1, np.nan, no_line=True)
    yield
    bed.minutes(6, np.nan, no_line=True)
    bed.minutes(1, 80)


@scene
def jump(bed):
    """Its last packet is held until the next confirms it."""
    bed.minutes(2, 80)
    bed.second += 3600
    bed.minutes(1, 40)
    yield
    bed.minutes(1, 40)


@scene
def moved(bed):
    bed.minutes(2, 40)
    bed.act("transfer", "moved_here")
    bed.name = "moved_here"
    bed.minutes(1, 40)
    yield
    bed.minutes(1, 40)


@scene
def kept(bed):
    """Another patient takes the bed, and the first turns up elsewhere."""
    bed.header = monitor_of("P2")
    bed.minutes(20, 66)
    bed.act("limits", low_mmhg=70)
    bed.minutes(1, 66)
    bed.second += 600
    for _ in range(2):
        bed.minutes(1, 90, **monitor_of("P3"))
    yield
    bed.name = "turned_up"
    for _ in range(10):
        bed.minutes(1, 66)


@scene
def reported_gone(bed):
    bed.header = monitor_of("P4")
    bed.minutes(3, 80)
    notice = Notice("1", "discharge", START_US + 30_000_000, (Placement(patient_token("P4")),)).packet()
    bed.put(notice)
    yield
    bed.put(notice)  # as a listener's spool would repeat it
    bed.minutes(3, np.nan)
    bed.until(lambda state: state.stream.state == "discharged")


@scene
def identified(bed):
    """Only the identifier leads to this patient."""
    bed.header = monitor_of("P6")
    bed.minutes(2, 80)
    yield
    where = Placement(patient_token("P6"), "reported_here")
    bed.put(Notice("2", "transfer", START_US + 120_000_000, (where,)).packet())


@scene
def repeated(bed):
    bed.minutes(1, 80)
    bed.act("note", "Once", request_id="the same")
    yield
    bed.act("note", "Once", request_id="the same")


@scene
def silent(bed):
    bed.minutes(2, 40)
    bed.seconds(1, 40, interval_s=1)
    bed.until(has("feed-silent"))
    yield
    bed.minutes(1, 40)


@scene
def late(bed):
    began = datetime.now(UTC) if bed.is_playing else bed.state().stream.time
    bed.header = monitor_of("P5") | {"start_us": to_us(began)}
    bed.seconds(1, 80)
    if bed.is_playing:
        time.sleep(3.3)  # until the next second is later than `late_after_s`
    bed.seconds(1, 80)
    bed.until(has("feed-late"))
    yield
    bed.minutes(10, 80)
    bed.until(lambda state: not has("feed-late")(state))


@cache
def stop_checkpoints():
    feed.flush()
    os.kill(int(sys.argv[3]), signal.SIGUSR1)


def lag(bed):
    """The last status is stored, and the bed is not. Nothing is confirmed from here on."""
    if bed.is_playing:
        stop_checkpoints()
    bed.seconds(1, 80)
    bed.until(lambda state: state.seqs.get("status") == 16)


def shown():
    beds = {}
    for state in control.snapshot().beds:
        stay = state.stream.stay if state.stream and state.stream.state != "discharged" else None
        strips = [control.strip(stay, one.id, one.elapsed_s) for one in control.strips(stay)] if stay else []
        events, window = list(control.history(state.bed)), stay and control.window(state.bed)
        beds[state.bed] = {"state": state, "events": events, "window": window, "strips": strips}
    return beds


def play():
    Bed.is_playing = phase == "before"
    scenes = [function(Bed(function.__name__)) for function in SCENES]
    resent, lost = lagging = Bed("lagging_resent"), Bed("lagging")
    for bed in lagging:
        bed.seconds(959, 80)
    for one in scenes:
        next(one)
    for bed in lagging:
        lag(bed)
    if phase == "after":
        Bed.is_playing, resent.second = True, 959
        for one in scenes:
            next(one, None)
        resent.seconds(121, 80)
        lost.seconds(120, 80)
        feed.flush()


if __name__ == "__main__":
    phase, endpoints = sys.argv[1], Endpoints(**tomllib.loads(Path(sys.argv[2]).read_text())["endpoints"])
    control, feed = Control(endpoints, timeout_s=30), Feed(endpoints)
    if phase != "look":
        play()
    print(msgspec.json.encode(shown()).decode())
    feed.close()
