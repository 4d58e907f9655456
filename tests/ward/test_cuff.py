"""While the line gives no pressure, its alarm gives the cuff's, and calls when that is low."""

import pytest

from monitor.protocol.notices import Cuff
from monitor.protocol.packets import notice_packet
from monitor.ward.book import alarms
from monitor.ward.rules.findings import Finding
from monitor.ward.saving.beds import save_beds
from tests.bedside import ANN, BOB, HOUR, NO_VALUE, NOBODY, Signal, T, Unit, no_line
from tests.wards import WALL_S, Rig, calls

NO_LINE = "The monitor is sending, but has no arterial line"


def reading(unit, mmhg, ago_s=0, patient=ANN, bed="A", demo=False):
    at_us = (T + unit.t - ago_s) * 1_000_000
    return Cuff(bed=bed, patient=patient, at_us=at_us, map_mmhg=mmhg, demo=demo).packet()


def cuff(unit, mmhg, **more):
    return unit.deliver(reading(unit, mmhg, **more))


def out(unit, minutes=1):
    return unit.run(60 * minutes, 60, A=no_line(ANN))


def line_out(minutes=1, mmhg=81):
    """And a nurse has seen that."""
    return out(Unit().run(120, 60, A=(ANN, mmhg)), minutes).acknowledge("A", "no-line")


def called(unit, condition="no-line"):
    """The priority of the call that the last step made."""
    alarm = unit.alarm(condition, "A")
    return (
        alarm.priority
        if alarm.calls and alarm.call == unit.ward.beds.by_name["A"].stay.book.calls[-1]
        else None
    )


def calls_for(values, every_min=1):
    """With a nurse who acknowledges each."""
    unit, made = line_out(), []
    for mmhg in values:
        made.append(called(cuff(out(unit, every_min), mmhg)))
        if made[-1]:
            unit.acknowledge("A", "no-line")
    return made


def test_no_line_gives_the_cuffs_value_and_time_and_no_alarm_gives_the_older_one():
    unit = cuff(line_out(), 75)
    said = "The cuff gave MAP 75 mmHg, at 2027-01-15 08:03 UTC"
    assert {name: alarm.message for name, alarm in unit.wait(70).shown("A").items()} == {
        "no-line": f"{NO_LINE}. {said}",
        "signal-unusable": f"Pressure cannot be judged (signal: missing). {said}",
        "feed-silent": f"No new samples: not monitored. {said}",
    }
    assert unit.calling("A") == {"feed-silent"}


def test_a_display_gets_that_value_and_its_time_as_fields():
    unit = cuff(line_out(), 75, ago_s=20)
    alarm = unit.alarm("no-line", "A")
    assert (alarm.cuff_map, alarm.cuff_at.timestamp()) == (75, T + unit.t - 20)
    assert line_out().alarm("no-line", "A").cuff_map is None
    alarms.enter(unit.ward.beds.occupied("A", []), Finding("frozen", True, "Found"))
    assert unit.alarm("frozen", "A").cuff_map is None


def test_nor_does_an_open_alarm_of_the_patient_which_the_cuff_neither_ends_nor_calls_again():
    unit = line_out(mmhg=40)
    call = unit.alarm("severe", "A").call
    (severe,) = [alarm for alarm in cuff(unit, 90).news if alarm.condition == "severe"]
    assert ("No signal now. The cuff gave MAP 90" in severe.message, severe.call) == (True, call)


def test_a_reading_that_does_not_call_is_no_new_call_of_one_that_is_calling():
    unit = out(Unit().run(120, 60, A=(ANN, 81)))
    call = unit.alarm("no-line", "A").call
    assert cuff(unit, 75).alarm("no-line", "A").call == call


def test_it_never_enters_the_window():
    unit = out(cuff(line_out(), 38))
    assert (sum(unit.window("A").histogram), unit.statuses[-1].map, unit.open("A")) == (
        120,
        None,
        {"no-line"},
    )


@pytest.mark.parametrize(("mmhg", "priority"), [(60.1, None), (60, "medium"), (45, "medium"), (44.9, "high")])
def test_a_low_one_calls_again(mmhg, priority):
    unit = cuff(line_out(), mmhg)
    assert (called(unit), len(calls(unit.news))) == (priority, bool(priority))
    assert f"The cuff gave MAP {mmhg:.0f}" in unit.alarm("no-line", "A").message


def test_by_the_patients_own_limits_also_when_those_change():
    unit = cuff(line_out(), 65).nurse("limits", "A", low_mmhg=70)
    assert called(out(unit)) == "medium"


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([58, 57, 49, 48], ["medium", None, None, "medium"]),
        ([40, 36, 35, 35], ["high", None, "high", None]),
        ([54, 45], ["medium", None]),
        ([46, 44], ["medium", "high"]),
        ([58, 62, 58, 68, 58], ["medium", None, None, None, "medium"]),
        ([44, 46, 44, 48, 44], ["high", None, None, None, None]),
        ([38, 55, 44], ["high", None, "high"]),
        ([38, 80, 55], ["high", None, "medium"]),
    ],
)
def test_then_only_a_real_worsening_or_a_relapse_calls(values, expected):
    assert calls_for(values) == expected


