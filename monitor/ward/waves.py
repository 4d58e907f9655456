"""Each stay's last seconds of wave: published while someone watches, and kept when an alarm calls."""

import numpy as np

from kernels.layout import MISSING, NO_SAMPLE, WAVE_SECOND, Bank, Table
from kernels.tape import wind_tape
from monitor.protocol.waves import STRIP_S, pack_strip


class Waves:
    """The kernels write a round's seconds to a tape, since one round may cover minutes of a stay."""

    def __init__(self, bank: Bank) -> None:
        self._bank = bank
        self._rings = np.zeros((len(bank.slots), STRIP_S), WAVE_SECOND)
        self.end_round()  # compiled now, and not when the first packet waits

    def _tape(self) -> Table:
        return self._bank.tape[: self._bank.taped[0]]

    def watched(self) -> Table:
        """This round's seconds of the beds that someone is watching."""
        tape = self._tape()
        return tape.compress(self._bank.slots["wave"][tape["slot"].astype(np.intp)])

    def end_round(self) -> None:
        wind_tape(self._tape(), self._rings)
        self._bank.taped[0] = 0

    def forget(self, slot: int) -> None:
        if self._rings["slot"][slot].any():  # reading leaves a page that was never used without memory
            self._rings["slot"][slot] = 0

    def strip(self, slot: int, elapsed_s: int) -> bytes | None:
        """The seconds up to then, if any of them had a wave."""
        tape = self._tape()
        seconds = np.concatenate([self._rings[slot], tape[tape["slot"] == slot]])
        places = seconds["elapsed_s"] - elapsed_s + STRIP_S - 1
        known = (seconds["slot"] == slot) & (places >= 0) & (places < STRIP_S)
        if not known.any():
            return None
        strip = np.zeros(STRIP_S, WAVE_SECOND)
        strip["quality"], strip["tenths"] = MISSING, NO_SAMPLE
        strip[places[known]] = seconds[known]
        return pack_strip(strip["quality"], strip["tenths"])
