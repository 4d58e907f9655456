"""A pair under random actions, kills and cuts, in real time, with the page's API and hl7-out following it."""

import os
import random
import threading
import time
from collections import Counter
from contextlib import closing, suppress

import numpy as np
import pytest

from monitor import Care, Control, Feed, MonitorError
from monitor.clients.differences import differences
from tests.harness import wait_for
from tests.hl7.managers import AlarmManager
from tests.pairs import Pair
from tests.wards import only
from tests.web import call

BEDS = ("A", "B", "C", "D")
AGREE_WITHIN_S = 15


class Drill:
    def __init__(self, pair, seed):
        self.pair, self.chance, self.mmhg = pair, random.Random(seed), dict.fromkeys(BEDS, 80.0)
        self.direct = {host: pair.enter_context(Control(host.endpoints)) for host in pair.hosts}
        self.notes = []
        self.manager = pair.enter_context(closing(AlarmManager().start()))
        stop = threading.Event()
        feeding = threading.Thread(target=self._feed, args=(stop,))
        feeding.start()
        pair.callback(feeding.join)
        pair.callback(stop.set)
        pair.clients.spawn("hl7-out", "--to", f"127.0.0.1:{self.manager.port}")
        _, self.port = pair.clients.listener("dashboard")
        wait_for(lambda: all(control.health().heard == len(BEDS) for control in self.direct.values()))

    def _feed(self, stop):
        with suppress(MonitorError), closing(Feed(self.pair.endpoints)) as feed:
            streams, began = {bed: feed.stream(bed, 1, kind="mean") for bed in BEDS}, time.monotonic()
            for second in range(1, 10**6):
                while time.monotonic() < began + second:
                    if stop.wait(0.05):
                        return
                    with suppress(MonitorError):
                        feed.flush(0.01)
                for bed, stream in streams.items():
                    stream.send(np.array([self.mmhg[bed] + second % 2], np.float32))

    def act(self, host, is_alone):
        control, bed, chance = self.direct[host], self.chance.choice(BEDS), self.chance
        self.mmhg[chance.choice(BEDS)] = chance.choice([80, 40, 30])
        calls = [one for state in control.snapshot(*BEDS).beds for one in state.alarms if one.calls]
        # Done late, these begin a window or an alarm afresh, and the two may rightly differ for longer.
        drastic = ["standby", "admit", "discharge"] if is_alone else []
        with suppress(MonitorError):  # the bed may be empty or in standby
            self._do(
                chance.choice(["limits", "pause", "resume", "note", *["ack"] * 3 * bool(calls), *drastic]),
                control,
                bed,
                calls,
            )

    def _do(self, action, control, bed, calls):
        chance = self.chance
        match action:
            case "standby" | "admit" | "discharge":
                getattr(control, action)(bed, "Nurse A")
            case "limits":
                control.limits(bed, "Dr B", low_mmhg=chance.randint(55, 75))
            case "pause":
                control.pause(bed, chance.choice([1, 5, 30]), "Nurse A")
            case "resume":
                control.resume(bed, "Nurse A")
            case "note":
                self.notes.append(control.note(bed, f"Note {len(self.notes)}", "Nurse A").text)
            case "ack":
                control.ack(chance.choice(calls).id, "Nurse A")

    def fault(self):
        """Returns its name, the hosts that still take actions, and what ends it."""
        away, other = self.chance.sample(self.pair.hosts, 2)
        name = self.chance.choice(["kill", "cut between", "cut off"])
        if name == "kill":
            away.kill()
            return name, [other], away.serve
        relays = [host.outward for host in self.pair.hosts] + (away.links if name == "cut off" else [])
        for relay in relays:
            relay.cut()
        return name, [other] if name == "cut off" else [away, other], lambda: [one.mend() for one in relays]

    def differences(self):
        return differences({host.folder.name: control.snapshot() for host, control in self.direct.items()})

    def calls_at(self, host):
        return {
            one.call: one for bed in self.direct[host].snapshot(*BEDS).beds for one in bed.alarms if one.calls
        }

    def shows_all_of(self, host):
        """Whether the page shows each of its calling alarms, and the alarm manager has its bed ringing."""
        calls = self.calls_at(host).values()
        shown = {
            (bed["bed"], one["condition"])
            for bed in call(self.port, "beds").json["beds"]
            for one in bed["alarms"]
            if one["state"] == "raised"
        }
        alerts = {message.alert: message for message in self.manager.received}.values()
        ringing = {
            one.field("PV1", 3) for one in alerts if (one.state, one.inactivation) == ("active", "enabled")
        }
        return all((one.bed, one.condition) in shown and f"^^{one.bed}" in ringing for one in calls)

    def round(self):
        name, acting, end = self.fault()
        for _ in range(6):
            self.act(self.chance.choice(acting), len(acting) == 1)
            time.sleep(self.chance.uniform(0.5, 3.5))  # the length of the fault
            wait_for(lambda: len(acting) > 1 or self.shows_all_of(acting[0]), AGREE_WITHIN_S)
        end()
        returned = time.monotonic()
        while (found := self.differences()) or any(
            one.health().pair != "in-step" for one in self.direct.values()
        ):
            assert time.monotonic() - returned < AGREE_WITHIN_S, (name, found)
            time.sleep(0.1)
        print(f"{name}: agreed after {time.monotonic() - returned:.1f} s")
        wait_for(lambda: all(map(self.shows_all_of, self.pair.hosts)), AGREE_WITHIN_S)


@pytest.mark.drill
@pytest.mark.timeout(900)
def test_after_each_return_the_two_agree_and_no_call_is_missing_from_a_display(tmp_path):
    with Pair(tmp_path) as pair:
        drill = Drill(pair.serve(), int(os.environ.get("SEED") or 0))
        for _ in range(12):
            drill.round()
        for control in drill.direct.values():
            notes = Counter(
                one.text for one in only(Care, control.history()) if one.action == "note" and one.by
            )
            assert notes == Counter(drill.notes)
