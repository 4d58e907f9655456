"""The line, or the patient: numbers that may be strays, and data that only looks alive."""

import numpy as np
import pytest

from monitor import Alarm
from tests.wards import (
    Rig,
    about,
    attended,
    calls,
    conditions,
    life,
    minutes,
    only,
    story,
    varying,
    wave,
)

NAN = np.nan


@pytest.mark.parametrize("rate_hz", [1 / 60, 1])
@pytest.mark.parametrize("wild", [(44, 0, 0), (44, 60, 35), (38, 0, 0)])
def test_a_lone_wild_numeric_calls_nobody_and_a_second_is_severe(wild, rate_hz):
    def sent(*rows):
        return calls(Rig(nurse=True).send(np.repeat(rows, round(60 * rate_hz), axis=0), rate_hz))

    usual = [(82, 120, 60)] * 30
    assert sent(*usual, wild, *usual) == []
    assert sent(*usual, wild, wild) == [(32, "severe")]


def test_what_is_no_lone_numeric_is_severe_at_once():
    varying = np.random.default_rng(0).normal(40, 1, 60)
    assert calls(attended((30, 70), (1, 55), (1, 44))) == [(32, "severe")]
    assert calls(Rig().send([*minutes((30, 82)), *varying])) == [(30, "severe")]
    assert calls(Rig().send([*wave(120, 82), *wave(60, 40)], 125, "waveform")) == [(2, "severe")]


@pytest.mark.parametrize(
    ("before", "rules", "minute"), [(59, {}, 4), (59.5, {}, 5), (59.5, {"wild_drop_mmhg": 16}, 4)]
)
def test_one_number_waits_for_a_second_only_after_a_drop_of_over_15(before, rules, minute):
    assert life("severe", Rig(alarms=rules).feed((3, before), (2, 44))) == [(minute, "raised")]


@pytest.mark.parametrize(("gap_min", "waits_min"), [(2, 0), (3, 1)])
def test_or_after_a_gap_of_three_minutes(gap_min, waits_min):
    assert life("severe", Rig().feed((1, 55), (gap_min, NAN), (2, 44))) == [
        (2 + gap_min + waits_min, "raised")
    ]


def test_a_stays_first_number_does_not_wait_but_its_second_may():
    assert calls(Rig().feed((1, 40))) == [(1, "severe")]
    assert calls(Rig().feed((1, 80), (1, 40))) == []
    rig = Rig()
    rig.send([80], index=59)
    assert calls(rig.feed((1, 40), start_s=60)) == []
    assert [status.map for status in rig.statuses] == [80, 40]


def test_numbers_that_are_updated_within_the_minute_do_not_wait():
    assert calls(Rig().send([82] * 60 + [40] * 20 + [41] * 20 + [40] * 19 + [41])) == [(1, "severe")]
    too_slow_for_seconds = [82] * 5 + [40, 41, 40, 41, 40]
    assert calls(Rig().send(too_slow_for_seconds, 1 / 12)) == [(2, "severe")]


def test_one_number_that_is_repeated_each_second_waits_although_a_second_or_two_differ():
    assert calls(Rig().send([82] * 60 + [40] * 58 + [41, 40])) == []


def test_with_a_third_that_differs_it_does_not():
    assert calls(Rig().send([82] * 60 + [40] * 57 + [41, 40, 41])) == [(2, "severe")]


@pytest.mark.parametrize(("last", "called"), [((30, 45, 20), [(2, "severe")]), ((30, 0, 0), [])])
def test_a_low_minute_with_no_collapse_in_it_waits_if_one_second_had_no_pulse(last, called):
    swinging = [(55, 80, 40), (30, 45, 20)] * 30
    assert calls(Rig().send([(82, 120, 60)] * 60 + swinging[:-1] + [last])) == called


def test_a_mean_with_no_systolic_or_diastolic_waits_even_after_a_small_drop():
    assert life("severe", Rig().feed((3, (45, 70, 35)), (2, (44, 0, 0)))) == [(5, "raised")]


def test_a_minute_that_is_not_measured_is_severe_only_as_the_second_of_two():
    glimpse = [44] * 9 + [NAN] * 51
    assert life("severe", Rig().send([50] * 60 + glimpse * 2)) == [(3, "raised")]


def test_a_signal_that_comes_and_goes_is_severe_and_calls_once():
    assert calls(Rig().send([80] * 20 + [38, 0] * 10, 1 / 60)) == [(23, "severe")]


def test_a_doubtful_low_number_still_counts_towards_risk():
    assert calls(Rig().feed((30, 82), *[(1, 44), (1, 82)] * 6)) == [(41, "risk")]


@pytest.mark.parametrize("filler", [0, -1, -100])
@pytest.mark.parametrize(("length", "offset"), [(25, 0), (25, 40), (25, 112), (10, 100), (2, 50)])
def test_gaps_filled_with_zeros_are_missing(filler, length, offset):
    def filled(samples, value):
        samples = np.array(samples, np.float32)
        samples[(np.arange(len(samples)) - offset) % 125 < length] = value
        return Rig(seconds=True).send(samples, 125, "waveform")

    alive, dead = wave(120, 72, heart_rate=83), np.random.default_rng(0).normal(25, 0.2, 125 * 60)
    assert filled(alive, filler) == filled(alive, np.nan)
    assert filled(alive, filler)[-1].map == pytest.approx(72, abs=0.5)
    assert "no-pulse" in conditions(filled(dead, filler))


