"""The pulse: `no-pulse`. It cannot wait for a minute's end, so `kernels/pulse.py` times it by the second."""

from kernels.layout import DRAINED, PULSE_LOST, SINKING
from monitor.ward.rows import Row
from monitor.ward.rules.findings import Finding

_LOST = "No pulse: check the patient, then the line"
_SINKING = "No pulse, and the pressure is now low or sinking: check the patient"
_DRAINED = "Almost no pressure: the line may be disconnected, or the patient bleeding. Check the patient"


def judge(row: Row) -> Finding | None:
    began = row.changed & row.holds
    if began & DRAINED:
        return Finding("no-pulse", True, _DRAINED, again=_DRAINED)
    if began & (PULSE_LOST | SINKING):
        return Finding("no-pulse", True, _LOST, again=_SINKING if began & SINKING else None)
    if row.changed & (PULSE_LOST | DRAINED):
        return Finding("no-pulse", False, "The pulse is back")
    return None
