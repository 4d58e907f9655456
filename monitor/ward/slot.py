"""One stay's rows in the kernels' arrays, behind named operations. Nothing here is copied elsewhere."""

import math
from datetime import datetime, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.layout import (
    CENTS,
    KEPT_MIN,
    NO_VALUE,
    PENDING,
    PROBATION_PACKETS,
    Bank,
    Table,
    fill_window,
    open_stay,
)
from monitor.forecast.forecaster import Forecaster
from monitor.protocol.clock import Clock
from monitor.protocol.packets import from_us
from monitor.ward.waves import Waves

FIRST_PACKET_S = 60  # how long a stay waits for a feed that it has not had yet
_OUTLASTS_A_WINDOW = (
    "low_mmhg",
    "severe_mmhg",
    "non_pulsatile",
    "standby_s",
    "pulseless_s",
    "pulse_lost",
    "is_drained",
)


class SavedSlot(NamedTuple):
    state: bytes = b""
    window: bytes = b""
    pending: bytes = b""
    forecast: bytes = b""


class Slot:
    """`now` is always a steady clock's reading. Times that end in `_us` are sample times."""

    __slots__ = ("_bank", "_forecaster", "_live", "_rules", "_state", "_waves", "_zone", "number")

    def __init__(
        self, rules: Table, bank: Bank, forecaster: Forecaster, waves: Waves | None, zone: tzinfo, number: int
    ) -> None:
        self.number, self._zone, self._rules = number, zone, rules
        self._bank, self._forecaster, self._waves = bank, forecaster, waves
        self._state, self._live = bank.stays[number], bank.slots[number]  # views, not copies

    @property
    def patient(self) -> int:
        return int(self._state["patient"])

    @property
    def is_demo(self) -> bool:
        return bool(self._state["demo"])

    @property
    def clock(self) -> Clock:
        return Clock.starting(from_us(self.origin_us), not self._state["zoneless"], self._zone)

    @property
    def origin_us(self) -> int:
        """Where elapsed time counts from."""
        return int(self._state["origin_us"])

    @property
    def first_us(self) -> int:
        return self.origin_us + int(self._state["first_s"]) * 1_000_000

    @property
    def until_us(self) -> int:
        """The end of the newest sample."""
        return int(self._state["until_us"])

    @property
    def first_valid_us(self) -> int:
        return self.origin_us + (int(self._state["first_valid_s"]) - 1) * 1_000_000

    @property
    def valid_until_us(self) -> int | None:
        """The end of the newest second that had a pressure, if one has."""
        last_s = int(self._state["last_valid_s"])
        return self.origin_us + last_s * 1_000_000 if last_s else None

    @property
    def last_valid_mmhg(self) -> float:
        return float(self._state["last_valid_mmhg"])

    @property
    def sender(self) -> int:
        return int(self._state["sender"])

    @property
    def interval_s(self) -> float:
        return float(self._state["interval_s"])

    @property
    def elapsed_s(self) -> int:
        return int(self._state["second"])

    @property
    def packets(self) -> int:
        """How many have been taken since the window began, or since its last leap in time."""
        return int(self._state["packets"])

    @property
    def on_probation(self) -> bool:
        return self.packets <= PROBATION_PACKETS

    @property
    def heard(self) -> float:
        """When the last new sample came."""
        return float(self._live["heard"])

    @property
    def late_s(self) -> float:
        """How late its newest sample came. NaN before the first of this run."""
        return float(self._live["late_s"])

    def time_at(self, elapsed_s: int) -> datetime:
        return from_us(self.origin_us + elapsed_s * 1_000_000)

    def rested_s(self, now: float) -> float:
        """Real time since the last new sample, counting any for which the daemon was down."""
        return now - self.heard + float(self._live["away_s"])

    def overdue_s(self, now: float) -> float:
        return now - self.heard - self.interval_s

    def window_mmhg(self) -> NDArray[np.float64]:
        """Its seconds, rounded, the newest last."""
        seconds = np.roll(self._bank.rings[self.number], -self._state["head"])
        return np.where(seconds == NO_VALUE, np.nan, seconds)

    def seconds_mmhg(self, first_s: int, stop_s: int) -> NDArray[np.float64]:
        """Those seconds, rounded. NaN for one that has no value, or is not in the window."""
        ring, ages = self._bank.rings[self.number], self.elapsed_s - np.arange(first_s, stop_s)
        values = ring[(self._state["head"] - ages) % len(ring)]
        return np.where((ages > 0) & (ages <= len(ring)) & (values != NO_VALUE), values, np.nan)

    def minutes_mmhg(self, first: int, stop: int) -> NDArray[np.float64]:
        """The means of those minutes. NaN for one that has none, is not over, or is no longer kept."""
        ages = self.elapsed_s // 60 - 1 - np.arange(first, stop)
        cents = self._state["minutes"][ages % KEPT_MIN]
        return np.where((ages >= 0) & (ages < KEPT_MIN) & (cents > 0), cents / CENTS, np.nan)

    def fill_second(self, second: int, mmhg: int) -> None:
        """One that has passed without a value, if the window still has it."""
        ring, histogram = self._bank.rings[self.number], self._bank.histograms[self.number]
        if (age := self.elapsed_s - second) <= len(ring):
            ring[(int(self._state["head"]) - age) % len(ring)] = mmhg
            histogram[NO_VALUE] -= 1
            histogram[mmhg] += 1

    def fill_minute(self, minute: int, mmhg: float) -> None:
        self._state["minutes"][self.elapsed_s // 60 - 1 - minute] = round(mmhg * CENTS)

    def is_sealed(self, second: int) -> bool:
        """Whether a standby has begun or ended, or the window was emptied, since that second began."""
        return bool(self._state["sealed_s"] and second < self._state["sealed_s"])

    def _seal(self) -> None:
        self._state["sealed_s"] = min(self.elapsed_s + 1, np.iinfo(np.int32).max)

    def want_late(self, from_s: int, until_s: int) -> None:
        """Have the kernels refer old packets that may lie in a gap between these seconds."""
        self._live["gaps_from_s"], self._live["gaps_until_s"], self._live["dirty"] = from_s, until_s, True

    def expect_batches(self, wait_s: float) -> None:
        """Its feed may rest for so long, whatever its packets say. 0 ends that with the next of them."""
        self._live["batch_s"], self._live["dirty"] = wait_s, True
        self._state["interval_s"] = max(self.interval_s, wait_s)

    def recent_mmhg(self, seconds: float) -> float | None:
        """The mean of the window's newest seconds, if any of them has a value."""
        values = self.window_mmhg()[-math.ceil(seconds) :]
        return None if np.isnan(values).all() else float(np.nanmean(values))

    def histogram(self) -> list[int]:
        return list(self._bank.histograms[self.number, :NO_VALUE].tolist())

    def strip(self, elapsed_s: int) -> bytes | None:
        """The seconds of wave up to then, packed, while it still has them."""
        return self._waves.strip(self.number, elapsed_s) if self._waves else None

    def _forget_wave(self) -> None:
        if self._waves:
            self._waves.forget(self.number)

    def wipe(self, origin_us: int = 0) -> None:
        """For a new stay."""
        open_stay(self._bank, self.number, 0, origin_us, origin_us)
        self._forget_wave()
        self.forget_pace()
        self._live["gaps_from_s"] = self._live["gaps_until_s"] = self._live["batch_s"] = 0

    def start_window(self, patient: int, origin_us: int, first_us: int) -> None:
        kept = {name: self._state[name] for name in _OUTLASTS_A_WINDOW}
        open_stay(self._bank, self.number, patient, origin_us, first_us)
        self._forget_wave()
        for name, value in kept.items():
            self._state[name] = value

    def empty_window(self, but_s: int = 0) -> None:
        """Forget what was measured, but for the newest seconds. Its time goes on."""
        seconds = np.roll(self._bank.rings[self.number], -self._state["head"])
        fill_window(self._bank, self.number, seconds[max(len(seconds) - but_s, 0) :])
        self._state["minutes"] = self._state["minute_sum"] = self._state["minute_count"] = 0
        self._forecaster.start_over(self.number, np.empty(0), 0, 0)
        self._seal()

    def name_patient(self, patient: int) -> None:
        self._state["patient"] = patient

    def await_feed(self, now: float) -> None:
        self._state["interval_s"] = FIRST_PACKET_S
        self._live["batch_s"] = 0
        self._live["heard"], self._live["away_s"], self._live["open"] = now, 0.0, False
        self.forget_pace()

    def forget_pace(self) -> None:
        self._live["due"] = self._live["late_s"] = self._live["late_since"] = np.nan
        self._live["paced_until_s"] = 0.0

    def assume_live(self, now: float, wall_s: float) -> None:
        self._live["due"] = now - wall_s

    def note_downtime(self, away_s: float, now: float, most_overdue_s: float) -> None:
        """After a restart: its feed has been unheard since it was saved, but is no more overdue than this."""
        self._live["heard"] = now - min(away_s, self.interval_s + most_overdue_s)
        self._live["away_s"] = away_s

    def let_packets_through(self, steady: bool) -> None:
        """Whether the kernels may take its next packets without referring them to the ward."""
        self._live["open"], self._live["dirty"] = steady, True

    def start_probation(self) -> None:
        self._state["packets"] = 0

    def set_clock(self, until_us: int) -> None:
        """Give the newest sample another time. The window and elapsed time stay as they are."""
        self._live["due"] -= (until_us - self.until_us) / 1e6
        self._state["origin_us"] += until_us - self.until_us
        self._state["until_us"] = until_us

    def judge_by(self, low_mmhg: int, severe_mmhg: float, non_pulsatile: bool) -> None:
        """From the next minute on, and over all that it holds."""
        state = self._state
        if non_pulsatile and not state["non_pulsatile"]:
            self.forget_pulse()
        if state["low_mmhg"] != low_mmhg and self.until_us > self.origin_us:
            run_s = self.elapsed_s // 60 * 60 - int(state["first_s"])
            means = np.where(state["minutes"], state["minutes"] / CENTS, np.nan)[::-1]
            self._forecaster.start_over(self.number, means, run_s, low_mmhg)
        state["low_mmhg"], state["severe_mmhg"], state["non_pulsatile"] = low_mmhg, severe_mmhg, non_pulsatile

    def stand_by(self, at_least_s: int) -> None:
        """Wait for a good signal, and report it no sooner than this. 0 ends the wait."""
        if at_least_s or self._state["standby_s"]:
            self._seal()
        self._state["standby_s"] = at_least_s
        if at_least_s:
            self._state["standby_from_s"] = self.elapsed_s
            self._zero("good_run_s", "out_s", "unplugged_s", "collapsed_s", "is_calm")
            self.forget_pulse()

    def forget_pulse(self) -> None:
        self._zero("pulseless_s", "pulse_lost", "collapse_s", "drained_s", "is_drained", "pressure_at_s")

    def _zero(self, *names: str) -> None:
        for name in names:
            self._state[name] = 0

    def report(self, seconds: bool, wave: bool) -> None:
        self._live["seconds"], self._live["wave"] = seconds, wave

    def save(self) -> SavedSlot:
        bank, number, first = self._bank, self.number, self.number * PENDING
        self._live["dirty"] = False
        return SavedSlot(
            state=self._state.tobytes(),
            window=bank.rings[number].tobytes(),
            pending=bank.pending[first : first + self._state["pending"]].tobytes(),
            forecast=self._forecaster.save(number),
        )

    def restore(self, saved: SavedSlot) -> None:
        """The window's length may have changed since it was saved."""
        bank, number, first = self._bank, self.number, self.number * PENDING
        bank.stays[number] = np.frombuffer(saved.state, bank.stays.dtype)[0]
        self.forget_pace()
        head = self._state["head"]
        fill_window(bank, number, np.frombuffer(saved.window[head:] + saved.window[:head], np.uint8))
        pending = np.frombuffer(saved.pending, "<f4")
        bank.pending[first : first + len(pending)] = pending
        self._forecaster.restore(number, saved.forecast)
