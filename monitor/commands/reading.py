"""The options for reading files, which `analyze` and `replay` share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import fields
from typing import Annotated, Any, get_type_hints

from typer import Option

from monitor.commands.options import swap_parameter
from monitor.sources.recording import Choices

_ANY, _TEXT = "Reading records", "Reading text files"
_OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "signal": (_ANY, {"help": "The arterial signal: its name, or '#N' for the Nth."}),
    "kind": (_ANY, {"help": "Whether the signal is a pulsatile wave or MAP."}),
    "physionet_url": (_ANY, {"help": "A mirror of PhysioNet's files.", "envvar": "AHE_PHYSIONET_URL"}),
    "rate_hz": (_TEXT, {"help": "Samples a second.", "min": 0.0166, "max": 2000}),
    "time_column": (_TEXT, {"help": "Its name, '#N', or 'none' to go by --rate alone."}),
    "time_unit": (_TEXT, {"help": "Of a time column of plain numbers."}),
    "time_format": (_TEXT, {"help": "As for strptime, such as '%d/%m/%Y %H:%M:%S'."}),
    "units": (_TEXT, {"help": "Of the pressure."}),
    "gain": (_TEXT, {"help": "ADC counts in one unit of pressure.", "min": 1e-6}),
    "baseline": (_TEXT, {"help": "The ADC count of zero pressure."}),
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

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        choices = Choices(**{field.name: arguments.pop(field.name) for field in fields(Choices)})
        command(choices=choices, **arguments)

    swap_parameter(run, inspect.signature(command), ("choices",), added)
    return run
