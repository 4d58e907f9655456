"""A folder's records run through the ward, as tables with a row a minute."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from monitor.errors import MonitorError
from monitor.evaluation.manifest import Entry
from monitor.forecast.model import Source
from monitor.forecast.statistics import HISTORY_MIN, Floats, Minutes
from monitor.offline.running import feed_ward, offline_ward
from monitor.protocol.events import Status
from monitor.settings.schema import Settings
from monitor.sources.finding import open_recording
from monitor.sources.recording import Choices

MAX_MINUTES = 1_000_000  # in one record, gaps included


@dataclass
class Stay:
    entry: Entry
    pressures: Floats
    """Mean, systolic and diastolic."""
    probability: Floats
    verdicts: dict[str, Floats]
    """1, 0 or NaN from each method that is on, and from the default `forecast`."""

    @property
    def map(self) -> Floats:
        return self.pressures[:, 0]

    @property
    def t0_min(self) -> int:
        """How many minutes were complete at T0. With no T0, all."""
        return len(self.pressures) if self.entry.t0_s is None else int(self.entry.t0_s // 60)

    def before_t0(self) -> Minutes:
        padded = np.vstack([np.full((HISTORY_MIN, 3), np.nan), self.pressures[: self.t0_min]])
        return padded[-HISTORY_MIN:].astype(np.float32)


def _row(status: Status) -> list[float | None]:
    forecast = status.forecast
    return [
        status.elapsed_s // 60 - 1,
        status.map,
        status.systolic,
        status.diastolic,
        *((forecast.probability, forecast.warning) if forecast else (None, None)),
        *(verdict.positive for _, verdict in sorted(status.methods.items())),
    ]


def _load(
    folder: Path, entry: Entry, settings: Settings, choices: Choices, stop_at_t0: bool, low_mmhg: int | None
) -> Stay:
    recording = open_recording(str(folder / entry.record), choices)
    if low_mmhg:
        usual = settings.thresholds
        own = replace(usual, low_mmhg=low_mmhg, severe_mmhg=min(usual.severe_mmhg, low_mmhg))
        settings = replace(settings, beds={recording.bed: own})
    batches = feed_ward(offline_ward(settings), recording, entry.t0_s if stop_at_t0 else None)
    rows = np.array([_row(event) for batch in batches for event in batch if isinstance(event, Status)], float)
    if not len(rows) or rows[-1, 0] >= MAX_MINUTES:
        raise MonitorError(f"it must cover 1 to {MAX_MINUTES:,} minutes")
    table = np.full((int(rows[-1, 0]) + 1, rows.shape[1] - 1), np.nan)
    table[rows[:, 0].astype(int)] = rows[:, 1:]
    names = ("forecast", *sorted(set(settings.forecast.methods)))
    stay = Stay(entry, table[:, :3], table[:, 3], dict(zip(names, table[:, 4:].T, strict=True)))
    if stop_at_t0 and not 0 < stay.t0_min <= len(table):
        raise MonitorError(f"t0_s is {entry.t0_s:g}, outside the record's {len(table) * 60} s")
    return stay


def load_stays(
    folder: Path,
    entries: Iterable[Entry],
    settings: Settings,
    choices: Choices,
    stop_at_t0: bool = False,
    low_mmhg: int | None = None,
) -> list[Stay]:
    """All or nothing: a score over fewer records than the manifest lists would mislead."""
    stays = []
    for entry in entries:
        try:
            stays.append(_load(folder, entry, settings, choices, stop_at_t0, low_mmhg))
        except MonitorError as error:
            raise MonitorError(f"{folder / entry.record}: {error}") from None
    return stays


def describe(folder: Path, stays: list[Stay]) -> Source:
    digest = hashlib.sha256(
        b"".join(np.nan_to_num(stay.map * 10).round().astype("<i4").tobytes() for stay in stays)
    )
    subjects, minutes = len({stay.entry.subject for stay in stays}), sum(len(stay.map) for stay in stays)
    return Source(folder.resolve().name, len(stays), subjects, minutes, digest.hexdigest()[:16])


def folds_by_subject(subjects: list[str], count: int) -> Floats:
    """A fold for each record, the same for all of a subject's and in every run."""
    shuffled = sorted(set(subjects), key=lambda subject: hashlib.sha256(subject.encode()).digest())
    fold_of = {subject: at % count for at, subject in enumerate(shuffled)}
    return np.array([fold_of[subject] for subject in subjects])
