"""With NUMBA_DISABLE_JIT=1 the kernels run as Python, for coverage, a debugger or a mutation tool."""

import os
import subprocess
import sys
from fractions import Fraction

import numpy as np

from monitor import Status, Subscriber
from monitor.protocol.packets import StreamHeader
from tests.harness import ROOT, analyze, having, listen
from tests.kernels.test_against_naive import deliver, play, signal
from tests.wards import Rig, only, wave

PLAIN = os.environ | {"NUMBA_DISABLE_JIT": "1"}


def events_of_odd_signals():
    """With holes, markers, resends and a block that repeats. Their text has every digit."""
    events, random = [], np.random.default_rng(1)
    for profile in ("bedside", "paper"):
        for kind, rate in (("waveform", 125), ("waveform", Fraction(125, 2)), ("mean", Fraction(1, 5))):
            samples = signal(random, kind, rate, 150 if kind == "waveform" else 900)
            if rate == 125:
                samples = np.concatenate([samples, np.tile(wave(0.8) * 2 - 85, 90)])
            rig = Rig(seconds=rate != 125, profile=profile)
            play(random, rig, deliver(random, StreamHeader("b", kind, float(rate), 0), samples, gaps=True))
            events += rig.events + rig.seconds
    return "\n".join(map(repr, events))


def test_odd_signals_give_the_same_events():
    code = f"from tests.kernels.test_plain_python import *; print({events_of_odd_signals.__name__}())"
    plain = subprocess.check_output([sys.executable, "-c", code], env=PLAIN, cwd=ROOT, text=True)
    assert plain.splitlines() == events_of_odd_signals().splitlines()


def test_analyze_gives_the_same_events(site):
    site.run("simulate", "--beds", 1, "--minutes", 4, "--write", site.folder, check=True)
    arguments = "--seconds", *site.folder.glob("*.hea")
    assert analyze(*arguments, env=PLAIN) == analyze(*arguments) != []


def test_the_daemon_gives_the_same_status(site):
    samples, rig = wave(61, 50), Rig()
    rig.send(samples, 125, "waveform")
    site.serve(env=PLAIN)
    with Subscriber(endpoints=site.endpoints) as subscriber:
        listen(subscriber, having(state="connected"))
        site.feed().stream("A", 125).send(samples)
        (status,) = only(Status, listen(subscriber, lambda message: isinstance(message, Status)))
    for field in ("map", "systolic", "diastolic", "low_fraction", "valid_s"):
        assert getattr(status, field) == getattr(rig.statuses[0], field)
