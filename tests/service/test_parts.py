"""The parts beside the daemon: one that is missing is an alarm, and a test call shows that they work."""

import signal
from contextlib import closing

import pytest

from monitor import MonitorError
from monitor.clients.requests import Requester
from monitor.exposing import is_our_name
from monitor.protocol.control import PartReport
from monitor.service.parts import Parts
from monitor.settings.schema import Metrics
from tests.harness import free_port, patched, run, wait_for
from tests.hl7.managers import AlarmManager
from tests.wards import minutes, settings
from tests.web import call


def alarms(parts, now):
    return {condition for condition, (is_known, problem) in parts.check(now).items() if is_known and problem}


@pytest.fixture
def parts():
    return Parts(settings(parts=["hl7", "dashboard"]), 0)


def test_a_part_that_was_never_started_is_missed_after_30_seconds(parts):
    assert parts.check(30)["no-listener"][0] is False  # so an alarm from the last run stays
    parts.take(PartReport("dashboard"), 30)
    assert alarms(parts, 31) == {"no-listener"}
    assert parts.states(31, (True, None)) == {"dashboard": None, "hl7": "it is not running"}


def test_one_that_stops_is_missed_after_6_seconds_and_until_it_is_back(parts):
    parts.take(PartReport("dashboard", "first"), 1)
    assert [alarms(parts, now) for now in (7, 7.1, 25)] == [set(), {"no-dashboard"}, {"no-dashboard"}]
    parts.take(PartReport("dashboard", "second"), 25)
    assert parts.check(25)["no-dashboard"] == (True, None)


def test_one_that_is_back_at_once_is_a_notice_for_a_time(parts):
    parts.take(PartReport("hl7", "first"), 1)
    said = []
    for now in range(3, 24):
        parts.take(PartReport("hl7", "second"), now)
        said.append(alarms(parts, now))
    assert said == [set()] * 5 + [{"restarted"}] * 14 + [set()] * 2


def test_so_is_the_daemon_itself():
    parts = Parts(settings(parts=["hl7"]), 0, has_run_before=True)
    assert [alarms(parts, now) for now in (0, 14.9, 15)] == [{"restarted"}, {"restarted"}, set()]


def test_the_other_hosts_part_does_not_stand_in_for_ours(parts):
    parts.take(PartReport("hl7", is_own=False, refused={"b": "why", "": "no bed"}), 31)
    assert ("no-listener" in alarms(parts, 31), parts.refused(31)) == (True, {"b": "why", "*": "no bed"})
    assert parts.refused(38) is None


def test_an_older_configuration_expects_nothing():
    parts = Parts(settings(), 0, has_run_before=True)
    parts.take(PartReport("dashboard", "first"), 1)
    assert alarms(parts, 10) == alarms(parts, 100) == set()


@pytest.mark.parametrize(
    ("header", "own", "is_ours"),
    [
        *((name, {}, True) for name in ("127.0.0.1:9570", "[::1]:9570", "LOCALHOST", "192.0.2.1", "")),
        *(
            (name, {}, False)
            for name in ("evil.example:9570", "localhost.evil.example", "127.0.0.1.evil.example", "[")
        ),
        ("icu.example.:9570", {"allow_remote": True, "names": ("ICU.example",)}, True),
        ("evil.example", {"allow_remote": True, "names": ("icu.example",)}, False),
        ("icu.example", {"allow_remote": True}, True),
    ],
)
def test_metrics_are_given_only_under_our_own_names(header, own, is_ours):
    assert is_our_name(Metrics(**own), header) == is_ours


def test_each_key_reports_only_for_its_own_part(site, tmp_path):
    for role in ("feed", "reader"):
        run("keygen", role, role, cwd=tmp_path)
    site.configure('[security]\nkeys_dir = "keys"')
    site.serve(key=tmp_path / "reader.secret")
    for role, own in (("feed", "hl7"), ("reader", "dashboard")):
        with closing(Requester(site.endpoints.control, tmp_path / f"{role}.secret", 30)) as daemon:
            assert daemon.ask(PartReport(own), list) == []
            for other in {"hl7", "dashboard", "hl7-out"} - {own}:
                with pytest.raises(MonitorError, match="this key cannot report"):
                    daemon.ask(PartReport(other), list)


def test_a_test_alarm_says_which_routes_took_it_and_a_dead_part_is_told_to_the_others(site):
    manager, metrics = site.enter_context(closing(AlarmManager().start())), free_port()
    site.configure(
        f'parts = ["dashboard"]\n[metrics]\nport = {metrics}\nbeds = true\n'
        f'[hl7_out]\nto = "127.0.0.1:{manager.port}"\nlocations = {{ A = "ICU^7^A", Empty = "ICU^8^A" }}'
    )
    site.serve()
    site.feed().stream("A", 1, kind="mean", interval_s=255).send(minutes((20, 80)))
    site.spawn("hl7-out", "--state", site.folder / "out")
    dashboard, port = site.listener("dashboard")
    control = site.control()
    wait_for(
        lambda: (
            control.health().parts == {"dashboard": None, "hl7-out": None}
            and control.health().levels["clear"]
        )
    )
    assert call(metrics, "/metrics", Host="evil.example").status == 421

    def look(bed):
        """As Prometheus and a screen do."""
        scraped = call(metrics, "/metrics", X_Prometheus_Scrape_Timeout_Seconds="1").body.decode()
        tiles = call(port, f"beds?bed={bed}").json["beds"]
        return f'ahe_bed_call{{bed="{bed}"' in scraped and [tile for tile in tiles if tile["alarms"]]

    look("A")
    patient = patched("from monitor.commands import testing; testing.SCREEN_S = testing.WAIT_S = 60")
    for bed, place in (("A", "ICU^7^A"), ("Empty", "ICU^8^A")):
        test = site.spawn(
            "test-alarm", bed, "--by", "Eng E", "--seconds", 600, stdout=-1, text=True, program=patient
        )
        (tile,) = wait_for(lambda bed=bed: look(bed))
        look(bed)  # the call may have come in the middle of that scrape
        assert (test.stdout.read().splitlines()[1:4], test.wait()) == (
            [
                "page: took it: a screen has shown it",
                "Prometheus: took it: it has scraped the call",
                "alarm manager: took it: it has accepted the alert",
            ],
            0,
        )
        (alarm,), page = tile["alarms"], manager.received[-1]
        assert (page.pages, page.kind, page.bed, page.call) == (True, "SP", place, alarm["call"])
        assert page.text.startswith("TEST ALARM: This is a test by Eng E")
        page.check_strictly()
        assert (tile["status"] or {}).get("level", tile["not_live"]) == (
            "clear" if bed == "A" else "no patient"
        )
        assert site.run("status").returncode == 0
        control.ack(alarm["id"], "Nurse A")
        wait_for(lambda: manager.received[-1].phase == "end")
    wait_for(lambda: call(port, "beds").json["order"] == ["A"])

    dashboard.send_signal(signal.SIGSTOP)
    manager.answer = lambda message: "CR" if message.condition == "test" else "CA"
    failed = site.run("test-alarm", "A", "--by", "Eng E", "--seconds", 5)
    assert (failed.returncode, failed.stdout.count("DID NOT TAKE IT")) == (1, 3)
    wait_for(lambda: manager.has_heard("The dashboard is not running"))
    dashboard.send_signal(signal.SIGCONT)
    wait_for(lambda: "no-dashboard" not in control.health().alarms)
