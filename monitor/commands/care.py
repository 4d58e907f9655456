"""The commands that act on a patient's stay."""

import getpass
from typing import Annotated, Any

from typer import Argument, Option

from monitor.clients.control import Control
from monitor.commands import options
from monitor.commands.reaching import with_control
from monitor.errors import MonitorError
from monitor.protocol.events import Alarm, Care
from monitor.review.lines import Lines
from monitor.settings.schema import Settings

BedName = Annotated[str, Argument(metavar="BED", help="The bed's name.")]
By = Annotated[str, Option(metavar="NAME", help="Who does this, for the record.")]
ByOrLogin = Annotated[str | None, Option(metavar="NAME", help="Who does this. Default: your login name.")]
RequestId = Annotated[
    str | None, Option(metavar="ID", help="Repeat a request of unknown outcome, without doing it twice.")
]


def _login() -> str | None:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return None


def _show(event: Alarm | Care, settings: Settings, json: bool) -> None:
    if json:
        options.print_json([event])
    else:
        print(Lines(settings.zone).of(event))


@with_control
def ack(
    control: Control,
    settings: Settings,
    alarm_id: Annotated[str, Argument(help="As `watch` shows it.")],
    by: ByOrLogin = None,
    json: options.Json = False,
    request_id: RequestId = None,
) -> None:
    """Acknowledge an alarm. It stays on show, and calls again if things get worse."""
    if not (by := by or _login()):
        raise MonitorError("say who acknowledges with --by")
    _show(control.ack(alarm_id, by, request_id=request_id), settings, json)


@with_control
def admit(
    control: Control, settings: Settings, bed: BedName, by: ByOrLogin = None, request_id: RequestId = None
) -> None:
    """Start a new patient in a bed: its alarms are cleared, its window is emptied, and a feed is expected."""
    control.admit(bed, by or _login(), request_id=request_id)
    options.say(f"Admitted a new patient to {bed}.")


@with_control
def discharge(
    control: Control, settings: Settings, bed: BedName, by: ByOrLogin = None, request_id: RequestId = None
) -> None:
    """End a stay: its alarms are cleared, and the bed is empty until a good signal comes."""
    control.discharge(bed, by or _login(), request_id=request_id)
    options.say(f"Discharged {bed}.")


@with_control
def limits(
    control: Control,
    settings: Settings,
    bed: BedName,
    by: By,
    low: Annotated[int | None, Option(metavar="MMHG", help="The target: this or less is low.")] = None,
    severe: Annotated[float | None, Option(metavar="MMHG", help="Below this is severe.")] = None,
    non_pulsatile: Annotated[
        bool | None,
        Option("--non-pulsatile/--pulsatile", help="On ECMO or an assist device, a flat line is a pressure."),
    ] = None,
    reset: Annotated[bool, Option("--reset", help="Go back to the bed's usual limits.")] = False,
    json: options.Json = False,
    request_id: RequestId = None,
) -> None:
    """Set this patient's own limits. What you leave out stays as it is."""
    wanted: dict[str, Any] = {"low_mmhg": low, "severe_mmhg": severe, "non_pulsatile": non_pulsatile}
    _show(control.limits(bed, by, **wanted, reset=reset, request_id=request_id), settings, json)


@with_control
def pause(
    control: Control,
    settings: Settings,
    bed: BedName,
    by: By,
    minutes: Annotated[float, Option(metavar="N", help="For how long.")],
    json: options.Json = False,
    request_id: RequestId = None,
) -> None:
    """Keep a bed's alarms quiet for a time. They are still shown, and call when it is over."""
    _show(control.pause(bed, minutes, by, request_id=request_id), settings, json)


@with_control
def standby(
    control: Control,
    settings: Settings,
    bed: BedName,
    by: By,
    json: options.Json = False,
    request_id: RequestId = None,
) -> None:
    """Stop monitoring while the line is out or the patient is away. A good signal starts it again."""
    _show(control.standby(bed, by, request_id=request_id), settings, json)


@with_control
def resume(
    control: Control,
    settings: Settings,
    bed: BedName,
    by: By,
    json: options.Json = False,
    request_id: RequestId = None,
) -> None:
    """End a pause or a standby now."""
    _show(control.resume(bed, by, request_id=request_id), settings, json)


@with_control
def transfer(
    control: Control,
    settings: Settings,
    bed: BedName,
    new_bed: Annotated[str, Argument(metavar="NEW_BED", help="An empty bed, as its feed names it.")],
    by: By,
    json: options.Json = False,
    request_id: RequestId = None,
) -> None:
    """Move a patient to another bed, with their window, alarms, limits and history."""
    known = [state.bed for state in control.snapshot().beds]
    _show(control.transfer(bed, new_bed, by, request_id=request_id), settings, json)
    alike = [name for name in known if name.casefold() == new_bed.casefold()]
    if alike and new_bed not in known:
        options.say(
            f"warning: {new_bed!r} is a new bed. If you meant {alike[0]!r}, transfer the patient there"
        )


@with_control
def note(
    control: Control,
    settings: Settings,
    bed: BedName,
    text: Annotated[str, Argument(metavar="TEXT", help="A line of text, in quotes.")],
    by: By,
    json: options.Json = False,
    request_id: RequestId = None,
) -> None:
    """Add a short note to a patient's stay."""
    _show(control.note(bed, text, by, request_id=request_id), settings, json)
