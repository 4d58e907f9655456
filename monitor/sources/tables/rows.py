"""Reading columns in pieces, with pandas' parser."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.errors import MonitorError
from monitor.sources.tables.layout import MISSING, Layout
from monitor.text import printable

PIECE_CELLS = 400_000
CURLY_APOSTROPHE = "\u2019"  # Swiss spreadsheets group thousands with it


def pieces(path: Path, layout: Layout, numbers: list[int], texts: list[int]) -> Iterator[pd.DataFrame]:
    """Those columns by position, indexed by line number, without blank lines and repeated headers."""
    used = sorted({*numbers, *texts})
    try:
        with path.open(encoding=layout.encoding, errors="replace", newline=None) as file:
            for _ in range(layout.first_line):
                file.readline()  # pandas would heed a stray quote in a title
            reader = pd.read_csv(
                file,
                sep=r"\s+" if layout.separator == " " else layout.separator,
                header=None,
                index_col=False,
                names=range(len(layout.names)),
                usecols=used,
                dtype=dict.fromkeys(texts, object),
                decimal=layout.decimal,
                na_values=MISSING,
                keep_default_na=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
                chunksize=max(PIECE_CELLS // len(layout.names), 1000),
            )
            while True:
                with warnings.catch_warnings(action="ignore", category=pd.errors.ParserWarning):
                    piece = next(reader, None)
                if piece is None:
                    return
                piece.index += layout.first_line + 1
                yield _without_headers(piece, layout, used)
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise MonitorError(f"it is not a well-formed table: {printable(str(error).strip())}") from None


def _without_headers(piece: pd.DataFrame, layout: Layout, used: list[int]) -> pd.DataFrame:
    """Repeated headers go, but only if they are the same: otherwise the columns' meaning has changed."""
    if not layout.has_header or any(pd.api.types.is_numeric_dtype(kind) for kind in piece.dtypes):
        return piece
    same = np.all([piece[at].astype(str).str.strip(" '\ufeff") == layout.headings[at] for at in used], axis=0)
    return piece.drop(piece.index[same])


def complain(column: "pd.Series[Any]", where: NDArray[np.bool_], what: str) -> None:
    if where.any():
        at = int(where.argmax())
        raise MonitorError(
            f"line {column.index[at]}: {printable(repr(str(column.iloc[at])), 60)} is not {what}"
        )


def numbers_in(column: "pd.Series[Any]", decimal: str) -> NDArray[np.float64]:
    if pd.api.types.is_float_dtype(column) or pd.api.types.is_integer_dtype(column):
        return column.to_numpy(np.float64)
    text = column.astype(str).str.strip().str.strip("'").str.replace("\u2212", "-").fillna("")
    group = re.escape("," if decimal == "." else ".")
    plain = text.str.replace(
        rf"(?<=\d)[{group}\s'{CURLY_APOSTROPHE}](?=\d{{3}}(?!\d))|\s*mmHg$", "", regex=True
    )
    values = pd.to_numeric(plain.str.replace(decimal, "."), errors="coerce").to_numpy(np.float64)
    complain(
        column, np.isnan(values) & ~text.isin(MISSING).to_numpy(), "a number (see --decimal and --signal)"
    )
    return values
