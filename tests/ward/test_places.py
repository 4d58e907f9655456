"""A bed's own alarms: a test, and values that are refused."""

import pytest
from msgspec.structs import replace

from monitor import MonitorError
from monitor.ward import views
from monitor.ward.saving.beds import save_beds
from monitor.ward.sharing.deeds import is_deed
from tests.wards import NOON, Rig, after

COMMAS = {"b": "40,5 is no number"}


def monitored(*runs, **sections):
    rig = Rig(**sections)
    rig.feed(*runs or [(20, 80)])
    return rig


def said(events):
    return [(one.condition, one.state, one.message) for one in events]


def test_a_test_calls_at_high_priority_as_the_bed_and_says_what_it_is():
    rig = monitored()
    (test,) = rig.act("test", wall=after(5))
    assert (test.bed, test.stay, test.elapsed_s) == ("b", rig.statuses[-1].stay, 1200)
    assert (test.priority, test.calls, test.call, test.time, test.raised_at) == (
        "high", True, test.id, after(5), after(5),
    )  # fmt: skip
    assert test.message == "This is a test by Nurse A, and not about a patient. It ends by itself"
    assert rig.shown() == {"test": test}
    assert rig.readings()["b"].alarms == tuple(views.shown_alarms(rig.ward)) == (test,)


@pytest.mark.parametrize("mmhg", [80, 55, 40])
def test_the_patient_is_judged_as_if_there_were_no_test(mmhg):
    tested, plain = monitored((20, mmhg)), monitored((20, mmhg))
    tested.act("test")
    assert tested.state().status == plain.state().status
    later = [[replace(one, seq=0) for one in rig.feed((5, mmhg), (5, 30))] for rig in (tested, plain)]
    assert later[0] == later[1]
    assert [alarm.condition for alarm in tested.state().alarms][-1] == "test"
    tested.ack("test")
    assert tested.shown()["severe"].calls


@pytest.mark.parametrize(
    ("wall_s", "is_over"), [(0, False), (29.9, False), (30, True), (-570, False), (-571, True)]
)
def test_it_ends_by_itself_also_after_a_restart_or_with_the_clock_set_back(wall_s, is_over):
    rig = monitored()
    rig.act("test")
    rig.restart()
    assert said(rig.check_clock(after(wall_s))) == [("test", "cleared", "The test is over")] * is_over
    assert ("test" in rig.shown()) != is_over


def test_it_lasts_as_long_as_was_asked():
    rig = monitored()
    rig.act("test", seconds=100)
    assert [one.time for seconds in (99.5, 100, 101) for one in rig.check_clock(after(seconds))] == [
        after(100)
    ]


def test_an_acknowledgement_ends_it_and_is_nothing_for_a_partner_to_copy():
    rig = monitored()
    rig.act("test")
    acknowledged, cleared = rig.ack("test", wall=after(3))
    assert (acknowledged.acknowledged_by, acknowledged.time, cleared.state) == (
        "Nurse A",
        after(3),
        "cleared",
    )
    assert (rig.shown(), is_deed(acknowledged)) == ({}, False)


@pytest.mark.parametrize(
    ("action", "fields"), [("pause", {"minutes": 5}), ("standby", {}), ("discharge", {})]
)
def test_it_calls_whatever_the_bed_is_doing(action, fields):
    rig = monitored()
    rig.act(action, **fields)
    (test,) = rig.act("test")
    assert (test.calls, rig.readings()["b"].alarms) == (True, (test,))


def test_it_stays_with_the_bed_and_never_speaks_for_a_patient_who_has_left():
    rig = monitored()
    rig.act("test")
    rig.act("transfer", to_bed="c")
    assert (rig.alarm("test").stay, rig.shown("c")) == ("", {})
    (*_, admitted) = rig.act("admit")
    assert rig.alarm("test").stay == rig.check_clock(after(30))[0].stay == admitted.stay


def test_a_bed_whose_old_monitor_is_still_on_has_no_stay():
    rig = monitored()
    rig.act("discharge")
    rig.feed((2, 0))
    assert rig.act("test")[0].stay == ""


@pytest.mark.parametrize(
    "sections",
    [{"dashboard": {"plan": [["", "b"]]}}, {"hl7_out": {"locations": {"b": "ICU^1"}}}, {"beds": {"b": {}}}],
)
def test_a_bed_that_only_the_configuration_names_can_be_tested_and_no_other(sections):
    rig = Rig()
    rig.restart(**sections)
    (test,) = rig.act("test")
    assert (test.stay, test.elapsed_s, sum(rig.levels().values())) == ("", 0, 0)
    for name in ("B", "*"):
        with pytest.raises(MonitorError, match=r"there is no bed named '.': name one as its monitor does"):
            rig.act("test", bed=name)


