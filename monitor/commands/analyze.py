"""`analyze`."""

import sys
from pathlib import Path
from typing import Annotated

from rich.console import Console
from rich.progress import Progress
from typer import Exit, Option

from monitor.commands import options
from monitor.commands.reading import with_reading_options
from monitor.commands.views import event_line
from monitor.errors import MonitorError
from monitor.offline.summary import Summary
from monitor.protocol.events import Second
from monitor.sources.finding import expand, open_recording
from monitor.sources.recording import Choices


@with_reading_options
def analyze(
    records: options.Records,
    choices: Choices,
    profile: options.ProfileName = None,
    seconds: Annotated[bool, Option("--seconds", help="Print each second too.")] = False,
    json: options.Json = False,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write a printable report.")] = None,
    csv: Annotated[Path | None, Option(metavar="FILE.csv", help="Write a row for each minute.")] = None,
    annotations: Annotated[
        Path | None, Option(metavar="DIR", help="Write alarms as WFDB annotations.")
    ] = None,
    config: options.Config = None,
) -> None:
    """Run records through the daemon's own ward, with no daemon."""
    settings, records, failed = options.settings_from(config, profile), expand(records), False
    for path, suffixes in ((report, (".html", ".htm")), (csv, (".csv",))):
        if path:
            options.check_output(path, *suffixes)
            if path.resolve() in {Path(record).resolve() for record in records}:
                raise MonitorError(f"{path} is one of the records, and would be overwritten")
    from monitor.offline.analysis import Analysis

    console = Console(stderr=True)
    progress = Progress(console=console, transient=True, disable=json or not console.is_terminal)
    with Analysis(settings, seconds, report, csv, annotations) as analysis, progress:
        task = progress.add_task("Analysing", total=len(records))
        for number, record in enumerate(records):
            try:
                recording = open_recording(record, choices)
                if json:
                    options.say(f"{record} ({recording.chosen})")
                summary = Summary(recording.bed, recording.chosen)
                for events in analysis.run(recording, summary):
                    if json:
                        options.print_json(events)
                    elif seconds:
                        sys.stdout.writelines(f"{event_line(e)}\n" for e in events if isinstance(e, Second))
                    share = (
                        summary.elapsed_s * recording.rate_hz / recording.length if recording.length else 0
                    )
                    progress.update(task, completed=number + share)
                if not json:
                    print(*summary.lines(), sep="\n")
                elif not (summary.levels or seconds):
                    options.say(f"{record} is shorter than a minute, so it has no status: see --seconds")
            except MonitorError as error:
                options.say(f"error: {record}: {error}")
                analysis.note_failure(record, str(error))
                failed = True
    raise Exit(int(failed))
