"""The live wave, and the strips that alarms keep."""

import numpy as np
import pytest
import zmq

from monitor import Alarm, MonitorError, Wave
from monitor.protocol.packets import StreamHeader, decode
from monitor.protocol.waves import unpack_strip
from monitor.ward.ward import Ward
from tests.dashboard.scenes import read
from tests.harness import having, listen
from tests.wards import minutes, only, settings, wave


def through_ward(samples, rate_hz=125, piece=None, keep_wave=True, **sections):
    ward, header, piece = (
        Ward(settings(**sections), 1, keep_wave),
        StreamHeader("A", "waveform", rate_hz, 0),
        piece or len(samples),
    )
    ward.beds.want(lambda kind, _: kind == "wave")
    batches = (
        decode(list(header.packets(at, samples[at : at + piece]))) for at in range(0, len(samples), piece)
    )
    return [event for batch in batches for events in ward.take(batch) for event in events], ward.strips


@pytest.mark.parametrize("piece", [None, 1000])
def test_each_urgent_alarm_keeps_the_twenty_seconds_before_it_however_the_samples_came(data, piece):
    samples = read(data / "long-waves/055")
    events, strips = through_ward(samples, piece=piece, thresholds={"low_mmhg": 75, "severe_mmhg": 60})
    raised = {(a.id, a.raised_s) for a in only(Alarm, events) if a.priority != "low" and a.state != "cleared"}
    assert len(raised) >= 3
    assert {(strip.alarm, strip.elapsed_s) for strip in strips} >= raised
    for strip in map(unpack_strip, strips):
        assert strip.samples == pytest.approx(
            samples[125 * (strip.elapsed_s - 20) : 125 * strip.elapsed_s], abs=0.051
        )
    shown = np.concatenate([second.samples for second in only(Wave, events)])
    assert abs(shown - samples).max() < 0.051


@pytest.mark.parametrize("profile", ["bedside", "paper"])
def test_keeping_the_wave_changes_no_result(data, profile):
    samples = read(data / "wfdb-originals/3975656_0013")
    with_wave, without = (through_ward(samples, keep_wave=keep, profile=profile)[0] for keep in (True, False))
    assert [event for event in with_wave if not isinstance(event, Wave)] == without != []


def test_rejected_seconds_are_named_and_a_gap_is_not_drawn_over():
    samples = wave(12, rate_hz=500)
    samples[2000:2500], samples[5100:5500] = 310, np.nan
    seconds = only(Wave, through_ward(samples, 500)[0])
    assert [second.quality for second in seconds[3:5]] + [seconds[10].quality] == ["good", "flush", "missing"]
    assert (seconds[4].samples, seconds[10].samples.count(None)) == ([310] * 125, 100)
    assert seconds[2].samples == pytest.approx(samples[1000:1500:4], abs=0.051)


def test_waves_are_made_only_for_those_who_ask_and_strips_are_bounded_and_outlive_a_crash(site):
    site.configure("[journal]\nmax_strips = 3")
    site.serve()
    everything, feed, control = site.socket(zmq.SUB, "events"), site.feed(), site.control()
    everything.subscribe(b"")
    everything.recv_multipart()
    watcher = site.subscribe("B", waves=True)
    for bed in "ABCD":
        feed.stream(bed, 125, interval_s=255).send(wave(60, mean=40, pulse=20))
        feed.flush()
    feed.stream("numerics", 1, kind="mean", interval_s=255).send(minutes((1, 40)))
    assert len(only(Wave, listen(watcher, having(quality="good", elapsed_s=60)))) == 60
    topics = set(iter(lambda: everything.recv_multipart()[0], b"alarm/numerics\n"))
    assert {topic for topic in topics if topic.startswith(b"wave")} == {b"wave/B\n"}
    assert (len(control.wave("A").samples), control.wave("numerics").samples) == (2500, [])
    control.admit("D")
    assert control.wave("D").samples == []  # the last patient's is gone

    site.kill()
    site.serve()
    alarms = {alarm.bed: alarm for alarm in only(Alarm, control.history())}
    assert [len(control.strips(alarms[bed].stay)) for bed in (*"ABCD", "numerics")] == [0, 1, 1, 1, 0]
    strip = control.strip(alarms["B"].stay, alarms["B"].id, alarms["B"].raised_s)
    assert np.mean(strip.samples[-1250:]) == pytest.approx(40, abs=0.5)
    with pytest.raises(MonitorError, match="no wave is kept"):
        control.strip(alarms["A"].stay, alarms["A"].id, alarms["A"].raised_s)
