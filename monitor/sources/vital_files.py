"""Vital Recorder's own files, through the optional vitaldb package. It reads a track whole."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from monitor.errors import MonitorError
from monitor.sources.extras import load_extra, reading
from monitor.sources.gridding import Grid, Stamped, find_grid, to_blocks
from monitor.sources.recording import Block, Choices, Recording
from monitor.sources.signals import Selection, Signal, in_mmhg, select
from monitor.text import printable

_WAVE, _NUMERIC = 1, 2
_FLOAT_FORMATS = (1, 2)


def _tracks(path: Path, **options: Any) -> dict[str, Any]:
    vitaldb = load_extra("vitaldb", "vital", "a .vital file")
    # It prints what is damaged, and goes on.
    with reading("a .vital file"), redirect_stdout(printed := io.StringIO()):
        tracks: dict[str, Any] = vitaldb.VitalFile(str(path.absolute()), **options).trks
    if printed.getvalue() or not tracks:
        raise MonitorError(
            f"it cannot be read as a .vital file ({printable(printed.getvalue().strip()) or 'no tracks'})"
        )
    for track in tracks.values():
        track.recs.sort(key=lambda record: record["dt"])
    return {name: track for name, track in tracks.items() if track.type in (_WAVE, _NUMERIC)}


def _damage(path: Path) -> list[str]:
    """vitaldb stops at it without a word."""
    try:
        with gzip.open(path) as file:
            file.seek(0, io.SEEK_END)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        return ["the file is cut short or damaged, and only what comes before that is read"]
    return []


def _wave(track: Any, signal: Signal, choices: Choices) -> Iterator[Stamped]:
    gain, offset = (1.0, 0.0) if track.fmt in _FLOAT_FORMATS else (track.gain, track.offset)
    for first in range(0, len(track.recs), 2000):
        records = track.recs[first : first + 2000]
        stamps = np.concatenate([r["dt"] + np.arange(len(r["val"])) / track.srate for r in records])
        counts = np.concatenate([record["val"] for record in records])
        yield stamps, in_mmhg(counts * gain + offset, signal, choices).astype(np.float32)


def _numerics(tracks: list[Any], selection: Selection, choices: Choices) -> Iterator[Stamped]:
    stamps = np.array([record["dt"] for record in tracks[0].recs])
    by_time = [{round(record["dt"]): record["val"] for record in track.recs} for track in tracks[1:]]
    columns = [[record["val"] for record in tracks[0].recs]]
    columns += [[values.get(round(stamp), np.nan) for stamp in stamps] for values in by_time]
    pairs = zip(columns, selection.signals, strict=True)
    yield stamps, selection.combine([in_mmhg(np.array(column), signal, choices) for column, signal in pairs])


def open_vital(path: Path, name: str, choices: Choices) -> Recording:
    signals = [
        Signal(name, choices.units or track.unit, track.srate if track.type == _WAVE else 1.0)
        for name, track in _tracks(path, header_only=True).items()
    ]

    def load(positions: tuple[int, ...]) -> list[Any]:
        loaded = _tracks(path, track_names=[signals[at].name for at in positions])
        return [loaded[signals[at].name] for at in positions]

    selection = select(signals, choices, lambda at: bool(load((at,))[0].recs))
    tracks = load(selection.positions)
    if not tracks[0].recs:
        raise MonitorError(f"its track {selection.signals[0].name!r} holds no samples")
    start_s = tracks[0].recs[0]["dt"]
    if tracks[0].type == _WAVE:
        grid = Grid("count", selection.rate_hz, 2.0)
        stamped = partial(_wave, tracks[0], selection.signals[0], choices)
    else:
        grid = find_grid(np.array([record["dt"] for record in tracks[0].recs]), choices.rate_hz)
        stamped = partial(_numerics, tracks, selection, choices)

    def read(first: int) -> Iterator[Block]:
        return to_blocks(stamped(), grid, start_s, first)

    start_us, chosen = round(start_s * 1e6), selection.describe()
    recording = Recording(name, selection.kind, grid.rate_hz, start_us, None, chosen, read, held=grid.is_held)
    return recording.warned(*_damage(path))
