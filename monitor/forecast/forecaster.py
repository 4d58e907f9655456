"""All beds' predictors, fed with completed minutes."""

import numpy as np

from kernels.layout import Table
from kernels.trends import OUTLOOK, TREND, follow_trends
from monitor.errors import MonitorError
from monitor.forecast.methods import Method
from monitor.forecast.model import FITTED_TARGET_MMHG, Model, load_model
from monitor.forecast.statistics import CHANNELS, Floats, Minutes
from monitor.protocol.events import Verdict
from monitor.settings.schema import Settings

CHUNK = 512  # bounds the copies of history that are alive at once


def as_at_fitted_target(means: Floats, low_mmhg: Table | int) -> Floats:
    """The model sees how far MAP is from the patient's target, as if that were the standard one."""
    moved = np.clip(means - (low_mmhg - FITTED_TARGET_MMHG), 10, 200)
    return np.where((means >= 10) & (means <= 200), moved, np.nan)


def warning_level(settings: Settings, model: Model) -> float:
    """At the fitted target. A configured level is for the ward's own target."""
    if configured := settings.forecast.warn_below_mmhg:
        return configured - (settings.thresholds.low_mmhg - FITTED_TARGET_MMHG)
    return model.forecast.warn_below_mmhg


def outlooks_of(
    trends: Table, slots: Table, run_s: Table, means: Floats, warn_mmhg: float, hold_min: int
) -> Table:
    out = np.zeros(len(means), OUTLOOK)
    arrays = (np.array(slots, np.int64), np.array(run_s, np.int64), np.array(means, np.float64))
    follow_trends(trends, *arrays, float(warn_mmhg), hold_min, out)
    return out


def _verdicts(method: Method, minutes: Minutes) -> list[Verdict]:
    scores = method.scores(minutes)
    verdicts = [Verdict(score > 0, round(score, 4)) for score in scores.tolist()]
    lacking = np.flatnonzero(np.isnan(scores))
    for feature in method.features if len(lacking) else ():
        what = "MAP" if feature.channel == "mean" else f"{feature.channel} pressure"
        verdict = Verdict(None, None, f"{what} over the last {feature.span_min} minutes")
        for at in lacking[np.isnan(feature.of(minutes[lacking]))].tolist():
            verdicts[at] = verdict
    return verdicts


class Forecaster:
    def __init__(self, ward: Settings, capacity: int) -> None:
        settings = ward.forecast
        model = load_model(settings.model_file)
        self._logistic, self._chance, self._hold_min = model.forecast, model.chance, settings.hold_min
        self._warn_mmhg = warning_level(ward, model)
        fitted = model.events.get(settings.event, {})
        # `histogram` is the ward's own rule, and needs no fitting.
        names = [name for name in settings.methods if name != "histogram"]
        if absent := [name for name in names if name not in fitted]:
            raise MonitorError(f"forecast.methods: the model has no `{absent[0]}` for event {settings.event}")
        self._methods = {name: fitted[name].method for name in names}
        kept_min = max((f.span_min for m in self._methods.values() for f in m.features), default=0)
        self._trends = np.zeros(capacity, TREND)
        self._history = np.zeros((capacity, kept_min, len(CHANNELS)), np.float32)

    def step(self, minutes: Table) -> list[dict[str, Verdict]] | None:
        """Write each minute's forecast to its row, from that minute and earlier ones alone.

        Returns their verdicts, if any of the fitted methods is on.
        """
        slots = minutes["slot"]
        outlooks = self._follow(slots, minutes["run_s"], minutes["map"], minutes["low_mmhg"])
        projected, warning = outlooks["projected_mmhg"], outlooks["hold_left_min"] > 0
        probability = np.where(np.isnan(projected), np.nan, self._logistic.probability(outlooks["features"]))
        minutes["probability"] = probability.round(5)
        minutes["chance"] = (
            self._chance.of(probability, outlooks["lows"]).round(5) if self._chance else np.nan
        )
        minutes["warning"], minutes["warning_held"] = warning, warning & (projected >= self._warn_mmhg)
        minutes["episode_age_min"] = outlooks["episode_age_min"]
        if not self._methods:
            return None
        values = np.stack([minutes["map"], minutes["systolic"], minutes["diastolic"]], axis=1)
        verdicts: list[dict[str, Verdict]] = [{} for _ in range(len(minutes))]
        for first in range(0, len(minutes), CHUNK):
            part = slice(first, first + CHUNK)
            windows = self._remember(slots[part], outlooks["step_min"][part], values[part])
            for name, method in self._methods.items():
                for of_minute, verdict in zip(verdicts[part], _verdicts(method, windows), strict=True):
                    of_minute[name] = verdict
        return verdicts

    def start_over(self, slot: int, means: Floats, run_s: int, low_mmhg: int) -> None:
        """Work a forecast out afresh for a new target, from minutes of which the last ends at `run_s`."""
        ends_s = run_s - 60 * np.arange(len(means))[::-1]
        lived = ends_s > 0
        self._trends[slot] = np.zeros((), TREND)
        self._follow(np.full(lived.sum(), slot), ends_s[lived], means[lived], low_mmhg)

    def _follow(self, slots: Table, run_s: Table, means: Floats, low_mmhg: Table | int) -> Table:
        means = as_at_fitted_target(means, low_mmhg)
        return outlooks_of(self._trends, slots, run_s, means, self._warn_mmhg, self._hold_min)

    def _remember(self, slots: Table, steps_min: Table, values: Floats) -> Minutes:
        """Add each minute to its bed's history, and return that history as it stood then."""
        windows = np.full((len(slots), *self._history.shape[1:]), np.nan, np.float32)
        for window, slot, step_min, value in zip(
            windows, slots.tolist(), steps_min.tolist(), values, strict=True
        ):
            window[:-step_min] = self._history[slot, step_min:]
            window[-1] = value
            self._history[slot] = window
        return windows

    def save(self, slot: int) -> bytes:
        return b"".join((self._trends[slot : slot + 1].tobytes(), self._history[slot].tobytes()))

    def restore(self, slot: int, saved: bytes) -> None:
        """Other methods may be switched on now than when it was saved."""
        self._trends[slot] = np.frombuffer(saved, TREND, 1)[0]
        if kept_min := self._history.shape[1]:
            history = np.frombuffer(saved[TREND.itemsize :], "<f4").reshape(-1, len(CHANNELS))[-kept_min:]
            self._history[slot] = np.nan
            self._history[slot, kept_min - len(history) :] = history
