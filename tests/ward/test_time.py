"""Results depend on sample time alone."""

from datetime import datetime

import numpy as np
import pytest

from monitor import Stream
from monitor.protocol.packets import StreamHeader, to_us
from monitor.ward.saving.beds import restore_beds, save_beds
from tests.wards import NOON, Rig, minutes, only, story, wave

YEAR_S = 365 * 86_400
COURSE = minutes((10, 80), (30, 50))


def undisturbed():
    return Rig().send(COURSE)


def test_a_gap_of_years_costs_one_window_and_is_not_filled():
    rig = Rig(seconds=True)
    rig.send(minutes((30, 80)))
    rig.send(minutes((1, 80)), index=500 * YEAR_S)
    rig.send(minutes((1, 80)))
    assert len(rig.statuses) == 30 + 31 + 2
    assert len(rig.seconds) == 60 * len(rig.statuses)
    assert [(s.elapsed_s - 500 * YEAR_S, s.valid_s, s.level) for s in rig.statuses[-2:]] == [
        (60, 60, "unknown"), (120, 120, "unknown"),
    ]  # fmt: skip


def test_samples_that_come_after_their_gap_has_passed_are_dropped_and_counted():
    rig = Rig()
    for index in (0, 120, 180):
        rig.send(minutes((1, 80)), index=index)
    assert rig.send(minutes((1, 40)), index=60) == []
    assert rig.batch.duplicates.tolist() == [60]
    assert [status.map for status in rig.statuses] == [80, None, 80, 80]


