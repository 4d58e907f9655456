"""Late data never ends, eases or delays an alarm, and is not taken for a rival or a wrong clock."""

import random

import pytest

from tests.bedside import ANN, NO_VALUE, Signal, T, Unit
from tests.ward.backlogs import OTHER_CONNECTION, live, minute, outage, packets, seconds_in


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
