"""Late data. It fills the window's gaps and may raise an alarm, but never ends, eases or delays one."""

from collections.abc import Callable
from statistics import fmean

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from kernels.layout import DEEP, KEPT_MIN, MINUTE, WAVEFORM
from monitor.protocol.packets import header_of
from monitor.settings.schema import Settings
from monitor.ward.bed import Moment
from monitor.ward.book import story
from monitor.ward.rows import Row, or_none, row_at, rows_of
from monitor.ward.rules import late, pressure
from monitor.ward.source import gaps
from monitor.ward.source.scratch import Scratch
from monitor.ward.stay import Gap, Stay


def _late_seconds(stay: Stay, first_s: int, stop_s: int) -> NDArray[np.uint8]:
    """Of those seconds, the values that came late; 0 for the others."""
    filled = stay.source.filled
    minutes = (filled[at].late if at in filled else bytes(60) for at in range(first_s // 60, stop_s // 60))
    return np.frombuffer(b"".join(minutes), np.uint8)[first_s % 60 :]


def _history(stay: Stay, first: int, stop: int, window_s: int) -> NDArray[np.float64]:
    """Each second of those minutes, as nearly as the window and the kept minutes give it."""
    slot, means = stay.slot, stay.slot.minutes_mmhg(first, stop)[:, None]
    seconds = slot.seconds_mmhg(60 * first, 60 * stop).reshape(-1, 60)
    # The window is rounded. Each second stays in its bin, and moves towards its minute's true mean.
    counts = np.maximum((seconds > 0).sum(axis=1, keepdims=True), 1)
    seconds += np.nan_to_num(means - np.nansum(seconds, axis=1, keepdims=True) / counts).clip(-0.499, 0.499)
    is_older = 60 * np.arange(first, stop)[:, None] < slot.elapsed_s - window_s
    return np.where(is_older & np.isnan(seconds), means, seconds).ravel()


class Backlog:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._scratch = settings, Scratch(settings)
        window_min = max(-(-settings.window.length_s // 60), settings.episode.window_min)
        self._kept_min = window_min + 2 * settings.alarms.clear_after_min
        self.kept_s = 60 * self._kept_min
        """For how long late data can bear on an alarm."""
        self.reach_s = min(self.kept_s, 60 * (KEPT_MIN - 1))
        """How old it may be."""

    def fill(self, at: Moment, wanted: list[Gap], frame: bytes) -> None:
        """Take a late packet for these gaps, and raise at once what it shows."""
        stay = at.stay
        frames = gaps.with_lead_in(stay, frame) if header_of(frame)["kind"] == WAVEFORM else [frame]
        filled = gaps.fill(stay, wanted, self._scratch.seconds(stay, frames), at.elapsed_s - self.reach_s)
        if low := [second for second, mmhg in filled.items() if mmhg < stay.care.limits.low_mmhg + 0.5]:
            newest = [mmhg for second, mmhg in filled.items() if second // 60 == max(filled) // 60]
            end = stay.slot.time_at(max(filled) + 1)
            stay.measured.note_late(round(fmean(newest), 2), end)
            stop = -(-at.elapsed_s // 60)
            first = stop - min(self._kept_min + self._settings.episode.window_min, KEPT_MIN)
            history = _history(stay, first, stop, self._settings.window.length_s)
            rows = self._scratch.replay(stay, 60 * first, history, 1)
            rows = rows[
                (rows["elapsed_s"] > low[0]) & ((rows["what"] == MINUTE) | (rows["holds"] & DEEP > 0))
            ]
            self._raise(at, late.still_open(stay, rows_of(rows), low[-1] + 1, self._settings))

    def _raise(self, at: Moment, found: dict[str, Callable[[], str]]) -> None:
        story.enter(at, pressure.hold(at.stay, found), lambda name: found[name](), self._settings)

    def _without_late(self, stay: Stay, row: Row) -> Row:
        """The minute's row as it would be had no late data come."""
        settings, stop = self._settings, row.elapsed_s // 60
        first = stop - max(settings.episode.window_min, 2 * settings.alarms.fall_min, 4)
        means = stay.slot.minutes_mmhg(first, stop)
        for minute, one in stay.source.filled.items():
            if first <= minute < stop:
                means[minute - first] = one.live_mmhg or np.nan
        rows = self._scratch.replay(stay, 60 * first, means, 60)
        seconds = _late_seconds(stay, row.elapsed_s - settings.window.length_s, row.elapsed_s)
        # A restart may have made the window longer, and so reach late seconds that it never held.
        valid_s = max(row.valid_s - int(np.count_nonzero(seconds)), 0)
        low_s = max(row.low_s - int(np.count_nonzero(seconds[seconds <= row.low_mmhg])), 0)
        live = row_at(rows, len(rows) - 1)
        return replace(
            live, run_s=row.run_s, valid_s=valid_s, low_s=low_s, low_fraction=low_s / max(valid_s, 1)
        )

    def close_minute(self, at: Moment, row: Row, judge: Callable[[Row], None]) -> None:
        """Have a live minute judged by the worse of the window with its late data, and without."""
        stay = at.stay
        gaps.close_minute(stay, row.elapsed_s // 60 - 1, or_none(row.map), row.good_s)
        live = self._without_late(stay, row)
        judge(late.worse_of(stay, row, live, self._settings))
        if stay.care.is_monitored:
            self._raise(at, late.hidden_by_risk(stay, live, self._settings))
