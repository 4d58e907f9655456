"""`history` and `handover`."""

import math
import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated

from typer import Option

from monitor.clients.control import Control
from monitor.commands import options
from monitor.commands.reaching import with_control
from monitor.errors import MonitorError
from monitor.protocol.clock import Clock
from monitor.protocol.control import BedState
from monitor.protocol.events import STORED_TYPES, Stored, latest_time, type_of
from monitor.review import handover_text
from monitor.review.gathering import handovers, present_stay
from monitor.review.handover import Period, bounds_s
from monitor.review.lines import Lines
from monitor.settings.schema import Settings

Since = Annotated[
    str | None,
    Option(
        metavar="TIME",
        help="How far back, such as 8h or 90m; or from when, such as 19:00 or 2030-01-31T19:00.",
    ),
]


def _moment(text: str, option: str, settings: Settings, after: datetime | None = None) -> datetime:
    """A time of day is the last time that the unit's clock read so, or the first time `after`."""
    try:
        if match := re.fullmatch(r"(\d\d?):(\d\d)", text):
            now = after + timedelta(days=1) if after else datetime.now(settings.zone)
            today = now.replace(hour=int(match[1]), minute=int(match[2]), second=0, microsecond=0)
            return today if today <= now else today - timedelta(days=1)
        return datetime.fromisoformat(text)
    except (ValueError, OverflowError):
        forms = "8h, 90m, 19:00 or 2030-01-31T19:00" if option == "--since" else "07:00 or 2030-01-31T07:00"
        raise MonitorError(f"{option} takes a time such as {forms}, not {text!r}") from None


def _period(since: str | None, until: str | None, hours: float, settings: Settings) -> Period:
    start = None
    if since and re.fullmatch(r"\d{1,6}(\.\d+)?[smhd]", since):
        hours = options.parse_duration(since, "--since") / 3600
    elif since:
        start = _moment(since, "--since", settings)
    end = _moment(until, "--until", settings, start) if until else None
    return Period(hours, start, end).checked(settings.zone)


def _is_recent(period: Period, states: list[BedState], settings: Settings) -> Callable[[Stored], bool]:
    """A stay that is being replayed has a present of its own."""
    now, starts = datetime.now(UTC), dict[str, datetime]()
    for status in filter(None, (state.status for state in states)):
        clock = Clock.of(status, status.zoned, settings.zone)
        starts[status.stay] = clock.time(max(bounds_s(period, clock, status.elapsed_s, now)[0], -1e9))
    usual = period.start(now, settings.zone)
    return lambda event: latest_time(event) >= starts.get(event.stay, usual)


@with_control
def history(
    control: Control,
    settings: Settings,
    bed: options.Beds = None,
    since: Since = None,
    types: Annotated[
        list[str] | None,
        Option("--type", metavar="TYPE", help="status, alarm, care or stream; may be repeated."),
    ] = None,
    json: options.Json = False,
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Write the report of each --bed's patient instead.")
    ] = None,
) -> None:
    """Print the stored events, oldest first. A transferred patient's earlier ones come too."""
    period = _period(since, None, math.inf, settings)
    kinds = {kind for given in types or STORED_TYPES for kind in given.split(",")}
    for kind in kinds - set(STORED_TYPES):
        raise MonitorError(f"--type takes {', '.join(STORED_TYPES)}, not {kind!r}")
    if report:
        _write_report(control, bed or [], period, settings, report)
        return
    states = control.snapshot(*bed or ()).beds
    for name in set(bed or ()) - {state.bed for state in states}:
        raise MonitorError(f"the daemon has never had a bed named {name!r}")
    is_recent, lines = _is_recent(period, states, settings) if since else None, Lines(settings.zone, states)
    for event in control.history(*bed or ()):
        if type_of(event) not in kinds or (is_recent and not is_recent(event)):
            continue
        if json:
            options.print_json([event])
        else:
            print(lines.of(event))


def _write_report(control: Control, beds: list[str], period: Period, settings: Settings, path: Path) -> None:
    from monitor.review.report import live_section, report_page

    options.check_output(path, ".html", ".htm")
    if not beds:
        raise MonitorError("--report needs a --bed")
    sections = [
        live_section(bed, present_stay(control, bed, period, settings).events, settings) for bed in beds
    ]
    path.write_bytes(report_page(control.health().profile, sections))
    options.say(f"Wrote {path}.")


@with_control
def handover(
    control: Control,
    settings: Settings,
    bed: options.Beds = None,
    since: Since = None,
    until: Annotated[str | None, Option(metavar="TIME", help="Up to when. Default: now.")] = None,
    json: options.Json = False,
    csv: Annotated[Path | None, Option(metavar="FILE.csv", help="Also write a row for each patient.")] = None,
) -> None:
    """Sum up the last shift, or another span, for each patient."""
    if csv:
        options.check_output(csv, ".csv")
    stays = handovers(
        control, bed or [], _period(since, until, settings.dashboard.shift_hours, settings), settings
    )
    if csv:
        csv.write_bytes(handover_text.table(stays))
    if json:
        options.print_json(stays)
    else:
        print("\n\n".join("\n".join(handover_text.lines(stay)) for stay in stays) or "No patients.")
