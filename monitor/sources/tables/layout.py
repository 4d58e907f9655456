"""What each column of a table is for. It is worked out once, as a whole, and each part can be overridden."""

import re
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import pandas as pd

from monitor.errors import MonitorError
from monitor.sources.recording import Choices
from monitor.sources.signals import arterial_part, compact, names_other_signal
from monitor.sources.tables.cells import Cells
from monitor.sources.tables.rows import excuse, numbers_in
from monitor.sources.tables.sheet import Sheet, is_value
from monitor.sources.tables.times import TimeColumn, find_time_columns, looks_like_time

MAX_LABELS, STEADY_ROWS, FEW_VALUES = 8, 10, 8

# These match a heading in capitals, without spaces or punctuation. The earlier name is preferred.
_ID = r"(?:ID|NO|NR|NUM|NUMBER|NUMMER|NAME|CODE|KEY)?"
_PATIENT = (
    rf"(?:PA[TCZ]IENT(?:EN?)?|SUBJECT|PARTICIPANT|PERSON){_ID}",
    r"(?:PAT|SUBJ|PT|STUDY)ID|PID|MRN|UNIQUEPID",
)
_STAY = (
    rf"(?:ICU|PATIENTUNIT)?STAY{_ID}",
    rf"(?:CASE|ENCOUNTER|VISIT|FALL){_ID}|(?:HADM|ADMISSION)ID|CSN",
)
_HOSPITAL = (rf"(?:HOSPITAL|CENTER|CENTRE){_ID}",)
_ITEM = (
    r"ITEMID|VARIABLEID",
    r"LABEL|(?:ITEM|PARAMETER|PARAM|VARIABLE|SIGNAL|CHANNEL|MEASUREMENT|MEASURE|METRIC|VITAL|VITALSIGN|"
    r"CONCEPT|OBSERVATION|TRACK|T)(?:NAME|LABEL|ID|TYPE)?",
    r"TYPE|CODE|NAME|KEY",
)
_VALUE = (r"VALUENUM|VALUEASNUMBER|NUMERICVALUE", r"VALUES?|VAL|RESULT|READING")
_UNIT = (r"VALUEUOM|UOM|UNITS?",)
_AN_ID = re.compile(r"(?i:(?:^|[\W_])(?:id|no|nr|number|name|key)$|\w\wnr$|^in_?time|^admi[st])|[a-z]I[Dd]$")
_NO_LABEL = re.compile(
    r".*\d:\d\d.*|\d+[-/.]\w+[-/.]\d+|-?\d*[.,]\d*[1-9]\d*"
)  # a time, a date or a fraction
_PLAIN_NAME = re.compile(r"|values?|pressure|signal|data|bp|column \d+", re.IGNORECASE)


