"""Numbers that come each second, for the scenarios of a collapse."""

import numpy as np

from tests.wards import Rig, calls_s

NAN = np.nan


WELL, DEAD = (80, 120, 60), (25, 0, 0)


def numbers(*runs):
    """A monitor that updates its number each second, from (seconds, MAP) pairs."""
    values = np.concatenate([np.full(seconds, mmhg, float) for seconds, mmhg in runs])
    return values + 0.01 * (np.arange(len(values)) % 2) * (values > 0)


def after(*runs, **options):
    """The calls, in seconds from the end of a quiet minute."""
    rig = Rig(**options)
    rig.send(numbers((60, 80), *runs))
    return [(at_s - 60, condition) for at_s, condition in calls_s(rig.events)]


def seen_at(mmhg, **options):
    rig = Rig(**options)
    rig.send(numbers((60, 80), (20, mmhg)))
    rig.ack("severe")
    return rig
