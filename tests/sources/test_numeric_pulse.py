"""A pulse rate that comes as a numeric is passed on, from a packet, an array or a record."""

import numpy as np
import pytest
import wfdb

import monitor
from monitor.sources.recording import Recording
from tests.wards import Rig


@pytest.mark.parametrize("rate_hz", [1 / 60, 1 / 5, 1, 2.5])
@pytest.mark.parametrize("seconds", [False, True])
def test_each_minute_has_the_mean_of_its_pulses(rate_hz, seconds):
    rows = np.tile([80.0, 120, 60, 0], (round(180 * rate_hz), 1))
    rows[:, 3] = 70 + np.arange(len(rows)) / rate_hz / 5
    with_pulse, without = Rig(seconds), Rig(seconds)
    with_pulse.send(rows, rate_hz)
    without.send(rows[:, :3], rate_hz)
    assert [s.pulse for s in with_pulse.statuses] == pytest.approx(
        rows[:, 3].reshape(3, -1).mean(1), abs=0.11
    )
    assert [s.to_dict() | {"pulse": None} for s in with_pulse.statuses] == [
        s.to_dict() for s in without.statuses
    ]


@pytest.mark.parametrize(
    "row",
    [
        *((80, 120, 60, code) for code in (0, -1, np.nan, np.inf, 999)),
        (40, 0, 0, 75),
        (np.nan, 0, 0, 75),
        (80, 120, 60),
    ],
)
def test_a_code_for_none_or_a_rate_beside_no_pulse_is_no_pulse(row):
    rig = Rig()
    rig.feed((1, (80, 120, 60, 72)))
    rig.feed((1, row))
    assert [status.pulse for status in rig.statuses] == [72, None]


def test_only_a_mean_takes_a_fourth_channel():
    rig = Rig()
    rig.send(np.full((125, 4), 80), 125, "waveform")
    assert rig.refusal == "4 channels; a waveform has 1, a mean 1, 3 or 4"


def test_an_arrays_fourth_column_is_its_pulse_whatever_the_pressures_units():
    rows = [(10.0, 16, 8, 72), (10.1, 16, 8, 90)]
    assert monitor.analyze(rows, rate_hz=1 / 60, units="kPa").minutes.pulse.tolist() == [72, 90]


def record(folder, **signals):
    values, count = np.array(list(signals.values()), float).T, len(signals)
    units = ["mmHg" if name.startswith("ABP") else "bpm" for name in signals]
    options = {"fmt": ["16"] * count, "adc_gain": [10] * count, "baseline": [0] * count}
    wfdb.wrsamp("r", 1 / 60, units, list(signals), values, write_dir=str(folder), **options)
    return folder / "r"


@pytest.mark.parametrize(("hr", "name", "pulses"), [([70, 71], "HR", [70, 71]), ([0, 0], "PULSE", [60, 61])])
def test_a_record_gives_its_heart_rate_or_else_its_pulse(tmp_path, hr, name, pulses):
    found = monitor.analyze(record(tmp_path, PULSE=[60, 61], ABPMean=[80, 82], HR=hr))
    assert found.minutes[["map", "pulse"]].to_numpy().T.tolist() == [[80, 82], pulses]
    assert found.handover.read_as[0].endswith(f"pulse from {name}")


def test_a_pulse_whose_file_is_missing_does_not_refuse_the_record(tmp_path):
    header = record(tmp_path, ABPMean=[80, 82]).with_suffix(".hea")
    header.write_text(header.read_text().replace("r 1 ", "r 2 ") + "gone.dat 16 10/bpm 16 0 0 0 0 HR\n")
    minutes = monitor.analyze(header).minutes
    assert (minutes["map"].tolist(), minutes.pulse.isna().all()) == ([80, 82], True)


def test_pulses_keep_their_places_however_the_two_are_cut():
    def blocks(*spans):
        return lambda _: ((first, np.arange(first, stop, dtype=np.float32)) for first, stop in spans)

    pressures, pulses = blocks((0, 4), (4, 5), (8, 14)), blocks((1, 2), (2, 6), (6, 7), (7, 9), (11, 12))
    stream = Recording("r", "mean", 1, 0, None, "", pressures, read_pulse=pulses).stream(0)
    rows = np.concatenate([rows for _, rows in stream])
    assert np.nan_to_num(rows[:, 3], nan=-1).tolist() == [-1, 1, 2, 3, 4, 8, -1, -1, 11, -1, -1]


def test_a_real_records_heart_rate(data):
    record = wfdb.rdrecord(str(data / "challenge-test-a/101"), channel_names=["HR"], sampto=600)
    minutes = monitor.analyze(data / "challenge-test-a/101").minutes
    assert minutes.pulse[:10].tolist() == pytest.approx(record.p_signal.reshape(10, 60).mean(1), abs=0.5)
