"""The HTTP API, as an integrator meets it."""

import json
import socket
import sqlite3
from contextlib import closing

import jsonschema
import openapi_spec_validator
import pytest

from monitor import Alarm, Link, Subscriber
from tests.harness import having, json_lines, listen, wait_for
from tests.wards import NOON, minutes, only, wave
from tests.web import EventSource, call


@pytest.fixture
def ward(site):
    """Bed A has a wave and an alarm, and bed B numerics."""
    site.serve()
    site.dashboard, site.port = site.listener("dashboard")
    site.beds = site.feed()
    site.a = site.beds.stream("A", 125, start=NOON, interval_s=255)
    site.b = site.beds.stream("B", 1, kind="mean", start=NOON, interval_s=255)
    site.a.send(wave(60, mean=40, pulse=20))
    site.b.send(minutes((20, 80)))
    site.beds.flush()
    wait_for(
        lambda: [bed["limits"] is not None for bed in call(site.port, "beds").json["beds"]] == [True, True]
    )
    site.listen = lambda *more: site.enter_context(closing(EventSource(site.port, *more)))
    return site


def test_every_route_answers_as_its_document_says(ward):
    document = call(ward.port, "openapi.json").json
    openapi_spec_validator.validate(document)
    stream = ward.listen("type=status,alarm,care,stream,second,wave&bed=A&bed=B")
    wait_for(lambda: "connected" in stream.links())
    alarm = call(ward.port, "beds?bed=A").json["beds"][0]["alarms"][0]
    assert alarm["call"] in {one["call"] for one in stream.of_type("alarm")} - {None}
    assert {"call", "called_s"} <= document["components"]["schemas"]["Alarm"]["properties"].keys()
    queries = dict.fromkeys(("window", "wave", "stay", "report"), "bed=A")
    queries["strip"] = f"stay={alarm['stay']}&id={alarm['id']}&elapsed_s={alarm['raised_s']}"
    bodies = {
        "ack": {"id": alarm["id"]},
        "limits": {"bed": "B", "low_mmhg": 65},
        "pause": {"bed": "B", "minutes": 5},
        "standby": {"bed": "B"},
        "resume": {"bed": "B"},
        "transfer": {"bed": "B", "to_bed": "C"},
        "note": {"bed": "C", "text": "a note"},
        "admit": {"bed": "D"},
        "discharge": {"bed": "D"},
    }
    for path, operations in sorted(document["paths"].items(), key=lambda item: "post" not in item[1]):
        ((method, operation),), name = operations.items(), path.rpartition("/")[2]
        name = next(iter(bodies)) if method == "post" else name
        body = bodies.pop(name) | {"by": "Nurse A"} if method == "post" else None
        answer = call(ward.port, f"actions/{name}" if body else f"{name}?{queries.get(name, '')}", body)
        ((kind, content),) = operation["responses"]["200"]["content"].items()
        assert (answer.status, answer.headers.get_content_type()) == (200, kind), answer
        if kind == "application/json":
            jsonschema.validate(answer.json, content["schema"] | {"components": document["components"]})
    assert bodies == {}
    wait_for(lambda: call(ward.port, "beds").json["vacant"] == ["B", "D"])
    ward.a.send(wave(1))
    kinds = {"status", "alarm", "care", "stream", "second", "wave", "link", "heartbeat"}
    wait_for(lambda: {event["type"] for event in stream.events} == kinds)
    checker = jsonschema.Draft202012Validator(call(ward.port, "events.schema.json").json)
    assert all(map(checker.is_valid, stream.events[:]))
    assert not checker.is_valid(stream.of_type("alarm")[0] | {"priority": 1})