def test_zeros_among_fast_numerics_are_missing():
    rig = Rig()
    rig.send([72, 72.1, 0, 72, 71.9] * 60, 5)
    assert rig.statuses[0].map == pytest.approx(72, abs=0.01)


def repeated(seconds, mmhg=80):
    return np.tile(wave(1, mmhg), seconds)


@pytest.mark.parametrize(
    ("quality", "seconds", "raised"), [({}, 14, []), ({}, 17, ["frozen"]), ({"frozen_wave_s": 20}, 17, [])]
)
def test_a_piece_of_trace_that_repeats_for_15_seconds_is_frozen(quality, seconds, raised):
    assert conditions(Rig(quality=quality).trace(wave(60 - seconds, seed=1), repeated(seconds))) == raised


def test_frozen_says_what_may_be_stale_and_clears_with_a_measured_minute_that_changed_throughout():
    rig = Rig()
    (frozen,) = only(Alarm, rig.trace(repeated(60)))
    assert (frozen.kind, frozen.priority) == ("technical", "medium")
    assert frozen.message == f"The same data keeps arriving: MAP {rig.statuses[0].map:.0f} mmHg may be stale"
    events = rig.trace(repeated(5), wave(55, seed=1), np.full(125 * 60, NAN), wave(60, seed=2))
    assert [(a.elapsed_s // 60, a.message) for a in about("frozen", events)] == [
        (4, "The signal is changing again")
    ]


def test_a_repeated_block_that_is_stamped_with_jitter_is_frozen():
    rig, random = Rig(), np.random.default_rng(0)
    for second in range(130):
        rig.send(wave(1), 125, "waveform", start_s=1000 + second + random.uniform(-0.03, 0.03))
    assert story(rig.events) == [(1, "frozen", "raised")]


@pytest.mark.parametrize("rate_hz", [1 / 60, 1, 2.5])
def test_a_numeric_that_stands_still_is_frozen_and_its_window_is_not_trusted(rate_hz):
    rig = Rig(quality={})
    rig.send(np.full(round(3600 * rate_hz), 80.1), rate_hz)
    assert calls(rig.events) == [(31, "frozen")]
    assert {(status.level, status.map) for status in rig.statuses[30:]} == {("unknown", 80.1)}
    rig.send(varying((20, 80)), start_s=3600)
    assert [status.level for status in rig.statuses[60:]] == ["unknown"] * 14 + ["clear"] * 6


@pytest.mark.parametrize(("needed_s", "unknown_min"), [(420, 3), (421, 10)])
def test_a_short_freeze_takes_only_its_own_minutes_from_the_trusted_window(needed_s, unknown_min):
    rig = Rig(window={"length_s": 600, "min_valid_s": needed_s})
    rig.send(varying((10, 80)))
    rig.trace(repeated(179), wave(1), start_s=600)
    rig.send(varying((10, 80)), start_s=780)
    assert [status.level for status in rig.statuses[10:]] == ["unknown"] * unknown_min + ["clear"] * (
        13 - unknown_min
    )


def test_a_frozen_good_value_clears_nothing():
    rig = Rig(quality={"frozen_value_min": 2})
    assert conditions(rig.feed((1, 40), (60, 80)), "cleared") == []


def test_one_frozen_second_makes_its_minute_doubtful():
    def events(still_s):
        rig = Rig(quality={"frozen_value_min": 1}, alarms={"clear_after_min": 1})
        return story(rig.send([*varying((1, 40))[:30], *[46] * still_s, *varying((1, 80))]))[1:]

    assert events(60) == [(2, "severe", "cleared")]
    assert events(61) == [(2, "frozen", "raised")]


def test_a_frozen_low_value_still_raises_its_alarms():
    events = Rig(quality={"frozen_value_min": 2}).feed((30, 55))
    assert calls(events) == [(3, "frozen"), (6, "risk"), (27, "episode")]


def test_one_frozen_second_casts_doubt_on_its_minute_for_as_long_as_that_is_in_the_window():
    rig = Rig(window={"length_s": 120, "min_valid_s": 61})
    rig.trace(wave(80, seed=1), np.tile(wave(1), 17), wave(23, seed=2))
    assert rig.last_minute.row.frozen_s == 1
    rig.trace(wave(120, seed=3))
    assert [status.level for status in rig.statuses[1:]] == ["unknown", "unknown", "clear"]


def test_a_value_that_stood_still_casts_doubt_on_the_whole_of_a_longer_window():
    rig = Rig(window={"length_s": 3600}, quality={"frozen_value_min": 5})
    rig.feed((60, 80), *[(1, 81 + minute % 2) for minute in range(15)])
    assert [status.level for status in rig.statuses[-2:]] == ["unknown", "clear"]
