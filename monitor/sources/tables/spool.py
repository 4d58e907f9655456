"""A table's rows on disk, patient by patient, so that no file is too long for the memory."""

import os
import tempfile
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from kernels.layout import Table

PIECE_ROWS = 1 << 17
SORT_ROWS = 1 << 19


class Spool:
    """Rows keep their order within a patient. Its files have no name, and go when it does."""

    def __init__(self, columns: int, labels: int) -> None:
        numbers = [("patient", "u4"), ("item", "u4"), ("line", "u4"), ("labels", "i4", (labels,))]
        self.row = np.dtype([("stamp", "f8"), ("values", "f8", (columns,)), *numbers], align=True)
        self._file: BinaryIO = tempfile.TemporaryFile(prefix="ahe-")  # noqa: SIM115
        self._counts = np.zeros(0, np.int64)
        self._starts = self._counts
        self._last_patient, self._is_grouped = 0, True

    def __del__(self) -> None:
        self._file.close()

    def add(self, rows: Table) -> None:
        if len(rows):
            patients = rows["patient"].astype(np.int64)
            self._is_grouped &= bool((np.diff(patients, prepend=self._last_patient) >= 0).all())
            self._last_patient = int(patients[-1])
            counts = np.bincount(patients, minlength=len(self._counts))
            counts[: len(self._counts)] += self._counts
            self._counts = counts
            self._file.write(rows.data)

    def _read(self, first: int, stop: int, step: int) -> Iterator[Table]:
        size = self.row.itemsize
        for at in range(first, stop, step):
            yield np.frombuffer(
                os.pread(self._file.fileno(), min(step, stop - at) * size, at * size), self.row
            )

    def finish(self) -> None:
        """Once all rows have been added: a counting sort into a second file, unless they came grouped."""
        self._file.flush()
        self._starts = np.cumsum(self._counts) - self._counts
        if self._is_grouped:
            return
        grouped, places = tempfile.TemporaryFile(prefix="ahe-"), self._starts.copy()  # noqa: SIM115
        for rows in self._read(0, int(self._counts.sum()), SORT_ROWS):
            rows = rows[np.argsort(rows["patient"], kind="stable")]
            patients, firsts, counts = np.unique(rows["patient"], return_index=True, return_counts=True)
            for place, first, count in zip(
                places[patients].tolist(), firsts.tolist(), counts.tolist(), strict=True
            ):
                grouped.seek(place * self.row.itemsize)
                grouped.write(rows[first : first + count].data)
            places[patients] += counts
        grouped.flush()
        self._file.close()
        self._file = grouped

    def count(self, patient: int) -> int:
        return int(self._counts[patient]) if patient < len(self._counts) else 0

    def pieces(self, patient: int) -> Iterator[Table]:
        first = int(self._starts[patient]) if self.count(patient) else 0
        return self._read(first, first + self.count(patient), PIECE_ROWS)
