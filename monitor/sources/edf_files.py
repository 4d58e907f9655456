"""EDF and BDF files, through the optional pyedflib package."""

import re
import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from monitor.errors import MonitorError
from monitor.protocol.packets import snap_rate, to_us
from monitor.sources.extras import load_extra, reading
from monitor.sources.pulses import with_pulse
from monitor.sources.recording import PIECE_VALUES, Block, Choices, Recording
from monitor.sources.scratch import Scratch
from monitor.sources.signals import Selection, Signal, check_unstated_units, choose, in_mmhg


def _mended(path: Path) -> tuple[Path | Scratch, list[str]]:
    """The library refuses letters beyond ASCII, and a wrong count of records. It gets a copy without them."""
    with path.open("rb") as file:
        header = file.read(256)
        if not re.fullmatch(rb" *-?\d+ *", header[236:244]) or not header[252:].strip().isdigit():
            return path, []  # the library says what is wrong
        count, stated = int(header[252:]), int(header[236:244])
        header += file.read(256 * count)
        samples = sum(int(header[at : at + 8]) for at in range(256 + 216 * count, 256 + 224 * count, 8))
        record_bytes = samples * (3 if header[0] == 0xFF else 2)
        whole = (path.stat().st_size - len(header)) // record_bytes
        if whole < 1:
            raise MonitorError("it is cut short before its first samples")
        plain, records = (
            header[:1] + re.sub(rb"[^ -~]", b"_", header[1:]),
            stated if 0 < stated <= whole else whole,
        )
        if (plain, records) == (header, stated):
            return path, []
        copy = Scratch()
        copy.file.write(plain[:236] + b"%-8d" % records + plain[244:])
        shutil.copyfileobj(file, copy.file)
        copy.file.truncate(len(header) + records * record_bytes)
    return copy, [f"the file is cut short, and has {whole} of its {stated} data records"] * (stated > whole)


def _open(source: Path | Scratch) -> Any:
    library = load_extra("pyedflib", "edf", "EDF")
    return library.EdfReader(
        str(source.path if isinstance(source, Scratch) else source), library.DO_NOT_READ_ANNOTATIONS
    )


def _blocks(
    source: Path | Scratch, length: list[int], choices: Choices, selection: Selection, first: int
) -> Iterator[Block]:
    count = length[selection.positions[0]]
    for index in range(first, count, PIECE_VALUES):
        # Opened for each piece, as the library refuses to have one file open twice.
        with reading("EDF"), _open(source) as file:
            columns = [
                file.readSignal(at, index, min(PIECE_VALUES, count - index)) for at in selection.positions
            ]
        pairs = zip(columns, selection.signals, strict=True)
        yield index, selection.combine([in_mmhg(column, signal, choices) for column, signal in pairs])


def open_edf(path: Path, name: str, choices: Choices) -> Recording:
    with reading("EDF"):
        source, warnings = _mended(path)
    with reading("EDF"), _open(source) as file:
        start, length = file.getStartdatetime(), file.getNSamples().tolist()
        signals = [
            Signal(
                file.getLabel(at),
                file.getPhysicalDimension(at),
                float(snap_rate(file.getSampleFrequency(at))),
            )
            for at in range(file.signals_in_file)
        ]
    blocks = partial(_blocks, source, length, choices)
    selection = choose(signals, choices, blocks)
    read = partial(blocks, selection)
    check_unstated_units(read(0), selection, choices)
    count = length[selection.positions[0]]
    recording = Recording(
        name,
        selection.kind,
        selection.rate_hz,
        to_us(start),
        count,
        selection.describe(),
        read,
        zoneless=True,
    )
    return with_pulse(recording, signals, partial(_blocks, source, length)).warned(*warnings)
