"""Collapses of every kind, as scenes that the ward alone and a real daemon can both play."""

from typing import NamedTuple

import numpy as np

from tests.wards import wave

HZ = 125


def noise(seconds, size=0.2):
    return np.random.default_rng(0).normal(0, size, round(seconds * HZ))


def beating(seconds, mmhg=84):
    return wave(seconds, mmhg, pulse=mmhg / 2)


def flat(seconds, mmhg):
    return mmhg + noise(seconds)


def sinking(seconds, first, last, time_constant_s=3):
    t = np.arange(round(seconds * HZ)) / HZ
    return last + (first - last) * np.exp(-t / time_constant_s) + noise(seconds)


def ripple(seconds, mmhg=24, size=2):
    return flat(seconds, mmhg) + size / 2 * np.sin(2 * np.pi * 3 * np.arange(round(seconds * HZ)) / HZ)


def compressions(seconds):
    """Each recoil goes below zero, so that most seconds look like an artefact."""
    t = np.arange(round(seconds * HZ)) / HZ
    return -12 + 130 * np.maximum(np.sin(2 * np.pi * 1.83 * t), 0) ** 2 + noise(seconds)


class Scene(NamedTuple):
    """After a quiet start come `before` and `after`: waves, and actions as dictionaries."""

    before: list
    after: list
    call: tuple | None
    """The first high call from the start of `after`: its condition, and the least and most seconds."""


def acknowledge(condition):
    return {"request": "ack", "condition": condition}


PAUSE, STANDBY = {"request": "pause", "minutes": 60}, {"request": "standby"}
ECMO = {"request": "limits", "non_pulsatile": True}
AT_ONCE, IN_HALF_A_MINUTE = ("severe", 0, 15), ("no-pulse", 28, 33)
SEEN_AT_42 = [beating(30, 42), acknowledge("severe"), beating(30, 42)]

SCENES = {
    "a fall with a pulse": Scene([], [beating(20, 38), beating(60)], AT_ONCE),
    "a ripple": Scene([], [ripple(20), beating(60)], AT_ONCE),
    "compressions": Scene([], [compressions(20), beating(60)], AT_ONCE),
    "a disconnection": Scene([], [flat(40, 2)], IN_HALF_A_MINUTE),
    "a disconnection on ECMO": Scene([ECMO, flat(70, 70)], [flat(40, 8)], IN_HALF_A_MINUTE),
    "a pause in the pulse each minute": Scene(
        [], [sinking(10, 84, 22), beating(50)] * 3, ("severe", 10, 130)
    ),
    "a relapse": Scene([*SEEN_AT_42, beating(20)], [beating(20, 25)], AT_ONCE),
    "a relapse to the same pressure": Scene([*SEEN_AT_42, beating(20)], [beating(20, 41)], AT_ONCE),
    "a worsening": Scene(SEEN_AT_42, [beating(20, 33)], AT_ONCE),
    "no worsening": Scene(SEEN_AT_42, [beating(300, 41)], None),
    "a damped line that sinks": Scene(
        [flat(30, 58), acknowledge("no-pulse"), np.linspace(58, 45, 300 * HZ)],
        [np.linspace(45, 43, 30 * HZ)],
        ("severe", 0, 20),
    ),
    "an arrest in a pause": Scene([PAUSE, beating(60)], [sinking(140, 84, 20)], ("no-pulse", 118, 130)),
    "a worsening in a pause": Scene([*SEEN_AT_42, PAUSE], [beating(140, 30)], ("severe", 118, 130)),
    "the same pressure in a pause": Scene([beating(30, 42), PAUSE], [beating(300, 42)], None),
    "a short collapse in a pause": Scene([PAUSE], [beating(100, 30), beating(200)], None),
    "a line open to air in a pause": Scene([PAUSE], [flat(300, 0)], None),
    "an arrest in standby": Scene([STANDBY, beating(30)], [sinking(110, 84, 20)], ("severe", 88, 92)),
    "an unplugged line in standby": Scene([STANDBY, beating(30)], [flat(30, 0), flat(270, 20)], None),
    "a zeroing of 25 seconds": Scene([], [flat(25, 0), flat(3, 300), beating(60)], None),
    "a line shut for a sample": Scene([], [flat(45, 84), flat(3, 300), beating(60)], None),
}


def play(scene, into_s, send, act):
    """Gives the second at which `after` begins."""
    samples = 0
    for step in [beating(60 + into_s), *scene.before]:
        act(step) if isinstance(step, dict) else send(step)
        samples += 0 if isinstance(step, dict) else len(step)
    for step in scene.after:
        send(step)
    return samples / HZ


def check(scene, from_s, alarms):
    high = [(a.condition, a.elapsed_s - from_s) for a in alarms if a.calls and a.priority == "high"]
    high = [(condition, delay_s) for condition, delay_s in high if delay_s > 0]
    if scene.call is None:
        assert high == []
    else:
        condition, least_s, most_s = scene.call
        assert high
        assert condition in [name for name, delay_s in high if delay_s == high[0][1]]
        assert least_s <= high[0][1] <= most_s
