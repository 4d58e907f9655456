"""The pulse: `no-pulse`. It cannot wait for a minute's end, so `kernels/pulse.py` times it by the second."""

from monitor.ward.rules.findings import Finding
from monitor.ward.signs import Signs
from monitor.ward.stay import Stay

LOST = Finding(
    "no-pulse",
    holds=True,
    message="No pulse: check the patient, then the line",
    again="No pulse, and the pressure is now low or sinking: check the patient",
)
BACK = Finding("no-pulse", holds=False, message="The pulse is back")


def is_dead_line(stay: Stay, signs: Signs) -> bool:
    """A dead line reads very low too. `no-pulse` is as urgent, and says what is known."""
    return "no-pulse" in stay.book.alarms and not (signs.has_pulse and signs.usable)
