"""The records and codes that the kernels and the ward share."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Record: TypeAlias = Any  # one row of a structured array; Numba reads its fields as attributes
Table: TypeAlias = NDArray[Any]
Samples: TypeAlias = NDArray[np.float32]

WAVEFORM, MEAN, NOTICE = 1, 2, 3
GOOD, MISSING, FLUSH, ZEROING, NO_PULSE, IMPLAUSIBLE = range(6)
QUALITIES = 6

MAX_RATE_HZ = 2000
MAX_PACKET_S = 3600
MAX_PERIOD_S = 330  # five minutes, give or take
SHARED = 0.1  # another sender's packet is not used if more of it than this is for time already passed
PROBATION_PACKETS = 3  # a timeline this young may still turn out to be a wrong clock
BINS = 256  # one for each mmHg; the last counts the seconds without a value
NO_VALUE = BINS - 1
LANES = 128  # samples in one pass of the vector loops, which read up to LANES past a second's end
PENDING = 2048 + LANES
KEPT_MIN = 180
KEPT_READINGS = 30
WAVE_HZ = 125  # the rate at which a wave is shown, whatever it came at
NO_SAMPLE = -32768
PACKET_WAVE_S = 1024  # more seconds than one packet of wave can hold
CENTS = 100  # kept minutes are in hundredths of a mmHg, as a status gives them
LEVELS = 32  # to a mmHg, in the trace and in beats
NO_LEVEL = -1
KEPT_TICKS = 64  # of the trace: enough to measure an upstroke that has just ended
STEP = 4  # ticks
STEPS_A_SHEET = LANES // STEP
PACKET_BEATS = 5 * PACKET_WAVE_S

RULES = np.dtype(
    [
        ("paper", "?"),
        ("paper_extremes", "?"),
        ("keep_wave", "?"),
        ("paper_min_mmhg", "f4"),
        ("paper_max_mmhg", "f4"),
        ("valid_min_mmhg", "f8"),
        ("valid_max_mmhg", "f8"),
        ("min_coverage", "f8"),
        ("sample_min_mmhg", "f8"),
        ("sample_max_mmhg", "f8"),
        ("max_swing_mmhg", "f8"),
        ("max_step_mmhg", "f8"),
        ("saturation_mmhg", "f8"),
        ("zero_mmhg", "f8"),
        ("min_pulse_mmhg", "f8"),
        ("inspect_swing_mmhg", "f8"),
        ("inspect_below_mmhg", "f8"),
        ("beat_context_s", "i8"),
        ("settle_s", "i8"),
        ("no_pulse_after_s", "i8"),
        ("shut_line_s", "i8"),
        ("pulse_back_after_s", "i8"),
        ("drained_after_s", "i8"),
        ("collapse_s", "i8"),
        ("collapse_window_s", "i8"),
        ("worse_mmhg", "f8"),
        ("signal_back_s", "i8"),
        ("fall_min", "i8"),
        ("episode_window_min", "i8"),
        ("jump_s", "f8"),
        ("late_after_s", "f8"),
        ("frozen_wave_s", "i8"),
        ("frozen_value_min", "i8"),
        ("filler_step_mmhg", "f8"),
    ],
    align=True,
)

# The journal stores this record with its field names, so a field can be added freely, but not renamed.
STAY = np.dtype(
    [
        ("patient", "<u8"),
        ("origin_us", "<i8"),  # elapsed time counts from here
        ("until_us", "<i8"),  # end of the newest sample
        ("first_s", "<i8"),
        ("second", "<i8"),  # the second being collected
        ("first_valid_s", "<i8"),  # where the first valid second ended, and the last; 0 for none
        ("last_valid_s", "<i8"),
        ("packets", "<i8"),  # since the timeline began
        ("second_sum", "<f8", 3),  # mean, systolic, diastolic
        ("minute_sum", "<f8", 3),
        ("last_map", "<f8"),
        ("last_valid_mmhg", "<f8"),
        ("last_max", "<f8"),
        ("last_min", "<f8"),
        ("pulseless_mmhg", "<f8"),  # the mean of the last second that had no pulse
        ("reading", "<f8"),  # the mean of the last second whatever its quality, or NaN
        ("severe_mmhg", "<f8"),
        ("pressure_at_s", "<i8"),  # when the line last held a pressure; this and the next are 0 for never
        ("pulse_at_s", "<i8"),
        ("sunk_at_s", "<i8"),
        ("counted_at_s", "<i8"),  # the last pulseless second that counted as low
        ("collapsed_at_s", "<i8"),
        ("standby_from_s", "<i8"),
        ("marks", "<u8", 2),  # fingerprints of the last second, where it may be repeating
        ("mark_length", "<i4"),
        ("extremes", "<i4", 2),  # of the last second, in fixed point
        ("repeat_s", "<i4"),
        ("still_s", "<i4"),
        ("stood_s", "<i4"),  # for how long the numeric before this one stood
        ("frozen_s", "<i4"),  # this minute's valid seconds that were frozen
        ("fillers", "<i4"),  # this second's numerics that were too low to be a pressure
        ("second_count", "<i4", 3),
        ("minute_count", "<i4", 3),
        ("minute_quality", "<i4", QUALITIES),
        ("sender", "<u4"),
        ("no_line", "<i4"),
        ("kind", "<i4"),
        ("pending", "<i4"),  # waveform samples kept until their second is whole
        ("expected", "<f4"),  # samples in a whole second
        ("head", "<i4"),  # the ring's oldest second
        ("rise_age_s", "<i4"),
        ("fall_age_s", "<i4"),
        ("good_age_s", "<i4"),
        ("last_quality", "<i4"),
        ("last_artefact", "<i4"),
        ("settling_s", "<i4"),
        ("pulseless_s", "<i4"),
        ("pulse_lost", "<i4"),
        ("collapse_s", "<i4"),
        ("good_run_s", "<i4"),
        ("is_calm", "<i4"),  # no timer is running
        ("pressure_run_s", "<i4"),
        ("drained_s", "<i4"),
        ("is_drained", "<i4"),
        ("watch_s", "<i4"),  # for how much longer `recent` is kept
        ("is_deep", "<i4"),
        ("deep_s", "<i4"),  # this minute's seconds in which it was
        ("sunk_s", "<i4"),  # pulseless and low, over pauses that lie close together
        ("collapsed_s", "<i4"),  # under the severe limit, or pulseless and low, since the last recovery
        ("recovered_s", "<i4"),
        ("standby_s", "<i4"),  # seconds until a standby may end, and then 1; 0 outside one
        ("out_s", "<i4"),  # in a standby: without a good signal, and without any pressure
        ("unplugged_s", "<i4"),
        ("low_mmhg", "<i4"),
        ("non_pulsatile", "<i4"),
        ("held_s", "<i4"),  # this minute's seconds in which a numeric was the same as before
        ("flat_s", "<i4"),  # and those in which it came with 0/0
        ("flat", "<i4"),  # the monitor reports a mean, but 0 for systolic and diastolic
        ("demo", "<i4"),
        ("zoneless", "<i4"),
        ("is_held", "<i4"),  # slow numerics, repeated each second
        ("sealed_s", "<i4"),  # late data is taken only for gaps that begin at this second or later; 0 for all
        ("interval_s", "<f4"),  # how long the feed may rest between packets
        ("recent", "<f4", KEPT_READINGS),  # a ring of readings; NaN for none
        ("minutes", "<u2", KEPT_MIN),  # means in CENTS, the newest first; 0 for none
        # kernels.trace. A tick is elapsed time in 1 / WAVE_HZ.
        ("trace", "<u2", KEPT_TICKS),  # the newest last; 0 before the first
        ("next_tick", "<i8"),
        ("traced_from", "<i8"),  # with no gap
        ("open_tick", "<i8"),  # the one being collected
        ("tick_sum", "<i4"),
        ("tick_count", "<i4"),
        # kernels.beats
        ("upstroke_at", "<i8"),  # where the upstroke under way had its greatest rise
        ("beat_at", "<i8"),
        ("last_onset", "<i8"),
        ("strong_at", "<i8"),
        ("cycle_from", "<i8"),  # when the last beat was found; the next four are since then
        ("cycle_sum", "<i8"),
        ("cycle_climb", "<i8"),
        ("cycle_climbs", "<i8"),
        ("cycle_fall", "<i4"),
        ("upstroke_rise", "<i4"),
        ("usual_rise", "<i4"),  # 0 before the first beat
        ("usual_cycle", "<i4"),
        ("last_foot", "<i2"),
        ("last_peak", "<i2"),
        # kernels.rhythm. A height is a pulse pressure, and the plurals are sums over this minute.
        ("last_cycle", "<i2"),
        ("is_irregular", "<i2"),
        ("sound_beats", "<i2"),
        ("breaths", "<i2"),
        ("sound_ticks", "<i4"),
        ("height_squares", "<i8"),
        ("height_changes", "<i8"),
        ("breath_from", "<i8"),
        ("heights", "<i4"),
        ("breath_low", "<i2"),
        ("breath_high", "<i2"),  # 0 until a sound, even beat starts a breath
        ("last_height", "<i4"),
        ("variations", "<f4"),
        ("steps", "<i4"),
        ("numeric_pulse", "<i4"),  # the newest, in CENTS; 0 for none
        ("numeric_pulses", "<i4"),
        ("numeric_pulse_s", "<i2"),
        # kernels.damping
        ("faded_min", "<i2"),  # below 0 after a fall
        ("usual_height", "<f4"),
        ("usual_step", "<f4"),
        ("usual_mmhg", "<f4"),
    ],
    align=True,
)

# What a stay needs at run time only.
SLOT = np.dtype(
    [
        ("open", "?"),  # its packets need no closer look
        ("seconds", "?"),  # someone wants its `second` events
        ("wave", "?"),  # or its wave
        ("blocked", "?"),
        ("dirty", "?"),  # changed since it was saved
        ("heard", "f8"),
        ("away_s", "f8"),  # how long the daemon was down before that: a gap so long is no surprise
        ("due", "f8"),  # see kernels.lateness; NaN unless its source is known to be live
        ("late_s", "f8"),
        ("late_since", "f8"),
        ("paced_at", "f8"),
        ("paced_until_s", "f8"),
        ("gaps_from_s", "i8"),  # the seconds within which late data is wanted
        ("gaps_until_s", "i8"),
        ("batch_s", "f4"),  # how long a gateway that sends in batches may rest
    ],
    align=True,
)

PACKET = np.dtype(
    [
        ("offset", "i8"),  # of its first value in the batch's samples
        ("count", "i8"),
        ("index", "i8"),
        ("start_us", "i8"),
        ("patient", "u8"),
        ("rate_hz", "f8"),
        ("duplicates", "i8"),  # out: samples that the stay had seen
        ("valid_s", "f8"),  # out, for a packet that is not used: see kernels.overlap
        ("own_mmhg", "f8"),
        ("held_mmhg", "f8"),
        ("mmhg", "f8"),  # the mean of all its plausible samples, or 0
        ("slot", "u4"),  # an unsigned index spares the check for negative ones
        ("sender", "u4"),
        ("has_pulse", "?"),
        ("no_line", "?"),
        ("is_compared", "?"),
        ("kind", "u1"),
        ("channels", "u1"),
        ("interval_s", "u1"),
        ("end", "?"),
        ("demo", "?"),
        ("replay", "?"),
        ("zoneless", "?"),
        ("held", "?"),
        ("bedside", "?"),
        ("vetted", "?"),  # the ward has looked at it
        ("reviewed", "?"),
        ("verdict", "u1"),
    ],
    align=True,
)
WAITING, DONE, REFERRED = range(3)

ROW = np.dtype(
    [
        ("what", "i4"),
        ("slot", "i4"),
        ("elapsed_s", "i8"),
        ("holds", "i4"),  # the bits below
        ("changed", "i4"),
        ("collapsed_s", "i4"),  # 0 unless this second is part of the collapse
        ("deep_s", "i4"),
        ("recent_mmhg", "f8"),  # see kernels.depth
        ("map", "f8"),
        ("systolic", "f8"),
        ("diastolic", "f8"),
        ("pulse", "f8"),
        ("ppv", "f8"),
        ("run_s", "i8"),
        ("valid_s", "i4"),
        ("low_s", "i4"),
        ("low_fraction", "f8"),
        ("low_mmhg", "i4"),
        ("good_s", "i4"),
        ("held_s", "i4"),
        ("flat_s", "i4"),
        ("frozen_s", "i4"),
        ("resolution_s", "i4"),
        ("low_minutes", "i4"),  # in the episode's window
        ("high_minutes", "i4"),
        ("previous", "f8"),  # the last mean in the three minutes before; this and the next three may be NaN
        ("earlier", "f8"),  # of 3 to 7 minutes before
        ("usual", "f8"),  # of all the kept minutes before
        # Of the last `fall_min` measured minutes. In a CHANGE row, of the lowest `collapse_s` readings.
        ("highest_lately", "f8"),
        (
            "quality",
            "i4",
            QUALITIES,
        ),  # a minute: seconds of each quality; any other: its second's code, first
        ("damping", "i1"),  # see below
        ("demo", "?"),
        ("zoneless", "?"),
        ("warning", "?"),  # the forecaster fills in this and the rest
        ("warning_held", "?"),  # it is on only because it is held
        ("episode_age_min", "i8"),
        ("probability", "f8"),  # NaN where there is no forecast
        ("chance", "f8"),  # and also where the model has none
    ],
    align=True,
)
SECOND, MINUTE, CHANGE = range(3)
# What holds by the second. A CHANGE row comes when one of these changes, and regularly near a collapse.
WATCHED = 1  # the pressure is near the severe limit, or has just been
DEEP = 2  # it stays under that
PULSE_LOST = 4
SINKING = 8  # and the pressure has been low or sinking since
DRAINED = 16
AWAITED = 32  # in standby, or vacant
DAMPED, RESTORED, FADED_WITH_MAP = 1, 2, 3  # what a minute says of damping; 0 for nothing

WAVE_SECOND = np.dtype(
    [("elapsed_s", "i8"), ("slot", "i4"), ("quality", "i2"), ("tenths", "i2", WAVE_HZ)], align=True
)

BEAT = np.dtype(
    [
        ("onset_s", "f8"),
        *((name, "i2") for name in ("systolic", "diastolic", "mean", "steepest")),
        ("sound", "?"),
    ]
)
# Where one stay's ticks are worked on. As parts of one record, the compiler knows that they do not overlap.
SHEET = np.dtype(
    [
        ("levels", "u2", KEPT_TICKS + LANES + 32),  # the kept ticks, and then the new
        ("rises", "i8", STEPS_A_SHEET),
        ("gains", "i8", STEPS_A_SHEET),
        ("follows_artefact", "?"),
        ("found", "i8"),  # how many of this round's beats are filled in
    ],
    align=True,
)


class Bank(NamedTuple):
    """The state of all stays. The system backs a page only once a stay has touched it."""

    stays: Table
    slots: Table
    rings: NDArray[np.uint8]
    histograms: NDArray[np.uint16]
    pending: Samples
    tape: Table
    """This round's seconds of wave, if they are kept."""
    taped: NDArray[np.int64]


