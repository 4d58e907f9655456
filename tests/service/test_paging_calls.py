"""Each kind of call pages once, through a pair and real Prometheus and Alertmanager."""

import signal
import sys
import time
from collections import Counter
from contextlib import closing
from datetime import UTC, datetime

import pytest

from monitor import Feed
from monitor.clients.control import RawControl
from monitor.protocol.control import Report
from tests.harness import wait_for
from tests.pagers import Pager
from tests.pairs import Pair
from tests.releases import RELEASE_1_1_0, compiled
from tests.wards import minutes

WITHIN_S = 15
AWAY_S = 4
# The samples come in bursts, and hold one value.
SETTINGS = """
[alarms]
silent_after_s = 600
late_after_s = 600
remind_severe_min = 5
[quality]
frozen_value_min = 10000
"""
# The daemon. After the signal its loop hangs, while its other threads go on.
MAY_HANG = """
import signal, threading
from monitor.commands.main import main

signal.signal(signal.SIGUSR1, lambda *_: threading.Event().wait())
main()
"""
LOW, VERY_LOW, LOWER_STILL, NO_SIGNAL = 55, 40, 30, float("nan")


class Ward:
    """A nurse and the monitors. `expected` has each page that should come, and when its call was made."""

    def __init__(self, pair, pager):
        self.pair, self.pager, self.expected, self._streams = pair, pager, {}, {}
        self.feed = pair.enter_context(closing(Feed(pair.endpoints)))
        self.control = pair.enter_context(RawControl(pair.endpoints, timeout_s=3))
        self.asked = pair.hosts[0].control()

    def send(self, bed, *runs):
        if bed not in self._streams:
            self._streams[bed] = self.feed.stream(bed, 1, kind="mean", start=datetime.now(UTC))
        self._streams[bed].send(minutes(*runs))

    def calling(self, bed, condition):
        def find():
            alarms = (alarm for state in self.asked.snapshot(bed).beds for alarm in state.alarms)
            return next((alarm for alarm in alarms if alarm.calls and alarm.condition == condition), None)

        return wait_for(find)

    def expect(self, bed, condition, words=""):
        began, alarm = time.time(), self.calling(bed, condition)
        assert words in alarm.message
        assert (bed, condition, alarm.call) not in self.expected
        self.expected[bed, condition, alarm.call] = began

    def ack(self, bed, condition):
        self.control.ack(self.calling(bed, condition).id, "Nurse A")

    def paged(self):
        """Every page but the dead man's switch."""
        return [
            ((labels.get("bed", labels["alertname"]), labels.get("condition"), labels.get("call")), at)
            for at, receiver, status, labels in self.pager.pages
            if receiver != "dead-mans-switch" and status == "firing"
        ]

    def wait_for_pages(self):
        wait_for(lambda: self.expected.keys() <= dict(self.paged()).keys(), 45)

    def assert_paged_once(self, request):
        """On a busy machine the daemons may be slow, and rightly page operators about that."""
        is_idle = request.config.getoption("markexpr") != "not drill"
        self.wait_for_pages()
        self.pager.wait_for_resends(2 if is_idle else 1)
        paged = [
            (key, at)
            for key, at in self.paged()
            if is_idle or key in self.expected or not key[0].startswith("Ahe")
        ]
        assert Counter(key for key, _ in paged) == Counter(self.expected.keys())
        delays_s = {key: at - self.expected[key] for key, at in paged}
        print(f"\n{request.node.name}:", ", ".join(f"{key[0]} {s:.1f} s" for key, s in delays_s.items()))
        assert not is_idle or max(delays_s.values()) < WITHIN_S


def restart(name, how):
    def around(pager, make_calls):
        server = getattr(pager, name)
        server.stop(how)
        back_at = time.monotonic() + AWAY_S
        make_calls()
        wait_for(lambda: time.monotonic() > back_at)
        server.start()

    return around


def reload(name):
    def around(pager, make_calls):
        getattr(pager, name).reload()
        make_calls()

    return around


UPSETS = {
    "nothing": lambda _, make_calls: make_calls(),
    "prometheus-reloaded": reload("prometheus"),
    "prometheus-restarted": restart("prometheus", signal.SIGTERM),
    "prometheus-killed": restart("prometheus", signal.SIGKILL),
    "alertmanager-reloaded": reload("alertmanager"),
    "alertmanager-restarted": restart("alertmanager", signal.SIGTERM),
    "alertmanager-killed": restart("alertmanager", signal.SIGKILL),
}


