"""The signals of a long table, which come to light only as it is read."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.errors import MonitorError
from monitor.sources.signals import Signal, arterial_part, compact, mmhg_factor

MAX_KEPT, MAX_LISTED = 16, 40

# MIMIC-III (CareVue, then MetaVision) and MIMIC-IV. A patient's several arterial items are taken for one
# line.
_MIMIC_ITEMS = {
    "ABPMean": "52 6702 220052 225312",
    "ABPSys": "51 6701 220050 225309",
    "ABPDias": "8368 8555 220051 225310",
    "NBPMean": "456 443 220181",
    "NBPSys": "455 220179",
    "NBPDias": "8441 220180",
    "HR": "211 220045",
    "SpO2": "646 220277",
}
_MIMIC_NAMES = {code: name for name, codes in _MIMIC_ITEMS.items() for code in codes.split()}


class Items:
    def __init__(self, heading: str, wanted: str | None, takes_any_single: bool, units: str | None) -> None:
        self._codes = _MIMIC_NAMES if compact(heading) == "ITEMID" else {}
        self._wanted, self._units, self._takes_any_single = wanted, units, takes_any_single
        self.kept: list[Signal] = []
        """Those that may be the arterial signal. Their values are in mmHg if a unit was stated."""
        self.others: dict[str, None] = {}

    @property
    def wanted(self) -> str | None:
        """The signal to ask `select` for."""
        if self._takes_any_single and len(self.kept) == 1 and not self.others:
            return self.kept[0].name
        return self._codes.get(self._wanted or "", self._wanted)

    def signals(self) -> list[Signal]:
        return [*self.kept, *(Signal(name, "other", 0.0) for name in self.others)]

    def _place(self, item: str, unit: str) -> tuple[int, float]:
        name, factor = self._codes.get(item, item), 1.0 if self._units else mmhg_factor(unit)
        is_wanted = self._wanted is not None and compact(self._wanted) in (compact(item), compact(name))
        is_rival = self._wanted in self._codes and name == self._codes[self._wanted or ""] and not is_wanted
        is_first = self._takes_any_single and name == next((one.name for one in self.kept), name)
        if is_wanted and factor is None:
            raise MonitorError(f"signal {item!r} is in {unit!r}, not in mmHg or kPa")
        if factor is None or is_rival or not (arterial_part(name) or is_wanted or is_first):
            if len(self.others) < MAX_LISTED and not is_rival:
                self.others[name if factor else f"{name} in {unit}"] = None
            return -1, 0.0
        names = [signal.name for signal in self.kept]
        if name not in names:
            if len(names) == MAX_KEPT:
                raise MonitorError(f"it has more than the limit of {MAX_KEPT} arterial signals")
            self.kept.append(Signal(name, self._units or ("mmHg" if unit else ""), 0.0))
        return [*names, name].index(name), factor

    def sort_out(
        self, items: "pd.Series[Any]", units: "pd.Series[Any] | None"
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Each row's place in `kept`, or -1; and the factor that turns its value into mmHg."""
        item_codes, item_names = pd.factorize(items.fillna(""))
        unit_codes, unit_names = pd.factorize(units.fillna("")) if units is not None else (0, [""])
        codes, pairs = pd.factorize(item_codes * len(unit_names) + unit_codes)
        places = [
            self._place(
                " ".join(str(item_names[item]).split()).removesuffix(".0"), str(unit_names[unit]).strip()
            )
            for item, unit in (divmod(int(pair), len(unit_names)) for pair in pairs)
        ]
        factors = np.array([factor for _, factor in places])
        return np.array([place for place, _ in places], int)[codes], factors[codes]
