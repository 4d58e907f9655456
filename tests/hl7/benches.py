"""A listener and a daemon to send messages to: as real processes, or in-process with a simulated clock."""

import itertools
import socket
import time
from datetime import UTC, datetime

import msgspec

from monitor import Alarm, Status
from monitor.hl7.framing import Frame, wrap
from monitor.hl7.translator import Translator
from monitor.settings.schema import Hl7
from tests.gateways import result, wave_rows
from tests.harness import wait_for
from tests.wards import Rig, only, wave

_numbers = itertools.count()


class _Reading:
    def maps(self, bed):
        return [status.map and round(status.map) for status in only(Status, self.of(bed))]

    def open(self, bed):
        latest = {alarm.id: alarm for alarm in only(Alarm, self.of(bed)) if alarm.kind != "advisory"}
        return {alarm.condition for alarm in latest.values() if alarm.shown}


class Unit(_Reading):
    def __init__(self, site, profiles=""):
        site.configure(f'[hl7]\nspool_dir = "{site.folder}/spool"\n{profiles}')
        site.serve()
        self.site, self.control, self._connections = site, site.control(), {}
        self.listener, self._port = site.listener("hl7")

    def restart_listener(self):
        self.listener.kill()
        self.listener.wait()
        self.listener, self._connections = self.site.listener("hl7", port=self._port)[0], {}

    def restart_daemon(self):
        self.site.kill()
        self.site.serve()

    def ask(self, body, source=1):
        if source not in self._connections:
            new = socket.create_connection(("127.0.0.1", self._port), 30, (f"127.0.0.{source}", 0))
            self._connections[source] = self.site.enter_context(new)
        self._connections[source].sendall(wrap(body))
        return self._connections[source].recv(65_536)[1:-2]

    def send(self, bodies, source=1, now=None):
        """The codes of their acknowledgements."""
        return {self.ask(body, source).split(b"\rMSA|")[1][:2].decode() for body in bodies}

    def history(self, *beds):
        """Once the daemon has all that was sent."""
        last = f"last-{next(_numbers)}"
        self.ask(result(time.time(), *wave_rows(wave(1), 125), bed=last))
        wait_for(lambda: list(self.control.history(last)), 120)
        return list(self.control.history(*beds))

    def of(self, bed):
        return [event for event in self.history(bed) if event.bed == bed]


class Bench(_Reading, Rig):
    def __init__(self, **settings):
        super().__init__(beds=32)
        self._settings, self.now, self._kept = msgspec.convert(settings, Hl7), 0, {}
        self.restart_listener()

    def restart_listener(self):
        self.translator = Translator(self._settings, lambda: True)
        for kept in filter(None, self._kept.values()):
            self.translator.take_back(kept, self.now)

    def restart_daemon(self):
        self.restart()
        self.ward.feeds.resume(dict.fromkeys(self.ward.beds.by_name, self.now), self.now, self.wall)

    @property
    def wall(self):
        return datetime.fromtimestamp(self.now, UTC)

    def wait_until(self, now):
        self.now = max(self.now, now)
        self.events += self.ward.adt.follow_up(self.now, self.wall)
        self.events += self.ward.feeds.notice_silence(self.now, self.wall)
        self.events += self.ward.feeds.notice_lateness(self.now, self.wall)

    def send(self, bodies, source=1, now=0):
        self.now, codes, packets = max(self.now, now), set(), []
        for body in bodies:
            outcome = self.translator.take(Frame(body), self.now, round(self.now * 1e6), "127.0.0.1", source)
            codes.add(outcome.code)
            packets += outcome.packets
            self._kept |= outcome.kept
        if packets:
            self.take(packets, self.now, self.now)
            assert not self.batch.refusals
        self.wait_until(now)
        return codes

    def history(self):
        return self.events

    def of(self, bed):
        return [event for event in self.events if event.bed == bed]
