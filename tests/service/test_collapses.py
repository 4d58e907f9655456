"""Each kind of collapse through a real daemon, and offline."""

from functools import partial

import numpy as np
import pytest

import monitor
from monitor import Alarm
from tests.collapses import HZ, SCENES, beating, check, play
from tests.wards import NOON, only

INTO_S = 47.5


def act(site, feed, bed, step):
    control, fields = site.control(), dict(step)
    feed.flush()
    if (request := fields.pop("request")) == "ack":
        (alarm,) = [a for a in control.snapshot(bed).beds[0].alarms if a.condition == fields["condition"]]
        control.ack(alarm.id, "Nurse A")
    else:
        getattr(control, request)(bed, by="Nurse A", **fields)


def test_every_scene_live(site):
    site.serve()
    feed, control, from_s = site.feed(), site.control(), {}
    for bed, scene in SCENES.items():
        stream = feed.stream(bed, HZ, start=NOON, interval_s=255)
        from_s[bed] = play(scene, INTO_S, stream.send, partial(act, site, feed, bed))
    feed.flush()
    for bed, scene in SCENES.items():
        check(scene, from_s[bed], only(Alarm, control.history(bed)))

    severe = next(a for a in only(Alarm, control.history("a fall with a pulse")) if a.condition == "severe")
    strip = control.strip(severe.stay, severe.id, severe.elapsed_s)
    means = np.reshape(strip.samples, (-1, HZ)).mean(axis=1)
    assert (means[-10:] < 45).all() and (means[:8] > 70).all()


@pytest.mark.parametrize("name", [name for name, scene in SCENES.items() if not scene.before])
def test_every_scene_that_needs_no_nurse_offline(name):
    samples = np.concatenate([beating(60 + INTO_S), *SCENES[name].after])
    alarms = monitor.analyze(samples, rate_hz=HZ).alarms
    check(SCENES[name], 60 + INTO_S, alarms.itertuples())