def new_bank(capacity: int, window_s: int) -> Bank:
    return Bank(
        np.zeros(capacity, STAY),
        np.zeros(capacity, SLOT),
        np.zeros((capacity, window_s), np.uint8),
        np.zeros((capacity, BINS), np.uint16),
        np.zeros(capacity * PENDING, np.float32),
        np.zeros(4 * PACKET_WAVE_S, WAVE_SECOND),
        np.zeros(1, np.int64),
    )


def new_sheet() -> Table:
    """At the start of a page, as a vector that is stored across two cache lines is slow to read back."""
    room = np.zeros(4096 + SHEET.itemsize, np.uint8)
    return room[-room.ctypes.data % 4096 :][: SHEET.itemsize].view(SHEET)


def fill_window(bank: Bank, slot: int, newest_last: NDArray[np.uint8]) -> None:
    """Set a stay's window from its seconds in time order, however many there are."""
    ring = bank.rings[slot]
    kept = newest_last[-len(ring) :]
    ring[: len(ring) - len(kept)] = NO_VALUE
    ring[len(ring) - len(kept) :] = kept
    bank.histograms[slot] = np.bincount(ring, minlength=BINS)
    bank.stays["head"][slot] = 0


def open_stay(bank: Bank, slot: int, patient: int, origin_us: int, first_us: int) -> None:
    """Start an empty window whose first sample is at `first_us`."""
    bank.stays[slot] = np.zeros((), STAY)
    stay = bank.stays[slot]
    stay["patient"], stay["origin_us"], stay["until_us"] = patient, origin_us, first_us
    stay["first_s"] = stay["second"] = (first_us - origin_us) // 1_000_000
    stay["last_quality"] = MISSING
    stay["good_age_s"] = np.iinfo(np.int16).max
    fill_window(bank, slot, np.empty(0, np.uint8))
