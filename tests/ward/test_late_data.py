"""docs/researchers/method.md, "Late data": it fills gaps and may raise an alarm, and never ends one."""

import random

import pytest

from monitor.protocol.packets import StreamHeader
from monitor.ward.saving.beds import save_beds
from tests.bedside import ANN, BOB, NO_VALUE, NOBODY, Signal, T, Unit, no_line
from tests.wards import minutes as means
from tests.wards import wave

OTHER_CONNECTION = ANN + 1 + (1 << 16)


def minute(mmhg, patient=ANN, **more):
    return Signal(patient, mmhg, "numeric", **more)


def live(unit, minutes, mmhg, patient=ANN, bed="A"):
    return unit.run(60 * minutes, 60, **{bed: minute(mmhg, patient)})


def packets(signal, first, stop, every_s=60, bed="A"):
    """For the minutes from `first` up to `stop`."""
    ends_s = range(round(60 * first) + every_s, round(60 * stop) + 1, every_s)
    return [frame for end_s in ends_s for frame in signal.packets(bed, end_s, every_s)]


def outage(minutes=28, before=80, after=55, patient=ANN):
    """Ten minutes, the outage, and one minute since."""
    return live(live(Unit(), 10, before, patient).wait(60 * minutes), 1, after, patient)


def seconds_in(unit, bed="A"):
    return sum(unit.window(bed).histogram)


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


def late_state(unit):
    stay = unit.ward.beds.by_name["A"].stay
    return stay.source, stay.slot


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


@pytest.mark.parametrize(
    ("signal", "is_theirs"),
    [
        (minute(55, sender=OTHER_CONNECTION), True),
        (minute(55, sender=7), True),
        (minute(55, sender=0), False),
        (minute(55, BOB, sender=ANN + 1), False),
        (minute(55, NOBODY, sender=ANN + 1), False),
        (minute(55, demo=True), False),
    ],
)
def test_it_must_be_this_patients_own(signal, is_theirs):
    unit = outage().deliver(*packets(signal, 10, 38))
    assert seconds_in(unit) == (1800 if is_theirs else 120)


@pytest.mark.parametrize(("sender", "is_theirs"), [(5, True), (7, True), (9, False)])
def test_with_no_identifier_it_must_be_from_the_monitor_that_sent_before_the_gap_or_after(sender, is_theirs):
    unit = Unit().run(600, 60, A=minute(80, NOBODY, sender=5)).wait(28 * 60)
    unit.run(60, 60, A=minute(55, NOBODY, sender=7)).deliver(
        *packets(minute(55, NOBODY, sender=sender), 10, 38)
    )
    assert ("episode" in unit.open("A")) == is_theirs


def test_the_last_map_that_an_alarm_gives_is_a_late_one_if_that_is_newer_and_lower():
    unit = (
        live(Unit(), 10, 80).wait(300).run(60, 60, A=minute(NO_VALUE)).deliver(*packets(minute(38), 10, 15))
    )
    assert unit.alarm("severe", "A").message.count("last measured") == 1
    assert "last measured as 38 mmHg, at 2027-01-15 08:15" in unit.alarm("severe", "A").message


def test_none_is_taken_while_two_senders_disagree():
    unit = outage(5, after=80).run(30, A=[(ANN, 80), Signal(ANN, 100, sender=7)])
    assert seconds_in(unit) == seconds_in(unit.deliver(*packets(minute(70), 10, 15)))


@pytest.mark.parametrize(("bed", "expected"), [("A", "episode"), ("C", "maybe")])
def test_the_backlog_of_the_bed_that_they_have_left_follows_them(bed, expected):
    unit = live(live(Unit(), 10, 80).wait(26 * 60), 3, 55, bed="B")
    live(unit, 1, 80, BOB).restart().deliver(*packets(minute(55), 10, 36, bed=bed))
    assert (expected == "episode") == ("episode" in unit.open("B"))
    assert (unit.open("A"), seconds_in(unit)) == (set(), 60)


