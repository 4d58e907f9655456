"""EDF and BDF files, through the optional pyedflib package."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from monitor.protocol.packets import snap_rate, to_us
from monitor.sources.extras import load_extra, reading
from monitor.sources.recording import PIECE_VALUES, Block, Choices, Recording
from monitor.sources.signals import Selection, Signal, check_unstated_units, choose, in_mmhg


def _open(path: Path) -> Any:
    library = load_extra("pyedflib", "edf", "EDF")
    return library.EdfReader(str(path), library.DO_NOT_READ_ANNOTATIONS)


def _blocks(
    path: Path, length: list[int], choices: Choices, selection: Selection, first: int
) -> Iterator[Block]:
    count = length[selection.positions[0]]
    for index in range(first, count, PIECE_VALUES):
        # Opened for each piece, as the library refuses to have one file open twice.
        with reading("EDF"), _open(path) as file:
            columns = [
                file.readSignal(at, index, min(PIECE_VALUES, count - index)) for at in selection.positions
            ]
        pairs = zip(columns, selection.signals, strict=True)
        yield index, selection.combine([in_mmhg(column, signal, choices) for column, signal in pairs])


def open_edf(path: Path, name: str, choices: Choices) -> Recording:
    with reading("EDF"), _open(path) as file:
        start, length = file.getStartdatetime(), file.getNSamples().tolist()
        signals = [
            Signal(
                file.getLabel(at),
                file.getPhysicalDimension(at),
                float(snap_rate(file.getSampleFrequency(at))),
            )
            for at in range(file.signals_in_file)
        ]
    blocks = partial(_blocks, path, length, choices)
    selection = choose(signals, choices, blocks)
    read = partial(blocks, selection)
    check_unstated_units(read(0), selection, choices)
    count = length[selection.positions[0]]
    return Recording(
        name,
        selection.kind,
        selection.rate_hz,
        to_us(start),
        count,
        selection.describe(),
        read,
        zoneless=True,
    )
