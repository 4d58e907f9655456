"""Real records and long signals. These take seconds, where the ward's other tests take milliseconds."""

import numpy as np
import pytest
import wfdb

from monitor import Alarm
from tests.wards import (
    FLAT,
    WALL_S,
    Rig,
    after,
    calls,
    conditions,
    only,
    paced,
    story,
    two_senders,
    varying,
    wave,
)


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


@pytest.mark.parametrize("noise", [0.15, 0.3, 1])
def test_a_quiet_coarse_line_is_not_frozen(noise):
    rig = Rig()
    rig.act("admit")
    rig.act("limits", non_pulsatile=True)
    assert (
        story(rig.send(np.random.default_rng(0).normal(70, noise, 125 * 3600).round(), 125, "waveform")) == []
    )


def test_a_frozen_signal_counts_when_low_and_ends_neither_an_alarm_nor_a_standby():
    def frozen(mmhg, length_min):
        return rig.send(np.tile(wave(1, mmhg), 60 * length_min), 125, "waveform")

    rig = Rig()
    assert {"frozen", "severe", "episode"} <= {a.condition for a in only(Alarm, frozen(38, 30))}
    assert conditions(frozen(85, 60), "cleared") == []
    rig.act("standby")
    frozen(85, 10)
    assert rig.statuses[-1].care == "standby"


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


@pytest.mark.parametrize(("ahead_s", "packet_s"), [(0, 1), (0.3, 0.2), (2, 1), (2, 6), (-2, 6)])
def test_twin_gateways_stay_quiet_on_real_waves_with_their_artefacts(data, ahead_s, packet_s):
    for record in sorted((data / "waveforms").glob("*.hea"))[:: {0.2: 23, 1: 8, 6: 4}[packet_s]]:
        samples = wfdb.rdrecord(record.with_suffix("")).p_signal[:, 0]
        rig = two_senders(samples, samples, ahead_s, 250, "waveform", packet_s)
        assert "feed-conflict" not in conditions(rig.events), record.name


def test_a_live_feed_that_falls_behind_is_late_and_still_judged_and_not_shown_as_clear():
    rig = Rig()
    assert paced(rig, 1200, pace=0.5) == [(64, "feed-late", "raised")]
    assert (rig.statuses[-1].level, rig.state().status.level) == ("clear", "unknown")
    rig.restart_after(86_400, now=2400, wall=after(2400))
    assert "severe" in [step[1] for step in paced(rig, 60, first=1200, begin=2400, mmhg=40)]
    assert ("feed-late", "cleared") in [step[1:] for step in paced(rig, 1300, 100, first=1260, begin=2460)]


def test_a_slow_crystal_is_not_late():
    rig = Rig()
    for minute in range(5000):
        now = 60.024 * (minute + 1)
        rig.send([80 + minute % 2], 1 / 60, start_s=WALL_S, now=now, wall_s=WALL_S + now)
        assert rig.check_feeds(now + 30) == []


@pytest.mark.parametrize(
    ("stream", "at"),
    [((125, "waveform"), lambda mmhg: FLAT + mmhg), ((1, "mean"), lambda mmhg: [(mmhg, 0, 0)] * 300)],
)
def test_a_flat_line_is_a_pressure_for_a_non_pulsatile_patient(stream, at):
    rig = Rig()
    rig.send(at(30), *stream)
    assert "no-pulse" in rig.shown()
    assert (5, "no-pulse", "cleared") in story(rig.act("limits", non_pulsatile=True))
    rig.restart()
    for _ in range(12):
        rig.send(
            at(70) + np.random.default_rng(0).normal(0, 0.1, np.shape(at(70))) * (np.array(at(70)) > 0),
            *stream,
        )
    assert (rig.shown(), rig.statuses[-1].level, round(rig.statuses[-1].map)) == ({}, "clear", 70)
    assert calls(rig.send(at(30), *stream))[0][1] == "severe"
    rig.act("limits", non_pulsatile=False)
    assert "no-pulse" in [condition for _, condition in calls(rig.send(at(30), *stream))]
