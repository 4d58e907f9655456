"""Waves whose beats are known, and the beats that the ward finds in them."""

import numpy as np

from tests.wards import Rig


def onsets(seconds, rate, unevenness=0.0, seed=0):
    """Beats at so many a minute, from before 0 until after the end. Each cycle is off by up to that share."""
    count = int(seconds * rate / 60 * 1.5) + 4
    cycles = 60 / rate * (1 + np.random.default_rng(seed).uniform(-unevenness, unevenness, count))
    return np.cumsum(cycles) - cycles[0] - 20 / rate


def pulsing(seconds, beats=75, mean=80.0, pulse=40.0, rate_hz=125, ppv=0.0, breaths=15, noise=0.2):
    """A rounded upstroke, a dicrotic wave and a run-off. `beats` is a rate a minute, or their onsets.

    `mean` and `pulse` may be functions of time.
    """
    starts = onsets(seconds, beats) if np.isscalar(beats) else beats
    t = np.arange(round(seconds * rate_hz)) / float(rate_hz)
    which = np.searchsorted(starts, t, "right") - 1
    age, cycle = t - starts[which], np.diff(starts)[which]
    rise_s = min(0.12, 0.3 * np.median(cycle))
    since_peak = (age - rise_s) / (cycle - rise_s)
    run_off = (np.exp(-2.5 * np.maximum(since_peak, 0) ** 1.3) - np.exp(-2.5)) / (1 - np.exp(-2.5))
    dicrotic = 0.15 * np.exp(-(((age - 3.2 * rise_s) / (0.4 * rise_s)) ** 2)) * (cycle > 4.5 * rise_s)
    shape = np.where(age < rise_s, np.sin(np.pi / 2 * age / rise_s) ** 2, run_off + dicrotic)
    height = pulse(starts[which]) if callable(pulse) else pulse
    swing = 1 + ppv / 200 * np.sin(2 * np.pi * breaths / 60 * starts[which])
    level = mean(t) if callable(mean) else mean
    wave = level + height * (swing * shape - shape.mean())
    return np.float32(wave + np.random.default_rng(0).normal(0, noise, len(t)))


def ringing(wave, natural_hz, damping):
    """A wave at 125 Hz, as a line of that resonance passes it on."""
    s = 1j * np.fft.rfftfreq(len(wave), 1 / 125) / natural_hz
    return np.float32(np.fft.irfft(np.fft.rfft(wave) / (s**2 + 2 * damping * s + 1), len(wave)))


def keeping_beats(**sections):
    rig = Rig(**sections)
    rig.ward.engine.keep_beats()
    return rig


def heard(samples, rate_hz=125, **sections):
    """The beats as the kernels keep them, and the statuses."""
    rig = keeping_beats(**sections)
    rig.send(samples, float(rate_hz), "waveform")
    return rig.ward.engine.beats(), rig.statuses
