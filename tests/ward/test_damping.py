"""`damping`: a pulse that fades while MAP holds may be the line. With a falling MAP it is the patient."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import monitor
from tests.pulses import pulsing
from tests.wards import Rig, about, flat, life


def course(*points, rate_hz=50):
    """A wave through (minute, MAP, pulse pressure)."""
    minutes, means, pulses = np.array(points, float).T
    mean, pulse = (lambda t, of=of: np.interp(t / 60, minutes, of) for of in (means, pulses))
    return pulsing(60 * minutes[-1], 77, mean, pulse, rate_hz)


def events_of(*points):
    return Rig().send(course(*points), 50, "waveform")


FADES = (0, 85, 45), (10, 85, 45), (10.1, 85, 10)


def test_a_sudden_fade_shows_after_two_minutes_and_ends_when_the_pulse_is_back():
    events = events_of(*FADES, (20, 85, 10), (20.1, 85, 45), (23, 85, 45))
    assert life("damping", events) == [(12, "raised"), (21, "cleared")]
    assert not any(alarm.calls for alarm in about("damping", events))


def test_a_fade_over_hours_shows_and_stays():
    ((minute, state),) = life("damping", events_of((0, 85, 45), (240, 85, 5), (480, 85, 5)))
    assert (state, 150 < minute < 190) == ("raised", True)


@pytest.mark.parametrize(
    "points",
    [
        [(10.1, 70, 10), (40, 70, 10)],
        [(10.1, 85, 10), (11, 85, 10), (12, 70, 10), (20, 70, 10)],
        [(40, 75, 10), (60, 75, 10)],
        [(250, 68, 10)],
        [(11, 100, 45), (40, 100, 45), (41, 86, 10), (50, 86, 10)],
        [(11, 70, 10), (15, 70, 10), (16, 85, 10), (25, 85, 10)],
    ],
    ids=["at once", "a minute later", "in half an hour", "over hours", "from a new high", "and recovers"],
)
def test_a_pulse_that_narrows_as_map_falls_is_the_patient(points):
    assert life("damping", events_of(*FADES[:2], *points)) == []


@pytest.mark.parametrize(
    ("mmhg", "before", "after", "shows"),
    [(64, 45, 10, False), (67, 45, 10, True), (85, 12, 12, False), (85, 45, 25, False), (85, 90, 35, False)],
    ids=["a low MAP", "one that is not", "narrow all along", "not halved", "still wide"],
)
def test_what_holds_steady(mmhg, before, after, shows):
    events = events_of((0, mmhg, before), (5, mmhg, before), (5.1, mmhg, after), (10, mmhg, after))
    assert bool(life("damping", events)) == shows


def test_a_narrower_pulse_with_as_steep_an_upstroke_is_not_damped():
    t = np.arange(125 * 300) / 125 % 0.8
    slow, sharp = (
        np.interp(t, [0, rise_s, 0.8], [-half, half, -half]) for rise_s, half in ((0.2, 22), (0.04, 8))
    )
    events = Rig().trace(85 + slow + flat(300, 0), 85 + sharp + flat(300, 0))
    assert life("damping", events) == []


@pytest.mark.parametrize(
    "after", [pulsing(60, 77, 77, 10, 50), np.tile(flat(1, 30), 24)], ids=["falls", "arrests"]
)
def test_an_open_notice_is_withdrawn_when_map(after):
    events = Rig().send(np.concatenate([course(*FADES, (15, 85, 10)), after]), 50, "waveform")
    assert life("damping", events) == [(12, "raised"), (16, "cleared")]
    assert "Check the patient" in about("damping", events)[-1].message


def test_a_frozen_wave_does_not_end_it():
    stuck = np.tile(pulsing(1, 60, 85, 45, 50), 120)
    events = Rig().send(np.concatenate([course(*FADES, (15, 85, 10)), stuck]), 50, "waveform")
    assert (life("frozen", events), life("damping", events)) == ([(16, "raised")], [(12, "raised")])


def test_missing_data_and_a_restart_leave_it_open():
    rig, samples = Rig(), course(*FADES, (25, 85, 10))
    samples[3000 * 14 : 3000 * 20] = np.nan
    for part in np.array_split(samples, 9):
        rig.send(part, 50, "waveform")
        rig.restart()
    assert life("damping", rig.events) == [(12, "raised")]


@pytest.mark.parametrize(("minute", "changes"), [(5, []), (14, [(12, "raised"), (15, "cleared")])])
def test_a_non_pulsatile_patient_has_none(minute, changes):
    rig, samples = Rig(), course(*FADES, (20, 85, 10))
    rig.send(samples[: 3000 * minute], 50, "waveform")
    rig.act("limits", non_pulsatile=True)
    rig.send(samples[3000 * minute :], 50, "waveform")
    assert life("damping", rig.events) == changes


def test_numerics_that_replace_the_wave_can_end_it():
    rig = Rig()
    rig.send(course(*FADES, (15, 85, 10)), 50, "waveform")
    rig.feed((3, (85, 91, 81)), (1, (85, 115, 70)), start_s=900)
    assert life("damping", rig.events) == [(12, "raised"), (19, "cleared")]


def test_after_a_long_gap_a_narrow_pulse_is_taken_as_it_is():
    samples = course(*FADES, (55, 85, 10))
    samples[3000 * 10 : 3000 * 45] = np.nan
    assert life("damping", Rig().send(samples, 50, "waveform")) == []


def test_passing_over_minutes_offline_gives_the_same_notices():
    points = *FADES, (20, 85, 10), (21, 85, 45), (30, 85, 45), (31, 85, 10), (40, 85, 10), (45, 70, 10)
    found = monitor.analyze(course(*points), rate_hz=50).alarms.query("condition == 'damping'")
    assert list(zip(found.elapsed_s // 60, found.state, strict=True)) == life("damping", events_of(*points))
    assert len(found) == 4


def test_real_waves_have_only_the_notices_that_were_looked_at(data):
    """The list has each wave whose pulse pressure halves. A new notice needs a plot, and a row there."""
    labelled = pd.read_csv(Path(__file__).with_name("model_labelled_fades.csv"))
    found = monitor.analyze([data / folder for folder in ("waveforms", "long-waves", "arrests", "beats")])
    raised = found.alarms.query("condition == 'damping' and state == 'raised'").bed.tolist()
    assert sorted(raised) == sorted(Path(name).name for name in labelled.record.repeat(labelled.notices))
    pulses = (found.minutes.systolic - found.minutes.diastolic).groupby(found.minutes.bed)
    halved = {bed for bed, mmhg in pulses if (mmhg / mmhg.cummax()).min() < 0.5}
    assert halved == {Path(name).name for name in labelled.record}