@pytest.mark.parametrize(("mmhg", "priority"), [(49.9, "high"), (50, "medium")])
def test_it_is_high_until_the_cuff_is_well_over_the_severe_limit(mmhg, priority):
    unit = cuff(line_out(), 38)
    call = unit.alarm("no-line", "A").call
    (alarm,) = [alarm for alarm in cuff(out(unit), mmhg).news if alarm.condition == "no-line"]
    assert (alarm.priority, alarm.call, f"MAP {mmhg:.0f}" in alarm.message) == (priority, call, True)


@pytest.mark.parametrize(("mmhg", "every_min", "priority"), [(38, 10, "high"), (55, 20, "medium")])
def test_a_reading_that_is_still_low_reminds_after_half_an_hour_or_an_hour(mmhg, every_min, priority):
    assert calls_for([mmhg] * 7, every_min) == [priority, None, None, priority, None, None, priority]


def test_a_reminder_of_a_high_alarm_stays_high_just_over_the_limit():
    assert calls_for([38, 47], 60) == ["high", "high"]


def test_reminders_can_be_switched_off():
    unit = Rig(alarms={"remind_severe_min": 0})
    unit.bedside(0, 81)
    for second in (1, 2):
        unit.bedside(second, NO_VALUE, no_line=True)
        unit.take([Cuff(bed="b", patient=0, at_us=round((WALL_S + second + 1) * 1e6), map_mmhg=38).packet()])
        assert unit.alarm("no-line").calls == (second == 1)
        unit.ack("no-line")


def test_that_counts_from_the_acknowledgement_and_needs_a_new_reading():
    unit = out(cuff(line_out(), 38), 20).acknowledge("A", "no-line")
    assert called(cuff(out(unit, 29), 38)) is None
    assert called(out(unit, 5)) is None
    assert called(cuff(unit, 38)) == "high"


@pytest.mark.parametrize(("ago_s", "priority"), [(900, "high"), (901, None)])
def test_one_over_15_minutes_old_is_given_with_its_time_and_does_not_call(ago_s, priority):
    unit = cuff(line_out(20), 38, ago_s=ago_s)
    assert called(unit) == priority
    assert "The cuff gave MAP 38 mmHg, at 2027-01-15 08:0" in unit.alarm("no-line", "A").message


@pytest.mark.parametrize(("ago_s", "priority"), [(119, "high"), (120, None)])
def test_one_from_a_minute_before_the_lines_last_value_is_outdated(ago_s, priority):
    assert called(cuff(line_out(), 38, ago_s=ago_s)) == priority


def test_a_repeat_or_an_earlier_one_does_nothing_also_after_a_restart():
    unit = line_out(2)
    again = [reading(unit, 38), reading(unit, 30, ago_s=1), reading(unit, 30)]
    assert unit.deliver(again[0]).acknowledge("A", "no-line").restart().deliver(*again).news == []


def test_one_that_made_no_event_is_stored():
    unit = cuff(Unit().run(120, 60, A=(ANN, 81)).restart(), 38).restart()
    assert called(unit.run(5, A=no_line(ANN))) == "high"


@pytest.mark.parametrize(("ahead_s", "is_taken"), [(330, True), (331, False)])
def test_one_from_the_future_does_not_shut_out_the_next(ahead_s, is_taken):
    assert bool(cuff(line_out(), 80, ago_s=-ahead_s).news) == is_taken


def test_it_is_still_heard_when_the_monitors_clock_has_been_set_back():
    unit = line_out().run(120, A=no_line(ANN, late_s=HOUR))
    assert called(cuff(unit, 38, ago_s=HOUR)) == "high"


@pytest.mark.parametrize("whose", [{"patient": BOB}, {"demo": True}, {"bed": "B"}])
def test_it_must_be_this_patients_and_opens_no_bed(whose):
    unit = cuff(line_out(), 38, **whose)
    assert (unit.news, unit.refusal, "B" in unit.ward.beds.by_name) == ([], None, False)


def test_one_that_names_nobody_is_the_beds_patients():
    assert called(cuff(line_out(), 38, patient=NOBODY)) == "high"


def test_one_that_came_just_before_the_feed_stopped_calls_when_that_is_noticed():
    unit = cuff(Unit().run(120, 60, A=(ANN, 81)), 38)
    assert (unit.calling("A"), called(unit.wait(70), "feed-silent")) == (set(), "high")


def test_one_from_before_the_admission_or_for_an_empty_bed_is_nobodys():
    unit = line_out().nurse("admit", "A").wait(70)
    assert cuff(unit, 38, patient=NOBODY, ago_s=71).news == []
    assert called(cuff(unit, 38, patient=NOBODY, ago_s=70), "feed-silent") == "high"
    assert cuff(unit.nurse("discharge", "A").run(5, A=(NOBODY, NO_VALUE)), 30, patient=NOBODY).news == []


