"""Care actions through the command line and the Python client, against a real daemon."""

import json
from datetime import UTC, datetime

import pytest

from monitor import Alarm, Care, MonitorError, Status
from tests.harness import analyze, having, json_lines, listen
from tests.wards import NOON, minutes, only


def send(site, bed, from_min, *runs, patient="p"):
    feed = site.feed()
    stream = feed.stream(bed, 1, kind="mean", start=NOON, patient=patient, interval_s=255)
    stream.send(minutes(*runs), 60 * from_min)
    feed.flush()
    feed.close()


def test_a_shift_from_the_command_line_survives_a_crash_and_follows_the_patient(site):
    def act(*arguments):
        result = site.run(*arguments, "--by", "Nurse Å", "--json")
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    began = datetime.now(UTC)
    site.serve()
    subscriber = site.subscribe()
    send(site, "A", 0, (20, 63))
    assert act("limits", "A", "--low", 65, "--severe", 50, "--non-pulsatile")["non_pulsatile"] is True
    assert act("note", "A", "=Mrs <b>X</b>")["text"] == "=Mrs <b>X</b>"
    assert act("pause", "A", "--minutes", 30)["state"] == "paused"
    send(site, "A", 20, (1, 62))
    assert act("transfer", "A", "B")["bed"] == "B"
    site.kill()
    site.serve()

    control = site.control()
    (state,) = control.snapshot("B").beds
    assert [(care.action, care.by) for care in state.care] == [
        (action, "Nurse Å") for action in ("limits", "note", "pause", "transfer")
    ]
    assert all(began < care.at < datetime.now(UTC) for care in state.care)
    assert (state.alarms[0].condition, state.alarms[0].paused, control.window("B").severe_mmhg) == (
        "risk",
        True,
        50,
    )
    assert only(Care, site.subscribe("B").snapshot) == state.care[-1:]

    send(site, "A", 21, (3, 80), patient="the next")
    act("resume", "B")
    send(site, "B", 21, (6, 63))
    act("standby", "B")
    seen = listen(subscriber, having(action="standby"))
    assert {(a.bed, a.condition) for a in only(Alarm, seen) if a.calls} == {("B", "risk"), ("B", "episode")}
    history = json_lines(site.run("history", "--bed", "B", "--json").stdout)
    assert [e["elapsed_s"] // 60 for e in history if e["type"] == "status"] == list(range(1, 28))
    assert [s.bed for s in only(Status, control.recent("B", 30))][::-1][5:7] == ["B", "A"]
    assert "note by Nurse Å at 2" in site.run("history", "--bed", "B").stdout
    assert "Mrs" not in site.log()
    assert "If you meant 'B'" in site.run("transfer", "A", "b", "--by", "Nurse A").stderr


def test_a_pause_ends_by_itself_with_no_samples(site):
    site.serve()
    subscriber = site.subscribe()
    send(site, "A", 0, (1, 40))
    site.control().pause("A", 0.02, "Nurse A")
    events = listen(subscriber, lambda message: having(state="raised")(message) and message.seq > 1)
    assert [event.state for event in events[-4:]] == ["paused", "acknowledged", "monitoring", "raised"]


def test_a_refused_action_says_why(site):
    site.serve()
    send(site, "A", 0, (1, 80))
    result = site.run("limits", "A", "--low", 6, "--by", "Nurse A")
    assert (result.returncode, result.stderr) == (1, "error: the target must be 40 to 110 mmHg, not 6\n")
    assert "--by" in site.run("standby", "A").stderr
    with pytest.raises(MonitorError, match="minutes"):
        site.control().pause("A", float("inf"), "Nurse A")
    assert only(Care, site.control().history()) == []


def test_a_live_nurse_is_called_exactly_as_analyze_says(site, tmp_path):
    course = minutes((10, 80), (4, 49), (40, 56), (35, 40), (8, float("nan")), (3, 42))[::60]
    (tmp_path / "A.csv").write_text(
        "time (s),MAP\n" + "".join(f"{60 * n},{v}\n" for n, v in enumerate(course))
    )
    expected = analyze("--acknowledge", tmp_path / "A.csv", "--rate", 1 / 60)
    site.serve()
    subscriber, control = site.subscribe(), site.control()
    stream = site.feed().stream("A", 1 / 60, kind="mean", interval_s=255)
    for minute, value in enumerate(course, 1):
        stream.send([value])
        listen(subscriber, having(elapsed_s=60 * minute))
        for alarm in control.snapshot("A").beds[0].alarms:
            if alarm.calls:
                control.ack(alarm.id, "Nurse A")
    live = [(a.elapsed_s, a.condition, a.state) for a in only(Alarm, control.history())]
    assert live == [(e["elapsed_s"], e["condition"], e["state"]) for e in expected if e["type"] == "alarm"]
    assert [state for _, condition, state in live if condition == "severe"].count("raised") == 2
