"""The streaming kernels equal their batch twins, however the samples arrive."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from monitor import Alarm
from monitor.protocol.packets import StreamHeader
from tests import naive
from tests.wards import Rig, about, only, wave

WAVE_RATES = [
    Fraction(20),
    Fraction(125),
    Fraction(124_945, 1000),
    Fraction(125, 2),
    Fraction(113),
    Fraction(128),
    Fraction(360),
]
MEAN_RATES = [
    Fraction(1, 60),
    Fraction(1, 5),
    Fraction(125, 128),
    Fraction(2, 5),
    Fraction(1),
    Fraction(5, 2),
    Fraction(125),
]
ODD = [
    np.nan,
    np.inf,
    -np.inf,
    0,
    -100,
    1e30,
    9.99,
    10,
    34.99,
    35,
    60,
    60.49,
    60.5,
    140,
    140.01,
    200,
    201,
    300,
]
WINDOW = {"length_s": 180, "min_valid_s": 90}

streams = st.one_of(
    st.tuples(st.just("waveform"), st.sampled_from(WAVE_RATES)),
    st.tuples(st.just("mean"), st.sampled_from(MEAN_RATES)),
)
profiles = st.sampled_from(["paper", "bedside"])
seeds = st.integers(0, 2**32)


def signal(random, kind, rate, seconds):
    parts = []
    while sum(map(len, parts)) < seconds * rate:
        length_s, level = random.uniform(2, 60) + 1 / rate, random.choice([25, 50, 59, 61, 85, 160])
        if kind == "waveform":
            pulse, noise = random.choice([0, 4, 15, 50, 50]), random.choice([0.1, 0.5, 8])
            part = wave(float(length_s), level, pulse, random.uniform(30, 180), float(rate), noise)
        else:
            part = random.normal(level, 2, round(length_s * rate)).astype(np.float32)
        if random.random() < 0.3:
            at = random.integers(len(part))
            part[at : at + random.integers(1, 8 * rate + 2)] = random.choice(ODD)
        if random.random() < 0.3:
            part[random.integers(len(part), size=3)] = random.choice(ODD, 3)
        parts.append(part)
    return np.concatenate(parts)


def deliver(random, header, samples, gaps):
    """Packets of any size, with resends. Samples that are left out become NaN in place."""
    frames, at, typical = [], 0, random.choice([1, 5, 60]) * max(header.rate_hz, 1)
    while at < len(samples):
        end = min(at + int(random.integers(1, 2 * typical + 1)), len(samples))
        if gaps and at and end < len(samples) and random.random() < 0.1:
            samples[at:end] = np.nan
        else:
            back = min(at, int(random.integers(typical + 1))) if random.random() < 0.2 else 0
            frames += header.packets(at - back, samples[at - back : end])
            if random.random() < 0.1:
                frames += frames[-random.integers(1, 4) :]
        at = end
    return [*frames, header.end(len(samples))]


def play(random, rig, frames):
    while frames:
        count = random.integers(1, 200)
        rig.take(frames[:count])
        assert not rig.batch.refusals
        frames = frames[count:]


def twin_seconds(samples, kind, rate, profile):
    if profile == "paper":
        return naive.paper_seconds(samples, rate)
    return (
        naive.mean_seconds(samples, rate)
        if kind == "mean"
        else [m for _, m in naive.wave_seconds(samples, rate)]
    )


def is_high(events, at_s):
    """Whether a high alarm is open as that minute ends, or comes of it."""
    high = [a for a in only(Alarm, events) if a.priority == "high" and a.elapsed_s <= at_s]
    latest = {a.condition: a for a in high}
    return any(a.state != "cleared" for a in latest.values())


@settings(max_examples=200)
@given(streams, profiles, seeds)
@example(("waveform", Fraction(2000)), "bedside", 1)
@example(("waveform", Fraction(2000)), "paper", 1)
def test_seconds_and_statuses_equal_the_twin(stream, profile, seed):
    (kind, rate), random = stream, np.random.default_rng(seed)
    samples = signal(random, kind, rate, 300 if rate >= 20 else 1500)
    rig = Rig(seconds=True, profile=profile, window=WINDOW)
    frames = deliver(random, StreamHeader("b", kind, float(rate), 10**15 + seed), samples, gaps=True)
    play(random, rig, frames)
    quiet = Rig(profile=profile, window=WINDOW)  # with no seconds wanted, the kernels take short cuts
    play(random, quiet, frames)
    assert quiet.statuses == rig.statuses

    seconds = twin_seconds(samples, kind, rate, profile)
    assert [second.elapsed_s for second in rig.seconds] == list(range(1, len(seconds) + 1))
    assert [second.map for second in rig.seconds] == pytest.approx(seconds, abs=0.00501)
    if (kind, profile) == ("waveform", "bedside"):
        assert [s.quality for s in rig.seconds] == [
            quality for quality, _ in naive.wave_seconds(samples, rate)
        ]
    expected = naive.statuses(seconds, profile, *WINDOW.values())
    assert [s.map for s in rig.statuses] == pytest.approx([row[1] for row in expected], abs=0.00501)
    assert [(s.elapsed_s, s.low_fraction, s.valid_s, s.level) for s in rig.statuses] == [
        (row[0], *row[2:4], "unknown" if row[4] == "clear" and is_high(rig.events, row[0]) else row[4])
        for row in expected
    ]


@settings(max_examples=100)
@given(streams.filter(lambda stream: stream[1] > Fraction(1, 10)), seeds)
def test_severe_is_first_raised_at_the_twins_first_10_of_12(stream, seed):
    """In a stay's first 59 seconds, so that no minute is judged. No pulse is lost, which has its own rule."""
    (kind, rate), random = stream, np.random.default_rng(seed)
    levels = random.choice([30, 43, 47, 70, 7, np.nan], 59, p=[0.4, 0.3, 0.1, 0.1, 0.05, 0.05])
    levels = levels[(np.arange(int(59 * rate)) / float(rate)).astype(int)]
    if kind == "waveform":
        samples = np.float32(levels + wave(60, 0, 20, 120, float(rate))[: len(levels)])
        readings = [mean for _, mean in naive.wave_readings(samples, rate)]
    else:
        samples = np.float32(random.normal(levels, 1))
        readings = naive.mean_seconds(samples, rate)
    rig = Rig()
    play(random, rig, deliver(random, StreamHeader("b", kind, float(rate), 0), samples, gaps=False))
    raised_s = next((alarm.raised_s for alarm in about("severe", rig.events)), None)
    assert raised_s == naive.first_collapse_s(readings)


