"""What began with release 1.1.0: the listener's spool, hl7-out's position, table layouts and the HTTP API."""

import socket
from contextlib import closing

from monitor import Status
from tests.gateways import mindray_wave, philips
from tests.harness import PROGRAM, analyze, run, wait_for
from tests.hl7.managers import AlarmManager
from tests.sources.exports import table
from tests.wards import NOON, minutes, only, wave
from tests.web import EventSource, call


def stop(process):
    process.kill()
    process.wait()


def test_what_its_listener_accepted_reaches_the_daemon_through_todays(site, release_1_1_0, monkeypatch):
    def accept(program, seconds, numeric_s):
        listener, port = site.listener("hl7", program=program)
        bodies = [mindray_wave(s, wave(1, heart_rate=60, seed=s), bed="wave") for s in seconds]
        with socket.create_connection(("127.0.0.1", port), timeout=30) as connection:
            for body in (*bodies, philips(numeric_s, [40, 60, 30], bed="numerics", patient="MRN-2")):
                connection.sendall(b"\x0b" + body + b"\x1c\r")
                assert b"MSA|AA" in connection.recv(65_536)
        return listener

    monkeypatch.setenv("XDG_STATE_HOME", str(site.folder))  # it has to find the spool by itself
    stop(accept(release_1_1_0.program, range(70), 60))
    assert {".packets", ".kept"} <= {path.suffix for path in site.folder.rglob("*")}
    site.serve()
    accept(PROGRAM, range(70, 120), 120)
    control = site.control()
    wait_for(lambda: len(only(Status, control.history())) == 4)
    found = {(status.bed, status.valid_s, round(status.map)) for status in only(Status, control.history())}
    assert found == {("wave", 60, 80), ("wave", 120, 80), ("numerics", 60, 40), ("numerics", 120, 40)}


def test_hl7_out_goes_on_from_its_position_with_its_alerts_and_its_unsent_message(
    site, release_1_1_0, monkeypatch
):
    def fall(bed):
        feed.stream(bed, 1, kind="mean", start=NOON, interval_s=255).send(minutes((1, 40)))
        feed.flush()

    monkeypatch.setenv("XDG_STATE_HOME", str(site.folder))
    manager = site.enter_context(closing(AlarmManager().start()))
    site.serve(program=release_1_1_0.program)
    feed, to = site.feed(), ("--to", f"127.0.0.1:{manager.port}")
    sender = site.spawn("hl7-out", *to, program=release_1_1_0.program)
    manager.answer = lambda message: None if message.field("PV1", 3) == "^^unsent" else "CA"
    for count, bed in enumerate(("sent", "unsent"), 1):
        fall(bed)
        wait_for(lambda count=count: len(manager.phases()) == count)
    stop(sender)
    fall("missed")
    site.control().discharge("missed")  # so only the position leads to it
    site.kill()

    sent, unsent = (one for one in manager.once_each() if one.kind == "SP")
    successor = AlarmManager()
    manager.close()
    successor.port = manager.port
    site.enter_context(closing(successor.start()))
    site.serve()
    site.spawn("hl7-out", *to)
    site.control().discharge("sent")
    wait_for(lambda: any(one.alert == sent.alert for one in successor.received), 15)
    heard = [one for one in successor.received if one.kind == "SP"]
    assert [(one.field("PV1", 3), one.phase) for one in heard] == [
        ("^^unsent", "start"),
        ("^^missed", "start"),
        ("^^missed", "end"),
        ("^^sent", "end"),
    ]
    assert heard[0].raw == unsent.raw
    assert [(one.pages, one.condition) for one in heard[1:3]] == [(True, "severe"), (False, "severe")]


def test_a_layout_that_it_saved_reads_the_table_alike(release_1_1_0, tmp_path):
    (export := tmp_path / "export.csv").write_text(table("time;MAP;P2", "{n};52,5;70,5"))
    chosen = ("--time-unit", "min", "--signal", "P2")
    (saved := tmp_path / "layout.toml").write_text(
        run("layout", export, *chosen, program=release_1_1_0.program, check=True).stdout
    )
    ours, theirs = (
        analyze(export, "--layout", saved, program=one) for one in (PROGRAM, release_1_1_0.program)
    )
    assert as_far_as_known(ours, theirs) == theirs
    assert {event["map"] for event in ours if event["type"] == "status"} == {70.5}


