"""Reading columns in pieces, with pandas' parser."""

import io
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TextIO, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.errors import MonitorError
from monitor.sources.tables.sheet import MISSING, Sheet
from monitor.sources.tables.text import open_bytes
from monitor.text import printable

PIECE_CELLS = 400_000
MAX_PIECE_CHARACTERS = 100_000_000
EXTRA = "extra"  # the column for cells beyond the header, in a piece that has any
CURLY_APOSTROPHE = "\u2019"  # Swiss spreadsheets group thousands with it

Blame = Callable[
    ["pd.Series[Any]", NDArray[np.bool_], str], None
]  # told which cells are not what they should be


class _Headed(io.TextIOBase):
    """A file with a line put before it."""

    def __init__(self, line: str, file: TextIO) -> None:
        self._line, self._file = line, file
        self.since_piece = 0

    def read(self, size: int | None = -1, /) -> str:
        line, self._line = self._line, ""
        text = self._file.read(-1 if size is None else size)
        self.since_piece += len(text)
        if self.since_piece > MAX_PIECE_CHARACTERS:
            raise MonitorError(
                f"a quote is never closed, or a few rows hold over {MAX_PIECE_CHARACTERS:,} characters"
            )
        return line + text


def pieces(path: Path, sheet: Sheet, numbers: list[int], texts: list[int]) -> Iterator[pd.DataFrame]:
    """Those columns by position, indexed by line number, without repeated headers."""
    used, beyond = sorted({*numbers, *texts}), len(sheet.names)
    try:
        with io.TextIOWrapper(open_bytes(path), sheet.encoding, "replace") as file:
            for _ in range(sheet.first_line):
                file.readline()  # pandas would heed a stray quote in a title
            # One column more than the file's own header has, to see a row whose cells have shifted.
            header = sheet.separator.join(["x"] * (beyond + 1)) + "\n"
            reader = pd.read_csv(
                cast(TextIO, headed := _Headed(header, file)),
                sep=r"\s+" if sheet.separator == " " else sheet.separator,
                header=0,
                index_col=False,
                names=range(beyond + 1),
                usecols=sorted({*used, beyond, *([0] if sheet.has_comments else [])}),
                dtype=dict.fromkeys(texts, object),
                decimal=sheet.decimal,
                na_values=MISSING,
                keep_default_na=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
                chunksize=max(PIECE_CELLS // beyond, 1000),
            )
            for piece in reader:
                piece.index += sheet.first_line + 1
                extra, headed.since_piece = piece[beyond], 0
                if sheet.has_comments:
                    _check_one_block(piece[0])
                    extra = extra.mask(extra.astype(str).str.startswith("#"))
                kept = _without_headers(piece[used], sheet, used)
                yield kept.assign(**{EXTRA: extra}) if extra.notna().any() else kept
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise MonitorError(f"it is not a well-formed table: {printable(str(error).strip())}") from None


def _check_one_block(first_cells: "pd.Series[Any]") -> None:
    """LabChart's blocks may differ in rate, channels and subject."""
    if not pd.api.types.is_numeric_dtype(first_cells):
        for line in first_cells.index[first_cells.astype(str) == "Interval="][:1]:
            raise MonitorError(f"line {line} begins a second block: export each block to a file of its own")


def _without_headers(piece: pd.DataFrame, sheet: Sheet, used: list[int]) -> pd.DataFrame:
    """Repeated headers go, but only if they are the same: otherwise the columns' meaning has changed."""
    if not sheet.has_header or any(pd.api.types.is_numeric_dtype(kind) for kind in piece.dtypes):
        return piece
    same = np.all([piece[at].astype(str).str.strip(" '\ufeff") == sheet.headings[at] for at in used], axis=0)
    return piece.drop(piece.index[same])


def fault_at(column: "pd.Series[Any]", at: int, what: str) -> str:
    return f"line {column.index[at]}: {printable(repr(str(column.iloc[at])), 60)} is not {what}"


def complain(column: "pd.Series[Any]", where: NDArray[np.bool_], what: str) -> None:
    if where.any():
        raise MonitorError(fault_at(column, int(where.argmax()), what))


def excuse(*_: object) -> None:
    """For a look at the first rows. The scan will blame their bad cells."""


def numbers_in(column: "pd.Series[Any]", decimal: str, blame: Blame = complain) -> NDArray[np.float64]:
    if pd.api.types.is_float_dtype(column) or pd.api.types.is_integer_dtype(column):
        return column.to_numpy(np.float64, na_value=np.nan)
    text = column.astype(str).str.strip().str.strip("'").str.replace("\u2212", "-").fillna("")
    group = re.escape("," if decimal == "." else ".")
    plain = text.str.replace(
        rf"(?<=\d)[{group}\s'{CURLY_APOSTROPHE}](?=\d{{3}}(?!\d))|\s*mmHg$", "", regex=True
    )
    values = pd.to_numeric(plain.str.replace(decimal, "."), errors="coerce").to_numpy(np.float64)
    blame(column, np.isnan(values) & ~text.isin(MISSING).to_numpy(), "a number (see --decimal and --signal)")
    return values