def test_a_mistake_is_named_and_does_nothing(ward):
    note = {"bed": "A", "by": "Nurse A", "text": "x"}
    for path, body, status, cause in [
        ("actions/note", note | {"by": " "}, 400, "needs a name"),
        ("actions/discharge", {"bed": "A"}, 400, "needs a name"),
        ("actions/note", note | {"txet": "x"}, 400, "txet"),
        ("actions/note", note | {"stay": "another"}, 409, "no longer in this bed"),
        ("actions/admit", {"bed": "A", "by": "x", "stay": ""}, 409, "has a patient"),
        ("actions/limits", {"bed": "A", "by": "x", "low_mmhg": 650}, 409, "40 to 110"),
        ("actions/note", "[" * 4000, 400, "object"),
        ("actions/note", "x" * 5000, 413, "4096"),
        ("window?bed=Z", None, 409, "no bed named 'Z'"),
        ("events?bed=%00", None, 400, "bed"),
        ("window", None, 400, "bed"),
        ("events?type=alarms", None, 400, "alarms"),
        ("events?type=wave", None, 400, "name 1 to 50 beds"),
        ("history?after=7", None, 409, "not one of this journal"),
        ("handover?hours=nan", None, 400, "hours"),
        ("handover?since=2030-01-02T00:00:00&until=2030-01-01T00:00:00", None, 409, "end after it begins"),
        ("handover?until=0001-01-01T00:00:00", None, 409, "years"),
        ("nothing", None, 404, "Not Found"),
    ]:
        answer = call(ward.port, path, body)
        assert (answer.status, cause in answer.json["error"]) == (status, True), (path, answer)
    assert call(ward.port, "history?type=care").json["events"] == []
    twice = [call(ward.port, "actions/note", note | {"request_id": "r1"}).json["events"] for _ in range(2)]
    assert twice == [call(ward.port, "history?type=care").json["events"]] * 2
    stay = twice[0][0]["stay"]
    leave = {"bed": "A", "by": "Nurse A", "stay": stay}
    first, again = (call(ward.port, "actions/discharge", leave | {"request_id": "r2"}) for _ in range(2))
    assert (again.status, again.json) == (200, first.json)
    assert call(ward.port, "actions/discharge", leave | {"request_id": "r3"}).status == 409


def test_without_a_daemon_no_bed_looks_well_and_the_stream_keeps_saying_so(ward):
    stream = ward.listen("bed=B&type=status")
    wait_for(lambda: stream.of_type("heartbeat"))
    ward.kill()
    beds = wait_for(lambda: (now := call(ward.port, "beds").json)["trouble"] and now)["beds"]
    assert {(bed["map"], bed["not_live"], bed["status"]["level"]) for bed in beds} == {
        (None, "daemon lost", "unknown")
    }
    assert call(ward.port, "window?bed=A").status == 503
    wait_for(lambda: stream.links()[-2:] == ["lost", "lost"])
    assert [event["type"] for event in stream.events[-2:]] == ["link", "link"]
    ward.b.send(minutes((2, 70)))
    ward.serve()
    wait_for(lambda: stream.links()[-1] == "connected" and len(stream.of_type("status")) == 3)
    assert [(event["bed"], event["seq"]) for event in stream.of_type("status")] == [
        ("B", 20),
        ("B", 21),
        ("B", 22),
    ]


def test_a_page_of_one_type_is_filled_from_among_the_others(ward):
    stream = ward.beds.stream("C", 1 / 60, kind="mean", start=NOON)
    for _ in range(3):
        stream.send([*[80, 81] * 600, 58, 58, *[80, 81] * 100])
    ward.beds.flush()
    due = [event.to_dict() for event in only(Alarm, ward.control().history("C"))]
    pages = [call(ward.port, "history?bed=C&type=alarm&limit=3").json]
    while pages[-1]["more"]:
        pages.append(call(ward.port, f"history?bed=C&type=alarm&limit=3&after={pages[-1]['position']}").json)
    assert [page["events"] for page in pages if page["events"]] == [
        due[at : at + 3] for at in range(0, len(due), 3)
    ]
    assert call(ward.port, "history?bed=C&type=alarm&limit=5&newest=true").json["events"] == due[-5:]
    assert len(due) > 5


