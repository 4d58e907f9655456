"""The options for reading files, which all the commands that read them share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, get_type_hints

from typer import Option

from monitor.commands.options import swap_parameter
from monitor.sources.layouts import choices_from
from monitor.sources.recording import Choices

_ANY, _TEXT = "Reading records", "Reading tables"
_OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "signal": (_ANY, {"help": "The arterial signal: its name, or '#N' for the Nth."}),
    "kind": (_ANY, {"help": "Whether the signal is a pulsatile wave or MAP."}),
    "physionet_url": (_ANY, {"help": "A mirror of PhysioNet's files.", "envvar": "AHE_PHYSIONET_URL"}),
    "rate_hz": (_TEXT, {"help": "Samples a second.", "min": 0.003, "max": 2000}),
    "patient_column": (
        _TEXT,
        {"help": "Its name or '#N', several with commas; 'none' for no (further) one."},
    ),
    "item_column": (_TEXT, {"help": "In a long table, what says which signal a row has; or 'none'."}),
    "value_column": (_TEXT, {"help": "In a long table, the values."}),
    "sheet": (_TEXT, {"help": "Of a workbook."}),
    "time_column": (_TEXT, {"help": "Its name, '#N', or 'none' to go by --rate alone."}),
    "time_unit": (_TEXT, {"help": "Of a time column of plain numbers."}),
    "time_format": (_TEXT, {"help": "As for strptime, such as '%d/%m/%Y %H:%M:%S'."}),
    "units": (_ANY, {"help": "Of the pressure."}),
    "gain": (_ANY, {"help": "ADC counts in one unit of pressure.", "min": 1e-6}),
    "baseline": (_ANY, {"help": "The ADC count of zero pressure."}),
    "separator": (_TEXT, {"help": "One character, or tab or space."}),
    "decimal": (_TEXT, {"help": "The decimal mark."}),
    "encoding": (_TEXT, {"help": "Such as cp1252."}),
    "skip_rows": (_TEXT, {"help": "Lines to pass over before the header.", "min": 0, "max": 300}),
}


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command an option for each field of Choices, and pass them to it as `choices`."""
    types, added = get_type_hints(Choices), dict[str, Any]()
    for name, (panel, details) in _OPTIONS.items():
        option = Option("--" + name.removesuffix("_hz").replace("_", "-"), rich_help_panel=panel, **details)
        added[name] = Annotated[types[name], option]

    saved = Option(
        "--layout", metavar="FILE", help="Options from `ahe-monitor layout`.", rich_help_panel=_TEXT
    )
    added["saved_layout"] = Annotated[Path | None, saved]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        choices = choices_from(
            arguments.pop("saved_layout"), {name: arguments.pop(name) for name in _OPTIONS}
        )
        command(choices=choices, **arguments)

    swap_parameter(run, inspect.signature(command), ("choices",), added)
    return run
