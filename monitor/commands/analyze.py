"""`analyze`."""

import re
import sys
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from monitor.commands import options
from monitor.commands.progress import ProgressLine
from monitor.commands.reading import with_reading_options
from monitor.errors import MonitorError
from monitor.review.exports import annotation_path, minute_header
from monitor.sources.finding import expand
from monitor.sources.recording import Choices


def _check_outputs(
    records: list[str], report: Path | None, csv: Path | None, annotations: Path | None
) -> None:
    for path, suffixes in ((report, (".html", ".htm")), (csv, (".csv",))):
        if path:
            options.check_output(path, *suffixes)
            if path.resolve() in {Path(record).resolve() for record in records}:
                raise MonitorError(f"{path} is one of the records, and would be overwritten")
    if annotations:
        names = (re.sub(r"\.\w+$", "", Path(record).name) for record in records)
        ((path, count),) = Counter(annotation_path(annotations, name) for name in names).most_common(1)
        if count > 1:
            raise MonitorError(f"{count} records of one name would all be written to {path}")
        annotations.mkdir(parents=True, exist_ok=True)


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
    csv: Annotated[Path | None, Option(metavar="FILE.csv", help="Write a row for each minute.")] = None,
    annotations: Annotated[
        Path | None, Option(metavar="DIR", help="Write alarms as WFDB annotations.")
    ] = None,
    config: options.Config = None,
) -> None:
    """Run records through the daemon's own ward, with no daemon."""
    settings, records = options.settings_from(config, profile), expand(records)
    _check_outputs(records, report, csv, annotations)
    from monitor.offline.analysis import Job, analyse_all
    from monitor.review.report import failed_section, report_page

    job = Job(settings, choices, seconds, acknowledge, json, bool(report), bool(csv), annotations)
    sections, failed = [], False
    with ExitStack() as cleanup:
        table = cleanup.enter_context(csv.open("wb")) if csv else None
        if table:
            table.write(minute_header(settings.forecast.methods))
        # Events that scroll past are progress enough.
        progress = cleanup.enter_context(
            ProgressLine(len(records), not ((json or seconds) and sys.stdout.isatty()))
        )
        for result, record in zip(
            analyse_all(job, records, sys.stdout.buffer, table, progress.show), records, strict=True
        ):
            progress.clear()
            sys.stdout.flush()
            if result.error or result.note:
                options.say(
                    f"error: {record}: {result.error}" if result.error else f"{record} ({result.note})"
                )
            failed |= result.error is not None
            sections.append(result.section or failed_section(record, result.error or ""))
    if report:  # only now: a report of an interrupted run would look complete
        report.write_bytes(report_page(settings.profile, sections))
    raise Exit(int(failed))
