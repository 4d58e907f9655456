"""What a rule is given, and what it gives back."""

from collections.abc import Callable
from typing import NamedTuple

from msgspec import Struct

from monitor.settings.schema import Settings
from monitor.ward.rows import Row
from monitor.ward.signs import Signs
from monitor.ward.stay import Stay

FOR_EVER_MIN = 1 << 30


class Minute(Struct, frozen=True, gc=False):
    row: Row
    signs: Signs
    settings: Settings
    level: str
    """By the histogram rule alone."""
    is_doubtful: bool
    """It may not be this patient's. It can raise an alarm, but cannot end one."""
    lost_s: int
    """For how long the signal had been unusable before it."""


class Finding(Struct, frozen=True):
    """That a condition holds, or is gone. Where that is unknown, there is no finding."""

    condition: str
    holds: bool
    message: str | Callable[[], str]
    """A function is called only if there is an event to carry its words."""
    priority: str | None = None
    """Where it is not the condition's own."""
    is_hidden: bool = False
    """It still holds, but is not to be shown."""
    again: str | None = None
    """If its alarm is open and says something else, it calls again with these words."""

    @property
    def text(self) -> str:
        return self.message if isinstance(self.message, str) else self.message()


Story = dict[str, bool]
"""The same for the pressure's conditions, which are judged together: whether each holds or is gone."""


class Rule(NamedTuple):
    """One that judges each minute."""

    judge: Callable[[Stay, Minute], Finding | Story | None]
    quiet_for: Callable[[Stay, Minute], int] = lambda stay, minute: 0
    """After a minute that caused nothing: how many more with the same signs may be passed over offline."""
    pass_over: Callable[[Stay, int, int], None] = lambda stay, minutes, lost_s: None
    """Count those minutes, and their unusable seconds."""


def in_full(stay: Stay, elapsed_s: int) -> str:
    return stay.slot.clock.in_full(stay.slot.time_at(elapsed_s))


def last_measured(stay: Stay) -> str:
    if cuff := stay.source.cuff:
        return f"The cuff gave MAP {cuff.mmhg:.0f} mmHg, at {in_full(stay, cuff.at_s)}"
    mmhg, when = stay.measured.last_map, stay.measured.last_map_at
    if mmhg is None or when is None:
        return "No MAP has been measured"
    return f"MAP was last measured as {mmhg:.0f} mmHg, at {stay.slot.clock.in_full(when)}"