@pytest.mark.parametrize("patient", [ANN, NOBODY])
def test_it_may_lie_before_a_stays_first_sample(patient):
    unit = live(Unit(), 1, 55, patient)
    assert unit.deliver(*packets(minute(55, patient), -26, 0)).open("A") == {"episode"}


def test_where_its_minutes_are_whole_ones_too():
    unit = live(Unit(), 1, 80).deliver(*packets(minute(80), -9, -3), *packets(minute(44), -3, -2))
    assert unit.open("A") == set()  # one number after a drop so great waits for a second
    message = unit.deliver(*packets(minute(40), -2, -1)).alarm("severe", "A").message
    assert message.startswith("Late data, for 2027-01-15 07:59 UTC: MAP was 40 mmHg")


@pytest.mark.parametrize("patient", [ANN, NOBODY])
def test_but_not_before_its_admission(patient):
    unit = live(Unit(), 1, 80, BOB).wait(540).nurse("admit", "A").wait(120)
    assert seconds_in(live(unit, 1, 55, patient).deliver(*packets(minute(55, patient), 1, 12))) == 180


@pytest.mark.parametrize(("patient", "expected_s"), [(ANN, 12 * 60), (NOBODY, 120)])
def test_nor_in_the_last_patients_stay_and_after_that_only_with_an_identifier(patient, expected_s):
    unit = live(live(Unit(), 5, 80, BOB).wait(600), 2, 55, patient)
    assert seconds_in(unit.deliver(*packets(minute(55, patient), 0, 15))) == expected_s


def test_after_a_transfer_the_new_beds_earlier_data_needs_an_identifier():
    unit = live(Unit(), 5, 80, NOBODY).wait(300).nurse("transfer", "A", to_bed="B")
    live(unit, 1, 80, NOBODY, "B").deliver(*packets(minute(55, NOBODY), 5, 10, bed="B"))
    assert seconds_in(unit, "B") == 360


@pytest.mark.parametrize("begins", ["before the gap", "in the gap", "after the gap"])
def test_none_is_taken_for_a_standby_or_from_before_one(begins):
    unit = live(Unit(), 10, 80)
    if begins == "before the gap":
        live(unit.nurse("standby", "A"), 1, NO_VALUE).wait(300).nurse("resume", "A")
    elif begins == "in the gap":
        unit.wait(60).nurse("standby", "A").wait(300).nurse("resume", "A")
    else:
        live(unit.wait(300), 1, 80).nurse("standby", "A")
    before_s = seconds_in(live(unit, 1, 80))
    assert seconds_in(unit.restart().deliver(*packets(minute(55), 11, 15))) == before_s


def test_nor_for_one_that_ended_by_itself_or_before_the_first_sample():
    unit = live(live(Unit(), 10, 80).nurse("standby", "A"), 1, NO_VALUE).wait(300).run(30, A=(ANN, 80))
    assert seconds_in(unit) == seconds_in(unit.deliver(*packets(minute(55), 11, 15)))
    unit = Unit().nurse("admit", "A").nurse("standby", "A").wait(300).nurse("resume", "A").wait(60)
    assert seconds_in(live(unit, 1, 80).deliver(*packets(minute(55), 0, 6))) == 120


def test_a_later_gap_is_filled_again():
    unit = live(live(Unit(), 10, 80).nurse("standby", "A").nurse("resume", "A"), 1, 80).wait(60)
    assert seconds_in(live(unit, 1, 80).deliver(*packets(minute(70), 11, 12))) == 13 * 60


def test_none_is_taken_from_before_the_window_was_emptied():
    unit = live(outage(4, 55).deliver(*packets(minute(55), 10, 13)).wait(240), 1, 80, BOB)
    assert ("patient-doubt" in unit.open("A"), unit.valid_s("A")) == (True, 60)
    assert seconds_in(unit.deliver(*packets(minute(55, BOB), -5, 19))) == 60
    assert live(unit, 14, 80, BOB).state("A").status.low_fraction == 0


# It never reassures


def test_it_does_not_supply_the_seconds_that_clear_needs():
    unit = outage(after=80).deliver(*packets(minute(85), 10, 38))
    assert {status.level for status in live(unit, 13, 81).statuses} == {"unknown"}
    assert (live(unit, 1, 82).statuses[-1].level, unit.valid_s("A")) == ("clear", 1800)


