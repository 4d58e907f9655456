"""For a ward of one bed with no daemon: its minutes as a table, with most of them never looked at one by one.

A minute that has the same signs as the one before, which caused nothing, causes nothing either until a
count runs out. So the ward sees only the first minutes of each such run.
"""

from collections.abc import Iterator

import numpy as np
from msgspec.structs import asdict

from kernels import layout
from kernels.layout import Table
from monitor.protocol.events import Event
from monitor.protocol.measurements import CARE_STATES, LEVELS, MINUTE, PLAIN, verdict_codes
from monitor.settings.schema import Settings
from monitor.ward.census.beds import Beds
from monitor.ward.minutes import RULES, Judgement, Minutes, quiet_for, remember
from monitor.ward.rows import Row, as_bytes, row_at
from monitor.ward.rules.pressure import heeds_rare_signs
from monitor.ward.signs import RARE_SIGNS, signs_of

_LEVELS = {name: code for code, name in enumerate(LEVELS)}
_CARE = {name: code for code, name in enumerate(CARE_STATES)}


def _ends_of(is_last: Table) -> Table:
    ends = np.flatnonzero(is_last) + 1
    return np.repeat(ends, np.diff(ends, prepend=0))


class Columns:
    def __init__(self, settings: Settings, beds: Beds, minutes: Minutes) -> None:
        self._settings, self._beds, self._minutes = settings, beds, minutes
        self._tables = [np.empty(0, MINUTE)]

    def table(self) -> Table:
        """All the minutes so far."""
        return np.concatenate([as_bytes(table) for table in self._tables]).view(MINUTE)

    def _run_ends(self, rows: Table) -> tuple[Table, Table]:
        """For each row, where the run of rows with the same signs stops: without the rare signs, and with."""
        limits = self._beds.by_slot[int(rows["slot"][0])].moment([]).stay.care.limits
        usual, rare = np.ones((2, len(rows)), bool)
        usual[:-1], rare[:-1] = rows["what"][1:] != rows["what"][:-1], False
        for name, sign in asdict(signs_of(rows.view(np.recarray), limits, self._settings)).items():
            (rare if name in RARE_SIGNS else usual)[:-1] |= sign[1:] != sign[:-1]
        return _ends_of(usual), _ends_of(usual | rare)

    def walk(self, rows: Table, out: list[Event]) -> Iterator[Row]:
        """The rows that the ward must see. It deals with each before it asks for the next."""
        minutes, ends, at = self._minutes, self._run_ends(rows), 0
        firsts, counts, judgements = list[int](), list[int](), list[Judgement]()
        while at < len(rows):
            row, events, minutes.latest = row_at(rows, at), len(out), None
            yield row
            passed = 0
            if judged := minutes.latest:
                passed = 0 if len(out) > events else self._pass_over(rows, at, ends, row, judged)
                firsts.append(at)
                counts.append(1 + passed)
                judgements.append(judged)
            at += 1 + passed
        if firsts:
            self._add(rows, np.array(firsts), np.array(counts), judgements)

    def _pass_over(self, rows: Table, at: int, ends: tuple[Table, Table], row: Row, judged: Judgement) -> int:
        bed = self._beds.by_slot[row.slot]
        assert bed.stay is not None
        alike = ends[heeds_rare_signs(bed.stay, self._settings)].item(at) - at - 1
        count: int = alike and min(alike, quiet_for(bed.stay, judged.minute))
        if not count:
            return 0
        after, usable_s = at + count + 1, self._settings.alarms.minute_min_valid_s
        lost_s = 0 if judged.minute.signs.usable else 60 * count - int(rows["good_s"][at + 1 : after].sum())
        for rule in RULES:
            rule.pass_over(bed.stay, count, lost_s)
        # A usable minute that follows replaces all that would be remembered.
        if after == len(rows) or rows["what"][after] != layout.MINUTE or rows["good_s"][after] < usable_s:
            last = row_at(rows, after - 1)
            remember(bed.moment([], last.elapsed_s), last, judged.minute)
        return count

    def _add(self, rows: Table, firsts: Table, counts: Table, judgements: list[Judgement]) -> None:
        if counts.sum() < len(rows):
            places = np.repeat(firsts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
            rows = as_bytes(rows)[places].view(rows.dtype)
        assert (rows["what"] == layout.MINUTE).all()
        codes = [
            (_LEVELS[j.level], _CARE[j.care], j.minute.level != "unknown", j.has_forecast, j.in_episode)
            for j in judgements
        ]
        level, care, has_fraction, has_forecast, in_episode = np.repeat(
            np.array(codes, np.int8).T, counts, axis=1
        )
        table = np.zeros(len(rows), MINUTE)
        for name in ("elapsed_s", "quality", *PLAIN):
            table[name] = rows[name]
        table["level"], table["care"] = level, care
        table["low_fraction"] = np.where(has_fraction, rows["low_fraction"], np.nan)
        for name in ("probability", "chance"):
            table[name] = np.where(has_forecast, rows[name], np.nan)
        table["warning"], table["in_episode"] = has_forecast & rows["warning"], has_forecast & in_episode
        has_methods = bool(self._settings.forecast.methods)  # and then no minute was passed over
        table["verdicts"] = [verdict_codes(judged.verdicts) for judged in judgements] if has_methods else -1
        self._tables.append(table)
