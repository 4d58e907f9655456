"""Data that only looks alive must not give `clear`, and real data must not be doubted."""

from datetime import timedelta

import numpy as np
import pytest
import wfdb

from monitor import Alarm
from monitor.protocol.packets import StreamHeader
from tests.wards import NOON, Rig, calls, minutes, only, story, wave

WALL_S = NOON.timestamp()


def varying(*runs, seed=0):
    values = minutes(*runs)
    return values + np.random.default_rng(seed).normal(0, 0.5, len(values))


def conditions(events, state="raised"):
    return [condition for _, condition, now in story(events) if now == state]


@pytest.mark.parametrize("rate_hz", [62.5, 124.945, 125, 500])
@pytest.mark.parametrize("block_s", [1, 0.8, 0.616, 0.256])
def test_a_repeated_block_of_wave_is_frozen_and_never_clear(rate_hz, block_s):
    live = wave(1200, rate_hz=rate_hz)
    block = wave(5, rate_hz=rate_hz)[: round(block_s * rate_hz)]
    rig = Rig()
    rig.send(np.concatenate([live, np.resize(block, round(600 * rate_hz) + 1)]), rate_hz, "waveform")
    assert calls(rig.events) == [(21, "frozen")]
    assert rig.statuses[19].level == "clear"
    assert {(s.level, s.forecast, s.map is None) for s in rig.statuses[20:]} == {("unknown", None, False)}
    assert conditions(rig.send(live, rate_hz, "waveform"), "cleared") == ["frozen"]
    assert rig.statuses[-1].level == "clear"


def test_so_is_one_that_is_stamped_with_jitter():
    rig, random = Rig(), np.random.default_rng(0)
    for second in range(130):
        rig.send(wave(1), 125, "waveform", start_s=1000 + second + random.uniform(-0.03, 0.03))
    assert story(rig.events) == [(1, "frozen", "raised")]


@pytest.mark.parametrize("noise", [0.15, 0.3, 1])
def test_a_quiet_coarse_line_is_not_frozen(noise):
    rig = Rig()
    rig.act("admit")
    rig.act("limits", non_pulsatile=True)
    assert (
        story(rig.send(np.random.default_rng(0).normal(70, noise, 125 * 3600).round(), 125, "waveform")) == []
    )


@pytest.mark.parametrize("rate_hz", [1 / 60, 1, 2.5])
def test_a_numeric_that_stands_still_is_frozen_and_its_window_is_not_trusted(rate_hz):
    rig = Rig(quality={})
    rig.send(np.full(round(3600 * rate_hz), 80.1), rate_hz)
    assert calls(rig.events) == [(31, "frozen")]
    assert {(status.level, status.map) for status in rig.statuses[30:]} == {("unknown", 80.1)}
    rig.send(varying((20, 80)), start_s=3600)
    assert [status.level for status in rig.statuses[60:]] == ["unknown"] * 14 + ["clear"] * 6


def test_a_frozen_signal_counts_when_low_and_ends_neither_an_alarm_nor_a_standby():
    def frozen(mmhg, length_min):
        return rig.send(np.tile(wave(1, mmhg), 60 * length_min), 125, "waveform")

    rig = Rig()
    assert {"frozen", "severe", "episode"} <= {a.condition for a in only(Alarm, frozen(38, 30))}
    assert conditions(frozen(85, 60), "cleared") == []
    rig.act("standby")
    frozen(85, 10)
    assert rig.statuses[-1].care == "standby"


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


def test_so_are_zeros_among_fast_numerics():
    rig = Rig()
    rig.send([72, 72.1, 0, 72, 71.9] * 60, 5)
    assert rig.statuses[0].map == pytest.approx(72, abs=0.01)


def two_senders(first, second, ahead_s, rate_hz=1, kind="mean", packet_s=1, order=None):
    """Both in real time. The first stamps so far ahead."""
    rig, size, random = Rig(), round(packet_s * rate_hz), np.random.default_rng(0)
    for at in range(0, len(first), size):
        senders = [(first, 10_000 + ahead_s), (second, 10_000)]
        if order == "racing":
            random.shuffle(senders)
        elif order == "second leads":
            senders.reverse()
        for samples, start_s in senders:
            rig.send(samples[at : at + size], rate_hz, kind, index=at, start_s=start_s, now=at / rate_hz)
    return rig


@pytest.mark.parametrize(
    ("ahead_s", "order"),
    [(2, None), (2, "second leads"), (0, None), (300, None), (-300, None), (-7200, None)],
)
def test_two_senders_that_disagree_raise_a_conflict_and_the_low_one_counts(ahead_s, order):
    rig = two_senders(varying((20, 90)), varying((20, 40), seed=1), ahead_s, order=order)
    assert calls(rig.events)[:2] == [(0, "feed-conflict"), (1, "severe")]
    assert conditions(rig.events, "cleared") == []
    assert "clear" not in {status.level for status in rig.statuses}
    assert "the other sends 40" in rig.shown()["feed-conflict"].message


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (lambda mmhg: wave(300, mmhg), {"rate_hz": 125, "kind": "waveform", "packet_s": 0.2, "ahead_s": 2}),
        (lambda mmhg: varying((10, mmhg))[::60], {"rate_hz": 1 / 60, "packet_s": 60, "ahead_s": 2}),
        (lambda mmhg: varying((5, mmhg)), {"ahead_s": 0, "order": "racing"}),
        (lambda mmhg: varying((5, 50 + mmhg / 3)), {"ahead_s": 2, "packet_s": 5, "order": "second leads"}),
        (
            lambda mmhg: wave(300, 30 + mmhg * 2 / 3),
            {"rate_hz": 125, "kind": "waveform", "packet_s": 6, "ahead_s": 2, "order": "second leads"},
        ),
        (
            lambda mmhg: varying((10, mmhg))[::20],
            {"rate_hz": 1 / 20, "packet_s": 20, "ahead_s": 10, "order": "second leads"},
        ),
    ],
)
def test_so_do_waves_slow_numerics_and_senders_that_win_in_turn(make, options):
    rig = two_senders(make(90), make(40), **options)
    assert [step[2] for step in story(rig.events) if step[1] == "feed-conflict"] == ["raised"]