@dataclass
class Layout:
    """Columns are given by position."""

    sheet: Sheet
    choices: Choices
    time: TimeColumn | None
    patient: list[int]
    pressures: list[int]
    """Those that may be the arterial signal. A long table has one, its values."""
    item: int | None = None
    """What each row of a long table is a value of."""
    unit: int | None = None
    labels: tuple[int, ...] = ()
    """Others that hold few values. One of them may turn out to tell stays apart."""
    on_trial: tuple[int, ...] = ()
    """The last of `patient`, such as a bed. They count only if their rows share a time, or lie far apart."""

    @property
    def is_final(self) -> bool:
        """Whether the user has said that no further column tells stays apart."""
        return (self.choices.patient_column or "").split(",")[-1].strip() == "none"

    def is_id(self, at: int) -> bool:
        return bool(_AN_ID.search(self.sheet.names[at]))

    def is_text(self, at: int) -> bool:
        return self.is_id(at) or not all(map(str.isdecimal, self.sheet.cells[at][:1]))

    def without(self, idle: list[int]) -> "Layout":
        """With those as mere labels."""
        labels = () if self.is_final else (*dict.fromkeys(idle), *self.labels)
        return replace(
            self, patient=[at for at in self.patient if at not in idle], labels=labels, on_trial=()
        )

    @property
    def knows_patients(self) -> bool:
        return bool(self.patient or self.choices.patient_column)

    def name(self, at: int) -> str:
        heading = self.sheet.headings[at]
        is_usable = heading and self.sheet.headings.count(heading) == 1 and "," not in heading
        return heading if is_usable else f"#{at + 1}"

    def describe(self) -> str:
        parts = [self.sheet.describe(), self.time.description if self.time else ""]
        if self.patient:
            parts.append(f"patients by {' and '.join(map(self.name, self.patient))}")
        if self.item is not None:
            parts.append(f"long, with {self.name(self.pressures[0])} by {self.name(self.item)}")
        return "; ".join(filter(None, parts))

    def as_choices(self) -> Choices:
        """Options that pin all of it down, but for the signal."""
        sheet, time, given = self.sheet, self.time, self.choices
        if not sheet.container:
            given = replace(
                given, encoding=sheet.encoding, separator=sheet.separator_name, decimal=sheet.decimal
            )
        return replace(
            given,
            patient_column=given.patient_column
            or (None if self.on_trial else ",".join(map(self.name, self.patient)) or None),
            item_column=given.item_column if self.item is None else self.name(self.item),
            value_column=None if self.item is None else self.name(self.pressures[0]),
            time_column=self.name(time.columns[-1]) if time else "none",
            time_unit=time.unit if time else None,
            time_format=time.stated_form if time else None,
        )


def _find(sheet: Sheet, patterns: tuple[str, ...], taken: list[int]) -> list[int]:
    """The best column that is not taken, if there is one."""
    names = [(at, compact(name)) for at, name in enumerate(sheet.names) if at not in taken]
    return [at for pattern in patterns for at, name in names if re.fullmatch(pattern, name)][:1]


def _patient_columns(sheet: Sheet, wanted: str | None) -> tuple[list[int], list[int]]:
    """Those that are sure, and those on trial."""
    if wanted:
        names = [wanted] if wanted in sheet.headings else map(str.strip, wanted.split(","))
        return [sheet.find(name, "--patient-column") for name in names if name != "none"], []
    patient, stay = _find(sheet, _PATIENT, []), _find(sheet, _STAY, [])
    hospital = _find(sheet, _HOSPITAL, [])  # each may number its patients from 1
    episode = [] if stay else _find(sheet, ("EPISODEID",), [])  # of care, or of hypotension
    if patient or stay:
        return [*hospital, *patient, *stay], episode
    place = episode or _find(sheet, (f"BED{_ID}",), [])
    return [], place and [*hospital, *place]


def _long_columns(sheet: Sheet, choices: Choices, taken: list[int]) -> tuple[int, int] | None:
    """The item and the value, if each row holds one value and says of what."""
    if choices.item_column == "none":
        return None
    is_given = bool(choices.item_column or choices.value_column)
    if not is_given and any(map(arterial_part, sheet.names)):
        return None
    given = choices.item_column
    item = [sheet.find(given, "--item-column")] if given else _find(sheet, _ITEM, taken)
    wanted = choices.value_column or (choices.signal if choices.signal in sheet.headings else None)
    value = [sheet.find(wanted, "--value-column")] if wanted else _find(sheet, _VALUE, taken)
    if is_given and not (item and value):
        raise MonitorError("a long table needs both --item-column and --value-column")
    is_long = item and value and item != value and (is_given or _find(sheet, _VALUE, taken))
    return (item[0], value[0]) if is_long else None


def _named_pressures(sheet: Sheet, wanted: str | None, taken: list[int]) -> list[int]:
    return [
        at
        for at, name in enumerate(sheet.names)
        if wanted == f"#{at + 1}"
        or (
            at not in taken
            and (arterial_part(name) or (wanted and (wanted == name or compact(name) == compact(wanted))))
        )
    ]