def as_far_as_known(ours, theirs):
    """Without the fields that have been added since."""
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return {key: as_far_as_known(value, theirs[key]) for key, value in ours.items() if key in theirs}
    if isinstance(ours, list) and isinstance(theirs, list) and len(ours) == len(theirs):
        return list(map(as_far_as_known, ours, theirs))
    return ours


def test_todays_api_answers_as_its_api_does_about_one_ward(site, release_1_1_0):
    site.serve()
    feed = site.feed()
    feed.stream("A", 125, start=NOON, interval_s=255).send(wave(60, mean=40, pulse=20))
    feed.stream("B", 1, kind="mean", start=NOON, interval_s=255).send(minutes((20, 80)))
    feed.flush()
    old, new = (site.listener("dashboard", program=one)[1] for one in (release_1_1_0.program, PROGRAM))
    (alarm,) = site.control().snapshot("A").beds[0].alarms
    unasked = {path.removeprefix("/api/v1/") for path in call(old, "openapi.json").json["paths"]}

    def ask(path, body=None):
        unasked.discard(path.partition("?")[0])
        theirs, ours = call(old, path, body), call(new, path, body)
        assert (ours.status, ours.headers.get_content_type()) == (
            theirs.status,
            theirs.headers.get_content_type(),
        )
        return ours, theirs

    def assert_alike(path, body=None, status=200, but=()):
        ours, theirs = ask(path, body)
        known = {key: value for key, value in theirs.json.items() if key not in but} if but else theirs.json
        assert (theirs.status, as_far_as_known(ours.json, known)) == (status, known), path

    streams = [
        site.enter_context(closing(EventSource(port, "type=alarm,care,stream"))) for port in (old, new)
    ]
    wait_for(lambda: all("connected" in stream.links() for stream in streams))
    for port in (old, new):
        wait_for(
            lambda port=port: (
                sum(bool(bed["trend"]) for bed in call(port, "beds").json["beds"] if bed["limits"]) == 2
            )
        )
    assert_alike("beds", but=("cursor", "now"))
    assert_alike("session", but=("condition_names",))  # the screen's words have changed
    for path in ("window?bed=B", "wave?bed=A", "stay?bed=A", "handover?bed=B", "history?type=status&limit=5"):
        assert_alike(path)
    assert_alike(f"strip?stay={alarm.stay}&id={alarm.id}&elapsed_s={alarm.raised_s}")
    assert_alike("history?bed=B&newest=true&limit=3")
    assert_alike("window?bed=nobody", status=409)
    ours, theirs = (answer.body.splitlines()[0].split(b",") for answer in ask("handover.csv"))
    assert set(theirs) <= set(ours)
    for path in ("report?bed=A", "events", "events.schema.json", "openapi.json"):
        assert ask(path)[0].status == 200

    # The daemon takes the second for a repeat of the first only if both ask it for the very same thing.
    for action, fields in {
        "ack": {"id": alarm.id},
        "limits": {"bed": "B", "low_mmhg": 65, "severe_mmhg": 50, "non_pulsatile": True, "reset": True},
        "pause": {"bed": "B", "minutes": 5},
        "standby": {"bed": "B"},
        "resume": {"bed": "B"},
        "transfer": {"bed": "B", "to_bed": "C"},
        "note": {"bed": "A", "text": "a note", "stay": alarm.stay},
        "admit": {"bed": "D"},
        "discharge": {"bed": "D"},
    }.items():
        assert_alike(f"actions/{action}", fields | {"by": "Nurse A", "request_id": action})
    assert unasked == set()
    wait_for(
        lambda: all(
            one.events[-1].get("state") == "discharged" and one.events[-1]["bed"] == "D" for one in streams
        )
    )
    theirs, ours = (stream.of_type("alarm", "care", "stream") for stream in streams)
    assert as_far_as_known(ours, theirs) == theirs
