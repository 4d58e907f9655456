"""Passing over quiet minutes, and over a slow numeric's seconds, changes nothing."""

import gc
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from monitor import Second, Status
from monitor.offline.running import course_of, feed_ward, offline_ward
from monitor.protocol.measurements import minutes_of
from monitor.sources.finding import open_recording
from monitor.sources.recording import Choices, Recording
from monitor.ward.minutes import Minutes
from tests.wards import only, settings


def check(recording, acknowledge, seconds, **sections):
    """Against the daemon's way, in which each minute is judged; and with `seconds`, each second too."""
    chosen = settings(**sections)
    events = [
        event for batch in feed_ward(offline_ward(chosen, seconds, acknowledge), recording) for event in batch
    ]
    course = course_of(offline_ward(chosen, acknowledge=acknowledge), recording)
    assert course.changes == [event for event in events if not isinstance(event, Status | Second)]
    due = minutes_of(only(Status, events), 0)
    for name in due.dtype.names:
        np.testing.assert_array_equal(course.minutes[name], due[name], name)


@pytest.mark.parametrize("acknowledge", [False, True])
def test_real_stays(data, monkeypatch, acknowledge):
    for header in sorted((data / "challenge-train").glob("*.hea"))[acknowledge::6]:
        check(open_recording(str(header), Choices()), acknowledge, False, quality={})
    judged, close = [], Minutes.close
    monkeypatch.setattr(Minutes, "close", lambda *arguments: judged.append(close(*arguments)))
    course = course_of(
        offline_ward(settings()), open_recording(str(data / "challenge-train/a40439"), Choices())
    )
    assert len(judged) < len(course.minutes) / 4


LEVELS = st.sampled_from([np.nan, 0, 3, 7, 9.9, 20, 40, 44.9, 45, 50, 55, 60, 60.4, 61, 66, 80, 250])
RUNS = st.lists(
    st.tuples(st.integers(1, 45), LEVELS, st.sampled_from(["steady", "moving", "flat"])),
    min_size=1,
    max_size=12,
)


@examples(max_examples=100)
@given(
    RUNS,
    st.booleans(),
    st.sampled_from([1, 2, 5, 12, 60, 300]),
    st.sampled_from(["bedside", "paper"]),
    st.sampled_from([0, 300]),
)
def test_any_course(runs, acknowledge, period_s, profile, ack_timeout_s):
    parts = []
    for count, level, manner in runs:
        means = level + (manner == "moving") * 0.1 * (np.arange(count) % 2)
        parts.append(np.c_[means, means + 20, means - 10] * ([1, 0, 0] if manner == "flat" else 1))
    values = np.concatenate(parts).astype(np.float32)
    recording = Recording("r", "mean", 1 / period_s, 0, len(values), "", lambda _: iter([(0, values)]))
    check(recording, acknowledge, True, profile=profile, quality={}, alarms={"ack_timeout_s": ack_timeout_s})


def test_a_ward_is_freed_when_its_record_is_done_without_waiting_for_the_collector():
    values = np.full(90, 40, np.float32)
    recording = Recording("r", "mean", 1 / 60, 0, len(values), "", lambda _: iter([(0, values)]))
    gc.disable()
    try:
        course_of(ward := offline_ward(settings(), acknowledge=True), recording)
        parts = [weakref.ref(part) for part in (ward.engine, ward.engine.forecaster, ward.columns)]
        del ward
        assert [part() for part in parts] == [None] * 3
    finally:
        gc.enable()