def test_an_identifier_that_was_corrected_is_no_longer_theirs():
    unit = out(Unit().run(120, 60, A=(BOB, 81)).run(60, 60, A=(ANN, 81)))
    assert cuff(unit, 38, patient=BOB).news == []


def test_one_that_came_before_the_line_went_out_is_given_at_once():
    unit = cuff(Unit().run(110, A=(ANN, 81)), 75).run(10, A=(ANN, 81)).run(5, A=no_line(ANN))
    assert unit.alarm("no-line", "A").message.startswith(f"{NO_LINE}. The cuff gave MAP 75")


def test_beside_a_good_line_it_ends_no_pause():
    unit = Unit().run(120, 60, A=(ANN, 81)).nurse("pause", "A", minutes=5)
    assert cuff(unit, 38).news == []


def test_it_goes_along_on_a_transfer():
    unit = cuff(line_out(), 75).nurse("transfer", "A", to_bed="B").wait(70)
    assert "The cuff gave MAP 75" in unit.alarm("feed-silent", "B").message


def test_beside_a_good_line_it_says_nothing_and_is_forgotten():
    unit = cuff(Unit().run(120, 60, A=(ANN, 81)), 38)
    assert (unit.news, unit.run(60, 60, A=(ANN, 81)).open("A")) == ([], set())
    assert not any(b"cuff" in saved.story for saved in save_beds(unit.ward, {"A"}))


def test_when_the_line_is_back_its_alarm_ends_and_nothing_is_kept():
    unit = cuff(line_out(), 38).run(60, 60, A=(ANN, 81))
    assert unit.open("A") == set()
    assert not any(b"cuff" in saved.story for saved in save_beds(unit.ward, {"A"}))


def test_with_a_line_that_has_no_values_signal_unusable_calls_as_soon_as_it_is_open():
    unit = cuff(Unit().run(120, 60, A=(ANN, 81)).run(20, A=(ANN, NO_VALUE)), 38)
    assert called(unit.run(40, A=(ANN, NO_VALUE)), "signal-unusable") == "high"
    unit.acknowledge("A", "signal-unusable").run(600, 60, A=(ANN, NO_VALUE))
    assert calls(unit.news) == []


def test_there_a_low_one_calls_at_medium_priority():
    unit = cuff(Unit().run(120, 60, A=(ANN, 81)).run(60, A=(ANN, NO_VALUE)), 55)
    assert called(unit, "signal-unusable") == "medium"


def test_it_takes_over_when_no_line_ends_and_the_line_still_has_none():
    unit = cuff(line_out(), 38).run(5, A=(ANN, NO_VALUE))
    assert called(unit, "signal-unusable") == "high"


@pytest.mark.parametrize(("mmhg", "care"), [(55, "paused"), (38, "monitoring")])
def test_one_under_the_severe_limit_ends_a_pause(mmhg, care):
    unit = cuff(line_out().nurse("pause", "A", minutes=5), mmhg)
    assert (unit.readings()["A"].care, bool(unit.calling("A"))) == (care, care == "monitoring")
    assert called(out(unit, 5)) == ("high" if mmhg < 45 else "medium")


@pytest.mark.parametrize("acknowledged", [[], ["no-line"]])
def test_unless_it_is_no_worse_than_what_was_paused(acknowledged):
    unit = out(cuff(line_out(), 38).acknowledge("A", *acknowledged).nurse("pause", "A", minutes=60), 40)
    assert cuff(unit, 36).readings()["A"].care == "paused"
    assert called(cuff(out(unit), 33)) == "high"


@pytest.mark.parametrize(
    ("before", "mmhg", "ago_s", "ends"),
    [
        (80, 44, 0, True),
        (80, 45, 0, False),
        (80, 38, 60, False),
        (40, 36, 0, False),
        (40, 35, 0, True),
        (45, 44, 0, True),
    ],
)
def test_a_collapse_that_comes_after_a_standby_ends_it(before, mmhg, ago_s, ends):
    unit = out(out(cuff(line_out(), before)).nurse("standby", "A"))
    assert (cuff(unit, mmhg, ago_s=ago_s).readings()["A"].care == "monitoring") == ends
    assert {(alarm.condition, alarm.priority) for alarm in unit.shown("A").values()} == (
        {("no-line", "high")} if ends else set()
    )


def test_but_not_beside_a_line_that_is_measuring():
    unit = Unit().run(120, 60, A=(ANN, 81)).nurse("standby", "A").run(30, A=Signal(ANN, 81))
    assert cuff(unit, 38).news == []


@pytest.mark.parametrize(
    ("body", "why"),
    [
        ('{"event":"cuff","bed":"A","patient":1,"at_us":0,"map_mmhg":0}', "map_mmhg"),
        ('{"event":"cuff","bed":"","patient":1,"at_us":0,"map_mmhg":50}', "bed"),
        ('{"event":"pace","bed":"A","sender":1,"wait_s":781}', "wait_s"),
    ],
)
def test_a_bad_notice_is_refused_with_its_cause(body, why):
    assert why in Unit().deliver(notice_packet(body.encode())).refusal
