"""What `hl7-out` says: each call pages once, and nothing else does."""

import time

import numpy as np
import pytest
from msgspec.structs import replace

from monitor import Alarm, Link, Status
from monitor.hl7 import pcd04
from monitor.hl7.alarm_reader import LOST_AFTER_S
from monitor.protocol.conditions import CONDITIONS
from monitor.settings.schema import Hl7Out
from tests.dashboard.scenes import read
from tests.hl7.managers import Received
from tests.hl7.relays import Relay, open_alerts
from tests.wards import NOON, Rig, flat, minutes, only, wave


def phases(messages):
    return [(one.phase, one.condition) for one in messages]


def calls_in(events):
    return list(dict.fromkeys(alarm.call for alarm in only(Alarm, events) if alarm.calls))


def without_ids(events):
    """As release 1.1.0 gives them."""
    return [replace(alarm, call=None, called_s=None) for alarm in only(Alarm, events) if alarm.shown]


def collapsed(**options):
    """A ward and a sender that has paged for it."""
    rig, relay = Rig(**options), Relay()
    relay.take(rig.feed((2, 40)))
    assert len(relay.paged) == 1
    return rig, relay


def test_a_story_through_escalation_a_pause_a_move_and_recovery():
    rig = Rig()
    rig.send(minutes((30, 75), (4, 48)))
    rig.ack("fall")
    rig.send(minutes((2, 41)))
    rig.act("pause", minutes=1)
    rig.act("transfer", to_bed="c")
    rig.send(minutes((60, 80)), bed="c", index=36 * 60)
    relay = Relay()
    sent = relay.take(rig.events)
    assert [(one.phase, one.condition, one.inactivation, one.bed) for one in sent] == [
        ("start", "maybe", "enabled", "b"),
        ("escalate", "fall", "enabled", "b"),
        ("acknowledged", "fall", "alert-acknowledged", "b"),
        ("escalate", "severe", "enabled", "b"),
        ("update", "severe", "audio-paused", "b"),
        ("update", "severe", "audio-paused", "c"),
        ("start", "severe", "enabled", "c"),  # the pause is over
        ("end", "severe", "enabled", "c"),
        ("deescalate", "risk", "enabled", "c"),
        ("deescalate", "maybe", "enabled", "c"),
        ("end", "maybe", "enabled", "c"),
    ]
    first, second = sent[0].id, sent[6].id
    assert [one.alert for one in sent] == [*[first] * 6, second, first, *[second] * 3]
    assert (relay.paged, len({one.field("OBR", 3) for one in sent})) == (calls_in(rig.events), 11)
    assert [one.state for one in sent] == ["inactive" if one.phase == "end" else "active" for one in sent]
    assert (sent[6].field("OBR", 29), str(sent[3].message.segments("OBX")[1][5])) == ("", "41")
    assert phases(Relay(min_priority="medium").take(rig.events)) == [("start", "fall"), *phases(sent)[2:]]


@pytest.mark.parametrize("nurse", [True, False])
def test_real_stays_page_once_for_each_call(data, nurse):
    rig, relay = Rig(nurse=nurse), Relay()
    for name in ("a40439", "a40012"):
        rig.send(read(data / "challenge-train" / name)[:10_000], 1 / 60, bed=name)
    relay.take(rig.events)
    assert relay.paged == calls_in(rig.events)
    assert len(relay.paged) > 20


def test_worse_a_reminder_and_severe_after_an_answered_episode_each_page():
    rig, relay = Rig(nurse=True), Relay()
    sent = relay.take(rig.feed((30, 80), (100, 57), (40, 40), (5, 30)))
    pages = " ".join(one.text for one in sent if one.pages)
    assert all(words in pages for words in ("Worse", "Still low", CONDITIONS["severe"].name))
    assert (relay.paged, len(open_alerts(sent))) == (calls_in(rig.events), 1)


def test_a_patient_who_is_moved_is_paged_from_the_new_bed_only_if_calling():
    rig, relay = collapsed()
    moved = relay.take(rig.act("transfer", to_bed="c"))
    assert [(one.phase, one.bed) for one in moved] == [("start", "c"), ("end", "b")]
    relay.take(rig.ack("severe", "c"))
    (moved,) = relay.take(rig.act("transfer", "c", to_bed="d"))
    assert (moved.phase, moved.bed, len(relay.paged)) == ("update", "d", 2)


def test_what_begins_or_escalates_in_a_pause_pages_only_when_that_ends():
    rig, relay = Rig(), Relay()
    rig.feed((30, 75))
    rig.act("pause", minutes=10)
    quiet = relay.take(rig.feed((5, 48)))
    assert [(one.phase, one.inactivation) for one in quiet] == [
        ("start", "audio-paused"),
        ("escalate", "audio-paused"),
    ]
    relay.take(rig.act("resume"))
    assert relay.paged == calls_in(rig.events) != []


