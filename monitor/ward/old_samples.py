"""Feeds that send only samples for times already passed: a long resend, or a clock that was set back."""

from dataclasses import dataclass

import numpy as np

from kernels.layout import Record, Table
from monitor.protocol.events import Event
from monitor.settings.schema import Settings
from monitor.ward import alarms
from monitor.ward.bed import Bed
from monitor.ward.beds import Beds
from monitor.ward.timeline import span_of

FORGET_S = 300.0  # longer than any feed may rest


@dataclass
class _Run:
    began: float
    latest: float
    paced_since: float
    paced_from_us: int


class OldSamples:
    def __init__(self, settings: Settings, beds: Beds, silent: set[int]) -> None:
        self._settings, self._beds, self._silent = settings, beds, silent
        self._runs: dict[str, _Run] = {}

    def review(self, table: Table, now: float, out: list[Event]) -> None:
        """Look at the packets of a finished batch that brought nothing new."""
        old = (table["duplicates"] == table["count"]) & (table["duplicates"] > 0)
        for at in np.flatnonzero(old | table["end"]).tolist():
            bed = self._beds.by_slot.get(int(table["slot"][at]))
            if bed and old[at]:
                self._follow(bed, table[at], now, out)
            elif bed:
                self._runs.pop(bed.name, None)

    def _follow(self, bed: Bed, packet: Record, now: float, out: list[Event]) -> None:
        end_us, run = span_of(packet).end_us, self._runs.get(bed.name)
        heard = float(self._beds.bank.slots["heard"][bed.slot])
        if run is None or now - run.latest > FORGET_S or (bed.running and heard >= run.began):
            self._runs[bed.name] = _Run(now, now, now, end_us)
            return
        run.latest, waited_s = now, now - run.paced_since
        if waited_s >= self._settings.limits.clock_back_after_s:
            # A resend comes in a rush. Only a live feed keeps the pace of real time.
            if 0.5 <= (end_us - run.paced_from_us) / 1e6 / waited_s <= 2:
                self._set_clock(bed, int(packet["patient"]), end_us, now - heard)
            run.paced_since, run.paced_from_us = now, end_us
        if bed.running and bed.ended and now - run.began > self._settings.alarms.silent_after_s:
            self._beds.sync(bed)
            self._silent.add(bed.slot)
            alarms.raise_technical(
                bed, "feed-silent", "Only samples for times already passed: not monitored", out
            )

    def _set_clock(self, bed: Bed, patient: int, end_us: int, unheard_s: float) -> None:
        """Let the feed's next packet in, after a gap as long as the bed has waited."""
        bed.earlier_stays = [stay for stay in bed.earlier_stays if stay[0] != patient]
        if bed.running and patient in (0, bed.patient):
            state = self._beds.bank.beds[bed.slot]
            shift_us = end_us - int(state["until_us"]) - round(unheard_s) * 1_000_000
            bed.origin_us = state["origin_us"] = bed.origin_us + shift_us
            state["until_us"] += shift_us
            bed.held, bed.skipped_us = [], None
            self._beds.sync(bed)
