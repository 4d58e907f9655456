"""A feed with an outage, and the packets that come late for it."""

from tests.bedside import ANN, Signal, Unit

OTHER_CONNECTION = ANN + 1 + (1 << 16)


def minute(mmhg, patient=ANN, **more):
    return Signal(patient, mmhg, "numeric", **more)


def live(unit, minutes, mmhg, patient=ANN, bed="A"):
    return unit.run(60 * minutes, 60, **{bed: minute(mmhg, patient)})


def packets(signal, first, stop, every_s=60, bed="A"):
    """For the minutes from `first` up to `stop`."""
    ends_s = range(round(60 * first) + every_s, round(60 * stop) + 1, every_s)
    return [frame for end_s in ends_s for frame in signal.packets(bed, end_s, every_s)]


def outage(minutes=28, before=80, after=55, patient=ANN):
    """Ten minutes, the outage, and one minute since."""
    return live(live(Unit(), 10, before, patient).wait(60 * minutes), 1, after, patient)


def seconds_in(unit, bed="A"):
    return sum(unit.window(bed).histogram)


def late_state(unit):
    stay = unit.ward.beds.by_name["A"].stay
    return stay.source, stay.slot