def test_an_inherited_acknowledgement_pages_nobody():
    rig, relay = Rig(nurse=True), Relay()
    sent = relay.take(rig.feed((30, 80), (12, 57), (40, 80), (12, 57)))
    assert ("escalate", "alert-acknowledged") in [(one.phase, one.inactivation) for one in sent]
    assert relay.paged == calls_in(rig.events)


def test_a_milder_alarm_that_takes_over_in_the_next_batch_does_not_page_again():
    rig, relay = collapsed()
    events = [one for one in only(Alarm, rig.feed((20, 57))) if one.kind != "advisory"]
    for alarm in events[1:]:  # as if `risk` began only as it took over
        relay.read([alarm])
        relay.restart()
    assert [alarm.state for alarm in events] == ["superseded", "cleared", "raised"]
    assert phases(relay.accepted + relay.read([])) == [("start", "severe"), ("deescalate", "risk")]


def test_a_worse_call_from_another_bed_starts_there():
    rig, relay = Rig(), Relay()
    relay.take(rig.feed((30, 75), (4, 48)))
    rig.feed((2, 40))
    rig.act("transfer", to_bed="c")
    assert [(one.phase, one.bed) for one in relay.change_to(rig)] == [("start", "c"), ("end", "b")]


def test_a_change_over_pages_nothing_twice_even_if_the_other_daemon_is_behind():
    (rig, relay), (other, _) = collapsed(), collapsed()
    assert relay.change_to(other) == []
    relay.take(rig.ack("severe", request_id="r1") + rig.feed((3, 30)))
    relay.restart()
    relay.change_to(other)
    relay.take(other.ack("severe", request_id="r1") + other.feed((3, 30)))
    relay.change_to(rig)
    assert relay.paged == calls_in(rig.events) == calls_in(other.events)
    assert len(relay.paged) == 2


def test_a_daemon_that_is_behind_does_not_escalate_a_call_that_has_eased():
    (rig, relay), (other, _) = collapsed(), collapsed()
    relay.take(rig.feed((20, 57)))
    assert relay.accepted[-1].priority == "PM"
    assert phases(relay.change_to(other)) == [("update", "severe")]


def test_a_daemon_that_joined_later_knows_the_patient_by_the_call():
    (rig, relay), other = collapsed(), Rig()
    other.feed((1, 40), start_s=60)
    for one in (rig, other):
        one.act("pause", minutes=1, request_id="r1")
        one.act("resume")
    relay.take(rig.events[-4:])
    assert rig.alarm("severe").stay != other.alarm("severe").stay
    assert (relay.change_to(other), len(relay.paged)) == ([], 2)


def test_a_snapshot_pages_a_call_that_was_missed_unless_it_has_been_answered():
    rig, relay = collapsed()
    rig.ack("severe")
    rig.feed((3, 30))
    assert phases(relay.change_to(rig)) == [("start", "severe"), ("end", "severe")]
    assert relay.paged == calls_in(rig.events)
    rig.act("pause", minutes=1)
    rig.act("resume")
    rig.ack("severe")
    assert phases(relay.change_to(rig)) == [("acknowledged", "severe")]


def test_with_no_call_ids_each_calling_event_pages_but_a_snapshot_of_it_does_not():
    rig, relay = Rig(), Relay()
    rig.feed((2, 40))
    rig.act("pause", minutes=1)
    rig.act("resume")
    relay.take(without_ids(rig.events))
    assert relay.reset(without_ids([rig.alarm("severe")])) == relay.change_to(rig) == []
    assert len(relay.paged) == 2
    rig.ack("severe")
    rig.feed((3, 30))
    relay.reset(without_ids([rig.alarm("severe")]))
    assert len(relay.paged) == 3
    relay.take([replace(*without_ids([rig.alarm("severe")]), message="Again, in the same second")])
    assert len(relay.paged) == 4


def test_a_call_that_an_upgrade_has_named_is_not_new_but_the_next_is():
    rig, relay = Rig(), Relay()
    relay.take(without_ids(rig.feed((2, 40))))
    eased = only(Alarm, rig.feed((20, 57)))
    relay.take(eased)
    assert (calls_in(eased), len(relay.paged)) == ([only(Alarm, rig.events)[0].id], 1)
    relay.take(rig.feed((3, 30)))
    assert len(relay.paged) == 2


