"""What each column of a table is for. It is worked out once, as a whole, and each part can be overridden."""

import re
from dataclasses import dataclass, replace
from functools import partial

from monitor.errors import MonitorError
from monitor.sources.recording import Choices
from monitor.sources.signals import arterial_part, compact, names_other_signal
from monitor.sources.tables.cells import Cells
from monitor.sources.tables.sheet import Sheet, is_value
from monitor.sources.tables.times import TimeColumn, find_time_columns, looks_like_time

MAX_LABELS, STEADY_ROWS = 8, 10

# These match a heading in capitals, without spaces or punctuation. The earlier name is preferred.
_ID = r"(?:ID|NO|NR|NUM|NUMBER|NUMMER|NAME|CODE|KEY)?"
_PATIENT = (rf"(?:PATIENT|SUBJECT|PARTICIPANT|PERSON){_ID}", r"(?:PAT|SUBJ|PT|STUDY)ID|PID|MRN|UNIQUEPID")
_STAY = (
    rf"(?:ICU|PATIENTUNIT)?STAY{_ID}",
    rf"(?:CASE|ENCOUNTER|VISIT|FALL){_ID}|(?:HADM|ADMISSION|EPISODE)ID|CSN",
)
_HOSPITAL = (rf"(?:HOSPITAL|CENTER|CENTRE){_ID}",)
_BED = (rf"BED{_ID}",)
_ITEM = (
    r"ITEMID|VARIABLEID",
    r"LABEL|(?:ITEM|PARAMETER|PARAM|VARIABLE|SIGNAL|CHANNEL|MEASUREMENT|MEASURE|METRIC|VITAL|VITALSIGN|"
    r"CONCEPT|OBSERVATION|TRACK|T)(?:NAME|LABEL|ID|TYPE)?",
    r"TYPE|CODE|NAME|KEY",
)
_VALUE = (r"VALUENUM|VALUEASNUMBER|NUMERICVALUE", r"VALUES?|VAL|RESULT|READING")
_UNIT = (r"VALUEUOM|UOM|UNITS?",)
_MAYBE_PATIENT = re.compile(
    r"(?:^|[\W_])(?i:id|no|nr|number|name|code|record|room|who|file|source)$|[a-z]I[Dd]$|(?i:^\w*id$)|"
    r"(?i:^(?:pt|pat|pa[cz]iente|sujet|proband|animal|initials|ipp|nhc)$)"
)
_NO_PATIENT = re.compile(r"valid|^(?:event|alarm|marker|comment|annotation|rhythm|quality)", re.IGNORECASE)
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
    suspects: tuple[int, ...] = ()
    """Columns that might name patients. Reading stops to ask if one of them changes."""

    labels: tuple[int, ...] = ()
    """Others that begin with one value. It asks if one of them changes at breaks in time."""
    by_bed: bool = False
    """Whether only their beds tell the patients apart, and nobody has said that they should."""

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
            patient_column=",".join(map(self.name, self.patient)) or given.patient_column,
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


def _patient_columns(sheet: Sheet, wanted: str | None) -> list[int]:
    if wanted:
        names = [wanted] if wanted in sheet.headings else wanted.split(",")
        return [] if wanted == "none" else [sheet.find(name.strip(), "--patient-column") for name in names]
    named = [*_find(sheet, _PATIENT, []), *_find(sheet, _STAY, [])] or _find(sheet, _BED, [])
    return named and [*_find(sheet, _HOSPITAL, []), *named]  # each may number its patients from 1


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
        if names_other_signal(file_name, lone=True):
            raise MonitorError(
                "its name says that it is no arterial pressure, or no mean, and its column has no name of "
                "its own"
            )
        return f"#{filled[0] + 1}"
    if not sheet.has_header:
        raise MonitorError("it has no header and several columns: choose the pressure with --signal '#N'")
    return None


def _tells_rows_apart(cells: list[str], times: list[str]) -> bool:
    """Whether a few labels take turns at each time."""
    if len(cells) != len(times) or len(set(times)) > len(times) / 1.5:
        return False
    are_few = 1 < len(set(cells)) <= 2 * len(times) / len(set(times))
    return are_few and len(set(zip(cells, times, strict=True))) == len(times)


def _suspects(sheet: Sheet, time: TimeColumn | None, taken: list[int]) -> tuple[int, ...]:
    times = sheet.cells[time.columns[-1]] if time else []
    return tuple(
        at
        for at, cells in enumerate(sheet.cells)
        if at not in taken and cells and len(set(cells)) < len(cells)
        if (_MAYBE_PATIENT.search(sheet.names[at]) and not _NO_PATIENT.search(sheet.names[at]))
        or (not sheet.has_header and not is_value(cells[0]))
        or _tells_rows_apart(cells, times)
    )


def _labels(sheet: Sheet, taken: list[int]) -> tuple[int, ...]:
    steady = (
        at
        for at, cells in enumerate(sheet.cells)
        if at not in taken and len(cells) > STEADY_ROWS and len(set(cells[:STEADY_ROWS])) == 1
        if not (is_value(cells[0]) and (sheet.units[at] or not cells[0].isdecimal()))
    )
    return tuple(sorted(steady, key=lambda at: is_value(sheet.cells[at][0])))[:MAX_LABELS]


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
    patient = _patient_columns(sheet, choices.patient_column)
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
    if not layout.knows_patients:
        suspects = _suspects(sheet, time, [*taken, *layout.pressures])
        # In a long table, the rows of one time differ in much besides.
        layout.suspects = tuple(at for at in suspects if not long or _MAYBE_PATIENT.search(sheet.names[at]))
    if time and not choices.patient_column and patient in ([], _find(sheet, _BED, [])):
        layout.by_bed = bool(patient)
        layout.labels = _labels(sheet, [*taken, *layout.pressures, *layout.suspects])
    return layout
