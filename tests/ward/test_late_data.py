"""docs/researchers/method.md, "Late data": it fills gaps, and may raise an alarm."""

import random

import pytest

from monitor.protocol.packets import StreamHeader
from monitor.ward.saving.beds import save_beds
from tests.bedside import ANN, NO_VALUE, Signal, T, Unit, no_line
from tests.ward.backlogs import late_state, live, minute, outage, packets, seconds_in
from tests.wards import minutes as means
from tests.wards import wave


@pytest.mark.parametrize(
    "order", [list, reversed, lambda frames: random.Random(0).sample(frames, len(frames))]
)
@pytest.mark.parametrize(
    ("form", "every_s"), [("numeric", 60), ("numeric", 240), ("seconds", 20), ("wave", 30)]
)
def test_a_backlog_behind_live_data_raises_its_episode_at_once(form, every_s, order):
    unit = outage().deliver(*order(packets(Signal(ANN, 55, form), 10, 38, every_s)))
    assert (unit.calling("A"), seconds_in(unit)) == ({"episode"}, 1800)
    assert unit.alarm("episode", "A").message.startswith("Late data, for 2027-01-15 08:")


@pytest.mark.parametrize(("low_min", "expected"), [(25, "risk"), (26, "episode")])
def test_late_and_live_minutes_count_together(low_min, expected):
    assert outage().deliver(*packets(minute(55), 38 - low_min, 38)).open("A") == {expected}


def test_and_go_on_counting():
    unit = outage().deliver(*packets(minute(55), 14, 38))
    assert live(unit, 1, 55).open("A") == {"risk"}
    assert live(unit.restart(), 1, 55).open("A") == {"episode"}
    assert (unit.valid_s("A"), unit.state("A").status.low_fraction) == (27 * 60, 1)


@pytest.mark.parametrize(("mmhg", "expected"), [(60, {"episode"}), (60.3, {"risk"}), (60.6, set())])
def test_a_late_minute_is_low_by_the_same_rounding_as_a_live_one(mmhg, expected):
    assert outage(after=80).deliver(*packets(minute(mmhg), 10, 38)).open("A") == expected


def test_a_late_patient_is_judged_by_their_own_target():
    unit = outage(after=80).nurse("limits", "A", low_mmhg=70)
    assert unit.deliver(*packets(minute(68), 10, 38)).open("A") == {"episode"}


@pytest.mark.parametrize(("well_min", "is_open"), [(17, True), (18, False)])
def test_an_episode_that_has_left_the_window_is_raised_if_it_would_still_be_open(well_min, is_open):
    unit = live(outage(30, after=80), well_min - 1, 80).deliver(*packets(minute(55), 10, 40))
    assert ("episode" in unit.open("A")) == is_open


@pytest.mark.parametrize(("well_min", "expected"), [(4, "severe"), (5, "fall"), (14, "fall"), (15, "maybe")])
def test_a_collapse_that_has_been_over_for_five_minutes_is_told_as_a_fall(well_min, expected):
    unit = live(live(Unit(), 20, 80).wait(120), well_min, 80).deliver(*packets(minute(38), 20, 22))
    assert unit.open("A") == {expected}
    if expected != "maybe":
        assert unit.alarm(expected, "A").message == (
            "Late data, for 2027-01-15 08:22 UTC: MAP was 38 mmHg, below 45. "
            f"MAP was last measured as 80 mmHg, at 2027-01-15 08:{22 + well_min} UTC"
        )


def test_a_collapse_of_seconds_in_the_minute_under_way_is_raised():
    unit = Unit().run(65, A=(ANN, 80, "wave")).wait(11).run(5, A=(ANN, 75, "wave"))
    unit.deliver(*Signal(ANN, 30, "wave").packets("A", 76, 11))
    assert unit.alarm("severe", "A").message.startswith(
        "Late data, for 2027-01-15 08:01 UTC: MAP was 30 mmHg"
    )


def test_late_minutes_make_a_fall():
    unit = outage(3, after=80).deliver(*packets(minute(48), 10, 13))
    assert "MAP at or below 48 mmHg for 3 minutes" in unit.alarm("fall", "A").message


