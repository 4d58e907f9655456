"""What the kernels report: rows of kernels.layout.ROW, which explains their fields."""

import math
from collections.abc import Iterator

from msgspec import Struct

from kernels.layout import ROW, Table


class Row(Struct, frozen=True, gc=False):
    """One is made for each minute of each bed, and a NamedTuple would take several times as long."""

    what: int
    slot: int
    elapsed_s: int
    holds: int
    changed: int
    collapsed_s: int
    deep_s: int
    recent_mmhg: float
    map: float
    systolic: float
    diastolic: float
    pulse: float
    ppv: float
    run_s: int
    valid_s: int
    low_s: int
    low_fraction: float
    low_mmhg: int
    good_s: int
    held_s: int
    flat_s: int
    frozen_s: int
    resolution_s: int
    low_minutes: int
    high_minutes: int
    previous: float
    earlier: float
    usual: float
    highest_lately: float
    quality: list[int]
    damping: int
    demo: bool
    zoneless: bool
    warning: bool
    warning_held: bool
    episode_age_min: int
    probability: float
    chance: float


assert Row.__struct_fields__ == ROW.names


def rows_of(table: Table) -> Iterator[Row]:
    return map(Row, *(table[name].tolist() for name in Row.__struct_fields__))


def row_at(table: Table, index: int) -> Row:
    return Row(*table.item(index))


def as_bytes(table: Table) -> Table:
    """The same memory. NumPy copies named fields one by one, and these ten times as fast."""
    return table.view(f"V{table.itemsize}")


def or_none(value: float) -> float | None:
    return None if math.isnan(value) else value
