"""Real ICU records give their known answers."""

import numpy as np
import pytest

from monitor import Alarm, MonitorError, Second, Status
from monitor.offline.running import feed_ward, offline_ward
from monitor.sources.finding import open_recording
from monitor.sources.recording import Choices
from tests.wards import calls, only, settings, story

CHECK_VALUES = {
    "101": (0.6239, 311), "102": (0.1840, 549), "103": (0, None), "104": (0.7463, 319), "105": (0.0733, None),
    "106": (0, None), "107": (0, None), "108": (0.0078, None), "109": (0.2439, 564), "110": (0.8165, 115),
}  # fmt: skip


def events_of(path, profile="bedside", seconds=False):
    ward = offline_ward(settings(profile=profile, quality={}), seconds)
    return [event for events in feed_ward(ward, open_recording(str(path), Choices())) for event in events]


@pytest.fixture
def original(data):
    return lambda name, profile="bedside": events_of(data / "wfdb-originals" / name, profile, seconds=True)


def maps(events):
    return [second.map for second in only(Second, events) if second.map is not None]


@pytest.mark.parametrize("record", CHECK_VALUES)
def test_set_a_gives_the_check_values_and_the_right_label_in_both_profiles(data, record):
    peak, first_risk = CHECK_VALUES[record]
    paper, bedside = (
        only(Status, events_of(data / "challenge-test-a" / record, p)) for p in ("paper", "bedside")
    )
    fractions = [status.low_fraction for status in paper if status.low_fraction is not None]
    assert (len(paper), len(fractions), round(max(fractions), 4)) == (600, 571, peak)
    assert next((s.elapsed_s // 60 for s in paper if s.level == "risk"), None) == first_risk
    assert any(status.level == "risk" for status in bedside) == (first_risk is not None)


def test_profound_hypotension_is_severe_within_seconds_and_then_risk(original):
    events = original("03700181")
    assert (len(maps(events)), round(np.median(maps(events)), 1)) == (600, 33.5)
    assert story(events) == [(0, "severe", "raised"), (3, "fall", "superseded"), (6, "risk", "superseded")]
    assert only(Status, events)[5].level == "risk"
    assert np.median(maps(original("03700181", "paper"))) == pytest.approx(41.7, abs=0.1)


@pytest.mark.parametrize(
    ("name", "seconds", "valid", "average", "expected"),
    [
        ("101b_0004", 444, 443, np.mean, 76.2),
        ("mixedsignals", 230, 228, np.median, 110),
        ("b515l", 330, 330, np.mean, 53),
        ("041s/041s", 16, 16, np.mean, 56),
        ("3975656_0013", 144, 105, np.median, 84),
        ("3975656_0015", 300, 285, np.median, 97),
    ],
)
def test_waveforms_read_at_their_known_pressure(original, name, seconds, valid, average, expected):
    events = original(name)
    assert len(only(Second, events)) == seconds
    assert len(maps(events)) >= valid
    assert average(maps(events)) == pytest.approx(expected, abs=1)


@pytest.mark.parametrize(
    ("name", "artefacts"), [("3975656_0013", [*range(24), *range(134, 144)]), ("3975656_0015", range(11))]
)
def test_flushes_and_zeroing_are_invalid(original, name, artefacts):
    seconds = only(Second, original(name))
    assert [at for at in artefacts if seconds[at].map is not None] == []


@pytest.mark.parametrize("profile", ["paper", "bedside"])
def test_the_published_numerics_of_101_give_the_same_results(data, original, profile):
    published, rewritten = original("101bn", profile), events_of(data / "challenge-test-a/101", profile)
    assert [(s.level, s.low_fraction) for s in only(Status, published)] == [
        (s.level, s.low_fraction) for s in only(Status, rewritten)
    ]


def test_a_line_with_no_pulse_is_never_clear_and_raises_no_pulse(original):
    events = original("s25047/s25047-2704-05-04-10-44")
    assert [status.level for status in only(Status, events)] == ["unknown"] * 72
    assert [condition for _, condition in calls(events)] == ["signal-unusable", "severe", "no-pulse"]


def test_a_line_shut_for_sampling_calls_nobody(data):
    events = events_of(data / "long-waves/055")
    assert only(Status, events)[124].quality["no-pulse"] > 5
    assert calls(events) == []


def test_zeros_are_unknown_and_not_hypotension(original):
    events = original("s00001-2896-10-10-00-31n")
    assert [status.level for status in only(Status, events)] == ["unknown"] * 1936
    assert {alarm.kind for alarm in only(Alarm, events)} == {"technical"}
    assert events[0].time.year == 2896


@pytest.mark.parametrize(
    ("name", "there"), [("s25047/s25047-2704-05-04-10-44n", "NBPMean"), ("test01_00s", "ECG 4")]
)
def test_a_record_with_no_arterial_signal_is_refused_naming_what_it_has(original, name, there):
    with pytest.raises(MonitorError, match=f"no arterial pressure.*{there}"):
        original(name)
