"""The part of a record that is studied, and its baseline, as a manifest lists them."""

import os
import re
from collections import defaultdict
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from monitor.errors import MonitorError
from monitor.offline.manifests import manifest_rows, plain_seconds
from monitor.protocol.clock import Clock
from monitor.protocol.packets import from_us
from monitor.sources.finding import Source
from monitor.sources.recording import Recording
from monitor.sources.tables.sheet import MISSING

BASELINE_MMHG = (20, 200)
MAX_CASE_S = 10**9
_NEEDS = "record, and another column such as start_s, end_s or baseline_mmhg"
_HEADINGS = {
    "start": ("start", "start_s", "start_time"),
    "end": ("end", "end_s", "end_time"),
    "baseline": ("baseline", "baseline_mmhg", "baseline_map"),
}

Moment = float | datetime  # a number is seconds from the record's start


class Case(NamedTuple):
    name: str = ""
    start: Moment | None = None
    end: Moment | None = None
    baseline_mmhg: float | None = None

    def filled_from(self, other: "Case") -> "Case":
        return Case._make(theirs if ours is None else ours for ours, theirs in zip(self, other, strict=True))


Cases = dict[str, list[Case]]


def read_baseline(text: str) -> float:
    low, high = BASELINE_MMHG
    with suppress(ValueError):
        if low <= (mmhg := float(text.removesuffix("mmHg").replace(",", "."))) <= high:
            return mmhg
    raise ValueError(f"baseline {text[:60]!r} is not a mean pressure from {low} to {high} mmHg")


def read_time(name: str, text: str) -> datetime:
    with suppress(ValueError):
        if re.match(r"\d{4}[-/]\d\d[-/]\d\d[T ]\d?\d:", text):
            return datetime.fromisoformat(re.sub(r" (?=\d:)", " 0", text.replace("/", "-")))
    raise ValueError(f"{name} {text[:60]!r} is neither a number nor a time such as 2030-01-31 08:15")


def _moment(name: str, text: str) -> Moment | None:
    if not text:
        return None
    if not name.endswith("_s") and re.fullmatch(r"[2-7]\d{4}[.,]\d*[1-9]\d*", text):
        raise ValueError(
            f"{name} {text!r} may be a spreadsheet's date: write it out, or head seconds with _s"
        )
    return read_time(name, text) if re.search(r"[:/]|\d-", text) else plain_seconds(name, text)


def _cell(cells: dict[str, str], field: str) -> tuple[str, str]:
    """Its heading and text. Were a heading such as start_min passed over, the whole record would count."""
    known = [name for name in cells if name in _HEADINGS[field]]
    near = [name for name in cells if re.search(rf"(^|_|case|op|ane){field}(_|time|$)", name)]
    if len(known) > 1 or (near and not known):
        found = " and ".join(known) or near[0]
        raise ValueError(f"it has {found}, and needs just one of: {', '.join(_HEADINGS[field])}")
    return (known[0], cells[known[0]]) if known and cells[known[0]] not in MISSING else (field, "")


def _case(written: dict[str, str]) -> Case:
    cells = {re.sub(r"_*[(\[](.*)[)\]]", r"_\1", name): cell for name, cell in written.items()}
    if not cells["record"]:
        raise ValueError("it names no record")
    start, end, (_, baseline) = (_cell(cells, field) for field in _HEADINGS)
    baseline_mmhg = read_baseline(baseline) if baseline else None
    return Case(cells.get("case", ""), _moment(*start), _moment(*end), baseline_mmhg)


def read_cases(text: str, where: str) -> Cases:
    """By the manifest's word for their record."""
    cases: Cases = {}
    for line, cells in manifest_rows(text, where, lambda names: sum(map(bool, names)) > 1, _NEEDS):
        try:
            record = re.sub(r"^(\d+)\.0$", r"\1", cells["record"])  # as a table's ids are read
            case, others = _case(cells), cases.setdefault(record, [])
            if any(case.name == other.name for other in others):
                raise ValueError(f"record {record} is listed twice: tell them apart in a column case")
        except ValueError as error:
            raise MonitorError(f"{where}, line {line}: {error}") from None
        others.append(case)
    return cases


def share_out(cases: Cases, sources: list[Source]) -> tuple[dict[str, Cases], Cases]:
    """Each source's cases by patient, with "" for a whole record; and the cases that belong to none."""
    records: dict[str, str] = {}
    for source in sources:
        names = [source.record] if "/" in source.name else [source.record, os.path.basename(source.record)]
        records |= dict.fromkeys([*names, *(name.removesuffix(".hea") for name in names)], source.record)
    records |= {source.name: source.record for source in sources}
    shares, strays = defaultdict[str, Cases](dict), Cases()
    for name, listed in cases.items():
        cuts = [len(name), *(mark.start() for mark in re.finditer("#", name))]
        if cut := next((at for at in cuts if name[:at] in records), None):
            shares[records[name[:cut]]].setdefault(name[cut + 1 :], []).extend(listed)
        else:
            strays[name] = listed
    if len(sources) == 1 and strays and not shares:  # of a single table, a patient's id is enough
        return {sources[0].record: strays}, {}
    return dict(shares), strays


def _elapsed_s(moment: Moment, recording: Recording) -> int:
    if isinstance(moment, datetime):
        origin = from_us(recording.start_us)
        clock = Clock(origin, None)
        if not clock.is_dated:
            raise MonitorError("the record has no date, so give the case's start and end in seconds")
        if recording.zoneless and moment.tzinfo:
            raise MonitorError("the record's times have no zone, so give the case's without one")
        if not (recording.zoneless or moment.tzinfo):
            raise MonitorError("the record's times have a zone, so give the case's with one, such as +01:00")
        moment = clock.elapsed_s(moment)
    if not abs(moment) < MAX_CASE_S:
        raise MonitorError(f"the case lies over the limit of {MAX_CASE_S:,} seconds from the record's start")
    return round(moment)


def span_s(case: Case, recording: Recording) -> tuple[int, int | None]:
    """In whole seconds from the record's start. With no end, it ends with the record."""
    start_s = 0 if case.start is None else _elapsed_s(case.start, recording)
    end_s = None if case.end is None else _elapsed_s(case.end, recording)
    if end_s is not None and end_s <= start_s:
        raise MonitorError(f"the case ends at {end_s} s, which is not after its start at {start_s} s")
    return start_s, end_s