def _unnamed_pressure(sheet: Sheet, file_name: str, taken: list[int]) -> str | None:
    """The one column of values, where the file has no better name for it."""
    filled = [
        at
        for at, cells in enumerate(sheet.cells)
        if at not in taken and (sheet.has_header or (cells and is_value(cells[0])))
    ]
    if len(filled) > 1:
        filled = [at for at in filled if not looks_like_time(sheet, at)]
    if len(filled) == 1 and _PLAIN_NAME.fullmatch(sheet.names[filled[0]]):
        values = numbers_in(pd.Series(sheet.cells[filled[0]]), sheet.decimal, excuse)
        if not (((values > 25) & (values < 43)).all() or ((values > 93) & (values < 108)).all()):
            file_name = re.sub(r"(?i)temp(?!er)", "", file_name)  # no temperature, so only temporary
        if names_other_signal(re.sub(r"(?i)(?<![^\W_])\d+ ?hr", "", file_name), lone=True):
            raise MonitorError(
                "its name says that it is no arterial pressure, or no mean, and its column has no name of "
                f"its own; only if it is an arterial mean or wave, give --signal '#{filled[0] + 1}'"
            )
        return f"#{filled[0] + 1}"
    if not sheet.has_header:
        raise MonitorError("it has no header and several columns: choose the pressure with --signal '#N'")
    return None


def _labels(layout: Layout, taken: list[int]) -> tuple[int, ...]:
    """The likeliest keys first. A number that keeps changing is a measurement, and costs time to read."""
    found = []
    for at, cells in enumerate(layout.sheet.cells):
        if at in taken or not cells:
            continue
        kinds, is_number = len(set(cells)), is_value(cells[0])
        changes = sum(a != b for a, b in pairwise(cells))
        is_steady = changes <= len(cells) / STEADY_ROWS or kinds <= (
            FEW_VALUES if is_number else len(cells) / 2
        )
        is_label = is_steady and not (layout.sheet.units[at] or any(map(_NO_LABEL.fullmatch, set(cells))))
        if is_label or (layout.is_id(at) and kinds < len(cells)):
            found.append((not layout.is_id(at), is_number, kinds, at))
    return tuple(at for *_, at in sorted(found)[:MAX_LABELS])


def _time_column(cells: Cells, choices: Choices, taken: list[int]) -> TimeColumn | None:
    columns = find_time_columns(cells.sheet, choices.time_column, taken)
    time = TimeColumn(cells.sheet, columns, choices, partial(cells.pieces, [])) if columns else None
    if time and time.is_counter and not choices.rate_hz:
        raise MonitorError("its first column could be sample numbers or seconds: give --rate or --time-unit")
    if not (time or choices.rate_hz):
        raise MonitorError("it has no time column: give --rate, or name one with --time-column")
    return None if time and time.is_counter else time


def find_layout(cells: Cells, file_name: str, choices: Choices) -> Layout:
    sheet = cells.sheet
    choices = replace(choices, rate_hz=choices.rate_hz or sheet.rate_hz)
    sure, on_trial = _patient_columns(sheet, choices.patient_column)
    patient = [*sure, *on_trial]
    time = _time_column(cells, choices, patient)
    taken = [*patient, *(time.columns if time else ())]
    if long := _long_columns(sheet, choices, taken):
        if time is None:
            raise MonitorError("a long table needs a time column: name it with --time-column")
        item, value = long
        unit = _find(sheet, _UNIT, taken)
        layout = Layout(sheet, choices, time, patient, [value], item, unit[0] if unit else None)
        taken += [item, *_find(sheet, _ITEM, [item]), *unit]
    else:
        if choices.signal and sheet.headings.count(choices.signal) == 1:  # with its units, as it is written
            choices = replace(choices, signal=f"#{sheet.headings.index(choices.signal) + 1}")
        if choices.signal is None and not _named_pressures(sheet, None, taken):
            choices = replace(choices, signal=_unnamed_pressure(sheet, file_name, taken))
        layout = Layout(sheet, choices, time, patient, _named_pressures(sheet, choices.signal, taken))
    labels = () if layout.is_final else _labels(layout, [*taken, *layout.pressures])
    return replace(layout, labels=labels, on_trial=tuple(on_trial))