def test_an_alert_that_the_daemon_does_not_know_ends_only_on_evidence():
    rig, other, relay = Rig(beds=5), Rig(beds=5), Relay()
    for bed in "abcde":
        relay.take(rig.send(minutes((40, 80), (2, 40)), bed=bed))
    other.send(minutes((40, 80), (2, 40)), bed="a")

    def ended(messages):
        return [one.bed for one in messages if one.phase == "end"]

    other.send(minutes((40, 80)), bed="b")
    assert relay.change_to(other) == []  # that minute is from before the alarm
    other.send(minutes((2, 80)), bed="b", index=40 * 60)
    assert ended(relay.change_to(other)) == ["b"]
    not_yet_full = only(Status, other.send(minutes((2, 54)), bed="c", start_s=3000))
    assert relay.take(not_yet_full) == []
    assert ended(relay.take(other.act("discharge", bed="c"))) == ["c"]
    another_patient = only(Alarm, other.send(minutes((1, 40)), bed="d", start_s=9000))
    assert phases(relay.take(another_patient)) == [("start", "severe"), ("end", "severe")]
    assert phases(relay.take(other.act("discharge", bed="a"))) == [("end", "severe")]
    assert sorted(one.bed for one in open_alerts(relay.accepted).values()) == ["d", "e"]


def test_a_lost_daemon_pages_once_and_ends_no_patients_alert(monkeypatch):
    (_, relay), later = collapsed(), time.monotonic() + LOST_AFTER_S + 60
    assert relay.take([Link(state="lost", message="")]) == []
    monkeypatch.setattr(time, "monotonic", lambda: later)
    sent = relay.take([]) + relay.take([Link(state="connected", message="")])
    assert (phases(sent), len(set(relay.paged) - {""})) == (
        [("start", "daemon-lost"), ("end", "daemon-lost")],
        2,
    )


def test_each_condition_has_a_code_of_its_own_beside_the_nomenclatures():
    alarm, codes = only(Alarm, Rig().feed((2, 40)))[0], {}
    for name, condition in CONDITIONS.items():
        (sent,) = Relay().read([replace(alarm, condition=name, kind=condition.kind)])
        codes[name] = "^".join(sent.code[:6])
    assert len(set(codes.values())) == len(CONDITIONS)
    assert codes["severe"] == "196670^MDC_EVT_LO^MDC^severe^MDCX_EVT_SEVERE^99AHE"
    assert codes["no-line"] == "no-line^MDCX_EVT_NO_LINE^99AHE^no-line^MDCX_EVT_NO_LINE^99AHE"
    assert max(map(len, CONDITIONS)) <= 20  # of an identifier in HL7 2.6


@pytest.mark.parametrize("mmhg", [30, 2], ids=["no pulse", "drained"])
def test_a_possible_arrest_goes_out_as_physiological(mmhg):
    events = Rig().trace(wave(90), flat(60, mmhg))
    sent = [one for one in Relay().take(events) if one.condition == "no-pulse"]
    assert {alarm.kind for alarm in only(Alarm, events) if alarm.condition == "no-pulse"} == {"technical"}
    assert (sent[0].pages, {(one.kind, one.priority) for one in sent}) == (True, {("SP", "PH")})
    sent[0].check_strictly()


def test_every_kind_of_message_passes_the_strict_check_and_text_stays_text():
    rig, bed = Rig(), "A|B^C~D\\E&é"
    rig.send(minutes((30, 75), (20, 62), (2, 40), (6, np.nan)), bed=bed)
    rig.check_feeds(1e6)
    rig.report("overload", "a|b\rPID|" * 50)
    sent = Relay(is_demo=True).read(rig.events)
    beat = Received(pcd04.heartbeat("1", Hl7Out(), NOON).encode())
    for one in (*sent, beat):
        one.check_strictly()
    assert ({one.kind for one in sent}, beat.pages) == ({"SP", "ST", "SA"}, False)
    assert (sent[0].message.unescape(sent[0].field("PV1", 3)), sent[0].field("MSH", 11)) == (bed, "D")
    assert [str(segment[0]) for segment in sent[-1].message] == ["MSH", "OBR", *["OBX"] * 7]
    assert sent[-1].code[8].startswith(CONDITIONS["overload"].name)


@pytest.mark.parametrize(
    ("bed", "location"), [("ICU^1^A", "ICU^1^A"), ("7", "U^7^B"), ("x" * 21, "^" * 8 + "x" * 21)]
)
def test_a_bed_keeps_its_place_in_the_hospitals_terms(bed, location):
    (sent,) = Relay(locations={"7": "U^7^B"}).take(Rig().send(minutes((1, 40)), bed=bed))
    sent.check_strictly()
    assert sent.field("PV1", 3) == location