def test_dates_in_the_year_3350_work():
    rig = Rig()
    rig.send(minutes((1, 80)), start_s=to_us(datetime(3350, 6, 1)) // 10**6)
    assert rig.statuses[0].time.isoformat() == "3350-06-01T00:01:00+00:00"


def test_a_rate_written_as_0_0166667_is_one_a_minute():
    header = StreamHeader("b", "mean", 1 / 60, 0)
    frames = [
        frame[:32] + np.float64(0.0166667).tobytes() + frame[40:]
        for frame in header.packets(10**6, np.full(3, 80))
    ]
    assert [(s.elapsed_s, s.quality) for s in Rig().take(frames)[1:]] == [
        (60 * (10**6 + n), {"good": 60}) for n in (1, 2, 3)
    ]


def test_a_feed_that_restarts_continues_the_window_even_as_another_kind():
    rig = Rig()
    rig.send(wave(600, 50), 125, "waveform", patient=7)
    rig.send(minutes((11, 80)), start_s=540, patient=7)
    assert (rig.statuses[-1].elapsed_s, rig.statuses[-1].valid_s) == (1200, 1200)
    assert rig.statuses[-1].low_fraction == pytest.approx(0.5, abs=0.01)


def test_a_sender_that_stamps_each_packet_with_jitter_loses_no_second():
    rig, random = Rig(seconds=True), np.random.default_rng(0)
    for second, part in enumerate(wave(120).reshape(120, 125)):
        rig.send(part, 125, "waveform", start_s=1000 + second + random.uniform(-0.05, 0.05))
    assert len(rig.seconds) >= 119
    assert {second.quality for second in rig.seconds} == {"good"}


def test_a_new_patient_starts_a_new_window_and_a_resend_of_the_old_one_changes_nothing():
    rig = Rig()
    rig.send(minutes((20, 40)), patient=1)
    events = rig.send(minutes((15, 80)), patient=2)
    assert {step[2] for step in story(events)} == {"cleared"}
    assert (rig.statuses[-1].elapsed_s, rig.statuses[-1].level) == (900, "clear")
    assert rig.statuses[-1].stay != rig.statuses[0].stay
    assert rig.send(minutes((20, 40)), patient=1, index=0) + rig.end(patient=1) == []


@pytest.mark.parametrize("off_by_s", [30, 3600, 1000 * YEAR_S, -3600, -900 * YEAR_S])
def test_one_wild_timestamp_changes_nothing(off_by_s):
    rig = Rig()
    rig.send(COURSE[:700])
    rig.send([120], start_s=700 + off_by_s)
    rig.send(COURSE[700:])
    assert rig.events == undisturbed()
    assert rig.ward.wild_packets == 1


@pytest.mark.parametrize("before_s", [0, 600])
@pytest.mark.parametrize("wild", [1, 2])
def test_a_bed_that_was_led_into_the_future_comes_back(before_s, wild):
    rig = Rig()
    if before_s:
        rig.send(COURSE[:before_s])
    for _ in range(wild):
        rig.send([80], start_s=100 * YEAR_S)
    rig.end(start_s=100 * YEAR_S)
    rig.send(COURSE[before_s:1000])
    rig.send(COURSE[1000:])
    last, expected = rig.statuses[-1], only(type(rig.statuses[-1]), undisturbed())[-1]
    assert (last.elapsed_s, last.valid_s, last.level) == (expected.elapsed_s, expected.valid_s, "risk")


def test_a_gap_that_the_wall_clock_saw_too_is_believed_at_once():
    rig = Rig()
    rig.send(minutes((1, 80)), now=60)
    assert story(rig.send(minutes((1, 40)), index=600, now=660))[-1] == (11, "signal-unusable", "cleared")


def test_an_end_that_is_sent_again_does_not_end_the_resumed_feed():
    rig, header = Rig(), StreamHeader("b", "mean", 1, 0)
    frames = [*header.packets(0, COURSE[:60]), header.end(60), *header.packets(60, COURSE[:60])]
    rig.take(frames + frames)
    assert [event.state for event in only(Stream, rig.events)] == ["started", "ended", "resumed"]


@pytest.mark.parametrize("profile", ["paper", "bedside"])
def test_a_ward_restored_at_any_moment_goes_on_as_if_nothing_had_happened(profile):
    samples = np.concatenate([wave(900, 80), np.full(4000, 20), wave(1500, 42)])
    header, random = StreamHeader("b", "waveform", 125, 0), np.random.default_rng(1)
    cuts = [0, *np.sort(random.choice(len(samples), 80, replace=False)), len(samples)]
    parts = [(a, b) for n, (a, b) in enumerate(zip(cuts, cuts[1:], strict=False)) if n % 9 != 4]  # noqa: RUF007
    frames = [frame for a, b in parts for frame in header.packets(a, samples[a:b])]
    rig, events = Rig(profile=profile), []
    for frame in frames:
        events += rig.take([frame])
        saved, rig = save_beds(rig.ward, {"b"}), Rig(profile=profile)
        restore_beds(rig.ward, saved)
    assert events == Rig(profile=profile).take(frames)


def test_a_window_survives_a_change_of_its_length_and_threshold():
    rig, shorter = Rig(), Rig(window={"length_s": 600, "min_valid_s": 300}, thresholds={"low_mmhg": 70})
    rig.send(minutes((40, 80), (4, 65)))
    restore_beds(shorter.ward, save_beds(rig.ward, {"b"}))
    shorter.send(minutes((1, 80)), index=44 * 60)
    assert (shorter.statuses[0].valid_s, shorter.statuses[0].low_fraction) == (600, 0.4)


def live(rig, seconds, value, start_s, now, **stream):
    """A feed in real time, a second to a packet."""
    return [e for n in range(seconds) for e in rig.send([value], start_s=start_s, now=now + n, **stream)]


@pytest.mark.parametrize("ended", [False, True])
def test_a_clock_that_is_set_back_is_followed_with_the_window_kept(ended):
    rig = Rig()
    rig.send(minutes((30, 80)), now=1000)
    if ended:
        rig.end()
    assert ("severe", "raised") in [step[1:] for step in story(live(rig, 130, 35, 600, now=1001))]
    assert (rig.statuses[-1].elapsed_s, rig.statuses[-1].level) == (1920, "maybe")
    assert 1785 < rig.statuses[-1].valid_s < 1800


def test_a_long_fast_resend_is_not_taken_for_a_clock_but_is_not_silent_either():
    rig = Rig()
    rig.send(COURSE)
    rig.end()
    events = [e for n in range(40) for e in rig.send(COURSE[:60], index=60 * n, now=10 + n)] + rig.end()
    assert story(events) == [(40, "feed-silent", "raised"), (40, "feed-silent", "cleared")]
    assert len(events) == 2


@pytest.mark.parametrize("wild_s", [1200, 60 * YEAR_S])
@pytest.mark.parametrize("remedy", ["nothing", "admit", "discharge"])
def test_any_number_of_wild_packets_blinds_a_live_feed_only_briefly(wild_s, remedy):
    rig = Rig()
    live(rig, 60, 80, 0, now=0)
    live(rig, 10, 80, wild_s, now=60)
    if remedy != "nothing":
        rig.act(remedy, now=70)
    assert "severe" in [step[1] for step in story(live(rig, 140, 35, 70, now=70))]


def test_a_resend_does_not_turn_wild_packets_into_a_jump():
    frames = [
        next(StreamHeader("b", "mean", 1, 1200 * 10**6 * (n % 5 == 3 and n > 20)).packets(n, COURSE[:1]))
        for n in range(60)
    ]
    rig = Rig()
    rig.take(frames + frames)
    rig.send(minutes((1, 35)), index=60)
    assert [(status.elapsed_s, status.map) for status in rig.statuses] == [(60, 80), (120, 35)]


def test_two_patients_sent_for_one_bed_raise_an_alarm_and_one_is_monitored():
    rig = Rig()
    for second in range(70):
        rig.send([35], patient=1, now=second)
        refusals = rig.batch.refusals
        rig.send([35], patient=2, now=second)
    assert "has another patient now" in refusals[0]
    live(rig, 120, 35, 0, now=70, patient=2)
    assert story(rig.events) == [
        (0, "feed-conflict", "raised"),
        (0, "severe", "raised"),
        (3, "fall", "superseded"),
        (3, "feed-conflict", "cleared"),
    ]


def test_demo_data_cannot_take_a_real_patients_bed():
    rig = Rig()
    rig.send(minutes((1, 40)))
    rig.end()
    assert rig.take(StreamHeader("b", "mean", 1, 0, patient=9, demo=True).packets(0, COURSE)) == []
    assert "demo data may not replace" in rig.batch.refusals[0]


def test_no_pulse_can_clear_after_the_window_has_started_over():
    rig = Rig()
    rig.send(np.full(2500, 30), 125, "waveform", start_s=YEAR_S)
    for _ in range(2):
        rig.send(wave(10), 125, "waveform")
    assert [state for _, name, state in story(rig.events) if name == "no-pulse"] == ["raised", "cleared"]


@pytest.mark.parametrize("period_s", [120, 300])
def test_numerics_minutes_apart_raise_alarms_and_are_not_silent_in_between(period_s):
    rig = Rig()
    for now in range(period_s, 3601, period_s):
        assert rig.ward.feeds.notice_silence(now, NOON) == []
        rig.send([40], 1 / period_s, now=now)
    assert {(status.map, status.resolution_s) for status in rig.statuses} == {(40, period_s)}
    assert (len(rig.statuses), list(rig.shown())) == (60, ["severe"])
    assert [alarm.condition for alarm in rig.ward.feeds.notice_silence(3600 + 1.3 * period_s, NOON)] == [
        "feed-silent"
    ]
