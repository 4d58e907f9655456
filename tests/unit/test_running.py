"""`init`, `run` and `check` as an operator uses them, on free ports."""

import re
import signal
import socket
from contextlib import suppress

import psutil
import pytest

from monitor.unit.running import next_delay_s
from tests.harness import wait_for
from tests.unit.units import Unit


@pytest.fixture
def unit(tmp_path):
    with Unit(tmp_path) as unit:
        yield unit


def are_gone(processes):
    with suppress(psutil.NoSuchProcess):
        return all(not one.is_running() or one.status() == psutil.STATUS_ZOMBIE for one in processes)


def test_a_unit_starts_names_a_dead_part_brings_it_back_and_leaves_nothing(unit):
    unit.start()
    wait_for(lambda: unit.logged("starting"))
    subjects = re.findall(r"^ok +([\w-]+):", unit.is_well(), re.MULTILINE)
    assert subjects == ["configuration", "daemon", "hl7", "dashboard", "hl7-out", "ward"]
    unit.send("ICU-1", 30)
    wait_for(lambda: any(message.bed == "ICU-1" and message.pages for message in unit.manager.received))

    assert unit.control().health().parts == dict.fromkeys(("dashboard", "hl7", "hl7-out"))
    unit.process.send_signal(signal.SIGSTOP)  # or it would race the check
    (sender := unit.part("hl7-out")).kill()
    wait_for(lambda: are_gone([sender]))
    checked = unit.run("check")
    assert (checked.returncode, "FAILED hl7-out: hl7-out is not running" in checked.stdout) == (1, True)
    unit.process.send_signal(signal.SIGCONT)
    wait_for(lambda: [line["part"] for line in unit.logged("started")].count("hl7-out") == 2)

    children = psutil.Process(unit.process.pid).children()
    unit.part("dashboard").suspend()
    unit.process.kill()
    assert len(children) == 4
    wait_for(lambda: are_gone(children))


def test_a_daemon_that_cannot_start_says_why_and_nothing_joins_what_has_its_port(unit):
    with socket.create_server(("127.0.0.1", int(unit.settings.endpoints.ingest.rpartition(":")[2]))):
        ended = unit.run("run")
    assert ended.returncode == 1
    assert "error: the daemon cannot start: cannot listen on" in ended.stderr
    assert ended.stderr.count('"started"') == 1


def test_a_part_that_keeps_dying_is_tried_less_often_but_never_given_up():
    delays = [0.0]
    for lived_s in (1, 1, 1, 1, 1, 1, 600):
        delays.append(next_delay_s(delays[-1], lived_s))
    assert delays[1:] == [1, 2, 4, 8, 15, 15, 1]


@pytest.mark.drill
@pytest.mark.parametrize("part", ["daemon", "hl7", "dashboard", "hl7-out"])
def test_a_killed_part_fails_the_check_at_once_and_comes_back(unit, part):
    unit.start()
    unit.is_well()
    unit.part(part).kill()
    checked = unit.run("check")
    assert checked.returncode == 1
    assert re.search(rf"^FAILED {part}: .* is not running.*killed by signal 9", checked.stdout, re.MULTILINE)
    assert f"advice {part}: it ended" in unit.is_well("--wait", 60)


@pytest.mark.drill
def test_every_command_works_with_the_configuration_alone_and_a_stop_loses_nothing(unit, tmp_path):
    unit.start()
    unit.is_well()
    assert "another `ahe-monitor run`" in unit.run("run").stderr
    for command in (
        ["simulate", "--beds", 1, "--minutes", 5, "--speed", "max"],
        ["limits", "sim-1", "--low", 65, "--by", "Dr B"],
        ["test-alarm", "sim-1", "--by", "Dr B"],
        ["status"],
        ["backup", tmp_path / "copy.sqlite3"],
    ):
        done = unit.run(*command)
        assert done.returncode == 0, done.stdout + done.stderr
    unit.send("ICU-1", 30)
    unit.process.terminate()
    assert unit.process.wait(60) == 0
    assert not [one for one in tmp_path.glob("config.state/hl7/**/*.packets") if one.stat().st_size]
    assert unit.run("check").stdout.count("is not running") == 4
    unit.start()
    unit.is_well()
    assert "severe" in [alarm.condition for alarm in unit.control().snapshot("ICU-1").beds[0].alarms]


@pytest.mark.drill
def test_a_part_that_cannot_start_stops_no_other_and_check_says_why(unit):
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", unit.settings.dashboard.port))
        unit.start()
        checked = unit.run("check")
        assert re.search(r"FAILED dashboard: .*cannot listen on", checked.stdout), checked.stdout
        wait_for(lambda: [line["in_s"] for line in unit.logged("ended")][:3] == [1, 2, 4])
        unit.send("ICU-1", 30)
        wait_for(lambda: any(message.bed == "ICU-1" for message in unit.manager.received))
    unit.is_well("--wait", 60)


@pytest.mark.drill
def test_a_part_that_hangs_and_an_absent_alarm_manager_fail_the_check(unit):
    unit.manager.close()
    unit.start()
    assert "FAILED hl7-out" in unit.run("check").stdout
    for part in ("dashboard", "hl7", "daemon"):
        unit.part(part).suspend()
        assert f"FAILED {part}:" in unit.run("check").stdout
    unit.process.terminate()
    assert unit.process.wait(90) == 0
