"""The beat detector: equal to its twin however the samples come, and right on waves whose beats are known."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from monitor.protocol.measurements import beat_columns
from monitor.protocol.packets import StreamHeader
from monitor.ward.saving.beds import save_beds
from tests import naive
from tests.collapses import compressions
from tests.kernels.test_against_naive import WAVE_RATES, deliver, play, seeds, signal
from tests.pulses import heard, keeping_beats, onsets, pulsing, ringing
from tests.wards import Rig, wave

rates = st.sampled_from([*WAVE_RATES, Fraction(125), Fraction(250)])
T = np.arange(125 * 61) / 125
THRUSTS = np.sin(2 * np.pi * 110 / 60 * T)


def mixed(random, rate):
    """Odd signals, and then a rhythm of any rate and unevenness."""
    starts = onsets(30, random.uniform(25, 220), random.uniform(0, 0.4), random.integers(100))
    beating = pulsing(30, starts, random.choice([35, 80]), rate_hz=rate, ppv=random.choice([0, 120]))
    return np.concatenate([signal(random, "waveform", rate, 40), beating])


@settings(max_examples=40)
@given(rates, seeds)
@example(Fraction(2000), 1)
def test_beats_equal_the_twin_through_any_cuts_gaps_and_resends(rate, seed):
    random, rig = np.random.default_rng(seed), keeping_beats()
    samples = mixed(random, rate)
    play(random, rig, deliver(random, StreamHeader("b", "waveform", float(rate), 10**15), samples, gaps=True))
    beats, twin = rig.ward.engine.beats().tolist(), naive.beats(samples, rate)
    assert [beat[:5] for beat in beats] == [beat[:5] for beat in twin]
    qualities = [quality for quality, _ in naive.wave_readings(samples, rate)]
    for (*_, is_sound), (onset_s, *_, has_shape, found_s) in zip(beats, twin, strict=True):
        assert found_s - onset_s < 0.5
        lately = set(qualities[max(int(found_s) - 1, 0) : int(found_s) + 1]) | {found_s < 1 and "none"}
        if lately == {"good", False}:
            assert is_sound == has_shape
        assert not is_sound or (has_shape and lately & {"good", "no-pulse"})


@settings(max_examples=20)
@given(rates, seeds)
def test_restarts_and_small_packets_change_no_beat_and_no_status(rate, seed):
    random, rig, found = np.random.default_rng(seed), keeping_beats(), []
    samples = np.concatenate([pulsing(65, 80, rate_hz=rate, ppv=12), mixed(random, rate)])
    for part in np.split(samples, np.sort(random.integers(1, len(samples), 5))):
        for packet in np.split(part, np.sort(random.integers(0, 40, 4))):
            rig.send(packet, float(rate), "waveform")
        found.append(rig.ward.engine.beats())
        rig.restart()
        rig.ward.engine.keep_beats()
    beats, statuses = heard(samples, rate)
    assert np.concatenate(found).tolist() == beats.tolist()
    assert rig.statuses == statuses
    assert statuses[0].pulse == pytest.approx(80, abs=0.5)


@settings(max_examples=20)
@given(rates, seeds)
def test_a_beat_is_reported_within_a_second_and_never_changed(rate, seed):
    random = np.random.default_rng(seed)
    samples = pulsing(20, onsets(20, random.uniform(25, 220), 0.2, seed), rate_hz=rate)
    cut = random.integers(5 * rate // 1, len(samples))
    early, whole = heard(samples[:cut], rate)[0], heard(samples, rate)[0]
    other = heard(np.concatenate([samples[:cut], signal(random, "waveform", rate, 5)]), rate)[0]
    assert early.tolist() == whole[: len(early)].tolist() == other[: len(early)].tolist()
    assert len(early) >= (whole["onset_s"] < cut / rate - 0.6).sum() > 0


def test_a_sender_that_stamps_each_packet_gives_the_same_beats():
    samples, rig = pulsing(20, rate_hz=360), keeping_beats()
    for at in range(0, len(samples), 100):
        rig.send(samples[at : at + 100], 360, "waveform", index=0, start_s=at / 360)
    assert rig.ward.engine.beats().tolist() == heard(samples, 360)[0].tolist()


@pytest.mark.parametrize("rate_hz", [20, 62.5, 124.945, 125, 500, 2000])
@pytest.mark.parametrize(("mean", "pulse"), [(80, 40), (25, 5)])
def test_every_beat_is_found_from_25_to_220_a_minute(rate_hz, mean, pulse):
    for rate in (25, 40, 75, 130, 200, 220):
        beats, (status,) = heard(pulsing(60, rate, mean, pulse, rate_hz), rate_hz)
        true_s = onsets(60, rate)
        true_s = true_s[(true_s > 0.25) & (true_s < 59.5)]
        found_s = beats["onset_s"][
            (beats["onset_s"] > true_s[0] - 0.1) & (beats["onset_s"] < true_s[-1] + 0.1)
        ]
        assert found_s == pytest.approx(true_s, abs=0.08)
        assert status.pulse == pytest.approx(rate, abs=1)


def test_a_beats_values_are_the_waves():
    samples = pulsing(30, 60, noise=0)
    beats = {name: values[2:] for name, values in beat_columns(heard(samples)[0]).items()}
    assert beats["systolic"] == pytest.approx(samples.max(), abs=0.1)
    assert beats["diastolic"] == pytest.approx(samples.min(), abs=0.1)
    assert beats["mean"] == pytest.approx(80, abs=0.1)
    assert beats["steepest_rise"] == pytest.approx(np.diff(samples).max() * 125, rel=0.05)
    assert beats["sound"].all()


def test_a_balloon_pump_does_not_double_the_pulse():
    age = (T + 0.3) % 0.63
    humps = sum(height * np.exp(-(((age - at) / 0.09) ** 2)) for height, at in ((60, 0.17), (55, 0.43)))
    assert np.diff(heard(55 + humps)[0]["onset_s"])[2:] == pytest.approx(0.63, abs=0.02)


@pytest.mark.parametrize("hole", [np.nan, 0, -100, 1e30])
def test_a_hole_makes_no_beat_and_a_short_one_loses_none(hole):
    samples = pulsing(30, 60)
    whole = heard(samples)[0]["onset_s"]
    samples[::50], samples[1250:1530] = hole, hole
    beats = heard(samples)[0]
    assert beats["onset_s"] == pytest.approx(whole[(whole < 10) | (whole > 12.3)], abs=0.02)
    first_after = beats[beats["onset_s"] > 12][0]
    assert not first_after["sound"]


def test_beats_are_found_again_soon_after_a_flush_and_a_sudden_narrowing():
    samples = pulsing(30, 75, pulse=lambda t: np.where(t < 20, 45, 5))
    samples[1250:1500] = 300
    beats, true_s = heard(samples)[0], onsets(30, 75)
    for since_s, until_s in ((14, 20), (22.5, 29.5)):
        expected, found = (
            times[(times > since_s) & (times < until_s)] for times in (true_s, beats["onset_s"])
        )
        assert found == pytest.approx(expected, abs=0.08)
    assert not beats["sound"][(beats["onset_s"] > 9.8) & (beats["onset_s"] < 14)].any()


@pytest.mark.parametrize("rate", [50, 90, 140])
def test_an_irregular_rhythm_has_its_pulse_and_no_variation(rate):
    starts = onsets(120, rate, 0.3)
    status = heard(pulsing(120, starts, ppv=15))[1][1]
    assert status.pulse == pytest.approx(((starts > 60) & (starts <= 120)).sum(), abs=1.5)
    assert status.ppv is None


@pytest.mark.parametrize(("rate", "breaths"), [(50, 8), (62, 15), (75, 20), (110, 8), (110, 30), (150, 22)])
@pytest.mark.parametrize("ppv", [0, 8, 15, 30])
def test_the_variation_is_within_three_points(rate, breaths, ppv):
    (status,) = heard(pulsing(60, rate, ppv=ppv, breaths=breaths))[1]
    assert status.ppv == pytest.approx(ppv, abs=2)


def test_a_rate_that_follows_the_breath_is_regular():
    starts = onsets(60, 75)
    (status,) = heard(pulsing(60, starts + 0.04 * np.sin(2 * np.pi * starts / 5), ppv=12, breaths=12))[1]
    assert status.ppv == pytest.approx(12, abs=2)


def test_one_ectopic_beat_takes_away_only_its_minutes_variation():
    starts = onsets(180, 75)
    starts[110] -= 0.2
    assert [status.ppv is None for status in heard(pulsing(180, starts, ppv=10))[1]] == [False, True, False]


@pytest.mark.parametrize(("rate", "breaths", "rate_hz"), [(60, 20, 125), (75, 30, 125), (75, 12, 25)])
def test_too_few_beats_to_a_breath_or_samples_to_a_beat_give_no_variation(rate, breaths, rate_hz):
    (status,) = heard(pulsing(60, rate, ppv=15, breaths=breaths, rate_hz=rate_hz), rate_hz)[1]
    assert (round(status.pulse), status.ppv) == (rate, None)


@pytest.mark.parametrize(
    ("lost_s", "has_pulse", "has_ppv"), [(5, True, True), (25, True, False), (35, False, False)]
)
def test_a_minute_needs_enough_sound_beats(lost_s, has_pulse, has_ppv):
    samples = pulsing(60, ppv=10)
    samples[125 : 125 * lost_s] = np.nan
    (status,) = heard(samples)[1]
    assert (status.pulse is not None, status.ppv is not None) == (has_pulse, has_ppv)


NOT_A_PULSE = {
    "compressions that recoil below zero": compressions(61),
    "compressions from empty arteries": wave(61, 35, 60, 110),
    "compressions with no run-off": 30 + 60 * np.maximum(THRUSTS, 0) ** 2,
    "a resonant line": ringing(pulsing(61), 6, 0.05),
    "a line that rings after each upstroke": pulsing(61)
    + 30 * np.exp(-((T + 20 / 75) % 0.8) / 0.15) * np.sin(2 * np.pi * 12 * ((T + 20 / 75) % 0.8)),
    "a line that is shaken": pulsing(61) + 10 * np.sin(2 * np.pi * 15 * T),
    "ringing alone": 80 + 20 * np.sin(2 * np.pi * 6 * T),
    "noise": np.random.default_rng(0).normal(80, 8, len(T)),
}


@pytest.mark.parametrize("name", NOT_A_PULSE)
def test_what_is_no_pulse_is_not_sound(name):
    beats, (status,) = heard(NOT_A_PULSE[name])
    assert beats["sound"].sum() <= 3
    assert (status.pulse, status.ppv) == (None, None)


def test_a_patient_in_shock_at_the_rate_of_compressions_has_a_pulse():
    assert heard(pulsing(60, 110, 34, 20))[1][0].pulse == pytest.approx(110, abs=1)


def test_the_papers_profile_has_no_beats():
    beats, (status,) = heard(pulsing(60), profile="paper")
    assert (len(beats), status.pulse, status.ppv) == (0, None, None)


def test_more_beats_in_a_batch_than_a_round_holds_are_all_kept():
    assert len(heard(np.tile(pulsing(60, 200, rate_hz=20), 120), 20)[0]) == pytest.approx(24_000, abs=2)


def test_a_quiet_bed_is_saved_in_one_page():
    """SQLite keeps 4,061 bytes of a row in its page. Without beats, the state has 944."""
    rig = Rig()
    rig.trace(pulsing(1860, mean=lambda t: 80 + 8 * np.sin(t / 50), ppv=10))
    (saved,) = save_beds(rig.ward, {"b"})
    assert len(saved.state) < 944 + 1000
    assert sum(map(len, saved[:-1])) + 500 < 4030  # with a part of a second pending