def test_a_position_that_cannot_be_resumed_gets_a_reset_and_a_snapshot(ward):
    pages = [call(ward.port, "history?limit=5").json]
    pages.append(call(ward.port, f"history?after={pages[0]['position']}").json)
    assert pages[0]["events"] + pages[1]["events"] == call(ward.port, "history").json["events"]
    resumed = ward.listen("", pages[0]["position"])
    wait_for(resumed.links)
    assert resumed.of_type("status", "alarm", "stream") == pages[1]["events"]

    journal, run, _ = pages[0]["position"].split(":")
    with closing(sqlite3.connect(ward.state / "journal.sqlite3")) as db, db:
        db.execute("DELETE FROM events WHERE position <= 6")  # as retention does
    positions = [
        "nonsense",
        "none",
        f"other:{run}:9",
        f"{journal}:other:9",
        f"{journal}:{run}:9999",
        pages[0]["position"],
    ]
    for stream in [ward.listen("type=alarm", position) for position in positions]:
        wait_for(lambda stream=stream: "connected" in stream.links())
        assert stream.links() == ["reset", "connected"]
        assert "severe" in [alarm["condition"] for alarm in stream.of_type("alarm")]


def test_a_subscriber_and_watch_go_on_from_a_stored_position(ward):
    def watch(until):
        process = ward.spawn(
            "watch", "--json", "--position-file", ward.folder / "position", stdout=-1, text=True
        )
        lines = [next(process.stdout) for _ in range(until)]
        wait_for(
            lambda: (
                (ward.folder / "position").exists()
                and (ward.folder / "position").read_text().strip() == position
            )
        )
        process.terminate()
        return json_lines("".join(lines) + process.stdout.read())

    with Subscriber(endpoints=ward.endpoints, position="") as first:
        snapshot = listen(first, having(state="connected"))
        position = first.position
    assert watch(len(snapshot) - 1) == [message.to_dict() for message in snapshot[:-1]]
    ward.b.send(minutes((3, 80)))
    ward.beds.flush()
    ward.kill()
    ward.serve()
    with Subscriber(endpoints=ward.endpoints, position=position) as second:
        assert next(iter(second)).seq == 21
        position = second.position  # after that one event, though more had arrived
    with Subscriber(endpoints=ward.endpoints, position=position) as third:
        *statuses, link = listen(third, having(state="connected"))
        position = third.position
    assert ([status.seq for status in statuses], only(Link, [link])) == ([22, 23], [link])
    assert [event["seq"] for event in watch(3)] == [21, 22, 23]
    assert json.dumps(link.to_dict()).startswith('{"type": "link"')
    assert "something else" in ward.run("watch", "--position-file", ward.config).stderr


def test_a_client_that_reads_nothing_delays_nobody_and_limits_are_named(site):
    site.configure("[dashboard]\nmax_streams = 2\nmax_requests_per_s = 10")
    site.serve()
    _, port = site.listener("dashboard")
    stalled = site.enter_context(socket.socket())
    stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    stalled.connect(("127.0.0.1", port))
    stalled.sendall(b"GET /api/v1/events HTTP/1.1\r\nHost: localhost\r\n\r\n")
    reader = site.enter_context(closing(EventSource(port, "type=status")))
    wait_for(reader.links)
    assert "limit of 2 event streams" in call(port, "events").json["error"]
    site.feed().stream("A", 1 / 60, kind="mean", interval_s=255).send([80, 81] * 10_000)  # 10 MB of statuses
    wait_for(lambda: reader.events[-1].get("seq") == 20_000 or len(reader.of_type("status")) == 20_000, 60)
    refusal = wait_for(lambda: (answer := call(port, "session")).status == 429 and answer)
    assert ("10 requests a second" in refusal.json["error"], refusal.headers["Retry-After"]) == (True, "1")


def test_the_routes_of_release_1_keep_their_shapes(ward):
    frame = call(ward.port, "/api/ward").json
    assert (frame["beds"], [tile["bed"] for tile in frame["tiles"]], frame["trouble"]) == (
        ["A", "B"],
        ["A", "B"],
        None,
    )
    assert call(ward.port, f"/api/ward?cursor={frame['cursor']}").json["tiles"] == []
    assert call(ward.port, "/api/window?bed=B").json["result"]["histogram"][80] == 1200
    assert "no bed named" in call(ward.port, "/api/window?bed=Z").json["error"]
    history = call(ward.port, "/api/history?bed=A").json["result"]
    assert (len(history["statuses"]), history["alarms"][0]["condition"]) == (1, "severe")
    acknowledged = call(ward.port, "/api/ack", {"id": history["alarms"][0]["id"], "by": "Nurse A"})
    assert acknowledged.json["result"]["state"] == "acknowledged"
