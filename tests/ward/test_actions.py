"""What all care actions share: refusals, repeats, notes and the record."""

import numpy as np
import pytest

from monitor import Care, MonitorError
from tests.wards import (
    Rig,
    after,
    minutes,
    only,
)

NAN = np.nan


@pytest.mark.parametrize(
    ("request_", "fields", "cause"),
    [
        ("limits", {}, "^say what to change: the target, the severe limit, pulsatility, or a reset$"),
        ("limits", {"low_mmhg": 6}, "40 to 110 mmHg, not 6"),
        ("limits", {"low_mmhg": 0}, "40 to 110"),
        ("limits", {"low_mmhg": 650}, "40 to 110"),
        ("limits", {"low_mmhg": 42}, r"severe limit \(45\) would be above the target \(42\)"),
        ("limits", {"severe_mmhg": 5}, "at least 30"),
        ("limits", {"severe_mmhg": NAN}, "at least 30"),
        (
            "limits",
            {"severe_mmhg": 61},
            "above the target .*; lower the severe limit first, or set both at once$",
        ),
        ("pause", {"minutes": 0}, "at most 60 minutes"),
        ("pause", {"minutes": 61}, "at most 60 minutes"),
        ("pause", {"minutes": NAN}, "at most 60 minutes"),
        ("pause", {"minutes": 5, "by": " "}, "not blank"),
        ("standby", {"bed": "*"}, "no bed named"),
        ("standby", {"bed": "absent"}, "no bed named"),
        (
            "transfer",
            {"to_bed": "other"},
            "occupied.* first, also if it is this same patient, whose .* to send$",
        ),
        ("transfer", {"to_bed": "b"}, "already"),
        ("transfer", {"to_bed": "*"}, "bed name"),
        ("note", {"text": "x" * 281}, "280 characters"),
        ("note", {"text": "\x1b[2J"}, "^a note must be printable"),
    ],
)
def test_a_bad_action_names_its_cause_and_changes_nothing(request_, fields, cause):
    rig = Rig()
    for bed in ("b", "other"):
        rig.send(minutes((1, 40)), bed=bed)
    before = repr(rig.snapshot())
    with pytest.raises(MonitorError, match=cause):
        rig.act(request_, **fields)
    assert repr(rig.snapshot()) == before


@pytest.mark.parametrize("action", ["ack", "admit", "discharge"])
def test_a_blank_name_is_refused_before_anything_is_done(action):
    rig = Rig()
    rig.feed((1, 40))
    with pytest.raises(MonitorError, match="the name of who does this must be printable"):
        rig.ack("severe", by=" ") if action == "ack" else rig.act(action, by=" ")
    assert rig.shown()["severe"].calls


def test_a_note_is_one_line_of_up_to_280_characters():
    rig = Rig()
    rig.send([80])
    (note,) = rig.act("note", text=" " + "x" * 278 + "\n\ty ", wall=after(5))
    assert (note.action, note.text, note.by, note.at, note.state) == (
        "note",
        "x" * 278 + " y",
        "Nurse A",
        after(5),
        "monitoring",
    )


def test_the_snapshot_keeps_the_latest_notes_and_who_set_each_thing():
    rig = Rig()
    rig.send([80])
    rig.act("limits", low_mmhg=65, by="Dr B")
    for number in range(25):
        rig.act("note", text=str(number))
        rig.act("pause", minutes=1)
        rig.act("resume")
    standing = [(event.action, event.text or event.by) for event in rig.state().care]
    assert standing == [("limits", "Dr B"), *(("note", str(n)) for n in range(5, 25)), ("resume", "Nurse A")]


def test_the_snapshot_keeps_only_the_latest_limits_and_state():
    rig = Rig()
    rig.send([80])
    rig.act("limits", low_mmhg=65)
    rig.act("pause", minutes=1)
    standing = only(Care, rig.act("limits", low_mmhg=70) + rig.act("standby"))
    assert rig.state().care == standing
    rig.act("resume")
    assert [care.action for care in rig.state().care] == ["limits", "resume"]


def test_a_request_that_is_repeated_gets_its_first_answer_whatever_its_deadline():
    rig, request = Rig(), {"minutes": 5, "request_id": "r"}
    rig.send([80])
    assert rig.done_before("pause", **request) is None
    events = rig.act("pause", **request)
    rig.restart()
    assert rig.done_before("pause", **request, deadline={"run": "x", "uptime_s": 1}) == events
    with pytest.raises(MonitorError, match="request id 'r' was used for another action"):
        rig.done_before("pause", minutes=6, request_id="r")


def test_a_request_is_saved_with_its_answer():
    rig = Rig()
    rig.send([80])
    rig.restart()
    assert "*" not in rig.unsaved
    rig.act("resume", request_id="r")
    assert "*" in rig.unsaved


def test_the_last_hundred_requests_with_an_id_are_remembered():
    rig = Rig()
    rig.send([80])
    for number in range(101):
        rig.act("resume", request_id=str(number))
    rig.act("resume")
    assert [rig.done_before("resume", request_id=id_) is not None for id_ in ("0", "1", "100", None)] == [
        False,
        True,
        True,
        False,
    ]


def test_a_patients_own_limits_lie_over_their_beds_and_not_the_units():
    rig = Rig()
    rig.restart(beds={"b": {"low_mmhg": 70, "severe_mmhg": 55}})
    rig.send([80])
    with pytest.raises(MonitorError, match=r"severe limit \(55\)"):
        rig.act("limits", low_mmhg=50)
    rig.act("limits", non_pulsatile=True)
    assert (rig.window().low_mmhg, rig.window().severe_mmhg) == (70, 55)


def test_a_snapshot_gives_the_last_number_of_each_type_of_event():
    rig = Rig()
    rig.feed((2, 40))
    rig.act("note", text="Seen")
    assert rig.state().seqs == {"stream": 1, "status": 2, "alarm": 1, "care": 1}