def test_each_test_is_a_new_call_with_one_id_on_both_daemons():
    rig, other = monitored(), monitored()
    (first,) = rig.act("test", request_id="1")
    assert other.act("test", request_id="1", wall=after(0.3))[0].call == first.call
    ended, second = rig.act("test", request_id="2")
    assert said([ended]) == [("test", "cleared", "Another test takes its place")]
    assert second.call != first.call


def test_each_change_is_saved_and_nothing_is_kept_afterwards():
    def is_saved(events):
        is_changed = "*" in rig.unsaved
        save_beds(rig.ward, set())
        return bool(events) and is_changed

    rig = Rig(beds=4, dashboard={"plan": [["b"]]})
    assert is_saved(rig.act("test"))
    assert is_saved(rig.refuse(COMMAS))
    assert (rig.refuse(COMMAS) + rig.check_clock(NOON), rig.unsaved) == ([], set())
    assert is_saved(rig.ack("refused"))
    assert is_saved(rig.check_clock(after(30)))
    assert is_saved(rig.refuse({}, after(1000)))
    assert rig.ward.beds.by_name["*"].places == {}


def test_a_bed_that_is_refused_from_the_start_calls_once_by_its_name():
    rig = Rig()
    (refused,) = rig.refuse(COMMAS, after(1))
    assert (refused.bed, refused.priority, refused.calls, refused.raised_at) == (
        "b",
        "medium",
        True,
        after(1),
    )
    assert (
        refused.message
        == "Bed b is not monitored, because the arterial values are refused: 40,5 is no number"
    )
    assert rig.refuse({"b": "41,5 is no number"}, after(1000)) == []
    assert Rig().refuse(COMMAS, after(2))[0].call == refused.call != Rig().refuse(COMMAS, after(60))[0].call


def test_beds_with_no_usable_name_share_an_alarm_of_the_system():
    rig = Rig()
    (refused,) = rig.refuse({"*": "no PV1-3"})
    assert (refused.bed, refused.message[:28]) == ("*", "Some beds are not monitored,")
    assert rig.ack("refused", "*")[0].state == "acknowledged"


def test_it_calls_only_while_nothing_else_monitors_the_bed():
    rig = monitored()
    assert rig.refuse(COMMAS) == []
    rig.check_feeds(100)
    assert rig.refuse(COMMAS)[0].calls
    rig.feed((1, 80), now=101)
    assert said(rig.refuse(COMMAS)) == [("refused", "cleared", "The bed is monitored")]


def test_a_bed_whose_last_values_came_late_is_not_monitored():
    rig = Rig()
    rig.bedside(0, 80, now=600)
    rig.check_feeds(602.5)
    assert list(rig.shown()) == ["feed-late"]
    assert rig.refuse(COMMAS)[0].calls


def test_an_empty_bed_whose_monitor_is_heard_is_not_monitored():
    rig = monitored()
    rig.act("discharge")
    rig.feed((2, 0))
    assert rig.refuse(COMMAS)[0].calls


@pytest.mark.parametrize("sign", [1, -1])
def test_a_listener_that_has_only_just_started_does_not_end_it(sign):
    rig = Rig()
    rig.refuse(COMMAS)
    rig.refuse(COMMAS, after(sign * 100))
    assert rig.refuse({}, after(sign * 460)) == []
    assert said(rig.refuse({}, after(sign * 461))) == [("refused", "cleared", "Nothing is refused any more")]
    assert rig.events[-1].time == after(sign * 461)


def test_it_waits_for_a_pause_to_end_and_a_standby_ends_it():
    rig = monitored()
    rig.check_feeds(100)
    rig.act("pause", minutes=5)
    assert rig.refuse(COMMAS) == []
    rig.act("resume")
    assert rig.refuse(COMMAS)[0].calls
    rig.act("standby")
    assert said(rig.refuse(COMMAS) + rig.refuse(COMMAS)) == [("refused", "cleared", "The bed is in standby")]


def test_its_acknowledgement_times_out_as_any_other():
    rig = Rig(alarms={"ack_timeout_s": 60})
    rig.refuse(COMMAS)
    rig.ack("refused")
    assert [[one.calls for one in rig.check_clock(after(seconds))] for seconds in (59, 60)] == [[], [True]]
