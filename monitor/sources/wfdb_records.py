"""WFDB records, on disk or on PhysioNet, read in pieces."""

import posixpath
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from monitor.errors import MonitorError
from monitor.protocol.packets import snap_rate, to_us
from monitor.sources.pulses import with_pulse
from monitor.sources.recording import PIECE_VALUES, Block, Choices, Recording
from monitor.sources.signals import Selection, Signal, check_unstated_units, choose, in_mmhg
from monitor.sources.wfdb_plain import PlainHeader, plain_header
from monitor.text import printable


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

    def _mend(self, name: str, header: Any) -> Any:
        """wfdb gives mV where a header gives no units, and takes a length of 0 at its word."""
        text = Path(self.folder, f"{name}.hea").read_text("ascii", "ignore") if self.mirror is None else ""
        lines = [
            line.split() for line in text.splitlines() if line.strip() and not line.lstrip().startswith("#")
        ]
        stated = {at for at, fields in enumerate(lines[1:]) if "/" in "".join(fields[2:3])}
        if getattr(header, "units", None):
            header.units = [
                unit if at in stated or unit != "mV" else "" for at, unit in enumerate(header.units)
            ]
            if header.sig_len == 0 and lines and "~" not in header.file_name:
                header.sig_len, header.unmeasured = None, [lines[0][:3], *lines[1:]]
        return header

    def header(self, name: str) -> Any:
        with _reading():
            plain = plain_header(Path(self.folder, f"{name}.hea")) if self.mirror is None else None
            return plain or self._mend(name, self._wfdb("rdheader", name))

    def read(self, name: str, header: Any, channels: list[int], **span: int) -> Any:
        with _reading(), ExitStack() as cleanup:
            if isinstance(header, PlainHeader):
                return header.read(channels, **span)
            place = self
            # wfdb works the length out if the header has none at all.
            if lines := getattr(header, "unmeasured", None):
                place = _Place(cleanup.enter_context(tempfile.TemporaryDirectory()), None)
                Path(place.folder, f"{name}.hea").write_text("\n".join(map(" ".join, lines)))
                for file in set(header.file_name):
                    Path(place.folder, file).symlink_to(Path(self.folder, file))
            return place._wfdb("rdrecord", name, channels=channels, smooth_frames=False, **span).e_p_signal


def _signals(header: Any) -> list[Signal]:
    return [
        Signal(name or "", units or "", float(snap_rate(header.fs * (per_frame or 1))))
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
    step = max(PIECE_VALUES // sum(header.samps_per_frame), 1)  # whole frames are read, with all signals
    for frame in range(first, header.sig_len, step):
        yield frame, read(sampfrom=frame, sampto=min(frame + step, header.sig_len))


def _blocks(
    place: _Place,
    segments: list[tuple[str, int | None]],
    layout: list[Signal],
    frame_hz: float,
    choices: Choices,
    selection: Selection,
    first: int,
) -> Iterator[Block]:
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
            values = {
                at: in_mmhg(column, here[at], choices) for at, column in zip(channels, read, strict=True)
            }
            columns = [np.full(len(read[0]), np.nan) if at is None else values[at] for at in found]
            index = offset + frame * per_frame
            yield max(index, first), selection.combine(columns)[max(first - index, 0) :]


def open_wfdb(path: str, shown_name: str, choices: Choices, remote: bool = False) -> Recording:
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
    blocks = partial(_blocks, place, segments, layout, header.fs, choices)
    selection = choose(layout, choices, blocks)
    check_unstated_units(blocks(selection, 0), selection, choices)
    start = datetime.combine(header.base_date or date(1970, 1, 1), header.base_time or time())
    recording = Recording(
        name=shown_name,
        kind=selection.kind,
        rate_hz=selection.rate_hz,
        start_us=to_us(start),
        length=header.sig_len and header.sig_len * round(selection.rate_hz / header.fs),
        chosen=selection.describe(),
        read=partial(blocks, selection),
        zoneless=bool(header.base_date or header.base_time),
    )
    return with_pulse(recording, layout, partial(_blocks, place, segments, layout, header.fs))
