"""`analyze` and `layout`."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from monitor.commands import options
from monitor.commands.progress import ProgressLine
from monitor.commands.reading import with_reading_options
from monitor.errors import MonitorError
from monitor.sources.finding import Source, expand, open_source, sources_of
from monitor.sources.layouts import layout_text
from monitor.sources.recording import Choices, Failure
from monitor.text import printable


def check_outputs(sources: list[Source], *outputs: tuple[Path | None, tuple[str, ...]]) -> None:
    taken = (
        {Path(source.record).resolve() for source in sources} if any(path for path, _ in outputs) else set()
    )
    for path, suffixes in outputs:
        if path:
            options.check_output(path, *suffixes)
            if path.resolve() in taken:
                raise MonitorError(
                    f"{path} is one of the records or another output, and would be overwritten"
                )
            taken.add(path.resolve())


@with_reading_options
def analyze(
    records: options.Records,
    choices: Choices,
    profile: options.ProfileName = None,
    seconds: Annotated[bool, Option("--seconds", help="Print each second too.")] = False,
    acknowledge: Annotated[
        bool, Option("--acknowledge", help="Suppose a nurse who acknowledges each call at once.")
    ] = False,
    json: options.Json = False,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write a printable report.")] = None,
    summary: Annotated[
        Path | None, Option(metavar="FILE", help="Write a row for each record, as .csv or .parquet.")
    ] = None,
    csv: Annotated[Path | None, Option(metavar="FILE.csv", help="Write a row for each minute.")] = None,
    parquet: Annotated[Path | None, Option(metavar="FILE.parquet", help="The same, as Parquet.")] = None,
    beats: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write a row for each beat of a wave.")
    ] = None,
    annotations: Annotated[
        Path | None, Option(metavar="DIR", help="Write alarms and beats as WFDB annotations.")
    ] = None,
    scheduler: options.Scheduler = None,
    resume: options.Resume = None,
    config: options.Config = None,
) -> None:
    """Run records through the daemon's own ward, with no daemon."""
    settings, sources = options.settings_from(config, profile), sources_of(expand(records))
    check_outputs(
        sources,
        (report, (".html", ".htm")),
        (csv, (".csv",)),
        (beats, (".csv",)),
        (parquet, (".parquet",)),
        (summary, (".csv", ".parquet")),
    )
    if annotations:
        annotations.mkdir(parents=True, exist_ok=True)
    from monitor.offline.analysis import Job, analyse_all
    from monitor.offline.writing import Outputs, Writer

    job = Job(
        settings,
        choices,
        acknowledge,
        text=not json,
        json=json,
        seconds=seconds,
        report=bool(report),
        overview=bool(summary),
        minutes=bool(csv or parquet),
        alarms=bool(annotations),
        beats=bool(beats or annotations),
    )
    failed = False
    with options.long_run(scheduler, resume, records) as where, ExitStack() as cleanup:
        writer = Writer(Outputs(report, csv, parquet, summary, annotations, beats), settings, cleanup)
        # Events that scroll past are progress enough.
        is_wanted = not ((json or seconds) and sys.stdout.isatty())
        progress = cleanup.enter_context(ProgressLine(len(sources), is_wanted, in_a_log=bool(scheduler)))
        for result in analyse_all(job, sources, where, progress.show, sys.stdout.buffer):
            progress.clear()
            sys.stdout.flush()
            if result.error:
                options.say(f"error: {result.shown_as}: {result.error}")
            elif result.note:
                options.say(f"{result.shown_as} ({result.note})")
            failed |= result.error is not None
            writer.add(result)
        writer.finish()
    raise Exit(int(failed))


@with_reading_options
def layout(
    table: Annotated[str, Argument(metavar="FILE", help="A table of any kind that `analyze` reads.")],
    choices: Choices,
) -> None:
    """Show how a table is read, as a file that you can change and pass with --layout."""
    found = list(open_source(sources_of([table])[0], choices))
    failures = [one for one in found if isinstance(one, Failure)]
    first = next((one for one in found if not isinstance(one, Failure)), None)
    if first is None or first.layout is None:
        raise MonitorError(
            f"{table}: {failures[0].why if first is None else 'it is no table, and needs no layout'}"
        )
    print(
        f"# {printable(first.chosen, 1000)}\n# {len(found)} patient(s), of whom {len(failures)} cannot be "
        "read"
    )
    print(layout_text(first.layout), end="")
