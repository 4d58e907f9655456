"""Each earlier release's own programs and files with today's daemon, and today's clients with its daemon."""

import json
import subprocess

import msgspec
import numpy as np
import pytest

from monitor import Alarm, Status, Stream
from tests.harness import analyze, having, json_lines, listen, run, wait_for
from tests.wards import NOON, minutes, only

# Prints what that release's displays would show after each message.
DISPLAY = """
import json, sys
from monitor import Endpoints, Subscriber
from monitor.clients.board import Board

board = Board()
for message in Subscriber(endpoints=Endpoints(**json.loads(sys.argv[1]))):
    board.apply(message)
    beds = {
        name: [bed.not_live or (bed.status and bed.status.level)]
        + [f"{alarm.condition} {alarm.state}" for alarm in bed.alarms if alarm.priority != "low"]
        for name, bed in board.beds.items()
    }
    print(json.dumps(None if board.trouble else beds), flush=True)
"""


@pytest.fixture
def old_display(site, release):
    """A daemon, and a function that waits until that release's display of it shows this."""
    site.serve()
    endpoints = msgspec.json.encode(site.endpoints).decode()
    process = subprocess.Popen([*release.python, "-c", DISPLAY, endpoints], stdout=subprocess.PIPE)
    site.enter_context(process)
    site.callback(process.kill)

    def shows(*either):
        assert any(json.loads(line) in either for line in process.stdout)

    shows({})
    return shows


def test_its_display_shows_todays_alarms_through_a_pause_a_transfer_and_a_standby(site, old_display):
    control, feed = site.control(), site.feed()
    feed.stream("A", 1, kind="mean", start=NOON, interval_s=255).send(minutes((2, 40)))
    old_display({"A": ["unknown", "severe raised"]})
    control.pause("A", 5, "Nurse A")
    old_display({"A": ["unknown", "severe acknowledged"]})
    control.resume("A", "Nurse A")
    control.transfer("A", "B", "Nurse A")
    old_display({"B": ["waiting for feed", "severe raised"]})
    stream = feed.stream("B", 1, kind="mean", start=NOON, interval_s=255)
    stream.send(minutes((60, 80)) + np.random.default_rng(0).normal(size=3600), index=120)
    old_display({"B": ["clear"]})
    control.standby("B", "Nurse A")
    old_display({"B": ["standby"]}, {"B": ["feed ended"]})  # 1.0.0 knows no standby
    stream.send(minutes((1, 0), (2, 40)))
    old_display({"B": ["maybe", "severe raised"]})


def test_its_commands_work_with_its_keys_configuration_and_model(site, release, tmp_path):
    def old(*arguments):
        result = site.run(*arguments, "--key", tmp_path / "desk.secret", program=release.program)
        assert result.returncode == 0, result.stderr
        return result.stdout

    for role, name in (("feed", "gateway"), ("viewer", "desk")):
        assert run("keygen", role, name, cwd=tmp_path, program=release.program).returncode == 0
    before, _, rest = (release.folder / "config/default.toml").read_text().partition("[endpoints]")
    site.configure(
        (before + rest[rest.index("[security]") :])
        .replace('keys_dir = ""', 'keys_dir = "keys"')
        .replace('model_file = ""', f'model_file = "{release.folder}/monitor/forecast/model.json"')
    )
    site.serve(key=tmp_path / "desk.secret")
    watch = site.spawn(
        "watch", "--json", "--key", tmp_path / "desk.secret", stdout=subprocess.PIPE, program=release.program
    )
    wait_for(lambda: "connected" in site.log("watch"))
    run("simulate", "--beds", 1, "--minutes", 10, "--write", tmp_path)
    replay = ("replay", tmp_path / "sim-1", "--speed", "max", "--key", tmp_path / "gateway.secret")
    assert site.run(*replay, program=release.program).returncode == 0

    history = json_lines(old("history", "--json"))
    assert [json.loads(watch.stdout.readline()) for _ in history] == history
    then = analyze(tmp_path / "sim-1", program=release.program)
    for events in (history, then):
        events[:] = [
            e | {"forecast": (e["forecast"] or {}).get("probability")} for e in events if "level" in e
        ]
    assert history == then
    assert then[-1]["forecast"] > 0

    alarms = site.control(key=tmp_path / "desk.secret").snapshot("sim-1").beds[0].alarms
    (severe,) = filter(having(condition="severe"), alarms)
    assert "acknowledged by Nurse A" in old("ack", severe.id, "--by", "Nurse A")
    old("admit", "sim-1")
    old("discharge", "sim-1")
    assert "beds: 0" in old("status")


def test_todays_clients_and_commands_work_with_its_daemon(site, release):
    site.serve(program=release.program)
    subscriber, control = site.subscribe(), site.control()
    with site.feed() as feed:
        feed.stream("A", 1, kind="mean", start=NOON, interval_s=255).send(minutes((2, 40)))
    (severe,) = filter(having(condition="severe"), listen(subscriber, having(condition="severe")))
    assert "acknowledged by Nurse A" in site.run("ack", severe.id, "--by", "Nurse A").stdout
    assert [status.map for status in only(Status, control.history("A"))] == [40, 40]
    assert list(control.history("A", newest_first=True))[-1].state == "started"
    control.admit("A", request_id="once")
    assert only(Stream, listen(subscriber, having(state="admitted")))[-1].bed == "A"
    assert "beds: 1" in site.run("status").stdout


def test_its_acknowledgement_timeout_keeps_its_meaning(site):
    site.configure("[alarms]\nack_timeout_s = 0.5")
    site.serve()
    subscriber = site.subscribe()
    site.feed().stream("A", 1, kind="mean", interval_s=255).send(minutes((6, 55)))
    (risk,) = filter(having(condition="risk"), listen(subscriber, having(condition="risk")))
    site.control().ack(risk.id, "Nurse A")
    events = listen(subscriber, having(id=risk.id, state="raised"))
    assert [alarm.state for alarm in only(Alarm, events) if alarm.id == risk.id] == ["acknowledged", "raised"]
    assert only(Status, events) == []
