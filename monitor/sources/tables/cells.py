"""A table's cells, whatever holds them: text, gzip, a workbook, Parquet or a DataFrame."""

import csv
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import pandas as pd

from monitor.errors import MonitorError
from monitor.sources.extras import load_extra, reading
from monitor.sources.recording import Choices
from monitor.sources.scratch import Scratch
from monitor.sources.tables import rows
from monitor.sources.tables.sheet import HEAD_ROWS, Sheet, check_width, find_sheet, frame_sheet
from monitor.sources.tables.text import first_bytes, most_unpacked

MAX_SHARED_TEXT_BYTES = 200_000_000  # a workbook's text is read whole


class Cells(NamedTuple):
    sheet: Sheet
    pieces: Callable[[list[int], list[int]], Iterator[pd.DataFrame]]
    """Given the positions of some columns of numbers and some of text: those, indexed by line."""


def _is_time(column: "pd.Series[Any]") -> bool:
    return column.dtype.kind in "mM"


def _as_text(column: "pd.Series[Any]") -> "pd.Series[Any]":
    if column.dtype.kind == "f":  # whole numbers turn into floats as soon as one is missing
        return column.map(lambda value: f"{value:.15g}", na_action="ignore").astype(object)
    if _is_time(column):
        return column.astype(object).map(str, na_action="ignore")
    return column.astype(str).astype(object).where(column.notna())


def _frame_cells(
    what: str, head: pd.DataFrame, frames: Callable[[list[int]], Iterator[pd.DataFrame]]
) -> Cells:
    def pieces(numbers: list[int], texts: list[int]) -> Iterator[pd.DataFrame]:
        used, first = sorted({*numbers, *texts}), 1
        for frame in frames(used):
            piece = frame.set_axis(used, axis=1).set_axis(range(first, first + len(frame)))
            first += len(frame)
            for at in (at for at in texts if not _is_time(piece[at])):
                piece[at] = _as_text(piece[at])
            yield piece

    check_width(len(head.columns))
    columns = [_as_text(head.iloc[:, at]).dropna().tolist() for at in range(len(head.columns))]
    return Cells(frame_sheet(what, list(map(str, head.columns)), columns), pieces)


def frame_cells(frame: pd.DataFrame) -> Cells:
    def frames(used: list[int]) -> Iterator[pd.DataFrame]:
        for first in range(0, len(frame), rows.PIECE_CELLS):
            yield frame.iloc[first : first + rows.PIECE_CELLS, used]

    return _frame_cells("a DataFrame", frame.head(HEAD_ROWS), frames)


def _parquet_cells(path: Path) -> Cells:
    parquet = load_extra("pyarrow.parquet", "parquet", "Parquet")

    def frames(used: list[int] | None, size: int = 100_000) -> Iterator[pd.DataFrame]:
        with reading("Parquet"), parquet.ParquetFile(path, buffer_size=1 << 20) as file:
            check_width(len(names := file.schema_arrow.names))
            for batch in file.iter_batches(size, columns=used and [names[at] for at in used]):
                yield batch.to_pandas(ignore_metadata=True)

    return _frame_cells("Parquet", next(frames(None, HEAD_ROWS), pd.DataFrame()), frames)


def _cell_text(value: object) -> object:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="milliseconds").replace("T", " ")
    return str(pd.Timedelta(value)) if isinstance(value, timedelta) else value


def _check_workbook(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        sizes = {member.filename: member.file_size for member in archive.infolist()}
    if "xl/workbook.xml" not in sizes:
        raise MonitorError(
            "it is an archive, or a workbook of another kind than xlsx: unpack it, or save it as CSV"
        )
    held = sum(size for name, size in sizes.items() if not name.startswith("xl/worksheets/"))
    for size, most in ((sum(sizes.values()), most_unpacked(path)), (held, MAX_SHARED_TEXT_BYTES)):
        if size > most:
            raise MonitorError(f"the workbook unpacks to more than the limit of {most:,} bytes")


def _write_sheet(path: Path, wanted: str | None, out: IO[str]) -> str:
    with reading("an xlsx workbook"):
        _check_workbook(path)
        openpyxl = load_extra("openpyxl", "xlsx", "xlsx")
        with (
            path.open("rb") as file,
            closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
        ):
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly, which would cut the rows short
            filled = [
                one
                for one in book.worksheets
                if any(map(any, one.iter_rows(max_row=HEAD_ROWS, values_only=True)))
            ]
            chosen = [one for one in filled if wanted in (None, one.title)]
            if len(chosen) != 1:
                raise MonitorError(
                    f"choose one of its sheets with --sheet: {', '.join(one.title for one in filled)}"
                )
            csv.writer(out).writerows(map(_cell_text, row) for row in chosen[0].iter_rows(values_only=True))
            return str(chosen[0].title)


def _workbook_cells(path: Path, choices: Choices) -> Cells:
    copy = Scratch()
    with open(copy.path, "w", encoding="utf-8", newline="") as out:
        title = _write_sheet(path, choices.sheet, out)
    as_written = Choices(
        separator=",", encoding="utf-8", decimal=choices.decimal, skip_rows=choices.skip_rows
    )
    sheet = find_sheet(copy.path, as_written)
    sheet.container = f"sheet {title!r}"
    return Cells(sheet, lambda numbers, texts: rows.pieces(copy.path, sheet, numbers, texts))


def file_cells(path: Path, choices: Choices) -> Cells:
    """By what it holds, whatever it is named."""
    start = first_bytes(path)
    if start.startswith(b"PAR1"):
        return _parquet_cells(path)
    if start.startswith(b"PK\3\4"):
        return _workbook_cells(path, choices)
    sheet = find_sheet(path, choices)
    return Cells(sheet, partial(rows.pieces, path, sheet))