@pytest.mark.parametrize(
    "upset",
    [pytest.param(one, marks=() if one == "alertmanager-restarted" else pytest.mark.drill) for one in UPSETS],
)
def test_each_kind_of_call_pages_once(tmp_path, request, upset):
    with Pair(tmp_path, SETTINGS) as pair, Pager(pair.serve()) as pager:
        ward = Ward(pair, pager)
        for bed in ("after-ack", "over-unanswered"):
            ward.send(bed, (40, LOW))
        for bed in ("worse", "reminder", "pause", "transfer", "goes-on"):
            ward.send(bed, (1, VERY_LOW))
        ward.send("eases", (40, VERY_LOW))
        wait_for(lambda: not ward.feed.missed)
        for state in ward.asked.snapshot().beds:
            for alarm in (alarm for alarm in state.alarms if alarm.calls and alarm.bed != "*"):
                ward.expect(alarm.bed, alarm.condition)
        ward.wait_for_pages()
        if upset == "alertmanager-killed":
            pager.wait_for_resends(1)  # it stores what it has paged only every few seconds

        def make_calls():
            """Each at once after the answer to the last, so that no scrape need see the quiet between."""
            ward.send("first", (1, VERY_LOW))
            ward.expect("first", "severe")
            ward.ack("worse", "severe")
            ward.send("worse", (2, LOWER_STILL))
            ward.expect("worse", "severe", "Worse")
            ward.ack("after-ack", "episode")
            for bed in ("after-ack", "over-unanswered"):
                ward.send(bed, (2, VERY_LOW))
                ward.expect(bed, "severe")
            ward.ack("reminder", "severe")
            ward.send("reminder", (6, VERY_LOW))
            ward.expect("reminder", "severe", "Still low")
            ward.control.pause("pause", 5, "Nurse A")
            ward.control.resume("pause", "Nurse A")
            ward.expect("pause", "severe")
            ward.control.transfer("transfer", "transferred", "Nurse A")
            ward.expect("transferred", "severe")
            ward.send("technical", (2, 80), (6, NO_SIGNAL))
            ward.expect("technical", "signal-unusable")
            ward.send("eases", (20, LOW))
            assert ("eases", "severe", ward.calling("eases", "episode").call) in ward.expected
            ward.expected["AheMonitorImpaired", "not-delivering", None] = time.time()
            ward.control.report(Report(name="hl7-out", within_s=3600, problem="It is refused"))

        UPSETS[upset](pager, make_calls)
        began, asking = time.time(), ("--seconds", 600, "--alertmanager", pager.alertmanager.url)
        test = pair.clients.run("test-alarm", "goes-on", "--by", "Eng E", *asking)
        ward.expected["goes-on", "test", ward.calling("goes-on", "test").call] = began
        assert "Prometheus: took it: it has scraped the call\nAlertmanager: took it" in test.stdout
        ward.assert_paged_once(request)


@pytest.mark.drill
def test_a_daemon_that_hangs_neither_hides_nor_repeats_a_call_and_the_last_one_pages_the_ward(
    tmp_path, request
):
    with (
        Pair(tmp_path, SETTINGS) as pair,
        Pager(pair.serve(program=[sys.executable, "-c", MAY_HANG])) as pager,
    ):
        ward, (healthy, hung) = Ward(pair, pager), pair.hosts
        for bed in ("answered", "goes-on"):
            ward.send(bed, (1, VERY_LOW))
            ward.expect(bed, "severe")
        ward.wait_for_pages()
        hung.daemon.send_signal(signal.SIGUSR1)
        ward.expected["AheMonitorStuck", None, None] = time.time()
        ward.control = ward.asked
        ward.ack("answered", "severe")
        ward.send("first", (1, VERY_LOW))
        ward.expect("first", "severe")
        ward.assert_paged_once(request)
        assert len(pager.series("up==1")) == 2
        assert {one["bed"] for one in pager.series("call:ahe_calling:max")} == {"first", "goes-on"}

        healthy.daemon.send_signal(signal.SIGUSR1)
        hung_at = time.time()
        page = wait_for(lambda: pager.named("AheNobodyMonitored"))[0]
        print(f"the ward is paged after {page.at - hung_at:.1f} s")
        assert page.receiver == "ward"
        assert page.at - hung_at < WITHIN_S
        assert {one["bed"] for one in pager.series("call:ahe_calling:max")} == {"first", "goes-on"}


@pytest.fixture
def release_1_1_0():
    return compiled(RELEASE_1_1_0) or pytest.skip("release 1.1.0 is not in this checkout's history")


@pytest.mark.drill
def test_the_files_of_1_1_0_page_for_todays_daemons(tmp_path, release_1_1_0):
    with Pair(tmp_path, SETTINGS) as pair, Pager(pair.serve(), release_1_1_0.folder / "deploy") as pager:
        ward = Ward(pair, pager)
        ward.send("first", (1, VERY_LOW))
        ward.expected["first", "severe", None] = time.time()
        ward.wait_for_pages()
        pager.wait_for_resends(2)
        assert len(pager.named("AhePatientAlarm")) == 1


@pytest.mark.drill
def test_half_way_through_an_upgrade_a_call_pages_once_and_1_1_0_pages_alone(
    tmp_path, request, release_1_1_0
):
    with Pair(tmp_path, SETTINGS) as pair:
        new, old = pair.hosts
        old.serve(program=release_1_1_0.program)
        new.serve()
        with Pager(pair) as pager:
            ward = Ward(pair, pager)
            ward.send("both", (5, VERY_LOW))
            ward.expect("both", "severe")
            ward.assert_paged_once(request)
            ward.ack("both", "severe")
            new.kill()
            ward.expected["AheMonitorDown", None, None] = time.time()
            ward.send("old", (5, VERY_LOW))
            ward.expected["old", "severe", None] = time.time()
            ward.assert_paged_once(request)