def test_it_does_not_dilute_the_low_fraction():
    unit = live(live(live(Unit(), 14, 80).wait(600), 1, 80).deliver(*packets(minute(85), 14, 24)), 4, 55)
    assert unit.open("A") == {"risk"}


def test_the_live_figures_are_then_exact_to_the_second():
    def last_status(*late):
        unit = Unit().run(60, 60, A=(ANN, 80)).wait(200).run(40, 40, A=(ANN, 80)).deliver(*late)
        for _ in range(18):
            unit.run(47, 47, A=(ANN, 80)).run(13, 13, A=(ANN, 55))
        return unit.statuses[-1].level, unit.statuses[-1].valid_s, unit.statuses[-1].low_fraction

    late = [*Signal(ANN, 60).packets("A", 62, 2), *Signal(ANN, 85).packets("A", 260, 198)]
    assert last_status(*late) == last_status() == ("risk", 1180, 234 / 1180)


def test_nor_do_its_good_values_count_for_nothing():
    unit = outage(after=55).deliver(*packets(minute(85), 10, 38))
    assert live(unit, 1, 55).open("A") == {"maybe"}


def test_its_good_minutes_are_no_evidence_that_an_episode_is_over():
    unit = live(live(Unit(), 30, 55).wait(300), 1, 80).deliver(*packets(minute(85), 30, 35))
    assert "episode" in live(unit, 16, 80).open("A")
    assert "episode" not in live(unit, 1, 80).open("A")


def test_nor_that_a_risk_is():
    unit = live(live(Unit(), 6, 55).wait(1800), 1, 80)
    unit.deliver(*packets(minute(85), 14, 35), *packets(minute(55), 35, 36))
    assert "risk" in live(unit, 27, 80).open("A")


def test_its_good_seconds_do_not_take_a_low_minute_from_an_episode():
    unit = Unit().run(20, 20, A=(ANN, 55))
    for _ in range(27):
        unit.wait(40).run(20, 20, A=(ANN, 55)).deliver(*Signal(ANN, 90).packets("A", unit.t - 20, 40))
    assert "episode" in unit.open("A")


@pytest.mark.parametrize(("before_min", "live_mmhg", "low_min"), [(5, 80, 1), (16, 80, 1), (16, 55, 2)])
def test_otherwise_a_status_gives_the_filled_window(before_min, live_mmhg, low_min):
    unit = live(live(Unit(), before_min, 80).wait(600), 1, live_mmhg)
    unit.deliver(
        *packets(minute(85), before_min, before_min + 9),
        *packets(minute(55), before_min + 9, before_min + 10),
    )
    status = live(unit, 1, 80).statuses[-1]
    assert (status.level, status.low_fraction) == ("maybe", low_min / (before_min + 12))


def test_a_risk_that_it_shows_does_not_take_the_place_of_what_live_data_would_raise():
    unit = live(live(Unit(), 5, 80).wait(480), 1, 80).deliver(*packets(minute(55), 5, 13))
    assert [
        alarm.condition for alarm in live(unit, 9, 80).state("A").alarms if alarm.kind == "physiological"
    ] == ["risk"]
    assert live(unit, 1, 55).alarm("maybe", "A").message.startswith("MAP at or below 60 mmHg for 6.2%")


def test_it_does_not_break_a_fall():
    unit = live(live(live(Unit(), 2, 55), 1, 48).wait(60), 1, 48).deliver(*packets(minute(85), 3, 4))
    assert live(unit, 1, 48).open("A") == {"fall"}


def test_it_does_not_make_a_collapse_look_like_the_line():
    unit = live(live(Unit(), 2, 50).wait(60), 1, NO_VALUE).deliver(*packets(minute(85), 2, 3))
    assert "severe" in live(unit, 1, 40).open("A")


def test_it_is_no_sign_of_life():
    unit = outage().wait(120)
    assert "feed-silent" in unit.deliver(*packets(minute(55), 10, 38)).open("A")