def test_a_conflict_clears_when_one_sender_is_left():
    rig = two_senders(varying((2, 90)), varying((2, 70)), 2)
    assert conditions(rig.send(varying((3, 90)), start_s=10_002, now=120), "cleared") == ["feed-conflict"]


@pytest.mark.parametrize(("ahead_s", "packet_s"), [(0, 1), (0.3, 0.2), (2, 1), (2, 6), (-2, 6)])
def test_twin_gateways_stay_quiet_on_real_waves_with_their_artefacts(data, ahead_s, packet_s):
    for record in sorted((data / "waveforms").glob("*.hea"))[:: {0.2: 23, 1: 8, 6: 4}[packet_s]]:
        samples = wfdb.rdrecord(record.with_suffix("")).p_signal[:, 0]
        rig = two_senders(samples, samples, ahead_s, 250, "waveform", packet_s)
        assert "feed-conflict" not in conditions(rig.events), record.name


def test_a_resend_and_a_backlog_beside_a_live_feed_stay_quiet():
    rig, past = Rig(), varying((60, 40), (40, 90))
    rig.send(past)
    for second in range(100):
        rig.send([90 + second % 2], index=len(past) + second, now=second)
        rig.send(past[60 * second : 60 * second + 60], index=60 * second, now=second)
    assert "feed-conflict" not in conditions(rig.events)


def paced(rig, length_s, pace=1.0, lag_s=0.0, step_s=lambda _: 0, first=0, begin=0.0, mmhg=80, **header):
    """Seconds of samples at a pace, the first so far behind the wall clock. Gives alarms by real time."""
    stream, seen = StreamHeader("b", "mean", 1, round((WALL_S - lag_s) * 1e6), **header), []
    for index in range(first, first + length_s):
        now = begin + (index - first + 1) / pace
        packets = stream.packets(index, np.array([mmhg + index % 2], np.float32))
        events = rig.take(packets, now, WALL_S + now + step_s(now)) + rig.timers.notice_lateness(now, NOON)
        seen += [(round(now), alarm.condition, alarm.state) for alarm in only(Alarm, events)]
    return seen


def test_a_live_feed_that_falls_behind_is_late_and_still_judged_and_not_shown_as_clear():
    rig = Rig()
    assert paced(rig, 1200, pace=0.5) == [(64, "feed-late", "raised")]
    assert (rig.statuses[-1].level, rig.state().status.level) == ("clear", "unknown")
    rig.restart()
    rig.timers.resume({}, 2400, NOON + timedelta(seconds=2400))
    assert "severe" in [step[1] for step in paced(rig, 60, first=1200, begin=2400, mmhg=40)]
    assert ("feed-late", "cleared") in [step[1:] for step in paced(rig, 1300, 100, first=1260, begin=2460)]


def test_so_is_one_that_is_minutes_behind_from_the_start_or_in_another_time_zone():
    assert paced(Rig(), 60, lag_s=600) == [(13, "feed-late", "raised")]
    assert [step[1] for step in paced(Rig(), 60, pace=0.5, lag_s=7200)] == ["feed-late"]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"lag_s": 7200},
        {"lag_s": 600, "pace": 60},
        {"lag_s": 10**7, "pace": 0.5},
        {"pace": 0.5, "replay": True},
        {"pace": 0.5, "demo": True},
        {"step_s": lambda now: 40 * 86_400 * (100 < now < 200)},
    ],
)
def test_what_is_on_time_or_is_not_live_is_not_late(options):
    assert paced(Rig(), 300, **options) == []


def test_a_slow_crystal_is_not_late():
    rig = Rig()
    for minute in range(5000):
        now = 60.024 * (minute + 1)
        rig.send([80 + minute % 2], 1 / 60, start_s=WALL_S, now=now, wall_s=WALL_S + now)
        assert rig.timers.notice_lateness(now + 30, NOON) == []


def test_a_backlog_that_is_made_up_at_once_is_not_late():
    rig = Rig()
    assert paced(rig, 60) + paced(rig, 600, pace=1000, first=60, begin=659.4) == []


def test_demo_data_ends_no_real_patients_alarm():
    rig = Rig()
    rig.send(minutes((2, 40)), patient=7)
    assert rig.take(StreamHeader("b", "mean", 1, 0, 7, demo=True).packets(120, varying((50, 80)))) == []
    assert "demo data may not" in rig.batch.refusals[0]
