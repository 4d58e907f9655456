"""The field names of the kernels' stored records, so that a later release reads them by name."""

from typing import Any, NamedTuple, Self

import msgspec
import numpy as np

from kernels.layout import STAY
from kernels.trends import TREND
from monitor.ward.slot import SavedSlot


def _described(record: np.dtype[Any]) -> dict[str, Any]:
    """In the form that np.dtype takes."""
    fields: Any = record.fields
    return {
        "names": list(fields),
        "formats": [f"{field[0].shape or ''}{field[0].base.str}" for field in fields.values()],
        "offsets": [field[1] for field in fields.values()],
        "itemsize": record.itemsize,
    }


class Layout(NamedTuple):
    state: np.dtype[Any]
    trend: np.dtype[Any]

    @classmethod
    def current(cls) -> Self:
        return cls(STAY, TREND)

    @classmethod
    def from_json(cls, text: bytes) -> Self:
        records = msgspec.json.decode(text)
        return cls(np.dtype(records["state"]), np.dtype(records["trend"]))

    def as_json(self) -> bytes:
        return msgspec.json.encode({"state": _described(self.state), "trend": _described(self.trend)})

    def to_current(self, saved: SavedSlot) -> SavedSlot:
        if not saved.state:
            return saved
        trend, history = saved.forecast[: self.trend.itemsize], saved.forecast[self.trend.itemsize :]
        return saved._replace(
            state=_convert(saved.state, self.state, STAY),
            forecast=_convert(trend, self.trend, TREND) + history,
        )


def _convert(saved: bytes, then: np.dtype[Any], now: np.dtype[Any]) -> bytes:
    """A field that is new starts at zero."""
    old, new = np.frombuffer(saved, then), np.zeros(1, now)
    for name in set(then.names or ()) & set(now.names or ()):
        new[name] = old[name]
    return new.tobytes()