def history(dice):
    """Packets of up to a minute, each with when it ends and when it arrives, if late."""
    steps, end_s, mmhg, late_by_s = [], 0, 80, 0
    every_s = dice.choice([20, 60, 60])
    while end_s < 130 * 60:
        end_s += every_s
        if dice.random() < every_s / 400:
            mmhg = dice.choice([40, 48, 55, 55, 62, 80, 80, 80, 80, 80, NO_VALUE])
        if dice.random() < every_s / 400:
            late_by_s = dice.choice([0, 0, 0, 90, 300, 1200])
        value = dice.choice([55, 80]) if dice.random() < 0.05 else mmhg
        frames = list(Signal(ANN, value + dice.random()).packets("A", end_s, every_s))
        steps.append((end_s, late_by_s * (end_s > 60), frames))
    return steps


def play(steps, with_late, dice=None):
    """What is open after each live packet. With dice, packets come one by one, twice, among restarts."""
    unit, waiting, seen = Unit(), [], []
    for end_s, late_by_s, frames in steps:
        if late_by_s:
            waiting += [(end_s + late_by_s, frame) for frame in frames] * with_late
            continue
        unit.t, due = end_s, [frame for due_s, frame in waiting if due_s <= end_s]
        waiting = [one for one in waiting if one[0] > end_s]
        for batch in [[frame] for frame in frames + due] if dice else [frames + due]:
            unit.deliver(*batch)
            if dice and dice.random() < 0.03:
                unit.restart().deliver(*batch)
        state = unit.state("A")
        is_clear = state.status is not None and state.status.level == "clear"
        seen.append(({a.condition for a in state.alarms if a.kind != "technical"}, is_clear))
    return seen, unit.events


@pytest.mark.parametrize("seed", range(8))
def test_with_late_data_no_alarm_ends_earlier_or_begins_later_and_no_minute_is_clearer(seed):
    steps = history(random.Random(seed))
    (without, _), (filled, _) = play(steps, False), play(steps, True)
    for (open_without, clear_without), (open_with, clear_with) in zip(without, filled, strict=True):
        hidden = {"maybe"} if "risk" in open_with else set()
        hidden |= {"forecast"} if "episode" in open_with else set()
        assert open_without - hidden <= open_with
        assert clear_without or not clear_with


@pytest.mark.parametrize("seed", range(2))
def test_batches_resends_and_restarts_change_nothing(seed):
    steps = history(random.Random(seed))
    assert play(steps, True, random.Random(0))[1] == play(steps, True)[1]


# Its pace


def test_a_backlog_by_another_connection_is_no_rival():
    unit = Unit().run(60, A=(ANN, 80)).wait(300).run(10, A=(ANN, 80))
    unit.run(60, A=[(ANN, 80), Signal(ANN, 100, sender=OTHER_CONNECTION, late_s=310)])
    assert (unit.has_raised("feed-conflict"), seconds_in(unit)) == (False, 190)


@pytest.mark.parametrize(("late_s", "is_backlog"), [(310, True), (200, False)])
def test_old_data_alone_is_a_backlog_from_a_gaps_beginning_and_elsewhere_a_clock_set_back(late_s, is_backlog):
    unit = Unit().run(60, A=(ANN, 80)).wait(300).run(10, A=(ANN, 80))
    unit.run(60, A=Signal(ANN, 70, late_s=late_s))
    assert unit.open("A") == ({"feed-silent"} if is_backlog else {"feed-late"})


@pytest.mark.parametrize("seed", range(5))
def test_packets_that_overtake_others_are_not_strays_although_all_are_old(seed):
    unit, frames = live(Unit(), 1, 55), packets(minute(55), 1, 30)
    unit.t = 3600  # on the wall clock; no time has passed for the ward
    unit.take(random.Random(seed).sample(frames, len(frames)), 60, T + 3600)
    assert (seconds_in(unit), unit.wild_packets, "episode" in unit.open("A")) == (1800, 0, True)


def test_one_from_the_future_is():
    unit = live(Unit(), 1, 80).deliver(*packets(minute(40), 3, 4))
    assert (live(unit, 5, 80).wild_packets, unit.window("A").histogram[40]) == (1, 0)