@settings(max_examples=40)
@given(seeds)
def test_an_episode_is_raised_at_the_twins_first_27_of_30(seed):
    random = np.random.default_rng(seed)
    values = random.choice([60, 50, 10, 60.1, 9.9, np.nan], 200, p=[0.5, 0.3, 0.04, 0.06, 0.04, 0.06])
    rig = Rig()
    rig.send(values, 1 / 60)
    seconds = [mean for mean in naive.mean_seconds(values.astype(np.float32), 1) for _ in range(60)]
    twin = naive.statuses(seconds, "bedside", 60)  # an episode needs no window
    raised = [alarm.raised_s for alarm in only(Alarm, rig.events) if alarm.condition == "episode"]
    assert raised[:1] == [row[0] for row in twin if row[5]][:1]


@settings(max_examples=60)
@given(streams, profiles, seeds)
def test_later_data_never_changes_earlier_output(stream, profile, seed):
    (kind, rate), random = stream, np.random.default_rng(seed)
    samples = signal(random, kind, rate, 400)
    cut = random.integers(1, len(samples))
    short, long = (Rig(seconds=True, profile=profile, window=WINDOW) for _ in range(2))
    short.send(samples[:cut], float(rate), kind)
    long.send(np.concatenate([samples[:cut], signal(random, kind, rate, 100)]), float(rate), kind)
    assert long.events[: len(short.events)] == short.events


@settings(max_examples=15)
@given(st.lists(streams, min_size=2, max_size=4), seeds)
def test_beds_in_one_batch_do_not_affect_each_other(bed_streams, seed):
    random, together, queues, alone = np.random.default_rng(seed), Rig(seconds=True), [], []
    for number, (kind, rate) in enumerate(bed_streams):
        header = StreamHeader(str(number), kind, float(rate), 0)
        queues.append(deliver(random, header, signal(random, kind, rate, 200), gaps=True))
        alone.append(Rig(seconds=True).take(queues[-1]))
    turns = random.permutation(np.repeat(range(len(queues)), [len(queue) for queue in queues]))
    play(random, together, [queues[turn].pop(0) for turn in turns])
    assert [[e for e in together.events if e.bed == str(n)] for n in range(len(alone))] == alone