@pytest.mark.parametrize(("apart_min", "is_raised"), [(6, True), (7, False)])
def test_a_live_minute_long_after_the_late_ones_is_not_judged_again(apart_min, is_raised):
    unit = live(outage(1, after=52), apart_min - 2, 52).nurse("limits", "A", severe_mmhg=40)
    live(unit, 1, 44).nurse("limits", "A", reset=True)
    assert ("severe" in unit.deliver(*Signal(ANN, 55).packets("A", 660, 60)).open("A")) == is_raised


def test_nor_is_a_live_fall():
    unit = live(outage(1, after=52), 6, 52).nurse("limits", "A", low_mmhg=55)
    live(unit, 3, 48).nurse("limits", "A", reset=True).deliver(*packets(minute(55), 10, 11))
    assert "fall" not in [alarm.condition for alarm in unit.state("A").alarms]


def test_the_message_gives_the_share_of_low_seconds_although_the_pressure_has_recovered():
    unit = outage(8, after=80).deliver(*packets(minute(55), 10, 14))
    assert ": MAP at or below 60 mmHg for 26.7% of the last 15" in unit.alarm("risk", "A").message


def test_what_late_data_raised_ends_on_the_usual_evidence():
    unit = outage(2, after=80).deliver(*packets(minute(38), 10, 12))
    assert "severe" in live(unit, 14, 80).open("A")
    assert "severe" not in live(unit, 1, 80).open("A")


def test_in_a_pause_it_is_raised_quietly():
    unit = outage().nurse("pause", "A", minutes=5).deliver(*packets(minute(55), 10, 38))
    assert (unit.open("A"), unit.calling("A")) == ({"episode"}, set())


# Only gaps


def test_a_second_that_has_a_value_is_never_changed():
    unit = outage(5, after=80).deliver(*packets(minute(70), 10, 15))
    before = unit.window("A")
    assert (unit.deliver(*packets(minute(55), 0, 16)[9:11]).news, unit.window("A")) == ([], before)


def test_a_packet_that_reaches_over_a_gap_fills_only_that():
    unit = outage(1, after=80).wait(120).deliver(*Signal(ANN, 70).packets("A", 14 * 60, 5 * 60))
    assert (unit.window("A").histogram[80], unit.window("A").histogram[70]) == (11 * 60, 3 * 60)


def test_a_second_that_came_and_had_no_value_is_no_gap():
    unit = live(live(outage(1, after=80), 2, NO_VALUE).wait(60), 1, 80)
    assert seconds_in(unit.deliver(*packets(minute(55), 12, 14))) == 12 * 60


def test_but_a_time_with_no_line_is():
    unit = live(Unit(), 10, 80).run(300, 60, A=no_line(ANN))
    assert seconds_in(unit.deliver(*packets(minute(70), 10, 12))) == 12 * 60
    assert seconds_in(live(unit, 1, 80).deliver(*packets(minute(70), 12, 16))) == 16 * 60


@pytest.mark.parametrize(("mmhg", "is_low"), [(55, True), (55.2, False)])
def test_a_minute_that_was_partly_there_gets_the_mean_of_all_its_seconds(mmhg, is_low):
    unit = Unit().run(20, 20, A=(ANN, 70))
    for _ in range(27):
        unit.wait(40).run(20, 20, A=(ANN, 70))
    unit.restart().deliver(*(f for end in range(1, 28) for f in Signal(ANN, mmhg).packets("A", 60 * end, 40)))
    assert ("episode" in unit.open("A")) == is_low


@pytest.mark.parametrize("after_min", [1, 40])
def test_also_when_they_come_in_parts_or_the_window_has_passed_it(after_min):
    unit = live(Unit().run(20, 20, A=(ANN, 70)).wait(30).run(10, 10, A=(ANN, 70)), after_min, 80)
    unit.deliver(*Signal(ANN, 50).packets("A", 35, 15), *Signal(ANN, 60).packets("A", 50, 15))
    assert late_state(unit)[1].minutes_mmhg(0, 1) == [62.5]


