"""Messages that come late, out of order or in batches, from the listener to the ward's alarms."""

import random

import pytest

from monitor.protocol.notices import Pace
from tests.gateways import result, wave_rows
from tests.hl7.benches import Bench
from tests.wards import calls, wave

T = 1_800_000_000
LENGTH_S = 35 * 60


def numeric(at_s, mmhg=55, bed="A", patient="P1"):
    return result(T + at_s, mmhg + at_s % 7 / 7, bed=bed, patient=patient)


def block(at_s, mmhg=55, seconds=10):
    return result(T + at_s, *wave_rows(wave(seconds, mmhg, 30, 60, 25, seed=at_s), 25), bed="A", patient="P1")


def newest_first(times):
    return times[::-1]


def shuffled(times):
    return random.Random(times[0]).sample(times, len(times))


def seconds_in(bench, bed="A"):
    return sum(bench.window(bed).histogram)


def in_batches(bench, make, every_s, batch_s, order=list, first_s=0, length_s=LENGTH_S, lag_s=0, rush=False):
    for begin_s in range(first_s, first_s + length_s, batch_s):
        now = T + (length_s if rush else begin_s + batch_s + lag_s)
        for waited in range(now - batch_s, now, max(batch_s // 10, 1)) if bench.now and not rush else ():
            bench.wait_until(waited)
        for at_s in order(list(range(begin_s + every_s, begin_s + batch_s + 1, every_s))):
            bench.send([make(at_s)], now=now)
    return bench


@pytest.mark.parametrize("rush", [False, True])
@pytest.mark.parametrize("order", [newest_first, shuffled])
@pytest.mark.parametrize(("every_s", "batch_s"), [(60, 300), (60, LENGTH_S), (300, 900)])
def test_numerics_in_any_order_give_the_episode(every_s, batch_s, order, rush):
    bench = in_batches(Bench(), numeric, every_s, batch_s, order, rush=rush)
    assert bench.open("A") - {"signal-unusable"} == {"episode"}
    assert seconds_in(bench) >= 1790


@pytest.mark.parametrize("order", [newest_first, shuffled])
def test_each_of_a_batch_of_seconds_stands_for_its_own(order):
    bench = in_batches(
        Bench(), lambda at_s: numeric(at_s, 40 if at_s % 10 else 80), 1, 10, order, length_s=120
    )
    assert seconds_in(bench) >= 120
    assert sum(bench.window("A").histogram[:45]) >= 100


@pytest.mark.parametrize("order", [newest_first, shuffled])
def test_so_do_blocks_of_wave(order):
    bench = in_batches(Bench(), block, 10, 60, order, length_s=360)
    assert (seconds_in(bench), "risk" in bench.open("A")) == (360, True)


@pytest.mark.parametrize("connection", [1, 2])
@pytest.mark.parametrize("patient", ["P1", ""])
@pytest.mark.parametrize("before_min", [0, 10])
def test_a_backlog_behind_live_data_may_have_its_own_connection(before_min, patient, connection):
    bench = Bench()
    bench.translator.open_connections = {1, 2}
    for minute in (*range(before_min), 36, 37, 38):
        bench.send([numeric(60 * minute, patient=patient)], now=T + 60 * minute)
    bench.send([numeric(60 * minute, patient=patient) for minute in range(10, 36)], connection)
    assert bench.open("A") == {"episode"}


def test_it_may_be_for_the_bed_that_the_patient_has_left():
    bench = Bench()
    for minute in (*range(10), 36, 37, 38):
        bench.send([numeric(60 * minute, 55 if minute > 9 else 80, "AB"[minute > 9])], now=T + 60 * minute)
    bench.send([numeric(60 * minute) for minute in range(10, 35)])
    assert (bench.open("A"), bench.open("B")) == (set(), {"episode"})


def test_numerics_fill_a_gap_in_the_wave():
    bench = Bench()
    for at_s in (*range(0, 130, 10), *range(1800, 1930, 10)):
        bench.send([block(at_s), *[numeric(at_s)] * (at_s % 60 == 0)], now=T + at_s + 10)
    bench.send([numeric(at_s) for at_s in range(180, 1800, 60)])
    assert "episode" in bench.open("A")


def test_a_second_monitor_whose_clock_is_a_little_behind_sets_no_pace():
    bench = Bench()
    for at_s in range(0, 600, 60):
        bench.send([numeric(at_s, 90), numeric(at_s - 10, 40)], now=T + at_s)
    assert {"feed-conflict", "severe"} <= bench.open("A")


def feed_calls(events):
    return [condition for _, condition in calls(events) if condition.startswith("feed")]


@pytest.mark.parametrize("order", [list, newest_first])
@pytest.mark.parametrize(
    ("make", "every_s", "batch_s"),
    [(numeric, 60, 300), (numeric, 60, 600), (numeric, 1, 20), (block, 10, 60)],
)
def test_a_gateway_is_neither_silent_nor_late_between_its_batches_until_it_stops(
    make, every_s, batch_s, order
):
    how = {"make": make, "every_s": every_s, "batch_s": batch_s, "order": order, "lag_s": every_s - 1}
    bench = in_batches(Bench(), length_s=2 * batch_s, **how)
    learned = len(bench.events)
    bench.restart_daemon()
    in_batches(bench, first_s=2 * batch_s, length_s=4 * batch_s, **how)
    last = bench.now
    bench.wait_until(last + 1.25 * batch_s + 3)
    assert (feed_calls(bench.events[learned:]), bench.open("A") & {"feed-late"}) == ([], set())
    bench.wait_until(last + 1.25 * batch_s + 4)
    assert feed_calls(bench.events[learned:]) == ["feed-silent"]


def test_a_listener_that_restarts_has_time_to_learn_it_again():
    bench = in_batches(Bench(), numeric, 60, 300, length_s=600)
    learned = len(bench.events)
    bench.restart_listener()
    assert feed_calls(in_batches(bench, numeric, 60, 300, first_s=600).events[learned:]) == []


def test_batches_that_fall_behind_are_late():
    bench = in_batches(Bench(), numeric, 60, 300, length_s=600, lag_s=410)
    bench.wait_until(bench.now + 3)
    assert "feed-late" in bench.open("A")


def test_one_that_no_longer_sends_in_batches_is_soon_missed_as_usual():
    bench = in_batches(Bench(), numeric, 60, 300, length_s=600)
    in_batches(bench, numeric, 60, 60, first_s=600, length_s=1320).wait_until(bench.now + 79)
    assert "feed-silent" in bench.open("A")


@pytest.mark.parametrize("batch_s", [300, 660])
def test_a_backlog_in_order_is_no_batch_and_nor_is_one_of_over_ten_minutes(batch_s):
    bench = in_batches(Bench(), numeric, 60, batch_s, length_s=batch_s)
    then_s = 60 if batch_s == 300 else batch_s
    in_batches(bench, numeric, 60, then_s, first_s=batch_s, length_s=then_s).wait_until(bench.now + 79)
    assert "feed-silent" in bench.open("A")


def test_another_senders_pace_is_not_this_ones():
    bench = in_batches(Bench(), numeric, 60, 60, length_s=180)
    bench.take([Pace(bed=bed, sender=7, wait_s=375).packet() for bed in "AB"], bench.now, bench.now)
    bench.wait_until(bench.now + 79)
    assert ("feed-silent" in bench.open("A"), bench.of("B")) == (True, [])
