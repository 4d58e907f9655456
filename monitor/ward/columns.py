"""For a ward of one bed with no daemon: its minutes as a table, with most of them never looked at one by one.

A minute that has the same signs as the one before, which caused nothing, causes nothing either until a
count runs out. So the ward sees only the first minutes of each such run.
"""

from collections.abc import Iterator

import numpy as np

from kernels import layout
from kernels.layout import Table
from monitor.protocol.events import Event
from monitor.protocol.minutes import CARE_STATES, LEVELS, MINUTE, verdict_codes
from monitor.settings.schema import Settings
from monitor.ward.beds import Beds
from monitor.ward.minutes import Judgement, Minutes
from monitor.ward.policy import pass_over
from monitor.ward.rows import Row, row_at
from monitor.ward.signs import signs_of

_AS_IN_THE_ROW = (
    "elapsed_s",
    "map",
    "systolic",
    "diastolic",
    "valid_s",
    "low_mmhg",
    "resolution_s",
    "quality",
)
_LEVELS = {name: code for code, name in enumerate(LEVELS)}
_CARE = {name: code for code, name in enumerate(CARE_STATES)}


class Columns:
    def __init__(self, settings: Settings, beds: Beds, minutes: Minutes) -> None:
        self._settings, self._beds, self._minutes = settings, beds, minutes
        self._tables = [np.empty(0, MINUTE)]

    def table(self) -> Table:
        """All the minutes so far."""
        return np.concatenate(self._tables)

    def _run_ends(self, rows: Table) -> Table:
        """For each row, where the run of rows with the same signs stops."""
        limits = self._beds.by_slot[int(rows["slot"][0])].moment([]).stay.limits
        changes = np.ones(len(rows), bool)
        changes[:-1] = rows["what"][1:] != rows["what"][:-1]
        for sign in signs_of(rows.view(np.recarray), limits, self._settings):
            changes[:-1] |= sign[1:] != sign[:-1]
        ends = np.flatnonzero(changes) + 1
        return np.repeat(ends, np.diff(ends, prepend=0))

    def walk(self, rows: Table, out: list[Event]) -> Iterator[Row]:
        """The rows that the ward must see. It deals with each before it asks for the next."""
        minutes, ends, at = self._minutes, self._run_ends(rows), 0
        firsts, counts, judgements = list[int](), list[int](), list[Judgement]()
        while at < len(rows):
            row, events, minutes.latest = row_at(rows, at), len(out), None
            yield row
            passed = 0
            if judged := minutes.latest:
                passed = (
                    0 if len(out) > events else self._pass_over(rows, at, int(ends[at]) - at - 1, row, judged)
                )
                firsts.append(at)
                counts.append(1 + passed)
                judgements.append(judged)
            at += 1 + passed
        if firsts:
            self._add(rows, np.array(firsts), np.array(counts), judgements)

    def _pass_over(self, rows: Table, at: int, alike: int, row: Row, judged: Judgement) -> int:
        bed = self._beds.by_slot[row.slot]
        count = min(alike, self._minutes.quiet_for(bed.stay, judged.signs)) if alike and bed.stay else 0
        if count:
            last = row_at(rows, at + count)
            moment = bed.moment([], last.elapsed_s)
            lost_s = (
                0 if judged.signs.usable else 60 * count - int(rows["good_s"][at + 1 : at + count + 1].sum())
            )
            pass_over(moment.stay, count, lost_s)
            self._minutes.remember(moment, last, judged)
        return count

    def _add(self, rows: Table, firsts: Table, counts: Table, judgements: list[Judgement]) -> None:
        if counts.sum() < len(rows):
            rows = rows[np.repeat(firsts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())]
        assert (rows["what"] == layout.MINUTE).all()
        codes = [
            (_LEVELS[j.level], _CARE[j.care], j.has_fraction, j.has_forecast, j.in_episode)
            for j in judgements
        ]
        level, care, has_fraction, has_forecast, in_episode = np.repeat(
            np.array(codes, np.int8).T, counts, axis=1
        )
        table = np.zeros(len(rows), MINUTE)
        for name in _AS_IN_THE_ROW:
            table[name] = rows[name]
        table["level"], table["care"] = level, care
        table["low_fraction"] = np.where(has_fraction, rows["low_fraction"], np.nan)
        table["probability"] = np.where(has_forecast, rows["probability"], np.nan)
        table["warning"], table["in_episode"] = has_forecast & rows["warning"], has_forecast & in_episode
        has_methods = bool(self._settings.forecast.methods)  # and then no minute was passed over
        table["verdicts"] = [verdict_codes(judged.verdicts) for judged in judgements] if has_methods else -1
        self._tables.append(table)
