"""With NUMBA_DISABLE_JIT=1: a kernel's arguments, made to behave in Python as they do when compiled."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from kernels.layout import Bank, Table


class _Record:
    """Fields are attributes, and numbers are read as 64 bits wide, in which Numba does its arithmetic."""

    def __init__(self, row: np.void) -> None:
        vars(self)["_row"] = row

    def __getattr__(self, name: str) -> Any:
        value = self._row[name]
        if np.ndim(value) or value.itemsize == 8 or value.dtype.kind == "b":
            return value
        return np.float64(value) if value.dtype.kind == "f" else np.int64(value)

    def __setattr__(self, name: str, value: Any) -> None:
        self._row[name] = value


class _Table:
    def __init__(self, table: Table) -> None:
        self._table, self.shape = table, table.shape

    def __len__(self) -> int:
        return len(self._table)

    def __getitem__(self, index: Any) -> _Record:
        return _Record(self._table[index])

    def __setitem__(self, index: Any, record: _Record) -> None:
        self._table[index] = record._row


def _as_compiled(argument: Any) -> Any:
    if isinstance(argument, Bank):
        return Bank(*map(_as_compiled, argument))
    return _Table(argument) if isinstance(argument, np.ndarray) and argument.dtype.names else argument


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def run(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):  # hashes wrap round, and NaN is an ordinary value
            return function(*map(_as_compiled, arguments))

    return run
