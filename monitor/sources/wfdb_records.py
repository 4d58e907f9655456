"""WFDB records, on disk or on PhysioNet, read in pieces."""

import posixpath
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from monitor.errors import MonitorError
from monitor.protocol.packets import snap_rate, to_us
from monitor.sources.recording import Block, Choices, Recording
from monitor.sources.signals import Selection, Signal, in_mmhg, select
from monitor.sources.wfdb_plain import PlainHeader, plain_header
from monitor.text import printable

PIECE_VALUES = 1 << 19  # counted over all signals, since whole frames are read


@contextmanager
def _reading() -> Iterator[None]:
    """wfdb raises whatever a damaged file happens to cause."""
    try:
        yield
    except MonitorError:
        raise
    except OSError as error:
        raise MonitorError(f"cannot read it: {printable(str(error))}") from None
    except Exception as error:  # noqa: BLE001
        cause = printable(f"{type(error).__name__}: {error}", 150)
        raise MonitorError(f"not a valid WFDB record, or its signal file is cut short ({cause})") from None


@dataclass(frozen=True)
class _Place:
    folder: str
    mirror: str | None
    """None for a local folder, and empty for PhysioNet itself."""

    def _wfdb(self, function: str, name: str, **options: Any) -> Any:
        import wfdb  # slow to load, and not needed for a plain record

        if self.mirror is None:
            return getattr(wfdb, function)(posixpath.join(self.folder, name), **options)
        wfdb.io.download.set_db_index_url(self.mirror or wfdb.io.download.PN_INDEX_URL)
        return getattr(wfdb, function)(name, pn_dir=self.folder, **options)

    def header(self, name: str) -> Any:
        with _reading():
            plain = plain_header(Path(self.folder, f"{name}.hea")) if self.mirror is None else None
            return plain or self._wfdb("rdheader", name)

    def read(self, name: str, header: Any, channels: list[int], **span: int) -> Any:
        with _reading():
            if isinstance(header, PlainHeader):
                return header.read(channels, **span)
            return self._wfdb("rdrecord", name, channels=channels, smooth_frames=False, **span).e_p_signal


def _signals(header: Any) -> list[Signal]:
    # A header that gives no units reads as mV.
    return [
        Signal(
            name or "", "" if units == "mV" else units or "", float(snap_rate(header.fs * (per_frame or 1)))
        )
        for name, units, per_frame in zip(
            header.sig_name or (), header.units or (), header.samps_per_frame or (), strict=True
        )
    ]


def _find(layout: list[Signal], at: int, here: list[Signal]) -> int | None:
    """Where the layout's signal `at` is in a segment. A name that repeats goes by its order."""
    order = sum(signal.name == layout[at].name for signal in layout[:at])
    same = [i for i, signal in enumerate(here) if signal.name == layout[at].name]
    return same[order] if order < len(same) else None


def _pieces(
    place: _Place, name: str, header: Any, channels: list[int], first: int
) -> Iterator[tuple[int, Any]]:
    """A segment's channels from frame `first` on, each piece with its first frame."""
    read = partial(place.read, name, header, channels)
    # wfdb cannot seek in a record of unstated length, or in first differences.
    if header.sig_len is None or "8" in header.fmt:
        yield 0, read()
        return
    step = max(PIECE_VALUES // sum(header.samps_per_frame), 1)
    for frame in range(first, header.sig_len, step):
        yield frame, read(sampfrom=frame, sampto=min(frame + step, header.sig_len))


def _blocks(
    place: _Place, segments: list[tuple[str, int | None]], layout: list[Signal], frame_hz: float,
    selection: Selection, first: int,
) -> Iterator[Block]:  # fmt: skip
    per_frame, begin = round(selection.rate_hz / frame_hz), 0
    for name, frames in segments:
        offset, begin = begin, begin + (frames or 0) * per_frame
        if frames is not None and begin <= first:
            continue
        header = None if name == "~" else place.header(name)
        here = _signals(header) if header else []
        found = [_find(layout, at, here) for at in selection.positions]
        channels = [at for at in found if at is not None]
        if not channels:  # time passes all the same
            for index in range(max(offset, first), begin, PIECE_VALUES):
                nothing = np.full(min(PIECE_VALUES, begin - index), np.nan, np.float32)
                yield index, selection.combine([nothing] * len(found))
            continue
        if any(abs(here[at].rate_hz / selection.rate_hz - 1) > 1e-4 for at in channels):
            raise MonitorError(f"segment {name} has the signal at another rate than the record")
        for frame, read in _pieces(place, name, header, channels, max(first - offset, 0) // per_frame):
            values = {at: in_mmhg(column, here[at]) for at, column in zip(channels, read, strict=True)}
            columns = [np.full(len(read[0]), np.nan) if at is None else values[at] for at in found]
            index = offset + frame * per_frame
            yield max(index, first), selection.combine(columns)[max(first - index, 0) :]


def open_wfdb(path: str, choices: Choices, remote: bool = False) -> Recording:
    """`path` is a record's name with its folder: a local one, or a PhysioNet database's."""
    folder, name = posixpath.split(path)
    place = _Place(folder, choices.physionet_url or "" if remote else None)
    header = described = place.header(name)
    segments = [(name, header.sig_len)]
    if hasattr(header, "seg_name"):
        described = place.header(next((s for s in header.seg_name if s != "~"), "~"))
        segments = [(s, frames) for s, frames in zip(header.seg_name, header.seg_len, strict=True) if frames]
    if not header.fs > 0:
        raise MonitorError(f"its header gives a rate of {header.fs} Hz")
    layout = _signals(described)
    blocks = partial(_blocks, place, segments, layout, header.fs)

    def has_values(at: int) -> bool:
        return any((samples > 0).any() for _, samples in blocks(Selection("mean", (at,), (layout[at],)), 0))

    selection = select(layout, choices, has_values)
    start = datetime.combine(header.base_date or date(1970, 1, 1), header.base_time or time())
    length = header.sig_len and header.sig_len * round(selection.rate_hz / header.fs)
    return Recording(
        name,
        selection.kind,
        selection.rate_hz,
        to_us(start),
        length,
        selection.describe(),
        partial(blocks, selection),
        zoneless=bool(header.base_date or header.base_time),
    )