def test_the_minute_under_way_closes_with_its_live_mean_which_later_seconds_are_added_to():
    unit = Unit().run(20, 20, A=(ANN, 70)).wait(30).run(5, A=(ANN, 70))
    unit.deliver(*Signal(ANN, 50).packets("A", 35, 15)).run(5, A=(ANN, 70))
    assert (unit.statuses[-1].map, late_state(unit)[1].minutes_mmhg(0, 1)) == (70, [70])
    assert late_state(unit.deliver(*Signal(ANN, 60).packets("A", 50, 15)))[1].minutes_mmhg(0, 1) == [62.5]


def test_a_time_with_no_line_leaves_the_earlier_gaps_open():
    unit = live(live(outage(2, after=80).wait(60), 1, 80).run(120, 60, A=no_line(ANN)), 1, 80)
    assert seconds_in(unit.deliver(*packets(minute(70), 10, 18))) == 18 * 60
    assert [gap.end_s for gap in late_state(unit)[0].gaps] == [0]


def test_a_collapse_at_the_start_of_a_long_packet_is_seen():
    header = StreamHeader("A", "mean", 1 / 60, (T + 600) * 1_000_000, ANN, sender=ANN + 1)
    unit = outage(3, after=80).deliver(*header.packets(0, means((2 / 60, 38), (1 / 60, 80))))
    assert unit.open("A") == {"severe"}


@pytest.mark.parametrize("block_s", [0.2, 1, 7])
@pytest.mark.parametrize("off_s", [0, 0.4])
def test_a_late_wave_meets_the_same_quality_rules(block_s, off_s):
    samples = wave(70, 55, rate_hz=25)
    samples[25 * 20 : 25 * 23], samples[25 * 40 : 25 * 50] = 300, 55
    header = StreamHeader("A", "waveform", 25, round((T + 60 + off_s) * 1e6), ANN, sender=ANN + 1)
    size = round(25 * block_s)
    frames = [f for at in range(0, len(samples), size) for f in header.packets(at, samples[at : at + size])]
    in_order = Unit().run(60, A=(ANN, 80, "wave")).wait(70).deliver(*frames).run(5, A=(ANN, 80, "wave"))
    late = Unit().run(60, A=(ANN, 80, "wave")).wait(70).run(5, A=(ANN, 80, "wave")).deliver(*frames)
    assert 110 < seconds_in(late) < 125
    assert abs(seconds_in(late) - seconds_in(in_order)) <= (2 if off_s else 0)


@pytest.mark.parametrize(("minutes", "filled"), [(59, True), (61, False)])
def test_data_over_an_hour_old_is_dropped(minutes, filled):
    unit = outage(minutes).deliver(*packets(minute(55), 10, 11))
    assert bool(unit.ward.beds.by_name["A"].stay.source.filled) == filled


def test_an_hour_later_nothing_of_it_is_stored():
    unit = live(outage().deliver(*packets(minute(70), 10, 30)), 61, 80)
    (saved,) = [one for one in save_beds(unit.ward, {"A"}) if one.name == "A"]
    assert not any(word in saved.story for word in (b"gaps", b"filled", b"lead_in", b"cuff"))


# Whose


def test_the_last_map_that_an_alarm_gives_is_a_late_one_if_that_is_newer_and_lower():
    unit = (
        live(Unit(), 10, 80).wait(300).run(60, 60, A=minute(NO_VALUE)).deliver(*packets(minute(38), 10, 15))
    )
    assert unit.alarm("severe", "A").message.count("last measured") == 1
    assert "last measured as 38 mmHg, at 2027-01-15 08:15" in unit.alarm("severe", "A").message


def test_that_also_holds_where_nothing_else_was_measured_or_in_the_same_minute():
    unit = Unit().wait(300).run(60, 60, A=minute(NO_VALUE)).deliver(*packets(minute(38), 0, 5))
    assert unit.alarm("severe", "A").last_map == 38
    assert ", below 45. No signal now. MAP was" in unit.alarm("severe", "A").message

    unit = Unit().run(100, A=(ANN, 80)).wait(20).run(5, A=(ANN, NO_VALUE))
    unit.deliver(*packets(Signal(ANN, 30), 100 / 60, 2, 1))
    assert "last measured as 30 mmHg" in unit.wait(10).alarm("feed-silent", "A").message
